//! The default solver from start to finish, with what it returns when the limits cannot all be kept.

use super::descent::{Candidate, Descender, Outlook};
use super::model::Goal;
use super::prepared::{Prepared, Solvers};
use super::restarts::{explore, usual_restarts};
use super::ties::keeping_water;
use crate::operation::schedule::simulate;
use crate::river::trajectory::Trajectory;

pub struct Optimum {
    pub schedule: Trajectory,
    /// By reservoir and period. Only for a feasible optimum.
    pub water_values: Option<Vec<f64>>,
}

fn finished(descender: &Descender, best: Candidate) -> Optimum {
    let water_values = best.source.as_ref().map(|(model, solution)| model.water_values(solution));
    Optimum { schedule: keeping_water(descender, best), water_values }
}

/// The best schedule that can be found or, if none is feasible, the nearest.
pub fn optimise(
    prepared: &Prepared,
    solvers: Solvers,
    restarts: Option<usize>,
    tolerance: f64,
) -> Optimum {
    let descenders = prepared.descenders(solvers, tolerance);
    let restarts = restarts.unwrap_or(usual_restarts(prepared, tolerance));
    let mut nearest = descenders[0].starting(&prepared.start);
    for descender in &descenders {
        if !prepared.scales.reachable.contradictory {
            let found = explore(prepared, descender, Goal::Cost, restarts, solvers);
            if found.breaches == 0.0 && found.source.is_some() {
                return finished(descender, found);
            }
            nearest = nearest.or_better(found);
        }
        if nearest.breaches > 0.0 {
            nearest =
                nearest.or_better(explore(prepared, descender, Goal::Breaches, restarts, solvers));
        }
        if nearest.breaches > 0.0 && nearest.source.is_some() {
            break;
        }
    }
    if solvers.interior.must_stop() {
        return Optimum { schedule: nearest.schedule, water_values: None };
    }

    // From the nearest schedule, do the best that its breaches allow.
    let (river, nearest) = (prepared.river, nearest.schedule);
    let widened =
        river.with_bands(|limit, t, band| band.widened_to(nearest.limited(river, limit, t)));
    let prepared = Prepared::new(if nearest.is_safe() { river } else { &widened });
    let descender = &prepared.descenders(solvers, tolerance)[0];
    let start = simulate(prepared.river, &nearest.releases, &nearest.spill, 2.0);
    let outlook = Outlook { freedom: 0.1, ..Outlook::NEAR };
    let found = finished(descender, descender.descend(Goal::Cost, &start, outlook));
    Optimum { water_values: found.water_values.filter(|_| nearest.is_safe()), ..found }
}
