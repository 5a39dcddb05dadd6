//! The default solver from start to finish, with what it returns when the limits cannot all be kept.

use super::bound::Multipliers;
use super::candidate::Candidate;
use super::descent::{Descender, DescentSettings};
use super::model::Goal;
use super::prepared::{Prepared, Solvers};
use super::restarts::{explore, usual_restarts};
use super::ties::keeping_water;
use crate::operation::schedule::simulate;
use crate::river::by_period::ByPeriod;
use crate::river::features::{Feature, Takes};
use crate::river::limit::Limit;
use crate::river::trajectory::Trajectory;

/// The program has rows for each of these, and the bound has prices.
pub const TAKES: Takes = Takes {
    solver: "the default solver",
    instead: "Use a search, such as lshade.",
    features: &[
        Feature::SeveralStores,
        Feature::SeveralOutlets,
        Feature::Delay,
        Feature::Pump,
        Feature::Loss,
        Feature::Diversion,
        Feature::RatingCurve,
        Feature::StorageChange,
        Feature::FlowChange,
        Feature::WantedPower,
        Feature::Sum,
        Feature::FinalSum,
        Feature::LaggedSum,
        Feature::Total,
        Feature::Extreme,
    ],
};

pub struct Optimum {
    pub schedule: Trajectory,
    /// Whether no small change improves it, as opposed to the solver's having given up.
    pub converged: bool,
    /// Only for a feasible optimum.
    pub water_values: Option<ByPeriod>,
    /// Of the first descent, for the bound.
    pub multipliers: Option<Multipliers>,
}

fn finished(descender: &Descender, best: Candidate) -> Optimum {
    let water_values =
        best.source.as_ref().map(|source| source.model.water_values(&source.solution));
    let converged = best.converged;
    Optimum { schedule: keeping_water(descender, best), converged, water_values, multipliers: None }
}

/// The best schedule that can be found or, if none is feasible, the nearest.
pub fn optimise(
    prepared: &Prepared,
    solvers: Solvers,
    restarts: Option<usize>,
    tolerance: f64,
) -> Optimum {
    let (river, descenders) = (prepared.river, prepared.descenders(solvers, tolerance));
    let restarts = restarts.unwrap_or(usual_restarts(prepared, tolerance));
    let (mut nearest, mut multipliers) = (descenders[0].starting(&prepared.start), None);
    for descender in &descenders {
        let explore =
            |goal, is_known| explore(prepared, descender, goal, restarts, is_known, solvers);
        let mut is_complete = true;
        if !prepared.scales.reachable.contradictory {
            let found = explore(Goal::Cost, false);
            multipliers = multipliers.or(found.first.map(|first| Multipliers::of(river, &first)));
            if found.best.breaches == 0.0 && found.best.converged {
                return Optimum { multipliers, ..finished(descender, found.best) };
            }
            (nearest, is_complete) = (nearest.or_better(found.best), found.is_complete);
        }
        if nearest.breaches > 0.0 {
            nearest = nearest.or_better(explore(Goal::Breaches, false).best);
        }
        if nearest.breaches == 0.0 && !is_complete {
            nearest = nearest.or_better(explore(Goal::Cost, true).best);
        }
        if nearest.breaches > 0.0 && nearest.source.is_some() {
            break;
        }
    }
    if solvers.interior.must_stop() {
        let schedule = nearest.schedule;
        return Optimum { schedule, converged: false, water_values: None, multipliers: None };
    }

    // From the nearest schedule, do the best that its breaches allow.
    let Candidate { schedule: nearest, converged: is_nearest, .. } = nearest;
    let widened = river.with_bands(|limit: &Limit| {
        let values = limit.bands.iter().zip(nearest.limited(river, limit));
        values.map(|(band, value)| band.widened_to(value)).collect()
    });
    let prepared = Prepared::new(if nearest.is_safe() { river } else { &widened });
    let descender = &prepared.descenders(solvers, tolerance)[0];
    let start = simulate(prepared.river, nearest.schedule());
    let settings = DescentSettings { initial_barrier: 0.1, ..DescentSettings::NEAR };
    let found = finished(descender, descender.descend(Goal::Cost, &start, settings));
    match nearest.is_safe() {
        true => Optimum { multipliers, ..found },
        false => Optimum { converged: is_nearest, water_values: None, ..found },
    }
}
