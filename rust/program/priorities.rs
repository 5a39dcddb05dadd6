//! Meeting the terms in the order of their priorities.

use super::model::Scales;
use super::optimise::{Optimum, Options, optimise, widened_to_hold};
use super::prepared::{Prepared, Solvers};
use super::ties::Ties;
use crate::operation::schedule::simulate;
use crate::river::goals::{CostCap, PRIORITY_TOLERANCE};
use crate::river::system::River;
use crate::river::trajectory::{Schedule, Trajectory};

/// What one priority comes to in a schedule.
#[derive(Clone, Copy)]
pub struct Attained {
    /// The weighted sum of its terms, to be minimised.
    pub cost: f64,
    /// The larger of that cost's size and the cost of one usual size of its quantities.
    pub size: f64,
}

impl Attained {
    /// `terms` are those of a schedule of `river`.
    pub fn of(river: &River, rank: usize, terms: &[f64]) -> Attained {
        let alone = river.at_priority(rank, Vec::new());
        let scales = Scales::of(&alone);
        let cost = alone.cost_of(terms);
        Attained { cost, size: scales.size_of(cost).max(scales.largest_term) }
    }

    /// The cap that keeps the priority of this `rank` from getting worse.
    pub fn cap(self, river: &River, rank: usize) -> CostCap {
        CostCap {
            weights: river.weights_of_priority(rank),
            most: self.cost,
            tolerance: PRIORITY_TOLERANCE * self.size,
            share_in_objective: 0.0,
        }
    }
}

/// The default solver on any river. It starts from a `known` schedule too, if there is one.
pub fn optimise_in_order(
    river: &River,
    known: Option<Schedule>,
    solvers: Solvers,
    options: Options,
) -> Optimum {
    let solve = |stage: &River, known: Option<Schedule>, ties: Ties| {
        let prepared = Prepared::new(stage).knowing(known);
        optimise(&prepared, solvers, Options { ties, ..options })
    };
    let last = river.priority_count() - 1;
    if last == 0 {
        return solve(river, known, options.ties);
    }
    let mut best = solve(&river.at_priority(0, Vec::new()), known, Ties::Left);
    // If the limits cannot be kept, the later priorities make do with the same breaches.
    let nearest: Trajectory = simulate(river, best.schedule.schedule());
    let widened = (!nearest.is_safe()).then(|| widened_to_hold(river, &nearest));
    let mut caps = Vec::new();
    for rank in (1..=last).take_while(|_| !solvers.interior.must_stop()) {
        caps.push(Attained::of(river, rank - 1, &best.schedule.terms).cap(river, rank - 1));
        let stage = widened.as_ref().unwrap_or(river).at_priority(rank, caps.clone());
        let ties = if rank == last { options.ties } else { Ties::Left };
        let found = solve(&stage, Some(best.schedule.schedule()), ties);
        best = Optimum {
            converged: best.converged && found.converged,
            class: if found.class > best.class { found.class } else { best.class },
            water_values: found.water_values.filter(|_| widened.is_none()),
            ..found
        };
    }
    Optimum { multipliers: None, ..best }
}
