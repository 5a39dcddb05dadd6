//! The linear system of an interior-point step, factored as LDL' without pivoting:
//!
//! ```text
//! [ Hessian + D   Jacobian' ]
//! [ Jacobian      -E        ]      with D and E diagonal and positive
//! ```

use super::ldl::Ldl;
use super::ordering::elimination_order;
use super::reduced::{Evaluation, Reduced};
use super::settings::*;
use crate::program::pattern::Pattern;

pub struct Kkt<'a> {
    problem: &'a Reduced<'a>,
    /// The variables and rows in the order of elimination, in which the matrix is stored.
    order: Vec<u32>,
    /// Of the upper triangle. Its entries are the varying ones of the Jacobian, then the Hessian's.
    pattern: Pattern,
    /// The values of the entries that never change, and of all.
    fixed: Vec<f64>,
    values: Vec<f64>,
    factors: Ldl,
    /// What was last added to the diagonal so that it can be factored: for variables, and for rows.
    regularisation: [f64; 2],
    /// How many times its usual size that had to be.
    boost: f64,
    /// The share of the Hessian's nonconvex part that was last used.
    exactness: f64,
    solution: Vec<f64>,
    residual: Vec<f64>,
    must_stop: &'a dyn Fn() -> bool,
}

impl<'a> Kkt<'a> {
    /// `None` if it was told to stop, or the factors would not fit in memory.
    pub fn new(problem: &'a Reduced<'a>, must_stop: &'a dyn Fn() -> bool) -> Option<Self> {
        let (variables, size) = (problem.columns.len() as u32, problem.bounds.len());
        let mut entries: Vec<[u32; 2]> =
            problem.jacobian.iter().map(|&[row, column]| [column, variables + row]).collect();
        entries.extend(problem.hessian.iter().map(|&[i, j]| [i.min(j), i.max(j)]));
        let varying = entries.len();
        entries.extend(problem.linear.iter().map(|entry| [entry.column, variables + entry.row]));
        entries.extend((0..size as u32).map(|k| [k, k]));
        let order = elimination_order(problem, entries.clone(), must_stop)?;
        let mut turns = vec![0; size];
        (0..).zip(&order).for_each(|(turn, &node)| turns[node as usize] = turn);
        for entry in &mut entries {
            let [i, j] = entry.map(|node| turns[node as usize]);
            *entry = [u32::min(i, j), u32::max(i, j)];
        }
        let mut pattern = Pattern::of(&entries, size);
        if must_stop() {
            return None;
        }
        let mut fixed = vec![0.0; pattern.rows.len()];
        for (entry, place) in problem.linear.iter().zip(pattern.places.drain(varying..)) {
            fixed[place as usize] += entry.factor;
        }
        let signs = order.iter().map(|&node| if node < variables { 1.0 } else { -1.0 }).collect();
        Some(Kkt {
            problem,
            order,
            values: fixed.clone(),
            fixed,
            factors: Ldl::new(&pattern, signs, must_stop)?,
            pattern,
            regularisation: [0.0; 2],
            boost: 1.0,
            exactness: 1.0,
            solution: vec![0.0; size],
            residual: vec![0.0; size],
            must_stop,
        })
    }

    /// Factors the matrix. Where the Hessian is not convex along the rows, only a share of its
    /// nonconvex part is used. `stiffness` is the barrier's curvature, `scale` the usual size of a
    /// multiplier, and `error` the relative dual error. Returns whether it succeeded.
    pub fn factor(&mut self, at: &Evaluation, stiffness: &[f64], scale: f64, error: f64) -> bool {
        self.exactness = (EXACTNESS_GROWTH * self.exactness).clamp(0.01, 1.0);
        self.boost = (self.boost / 10.0).max(1.0);
        while self.boost < MOST_BOOST && !(self.must_stop)() {
            // An inexact Hessian leaves flat directions, along which steps must be kept short.
            let damping = if self.exactness < 1.0 { DAMPING * error.min(1.0) } else { 0.0 };
            let usual = REGULARISATION * self.boost;
            self.regularisation = [scale * (usual + damping), -usual / scale];
            let is_convex = self.fill(at, stiffness);
            let (pattern, rounding) = (&self.pattern, ROUNDING * self.boost);
            let positive = self.factors.factor(pattern, &self.values, rounding, self.must_stop);
            // At a minimum there is a positive pivot for each variable.
            if positive == Some(self.problem.columns.len()) {
                return true;
            }
            // With nothing nonconvex left, it is rounding that spoils the factors.
            match is_convex || self.exactness == 0.0 {
                true => self.boost *= BOOST,
                false if self.exactness > 0.02 => self.exactness /= EXACTNESS_CUT,
                false => self.exactness = 0.0,
            }
        }
        false
    }

    /// Works out the matrix's values, and returns whether the Hessian is plainly convex.
    fn fill(&mut self, at: &Evaluation, stiffness: &[f64]) -> bool {
        let (values, variables) = (&mut self.values, self.problem.columns.len());
        values.copy_from_slice(&self.fixed);
        for (&end, &node) in self.pattern.starts[1..].iter().zip(&self.order) {
            values[end as usize - 1] = match stiffness[node as usize] {
                own if (node as usize) < variables => self.regularisation[0] + own,
                own if own > 0.0 => self.regularisation[1] - 1.0 / own,
                _ => self.regularisation[1],
            };
        }
        let (of_jacobian, of_hessian) = self.pattern.places.split_at(at.jacobian.len());
        for (&place, entry) in of_jacobian.iter().zip(&at.jacobian) {
            values[place as usize] += entry;
        }
        let mut all_convex = true;
        for ((&place, &entry), [i, j]) in
            of_hessian.iter().zip(&at.hessian).zip(&self.problem.hessian)
        {
            let is_convex = i == j && entry >= 0.0;
            all_convex &= is_convex;
            values[place as usize] += if is_convex { entry } else { entry * self.exactness };
        }
        all_convex
    }

    /// Replaces a right-hand side by the solution. With `refine`, it takes one step of iterative
    /// refinement towards the matrix without its regularisation.
    pub fn solve(&mut self, right: &mut [f64], refine: bool) {
        let Kkt { order, pattern, values, solution, residual, .. } = self;
        solution.iter_mut().zip(&*order).for_each(|(x, &node)| *x = right[node as usize]);
        self.factors.solve(solution);
        if refine {
            let variables = self.problem.columns.len() as u32;
            for (column, (ends, &node)) in pattern.starts.windows(2).zip(&*order).enumerate() {
                let (above, x) = (ends[0] as usize..ends[1] as usize - 1, solution[column]);
                let added = self.regularisation[if node < variables { 0 } else { 1 }];
                let mut own = right[node as usize] - (values[above.end] - added) * x;
                for (&row, value) in pattern.rows[above.clone()].iter().zip(&values[above]) {
                    own -= value * solution[row as usize];
                    residual[row as usize] -= value * x;
                }
                residual[column] = own;
            }
            self.factors.solve(residual);
            solution.iter_mut().zip(&*residual).for_each(|(x, correction)| *x += correction);
        }
        solution.iter().zip(&*order).for_each(|(&x, &node)| right[node as usize] = x);
    }
}
