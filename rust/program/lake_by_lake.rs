//! Escapes from the local optima of head ranges and stepped limits, by a new path for one lake at a time.

use rayon::prelude::*;

use super::bound::{Multipliers, PathSettings, paths_in_turn};
use super::candidate::Candidate;
use super::descent::{Descender, DescentSettings};
use super::model::Goal;
use super::prepared::{Prepared, Solvers};
use crate::river::system::River;

/// A round that gains a smaller share of the cost has failed.
const LEAST_GAIN: f64 = 1e-4;
/// The cells that a lake's storage is cut into: for a lake alone, and for one of several.
const CELLS_ALONE: usize = 64;
const CELLS_AMONG_OTHERS: usize = 40;
const FEWEST_CELLS: usize = 16;
/// With more periods x lakes than this there are fewer cells, so that a round takes no longer.
const MOST_STAGES: f64 = 300.0;

/// A lake's path is only as good as its picture of the river below. When a round fails, the next
/// takes the next of these.
#[derive(Clone, Copy)]
enum Below {
    /// The water values of the best schedule, times this.
    Valued(f64),
    /// Those of the schedule that the failed round ended at, if that is another.
    ValuedAsInTheFailure,
    /// The lakes below keep their storages, and pass any change on.
    Held,
}

const PICTURES: [Below; 5] = [
    Below::Valued(1.0),
    Below::ValuedAsInTheFailure,
    Below::Valued(0.6),
    Below::Valued(1.5),
    Below::Held,
];

/// For each lake: itself and the sites that its water reaches, from upstream down.
fn sweeps(river: &River) -> Vec<Vec<usize>> {
    let from_there_down = |lake: usize| {
        let mut sites = vec![lake];
        for &site in river.order.iter().filter(|&&site| site != lake) {
            if sites.iter().any(|&above| river.fed_by(above).any(|own| own == site)) {
                sites.push(site);
            }
        }
        sites
    };
    let lakes =
        river.order.iter().copied().filter(|&site| river.reservoirs[site].has_free_storage());
    lakes.map(from_there_down).collect()
}

/// The best of `best` and of the descents from new paths, in at most so many `rounds`.
pub fn along_new_paths<'a>(
    prepared: &Prepared,
    descender: &Descender<'a>,
    mut best: Candidate<'a>,
    rounds: usize,
    solvers: Solvers,
) -> Candidate<'a> {
    let river = prepared.river;
    let sweeps = sweeps(river);
    let stages = (river.periods * sweeps.len()) as f64;
    let most_cells = if sweeps.len() == 1 { CELLS_ALONE } else { CELLS_AMONG_OTHERS };
    let cells = most_cells as f64 * (MOST_STAGES / stages).min(1.0).sqrt();
    let mut ended_at: Vec<Option<Candidate>> = vec![None; sweeps.len()];
    let mut failures = 0;
    for round in 0..rounds {
        let Some(&below) = PICTURES.get(failures) else { break };
        let descend = |(sites, failure): (&Vec<usize>, &Option<Candidate<'a>>)| {
            // Each round has other cells, so that none repeats the errors of the last.
            let cells = FEWEST_CELLS.max(cells as usize) + 3 * round;
            let mut settings = PathSettings { cells, value_factor: 1.0, holds_lakes_below: false };
            let mut from = &best;
            match below {
                Below::ValuedAsInTheFailure => {
                    from = failure.as_ref().filter(|own| best.gains_on(own, LEAST_GAIN))?;
                }
                _ if failures > 0 && sites.len() == 1 => return None,
                Below::Valued(factor) => settings.value_factor = factor,
                Below::Held => settings.holds_lakes_below = true,
            }
            let multipliers = Multipliers::of(river, from.source.as_ref()?);
            let start =
                paths_in_turn(prepared, &from.schedule, &multipliers, sites, settings, solvers)?;
            let near = DescentSettings { head_window: 0.003, ..DescentSettings::NEAR };
            Some(descender.descend(Goal::Cost, &start, near))
        };
        ended_at = sweeps.par_iter().zip(&ended_at).with_max_len(1).map(descend).collect();
        let before = best.clone();
        best = ended_at.iter().flatten().cloned().fold(best, Candidate::or_better);
        failures = if best.gains_on(&before, LEAST_GAIN) { 0 } else { failures + 1 };
    }
    best
}
