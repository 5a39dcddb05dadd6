//! A primal-dual interior-point method with Mehrotra's predictor and corrector, and a filter line
//! search: when it stops, and what it returns. `iterate` has the steps.

mod barrier;
mod filter;
mod iterate;
mod kkt;
mod ldl;
mod ordering;
mod reduced;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use self::iterate::{Errors, Iterate, Step};
use self::reduced::Reduced;
use self::settings::*;
use super::sparse::{Program, Request, Solution, Solver, Status};
use crate::search::run::Monitor;

const LOG_HEADER: &str =
    "  step            cost     rows    dual     gap  primal step  dual step  cuts";

/// Stops when the monitor is interrupted or at the deadline.
pub struct InteriorPoint<'a> {
    pub monitor: &'a Monitor,
    pub deadline: Option<Instant>,
    /// Whether its iterations are the progress that the monitor shows.
    pub counts_iterations: bool,
    /// Gets the lines of the log.
    pub log: Option<&'a (dyn Fn(String) + Sync)>,
}

impl InteriorPoint<'_> {
    pub fn must_stop(&self) -> bool {
        self.monitor.interrupted.load(Relaxed) || self.deadline.is_some_and(|d| Instant::now() > d)
    }

    pub fn say(&self, line: impl FnOnce() -> String) {
        if let Some(log) = self.log {
            log(line());
        }
    }
}

fn is_close(errors: &Errors, Request { tolerance, row_tolerance, .. }: Request) -> bool {
    errors.primal < CLOSE.max(CLOSE_ROWS * row_tolerance)
        && errors.gap < CLOSE.max(tolerance)
        && errors.dual < CLOSE.max(CLOSE_DUAL * tolerance)
}

fn log_line(iteration: usize, errors: &Errors, Step { lengths, cuts }: &Step) -> String {
    let Errors { cost, primal, dual, gap, .. } = errors;
    let errors = format!("{cost:15.8e}  {primal:7.1e} {dual:7.1e} {gap:7.1e}");
    format!("  {iteration:4} {errors} {:12.3} {:10.3} {cuts:5}", lengths.primal, lengths.dual)
}

impl Solver for InteriorPoint<'_> {
    /// Returns the point with the least error, which need not be the last.
    fn solve(&self, program: &Program, request: Request) -> Option<Solution> {
        let (must_stop, tolerance) = (|| self.must_stop(), request.tolerance);
        if must_stop() {
            return None;
        }
        let problem = Reduced::of(program);
        if must_stop() {
            return None;
        }
        let without_steps = |status| {
            let starts: Vec<f64> =
                problem.columns.iter().map(|&j| program.variables[j].start).collect();
            Solution { status, ..problem.solution(&starts, &vec![0.0; problem.rows.len()]) }
        };
        if problem.contradictory {
            return Some(without_steps(Status::Infeasible));
        }
        if problem.columns.is_empty() {
            return Some(without_steps(Status::Solved));
        }
        let Some(mut iterate) = Iterate::new(&problem, request, &must_stop) else {
            return (!must_stop()).then(|| without_steps(Status::NumericalFailure));
        };
        self.say(|| format!("  {} variables, {} rows", problem.columns.len(), problem.rows.len()));
        self.say(|| LOG_HEADER.to_owned());
        // In tolerances: at 1 or less, the point is a solution.
        let distance = |errors: &Errors| {
            (errors.relative() / tolerance).max(errors.primal / request.row_tolerance)
        };
        let mut errors = iterate.measure();
        let (mut best, mut best_errors) = (iterate.point.clone(), errors);
        let (mut lowest, mut last_progress, mut iteration) = ([f64::INFINITY; 2], 0, 0);
        let status = loop {
            if distance(&errors) < distance(&best_errors) {
                best.x.copy_from_slice(&iterate.point.x);
                best.y.copy_from_slice(&iterate.point.y);
                best_errors = errors;
            }
            let measures = [errors.relative().max(tolerance), distance(&errors)];
            for (low, error) in lowest.iter_mut().zip(measures) {
                if error < PROGRESS * *low {
                    (*low, last_progress) = (error, iteration);
                }
            }
            let is_close = is_close(&best_errors, request);
            let patience = if is_close { PATIENCE_CLOSE } else { PATIENCE_FAR };
            let step = match iteration {
                _ if distance(&errors) <= 1.0 => Err(Status::Solved),
                MOST_ITERATIONS => Err(Status::IterationLimit),
                _ if iteration > last_progress + patience => Err(Status::Stalled),
                _ => iterate.step(&errors, tolerance),
            };
            if must_stop() {
                return None;
            }
            let step = match step {
                Ok(step) => step,
                Err(status) => break if is_close { Status::Solved } else { status },
            };
            self.say(|| log_line(iteration, &errors, &step));
            (errors, iteration) = (iterate.measure(), iteration + 1);
            if self.counts_iterations {
                self.monitor.evaluations.fetch_add(1, Relaxed);
            }
        };
        // Against a cost that runs away, the dual error looks as small as the variables are large.
        let starts = problem.columns.iter().map(|&j| program.variables[j].start);
        let growths = starts.zip(&best.x).map(|(start, x)| x.abs() / (1.0 + start.abs()));
        let growth = growths.fold(0.0, f64::max);
        let diverged = growth > DIVERGED && growth * best_errors.dual > DIVERGED_DUAL;
        let status = if diverged && status == Status::Solved { Status::Unbounded } else { status };
        self.say(|| format!("  {status} after {iteration} steps"));
        let (keeps_rows, noise) = (best_errors.primal < CLOSE, iterate.noise(&best_errors));
        Some(Solution { status, keeps_rows, noise, ..problem.solution(&best.x, &best.y) })
    }
}
