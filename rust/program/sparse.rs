//! A sparse program: minimise a cost over bounded variables, subject to bounded rows.
//!
//! Each variable and row is stored divided by a unit, its usual size, so that a solver sees numbers
//! near 1 whether water is counted in m3 or km3. The methods take and give unscaled numbers.

use super::formula::{Derivatives, Formula, MOST_ARGUMENTS};
use crate::river::interval::Interval;

#[derive(Clone, Copy)]
pub struct Variable {
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
    pub cost: f64,
    pub unit: f64,
    /// How far the start can move without upsetting its rows much. It is 0 for the breach of an
    /// elastic row, which starts as if the row were hard.
    pub leeway: f64,
}

#[derive(Clone, Copy)]
pub struct Row {
    pub lower: f64,
    pub upper: f64,
    pub unit: f64,
    /// A guess at its multiplier.
    pub start: f64,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub factor: f64,
}

/// `factor` times an element, added to a row or, without one, to the cost.
#[derive(Clone, Copy)]
pub struct Use {
    pub element: usize,
    pub row: Option<usize>,
    pub factor: f64,
}

/// A formula of some variables.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub formula: Formula<'a>,
    arguments: [usize; MOST_ARGUMENTS],
    units: [f64; MOST_ARGUMENTS],
}

impl Element<'_> {
    pub fn arguments(&self) -> &[usize] {
        &self.arguments[..self.formula.arity()]
    }

    /// The formula's derivatives when variable `j` has the scaled value `x(j)`.
    #[inline(always)]
    pub fn derivatives(&self, x: impl Fn(usize) -> f64, rounding: f64) -> Derivatives {
        let [a, b, c, d] = self.arguments;
        self.formula.derivatives(&[x(a), x(b), x(c), x(d)], &self.units, rounding)
    }
}

#[derive(Clone, Default)]
pub struct Program<'a> {
    pub variables: Vec<Variable>,
    pub rows: Vec<Row>,
    /// Entries for the same row and column add up.
    pub entries: Vec<Entry>,
    pub elements: Vec<Element<'a>>,
    pub uses: Vec<Use>,
    /// What a usual change of one variable does to the smallest of the costs that count.
    pub cost_unit: f64,
    /// How far the corners of tables are rounded: see `Dual`.
    pub rounding: f64,
}

/// How a solver ended.
#[derive(Clone, Copy, PartialEq, Debug, Default)]
pub enum Status {
    /// At an optimum, to the tolerance or as near as rounding allows.
    Solved,
    /// The rows cannot be kept, at least not near the points that were tried.
    Infeasible,
    /// The cost falls without end.
    Unbounded,
    /// The steps no longer made progress.
    Stalled,
    IterationLimit,
    /// The program's numbers were more than the solver's arithmetic could handle.
    #[default]
    NumericalFailure,
}

impl std::fmt::Display for Status {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Status::Solved => "solved",
            Status::Infeasible => "infeasible",
            Status::Unbounded => "unbounded",
            Status::Stalled => "stalled",
            Status::IterationLimit => "at the iteration limit",
            Status::NumericalFailure => "numerical failure",
        })
    }
}

/// In the program's scaled units.
#[derive(Clone, Default)]
pub struct Solution {
    pub values: Vec<f64>,
    /// For each row: what raising its bounds by one takes off the cost.
    pub multipliers: Vec<f64>,
    /// Unless it is solved, the rest is the best point that the solver passed.
    pub status: Status,
    /// Whether the rows hold, even if the cost could still fall.
    pub keeps_rows: bool,
    /// A multiplier or reduced cost under this size cannot be told from 0.
    pub noise: f64,
}

/// The tolerance of a program that only has to show which branches to follow.
pub const ROUGH_TOLERANCE: f64 = 1e-4;

/// What a solver is asked for.
#[derive(Clone, Copy)]
pub struct Request {
    /// The cost may miss the optimum by this share.
    pub tolerance: f64,
    /// The rows may miss their bounds by this share of their units.
    pub row_tolerance: f64,
    /// From near 0, to stay close to the start, to 1, to begin well inside the bounds.
    pub initial_barrier: f64,
}

impl Request {
    /// For a solution that is to become a schedule.
    pub fn accurate(tolerance: f64, initial_barrier: f64) -> Request {
        Request { tolerance, row_tolerance: (0.01 * tolerance).clamp(1e-10, 1e-8), initial_barrier }
    }

    /// For one that only has to show which branches to follow, or give prices.
    pub fn rough(initial_barrier: f64) -> Request {
        Request { tolerance: ROUGH_TOLERANCE, row_tolerance: 1e-2, initial_barrier }
    }

    pub fn is_rough(&self) -> bool {
        self.row_tolerance > ROUGH_TOLERANCE
    }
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
    pub fn variable(&mut self, bounds: Interval, start: f64, unit: f64) -> usize {
        let unit = power_of_two(unit);
        let lower = bounds.low / unit;
        let upper = bounds.high.max(bounds.low) / unit;
        let start = (start / unit).max(lower).min(upper);
        self.variables.push(Variable { lower, upper, start, cost: 0.0, unit, leeway: 1.0 });
        self.variables.len() - 1
    }

    pub fn row(&mut self, bounds: Interval, unit: f64) -> usize {
        let unit = power_of_two(unit);
        let Interval { low: lower, high: upper } = bounds.scaled(1.0 / unit);
        self.rows.push(Row { lower, upper, unit, start: 0.0 });
        self.rows.len() - 1
    }

    pub fn bounds(&self, column: usize) -> Interval {
        let Variable { lower, upper, unit, .. } = self.variables[column];
        Interval::new(lower * unit, upper * unit)
    }

    pub fn start(&self, column: usize) -> f64 {
        self.variables[column].start * self.variables[column].unit
    }

    /// Adds `change` to a variable's start.
    pub fn move_start(&mut self, column: usize, change: f64) {
        self.variables[column].start += change / self.variables[column].unit;
    }

    /// Holds a variable within `range`, or at the nearest point of its bounds.
    pub fn narrow(&mut self, column: usize, range: Interval) {
        let variable = &mut self.variables[column];
        let range = range.map(|x| (x / variable.unit).clamp(variable.lower, variable.upper));
        variable.lower = range.low;
        variable.upper = range.high.max(range.low);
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
        let Row { lower, upper, unit, .. } = &mut self.rows[row];
        (*lower, *upper) = (*lower - constant / *unit, *upper - constant / *unit);
    }

    pub fn charge(&mut self, column: usize, cost: f64) {
        self.variables[column].cost += cost * self.variables[column].unit;
    }

    /// A formula of the variables `of`, for use in rows and in the cost.
    pub fn element(&mut self, formula: Formula<'a>, of: &[usize]) -> usize {
        let arguments: [usize; MOST_ARGUMENTS] = std::array::from_fn(|k| of[k.min(of.len() - 1)]);
        let units = arguments.map(|column| self.variables[column].unit);
        self.elements.push(Element { formula, arguments, units });
        self.elements.len() - 1
    }

    /// Adds `factor` times an element to a row or, without one, to the cost.
    pub fn add_element(&mut self, row: Option<usize>, element: usize, factor: f64) {
        let factor = row.map_or(factor, |row| factor / self.rows[row].unit);
        self.uses.push(Use { element, row, factor });
    }

    /// The same for a formula that is used only once.
    pub fn add_formula(
        &mut self,
        row: Option<usize>,
        factor: f64,
        formula: Formula<'a>,
        of: &[usize],
    ) {
        let element = self.element(formula, of);
        self.add_element(row, element, factor);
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
        self.uses.iter().filter_map(|usage| usage.row).for_each(|row| free[row] += 2);
        let lone =
            self.entries.iter().filter(|e| free[e.row] == 1 && is_free(&self.variables[e.column]));
        for Entry { row, column, factor } in lone.copied().collect::<Vec<_>>() {
            let Row { lower, upper, .. } = &mut self.rows[row];
            let [a, b] = [*lower, *upper]
                .map(|end| (end - constants[row]) / factor * self.variables[column].unit);
            *lower = f64::NEG_INFINITY;
            *upper = f64::INFINITY;
            self.narrow(column, Interval::between(a, b));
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
        for &Use { element, row, factor } in &self.uses {
            let element = &self.elements[element];
            let found = element.derivatives(|column| values[column], self.rounding);
            let weight = factor * row.map_or(1.0, |row| multipliers[row]);
            row.into_iter().for_each(|row| rows[row] += factor * found.value);
            for (&column, slope) in element.arguments().iter().zip(found.slopes) {
                reduced[column] += weight * slope;
            }
        }
        (rows, reduced)
    }
}
