//! Meeting the terms in the order of their priorities.

use super::descent::DescentSettings;
use super::model::{Goal, Scales};
use super::optimise::{Optimum, Options, finished, optimise, widened_to_hold};
use super::prepared::{Prepared, Solvers};
use super::ties::Ties;
use crate::operation::schedule::simulate;
use crate::river::goals::{CostCap, PRIORITY_TOLERANCE};
use crate::river::system::River;
use crate::river::trajectory::{Schedule, Trajectory};

/// The tolerance of a curved optimum alone lets a later priority gain about its square root. A gain
/// of less than this share is taken to be that, and is forgone.
const WORTH_UNPINNING: f64 = 5e-3;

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

/// The optimum of a later priority, given the `best` schedule so far. What that settles is held at
/// first. A descent without those pins follows, in case they held too much.
fn optimise_later(stage: &River, best: &Optimum, solvers: Solvers, options: Options) -> Optimum {
    let solve = |river: &River| {
        optimise(&Prepared::new(river).knowing(Some(best.schedule.schedule())), solvers, options)
    };
    if best.pins.is_empty() {
        return solve(stage);
    }
    let mut pinned = solve(&best.pins.holding(stage, &best.schedule));
    pinned.pins.extend(best.pins.clone());
    pinned.schedule = simulate(stage, pinned.schedule.schedule());
    // The pins take up part of what water is worth.
    pinned.water_values = None;

    let prepared = Prepared::new(stage);
    let descender = &prepared.descenders(solvers, options.tolerance)[0];
    let once = DescentSettings { persists: false, ..DescentSettings::NEAR };
    let free = descender.descend(Goal::Cost, &pinned.schedule, once);
    let as_pinned = descender.candidate(pinned.schedule.clone());
    if free.gains_on(&as_pinned, WORTH_UNPINNING) || (free.converged && !pinned.converged) {
        return finished(descender, free, options.ties);
    }
    let water_values = free.source.map(|own| own.model.water_values(&own.solution));
    Optimum { water_values, ..pinned }
}

/// The default solver on any river. It starts from a `known` schedule too, if there is one.
pub fn optimise_in_order(
    river: &River,
    known: Option<Schedule>,
    solvers: Solvers,
    options: Options,
) -> Optimum {
    let last = river.priority_count() - 1;
    if last == 0 {
        return optimise(&Prepared::new(river).knowing(known), solvers, options);
    }
    // Breaking ties also removes the traces of squared shortfalls, which would be held otherwise.
    let before_the_last = Options { ties: Ties::KeepWater, ..options };
    let first = river.at_priority(0, Vec::new());
    let mut best = optimise(&Prepared::new(&first).knowing(known), solvers, before_the_last);
    // If the limits cannot be kept, the later priorities make do with the same breaches.
    let nearest: Trajectory = simulate(river, best.schedule.schedule());
    let widened = (!nearest.is_safe()).then(|| widened_to_hold(river, &nearest));
    let mut caps = Vec::new();
    for rank in (1..=last).take_while(|_| !solvers.interior.must_stop()) {
        solvers.interior.say(|| format!("Priority {} of {}", rank + 1, last + 1));
        caps.push(Attained::of(river, rank - 1, &best.schedule.terms).cap(river, rank - 1));
        let stage = widened.as_ref().unwrap_or(river).at_priority(rank, caps.clone());
        let found = optimise_later(
            &stage,
            &best,
            solvers,
            if rank == last { options } else { before_the_last },
        );
        best = Optimum {
            converged: best.converged && found.converged,
            class: if found.class > best.class { found.class } else { best.class },
            water_values: found.water_values.filter(|_| widened.is_none()),
            ..found
        };
    }
    Optimum { multipliers: None, ..best }
}
