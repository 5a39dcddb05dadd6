//! A river's balances, limits and costs as a sparse program.
//!
//! Where the physics has a corner or a jump, the program follows one smooth branch of it, chosen
//! from a reference schedule: a table's piece, a plant that runs or stands, the tangent of a concave
//! cost. `descent` solves again with the branches of each new schedule.

mod approximation;
mod caps;
mod costs;
mod crest;
mod curves;
mod envelope;
mod limits;
mod plant_curves;
mod power;
mod scales;
mod sums;
mod tail;
mod totals;
mod water;

pub use approximation::{Approximation, Goal};
pub use scales::Scales;

use super::sparse::{Program, Solution};
use crate::river::by_period::{AtEdges, ByPeriod};
use crate::river::interval::Interval;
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
    /// Whether a limit follows a table that is not convex, such as one with a step.
    pub has_stepped_limits: bool,
    pub has_concave_costs: bool,
    /// Whether a plant's power is not concave in its flow.
    pub has_uneven_plants: bool,
    /// How many choices there are between branches that no derivative connects.
    pub jumps: usize,
}

impl Structure {
    /// Whether it can have local optima that lie far apart.
    pub fn has_traps(&self) -> bool {
        self.class == Class::Rugged || self.has_stepped_limits
    }
}

/// One window of a limit, or one period of a cost. Each is known by its `id`.
#[derive(Clone, Copy)]
pub enum Record {
    Limit {
        id: usize,
        window: usize,
    },
    /// `column` is the variable for its distance or extreme.
    Cost {
        id: usize,
        t: usize,
        column: usize,
    },
}

/// What rows were made for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    Machine(usize),
    Crest(usize),
    Balances(usize),
    Outflow(usize),
    Limit(usize),
    RunningSum(usize),
    Cost(usize),
    Cap(usize),
}

/// A record's value stands in `row`, times `factor`.
pub struct Link {
    pub record: Record,
    pub row: usize,
    pub factor: f64,
}

/// A program, and where the river's quantities are in it.
pub struct Model<'a> {
    pub program: Program<'a>,
    pub approximation: Approximation,
    pub structure: Structure,
    /// Variables.
    pub storage: AtEdges<usize>,
    pub spill: ByPeriod<usize>,
    pub releases: ByPeriod<usize>,
    /// Rows.
    pub balances: ByPeriod<usize>,
    /// The row that ties a river outflow to its parts, where it is a variable.
    pub outflow_rows: ByPeriod<Option<usize>>,
    pub cap_rows: Vec<usize>,
    pub links: Vec<Link>,
    pub branches: Branches,
    /// The rows that were made for each purpose, and each of its periods or windows.
    rows_of: Vec<((Purpose, usize), std::ops::Range<usize>)>,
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
    Element(usize, Interval),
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
    /// These two are made when first needed.
    outflows: ByPeriod<Option<usize>>,
    levels: AtEdges<Option<Operand>>,
    /// An operand and its factor, or nothing for no power.
    powers: ByPeriod<Option<(Operand, f64)>>,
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
        let sites = river.reservoirs.len();
        let outlets = river.outlets.len();
        let periods = river.periods;
        let model = Model {
            program,
            approximation,
            structure: Structure::default(),
            storage: AtEdges::filled(sites, periods, 0),
            spill: ByPeriod::filled(sites, periods, 0),
            releases: ByPeriod::filled(outlets, periods, 0),
            balances: ByPeriod::filled(sites, periods, 0),
            outflow_rows: ByPeriod::filled(sites, periods, None),
            cap_rows: Vec::new(),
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
            outflows: ByPeriod::filled(sites, periods, None),
            levels: AtEdges::filled(sites, periods, None),
            powers: ByPeriod::filled(outlets, periods, None),
            constant_cost: 0.0,
        };
        builder.add_decisions();
        builder.add_crests();
        builder.add_power();
        builder.add_balances();
        river.limits().iter().for_each(|limit| builder.add_limit(limit));
        if goal == Goal::Cost {
            builder.add_costs(None);
            (0..river.goals.caps.len()).for_each(|place| builder.add_cap(place));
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

    /// What one more unit of water takes off the cost.
    pub fn water_values(&self, solution: &Solution) -> ByPeriod {
        self.balances.map(|&row| self.program.multiplier(solution, row))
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
    fn nudge_past_breakpoint(&mut self, value: f64, unit: f64) -> f64 {
        let before = self.last.from.get(self.model.branches.from.len()).copied().unwrap_or(value);
        let further =
            value + if value == before { 0.0 } else { (1e-5 * unit).copysign(value - before) };
        self.model.branches.from.push(further);
        further
    }

    /// Notes what the rows that were made since the last call are for.
    fn name_rows(&mut self, purpose: Purpose, place: usize) {
        let Model { program, rows_of, .. } = &mut self.model;
        let rows = rows_of.last().map_or(0, |(_, rows)| rows.end)..program.rows.len();
        if !rows.is_empty() {
            rows_of.push(((purpose, place), rows));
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
