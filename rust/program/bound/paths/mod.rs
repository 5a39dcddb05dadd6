//! Starts for descents that come of dynamic programming at given prices.
//!
//! Each is a schedule with its storages replaced. They need not balance: they show in which periods
//! it pays to lift a plant into its head range, or a lake over a step of its limits.

mod leaving;
mod moves;
mod search;

use self::leaving::costs_below;
use self::search::{PathSearch, Peaks, kept_limits, peak_costs, tops_of_steps};
use super::intervals::edge;
use super::multipliers::Multipliers;
use super::prices::Prices;
use super::refine::Relaxation;
use crate::operation::schedule::simulate;
use crate::program::candidate::Attempt;
use crate::program::descent::SMOOTHED;
use crate::program::model::{Branches, Goal, Model};
use crate::program::prepared::{Prepared, Solvers};
use crate::program::settle::settle;
use crate::program::sparse::{Request, Solver};
use crate::river::cost::Cost;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// A lake's highest storage is tried at the ends of so many even pieces, and at the tops of so many steps.
const PEAK_PIECES: usize = 5;
const MOST_STEPS: usize = 4;

fn with_storages(
    mut schedule: Trajectory,
    paths: impl Iterator<Item = (usize, Vec<f64>)>,
) -> Trajectory {
    for (site, path) in paths {
        schedule.storage.0.row_mut(site)[1..].copy_from_slice(&path);
    }
    // No schedule need have these storages, so none has this cost.
    Trajectory { cost: f64::NAN, worst_breach: f64::INFINITY, ..schedule }
}

/// The paths of the bound, at rough prices. Each lake may buy the inflow that suits it.
pub fn paths_of_the_bound(
    prepared: &Prepared,
    intervals: usize,
    solvers: Solvers,
) -> Option<Trajectory> {
    let Prepared { river, scales, central, .. } = prepared;
    let model = Model::new(river, scales, Goal::Cost, SMOOTHED, central, &Branches::default());
    let solution = solvers.interior.solve(&model.program, Request::rough(1.0))?;
    let reference = settle(river, &model, &solution);
    let multipliers = Multipliers::of(river, &Attempt { model, solution });
    let prices = Prices::at(prepared, Goal::Cost, &multipliers);
    let paths = Relaxation::new(prices, solvers).paths(intervals)?;
    Some(with_storages(reference, paths.into_iter().map(|path| path.storage).enumerate()))
}

/// The storages up to which it is worth paying for a peak in advance, if a high lake has a cost. A path
/// that pays as it goes shuns a level that would only pay off later. `None` stands for the known peak.
fn highest_storages(prepared: &Prepared, site: usize) -> Vec<Option<f64>> {
    let river = prepared.river;
    let mut found = vec![None];
    if peak_costs(river, site).any(is_on_a_high_lake) {
        let ranges = &prepared.scales.reachable.storage.0.row(site)[1..];
        let greatest =
            |end: fn(&Interval) -> f64| ranges.iter().map(end).fold(f64::NEG_INFINITY, f64::max);
        let whole = Interval::new(greatest(|range| range.low), greatest(|range| range.high));
        found.extend((0..=PEAK_PIECES).map(|k| Some(edge(whole, k, PEAK_PIECES))));
        found.extend(tops_of_steps(river, site).into_iter().take(MOST_STEPS).map(Some));
    }
    found
}

fn is_on_a_high_lake(cost: &Cost) -> bool {
    !cost.expression.is_flow() && cost.weight > 0.0
}

/// What the peaks of `site` cost in the `known` schedule, or with the lake at its `highest`.
fn prepaid_peaks(river: &River, site: usize, known: &Trajectory, highest: Option<f64>) -> Peaks {
    let mut peaks = Peaks::default();
    for (peak, cost) in peaks.iter_mut().zip(peak_costs(river, site)) {
        let value = |t: usize| match cost.expression.single().zip(highest) {
            Some((quantity, storage)) if is_on_a_high_lake(cost) => {
                river.reservoirs[site].stored_as(quantity, storage)
            }
            _ => known.sum(river, &cost.expression, t),
        };
        let charges = cost.periods.clone().map(|t| cost.weight * cost.factor[t] * value(t));
        *peak = charges.fold(f64::NEG_INFINITY, f64::max);
    }
    peaks
}

/// The schedule in which `site` follows a `path`. Its diversions stay as they are if they can, and
/// the rest goes through its outlets into the river, and then over the spillway.
fn following(river: &River, known: &Trajectory, site: usize, path: &[f64]) -> Trajectory {
    let reservoir = &river.reservoirs[site];
    let mut outlets: Vec<usize> = reservoir.outlets.clone().collect();
    outlets.sort_by_key(|&outlet| river.outlets[outlet].river_share() == 1.0);
    let mut schedule = known.schedule();
    let mut start = known.storage.start_of(site, 0);
    for (t, &end) in path.iter().enumerate() {
        let mut left = (reservoir.water_on_hand(t, start, known.inflow[(site, t)]) - end).max(0.0);
        if let Some(crest) = reservoir.spillway.crest(t) {
            left = (left - crest.spills(Interval::point(start), Interval::point(end)).low).max(0.0);
        }
        for &outlet in &outlets {
            let release = &mut schedule.releases[(outlet, t)];
            if river.outlets[outlet].river_share() == 1.0 {
                *release = river.allowed(Quantity::Release(outlet), t).high;
            }
            *release = release.min(left);
            left -= *release;
        }
        schedule.spill[(site, t)] = if reservoir.spillway.is_gated() { left } else { 0.0 };
        start = end;
    }
    simulate(river, schedule)
}

#[derive(Clone, Copy)]
pub struct PathSettings {
    pub cells: usize,
    /// The first lake sees the other sites' water values times this.
    pub value_factor: f64,
    /// See [`costs_below`].
    pub holds_lakes_below: bool,
}

/// A `known` schedule with a new path for each of `sites` in turn, from upstream down. Each has the
/// inflow that the paths before it send. `None` if no path changes.
pub fn paths_in_turn(
    prepared: &Prepared,
    known: &Trajectory,
    multipliers: &Multipliers,
    sites: &[usize],
    settings: PathSettings,
    solvers: Solvers,
) -> Option<Trajectory> {
    let river = prepared.river;
    let mut schedule = known.clone();
    let mut paths = Vec::new();
    for &site in sites {
        let mut multipliers = multipliers.clone();
        for other in (0..river.reservoirs.len()).filter(|&other| site == sites[0] && other != site)
        {
            multipliers
                .water
                .row_mut(other)
                .iter_mut()
                .for_each(|own| *own *= settings.value_factor);
        }
        kept_limits(river, site).for_each(|limit| multipliers.limits[limit.id].fill(0.0));
        let is_counted = |cost: &Cost| peak_costs(river, site).any(|own| own.id == cost.id);
        let prices = Prices::leaving_out(prepared, Goal::Cost, &multipliers, is_counted);
        let below = costs_below(&prices, known, site, settings.holds_lakes_below);
        let cheapest_under = |highest: Option<f64>| {
            let search = PathSearch::new(&prices, site, &schedule, &below, settings.cells);
            let prepaid = prepaid_peaks(river, site, known, highest);
            search.with_edge(highest).cheapest(prepaid, || solvers.interior.must_stop())
        };
        let found = highest_storages(prepared, site).into_iter().filter_map(cheapest_under);
        let path = match found.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((path, _)) => path,
            None => known.storage.0.row(site)[1..].to_vec(),
        };
        schedule = following(river, &schedule, site, &path);
        paths.push((site, path));
    }
    let is_new = paths.iter().any(|(site, path)| path[..] != known.storage.0.row(*site)[1..]);
    is_new.then(|| with_storages(schedule, paths.into_iter()))
}
