//! The moves of one lake in one period, from an exact storage into cells of storage.

use super::leaving::LeavingCost;
use super::search::{PathSearch, Peaks};
use crate::program::bound::convex::{Convex, between};
use crate::program::bound::intervals::edge;
use crate::program::bound::stage::{Heads, PricedStage};
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;

/// A stage's cost is worked out at one more than so many levels, and is straight between them.
const LEVEL_PIECES: usize = 6;
/// A path aims this share of the head inside a plant's range.
const HEAD_MARGIN: f64 = 2e-5;

/// The lake at the moment between two periods.
#[derive(Clone, Copy)]
pub struct Reached {
    pub storage: f64,
    pub level: f64,
    /// The least cost of getting here.
    pub cost: f64,
    /// That and the cost to go.
    pub estimate: f64,
    pub peaks: Peaks,
    /// The place of the one before this on the way.
    pub from: usize,
}

pub struct Cell {
    pub storage: Interval,
    /// These two are at the cell's two ends.
    pub level: [f64; 2],
    pub cost_to_go: [f64; 2],
    pub holding: Convex,
}

impl Cell {
    fn between_ends(&self, [at_low, at_high]: [f64; 2], storage: f64) -> f64 {
        let Interval { low, high } = self.storage;
        if low < high { between([low, at_low], [high, at_high], storage) } else { at_low }
    }

    fn level_at(&self, storage: f64) -> f64 {
        self.between_ends(self.level, storage)
    }

    /// If there is no way on from one end, the other end's cost stands for the whole cell.
    fn cost_to_go_at(&self, storage: f64) -> f64 {
        let [at_low, at_high] = self.cost_to_go;
        match (at_low + at_high).is_finite() {
            true => self.between_ends(self.cost_to_go, storage),
            false => at_low.min(at_high),
        }
    }
}

/// A stage's cost at each of some levels, with the plants in `standing` out of their head ranges.
struct ByLevel {
    standing: u64,
    costs: Vec<LeavingCost>,
}

/// What all the moves from one storage have in common.
struct Departure<'a> {
    start: &'a Reached,
    water: f64,
    /// What the river outflow's limits leave to the spillway and the outlets straight into it.
    to_river: Interval,
}

impl Departure<'_> {
    fn mean_level(&self, cell: &Cell, end: f64) -> f64 {
        0.5 * (self.start.level + cell.level_at(end))
    }
}

pub struct Moves<'a> {
    search: &'a PathSearch<'a>,
    t: usize,
    stage: PricedStage<'a>,
    levels: Interval,
    /// The first has every plant running.
    tables: Vec<ByLevel>,
    /// In the known schedule: what diversions return to the river, and what pumps bring.
    returned: f64,
    pumped_in: f64,
    /// No move costs less.
    least: f64,
}

impl<'a> Moves<'a> {
    pub fn new(search: &'a PathSearch<'a>, t: usize) -> Self {
        let PathSearch { prices, site, known, .. } = *search;
        let river = prices.river;
        let reservoir = &river.reservoirs[site];
        let levels_after =
            |periods: usize| reservoir.level_range(prices.reachable.storage[(site, periods)]);
        let levels = (levels_after(t) + levels_after(t + 1)).scaled(0.5);
        let returned = |outlet: usize| known.releases[(outlet, t)] * river.outlets[outlet].returned;
        let returns_a_part = |&outlet: &usize| {
            river.outlets[outlet].to_river() && river.outlets[outlet].returned < 1.0
        };
        let stage =
            PricedStage::new(prices, site, t).with_outflow_cost(search.costs_below[t].as_ref());
        let mut moves = Moves {
            search,
            t,
            least: stage.cost(Heads::within(levels)).lowest()[1],
            stage,
            levels,
            tables: Vec::new(),
            returned: reservoir.outlets.clone().filter(returns_a_part).map(returned).sum(),
            pumped_in: prices.pumps_into(site).map(returned).sum(),
        };
        moves.make_table(0);
        moves
    }

    /// The place of the table for the plants in `standing`, which is made when first asked for.
    fn make_table(&mut self, standing: u64) -> usize {
        if let Some(place) = self.tables.iter().position(|own| own.standing == standing) {
            return place;
        }
        let cost_at = |k: usize| {
            let levels = Interval::point(edge(self.levels, k, LEVEL_PIECES));
            LeavingCost::new(&self.stage, Heads { levels, standing: Some(standing) })
        };
        let costs = (0..=LEVEL_PIECES).map(cost_at).collect();
        self.tables.push(ByLevel { standing, costs });
        self.tables.len() - 1
    }

    /// The piece that a mean `level` lies on, and how far along it.
    fn piece_of(&self, level: f64) -> (usize, f64) {
        let place =
            (level - self.levels.low) / self.levels.width().max(1e-300) * LEVEL_PIECES as f64;
        let piece = (place as usize).min(LEVEL_PIECES - 1);
        (piece, place - piece as f64)
    }

    /// For each plant with a head range: its bit, and how far its head would be inside that range.
    fn head_room(
        &self,
        from: &Departure,
        cell: &Cell,
        end: f64,
    ) -> impl Iterator<Item = (u64, f64)> + use<'a> {
        let search = self.search;
        let river = search.prices.river;
        let level = from.mean_level(cell, end);
        let to_river = match search.ranged_plants.is_empty() {
            true => 0.0,
            false => {
                self.tables[0].costs[self.piece_of(level).0]
                    .split(from.water - end, from.to_river)
                    .to_river
            }
        };
        let outflow = to_river + self.returned;
        let t = self.t;
        search.ranged_plants.iter().filter_map(move |&outlet| {
            let plant = river.plant_in(outlet, t)?;
            let release = match plant.plant.head_loss {
                Some(_) => search.prices.releases(outlet, t).nearest(to_river),
                None => to_river,
            };
            let head = plant.head([level; 2], outflow, release);
            let range = plant.plant.head_range;
            let room = (head - range.low).min(range.high - head);
            Some((Heads::bit(river, outlet), room - HEAD_MARGIN * head.abs()))
        })
    }

    /// The place of the table for a move to `end`.
    fn table_for(&mut self, from: &Departure, cell: &Cell, end: f64) -> usize {
        let outside = self.head_room(from, cell, end).filter(|&(_, room)| room < 0.0);
        self.make_table(outside.map(|(bit, _)| bit).sum())
    }

    /// The storages in `cell` that are worth trying as a move's end: those at the `ends` of what is
    /// possible, at the edges of head ranges, and at the corners of the stage's cost.
    fn worth_trying(
        &mut self,
        from: &Departure,
        cell: &Cell,
        ends: Interval,
        found: &mut Vec<f64>,
    ) {
        found.clear();
        found.push(ends.high);
        if ends.low >= ends.high {
            return;
        }
        found.push(ends.low);
        let rooms = self.head_room(from, cell, ends.low).zip(self.head_room(from, cell, ends.high));
        for ((_, at_low), (_, at_high)) in rooms.filter(|(a, b)| (a.1 < 0.0) != (b.1 < 0.0)) {
            let on_the_edge = between([at_low, ends.low], [at_high, ends.high], 0.0);
            found.push(ends.nearest(on_the_edge + 1e-3 * ends.width() * at_high.signum()));
        }
        let crosses_an_edge = found.len() > 2;
        for end in [ends.high, ends.low].into_iter().take(if crosses_an_edge { 2 } else { 1 }) {
            let table = self.table_for(from, cell, end);
            let cost = &self.tables[table].costs[self.piece_of(from.mean_level(cell, end)).0];
            let corners = cost.corners_within(Interval::point(from.water) - ends, from.to_river);
            found.extend(corners.map(|leaving| from.water - leaving));
        }
    }

    fn keeps_the_ramps(&self, start: &Reached, end: &Reached) -> bool {
        let PathSearch { prices, site, .. } = *self.search;
        let changes = [
            (Quantity::Storage(site), end.storage - start.storage),
            (Quantity::Level(site), end.level - start.level),
        ];
        changes.into_iter().all(|(quantity, change)| {
            let mut bands = prices.river.ramps_on(quantity).filter_map(|ramp| ramp.band(self.t));
            bands.all(|band| band.breach(band.excess(change)) <= 1.0)
        })
    }

    /// Where the lake is after a move to the storage `end`.
    fn moved(&mut self, from: &Departure, cell: &Cell, end: f64) -> Reached {
        let mut reached = Reached { storage: end, level: cell.level_at(end), ..*from.start };
        let table = self.table_for(from, cell, end);
        let (piece, share) = self.piece_of(from.mean_level(cell, end));
        let [lower, upper] = [piece, piece + 1]
            .map(|k| self.tables[table].costs[k].split(from.water - end, from.to_river));
        reached.cost += lower.cost + share * (upper.cost - lower.cost) + cell.holding.at(end);
        for (peak, cost) in reached.peaks.iter_mut().zip(&self.search.peak_costs) {
            let value = match cost.expression.single() {
                Some(Quantity::Storage(_)) => end,
                Some(Quantity::Level(_)) => reached.level,
                _ => lower.to_river + self.returned,
            };
            let charge = cost.weight * cost.factor[self.t] * value;
            if cost.periods.contains(&self.t) && charge > *peak {
                reached.cost += charge - *peak;
                *peak = charge;
            }
        }
        let is_possible = (lower.cost + upper.cost).is_finite()
            && (!self.search.has_ramps || self.keeps_the_ramps(from.start, &reached));
        reached.estimate =
            if is_possible { reached.cost + cell.cost_to_go_at(end) } else { f64::INFINITY };
        reached
    }

    /// Tries the moves from `start` into each of the `cells`. Each goes to the place in `best` that
    /// `place_of` gives for its cell, if it promises more than what is there.
    pub fn try_from(
        &mut self,
        start: &Reached,
        cells: &[Cell],
        best: &mut [Reached],
        place_of: impl Fn(usize) -> usize,
    ) {
        let PathSearch { prices, site, known, .. } = *self.search;
        let (river, t) = (prices.river, self.t);
        let inflow = known.inflow[(site, t)] - self.pumped_in;
        let water = river.reservoirs[site].water_on_hand(t, start.storage, inflow);
        let allowed = |flow| river.allowed_from(flow, t, Interval::point(start.storage));
        let may_leave =
            river.leaving_within(site, allowed, |_| true) - Interval::new(0.0, self.pumped_in);
        let mut possible = Interval::point(water) - may_leave;
        if let Some(crest) = river.reservoirs[site].spillway.crest(t) {
            let released = river.released_within(site, allowed, |_| 1.0);
            let unspilled = Interval::new(water, water + self.pumped_in) - released;
            possible =
                possible.intersect(unspilled.map(|own| own - crest.spill(start.storage, own)));
        }
        let from = Departure {
            start,
            water,
            to_river: allowed(Quantity::Outflow(site)).shifted(-self.returned),
        };
        let mut ends = Vec::new();
        for (k, cell) in cells.iter().enumerate().rev() {
            let best = &mut best[place_of(k)];
            let within = possible.intersect(cell.storage);
            let least =
                self.least + cell.holding.lowest()[1] + cell.cost_to_go[0].min(cell.cost_to_go[1]);
            if within.low > within.high + 1e-9 * water.abs() || start.cost + least >= best.estimate
            {
                continue;
            }
            self.worth_trying(&from, cell, within, &mut ends);
            for &end in &ends {
                let reached = self.moved(&from, cell, end);
                if reached.estimate < best.estimate {
                    *best = reached;
                }
            }
        }
    }
}
