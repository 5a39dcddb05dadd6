//! Stochastic dynamic programming (SDP) for one reservoir.
//!
//! The state is the season, the storage and the class of recent inflow. The periods of the training
//! record are the samples of each season and class, and give the chances of the next class. The
//! answer is the value of water left at the end of a period. To operate, each period's release is
//! chosen against those values with the period's actual inflow (Tejada-Guibert et al. 1993).

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::stage::{STEEP_CHARGE, Stages};
use crate::river::course::Course;
use crate::river::curve::Curve;
use crate::river::limit::TOLERANCE;
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;
use crate::search::run::Monitor;

/// Evenly spaced storages that a decision tries first, and golden-section steps around the best.
const FIRST_TRIES: usize = 8;
const REFINEMENTS: usize = 24;
/// Years are repeated until no water value changes by more than this share of the largest.
const SETTLED: f64 = 1e-3;
/// At most this many years are run, or this many seasons if that is more.
const MOST_YEARS: usize = 60;
const MOST_SEASONS: usize = 2000;
/// Missing a limit wholly in a later period counts as this many times the most that a period can
/// cost. Some drought always breaks a least flow, so a steeper charge would stop every other release.
const LATER_BREACH: f64 = 10.0;

/// A river of one reservoir, and each period's cell of the table: `season * classes + class`.
pub struct Record<'a> {
    river: &'a River,
    cells: &'a [usize],
    /// With a steep charge for breaches, to decide by, and with a milder one, to value the outcome.
    deciding: Stages<'a>,
    valuing: Stages<'a>,
}

fn cost(stages: &Stages, t: usize, [start, end]: [f64; 2], inflow: f64) -> f64 {
    let stage = stages.at(0, t, start, end, inflow);
    stage.cost + stages.shared_cost(t, stage.power)
}

/// Where `cost` is least, from `low` to `high`. `marks` are tried too. Of equal costs, the highest
/// place is taken.
fn least_at(cost: impl Fn(f64) -> f64, [low, high]: [f64; 2], marks: [f64; 2]) -> f64 {
    let mut places = [marks[0].clamp(low, high); FIRST_TRIES + 2];
    places[FIRST_TRIES] = marks[1].clamp(low, high);
    for (k, place) in places[..FIRST_TRIES].iter_mut().enumerate() {
        *place = (high - (high - low) * k as f64 / (FIRST_TRIES - 1) as f64).max(low);
    }
    let is_better = |(x, at_x): (f64, f64), (best, least): (f64, f64)| {
        at_x < least || (at_x == least && x > best)
    };
    let tried = places.map(|x| (x, cost(x)));
    let mut best = tried.into_iter().fold(tried[0], |a, b| if is_better(b, a) { b } else { a });
    let mut below = places.into_iter().filter(|&x| x < best.0).fold(low, f64::max);
    let mut above = places.into_iter().filter(|&x| x > best.0).fold(high, f64::min);
    for _ in 0..if low < high { REFINEMENTS } else { 0 } {
        let wider = if above - best.0 > best.0 - below { above } else { below };
        let x = best.0 + 0.382 * (wider - best.0);
        let mut other = (x, cost(x));
        if is_better(other, best) {
            std::mem::swap(&mut other, &mut best);
        }
        *(if other.0 > best.0 { &mut above } else { &mut below }) = other.0;
    }
    best.0
}

impl<'a> Record<'a> {
    pub fn new(river: &'a River, cells: &'a [usize]) -> Self {
        let ceiling = ReachableRanges::of(river).cost_ceiling(river);
        let mild = LATER_BREACH * TOLERANCE * ceiling / river.periods as f64;
        let (deciding, valuing) =
            (Stages::new(river, STEEP_CHARGE * ceiling), Stages::new(river, mild));
        Record { river, cells, deciding, valuing }
    }

    fn inflow(&self, t: usize) -> f64 {
        self.river.reservoirs[0].inflow[t]
    }

    /// The best storage to end period `t` with. `later` is the cost to come, as a curve of it.
    fn best_end(&self, t: usize, start: f64, inflow: f64, later: &Curve) -> f64 {
        let (river, reservoir) = (self.river, &self.river.reservoirs[0]);
        let (water, floor) = (start + inflow - reservoir.loss(t, start), reservoir.floor[t]);
        let [least, most] =
            river.leaving_within(0, |flow| river.allowed_from(flow, t, [start; 2]), |_| true);
        let high = (water - least).min(reservoir.capacity[t]).max(floor.min(water));
        let low = (water - most).max(floor).min(high);
        // The cost has corners where the outlet meets its target, and where it is fully open.
        let corners = match river.outlets.is_empty() {
            true => [0.0; 2],
            false => [river.useful_release(0, t), river.allowed(Quantity::Release(0), t)[1]],
        };
        let total = |end: f64| cost(&self.deciding, t, [start, end], inflow) + later.value(end);
        least_at(total, [low, high], corners.map(|release| water - release))
    }

    /// The release and the spill of period `t`.
    fn decide(&self, t: usize, start: f64, inflow: f64, later: &Curve) -> [f64; 2] {
        let (reservoir, end) = (&self.river.reservoirs[0], self.best_end(t, start, inflow, later));
        let leaving = (start + inflow - reservoir.loss(t, start) - end).max(0.0);
        let release = self.deciding.at(0, t, start, end, inflow).release.min(leaving);
        [release, if reservoir.spillway { leaving - release } else { 0.0 }]
    }
}

/// The table's storages are the middles of bands, within each of which water has one value.
fn band_edges(storages: &[f64]) -> Vec<f64> {
    let between = storages.windows(2).map(|pair| 0.5 * (pair[0] + pair[1]));
    let mut edges: Vec<f64> = [0.0].into_iter().chain(between).chain([0.0]).collect();
    let last = storages.len();
    (edges[0], edges[last]) =
        (2.0 * storages[0] - edges[1], 2.0 * storages[last - 1] - edges[last - 1]);
    edges
}

/// The cost to come, less that at the lowest storage, as a curve of the storage.
fn cost_to_come(edges: &[f64], water_values: &[f64]) -> Curve {
    let mut points = vec![[edges[0], 0.0]];
    for (k, value) in water_values.iter().enumerate() {
        points.push([edges[k + 1], points[k][1] - value * (edges[k + 1] - edges[k])]);
    }
    Curve::through(&points)
}

pub struct Programme<'a> {
    /// Every season must occur in them.
    pub records: Vec<Record<'a>>,
    pub seasons: usize,
    pub classes: usize,
    /// At least two, rising.
    pub storages: &'a [f64],
    pub monitor: &'a Monitor,
}

/// By season, class and storage.
pub struct Table {
    pub water_values: Vec<f64>,
    /// The flow that leaves in a period that starts at the storage and has the class's mean inflow.
    pub releases: Vec<f64>,
}

impl Programme<'_> {
    /// For each cell, its records and periods. A class that never occurs has those of its season.
    fn samples(&self) -> Vec<Vec<(&Record<'_>, usize)>> {
        let mut samples = vec![Vec::new(); self.seasons * self.classes];
        for record in &self.records {
            record.cells.iter().enumerate().for_each(|(t, &cell)| samples[cell].push((record, t)));
        }
        for season in samples.chunks_mut(self.classes) {
            let all = season.concat();
            season.iter_mut().filter(|own| own.is_empty()).for_each(|own| own.clone_from(&all));
        }
        samples
    }

    pub fn solve(&self) -> Table {
        let (samples, edges, bands) =
            (self.samples(), band_edges(self.storages), self.storages.len());
        // The cells that followed each cell. If none did, any of the next season may.
        let followers = |cell: usize| {
            let seen =
                samples[cell].iter().filter_map(|(record, t)| record.cells.get(t + 1).copied());
            let (seen, next) = (seen.collect::<Vec<_>>(), (cell / self.classes + 1) % self.seasons);
            if seen.is_empty() {
                (next * self.classes..(next + 1) * self.classes).collect()
            } else {
                seen
            }
        };
        let followers: Vec<Vec<usize>> = (0..samples.len()).map(followers).collect();
        // The value of water in each band at the start of a period, given that at its end.
        let backward = |cell: usize, at_end: &[f64]| {
            let later = cost_to_come(&edges, at_end);
            let expected = |&start: &f64| {
                let each = samples[cell].iter().map(|&(record, t)| {
                    let end = record.best_end(t, start, record.inflow(t), &later);
                    cost(&record.valuing, t, [start, end], record.inflow(t)) + later.value(end)
                });
                each.sum::<f64>() / samples[cell].len() as f64
            };
            let costs: Vec<f64> = edges.par_iter().map(expected).collect();
            (0..bands).map(|k| (costs[k] - costs[k + 1]) / (edges[k + 1] - edges[k])).collect()
        };

        let mut at_start: Vec<Vec<f64>> = vec![vec![0.0; bands]; samples.len()];
        let mut at_end = at_start.clone();
        for year in 0..MOST_YEARS.max(MOST_SEASONS / self.seasons) {
            let (mut change, mut largest) = (0.0_f64, 0.0_f64);
            for cell in
                (0..samples.len()).rev().take_while(|_| !self.monitor.interrupted.load(Relaxed))
            {
                for k in 0..bands {
                    let sum: f64 = followers[cell].iter().map(|&next| at_start[next][k]).sum();
                    let value = sum / followers[cell].len() as f64;
                    (change, largest) =
                        (change.max((value - at_end[cell][k]).abs()), largest.max(value.abs()));
                    at_end[cell][k] = value;
                }
                at_start[cell] = backward(cell, &at_end[cell]);
            }
            self.monitor.evaluations.fetch_add(1, Relaxed);
            if year > 0 && change <= SETTLED * largest {
                break;
            }
        }

        let mut releases = Vec::new();
        for (own, values) in samples.iter().zip(&at_end) {
            let flows =
                own.iter().map(|&(record, t)| record.inflow(t) * record.river.flow_per_volume[t]);
            let (mean, (record, t)) = (flows.sum::<f64>() / own.len() as f64, own[own.len() - 1]);
            let (later, to_volume) =
                (cost_to_come(&edges, values), record.river.volume_per_flow[t]);
            let leaving = |&start: &f64| {
                record.decide(t, start, mean * to_volume, &later).iter().sum::<f64>()
            };
            releases.extend(self.storages.iter().map(|start| leaving(start) / to_volume));
        }
        Table { water_values: at_end.concat(), releases }
    }
}

/// Operation by a table's water values.
struct ByWaterValues<'a> {
    record: &'a Record<'a>,
    /// By cell.
    costs_to_come: Vec<Curve>,
}

impl Policy<f64> for ByWaterValues<'_> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    fn operate(&mut self, river: &River, _: usize, inflow: &[f64], course: &mut Course<f64>) {
        course.run::<false>(
            &river.reservoirs[0],
            &river.outlets,
            inflow,
            |t, start, _, releases| {
                let later = &self.costs_to_come[self.record.cells[t]];
                let [release, spill] = self.record.decide(t, start, inflow[t], later);
                releases.fill(release);
                spill
            },
        );
    }

    fn pumped(&mut self, _: &River, _: usize, _: f64) -> &[f64] {
        &[]
    }
}

/// Operates the river of `record` by `water_values`, which run by cell and storage.
pub fn follow(record: &Record, storages: &[f64], water_values: &[f64]) -> Trajectory {
    let edges = band_edges(storages);
    let curves = water_values.chunks(storages.len()).map(|values| cost_to_come(&edges, values));
    Trajectory::of(
        record.river,
        &mut ByWaterValues { record, costs_to_come: curves.collect() },
        2.0,
    )
}
