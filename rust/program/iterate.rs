//! The state of the interior-point method, and one step of it.

use super::kkt::Kkt;
use super::reduced::{Evaluation, Reduced};
use super::sparse::Program;

/// With full freedom, the start is moved this far inside its bounds, and the barrier begins at this
/// share of the cost's mean slope.
const FIRST_MARGIN: f64 = 0.3;
const FIRST_BARRIER: f64 = 0.1;
/// What is added to the matrix's diagonal, as a share of its usual entries.
const REGULARISATION: f64 = 1e-10;
/// The relative error of a pivot.
const ROUNDING: f64 = 1e-15;

/// One finite bound of a variable or slack.
#[derive(Clone, Copy)]
struct Bound {
    index: usize,
    /// 1 for a lower bound and -1 for an upper.
    sign: f64,
    /// Kept beside the variable, whose own digits could not resolve a tiny distance.
    distance: f64,
    /// One over the distance.
    nearness: f64,
    multiplier: f64,
    /// The step in the multiplier.
    change: f64,
    /// What the step aims for as distance x multiplier.
    target: f64,
}

pub struct Iterate<'a> {
    problem: &'a Reduced<'a>,
    kkt: Kkt,
    /// The free variables, then the slacks.
    pub x: Vec<f64>,
    /// The multipliers of the rows.
    pub y: Vec<f64>,
    bounds: Vec<Bound>,
    at: Evaluation,
    /// The gradient of the Lagrangian without the bounds' multipliers.
    gradient: Vec<f64>,
    /// The curvature of the barrier.
    stiffness: Vec<f64>,
    /// The steps in `x` and in `y`.
    dx: Vec<f64>,
    dy: Vec<f64>,
    right: Vec<f64>,
    answer: Vec<f64>,
    /// The share of the Hessian's nonconvex part that was last used.
    exactness: f64,
    /// How many times its usual size the regularisation last had to be.
    boost: f64,
    /// What is added to the matrix's diagonal so that it can be factored without pivoting.
    regularisation: Vec<f64>,
}

pub struct Errors {
    /// The largest residual of a row.
    pub primal: f64,
    /// What the residuals of the gradient could add to the cost.
    pub dual: f64,
    /// What the distances from the bounds could add to it.
    pub gap: f64,
    /// The size of the cost.
    pub size: f64,
}

impl Errors {
    /// The share of the cost that may still be gained.
    pub fn relative(&self) -> f64 {
        self.gap.max(self.dual) / self.size
    }
}

impl<'a> Iterate<'a> {
    /// `freedom` is a request's: see there.
    pub fn new(program: &Program, problem: &'a Reduced<'a>, freedom: f64) -> Option<Self> {
        let (variables, size) = (problem.columns.len(), problem.bounds.len());
        let inside = |x: f64, [lower, upper]: [f64; 2]| {
            let margin = FIRST_MARGIN * freedom * (upper - lower).min(1.0);
            x.max(lower + margin).min(upper - margin)
        };
        let starts = problem.columns.iter().map(|&column| program.variables[column].start);
        let mut x: Vec<f64> = starts.zip(&problem.bounds).map(|(x, &b)| inside(x, b)).collect();
        let (y, mut at) = (vec![0.0; size - variables], Evaluation::default());
        problem.evaluate(&x, &y, &mut at);
        x.extend(at.rows.iter().zip(&problem.bounds[variables..]).map(|(&x, &b)| inside(x, b)));
        let slopes = at.gradient.iter().filter(|&&slope| slope != 0.0);
        let mean_slope =
            slopes.clone().map(|g| g.abs()).sum::<f64>() / slopes.count().max(1) as f64;
        let barrier = FIRST_BARRIER * freedom * mean_slope.max(program.cost_unit);
        let mut bounds = Vec::new();
        for (index, &[lower, upper]) in
            problem.bounds.iter().enumerate().filter(|(_, b)| b[0] < b[1])
        {
            for (sign, bound) in
                [(1.0, lower), (-1.0, upper)].into_iter().filter(|b| b.1.is_finite())
            {
                let distance = (sign * (x[index] - bound)).max(1e-15);
                let multiplier = barrier / distance;
                bounds.push(Bound {
                    index,
                    sign,
                    distance,
                    nearness: 1.0 / distance,
                    multiplier,
                    change: 0.0,
                    target: 0.0,
                });
            }
        }
        let blank = || vec![0.0; size];
        Some(Iterate {
            problem,
            kkt: Kkt::new(problem)?,
            x,
            dy: y.clone(),
            y,
            bounds,
            at,
            gradient: blank(),
            stiffness: blank(),
            dx: blank(),
            right: blank(),
            answer: blank(),
            exactness: 1.0,
            boost: 1.0,
            regularisation: blank(),
        })
    }

    fn variables(&self) -> usize {
        self.problem.columns.len()
    }

    /// Works out the gradient and the stiffness at the present point, and how far it is from a
    /// solution.
    pub fn measure(&mut self, cost_unit: f64) -> Errors {
        let variables = self.variables();
        self.gradient[..variables].copy_from_slice(&self.at.gradient);
        for (&[row, column], entry) in self.problem.jacobian.iter().zip(&self.at.jacobian) {
            self.gradient[column] += entry * self.y[row];
        }
        let mut primal = 0.0_f64;
        for (row, &[lower, upper]) in self.problem.bounds[variables..].iter().enumerate() {
            self.gradient[variables + row] = if lower < upper { -self.y[row] } else { 0.0 };
            let residual = (self.at.rows[row] - self.x[variables + row]).abs();
            primal = if residual <= primal { primal } else { residual };
        }
        let (residuals, mut gap) = (&mut self.right, 0.0);
        residuals.copy_from_slice(&self.gradient);
        self.stiffness.fill(0.0);
        for bound in &self.bounds {
            residuals[bound.index] -= bound.sign * bound.multiplier;
            self.stiffness[bound.index] += bound.multiplier * bound.nearness;
            gap += bound.distance * bound.multiplier;
        }
        // A variable that is held against a bound cannot move far for a residual in its gradient.
        for bound in self.bounds.iter().filter(|bound| bound.distance < 1.0) {
            if residuals[bound.index].abs() < bound.multiplier {
                residuals[bound.index] *= bound.distance;
            }
        }
        // A cost that falls to 0 has no size of its own.
        let size = self.at.size.max(1e-4 * cost_unit * self.bounds.len().max(1) as f64);
        Errors { primal, dual: residuals.iter().map(|r| r.abs()).sum(), gap, size }
    }

    /// Factors the step's matrix. Where the Hessian is not convex along the rows, only a share of
    /// its nonconvex part is used. `scale` is the usual size of a multiplier, and `error` the
    /// relative dual error.
    fn factor(&mut self, scale: f64, error: f64) -> Option<()> {
        let (variables, problem, stiffness, at) =
            (self.variables(), self.problem, &self.stiffness, &self.at);
        let is_convex =
            |k: usize| problem.hessian[k][0] == problem.hessian[k][1] && at.hessian[k] >= 0.0;
        let all_convex = (0..at.hessian.len()).all(is_convex);
        self.exactness = (1.5 * self.exactness).clamp(0.01, 1.0);
        let mut boost = (self.boost / 10.0).max(1.0);
        while boost < 1e12 {
            let (exactness, added) = (self.exactness, &mut self.regularisation);
            // An inexact Hessian leaves flat directions, along which steps must be kept short.
            let primal = scale
                * (REGULARISATION * boost
                    + if exactness < 1.0 { 0.5 * error.min(1.0) } else { 0.0 });
            added[..variables].fill(primal);
            added[variables..].fill(-REGULARISATION / scale * boost);
            // A row's pivot is a difference of terms this large, and must exceed their rounding error.
            for (&[row, column], entry) in problem.jacobian.iter().zip(&at.jacobian) {
                added[variables + row] -=
                    ROUNDING * boost * entry * entry / (stiffness[column] + primal);
            }
            let diagonal = |k: usize| match stiffness[k] {
                own if k >= variables && own > 0.0 => added[k] - 1.0 / own,
                own => added[k] + own,
            };
            let hessian = |k: usize| at.hessian[k] * if is_convex(k) { 1.0 } else { exactness };
            if self.kkt.factor(at, diagonal, hessian) {
                self.boost = boost;
                return Some(());
            }
            // With nothing nonconvex left, it is rounding that spoils the factors.
            match all_convex || exactness == 0.0 {
                true => boost *= 30.0,
                false => self.exactness = if exactness > 0.02 { exactness / 8.0 } else { 0.0 },
            }
        }
        None
    }

    /// The Newton step towards the bounds' targets. Returns the longest primal and dual steps that
    /// keep the distances and the multipliers positive.
    fn direction(&mut self, refine: bool) -> [f64; 2] {
        let variables = self.variables();
        self.dx.iter_mut().zip(&self.gradient).for_each(|(pull, slope)| *pull = -slope);
        for bound in &self.bounds {
            self.dx[bound.index] += bound.sign * bound.target * bound.nearness;
        }
        self.right[..variables].copy_from_slice(&self.dx[..variables]);
        for k in variables..self.x.len() {
            let slack = if self.stiffness[k] > 0.0 { self.dx[k] / self.stiffness[k] } else { 0.0 };
            self.right[k] = self.x[k] - self.at.rows[k - variables] + slack;
        }
        self.kkt.solve(&self.right, &mut self.answer);
        if refine {
            self.kkt.refine(&self.right, &mut self.answer, |k| self.regularisation[k]);
        }
        self.dx[..variables].copy_from_slice(&self.answer[..variables]);
        self.dy.copy_from_slice(&self.answer[variables..]);
        for k in variables..self.x.len() {
            let stiffness = self.stiffness[k];
            self.dx[k] =
                if stiffness > 0.0 { (self.dx[k] + self.answer[k]) / stiffness } else { 0.0 };
        }
        let mut shortest = [1e-3_f64; 2];
        for bound in &mut self.bounds {
            let relative = bound.sign * self.dx[bound.index] * bound.nearness;
            bound.change = bound.target * bound.nearness - bound.multiplier * (1.0 + relative);
            if -relative > shortest[0] {
                shortest[0] = -relative;
            }
            if -bound.change > shortest[1] * bound.multiplier {
                shortest[1] = -bound.change / bound.multiplier;
            }
        }
        shortest.map(|inverse| 1.0 / inverse)
    }

    /// Distance x multiplier of each bound after steps of these lengths.
    fn product(&self, bound: &Bound, [primal, dual]: [f64; 2]) -> f64 {
        (bound.distance + primal * bound.sign * self.dx[bound.index])
            * (bound.multiplier + dual * bound.change)
    }

    /// Mehrotra's step: a predictor shows how far the barrier can fall, and the corrector aims
    /// there. The barrier stays above `least`. Returns the longest steps.
    fn predict_and_correct(&mut self, gap: f64, least: f64, refine: bool) -> [f64; 2] {
        self.bounds.iter_mut().for_each(|bound| bound.target = 0.0);
        let lengths = self.direction(false).map(|length| length.min(1.0));
        let predicted: f64 = self.bounds.iter().map(|bound| self.product(bound, lengths)).sum();
        let mean = gap / self.bounds.len() as f64;
        let barrier = (mean * (predicted / gap).powi(3).min(1.0)).max(least.min(mean));
        // A predictor that was cut short says less about the curvature of the path.
        let weight = (lengths[0] * lengths[1]).sqrt();
        for bound in &mut self.bounds {
            bound.target = barrier - weight * bound.sign * self.dx[bound.index] * bound.change;
        }
        self.direction(refine)
    }

    /// Takes one step from a point with these `errors`. `None` if the multipliers have run away, as
    /// they do where no point is feasible, or the matrix cannot be factored.
    pub fn step(&mut self, errors: &Errors, tolerance: f64) -> Option<()> {
        let count = self.bounds.len().max(1) as f64;
        let mean_multiplier =
            self.y.iter().map(|y| y.abs()).sum::<f64>() / self.y.len().max(1) as f64;
        let scale = (errors.size.max(errors.gap) / count).max(mean_multiplier);
        if scale > 1e14 * errors.size {
            return None;
        }
        self.factor(scale, errors.dual / errors.size)?;
        // If the barrier fell faster than the dual error, the steps would crawl along the bounds.
        let least = (0.03 * tolerance * errors.size).max(0.1 * errors.dual) / count;
        let lengths = self.predict_and_correct(errors.gap, least, errors.relative() < 1e-4);
        let share = (1.0 - errors.relative()).clamp(0.99, 0.9999);
        self.advance(lengths.map(|length| (share * length).min(1.0)));
        Some(())
    }

    /// The size under which a multiplier cannot be told from 0.
    pub fn noise(&self, errors: &Errors) -> f64 {
        1e-2 * (errors.size * errors.gap).sqrt() / self.bounds.len().max(1) as f64
    }

    fn advance(&mut self, [primal, dual]: [f64; 2]) {
        for ((x, dx), &[lower, upper]) in self.x.iter_mut().zip(&self.dx).zip(&self.problem.bounds)
        {
            *x = (*x + primal * dx).max(lower).min(upper);
        }
        self.y.iter_mut().zip(&self.dy).for_each(|(y, dy)| *y += dual * dy);
        for bound in &mut self.bounds {
            bound.distance += primal * bound.sign * self.dx[bound.index];
            bound.nearness = 1.0 / bound.distance;
            bound.multiplier += dual * bound.change;
        }
        self.problem.evaluate(&self.x, &self.y, &mut self.at);
    }
}
