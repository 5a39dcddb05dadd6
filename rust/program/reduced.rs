//! A program without its fixed variables, and its derivatives at a point.
//!
//! A point lists the free variables, then a slack for each row: the row minus its slack must be 0,
//! and the row's bounds are its slack's.

use super::sparse::{Element, Entry, Program, Solution};

const NONE: usize = usize::MAX;

pub struct Reduced<'a> {
    program: &'a Program<'a>,
    /// The program's index of each free variable, and of each row that depends on one.
    pub columns: Vec<usize>,
    pub rows: Vec<usize>,
    /// Of the free variables and the slacks.
    pub bounds: Vec<[f64; 2]>,
    /// The row and column of each entry of the Jacobian, and the two columns of each of the Hessian.
    pub jacobian: Vec<[usize; 2]>,
    pub hessian: Vec<[usize; 2]>,
    /// Whether a row without free variables is broken.
    pub contradictory: bool,
    /// The Jacobian's first entries, which never change.
    linear: Vec<f64>,
    /// What the fixed variables add to each row.
    constants: Vec<f64>,
    elements: Vec<&'a Element<'a>>,
    column_of: Vec<usize>,
    row_of: Vec<usize>,
}

#[derive(Clone, Default)]
pub struct Evaluation {
    pub cost: f64,
    /// The sum of the sizes of the cost's parts.
    pub size: f64,
    pub gradient: Vec<f64>,
    pub rows: Vec<f64>,
    pub jacobian: Vec<f64>,
    /// Of the Lagrangian.
    pub hessian: Vec<f64>,
}

/// The places and values of the `true` entries among `flags`, and each entry's place or `NONE`.
fn numbered(flags: impl Iterator<Item = bool>) -> (Vec<usize>, Vec<usize>) {
    let (mut chosen, mut places) = (Vec::new(), Vec::new());
    for (index, flag) in flags.enumerate() {
        places.push(if flag { chosen.len() } else { NONE });
        chosen.extend(flag.then_some(index));
    }
    (chosen, places)
}

impl<'a> Reduced<'a> {
    pub fn of(program: &'a Program<'a>) -> Self {
        let Program { variables, rows: all_rows, .. } = program;
        let (columns, column_of) = numbered(variables.iter().map(|v| v.upper - v.lower > 1e-13));
        let is_free = |column: &usize| column_of[*column] != NONE;
        let (mut used, mut constants) = (vec![false; all_rows.len()], vec![0.0; all_rows.len()]);
        let is_bounded =
            |row: usize| all_rows[row].lower.is_finite() || all_rows[row].upper.is_finite();
        let entries = || program.entries.iter().filter(|entry| is_bounded(entry.row));
        for entry in entries() {
            match is_free(&entry.column) {
                true => used[entry.row] = true,
                false => constants[entry.row] += entry.factor * variables[entry.column].start,
            }
        }
        let (elements, fixed): (Vec<&Element>, Vec<&Element>) =
            program.elements.iter().partition(|element| element.arguments().iter().any(is_free));
        elements.iter().filter_map(|element| element.row).for_each(|row| used[row] = true);
        for (element, row) in fixed.iter().filter_map(|element| Some((element, element.row?))) {
            let found = element.derivatives(|column| variables[column].start, program.rounding);
            constants[row] += element.factor * found.value;
        }
        let (rows, row_of) = numbered(used.iter().copied());
        let broken = |row: usize| {
            (all_rows[row].lower - constants[row]).max(constants[row] - all_rows[row].upper) > 1e-8
        };
        let contradictory = (0..all_rows.len()).any(|row| !used[row] && broken(row));

        let (mut jacobian, mut hessian, mut linear) = (Vec::new(), Vec::new(), Vec::new());
        for &Entry { row, column, factor } in entries().filter(|e| is_free(&e.column)) {
            jacobian.push([row_of[row], column_of[column]]);
            linear.push(factor);
        }
        for element in &elements {
            let at = |k: usize| column_of[element.arguments()[k]];
            visit(element, &column_of, |i, j| match j {
                None => jacobian.extend(element.row.map(|row| [row_of[row], at(i)])),
                Some(j) => hessian.push([at(i), at(j)]),
            });
        }
        let bounds = columns.iter().map(|&j| [variables[j].lower, variables[j].upper]);
        let bounds = bounds.chain(rows.iter().map(|&i| [all_rows[i].lower, all_rows[i].upper]));
        Reduced {
            program,
            bounds: bounds.collect(),
            constants: rows.iter().map(|&row| constants[row]).collect(),
            columns,
            rows,
            jacobian,
            hessian,
            contradictory,
            linear,
            elements,
            column_of,
            row_of,
        }
    }

    fn value(&self, x: &[f64], column: usize) -> f64 {
        match self.column_of[column] {
            NONE => self.program.variables[column].start,
            place => x[place],
        }
    }

    /// Fills `out` for the point `x` and the rows' `multipliers`.
    pub fn evaluate(&self, x: &[f64], multipliers: &[f64], out: &mut Evaluation) {
        let Evaluation { cost, size, gradient, rows, jacobian, hessian } = out;
        gradient.clear();
        gradient.extend(self.columns.iter().map(|&column| self.program.variables[column].cost));
        let parts = gradient.iter().zip(x).map(|(slope, x)| slope * x);
        (*cost, *size) =
            parts.fold((0.0, 0.0), |(sum, size), part| (sum + part, size + part.abs()));
        rows.clone_from(&self.constants);
        for (&[row, column], factor) in self.jacobian.iter().zip(&self.linear) {
            rows[row] += factor * x[column];
        }
        jacobian.clone_from(&self.linear);
        hessian.clear();
        for element in &self.elements {
            let found = element.derivatives(|column| self.value(x, column), self.program.rounding);
            let (factor, row) = (element.factor, element.row.map(|row| self.row_of[row]));
            let (part, weight) =
                (factor * found.value, factor * row.map_or(1.0, |i| multipliers[i]));
            match row {
                Some(row) => rows[row] += part,
                None => (*cost, *size) = (*cost + part, *size + part.abs()),
            }
            visit(element, &self.column_of, |i, j| match (j, row) {
                (Some(j), _) => hessian.push(weight * found.curvatures[i][j]),
                (None, Some(_)) => jacobian.push(factor * found.slopes[i]),
                (None, None) => {
                    gradient[self.column_of[element.arguments()[i]]] += factor * found.slopes[i];
                }
            });
        }
    }

    /// The solution of the whole program that stands for a point and its multipliers.
    pub fn solution(&self, x: &[f64], multipliers: &[f64]) -> Solution {
        let multiplier = |&place: &usize| if place == NONE { 0.0 } else { multipliers[place] };
        Solution {
            values: (0..self.column_of.len()).map(|column| self.value(x, column)).collect(),
            multipliers: self.row_of.iter().map(multiplier).collect(),
            ..Default::default()
        }
    }
}

/// Calls `found(i, None)` for each free argument, and `found(i, Some(j))` for each pair of them
/// with a second derivative.
#[inline(always)]
fn visit(element: &Element, column_of: &[usize], mut found: impl FnMut(usize, Option<usize>)) {
    let arguments = element.arguments();
    let free = |&k: &usize| column_of[arguments[k]] != NONE;
    for i in (0..arguments.len()).filter(free) {
        found(i, None);
        for j in (i..arguments.len()).filter(free).filter(|&j| element.formula.couples(i, j)) {
            found(i, Some(j));
        }
    }
}
