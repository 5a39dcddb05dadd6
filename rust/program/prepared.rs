//! What every solve of a river, and its bound, begins from.

use super::descent::{Descender, EXACT};
use super::interior::InteriorPoint;
use super::model::{Branches, Class, Goal, Model, Scales, Structure};
use super::sparse::Solver;
use crate::operation::repair::{Repair, Variables};
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

pub struct Prepared<'a> {
    pub river: &'a River,
    pub scales: Scales,
    pub structure: Structure,
    pub repair: Repair,
    /// The schedule that keeps the reservoirs as full as it can.
    pub start: Trajectory,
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
        let (scales, repair) = (Scales::of(river), Repair::new(river, Variables::Storage));
        let start = repair.trajectory(river, &repair.steady_point(river, 1.0));
        let model = Model::new(river, &scales, Goal::Cost, EXACT, &start, &Branches::default());
        Prepared { river, structure: model.structure, scales, repair, start }
    }

    /// In the order to try them: on the linear solver if that can take the river, then on the other.
    pub fn descenders<'b>(&'b self, solvers: Solvers<'b>, tolerance: f64) -> Vec<Descender<'b>> {
        let Prepared { river, scales, structure, .. } = self;
        let linear = solvers.linear.filter(|_| structure.class == Class::Linear);
        let solvers = linear.into_iter().chain([solvers.interior as &dyn Solver]);
        solvers.map(|solver| Descender { river, scales, structure, solver, tolerance }).collect()
    }
}
