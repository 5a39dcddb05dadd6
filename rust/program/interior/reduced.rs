//! A program without its fixed variables, and its derivatives at a point.
//!
//! A point lists the free variables, then a slack for each row: the row minus its slack must be 0,
//! and the row's bounds are its slack's.

use crate::program::formula::MOST_ARGUMENTS;
use crate::program::sparse::{Element, Program, Solution};

const NONE: u32 = u32::MAX;

/// An entry of the Jacobian that never changes.
pub struct Linear {
    pub row: u32,
    pub column: u32,
    pub factor: f64,
}

/// A formula with a free variable among its arguments.
struct Curved<'a> {
    element: &'a Element<'a>,
    /// The place of each argument among the free variables, or `NONE`.
    columns: [u32; MOST_ARGUMENTS],
    /// Its factor in the cost, and the number of rows that it stands in.
    cost: f64,
    rows: usize,
}

pub struct Reduced<'a> {
    pub program: &'a Program<'a>,
    /// The program's index of each free variable, and of each row that depends on one.
    pub columns: Vec<usize>,
    pub rows: Vec<usize>,
    /// Of the free variables and the slacks.
    pub bounds: Vec<[f64; 2]>,
    pub linear: Vec<Linear>,
    /// The row and column of each other entry of the Jacobian, and the two columns of each entry
    /// of the Hessian.
    pub jacobian: Vec<[u32; 2]>,
    pub hessian: Vec<[u32; 2]>,
    /// Whether a row without free variables is broken.
    pub contradictory: bool,
    /// The linear cost of each free variable, and what the fixed variables add to each row.
    costs: Vec<f64>,
    constants: Vec<f64>,
    curved: Vec<Curved<'a>>,
    /// The rows that the curved parts stand in, one after another, each with its factor.
    uses: Vec<(u32, f64)>,
    column_of: Vec<u32>,
    row_of: Vec<u32>,
}

#[derive(Clone, Default)]
pub struct Evaluation {
    pub cost: f64,
    /// The sum of the sizes of the cost's parts.
    pub size: f64,
    /// Of the Lagrangian without the bounds' multipliers: for the free variables, then the slacks.
    pub gradient: Vec<f64>,
    pub rows: Vec<f64>,
    /// The values of [`Reduced::jacobian`] and, for the Lagrangian, of [`Reduced::hessian`].
    pub jacobian: Vec<f64>,
    pub hessian: Vec<f64>,
}

/// The places of the `true` entries among `flags`, and each entry's number among those or `NONE`.
fn numbered(flags: impl Iterator<Item = bool>) -> (Vec<usize>, Vec<u32>) {
    let (mut chosen, mut places) = (Vec::new(), Vec::new());
    for (index, flag) in flags.enumerate() {
        places.push(if flag { chosen.len() as u32 } else { NONE });
        chosen.extend(flag.then_some(index));
    }
    (chosen, places)
}

impl Curved<'_> {
    /// The arguments that are free, each with its column.
    #[inline(always)]
    fn free(&self) -> impl Iterator<Item = (usize, u32)> {
        self.columns.into_iter().enumerate().filter(|&(_, column)| column != NONE)
    }

    /// Calls `found` for each pair of free arguments with a second derivative.
    #[inline(always)]
    fn pairs(&self, mut found: impl FnMut(usize, usize)) {
        for i in 0..MOST_ARGUMENTS {
            for j in i..MOST_ARGUMENTS {
                let are_free = self.columns[i] != NONE && self.columns[j] != NONE;
                if are_free && self.element.formula.couples(i, j) {
                    found(i, j);
                }
            }
        }
    }
}

impl<'a> Reduced<'a> {
    pub fn of(program: &'a Program<'a>) -> Self {
        let Program { variables, rows: all_rows, elements, .. } = program;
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
        let mut varying = Vec::new();
        for usage in program.uses.iter().filter(|usage| usage.row.is_none_or(is_bounded)) {
            let element = &elements[usage.element];
            if element.arguments().iter().any(is_free) {
                usage.row.into_iter().for_each(|row| used[row] = true);
                varying.push(usage);
            } else if let Some(row) = usage.row {
                let found = element.derivatives(|column| variables[column].start, program.rounding);
                constants[row] += usage.factor * found.value;
            }
        }
        let (rows, row_of) = numbered(used.iter().copied());
        let broken = |row: usize| {
            (all_rows[row].lower - constants[row]).max(constants[row] - all_rows[row].upper) > 1e-8
        };
        let contradictory = (0..all_rows.len()).any(|row| !used[row] && broken(row));

        let linear = entries().filter(|entry| is_free(&entry.column)).map(|entry| Linear {
            row: row_of[entry.row],
            column: column_of[entry.column],
            factor: entry.factor,
        });
        let (mut jacobian, mut hessian) = (Vec::new(), Vec::new());
        let (mut curved, mut uses) = (Vec::new(), Vec::new());
        varying.sort_by_key(|usage| usage.element);
        for own in varying.chunk_by(|a, b| a.element == b.element) {
            let element = &elements[own[0].element];
            let column = |k: usize| element.arguments().get(k).map_or(NONE, |&j| column_of[j]);
            let mut part =
                Curved { element, columns: std::array::from_fn(column), cost: 0.0, rows: 0 };
            for usage in own {
                let Some(row) = usage.row.map(|row| row_of[row]) else {
                    part.cost += usage.factor;
                    continue;
                };
                uses.push((row, usage.factor));
                jacobian.extend(part.free().map(|(_, column)| [row, column]));
                part.rows += 1;
            }
            part.pairs(|i, j| hessian.push([part.columns[i], part.columns[j]]));
            curved.push(part);
        }
        let bounds = columns.iter().map(|&j| [variables[j].lower, variables[j].upper]);
        let bounds = bounds.chain(rows.iter().map(|&i| [all_rows[i].lower, all_rows[i].upper]));
        Reduced {
            program,
            bounds: bounds.collect(),
            costs: columns.iter().map(|&column| variables[column].cost).collect(),
            constants: rows.iter().map(|&row| constants[row]).collect(),
            linear: linear.collect(),
            columns,
            rows,
            jacobian,
            hessian,
            contradictory,
            curved,
            uses,
            column_of,
            row_of,
        }
    }

    #[inline(always)]
    fn value(&self, x: &[f64], column: usize) -> f64 {
        match self.column_of[column] {
            NONE => self.program.variables[column].start,
            place => x[place as usize],
        }
    }

    /// Fills `out` for the point `x` and the rows' multipliers `y`.
    pub fn evaluate(&self, x: &[f64], y: &[f64], out: &mut Evaluation) {
        let Evaluation { gradient, rows, jacobian, hessian, .. } = out;
        let (mut cost, mut size) = (0.0, 0.0);
        for (slope, x) in self.costs.iter().zip(x) {
            (cost, size) = (cost + slope * x, size + (slope * x).abs());
        }
        gradient.clone_from(&self.costs);
        let slacks = self.bounds[self.costs.len()..].iter().zip(y);
        gradient.extend(slacks.map(|(&[lower, upper], y)| if lower < upper { -y } else { 0.0 }));
        rows.clone_from(&self.constants);
        for &Linear { row, column, factor } in &self.linear {
            rows[row as usize] += factor * x[column as usize];
            gradient[column as usize] += factor * y[row as usize];
        }
        jacobian.clear();
        hessian.clear();
        let mut uses = self.uses.iter();
        for part in &self.curved {
            let found =
                part.element.derivatives(|column| self.value(x, column), self.program.rounding);
            (cost, size) = (cost + part.cost * found.value, size + (part.cost * found.value).abs());
            let mut weight = part.cost;
            for &(row, factor) in uses.by_ref().take(part.rows) {
                rows[row as usize] += factor * found.value;
                weight += factor * y[row as usize];
                for (k, _) in part.free() {
                    jacobian.push(factor * found.slopes[k]);
                }
            }
            for (k, column) in part.free() {
                gradient[column as usize] += weight * found.slopes[k];
            }
            part.pairs(|i, j| hessian.push(weight * found.curvatures[i][j]));
        }
        (out.cost, out.size) = (cost, size);
    }

    /// The solution of the whole program that stands for a point and its multipliers.
    pub fn solution(&self, x: &[f64], y: &[f64]) -> Solution {
        let multiplier = |&place: &u32| if place == NONE { 0.0 } else { y[place as usize] };
        Solution {
            values: (0..self.column_of.len()).map(|column| self.value(x, column)).collect(),
            multipliers: self.row_of.iter().map(multiplier).collect(),
            ..Default::default()
        }
    }
}
