//! A cost that no feasible schedule can beat.
//!
//! With the water between reservoirs and every shared limit priced (`prices`), each reservoir is a
//! problem of its own, which dynamic programming bounds (`intervals`). The sum is a bound at any
//! prices, so an inexact solver can loosen it but never make it false.

mod convex;
mod intervals;
mod prices;
mod stage;

use rayon::prelude::*;

use self::intervals::{Path, cheapest_path};
use self::prices::Prices;
use super::descent::{Outlook, SMOOTHED};
use super::model::{Branches, Class, Goal, Model};
use super::prepared::{Prepared, Solvers};
use super::settle::settle;
use super::sparse::{Request, Solution, Solver};
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

const FEWEST_INTERVALS: usize = 16;
const MOST_INTERVALS: usize = 1024;
/// Intervals are made fine enough to lose no more than this share of the bound, if time allows.
const WORTH_REFINING: f64 = 1e-3;

/// Each reservoir's cheapest path. `None` if told to stop.
fn cheapest_paths(prices: &Prices, intervals: usize, solvers: Solvers) -> Option<Vec<Path>> {
    let sites = (0..prices.river.reservoirs.len()).into_par_iter().with_max_len(1);
    sites.map(|r| cheapest_path(prices, r, intervals, || solvers.interior.must_stop())).collect()
}

/// A schedule with its storages replaced by those that are cheapest at rough prices. They do not balance,
/// but they show in which periods it pays to lift a plant into its head range.
pub fn promising_storages(
    prepared: &Prepared,
    intervals: usize,
    solvers: Solvers,
) -> Option<Trajectory> {
    let Prepared { river, scales, start, .. } = prepared;
    let model = Model::new(river, scales, Goal::Cost, SMOOTHED, start, &Branches::default());
    let solution =
        solvers.interior.solve(&model.program, Request { tolerance: 1e-4, freedom: 1.0 })?;
    let mut reference = settle(river, &model, &solution);
    let prices = Prices::at(river, &scales.reachable, Goal::Cost, Some(&(model, solution)));
    let paths = cheapest_paths(&prices, intervals, solvers)?;
    for (storage, path) in reference.storage.chunks_mut(river.periods + 1).zip(paths) {
        storage[1..].copy_from_slice(&path.storage);
    }
    // No schedule has these storages, so none has this cost.
    Some(Trajectory { cost: f64::NAN, worst_breach: f64::INFINITY, ..reference })
}

/// The sum over the reservoirs, less its rounding error. `None` if told to stop.
fn priced_cost(prices: &Prices, intervals: usize, solvers: Solvers) -> Option<f64> {
    let add = |sum: [f64; 2], path: &Path| [sum[0] + path.cost, sum[1] + path.magnitude];
    let paths = cheapest_paths(prices, intervals, solvers)?;
    let [cost, magnitude] = paths.iter().fold([prices.constant, prices.magnitude], add);
    let cost = if cost == f64::INFINITY { cost } else { cost - 2.0 * f64::EPSILON * magnitude };
    Some(if cost.is_nan() { f64::NEG_INFINITY } else { cost })
}

/// The best bound from `sources` of prices, on intervals as fine as is worth the time.
fn refined(
    prepared: &Prepared,
    goal: Goal,
    sources: &[(Model, Solution)],
    solvers: Solvers,
) -> Option<f64> {
    let (river, convex) = (prepared.river, prepared.structure.class <= Class::Convex);
    let mut intervals = if convex { 1 } else { FEWEST_INTERVALS };
    let (mut least, mut chosen) = (f64::NEG_INFINITY, None);
    for source in sources {
        let prices = Prices::at(river, &prepared.scales.reachable, goal, Some(source));
        let cost = priced_cost(&prices, intervals, solvers)?;
        if cost >= least {
            (least, chosen) = (cost, Some(prices));
        }
    }
    let mut gain = f64::INFINITY;
    let Some(prices) = chosen.filter(|_| !convex) else { return Some(least) };
    let stages = river.periods * river.reservoirs.iter().filter(|r| r.has_free_storage()).count();
    // In units of the work for one move. A stage's costs are worked out for each band of levels.
    let work = |intervals: usize| {
        stages * intervals * (intervals + 100 * river.outlets.len() / river.reservoirs.len())
    };
    // Larger systems get more time, but coarser intervals.
    let budget = (2e6 * (stages as f64).sqrt()) as usize;
    let finest =
        (FEWEST_INTERVALS..=MOST_INTERVALS).take_while(|&count| work(count) <= budget).last();
    for count in [2 * FEWEST_INTERVALS, MOST_INTERVALS] {
        let proven = least == f64::INFINITY || (goal == Goal::Breaches && least > 0.0);
        // The error is about inverse to the count, so the last gain tells what is left.
        let count = count.min((intervals as f64 * gain / (WORTH_REFINING * least.abs())) as usize);
        let count = count.min(finest.unwrap_or(0));
        if proven || count < 3 * intervals / 2 {
            break;
        }
        let finer = priced_cost(&prices, count, solvers)?;
        (intervals, gain, least) = (count, finer - least, least.max(finer));
    }
    Some(least)
}

/// Solutions to take prices from: of the program with its corners and jumps smoothed away, and if
/// that says too little, of a local optimum.
fn sources<'a>(
    prepared: &'a Prepared,
    goal: Goal,
    solvers: Solvers<'a>,
) -> Option<Vec<(Model<'a>, Solution)>> {
    let Prepared { river, scales, start, structure, .. } = prepared;
    // Exact prices can prove an optimum, but on a large nonconvex system they would gain nothing.
    let exact = structure.class <= Class::Convex || river.work() < 500;
    let tolerance = if exact { 1e-10 } else { 1e-4 };
    let (mut found, descenders) =
        (Vec::new(), prepared.descenders(solvers, if exact { 1e-8 } else { 1e-4 }));
    for descender in &descenders {
        let model = Model::new(river, scales, goal, SMOOTHED, start, &Branches::default());
        let solution =
            descender.solver.solve(&model.program, Request { tolerance, freedom: 1.0 })?;
        let feasible = model.is_solved_by(&solution, &settle(river, &model, &solution));
        found.extend(feasible.then_some((model, solution)));
        if structure.class > Class::Convex && (exact || !feasible) {
            found.extend(descender.descend(goal, start, Outlook::WIDE).source);
        }
        if !found.is_empty() {
            break;
        }
    }
    Some(found)
}

/// A cost that no schedule within the limits is under, and infinity if there is provably no
/// feasible schedule. With `tolerant`, the limits are first widened by their tolerances, as they
/// always are for that proof. `None` if told to stop.
pub fn least_cost(river: &River, tolerant: bool, solvers: Solvers) -> Option<f64> {
    if !tolerant {
        let prepared = Prepared::new(river);
        if !prepared.scales.reachable.contradictory {
            let least =
                refined(&prepared, Goal::Cost, &sources(&prepared, Goal::Cost, solvers)?, solvers)?;
            if least.is_finite() {
                return Some(
                    least.max(
                        unpriced_cost(&prepared, solvers)
                            .filter(|cost| cost.is_finite())
                            .unwrap_or(least),
                    ),
                );
            }
        }
    }
    let loosened = river.loosened();
    let prepared = Prepared::new(&loosened);
    if prepared.scales.reachable.contradictory
        || refined(
            &prepared,
            Goal::Breaches,
            &sources(&prepared, Goal::Breaches, solvers)?,
            solvers,
        )? > 0.0
    {
        return Some(f64::INFINITY);
    }
    let least = refined(&prepared, Goal::Cost, &sources(&prepared, Goal::Cost, solvers)?, solvers)?;
    Some(least.max(unpriced_cost(&prepared, solvers)?))
}

/// The bound when water costs nothing. It proves an optimum at which no water is short.
fn unpriced_cost(prepared: &Prepared, solvers: Solvers) -> Option<f64> {
    priced_cost(
        &Prices::at(prepared.river, &prepared.scales.reachable, Goal::Cost, None),
        1,
        solvers,
    )
}
