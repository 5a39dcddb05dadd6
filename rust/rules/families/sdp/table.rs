//! Working out the table of water values. The periods of the training record are the samples of each
//! season and class, and give the chances of the next class.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::stage::{OnePeriodRiver, StageEvaluator};
use super::{band_edges, cells_of, cost_to_come};
use crate::lanes::{self, Real, Task};
use crate::river::band::TOLERANCE;
use crate::river::curve::Curve;
use crate::river::reachable::ReachableRanges;
use crate::rules::families::Checked;
use crate::rules::operator::Operator;
use crate::rules::trace::Trace;
use crate::search::run::Monitor;

/// Years are repeated until no water value changes by more than this share of the largest.
const SETTLED: f64 = 1e-3;
/// At most this many years are run, or this many seasons if that is more.
const MOST_YEARS: usize = 60;
const MOST_SEASONS: usize = 2000;
/// Missing a limit wholly in a later period counts as this many times the most that a period can
/// cost. Some drought always breaks a least flow, so a steeper charge would stop every other release.
const LATER_BREACH: f64 = 10.0;

/// One period of one trace.
#[derive(Clone)]
struct Sample<'a> {
    stage: &'a OnePeriodRiver,
    t: usize,
    /// As in `Today`.
    inflow: Vec<f64>,
    arriving: Vec<f64>,
    /// For one tolerance of breach.
    charge: f64,
    next_cell: Option<usize>,
}

/// The least cost of a sample's period and those to come, from each of some storages.
struct CostsFrom<'a> {
    sample: &'a Sample<'a>,
    storages: &'a [f64],
    later: &'a Curve,
}

impl Task for CostsFrom<'_> {
    type Output = Vec<f64>;

    fn run<R: Real>(self, zero: R) -> Vec<f64> {
        let CostsFrom {
            sample: Sample { stage, t, inflow, arriving, charge, .. },
            storages,
            later,
        } = self;
        let (mut evaluator, mut costs) =
            (StageEvaluator::new(stage, zero), Vec::with_capacity(storages.len()));
        zero.compiled(
            #[inline(always)]
            || {
                for block in storages.chunks(R::LANES) {
                    let starts = zero.gather(|lane| block[lane.min(block.len() - 1)]);
                    evaluator.begin(stage, *t, inflow, arriving, starts);
                    let best = evaluator.best(stage, later);
                    let cost = best.cost + best.breach * *charge;
                    costs.extend((0..block.len()).map(|lane| cost.lane(lane)));
                }
            },
        );
        costs
    }
}

pub struct Programme<'a> {
    /// Every season must occur in them.
    pub traces: Vec<&'a Trace>,
    pub store: usize,
    pub seasons: usize,
    pub classes: usize,
    pub storages: &'a [f64],
    pub monitor: &'a Monitor,
}

/// By season, class and storage.
pub struct Table {
    pub water_values: Vec<f64>,
    /// The flow that leaves in a period that starts at the storage and has the class's mean inflows.
    pub releases: Vec<f64>,
}

impl Programme<'_> {
    /// For each cell. A class that never occurs has the samples of its season.
    fn samples<'s>(&self, stages: &'s [OnePeriodRiver]) -> Checked<Vec<Vec<Sample<'s>>>> {
        let mut samples = vec![Vec::new(); self.seasons * self.classes];
        for (&trace, stage) in self.traces.iter().zip(stages) {
            let (river, cells) = (&*stage.trace.river, cells_of(trace, samples.len())?);
            let ceiling = ReachableRanges::of(river).cost_ceiling(river);
            let charge = LATER_BREACH * TOLERANCE * ceiling / river.periods as f64;
            // What arrives from above does not depend on the store, so any policy shows it.
            Operator::new(trace, 0.0).run(trace, |today, _| {
                let (t, inflow, arriving) = (today.t, today.inflow.clone(), today.arriving.clone());
                let next_cell = cells.get(t + 1).copied();
                samples[cells[t]].push(Sample { stage, t, inflow, arriving, charge, next_cell });
                Some(())
            });
        }
        for season in samples.chunks_mut(self.classes.max(1)) {
            let all = season.concat();
            season.iter_mut().filter(|own| own.is_empty()).for_each(|own| own.clone_from(&all));
        }
        let is_complete = !samples.is_empty() && samples.iter().all(|own| !own.is_empty());
        is_complete.then_some(samples).ok_or_else(|| "every season".into())
    }

    /// The cells that followed `cell`. If none did, any of the next season may.
    fn followers(&self, cell: usize, samples: &[Sample]) -> Vec<usize> {
        let seen: Vec<usize> = samples.iter().filter_map(|sample| sample.next_cell).collect();
        let next = (cell / self.classes + 1) % self.seasons;
        if seen.is_empty() {
            (next * self.classes..(next + 1) * self.classes).collect()
        } else {
            seen
        }
    }

    pub fn solve(&self) -> Checked<Table> {
        let stages = self.traces.iter().map(|trace| OnePeriodRiver::new(trace, self.store));
        let (stages, edges) = (stages.collect::<Checked<Vec<_>>>()?, band_edges(self.storages)?);
        let (samples, bands) = (self.samples(&stages)?, self.storages.len());
        let followers: Vec<_> =
            samples.iter().enumerate().map(|(cell, own)| self.followers(cell, own)).collect();
        let must_stop = || self.monitor.interrupted.load(Relaxed);
        // The value of water in each band at the start of a period, given that at its end.
        let backward = |(own, at_end): (&Vec<Sample>, &Vec<f64>)| -> Vec<f64> {
            let later = &cost_to_come(&edges, at_end);
            let each = own.par_iter().filter(|_| !must_stop());
            let costs: Vec<_> = each
                .map(|sample| lanes::doubled(CostsFrom { sample, storages: &edges, later }))
                .collect();
            let saved = |k: usize| costs.iter().map(|own| own[k] - own[k + 1]).sum::<f64>();
            (0..bands).map(|k| saved(k) / own.len() as f64 / (edges[k + 1] - edges[k])).collect()
        };

        let mut at_start: Vec<Vec<f64>> = vec![vec![0.0; bands]; samples.len()];
        let mut at_end = at_start.clone();
        for year in (0..MOST_YEARS.max(MOST_SEASONS / self.seasons)).take_while(|_| !must_stop()) {
            let (mut change, mut largest) = (0.0_f64, 0.0_f64);
            for season in (0..self.seasons).rev() {
                let cells = season * self.classes..(season + 1) * self.classes;
                for (cell, k) in cells.clone().flat_map(|cell| (0..bands).map(move |k| (cell, k))) {
                    let sum: f64 = followers[cell].iter().map(|&next| at_start[next][k]).sum();
                    let value = sum / followers[cell].len() as f64;
                    (change, largest) =
                        (change.max((value - at_end[cell][k]).abs()), largest.max(value.abs()));
                    at_end[cell][k] = value;
                }
                let pairs = samples[cells.clone()].par_iter().zip(&at_end[cells.clone()]);
                at_start.splice(cells, pairs.map(backward).collect::<Vec<_>>());
            }
            self.monitor.evaluations.fetch_add(1, Relaxed);
            if year > 0 && change <= SETTLED * largest {
                break;
            }
        }
        let pairs = samples.par_iter().zip(&at_end).filter(|_| !must_stop());
        let releases =
            pairs.flat_map_iter(|(own, values)| self.releases(own, &cost_to_come(&edges, values)));
        Ok(Table { releases: releases.collect(), water_values: at_end.concat() })
    }

    /// What leaves from each storage, at the mean inflows of some `samples`.
    fn releases(&self, samples: &[Sample], later: &Curve) -> Vec<f64> {
        let Sample { stage, t, .. } = samples[samples.len() - 1];
        let (river, mut evaluator) = (&*stage.trace.river, StageEvaluator::new(stage, 0.0));
        let mut means = [vec![0.0; river.reservoirs.len()], vec![0.0; river.reservoirs.len()]];
        for sample in samples {
            let share =
                river.volume_per_flow[t] * river.flow_per_volume[sample.t] / samples.len() as f64;
            for (mean, own) in means.iter_mut().zip([&sample.inflow, &sample.arriving]) {
                mean.iter_mut().zip(own).for_each(|(sum, volume)| *sum += share * volume);
            }
        }
        let leaving = |&start: &f64| {
            evaluator.begin(stage, t, &means[0], &means[1], start);
            let aim = evaluator.best(stage, later).aim;
            evaluator.outcome(stage, aim, later);
            evaluator.leaving(stage) * river.flow_per_volume[t]
        };
        self.storages.iter().map(leaving).collect()
    }
}
