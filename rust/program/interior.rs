//! A primal-dual interior-point method with Mehrotra's predictor and corrector: when it stops, and
//! what it returns. `iterate` has the steps.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::iterate::Iterate;
use super::reduced::Reduced;
use super::sparse::{Program, Request, Solution, Solver};
use crate::search::run::Monitor;

const MOST_ITERATIONS: usize = 400;
/// Iterations without progress after which it gives up: far from an optimum, and close to one.
const PATIENCE: [usize; 2] = [50, 6];

/// Stops when the monitor is interrupted or at the deadline.
pub struct InteriorPoint<'a> {
    pub monitor: &'a Monitor,
    pub deadline: Option<Instant>,
    /// Whether its iterations are the progress that the monitor shows.
    pub counts_iterations: bool,
}

impl InteriorPoint<'_> {
    pub fn must_stop(&self) -> bool {
        self.monitor.interrupted.load(Relaxed) || self.deadline.is_some_and(|d| Instant::now() > d)
    }
}

impl Solver for InteriorPoint<'_> {
    /// Returns the point with the least error, which need not be the last.
    fn solve(
        &self,
        program: &Program,
        Request { tolerance, freedom }: Request,
    ) -> Option<Solution> {
        if self.must_stop() {
            return None;
        }
        let problem = Reduced::of(program);
        let has_choices = !problem.columns.is_empty();
        let Some(mut iterate) =
            has_choices.then(|| Iterate::new(program, &problem, freedom)).flatten()
        else {
            let starts: Vec<f64> =
                problem.columns.iter().map(|&j| program.variables[j].start).collect();
            let solution = problem.solution(&starts, &vec![0.0; problem.rows.len()]);
            return Some(Solution { feasible: !has_choices && !problem.contradictory, ..solution });
        };
        let row_tolerance = (0.1 * tolerance).clamp(1e-10, 1e-7);
        let (mut best, mut least_error) = (Solution::default(), f64::INFINITY);
        let (mut last_progress, mut error_then) = (0, f64::INFINITY);
        for iteration in 0..MOST_ITERATIONS {
            if self.must_stop() {
                return None;
            }
            let errors = iterate.measure(program.cost_unit);
            let error = (errors.relative() / tolerance).max(errors.primal / row_tolerance);
            if error < least_error || iteration == 0 {
                least_error = error;
                best.values.clone_from(&iterate.x);
                best.multipliers.clone_from(&iterate.y);
                best.feasible = errors.primal < 1e-6 && !problem.contradictory;
                best.noise = iterate.noise(&errors);
            }
            if error < 0.7 * error_then {
                (last_progress, error_then) = (iteration, error);
            }
            let is_close = best.feasible && least_error * tolerance < 1e-6;
            let stalled =
                !error.is_finite() || iteration > last_progress + PATIENCE[usize::from(is_close)];
            if error <= 1.0 || stalled || iterate.step(&errors, tolerance).is_none() {
                break;
            }
            self.monitor.evaluations.fetch_add(self.counts_iterations.into(), Relaxed);
        }
        let Solution { feasible, noise, .. } = best;
        Some(Solution { feasible, noise, ..problem.solution(&best.values, &best.multipliers) })
    }
}
