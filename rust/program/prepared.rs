//! What every solve of a river, and its bound, begins from.

use std::sync::OnceLock;

use super::descent::{Descender, EXACT};
use super::interior::InteriorPoint;
use super::model::{Branches, Class, Goal, Model, Scales, Structure};
use super::sparse::Solver;
use super::start::central_schedule;
use super::ties::trimmed;
use crate::operation::repair::{Repair, Variables};
use crate::operation::schedule::simulate;
use crate::river::system::River;
use crate::river::trajectory::{Schedule, Trajectory};

/// The default solver's tolerance, unless the user gives one.
pub const USUAL_TOLERANCE: f64 = 1e-7;
/// On a linear program with more rows, the interior-point method is faster than the simplex method.
const MOST_SIMPLEX_ROWS: usize = 10_000;

pub struct Prepared<'a> {
    pub river: &'a River,
    pub scales: Scales,
    pub structure: Structure,
    rows: usize,
    pub repair: Repair,
    /// The schedule that keeps the reservoirs as full as it can.
    pub start: Trajectory,
    /// One well inside its limits, for the first descent.
    pub central: Trajectory,
    /// One that has been found before, and is worth starting from.
    pub known: Option<Trajectory>,
    /// By outlet, once a bound has asked for it: the greatest flow that is worth passing.
    pub(super) worth_passing: OnceLock<Vec<f64>>,
}

/// The solvers at hand.
#[derive(Clone, Copy)]
pub struct Solvers<'a> {
    pub interior: &'a InteriorPoint<'a>,
    /// For linear programs, whose exact vertices it gives.
    pub linear: Option<&'a dyn Solver>,
}

impl<'a> Prepared<'a> {
    pub fn new(river: &'a River) -> Self {
        let scales = Scales::of(river);
        let repair = Repair::new(river, &scales.reachable, Variables::Storage);
        let start = trimmed(river, &repair.trajectory(river, &repair.steady_point(river, 1.0)));
        let central = central_schedule(river, &scales);
        let model = Model::new(river, &scales, Goal::Cost, EXACT, &central, &Branches::default());
        Prepared {
            river,
            rows: model.program.rows.len(),
            structure: model.structure,
            scales,
            repair,
            start,
            central,
            known: None,
            worth_passing: OnceLock::new(),
        }
    }

    pub fn knowing(self, schedule: Option<Schedule>) -> Self {
        Prepared { known: schedule.map(|own| simulate(self.river, own)), ..self }
    }

    /// In the order to try them: the faster first, if the linear solver can take the river too.
    pub fn descenders<'b>(&'b self, solvers: Solvers<'b>, tolerance: f64) -> Vec<Descender<'b>> {
        let Prepared { river, scales, structure, repair, .. } = self;
        let linear = solvers.linear.filter(|_| structure.class == Class::Linear);
        let interior = solvers.interior;
        let mut solvers: Vec<&dyn Solver> =
            linear.into_iter().chain([interior as &dyn Solver]).collect();
        if self.rows > MOST_SIMPLEX_ROWS {
            solvers.reverse();
        }
        solvers
            .into_iter()
            .map(|solver| Descender {
                river,
                scales,
                structure,
                repair,
                solver,
                tolerance,
                interior,
            })
            .collect()
    }
}
