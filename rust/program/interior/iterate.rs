//! The state of the interior-point method, and one step of it.

use std::mem::swap;

use super::barrier::{Barrier, Lengths};
use super::filter::{Filter, Merit};
use super::kkt::Kkt;
use super::reduced::{Evaluation, Reduced};
use super::settings::*;
use crate::program::sparse::{Request, Status};

#[derive(Clone, Default)]
pub struct Point {
    /// The free variables, then the slacks.
    pub x: Vec<f64>,
    /// The multipliers of the rows.
    pub y: Vec<f64>,
}

pub struct Iterate<'a> {
    problem: &'a Reduced<'a>,
    kkt: Kkt<'a>,
    pub point: Point,
    /// Where the last step began.
    previous: Point,
    at: Evaluation,
    barrier: Barrier,
    /// The curvature of the barrier.
    stiffness: Vec<f64>,
    filter: Filter,
    merit: Merit,
    /// How many steps in a row the filter has rejected, however they were cut.
    rejections: usize,
    /// The step in `x`. Before it is solved for, what pulls on `x`.
    dx: Vec<f64>,
    /// The linear system's right-hand side and solution, which ends with the step in `y`.
    answer: Vec<f64>,
    /// The size of the cost's slopes at the start, the prices of elastic rows included.
    steepest: f64,
}

#[derive(Clone, Copy)]
pub struct Errors {
    pub cost: f64,
    /// The size of the cost, which the next two are shares of.
    pub size: f64,
    /// What the residuals of the gradient could add to the cost.
    pub dual: f64,
    /// What the distances from the bounds could add to it.
    pub gap: f64,
    /// The largest residual of a row.
    pub primal: f64,
}

impl Errors {
    /// The share of the cost that may still be gained.
    pub fn relative(&self) -> f64 {
        self.gap.max(self.dual)
    }
}

/// What a step was like, for the log.
pub struct Step {
    pub lengths: Lengths,
    pub cuts: usize,
}

impl<'a> Iterate<'a> {
    /// `None` if it was told to stop, or the factors would not fit in memory.
    pub fn new(
        problem: &'a Reduced<'a>,
        Request { initial_barrier, .. }: Request,
        must_stop: &'a dyn Fn() -> bool,
    ) -> Option<Self> {
        let (program, variables) = (problem.program, problem.columns.len());
        let start = if initial_barrier < 1.0 { WARM_START } else { COLD_START };
        let margin = initial_barrier * start.margin;
        let inside = |x: f64, [lower, upper]: [f64; 2], leeway: f64| {
            let margin = margin * (upper - lower).min(leeway);
            x.max(lower + margin).min(upper - margin)
        };
        let own = problem.columns.iter().map(|&column| &program.variables[column]);
        let mut x: Vec<f64> =
            own.clone().map(|v| inside(v.start, [v.lower, v.upper], v.leeway)).collect();
        let mut at = Evaluation::default();
        problem.evaluate(&x, &vec![0.0; problem.rows.len()], &mut at);
        let slopes =
            own.clone().zip(&at.gradient).filter(|&(v, &slope)| v.leeway > 0.0 && slope != 0.0);
        let (sum, count) =
            slopes.fold((0.0, 0.0), |(sum, count), (_, slope)| (sum + slope.abs(), count + 1.0));
        let usual_slope = program.cost_unit.max(sum / f64::max(count, 1.0));
        let steepest = at.gradient.iter().fold(usual_slope, |most, slope| most.max(slope.abs()));
        let weight = start.barrier * initial_barrier * usual_slope;
        for (x, breach) in x.iter_mut().zip(own).filter(|(_, v)| v.leeway == 0.0) {
            *x = breach.start + weight / breach.cost.max(weight);
        }
        let y: Vec<f64> = problem.rows.iter().map(|&row| program.rows[row].start).collect();
        problem.evaluate(&x, &y, &mut at);
        let slacks = at.rows.iter().zip(&problem.bounds[variables..]);
        x.extend(slacks.map(|(&row, &range)| inside(row, range, 1.0)));
        let pulls = y.iter().any(|&y| y != 0.0).then_some(&at.gradient[..]);
        let (barrier, blank) =
            (Barrier::new(&x, &problem.bounds, weight, pulls), vec![0.0; x.len()]);
        let point = Point { x, y };
        Some(Iterate {
            problem,
            kkt: Kkt::new(problem, must_stop)?,
            previous: point.clone(),
            point,
            merit: Merit { residual: 0.0, cost: at.cost, logs: 0.0 },
            at,
            barrier,
            filter: Filter::default(),
            rejections: 0,
            stiffness: blank.clone(),
            dx: blank.clone(),
            answer: blank,
            steepest,
        })
    }

    fn variables(&self) -> usize {
        self.problem.columns.len()
    }

    /// The sum and the largest of the rows' residuals.
    fn residuals(&self) -> [f64; 2] {
        let (mut sum, mut largest) = (0.0, 0.0);
        for (row, slack) in self.at.rows.iter().zip(&self.point.x[self.variables()..]) {
            let residual = (row - slack).abs();
            sum += residual;
            largest = if residual > largest { residual } else { largest };
        }
        [sum, if sum.is_nan() { f64::INFINITY } else { largest }]
    }

    /// Works out the stiffness at the present point, and how far that is from a solution.
    pub fn measure(&mut self) -> Errors {
        let [gap, dual] = self.barrier.measure(&self.at.gradient, &mut self.stiffness);
        let [residual, primal] = self.residuals();
        self.merit = Merit { residual, cost: self.at.cost, ..self.merit };
        // A cost that falls to 0 has no size of its own.
        let size = self.at.size.max(1e-4 * self.problem.program.cost_unit * self.barrier.count());
        Errors { cost: self.at.cost, size, dual: dual / size, gap: gap / size, primal }
    }

    /// Turns the pulls in `dx` into the Newton step.
    fn solve(&mut self, refine: bool) {
        let variables = self.variables();
        let (of_variables, of_slacks) = self.dx.split_at_mut(variables);
        let (slacks, stiffness) = (&self.point.x[variables..], &self.stiffness[variables..]);
        self.answer[..variables].copy_from_slice(of_variables);
        for (k, right) in self.answer[variables..].iter_mut().enumerate() {
            let yielding = if stiffness[k] > 0.0 { of_slacks[k] / stiffness[k] } else { 0.0 };
            *right = slacks[k] - self.at.rows[k] + yielding;
        }
        self.kkt.solve(&mut self.answer, refine);
        of_variables.copy_from_slice(&self.answer[..variables]);
        for ((pull, dy), &own) in of_slacks.iter_mut().zip(&self.answer[variables..]).zip(stiffness)
        {
            *pull = if own > 0.0 { (*pull + dy) / own } else { 0.0 };
        }
    }

    /// Solves for the step towards the targets that `aim` sets, given the last step and the pulls.
    fn solve_for(&mut self, refine: bool, aim: impl FnOnce(&mut Barrier, &[f64], &mut [f64])) {
        self.answer.iter_mut().zip(&self.at.gradient).for_each(|(pull, slope)| *pull = -slope);
        aim(&mut self.barrier, &self.dx, &mut self.answer);
        swap(&mut self.dx, &mut self.answer);
        self.solve(refine);
    }

    /// Mehrotra's step: a predictor shows how far the barrier can fall, and the corrector aims
    /// there. Returns the barrier's weight, and the longest lengths.
    fn predict_and_correct(&mut self, errors: &Errors, tolerance: f64) -> (f64, Lengths) {
        let (gap, refine) = (errors.gap * errors.size, errors.relative() < REFINE_BELOW);
        self.solve_for(false, |_, _, _| ());
        let (predicted, left) = self.barrier.predict(&self.dx, gap);
        let least = (0.03 * tolerance).max(GAP_PER_DUAL_ERROR * errors.dual) * errors.size;
        let aimed = (gap * (left / gap).powi(3).min(1.0)).max(least.min(gap));
        let weight = aimed / self.barrier.count();
        // A predictor that was cut short says less about the curvature of the path.
        let trust = (predicted.primal * predicted.dual).sqrt();
        self.solve_for(refine, |barrier, dx, pulls| barrier.aim(weight, trust, dx, pulls));
        (weight, self.barrier.longest(&self.dx))
    }

    /// Moves to the end of a step from the previous point, and evaluates the program there.
    fn move_by(&mut self, Lengths { primal, dual }: Lengths) {
        let (Point { x, y }, from) = (&mut self.point, &self.previous);
        let steps = from.x.iter().zip(&self.dx).zip(&self.problem.bounds);
        for (x, ((from, dx), &[lower, upper])) in x.iter_mut().zip(steps) {
            let moved = from + primal * dx;
            *x = if moved < lower {
                lower
            } else if moved > upper {
                upper
            } else {
                moved
            };
        }
        let steps = from.y.iter().zip(&self.answer[self.problem.columns.len()..]);
        y.iter_mut().zip(steps).for_each(|(y, (from, dy))| *y = from + dual * dy);
        self.problem.evaluate(x, y, &mut self.at);
    }

    /// Takes one step from a point with these `errors`, or says why it cannot.
    pub fn step(&mut self, errors: &Errors, tolerance: f64) -> Result<Step, Status> {
        let y = &self.point.y;
        let mean_multiplier = y.iter().map(|y| y.abs()).sum::<f64>() / y.len().max(1) as f64;
        if mean_multiplier > RUNAWAY * self.steepest {
            return Err(Status::Infeasible);
        }
        let scale = (errors.size * errors.gap.max(1.0) / self.barrier.count()).max(mean_multiplier);
        if !scale.is_finite() || !self.kkt.factor(&self.at, &self.stiffness, scale, errors.dual) {
            return Err(Status::NumericalFailure);
        }
        let (weight, longest) = self.predict_and_correct(errors, tolerance);
        let share = (1.0 - errors.relative()).clamp(SHARE_TO_BOUND[0], SHARE_TO_BOUND[1]);
        let (mut lengths, mut cuts) = (longest.times(share), 0);
        swap(&mut self.point, &mut self.previous);
        self.move_by(lengths);
        // Without curvature, a step does just what it promised.
        if !self.problem.hessian.is_empty() {
            // Where cutting is of no use, a whole step is risked, and the filter begins afresh.
            let is_risked = self.rejections == MOST_REJECTIONS;
            if is_risked {
                self.filter = Filter::default();
            }
            self.filter.start_from(self.merit, weight, 1e-12 * errors.size);
            loop {
                let logs = self.merit.logs + self.barrier.log_growth(&self.dx, lengths.primal);
                let trial = Merit { residual: self.residuals()[0], cost: self.at.cost, logs };
                let is_accepted = is_risked || self.filter.accepts(&trial);
                if is_accepted || cuts == MOST_CUTS {
                    self.rejections = if is_accepted { 0 } else { self.rejections + 1 };
                    self.merit = trial;
                    break;
                }
                (lengths, cuts) = (lengths.times(CUT), cuts + 1);
                self.move_by(lengths);
            }
        }
        self.barrier.advance(&self.dx, lengths);
        if !self.problem.jacobian.is_empty() {
            self.barrier.follow_rows(self.variables(), &self.at.rows, &mut self.point.x);
        }
        Ok(Step { lengths, cuts })
    }

    /// The size under which a multiplier cannot be told from 0.
    pub fn noise(&self, errors: &Errors) -> f64 {
        1e-2 * errors.size * errors.gap.sqrt() / self.barrier.count()
    }
}
