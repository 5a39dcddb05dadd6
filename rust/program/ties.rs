//! Of equally good schedules, the one that an operator expects: it keeps water for as long as it
//! can, and releases no more than is of use.

use super::candidate::{Attempt, Candidate};
use super::descent::Descender;
use super::formula::Formula;
use super::model::{Model, Scales};
use super::settle::settle;
use super::sparse::{Program, Request, Solution, Solver, Use};
use crate::operation::schedule::simulate;
use crate::river::limit::Baseline;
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
    let (mut face, periods) = (optimal_face(&model.program, solution, trace), river.periods);
    let largest =
        (0..river.reservoirs.len()).map(|r| scales.unit(Quantity::Storage(r))).fold(0.0, f64::max);
    for (place, &column) in model.storage.iter().enumerate() {
        face.charge(column, -1.0 / scales.unit(Quantity::Storage(place / (periods + 1))));
    }
    model.spill.iter().for_each(|&column| face.charge(column, 0.01 / largest));
    for (place, &column) in model.releases.iter().enumerate() {
        if river.outlets[place / periods].river_share() < 1.0 {
            face.charge(column, 0.2 / largest);
        }
    }
    face.cost_unit = 0.01;
    let found = solver.solve(&face, Request::accurate(1e-11, 1.0))?;
    Some(settle(river, model, &found))
}

/// `schedule` with the water that an outlet passes beyond its demand and its plant's capacity sent
/// over the spillway.
pub fn trimmed(river: &River, schedule: &Trajectory) -> Trajectory {
    let (mut releases, mut spill) = (schedule.releases.clone(), schedule.spill.clone());
    for (o, outlet) in river.outlets.iter().enumerate() {
        let serves =
            outlet.benefit.is_none() && (outlet.plant.is_some() || outlet.demand.is_some());
        let is_ramped = river
            .limits_on(Quantity::Release(o))
            .any(|limit| matches!(limit.baseline, Baseline::Previous(_)));
        for t in (0..river.periods).filter(|_| serves && !is_ramped) {
            let place = o * river.periods + t;
            let needed =
                outlet.plant.as_ref().filter(|_| schedule.power[place] > 0.0).map(|plant| {
                    let per_volume =
                        plant.raw_power(river.cumecs_per_volume[t], schedule.head[place]);
                    schedule.power[place] / per_volume * (1.0 + 1e-12)
                });
            let useful = river.needed_release(o, t);
            let wanted = outlet.demand.as_ref().map(|demand| demand[t]).into_iter().chain(needed);
            releases[place] = wanted.fold(useful, f64::max).min(releases[place]);
        }
    }
    river.commit(Quantity::Release, &mut releases, f64::max);
    for (place, (before, after)) in schedule.releases.iter().zip(&releases).enumerate() {
        let r = river.outlets[place / river.periods].reservoir;
        spill[r * river.periods + place % river.periods] += before - after;
    }
    simulate(river, &releases, &spill, 2.0)
}

/// The schedule of `best`, or one as good that keeps more water.
pub fn keeping_water(descender: &Descender, best: Candidate) -> Trajectory {
    let Descender { river, scales, solver, .. } = *descender;
    let most = best.schedule.cost + 2e-8 * best.schedule.cost.abs() + 1e-12 * scales.term_sizes[0];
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
