//! The optimal face of a program: all its points that are as good as one solution.

use super::formula::Formula;
use super::sparse::{Element, Program, Solution, Use};

/// The most that an interior point leaves of a squared shortfall that could be 0, in its unit.
pub const TRACE: f64 = 3e-4;
/// Within this distance of a bound, in units of its variable, a value may be held there by a cost.
const CLOSE: f64 = 1e-3;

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

/// The elements that count in `solution`. Along a curve the optimum is a point, so their variables
/// cannot move without a loss.
pub fn curves_that_count<'p, 'a>(
    program: &'p Program<'a>,
    solution: &Solution,
) -> impl Iterator<Item = &'p Element<'a>> + use<'p, 'a> {
    let mut weights = vec![0.0; program.elements.len()];
    let mut noises = weights.clone();
    for &Use { element, row, factor } in &program.uses {
        weights[element] += factor * row.map_or(1.0, |row| solution.multipliers[row]);
        noises[element] += row.map_or(0.0, |_| factor.abs() * solution.noise);
    }
    let counts = weights.into_iter().zip(noises).map(|(weight, noise)| weight.abs() > noise);
    program.elements.iter().zip(counts).filter_map(|(element, counts)| counts.then_some(element))
}

/// The program whose points are those as good as `solution`, without a cost as yet. An interior
/// point leaves a trace of a squared shortfall that could be nothing: one under `trace` is removed.
pub fn optimal_face<'a>(program: &Program<'a>, solution: &Solution, trace: f64) -> Program<'a> {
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
    let mut is_trace = vec![false; face.variables.len()];
    for element in curves_that_count(program, solution) {
        for &j in element.arguments() {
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
