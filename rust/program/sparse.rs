//! A sparse program: minimise a cost over bounded variables, subject to bounded rows.
//!
//! Each variable and row is stored divided by a unit, its usual size, so that a solver sees numbers
//! near 1 whether water is counted in m3 or km3. The methods take and give unscaled numbers.

use super::formula::{Derivatives, Formula, MOST_ARGUMENTS};
use crate::river::system::ordered;

#[derive(Clone, Copy)]
pub struct Variable {
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
    pub cost: f64,
    pub unit: f64,
}

#[derive(Clone, Copy)]
pub struct Row {
    pub lower: f64,
    pub upper: f64,
    pub unit: f64,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub factor: f64,
}

/// `factor` times a formula of some variables, added to a row or, without one, to the cost.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub row: Option<usize>,
    pub factor: f64,
    pub formula: Formula<'a>,
    arguments: [usize; MOST_ARGUMENTS],
    units: [f64; MOST_ARGUMENTS],
}

impl Element<'_> {
    pub fn arguments(&self) -> &[usize] {
        &self.arguments[..self.formula.arity()]
    }

    /// The formula's derivatives, without `factor`, when variable `j` has the scaled value `x(j)`.
    pub fn derivatives(&self, x: impl Fn(usize) -> f64, rounding: f64) -> Derivatives {
        self.formula.derivatives(&self.arguments.map(x), &self.units, rounding)
    }
}

#[derive(Clone, Default)]
pub struct Program<'a> {
    pub variables: Vec<Variable>,
    pub rows: Vec<Row>,
    /// Entries for the same row and column add up.
    pub entries: Vec<Entry>,
    pub elements: Vec<Element<'a>>,
    /// What a usual change of one variable does to the smallest of the costs that count.
    pub cost_unit: f64,
    /// How far the corners of tables are rounded: see `Dual`.
    pub rounding: f64,
}

/// In the program's scaled units.
#[derive(Clone, Default)]
pub struct Solution {
    pub values: Vec<f64>,
    /// For each row: what raising its bounds by one takes off the cost.
    pub multipliers: Vec<f64>,
    /// Whether the rows hold. If not, the rest is where the solver gave up.
    pub feasible: bool,
    /// A multiplier or reduced cost under this size cannot be told from 0.
    pub noise: f64,
}

/// What a solver is asked for.
#[derive(Clone, Copy)]
pub struct Request {
    /// The cost may miss the optimum by this share.
    pub tolerance: f64,
    /// From near 0, to stay close to the start, to 1, to begin well inside the bounds.
    pub freedom: f64,
}

pub trait Solver: Sync {
    /// `None` if it was told to stop.
    fn solve(&self, program: &Program, request: Request) -> Option<Solution>;
}

/// Scaling by a power of two loses no digit.
fn power_of_two(unit: f64) -> f64 {
    f64::from_bits((unit * std::f64::consts::SQRT_2).to_bits() & (0x7ff << 52))
}

impl<'a> Program<'a> {
    pub fn variable(&mut self, [lower, upper]: [f64; 2], start: f64, unit: f64) -> usize {
        let unit = power_of_two(unit);
        let (lower, upper) = (lower / unit, upper.max(lower) / unit);
        let start = (start / unit).max(lower).min(upper);
        self.variables.push(Variable { lower, upper, start, cost: 0.0, unit });
        self.variables.len() - 1
    }

    pub fn row(&mut self, [lower, upper]: [f64; 2], unit: f64) -> usize {
        let unit = power_of_two(unit);
        self.rows.push(Row { lower: lower / unit, upper: upper / unit, unit });
        self.rows.len() - 1
    }

    pub fn bounds(&self, column: usize) -> [f64; 2] {
        let Variable { lower, upper, unit, .. } = self.variables[column];
        [lower * unit, upper * unit]
    }

    pub fn start(&self, column: usize) -> f64 {
        self.variables[column].start * self.variables[column].unit
    }

    /// Holds a variable within `range`, or at the nearest point of its bounds.
    pub fn narrow(&mut self, column: usize, range: [f64; 2]) {
        let variable = &mut self.variables[column];
        let [lower, upper] =
            range.map(|x| (x / variable.unit).clamp(variable.lower, variable.upper));
        (variable.lower, variable.upper) = (lower, upper.max(lower));
        variable.start = variable.start.clamp(variable.lower, variable.upper);
    }

    /// Adds `factor` times a variable to a row.
    pub fn add(&mut self, row: usize, column: usize, factor: f64) {
        let factor = factor * self.variables[column].unit / self.rows[row].unit;
        if factor != 0.0 {
            self.entries.push(Entry { row, column, factor });
        }
    }

    pub fn add_constant(&mut self, row: usize, constant: f64) {
        let Row { lower, upper, unit } = &mut self.rows[row];
        (*lower, *upper) = (*lower - constant / *unit, *upper - constant / *unit);
    }

    pub fn charge(&mut self, column: usize, cost: f64) {
        self.variables[column].cost += cost * self.variables[column].unit;
    }

    /// Adds `factor` times a formula to a row or, without one, to the cost.
    pub fn add_formula(
        &mut self,
        row: Option<usize>,
        factor: f64,
        formula: Formula<'a>,
        of: &[usize],
    ) {
        let arguments: [usize; MOST_ARGUMENTS] = std::array::from_fn(|k| of[k.min(of.len() - 1)]);
        self.elements.push(Element {
            row,
            factor: row.map_or(factor, |row| factor / self.rows[row].unit),
            formula,
            arguments,
            units: arguments.map(|column| self.variables[column].unit),
        });
    }

    /// Replaces each linear row that has only one free variable by bounds on that variable. The
    /// row's multiplier is then lost.
    pub fn turn_lone_rows_into_bounds(&mut self) {
        let (mut constants, mut free) = (vec![0.0; self.rows.len()], vec![0; self.rows.len()]);
        let is_free = |variable: &Variable| variable.lower < variable.upper;
        for entry in &self.entries {
            match &self.variables[entry.column] {
                variable if is_free(variable) => free[entry.row] += 1,
                variable => constants[entry.row] += entry.factor * variable.start,
            }
        }
        self.elements.iter().filter_map(|element| element.row).for_each(|row| free[row] += 2);
        let lone =
            self.entries.iter().filter(|e| free[e.row] == 1 && is_free(&self.variables[e.column]));
        for Entry { row, column, factor } in lone.copied().collect::<Vec<_>>() {
            let Row { lower, upper, .. } = &mut self.rows[row];
            let ends = [*lower, *upper]
                .map(|end| (end - constants[row]) / factor * self.variables[column].unit);
            (*lower, *upper) = (f64::NEG_INFINITY, f64::INFINITY);
            self.narrow(column, ordered(ends));
        }
    }

    /// A formula's value at the variables' starts.
    pub fn at_start(&self, formula: Formula, of: &[usize]) -> f64 {
        let at = |k: usize| self.start(of[k.min(of.len() - 1)]);
        formula.of(&std::array::from_fn::<_, MOST_ARGUMENTS, _>(at))
    }

    pub fn value(&self, solution: &Solution, column: usize) -> f64 {
        solution.values[column] * self.variables[column].unit
    }

    pub fn multiplier(&self, solution: &Solution, row: usize) -> f64 {
        solution.multipliers[row] / self.rows[row].unit
    }

    /// The scaled value of each row, and the reduced cost of each variable.
    pub fn activities(&self, solution: &Solution) -> (Vec<f64>, Vec<f64>) {
        let Solution { values, multipliers, .. } = solution;
        let mut rows = vec![0.0; self.rows.len()];
        let mut reduced: Vec<f64> = self.variables.iter().map(|variable| variable.cost).collect();
        for &Entry { row, column, factor } in &self.entries {
            rows[row] += factor * values[column];
            reduced[column] += factor * multipliers[row];
        }
        for element in &self.elements {
            let found = element.derivatives(|column| values[column], self.rounding);
            let weight = element.factor * element.row.map_or(1.0, |row| multipliers[row]);
            element.row.into_iter().for_each(|row| rows[row] += element.factor * found.value);
            for (&column, slope) in element.arguments().iter().zip(found.slopes) {
                reduced[column] += weight * slope;
            }
        }
        (rows, reduced)
    }
}

/// A matrix stored by columns, and where each of the given entries went.
pub struct Pattern {
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    pub places: Vec<usize>,
}

impl Pattern {
    /// `entries` are rows and columns. Those that repeat share a place.
    pub fn of(entries: &[[usize; 2]], columns: usize) -> Pattern {
        let mut ends = vec![0; columns + 1];
        entries.iter().for_each(|&[_, column]| ends[column + 1] += 1);
        (0..columns).for_each(|column| ends[column + 1] += ends[column]);
        let mut sorted = vec![[0; 2]; entries.len()];
        for (index, &[row, column]) in entries.iter().enumerate() {
            sorted[ends[column]] = [row, index];
            ends[column] += 1;
        }
        let (mut starts, mut rows, mut places) = (vec![0], Vec::new(), vec![0; entries.len()]);
        for column in 0..columns {
            let own = &mut sorted[if column == 0 { 0 } else { ends[column - 1] }..ends[column]];
            own.sort_unstable();
            for &mut [row, index] in own {
                if rows.len() == starts[column] || rows.last() != Some(&row) {
                    rows.push(row);
                }
                places[index] = rows.len() - 1;
            }
            starts.push(rows.len());
        }
        Pattern { starts, rows, places }
    }
}
