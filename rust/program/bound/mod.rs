//! A cost that no feasible schedule can beat.
//!
//! With the water between reservoirs and every shared limit priced (`prices`), each reservoir is a
//! problem of its own, which dynamic programming bounds (`intervals`). The sum is a bound at any
//! prices, so an inexact solver can loosen it but never make it false.

mod convex;
mod intervals;
mod multipliers;
mod paths;
mod power_ceiling;
mod prices;
mod pumping;
mod stage;
mod turbine;

use rayon::prelude::*;

pub use self::convex::{Convex, Point, between};
use self::intervals::{Path, cheapest_path};
pub use self::multipliers::Multipliers;
pub use self::paths::{PathSettings, paths_in_turn, paths_of_the_bound};
use self::prices::Prices;
use super::candidate::Attempt;
use super::descent::{Descender, DescentSettings, SMOOTHED};
use super::model::{Approximation, Branches, Class, Goal, Model};
use super::prepared::{Prepared, Solvers, USUAL_TOLERANCE};
use super::priorities::Attained;
use super::restarts::descend_from_known;
use super::sparse::{Request, Solver, Status};
use crate::operation::schedule::simulate;
use crate::river::goals::CostCap;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

const FEWEST_INTERVALS: usize = 16;
const MOST_INTERVALS: usize = 1024;
/// Intervals are made fine enough to lose no more than this share of the bound, if time allows.
const WORTH_REFINING: f64 = 1e-3;
/// Where they still lose this share, it is worth four times the time to halve that.
const WORTH_WAITING: f64 = 0.03;

/// Each reservoir's cheapest path. `None` if told to stop.
fn cheapest_paths(prices: &Prices, intervals: usize, solvers: Solvers) -> Option<Vec<Path>> {
    let sites = (0..prices.river.reservoirs.len()).into_par_iter().with_max_len(1);
    sites.map(|r| cheapest_path(prices, r, intervals, || solvers.interior.must_stop())).collect()
}

/// The sum over the reservoirs, less its rounding error. `None` if told to stop.
fn priced_cost(prices: &Prices, intervals: usize, solvers: Solvers) -> Option<f64> {
    let paths = cheapest_paths(prices, intervals, solvers)?;
    let cost = paths.iter().fold(prices.constant, |sum, path| sum + path.cost);
    let magnitude = paths.iter().fold(prices.magnitude, |sum, path| sum + path.magnitude);
    let cost = if cost == f64::INFINITY { cost } else { cost - 2.0 * f64::EPSILON * magnitude };
    Some(if cost.is_nan() { f64::NEG_INFINITY } else { cost })
}

/// The best bound from `sources` of prices, on intervals as fine as is worth the time.
fn refined(
    prepared: &Prepared,
    goal: Goal,
    sources: &[Multipliers],
    solvers: Solvers,
) -> Option<f64> {
    let (river, convex) = (prepared.river, prepared.structure.class <= Class::Convex);
    let mut intervals = if convex { 1 } else { FEWEST_INTERVALS };
    let (mut least, mut chosen) = (f64::NEG_INFINITY, None);
    for source in sources {
        let prices = Prices::at(prepared, goal, source);
        let cost = priced_cost(&prices, intervals, solvers)?;
        if cost >= least {
            (least, chosen) = (cost, Some(prices));
        }
    }
    let Some(prices) = chosen.filter(|_| !convex) else { return Some(least) };
    let stages = river.periods * river.reservoirs.iter().filter(|r| r.has_free_storage()).count();
    // In units of the work for one move. A stage's costs are worked out for each band of levels.
    let work = |intervals: usize| {
        stages * intervals * (intervals + 100 * river.outlets.len() / river.reservoirs.len())
    };
    // Larger systems get more time, but coarser intervals.
    let budget = (2e6 * (stages as f64).sqrt()) as usize;
    let affordable =
        (FEWEST_INTERVALS..=MOST_INTERVALS).take_while(|&count| work(count) <= budget).last();
    let affordable = affordable.unwrap_or(0);
    // The share of the bound that the intervals lose. It is about inverse to their count.
    let mut lost = f64::INFINITY;
    for (most, worth) in [
        (affordable.min(2 * FEWEST_INTERVALS), WORTH_REFINING),
        (affordable, WORTH_REFINING),
        (2 * affordable, WORTH_WAITING),
    ] {
        let proven = least == f64::INFINITY || (goal == Goal::Breaches && least > 0.0);
        let count =
            ((intervals as f64 * lost / WORTH_REFINING) as usize).min(most).min(MOST_INTERVALS);
        if proven || lost < worth || count < 3 * intervals / 2 {
            continue;
        }
        let finer = priced_cost(&prices, count, solvers)?.max(least);
        lost = (finer - least) / prepared.scales.size_of(finer) * intervals as f64
            / (count - intervals) as f64;
        (intervals, least) = (count, finer);
    }
    Some(least)
}

/// The multipliers of the first descent towards `goal`, unless it fails.
fn first_multipliers(prepared: &Prepared, goal: Goal, solvers: Solvers) -> Option<Multipliers> {
    prepared.descenders(solvers, USUAL_TOLERANCE).iter().find_map(|descender| {
        let found = descender.descend(goal, &prepared.central, DescentSettings::WIDE);
        let source = found.source.filter(|_| goal == Goal::Breaches || found.breaches == 0.0)?;
        Some(Multipliers::of(prepared.river, &source))
    })
}

/// The `first` multipliers. Where there are none, or they say little because the river has jumps,
/// also those of the program with its jumps smoothed away. `None` if told to stop.
fn sources(
    prepared: &Prepared,
    goal: Goal,
    first: Option<Multipliers>,
    solvers: Solvers,
) -> Option<Vec<Multipliers>> {
    let Prepared { river, scales, central, structure, .. } = prepared;
    let mut found = Vec::from_iter(first);
    let has_jumps = structure.class == Class::Rugged || structure.has_uneven_plants;
    if has_jumps || (structure.class > Class::Convex && found.is_empty()) {
        let smoothed = Approximation { hulls: structure.has_uneven_plants, ..SMOOTHED };
        let model = Model::new(river, scales, goal, smoothed, central, &Branches::default());
        let solution = solvers.interior.solve(&model.program, Request::accurate(1e-7, 1.0))?;
        if solution.status != Status::Infeasible {
            found.push(Multipliers::of(river, &Attempt { model, solution }));
        }
    }
    (!solvers.interior.must_stop()).then_some(found)
}

/// The bound for `prepared`, with prices from `priced` and its `first` multipliers.
fn bound_from(
    [prepared, priced]: [&Prepared; 2],
    goal: Goal,
    first: Option<Multipliers>,
    solvers: Solvers,
) -> Option<f64> {
    let least = refined(prepared, goal, &sources(priced, goal, first, solvers)?, solvers)?;
    match goal {
        Goal::Cost => Some(least.max(unpriced_cost(prepared, solvers)?)),
        Goal::Breaches => Some(least),
    }
}

/// A cost that no schedule of `river` within the limits is under, and infinity if there is provably
/// no feasible schedule. With `tolerant`, the limits are first widened by their tolerances, as they
/// always are for that proof. `None` if told to stop.
///
/// Prices come from `as_solved`, the river as the default solver sees it. `known` may hold the
/// multipliers of that solver's first descent, which saves repeating it and changes nothing else.
pub fn least_cost(
    [river, as_solved]: [&River; 2],
    known: Option<&Multipliers>,
    tolerant: bool,
    solvers: Solvers,
) -> Option<f64> {
    if !tolerant {
        let prepared = Prepared::new(river);
        if !prepared.scales.reachable.contradictory {
            let other = (!std::ptr::eq(river, as_solved)).then(|| Prepared::new(as_solved));
            let priced = other.as_ref().unwrap_or(&prepared);
            let first = known.cloned().or_else(|| first_multipliers(priced, Goal::Cost, solvers));
            // Without a feasible schedule at hand, there may be a proof that none exists.
            if first.is_some() {
                let least = bound_from([&prepared, priced], Goal::Cost, first, solvers)?;
                if least.is_finite() {
                    return Some(least);
                }
            }
        }
    }
    let loosened = river.loosened();
    let prepared = Prepared::new(&loosened);
    let least = |goal| {
        bound_from([&prepared; 2], goal, first_multipliers(&prepared, goal, solvers), solvers)
    };
    if prepared.scales.reachable.contradictory || least(Goal::Breaches)? > 0.0 {
        return Some(f64::INFINITY);
    }
    least(Goal::Cost)
}

/// A cost that the priority of this `rank` cannot go under, among the schedules that do as well as
/// `schedule` in the priorities before it. The arguments are as for [`least_cost`].
///
/// Each earlier priority is priced, as a shared limit is. At prices of 0 that leaves the bound for
/// this priority alone, which is at times the tighter.
pub fn least_cost_of_priority(
    [river, as_solved]: [&River; 2],
    rank: usize,
    schedule: &Trajectory,
    solvers: Solvers,
) -> Option<f64> {
    let [alone, solved_alone] = [river, as_solved].map(|own| own.at_priority(rank, Vec::new()));
    let unpriced = least_cost([&alone, &solved_alone], None, false, solvers)?;
    let attained = |rank: usize| Attained::of(river, rank, &schedule.terms);
    let own = attained(rank);
    if rank == 0 || own.cost - unpriced <= 1e-9 * own.size {
        return Some(unpriced);
    }
    let caps: Vec<CostCap> =
        (0..rank).map(|earlier| attained(earlier).cap(river, earlier)).collect();
    let stage = as_solved.at_priority(rank, caps.clone());
    let prepared = Prepared::new(&stage);
    let start = simulate(&stage, schedule.schedule());
    let descend = |descender: &Descender| {
        let source = descend_from_known(descender, &start).source?;
        Some(Multipliers::of(&stage, &source))
    };
    let Some(multipliers) = prepared.descenders(solvers, USUAL_TOLERANCE).iter().find_map(descend)
    else {
        return Some(unpriced);
    };
    let allowed: f64 =
        caps.iter().zip(&multipliers.caps).map(|(cap, price)| price * cap.most).sum();
    let priced = river.at_priority(rank, caps).with_caps_priced(&multipliers.caps);
    let mut prepared = Prepared::new(&priced);
    prepared.scales.datum_cost = alone.datum_cost(&alone.weights) + allowed;
    Some(unpriced.max(refined(&prepared, Goal::Cost, &[multipliers], solvers)? - allowed))
}

/// The bound when water costs nothing. It proves an optimum at which no water is short.
fn unpriced_cost(prepared: &Prepared, solvers: Solvers) -> Option<f64> {
    let no_prices = Multipliers::zero(prepared.river);
    priced_cost(&Prices::at(prepared, Goal::Cost, &no_prices), 1, solvers)
}
