//! The linear system of an interior-point step, factored as LDL' without pivoting:
//!
//! ```text
//! [ Hessian + D   Jacobian' ]
//! [ Jacobian      -E        ]      with D and E diagonal and positive
//! ```

use clarabel::algebra::CscMatrix;
use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};

use super::reduced::{Evaluation, Reduced};
use super::sparse::Pattern;

pub struct Kkt {
    variables: usize,
    /// Of the upper triangle. Its entries are the diagonal, the Jacobian, then the Hessian.
    pattern: Pattern,
    values: Vec<f64>,
    every_place: Vec<usize>,
    factors: QDLDLFactorisation<f64>,
    residual: Vec<f64>,
}

/// An order of elimination with little fill, in which each row waits for a variable of its own.
/// Eliminated before all its variables, an equality row would have a pivot of nearly 0.
fn elimination_order(pattern: &Pattern, variables: usize) -> Option<Vec<usize>> {
    let size = pattern.starts.len() - 1;
    let (order, place, _) =
        amd::order(size, &pattern.starts, &pattern.rows, &amd::Control::default()).ok()?;
    let mut claimed = vec![false; variables];
    let mut turns: Vec<(usize, bool, usize)> = Vec::with_capacity(size);
    for (turn, &node) in order.iter().enumerate() {
        let column = &pattern.rows[pattern.starts[node]..pattern.starts[node + 1] - 1];
        let own =
            column.iter().filter(|_| node >= variables).min_by_key(|&&j| (claimed[j], place[j]));
        own.into_iter().for_each(|&j| claimed[j] = true);
        turns.push((own.map_or(turn, |&j| turn.max(place[j])), node >= variables, node));
    }
    turns.sort_unstable();
    Some(turns.into_iter().map(|(_, _, node)| node).collect())
}

impl Kkt {
    pub fn new(problem: &Reduced) -> Option<Kkt> {
        let (variables, size) = (problem.columns.len(), problem.bounds.len());
        let mut entries: Vec<[usize; 2]> = (0..size).map(|k| [k, k]).collect();
        entries.extend(problem.jacobian.iter().map(|&[row, column]| [column, variables + row]));
        entries.extend(problem.hessian.iter().map(|&[i, j]| [i.min(j), i.max(j)]));
        let pattern = Pattern::of(&entries, size);
        let values = vec![1.0; pattern.rows.len()];
        let matrix = CscMatrix::new(
            size,
            size,
            pattern.starts.clone(),
            pattern.rows.clone(),
            values.clone(),
        );
        let settings = QDLDLSettings {
            perm: Some(elimination_order(&pattern, variables)?),
            logical: true,
            regularize_enable: false,
            ..Default::default()
        };
        let factors = QDLDLFactorisation::new(&matrix, Some(settings)).ok()?;
        let every_place = (0..values.len()).collect();
        Some(Kkt { variables, pattern, values, every_place, factors, residual: vec![0.0; size] })
    }

    /// Factors the matrix with `diagonal` added, and `hessian(k)` as the Hessian's entries. Returns
    /// whether its inertia is that of a minimum: a positive pivot for each variable.
    pub fn factor(
        &mut self,
        at: &Evaluation,
        diagonal: impl Fn(usize) -> f64,
        hessian: impl Fn(usize) -> f64,
    ) -> bool {
        let (size, values) = (self.residual.len(), &mut self.values);
        let (on_diagonal, rest) = self.pattern.places.split_at(size);
        let (of_jacobian, of_hessian) = rest.split_at(at.jacobian.len());
        values.fill(0.0);
        on_diagonal.iter().enumerate().for_each(|(k, &place)| values[place] = diagonal(k));
        of_jacobian.iter().zip(&at.jacobian).for_each(|(&place, entry)| values[place] += entry);
        of_hessian.iter().enumerate().for_each(|(k, &place)| values[place] += hessian(k));
        self.factors.update_values(&self.every_place, values);
        self.factors.refactor().is_ok() && self.factors.positive_inertia() == self.variables
    }

    /// Solves for `right`, and puts the answer in `solution`.
    pub fn solve(&mut self, right: &[f64], solution: &mut [f64]) {
        solution.copy_from_slice(right);
        self.factors.solve(solution);
    }

    /// One step of iterative refinement, towards the matrix less `excess` on its diagonal.
    pub fn refine(&mut self, right: &[f64], solution: &mut [f64], excess: impl Fn(usize) -> f64) {
        let (Pattern { starts, rows, .. }, residual) = (&self.pattern, &mut self.residual);
        for (column, ends) in starts.windows(2).enumerate() {
            let (last, x) = (ends[1] - 1, solution[column]);
            let mut own = right[column] - (self.values[last] - excess(column)) * x;
            for (&row, value) in rows[ends[0]..last].iter().zip(&self.values[ends[0]..last]) {
                own -= value * solution[row];
                residual[row] -= value * x;
            }
            residual[column] = own;
        }
        self.factors.solve(residual);
        solution.iter_mut().zip(residual).for_each(|(x, correction)| *x += *correction);
    }
}
