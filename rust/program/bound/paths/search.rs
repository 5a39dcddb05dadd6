//! A good path of storages for one lake, by dynamic programming with its true inflow.
//!
//! It gives no bound, but a start for a descent: it sees past the least heads and stepped limits that
//! no slope leads over. As in the bound, prices stand in for the rest of the river, and the storage
//! is cut into cells. A backward pass estimates the cost to go at their edges. A forward pass then
//! keeps in each cell the one exact storage that promises most, so the path balances and the cells'
//! width rounds no flow.

use super::moves::{Cell, Moves, Reached};
use crate::program::bound::convex::Convex;
use crate::program::bound::intervals::{Holding, edge};
use crate::program::bound::prices::Prices;
use crate::river::cost::{Cost, Form};
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

const MOST_PEAKS: usize = 3;
/// The forward pass goes on from so many of the most promising storages.
const BEAM_WIDTH: usize = 16;

/// For each of a lake's [`peak_costs`], the most that it has come to so far.
pub type Peaks = [f64; MOST_PEAKS];

/// The terms `highest` and `lowest` that a path of `site` counts exactly, and that need no price.
pub fn peak_costs(river: &River, site: usize) -> impl Iterator<Item = &Cost> {
    let quantities = [Quantity::Storage(site), Quantity::Level(site), Quantity::Outflow(site)];
    let costs = quantities.into_iter().flat_map(|quantity| river.costs_on(quantity));
    costs.filter(|cost| matches!(cost.form, Form::Extreme(_))).take(MOST_PEAKS)
}

/// The limits that a path of `site` keeps exactly, and that need no price.
pub fn kept_limits(river: &River, site: usize) -> impl Iterator<Item = &Limit> {
    let ramps =
        river.ramps_on(Quantity::Storage(site)).chain(river.ramps_on(Quantity::Level(site)));
    ramps.chain(river.rated_limits_on(Quantity::Outflow(site)))
}

/// The storages at which a limit on a flow of `site` stops rising: the tops of its steps.
pub fn tops_of_steps(river: &River, site: usize) -> Vec<f64> {
    let limits = river.records.local_limits(site).iter();
    let ratings = limits.filter_map(|limit| limit.rating.as_ref());
    let tables = ratings.filter(|own| own.read_at == Quantity::Storage(site));
    let mut tops = Vec::new();
    for pieces in tables.filter_map(|rating| rating.curve.table()) {
        let flattening = pieces.windows(2).filter(|pair| pair[1].slope < 0.1 * pair[0].slope);
        tops.extend(flattening.map(|pair| pair[1].x * (1.0 + 1e-9)));
    }
    tops
}

pub struct PathSearch<'a> {
    pub prices: &'a Prices<'a>,
    pub site: usize,
    /// It gives the inflow, and its own storages are among those that are tried.
    pub known: &'a Trajectory,
    /// By period: see [`super::leaving::costs_below`].
    pub costs_below: &'a [Option<Convex>],
    pub ranged_plants: Vec<usize>,
    pub peak_costs: Vec<&'a Cost>,
    pub has_ramps: bool,
    cells: usize,
    steps: Vec<f64>,
}

impl<'a> PathSearch<'a> {
    /// The `prices` must leave out the lake's [`peak_costs`] and [`kept_limits`].
    pub fn new(
        prices: &'a Prices<'a>,
        site: usize,
        known: &'a Trajectory,
        costs_below: &'a [Option<Convex>],
        cells: usize,
    ) -> Self {
        let river = prices.river;
        let has_range = |&outlet: &usize| {
            let plant = river.outlets[outlet].plant.as_ref();
            river.head_varies(outlet) && plant.is_some_and(|plant| plant.has_head_range())
        };
        PathSearch {
            prices,
            site,
            known,
            costs_below,
            cells,
            steps: tops_of_steps(river, site),
            ranged_plants: river.reservoirs[site].outlets.clone().filter(has_range).collect(),
            peak_costs: peak_costs(river, site).collect(),
            has_ramps: kept_limits(river, site).any(|limit| limit.rating.is_none()),
        }
    }

    /// With a `storage` that is worth reaching exactly, as the top of a step is.
    pub fn with_edge(mut self, storage: Option<f64>) -> Self {
        self.steps.extend(storage);
        self
    }

    /// The edges of the cells after `t` periods: even ones, the known storage and the tops of steps.
    fn edges(&self, t: usize) -> Vec<f64> {
        let whole = self.prices.reachable.storage[(self.site, t)];
        let even = (0..=self.cells).map(|k| edge(whole, k, self.cells));
        let others = self.steps.iter().copied().chain([self.known.storage[(self.site, t)]]);
        let mut edges: Vec<f64> =
            even.chain(others.map(|storage| whole.nearest(storage))).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        edges
    }

    /// The cells after `t` periods, given the `cost_to_go` at their edges. Each step's top, and the
    /// lowest storage, is a cell by itself too.
    fn cut(&self, t: usize, cost_to_go: &[f64]) -> Vec<Cell> {
        let reservoir = &self.prices.river.reservoirs[self.site];
        let holding = Holding::new(self.prices, self.site, t);
        let edges = self.edges(t);
        let cell = |[low, high]: [usize; 2]| {
            let storage = Interval::new(edges[low], edges[high]);
            Cell {
                storage,
                level: storage.ends().map(|end| reservoir.level_at(end)),
                cost_to_go: [cost_to_go[low], cost_to_go[high]],
                holding: holding.within(storage),
            }
        };
        let points = (0..edges.len()).filter(|&k| k == 0 || self.steps.contains(&edges[k]));
        points.map(|k| [k, k]).chain((1..edges.len()).map(|k| [k - 1, k])).map(cell).collect()
    }

    fn start_at(&self, storage: f64, prepaid: Peaks) -> Reached {
        let level = self.prices.river.reservoirs[self.site].level_at(storage);
        Reached { storage, level, cost: 0.0, estimate: f64::INFINITY, peaks: prepaid, from: 0 }
    }

    /// For the end of each period: the cost to go at each edge.
    fn costs_to_go(&self, prepaid: Peaks, must_stop: &impl Fn() -> bool) -> Option<Vec<Vec<f64>>> {
        let periods = self.prices.river.periods;
        let mut found = vec![Vec::new(); periods];
        found[periods - 1] = vec![0.0; self.edges(periods).len()];
        for t in (1..periods).rev() {
            if must_stop() {
                return None;
            }
            let cells = self.cut(t + 1, &found[t]);
            let mut moves = Moves::new(self, t);
            // The best move from one edge is a good one from the next, and rules most others out.
            let mut last_best = 0;
            let from_edge = |storage: f64| {
                let start = self.start_at(storage, prepaid);
                let mut best = [start];
                let nearby = last_best..cells.len().min(last_best + 2);
                moves.try_from(&start, &cells[nearby], &mut best, |_| 0);
                moves.try_from(&start, &cells, &mut best, |_| 0);
                let holds_it = |cell: &Cell| cell.storage.low <= best[0].storage;
                last_best = cells.iter().rposition(holds_it).unwrap_or(0);
                best[0].estimate
            };
            found[t - 1] = self.edges(t).into_iter().map(from_edge).collect();
        }
        Some(found)
    }

    /// The cheapest path and its cost, if the peaks may rise to `prepaid` for nothing on the way.
    /// `None` if there is no path, or if `must_stop`.
    pub fn cheapest(
        &self,
        prepaid: Peaks,
        must_stop: impl Fn() -> bool,
    ) -> Option<(Vec<f64>, f64)> {
        let first = self.start_at(self.known.storage.start_of(self.site, 0), prepaid);
        let mut states = vec![first];
        let mut ways: Vec<Vec<(f64, usize)>> = Vec::new();
        for (t, cost_to_go) in self.costs_to_go(prepaid, &must_stop)?.iter().enumerate() {
            let cells = self.cut(t + 1, cost_to_go);
            let mut moves = Moves::new(self, t);
            let mut best = vec![first; cells.len()];
            for (from, &start) in states.iter().enumerate() {
                moves.try_from(&Reached { from, ..start }, &cells, &mut best, |cell| cell);
            }
            best.retain(|own| own.estimate < f64::INFINITY);
            best.sort_by(|a, b| a.estimate.total_cmp(&b.estimate));
            // The cost to go charges a peak anew in each period, so it is then a poor judge.
            if self.peak_costs.is_empty() {
                best.truncate(BEAM_WIDTH);
            }
            if best.is_empty() || must_stop() {
                return None;
            }
            ways.push(best.iter().map(|own| (own.storage, own.from)).collect());
            states = best;
        }
        let mut path = vec![0.0; ways.len()];
        let mut place = 0;
        for (end, way) in path.iter_mut().zip(&ways).rev() {
            (*end, place) = way[place];
        }
        Some((path, states[0].cost + prepaid.iter().sum::<f64>()))
    }
}
