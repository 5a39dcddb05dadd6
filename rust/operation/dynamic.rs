//! Dynamic programming with a narrowing corridor (DDDP).
//!
//! The state is the storage. A pass moves one reservoir, or trades water between two, while the
//! others hold their storages and pass the change on. When that gains no more, a pass moves a group
//! of reservoirs at once, each up, down or not at all.

use std::collections::BTreeSet;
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
        Feature::FreeSpillway,
        Feature::PlantCurve,
        Feature::StorageChange,
        Feature::WantedPower,
    ],
};

/// Sweeps at one corridor width before it is narrowed regardless.
const MOST_SWEEPS: usize = 40;
/// A pass of a group tries 9 to the power of its size in each period. Groups are as large as keeps
/// the steps of single reservoirs in a sweep under this.
const MOST_TRIES: usize = 5_000_000;
const LARGEST_GROUP: usize = 5;
/// Groups do not move by less than this share of their range, where they have little left to gain.
const FINEST_GROUP_STEP: f64 = 1e-4;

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
    /// The sites that move.
    stores: Vec<usize>,
    /// Those and the sites below them, from upstream down.
    affected: Vec<usize>,
}

impl Move {
    fn new(river: &River, stores: Vec<usize>) -> Move {
        let is_affected = |site: &usize| {
            stores.iter().any(|&store| river.down_from(store).any(|own| own == *site))
        };
        Move { affected: river.order.iter().copied().filter(is_affected).collect(), stores }
    }

    /// Each store alone, and each with the next below it.
    fn simple(river: &River) -> Vec<Move> {
        let stores = |&site: &usize| river.reservoirs[site].has_free_storage();
        let mut moves = Vec::new();
        for site in river.order.iter().copied().filter(stores) {
            moves.push(Move::new(river, vec![site]));
            if let Some(next) = river.down_from(site).skip(1).find(stores) {
                moves.push(Move::new(river, vec![site, next]));
            }
        }
        moves
    }

    /// All the stores as one group if that can be afforded, or else each with its nearest neighbours.
    fn of_groups(river: &River, costs: &StageCosts) -> Vec<Move> {
        let stores: Vec<usize> = river
            .order
            .iter()
            .copied()
            .filter(|&own| river.reservoirs[own].has_free_storage())
            .collect();
        let is_affordable = |&size: &usize| {
            let groups = if size == stores.len() { 1 } else { stores.len() };
            groups * 9_usize.pow(size as u32) * costs.steps_of_a_path() <= MOST_TRIES
        };
        let Some(size) = (2..=stores.len().min(LARGEST_GROUP)).rfind(is_affordable) else {
            return Vec::new();
        };
        // The reaches of river between two sites, by way of where their waters meet.
        let reaches_between = |a: usize, b: usize| {
            let meetings = river.down_from(a).enumerate().filter_map(|(from_a, site)| {
                Some(from_a + river.down_from(b).position(|own| own == site)?)
            });
            meetings.min().unwrap_or(usize::MAX)
        };
        let group_of = |&store: &usize| {
            let mut nearest = stores.clone();
            nearest.sort_by_key(|&other| reaches_between(store, other));
            nearest.truncate(size);
            nearest.sort_unstable();
            nearest
        };
        let groups: BTreeSet<Vec<usize>> = stores.iter().map(group_of).collect();
        groups.into_iter().map(|group| Move::new(river, group)).collect()
    }
}

/// The changes of storage that a pass tries at each edge of a period. The first changes nothing, so
/// that a pass never loses and ties stay as they are. In the first two kinds, a move's second store
/// gives what its first takes.
#[derive(Clone, Copy)]
enum Offsets {
    /// So many more, evenly spread over the range of the first store.
    Grid(usize),
    /// So many in all, on either side in turn and so far apart.
    Corridor { count: usize, spacing: f64 },
    /// Each store by this volume either way or not at all, in every combination.
    Combinations(f64),
}

impl Offsets {
    fn count(self, of: &Move) -> usize {
        match self {
            Offsets::Grid(points) => points + 1,
            Offsets::Corridor { count, .. } => count,
            Offsets::Combinations(_) => 3_usize.pow(of.stores.len() as u32),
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

    /// The storage of the store at `place` in a move, under offset `k`, after so many periods have
    /// `passed`. It stays within its reachable range.
    fn moved(&self, of: &Move, place: usize, offsets: Offsets, k: usize, passed: usize) -> f64 {
        let direction = if place == 0 { 1.0 } else { -1.0 };
        let offset = match offsets {
            _ if k == 0 => 0.0,
            Offsets::Grid(points) => {
                let range = self.reachable.storage[(of.stores[0], passed)];
                let storage = range.low + range.width() * (k - 1) as f64 / (points - 1) as f64;
                direction * (storage - self.run.storage[(of.stores[0], passed)])
            }
            Offsets::Corridor { spacing, .. } => {
                let side = if k.is_multiple_of(2) { 1.0 } else { -1.0 };
                direction * spacing * k.div_ceil(2) as f64 * side
            }
            Offsets::Combinations(step) => [0.0, step, -step][k / 3_usize.pow(place as u32) % 3],
        };
        let site = of.stores[place];
        self.reachable.storage[(site, passed)].nearest(self.run.storage[(site, passed)] + offset)
    }

    /// The cost of the stage's period for the sites that a move affects, from the stage's start to
    /// these `ends`. They are by site, as is the scratch space `changes`.
    #[inline(always)]
    fn cost_of<R: Real>(
        &self,
        of: &Move,
        ends: &[f64],
        stage: &mut Stage<R>,
        changes: &mut [R],
    ) -> R {
        let t = stage.period.t;
        let zero = changes[0].splat(0.0);
        let mut cost = zero;
        for &site in &of.affected {
            let inflow = std::mem::replace(&mut changes[site], zero) + self.run.inflow[(site, t)];
            cost = cost + self.costs.operate(stage, site, zero + ends[site], inflow);
            if let Some(next) = self.river.reservoirs[site].downstream {
                changes[next] =
                    changes[next] + (stage.period.outflow[site] - self.run.outflow[(site, t)]);
            }
        }
        cost + self.costs.shared(&stage.period)
    }

    /// By offset at a period's start, and period: the best offset at its end. `None` if told to stop.
    #[inline(always)]
    fn best_choices<R: Real>(&self, of: &Move, offsets: Offsets, zero: R) -> Option<ByPeriod<u16>> {
        let river = self.river;
        let sites = river.reservoirs.len();
        let count = offsets.count(of);
        let mut stage = Stage::new(river, zero);
        let mut changes = vec![zero; sites];
        let mut ends = vec![vec![0.0; sites]; count];
        let mut cost_to_come = vec![0.0; count];
        let mut cost_from_here = vec![0.0; count];
        let mut choices = ByPeriod::filled(count, river.periods, 0);
        for t in (0..river.periods).rev() {
            stage.period.load(river, &self.run, t);
            for (k, ends) in ends.iter_mut().enumerate() {
                of.affected.iter().for_each(|&site| ends[site] = self.run.storage.end_of(site, t));
                for (place, &site) in of.stores.iter().enumerate() {
                    ends[site] = self.moved(of, place, offsets, k, t + 1);
                }
            }
            // Every offset leaves the initial storages as they are.
            for block in (0..if t == 0 { 1 } else { count }).step_by(R::LANES) {
                if self.monitor.interrupted.load(Relaxed) {
                    return None;
                }
                for (place, &site) in of.stores.iter().enumerate() {
                    let of_lane = |lane: usize| (block + lane).min(count - 1);
                    stage.period.start[site] =
                        zero.gather(|lane| self.moved(of, place, offsets, of_lane(lane), t));
                }
                let mut least = zero + f64::INFINITY;
                let mut choice = zero;
                for next in 0..count {
                    let cost = self.cost_of(of, &ends[next], &mut stage, &mut changes)
                        + cost_to_come[next];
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

    /// Finds and takes the best offsets of a move over the whole horizon.
    fn pass<R: Real>(&mut self, of: &Move, offsets: Offsets, zero: R) {
        let choices = zero.compiled(
            #[inline(always)]
            || self.best_choices(of, offsets, zero),
        );
        let Some(choices) = choices else { return };
        let mut choice = 0;
        for t in 0..self.river.periods {
            choice = usize::from(choices[(choice, t)]);
            // The first store comes last, since a grid's offsets are measured from its storage.
            for (place, &site) in of.stores.iter().enumerate().rev() {
                let end = self.moved(of, place, offsets, choice, t + 1);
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
            let most = if reservoir.spillway.is_gated() { f64::INFINITY } else { 0.0 };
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
        let simple_moves = Move::simple(self.river);
        let group_moves = Move::of_groups(self.river, &path.costs);
        // The corridor's spacing as a share of the storage range. At first there is no corridor.
        let mut spacing: Option<f64> = None;
        let mut sweeps = 0;
        while spacing.is_none_or(|spacing| spacing > self.precision) {
            let before = path.cost;
            let has_gained =
                |path: &Path| before - path.cost > 0.01 * self.precision * before.abs();
            for own in &simple_moves {
                let offsets = spacing.map_or(Offsets::Grid(self.grid), |share| Offsets::Corridor {
                    count: self.corridor,
                    spacing: share * path.widest_range(own.stores[0]),
                });
                path.pass(own, offsets, zero);
            }
            if !has_gained(&path) && spacing.is_none_or(|share| share > FINEST_GROUP_STEP) {
                for own in &group_moves {
                    let ranges = own.stores.iter().map(|&site| path.widest_range(site));
                    let step =
                        spacing.unwrap_or(1.0 / self.grid as f64) * ranges.fold(0.0, f64::max);
                    path.pass(own, Offsets::Combinations(step), zero);
                }
            }
            sweeps += 1;
            let is_whole_grid = spacing.is_none() && simple_moves.len() == 1;
            if !has_gained(&path) || sweeps == MOST_SWEEPS || is_whole_grid {
                spacing = Some(0.5 * spacing.unwrap_or(1.0 / self.grid as f64));
                sweeps = 0;
            }
        }
        path.finished()
    }
}
