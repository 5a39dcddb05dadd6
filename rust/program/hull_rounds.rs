//! Escapes from the local optima of plants whose curves are not concave.
//!
//! A descent keeps each plant near the units that it runs. So each round puts the curves' concave hulls in
//! their place in some of the periods, where the best program may then start and stop units freely, and
//! descends from what that gives.

use rayon::prelude::*;

use super::candidate::Candidate;
use super::descent::{Descender, DescentSettings};
use super::model::Goal;

/// How many descents run side by side. Fixed, so that threads change nothing.
const AT_ONCE: usize = 2;
/// So many rounds in a row may gain less than this share.
const PATIENCE: usize = 8;
const LEAST_GAIN: f64 = 1e-5;

/// The best of `best` and of the descents of at most so many `rounds`.
pub fn through_hulls<'a>(
    descender: &Descender<'a>,
    mut best: Candidate<'a>,
    rounds: usize,
) -> Candidate<'a> {
    let mut failures = 0;
    for round in 0..rounds {
        if failures == PATIENCE || descender.interior.must_stop() {
            break;
        }
        let descend = |k: usize| {
            let settings = DescentSettings {
                some_hulls: Some((AT_ONCE * round + k) as u64),
                persists: false,
                ..DescentSettings::FEASIBLE
            };
            descender.descend(Goal::Cost, &best.schedule, settings)
        };
        let found: Vec<_> = (0..AT_ONCE).into_par_iter().with_max_len(1).map(descend).collect();
        let before = best.clone();
        best = found.into_iter().fold(best, Candidate::or_better);
        failures = if best.gains_on(&before, LEAST_GAIN) { 0 } else { failures + 1 };
    }
    best
}
