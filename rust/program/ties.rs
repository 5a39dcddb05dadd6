//! Of equally good schedules, the one that an operator expects: it keeps water for as long as it
//! can, and releases no more than is of use.

use super::candidate::{Attempt, Candidate};
use super::descent::Descender;
use super::formula::Formula;
use super::model::{Model, Scales};
use super::settle::settle;
use super::sparse::{Program, Request, Solution, Solver, Use};
use crate::operation::schedule::simulate;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// Within this distance of a bound, in units of its variable, a value may be held there by a cost.
const CLOSE: f64 = 1e-3;
/// The most that an interior point leaves of a squared shortfall that could be 0, in the same units.
const TRACE: f64 = 3e-4;

/// The bounds that keep `value` from leaving the bound that `pull`, its reduced cost, holds it to.
fn held([lower, upper]: [f64; 2], value: f64, pull: f64, noise: f64) -> [f64; 2] {
    let (value, bound) = (value.max(lower).min(upper), if pull > 0.0 { lower } else { upper });
    match (value - bound).abs() {
        distance if pull.abs() <= noise || distance > CLOSE => [lower, upper],
        // It may still go the rest of the way.
        1e-8.. => [value.min(bound), value.max(bound)],
        _ => [value; 2],
    }
}

/// The program whose points are those as good as `solution`, without a cost as yet. An interior
/// point leaves a trace of a squared shortfall that could be nothing: one under `trace` is removed.
fn optimal_face<'a>(program: &Program<'a>, solution: &Solution, trace: f64) -> Program<'a> {
    let ((activities, reduced_costs), mut face) = (program.activities(solution), program.clone());
    for (j, variable) in face.variables.iter_mut().enumerate() {
        let (bounds, value) = ([variable.lower, variable.upper], solution.values[j]);
        [variable.lower, variable.upper] = held(bounds, value, reduced_costs[j], solution.noise);
        (variable.start, variable.cost) = (value.max(variable.lower).min(variable.upper), 0.0);
    }
    for (i, row) in face.rows.iter_mut().enumerate().filter(|(_, row)| row.lower < row.upper) {
        let (bounds, pull) = ([row.lower, row.upper], -solution.multipliers[i]);
        [row.lower, row.upper] = held(bounds, activities[i], pull, solution.noise);
    }
    // Along a curve the optimum is a point, so the variables of a formula that counts stay put.
    let mut is_trace = vec![false; face.variables.len()];
    let (mut weights, mut noises) =
        (vec![0.0; program.elements.len()], vec![0.0; program.elements.len()]);
    for &Use { element, row, factor } in &program.uses {
        weights[element] += factor * row.map_or(1.0, |row| solution.multipliers[row]);
        noises[element] += row.map_or(0.0, |_| factor.abs() * solution.noise);
    }
    for (k, element) in program.elements.iter().enumerate() {
        for &j in element.arguments().iter().filter(|_| weights[k].abs() > noises[k]) {
            let (variable, least) = (&mut face.variables[j], program.variables[j].lower);
            is_trace[j] =
                matches!(element.formula, Formula::Shape(_)) && variable.start - least < trace;
            let value = if is_trace[j] { least } else { variable.start };
            (variable.lower, variable.upper, variable.start) = (value, value, value);
        }
    }
    for entry in program.entries.iter().filter(|entry| is_trace[entry.column]) {
        face.rows[entry.row] = program.rows[entry.row];
    }
    face.rows.iter_mut().for_each(|row| row.start = 0.0);
    face.uses.retain(|usage| usage.row.is_some());
    face.turn_lone_rows_into_bounds();
    face
}

/// The schedule as good as `solution` that stores the most. Where that leaves a choice, water goes
/// through an outlet into the river rather than over the spillway, and is diverted last.
fn fullest(
    river: &River,
    scales: &Scales,
    model: &Model,
    solution: &Solution,
    trace: f64,
    solver: &dyn Solver,
) -> Option<Trajectory> {
    let mut face = optimal_face(&model.program, solution, trace);
    let storage_unit = |site: usize| scales.unit(Quantity::Storage(site));
    let largest = (0..river.reservoirs.len()).map(storage_unit).fold(0.0, f64::max);
    for site in 0..river.reservoirs.len() {
        for &column in model.storage.0.row(site) {
            face.charge(column, -1.0 / storage_unit(site));
        }
    }
    model.spill.flat().iter().for_each(|&column| face.charge(column, 0.01 / largest));
    for outlet in (0..river.outlets.len()).filter(|&own| river.outlets[own].river_share() < 1.0) {
        model.releases.row(outlet).iter().for_each(|&column| face.charge(column, 0.2 / largest));
    }
    face.cost_unit = 0.01;
    let found = solver.solve(&face, Request::accurate(1e-11, 1.0))?;
    Some(settle(river, model, &found))
}

/// The schedule of `run` with the water that an outlet passes beyond its demand and its plant's
/// capacity sent over the spillway.
pub fn trimmed(river: &River, run: &Trajectory) -> Trajectory {
    let mut schedule = run.schedule();
    for (o, outlet) in river.outlets.iter().enumerate() {
        let serves =
            outlet.benefit.is_none() && (outlet.plant.is_some() || outlet.demand.is_some());
        if !serves || river.ramps_on(Quantity::Release(o)).next().is_some() {
            continue;
        }
        for t in 0..river.periods {
            let mut of_use = river.needed_release(o, t);
            if let Some(demand) = &outlet.demand {
                of_use = of_use.max(demand[t]);
            }
            if let Some(plant) = outlet.plant.as_ref().filter(|_| run.power[(o, t)] > 0.0) {
                let per_volume = plant.raw_power(river.cumecs_per_volume[t], run.head[(o, t)]);
                of_use = of_use.max(run.power[(o, t)] / per_volume * (1.0 + 1e-12));
            }
            schedule.releases[(o, t)] = of_use.min(run.releases[(o, t)]);
        }
    }
    river.commit(river.committed_releases(), &mut schedule, f64::max);
    for (o, outlet) in river.outlets.iter().enumerate() {
        for t in 0..river.periods {
            schedule.spill[(outlet.reservoir, t)] +=
                run.releases[(o, t)] - schedule.releases[(o, t)];
        }
    }
    simulate(river, schedule)
}

/// The schedule of `best`, or one as good that keeps more water.
pub fn keeping_water(descender: &Descender, best: Candidate) -> Trajectory {
    let Descender { river, scales, solver, .. } = *descender;
    let most = best.schedule.cost + 2e-8 * best.schedule.cost.abs() + 1e-12 * scales.smallest_term;
    let as_good = |other: &Trajectory| other.is_safe() && other.cost <= most;
    // What looks like a trace may be a real shortfall, which cannot be removed.
    let fuller = [TRACE, 0.0].into_iter().find_map(|trace| {
        let Attempt { model, solution } =
            best.source.as_deref().filter(|_| !descender.interior.must_stop())?;
        fullest(river, scales, model, solution, trace, solver).filter(as_good)
    });
    let schedule = fuller.unwrap_or(best.schedule);
    Some(trimmed(river, &schedule)).filter(as_good).unwrap_or(schedule)
}
