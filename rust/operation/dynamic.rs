//! Dynamic programming with a narrowing corridor (DDDP).
//!
//! The state is the storage. One pass moves one reservoir, or trades water between a reservoir and
//! the next that can store it, while the others hold their storages and pass the change on.

use std::sync::atomic::Ordering::Relaxed;

use super::repair::{Repair, Variables};
use super::schedule::simulate;
use super::stage::{STEEP_CHARGE, Stage, Stages};
use crate::lanes::{self, Real, Task};
use crate::river::reachable::ReachableRanges;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;
use crate::search::run::Monitor;

/// Sweeps at one corridor width before it is narrowed regardless.
const MOST_SWEEPS: usize = 40;

/// The river must be one that [`Stages`] can take.
pub struct Programme<'a> {
    pub river: &'a River,
    /// Storages tried in each period on the first, full-range pass.
    pub grid: usize,
    /// Storages tried in each period within a corridor. Odd, so that the present one is among them.
    pub corridor: usize,
    /// The corridor's last spacing, as a share of the storage range.
    pub precision: f64,
    pub monitor: &'a Monitor,
}

struct State<'a> {
    river: &'a River,
    monitor: &'a Monitor,
    reachable: ReachableRanges,
    model: Stages<'a>,
    storage: Vec<f64>,
    /// By reservoir and period, for `storage`.
    inflow: Vec<f64>,
    stages: Vec<Stage<f64>>,
    total_power: Vec<f64>,
    cost: f64,
}

impl State<'_> {
    fn refresh(&mut self) {
        let (river, periods) = (self.river, self.river.periods);
        self.inflow = river.reservoirs.iter().flat_map(|r| &r.inflow).copied().collect();
        self.total_power.fill(0.0);
        self.cost = 0.0;
        for &r in &river.order {
            for t in 0..periods {
                let storage = &self.storage[r * (periods + 1) + t..];
                let stage =
                    self.model.at(r, t, storage[0], storage[1], self.inflow[r * periods + t]);
                if let Some(next) = river.reservoirs[r].downstream {
                    self.inflow[next * periods + t] += stage.outflow;
                }
                self.total_power[t] += stage.power;
                self.cost += stage.cost;
                self.stages[r * periods + t] = stage;
            }
        }
        self.cost +=
            (0..periods).map(|t| self.model.shared_cost(t, self.total_power[t])).sum::<f64>();
    }

    /// Reservoir `r`'s storage after `t` periods, moved by `offset` as far as it can go.
    #[inline(always)]
    fn moved<R: Real>(&self, r: usize, t: usize, offset: R) -> R {
        let place = r * (self.river.periods + 1) + t;
        let [low, high] = self.reachable.storage(r, t);
        (offset + self.storage[place]).at_least(low).at_most(high)
    }

    /// Finds and takes the best path, moving `first` by `offsets(t)` and `second` the other way.
    #[inline(always)]
    fn pass<R: Real>(
        &mut self,
        zero: R,
        [first, second]: Move,
        count: usize,
        offset: impl Fn(&Self, usize, usize) -> f64,
    ) {
        let (river, periods) = (self.river, self.river.periods);
        let direction = |r: usize| f64::from(Some(r) == first) - f64::from(Some(r) == second);
        let (mut rest, mut here) = (vec![0.0; count], vec![0.0; count]);
        let mut choices = vec![0_u16; periods * count];
        for t in (0..periods).rev() {
            for block in (0..count).step_by(R::LANES) {
                if self.monitor.interrupted.load(Relaxed) {
                    return;
                }
                let from = zero.gather(|lane| offset(self, t, (block + lane).min(count - 1)));
                let (mut best, mut choice) = (zero + f64::INFINITY, zero);
                for next in 0..count {
                    let to = offset(self, t + 1, next);
                    let (mut cost, mut power, mut change) =
                        (zero + rest[next], zero + self.total_power[t], zero);
                    let mut place = first;
                    while let Some(r) = place {
                        let (start, end) = (
                            self.moved(r, t, from * direction(r)),
                            self.moved(r, t + 1, to * direction(r)),
                        );
                        let stage = self.model.at(
                            r,
                            t,
                            start,
                            zero + end,
                            change + self.inflow[r * periods + t],
                        );
                        let before = &self.stages[r * periods + t];
                        (cost, power) = (cost + stage.cost, power + stage.power - before.power);
                        change = stage.outflow - before.outflow;
                        place = river.reservoirs[r].downstream;
                    }
                    cost = cost + self.model.shared_cost(t, power);
                    (choice, best) =
                        (cost.if_less(best, zero + next as f64, choice), cost.min(best));
                }
                for lane in 0..R::LANES.min(count - block) {
                    here[block + lane] = best.lane(lane);
                    choices[t * count + block + lane] = choice.lane(lane) as u16;
                }
            }
            std::mem::swap(&mut rest, &mut here);
        }
        let mut state = 0;
        for t in 1..=periods {
            state = usize::from(choices[(t - 1) * count + state]);
            let offset = offset(self, t, state);
            for r in [first, second].into_iter().flatten() {
                self.storage[r * (periods + 1) + t] = self.moved(r, t, offset * direction(r));
            }
        }
        self.refresh();
    }
}

/// A reservoir to move, and perhaps one below it that moves the other way.
type Move = [Option<usize>; 2];

fn moves(river: &River) -> Vec<Move> {
    let stores = |&r: &usize| river.reservoirs[r].has_free_storage();
    let mut moves = Vec::new();
    for r in river.order.iter().copied().filter(stores) {
        let below = std::iter::successors(river.reservoirs[r].downstream, |&r| {
            river.reservoirs[r].downstream
        });
        moves.push([Some(r), None]);
        moves.extend(below.filter(stores).take(1).map(|next| [Some(r), Some(next)]));
    }
    moves
}

impl Task for Programme<'_> {
    type Output = Trajectory;

    fn run<R: Real>(self, zero: R) -> Trajectory {
        let (river, periods) = (self.river, self.river.periods);
        let reachable = ReachableRanges::of(river);
        let repair = Repair::new(river, &reachable, Variables::Storage);
        let mut storage = repair.trajectory(river, &repair.steady_point(river, 0.5)).storage;
        for (place, value) in storage.iter_mut().enumerate() {
            let [low, high] = reachable.storage(place / (periods + 1), place % (periods + 1));
            *value = f64::max(*value, low).min(high);
        }
        let nothing = Stage { release: 0.0, outflow: 0.0, power: 0.0, cost: 0.0 };
        let mut state = State {
            river,
            monitor: self.monitor,
            model: Stages::new(river, STEEP_CHARGE * reachable.cost_ceiling(river)),
            storage,
            reachable,
            inflow: Vec::new(),
            stages: vec![nothing; river.reservoirs.len() * periods],
            total_power: vec![0.0; periods],
            cost: 0.0,
        };
        state.refresh();

        let (moves, mut spacing, mut sweeps) = (moves(river), None, 0);
        while spacing.is_none_or(|spacing| spacing > self.precision) {
            let before = state.cost;
            for &pair in moves.iter().take_while(|_| !self.monitor.interrupted.load(Relaxed)) {
                let r = pair[0].unwrap_or(0);
                let row = r * (periods + 1);
                let ranges = (0..=periods).map(|t| state.reachable.storage(r, t));
                let widest = ranges.map(|[low, high]| high - low).fold(0.0, f64::max);
                let count = if spacing.is_some() { self.corridor } else { self.grid + 1 };
                // Choice 0 is to stay, so that a pass never loses and ties change nothing.
                let offset = |state: &State, t: usize, k: usize| {
                    let [low, high] = state.reachable.storage(r, t);
                    match spacing {
                        _ if k == 0 => 0.0,
                        Some(spacing) => {
                            spacing * widest * k.div_ceil(2) as f64 * [1.0, -1.0][k % 2]
                        }
                        None => {
                            low + (high - low) * (k - 1) as f64 / (self.grid - 1) as f64
                                - state.storage[row + t]
                        }
                    }
                };
                zero.compiled(
                    #[inline(always)]
                    || state.pass(zero, pair, count, offset),
                );
                self.monitor.evaluations.fetch_add(1, Relaxed);
            }
            sweeps += 1;
            let gained = before - state.cost > 0.01 * self.precision * before.abs();
            if !gained || sweeps == MOST_SWEEPS || (spacing.is_none() && moves.len() == 1) {
                (spacing, sweeps) = (Some(0.5 * spacing.unwrap_or(1.0 / self.grid as f64)), 0);
            }
        }

        let (mut releases, mut spill) = (Vec::new(), Vec::new());
        for (reservoir, stages) in river.reservoirs.iter().zip(state.stages.chunks(periods)) {
            let outlet = river.outlets_of(reservoir).first();
            let in_river = f64::from(outlet.is_some_and(|outlet| outlet.to_river()));
            let most = if reservoir.spillway { f64::INFINITY } else { 0.0 };
            releases.extend(outlet.into_iter().flat_map(|_| stages).map(|stage| stage.release));
            spill.extend(
                stages
                    .iter()
                    .map(|stage| (stage.outflow - in_river * stage.release).clamp(0.0, most)),
            );
        }
        simulate(river, &releases, &spill, 2.0)
    }
}

impl Programme<'_> {
    pub fn solve(self) -> Trajectory {
        lanes::widest(self)
    }
}
