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
mod pricing;
mod pumping;
mod refine;
mod slack;
mod stage;
mod turbine;

pub use self::convex::{Convex, Point, between};
pub use self::multipliers::Multipliers;
pub use self::paths::{PathSettings, paths_in_turn, paths_of_the_bound};
use self::prices::Prices;
pub use self::refine::Fineness;
use self::refine::{Relaxation, refined};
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
    fineness: Fineness,
    solvers: Solvers,
) -> Option<f64> {
    let unpriced = match goal {
        Goal::Cost => unpriced_cost(prepared, solvers)?,
        Goal::Breaches => f64::NEG_INFINITY,
    };
    let sources = sources(priced, goal, first, solvers)?;
    Some(unpriced.max(refined(prepared, goal, &sources, fineness, solvers)?))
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
    fineness: Fineness,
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
                let least = bound_from([&prepared, priced], Goal::Cost, first, fineness, solvers)?;
                if least.is_finite() {
                    return Some(least);
                }
            }
        }
    }
    let loosened = river.loosened();
    let prepared = Prepared::new(&loosened);
    let least = |goal, fineness| {
        let first = first_multipliers(&prepared, goal, solvers);
        bound_from([&prepared; 2], goal, first, fineness, solvers)
    };
    if prepared.scales.reachable.contradictory || least(Goal::Breaches, Fineness::Usual)? > 0.0 {
        return Some(f64::INFINITY);
    }
    least(Goal::Cost, fineness)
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
    fineness: Fineness,
    solvers: Solvers,
) -> Option<f64> {
    let [alone, solved_alone] = [river, as_solved].map(|own| own.at_priority(rank, Vec::new()));
    let unpriced = least_cost(
        [&alone, &solved_alone],
        None,
        false,
        if rank == 0 { fineness } else { Fineness::Usual },
        solvers,
    )?;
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
    let least = refined(&prepared, Goal::Cost, &[multipliers], fineness.shifted(allowed), solvers)?;
    Some(unpriced.max(least - allowed))
}

/// The bound when water costs nothing. It proves an optimum at which no water is short.
fn unpriced_cost(prepared: &Prepared, solvers: Solvers) -> Option<f64> {
    let no_prices = Multipliers::zero(prepared.river);
    Relaxation::new(Prices::at(prepared, Goal::Cost, &no_prices), solvers).cost(1)
}
