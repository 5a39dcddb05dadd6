//! Dynamic programming with a narrowing corridor (DDDP).
//!
//! The state is the storage. One pass moves one reservoir, or trades water between two, while the
//! others hold their storages and pass the change on.

use std::sync::atomic::Ordering::Relaxed;

use super::repair::{Repair, Variables};
use super::schedule::simulate;
use super::stage::{STEEP_CHARGE, Stage, StageCosts};
use crate::lanes::{self, Real, Task};
use crate::river::by_period::ByPeriod;
use crate::river::features::{Feature, Takes};
use crate::river::reachable::ReachableRanges;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;
use crate::search::run::Monitor;

/// The storages alone must settle each period's flows, site by site.
pub const TAKES: Takes = Takes {
    solver: "dp",
    instead: "Use auto.",
    features: &[
        Feature::SeveralStores,
        Feature::RatingCurve,
        Feature::StorageChange,
        Feature::WantedPower,
    ],
};

/// Sweeps at one corridor width before it is narrowed regardless.
const MOST_SWEEPS: usize = 40;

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

/// A change of some storages together.
struct Move {
    /// By site: how far its storage moves for a unit of the move.
    direction: Vec<f64>,
    /// The site whose range of storage sets the size of the move.
    leader: usize,
    /// The sites that move and those below them, from upstream down.
    affected: Vec<usize>,
}

impl Move {
    /// `leader` moves, and `other` moves the other way.
    fn new(river: &River, leader: usize, other: Option<usize>) -> Move {
        let mut direction = vec![0.0; river.reservoirs.len()];
        let mut is_affected = vec![false; river.reservoirs.len()];
        for (site, own) in [(leader, 1.0)].into_iter().chain(other.map(|site| (site, -1.0))) {
            direction[site] = own;
            river.down_from(site).for_each(|below| is_affected[below] = true);
        }
        let affected = river.order.iter().copied().filter(|&site| is_affected[site]).collect();
        Move { direction, leader, affected }
    }

    /// Each store alone, and each with the next below it.
    fn all(river: &River) -> Vec<Move> {
        let stores = |&site: &usize| river.reservoirs[site].has_free_storage();
        let mut moves = Vec::new();
        for site in river.order.iter().copied().filter(stores) {
            moves.push(Move::new(river, site, None));
            if let Some(next) = river.down_from(site).skip(1).find(stores) {
                moves.push(Move::new(river, site, Some(next)));
            }
        }
        moves
    }
}

/// The sizes of a move that a pass tries at each edge of a period. The first is 0, so that a pass
/// never loses and ties change nothing.
#[derive(Clone, Copy)]
enum Offsets {
    /// So many more, evenly spread over the leader's range.
    Grid(usize),
    /// So many in all, on either side in turn and so far apart.
    Corridor { count: usize, spacing: f64 },
}

impl Offsets {
    fn count(self) -> usize {
        match self {
            Offsets::Grid(points) => points + 1,
            Offsets::Corridor { count, .. } => count,
        }
    }
}

/// The best path so far.
struct Path<'a> {
    river: &'a River,
    monitor: &'a Monitor,
    reachable: ReachableRanges,
    costs: StageCosts<'a>,
    /// Its storages, and the flows and power that follow from them.
    run: Trajectory,
    /// With the charge for broken limits.
    cost: f64,
}

impl Path<'_> {
    /// Works out the flows and the cost from the storages.
    fn refresh(&mut self) {
        let river = self.river;
        let run = &mut self.run;
        let mut stage = Stage::new(river, 0.0);
        run.inflow = ByPeriod::from_fn(river.reservoirs.len(), river.periods, |site, t| {
            river.reservoirs[site].inflow[t]
        });
        self.cost = 0.0;
        for t in 0..river.periods {
            stage.period.load(river, run, t);
            for &site in &river.order {
                let end = run.storage.end_of(site, t);
                self.cost += self.costs.operate(&mut stage, site, end, run.inflow[(site, t)]);
                if let Some(next) = river.reservoirs[site].downstream {
                    run.inflow[(next, t)] += stage.period.outflow[site];
                }
            }
            self.cost += self.costs.shared(&stage.period);
            stage.period.store_flows(run);
        }
    }

    /// Offset `k` of a move, after so many periods have `passed`.
    fn offset(&self, of: &Move, offsets: Offsets, passed: usize, k: usize) -> f64 {
        match offsets {
            _ if k == 0 => 0.0,
            Offsets::Corridor { spacing, .. } => {
                let side = if k.is_multiple_of(2) { 1.0 } else { -1.0 };
                spacing * k.div_ceil(2) as f64 * side
            }
            Offsets::Grid(points) => {
                let range = self.reachable.storage[(of.leader, passed)];
                let storage = range.low + range.width() * (k - 1) as f64 / (points - 1) as f64;
                storage - self.run.storage[(of.leader, passed)]
            }
        }
    }

    /// The storage of `site` after so many periods have `passed`, moved by `offset` as far as it can go.
    #[inline(always)]
    fn moved<R: Real>(&self, site: usize, passed: usize, offset: R) -> R {
        let range = self.reachable.storage[(site, passed)];
        (offset + self.run.storage[(site, passed)]).at_least(range.low).at_most(range.high)
    }

    /// The cost of the stage's period for the sites that a move affects, if it is of size `from` at
    /// the period's start and `to` at its end. `changes` is scratch space, by site.
    #[inline(always)]
    fn cost_of<R: Real>(
        &self,
        of: &Move,
        from: R,
        to: f64,
        stage: &mut Stage<R>,
        changes: &mut [R],
    ) -> R {
        let t = stage.period.t;
        let zero = from.splat(0.0);
        let mut cost = zero;
        for &site in &of.affected {
            stage.period.start[site] = self.moved(site, t, from * of.direction[site]);
            let end = zero + self.moved(site, t + 1, to * of.direction[site]);
            let inflow = std::mem::replace(&mut changes[site], zero) + self.run.inflow[(site, t)];
            cost = cost + self.costs.operate(stage, site, end, inflow);
            if let Some(next) = self.river.reservoirs[site].downstream {
                changes[next] =
                    changes[next] + (stage.period.outflow[site] - self.run.outflow[(site, t)]);
            }
        }
        cost + self.costs.shared(&stage.period)
    }

    /// By period and offset at its start: the best offset at its end. `None` if told to stop.
    #[inline(always)]
    fn best_choices<R: Real>(&self, of: &Move, offsets: Offsets, zero: R) -> Option<ByPeriod<u16>> {
        let river = self.river;
        let count = offsets.count();
        let mut stage = Stage::new(river, zero);
        let mut changes = vec![zero; river.reservoirs.len()];
        let mut cost_to_come = vec![0.0; count];
        let mut cost_from_here = vec![0.0; count];
        let mut choices = ByPeriod::filled(count, river.periods, 0);
        for t in (0..river.periods).rev() {
            stage.period.load(river, &self.run, t);
            for block in (0..count).step_by(R::LANES) {
                if self.monitor.interrupted.load(Relaxed) {
                    return None;
                }
                let from =
                    zero.gather(|lane| self.offset(of, offsets, t, (block + lane).min(count - 1)));
                let mut least = zero + f64::INFINITY;
                let mut choice = zero;
                for next in 0..count {
                    let to = self.offset(of, offsets, t + 1, next);
                    let cost =
                        self.cost_of(of, from, to, &mut stage, &mut changes) + cost_to_come[next];
                    choice = cost.if_less(least, zero + next as f64, choice);
                    least = cost.min(least);
                }
                for lane in 0..R::LANES.min(count - block) {
                    cost_from_here[block + lane] = least.lane(lane);
                    choices[(block + lane, t)] = choice.lane(lane) as u16;
                }
            }
            std::mem::swap(&mut cost_to_come, &mut cost_from_here);
        }
        Some(choices)
    }

    /// Finds and takes the best sizes of a move over the whole horizon.
    fn pass<R: Real>(&mut self, of: &Move, offsets: Offsets, zero: R) {
        let choices = zero.compiled(
            #[inline(always)]
            || self.best_choices(of, offsets, zero),
        );
        let Some(choices) = choices else { return };
        let mut choice = 0;
        for t in 0..self.river.periods {
            choice = usize::from(choices[(choice, t)]);
            let offset = self.offset(of, offsets, t + 1, choice);
            for &site in &of.affected {
                let end = self.moved(site, t + 1, offset * of.direction[site]);
                self.run.storage.set_end_of(site, t, end);
            }
        }
        self.refresh();
        self.monitor.evaluations.fetch_add(1, Relaxed);
    }

    fn widest_range(&self, site: usize) -> f64 {
        self.reachable.storage.0.row(site).iter().map(|range| range.width()).fold(0.0, f64::max)
    }

    /// The path's schedule, simulated. Spill that it could not make is left out.
    fn finished(self) -> Trajectory {
        let mut schedule = self.run.schedule();
        for (site, reservoir) in self.river.reservoirs.iter().enumerate() {
            let most = if reservoir.spillway { f64::INFINITY } else { 0.0 };
            for spill in schedule.spill.row_mut(site) {
                *spill = spill.clamp(0.0, most);
            }
        }
        simulate(self.river, schedule)
    }
}

impl<'a> Programme<'a> {
    pub fn solve(self) -> Trajectory {
        lanes::widest(self)
    }

    /// The path that keeps the lakes half full, as far as repair can.
    fn first_path(&self) -> Path<'a> {
        let river = self.river;
        let reachable = ReachableRanges::of(river);
        let repair = Repair::new(river, &reachable, Variables::Storage);
        let mut run = repair.trajectory(river, &repair.steady_point(river, 0.5));
        for (storage, range) in run.storage.0.flat_mut().iter_mut().zip(reachable.storage.0.flat())
        {
            *storage = f64::max(*storage, range.low).min(range.high);
        }
        let costs = StageCosts::new(river, STEEP_CHARGE * reachable.cost_ceiling(river));
        let mut path = Path { river, monitor: self.monitor, reachable, costs, run, cost: 0.0 };
        path.refresh();
        path
    }
}

impl Task for Programme<'_> {
    type Output = Trajectory;

    fn run<R: Real>(self, zero: R) -> Trajectory {
        let mut path = self.first_path();
        let moves = Move::all(self.river);
        // The corridor's spacing as a share of the storage range. At first there is no corridor.
        let mut spacing: Option<f64> = None;
        let mut sweeps = 0;
        while spacing.is_none_or(|spacing| spacing > self.precision) {
            let before = path.cost;
            for own in moves.iter().take_while(|_| !self.monitor.interrupted.load(Relaxed)) {
                let offsets = spacing.map_or(Offsets::Grid(self.grid), |share| Offsets::Corridor {
                    count: self.corridor,
                    spacing: share * path.widest_range(own.leader),
                });
                path.pass(own, offsets, zero);
            }
            sweeps += 1;
            let has_gained = before - path.cost > 0.01 * self.precision * before.abs();
            let is_whole_grid = spacing.is_none() && moves.len() == 1;
            if !has_gained || sweeps == MOST_SWEEPS || is_whole_grid {
                spacing = Some(0.5 * spacing.unwrap_or(1.0 / self.grid as f64));
                sweeps = 0;
            }
        }
        path.finished()
    }
}
