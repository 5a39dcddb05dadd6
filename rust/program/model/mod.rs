//! A river's balances, limits and costs as a sparse program.
//!
//! Where the physics has a corner or a jump, the program follows one smooth branch of it, chosen
//! from a reference schedule: a table's piece, a plant that runs or stands, the tangent of a concave
//! cost. `descent` solves again with the branches of each new schedule.

mod approximation;
mod costs;
mod curves;
mod envelope;
mod limits;
mod power;
mod scales;
mod sums;
mod tail;
mod water;

pub use approximation::{Approximation, Goal};
pub use scales::Scales;

use super::sparse::{Program, Solution};
use crate::river::cost::Cost;
use crate::river::limit::Limit;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// The kinds of program, from the easiest to the hardest.
#[derive(Clone, Copy, PartialEq, PartialOrd, Default, Debug)]
pub enum Class {
    #[default]
    Linear,
    /// Linear but for squared costs.
    Quadratic,
    Convex,
    /// Smooth, or with tables: local optima are possible but usually close together.
    Nonconvex,
    /// With jumps or concave costs: many local optima.
    Rugged,
}

/// What a river's program is like. It does not depend on the reference.
#[derive(Clone, Default)]
pub struct Structure {
    pub class: Class,
    /// Why it is not linear, and why it is not quadratic.
    pub reasons: [Option<String>; 2],
    pub has_tables: bool,
    pub has_head_ranges: bool,
    pub has_concave_costs: bool,
    /// How many choices there are between branches that no derivative connects.
    pub jumps: usize,
}

#[derive(Clone, Copy)]
pub enum Record<'a> {
    Limit(&'a Limit),
    /// With the variable for its distance or extreme.
    Cost(&'a Cost, usize),
}

/// What rows were made for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Machine(usize),
    Balances(usize),
    Outflow(usize),
    /// A record, by its address.
    Limit(usize),
    Cost(usize),
}

/// A record's quantity in period `t` stands in `row`, times `factor`.
pub struct Link<'a> {
    pub record: Record<'a>,
    pub t: usize,
    pub row: usize,
    pub factor: f64,
}

/// A program, and where the river's quantities are in it.
pub struct Model<'a> {
    pub program: Program<'a>,
    pub approximation: Approximation,
    pub structure: Structure,
    /// Variables, laid out as in a trajectory.
    pub storage: Vec<usize>,
    pub spill: Vec<usize>,
    pub releases: Vec<usize>,
    /// Rows, by reservoir and period.
    pub balances: Vec<usize>,
    /// The row that ties a river outflow to its parts, where it is a variable.
    pub outflow_rows: Vec<Option<usize>>,
    pub links: Vec<Link<'a>>,
    pub branches: Branches,
    /// The rows that were made for each part and period.
    rows_of: Vec<((Part, usize), std::ops::Range<usize>)>,
}

/// The branches that a program follows.
#[derive(Clone, Default)]
pub struct Branches {
    /// A number for each choice. Two programs with the same numbers are the same.
    pub chosen: Vec<i64>,
    /// The values that the choices at corners were made from.
    from: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Operand {
    One,
    Variable(usize),
    /// One of the program's elements, and the range that it lies in.
    Element(usize, [f64; 2]),
}

/// Operands, each with a factor.
type Sum = Vec<(Operand, f64)>;

struct Builder<'a, 'b> {
    river: &'a River,
    scales: &'b Scales,
    goal: Goal,
    reference: &'b Trajectory,
    last: &'b Branches,
    model: Model<'a>,
    /// What is made when first needed, by reservoir and period as in a trajectory.
    outflows: Vec<Option<usize>>,
    levels: Vec<Option<Operand>>,
    /// By outlet and period: an operand and its factor, or nothing for no power.
    powers: Vec<Option<(Operand, f64)>>,
    /// The part of the costs so far that no variable carries.
    constant_cost: f64,
}

impl<'a> Model<'a> {
    /// `last` are the branches of the program that `reference` came from, if any.
    pub fn new(
        river: &'a River,
        scales: &Scales,
        goal: Goal,
        approximation: Approximation,
        reference: &Trajectory,
        last: &Branches,
    ) -> Model<'a> {
        let program = Program {
            cost_unit: scales.cost_unit(goal),
            rounding: approximation.rounding,
            ..Default::default()
        };
        let model = Model {
            program,
            approximation,
            structure: Structure::default(),
            storage: Vec::new(),
            spill: Vec::new(),
            releases: Vec::new(),
            balances: Vec::new(),
            outflow_rows: vec![None; reference.outflow.len()],
            links: Vec::new(),
            branches: Branches::default(),
            rows_of: Vec::new(),
        };
        let mut builder = Builder {
            river,
            scales,
            goal,
            reference,
            last,
            model,
            outflows: vec![None; reference.outflow.len()],
            levels: vec![None; reference.storage.len()],
            powers: vec![None; reference.power.len()],
            constant_cost: 0.0,
        };
        builder.add_decisions();
        builder.add_power();
        builder.add_balances();
        river.limits().for_each(|limit| builder.add_limit(limit));
        match goal {
            Goal::Cost if river.ensemble.has_tail() => builder.add_tail_cost(),
            Goal::Cost => river.costs().for_each(|cost| builder.add_cost(cost)),
            Goal::Breaches => (),
        }
        builder.model
    }

    /// Starts each row's multiplier at that of the same row in an `earlier` program of the river.
    pub fn start_from(&mut self, earlier: &Model, solution: &Solution) {
        let known: std::collections::HashMap<_, _> = earlier.rows_of.iter().cloned().collect();
        for (name, rows) in &self.rows_of {
            for (row, same) in rows.clone().zip(known.get(name).cloned().unwrap_or_default()) {
                let own = &mut self.program.rows[row];
                own.start = earlier.program.multiplier(solution, same) * own.unit;
            }
        }
    }

    /// What one more unit of water takes off the cost, by reservoir and period.
    pub fn water_values(&self, solution: &Solution) -> Vec<f64> {
        self.balances.iter().map(|&row| self.program.multiplier(solution, row)).collect()
    }
}

impl Builder<'_, '_> {
    /// Notes that the program is at least as hard as `class`.
    fn note(&mut self, class: Class, reason: impl Fn() -> String) {
        let structure = &mut self.model.structure;
        if class > structure.class {
            structure.class = class;
            for (easier, known) in
                [Class::Linear, Class::Quadratic].iter().zip(&mut structure.reasons)
            {
                if class > *easier {
                    known.get_or_insert_with(&reason);
                }
            }
        }
    }

    /// `value`, moved a little further the way that it went since the last program. A value that
    /// was stopped at a corner so gets the branch beyond it.
    fn carried_on(&mut self, value: f64, unit: f64) -> f64 {
        let before = self.last.from.get(self.model.branches.from.len()).copied().unwrap_or(value);
        let further =
            value + if value == before { 0.0 } else { (1e-5 * unit).copysign(value - before) };
        self.model.branches.from.push(further);
        further
    }

    /// Notes what the rows that were made since the last call are for.
    fn name_rows(&mut self, part: Part, t: usize) {
        let Model { program, rows_of, .. } = &mut self.model;
        let rows = rows_of.last().map_or(0, |(_, rows)| rows.end)..program.rows.len();
        if !rows.is_empty() {
            rows_of.push(((part, t), rows));
        }
    }

    /// Counts a jump, and says whether the other branch is to be taken there.
    fn flips(&mut self) -> bool {
        self.model.structure.jumps += 1;
        self.model.approximation.flips.contains(&Some(self.model.structure.jumps - 1))
    }

    fn choose(&mut self, branch: impl Into<i64>) {
        self.model.branches.chosen.push(branch.into());
    }
}
