//! The default solver from start to finish, with what it returns when the limits cannot all be kept.

use super::bound::Multipliers;
use super::candidate::Candidate;
use super::descent::Descender;
use super::model::{Class, Goal};
use super::pins::Pins;
use super::prepared::{Prepared, Solvers};
use super::restarts::{Effort, descend_from_known, explore};
use super::ties::{Ties, break_ties};
use crate::operation::schedule::simulate;
use crate::river::by_period::ByPeriod;
use crate::river::features::{Feature, Takes};
use crate::river::limit::Limit;
use crate::river::system::River;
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
        Feature::FreeSpillway,
        Feature::PlantCurve,
        Feature::StorageChange,
        Feature::FlowChange,
        Feature::CostOfChange,
        Feature::WantedPower,
        Feature::Sum,
        Feature::FinalSum,
        Feature::LaggedSum,
        Feature::Total,
        Feature::Extreme,
        Feature::Priorities,
    ],
};

#[derive(Clone, Copy)]
pub struct Options {
    /// How many further starts to try. By default, as many as suit the river.
    pub restarts: Option<usize>,
    pub tolerance: f64,
    pub ties: Ties,
}

pub struct Optimum {
    pub schedule: Trajectory,
    /// Of the program that it comes from.
    pub class: Class,
    /// Whether no small change improves it, as opposed to the solver's having given up.
    pub converged: bool,
    /// Only for a feasible optimum.
    pub water_values: Option<ByPeriod>,
    /// Of the first descent, for the bound.
    pub multipliers: Option<Multipliers>,
    /// For the priorities after this one.
    pub pins: Pins,
}

pub(super) fn finished(descender: &Descender, best: Candidate, ties: Ties) -> Optimum {
    Optimum {
        class: descender.structure.class,
        converged: best.converged,
        water_values: best.source.as_ref().map(|own| own.model.water_values(&own.solution)),
        multipliers: None,
        pins: best.source.as_ref().map(|own| Pins::of(descender.river, own)).unwrap_or_default(),
        schedule: break_ties(descender, best, ties),
    }
}

/// The same river with its limits just wide enough to hold a `schedule`.
pub fn widened_to_hold(river: &River, schedule: &Trajectory) -> River {
    river.with_bands(|limit: &Limit| {
        let values = limit.bands.iter().zip(schedule.limited(river, limit));
        values.map(|(band, value)| band.widened_to(value)).collect()
    })
}

/// The best schedule that can be found or, if none is feasible, the nearest. The river has one
/// priority: see [`super::priorities::optimise_in_order`].
pub fn optimise(prepared: &Prepared, solvers: Solvers, options: Options) -> Optimum {
    let Options { tolerance, ties, .. } = options;
    let river = prepared.river;
    let descenders = prepared.descenders(solvers, tolerance);
    let effort = Effort::of(prepared, options.restarts, tolerance);
    // Caps come from schedules that have been found, so there is no use in seeking least breaches.
    let has_caps = !river.goals.caps.is_empty();
    let mut nearest = descenders[0].starting(&prepared.start);
    let mut multipliers = None;
    for descender in &descenders {
        let explore =
            |goal, is_known| explore(prepared, descender, goal, effort, is_known, solvers);
        let mut is_complete = true;
        if !prepared.scales.reachable.contradictory || has_caps {
            let found = explore(Goal::Cost, false);
            multipliers = multipliers.or(found.first.map(|first| Multipliers::of(river, &first)));
            if found.best.breaches == 0.0 && found.best.converged {
                return Optimum { multipliers, ..finished(descender, found.best, ties) };
            }
            nearest = nearest.or_better(found.best);
            is_complete = found.is_complete;
        }
        if nearest.breaches > 0.0 && !has_caps {
            nearest = nearest.or_better(explore(Goal::Breaches, false).best);
        }
        if nearest.breaches == 0.0 && !is_complete {
            nearest = nearest.or_better(explore(Goal::Cost, true).best);
        }
        if nearest.breaches > 0.0 && nearest.source.is_some() {
            break;
        }
    }
    if solvers.interior.must_stop() || (has_caps && nearest.breaches > 0.0) {
        let stopped = Candidate { source: None, converged: false, ..nearest };
        return finished(&descenders[0], stopped, Ties::Left);
    }

    // From the nearest schedule, do the best that its breaches allow.
    let is_feasible = nearest.schedule.is_safe();
    let widened = widened_to_hold(river, &nearest.schedule);
    let prepared = Prepared::new(if is_feasible { river } else { &widened });
    let descender = &prepared.descenders(solvers, tolerance)[0];
    let start = simulate(prepared.river, nearest.schedule.schedule());
    let found = finished(descender, descend_from_known(descender, &start), ties);
    match is_feasible {
        true => Optimum { multipliers, ..found },
        false => Optimum { converged: nearest.converged, water_values: None, ..found },
    }
}
