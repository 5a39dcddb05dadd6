//! Sparse LDL' factorisation without pivoting, for many matrices of one pattern.
//!
//! Libraries for this work out the pattern of each row anew in every factorisation, and cannot be
//! stopped. Here the patterns are kept, and a long factorisation asks whether to go on.

use crate::program::pattern::Pattern;

/// Between two questions whether to stop, it does about this many multiplications.
const WORK_BETWEEN_CHECKS: usize = 10_000_000;
const NO_PARENT: u32 = u32::MAX;

/// An entry of L, as seen from its row.
#[derive(Clone, Copy)]
struct Left {
    column: u32,
    /// Where its column starts among the entries, and where it is itself.
    first: u32,
    place: u32,
}

pub struct Ldl {
    /// L by columns, without its diagonal of ones.
    column_starts: Vec<u32>,
    rows: Vec<u32>,
    entries: Vec<f64>,
    /// The pattern of L by rows.
    row_starts: Vec<u32>,
    lefts: Vec<Left>,
    /// The sign that each pivot should have.
    signs: Vec<f32>,
    /// One over each entry of D.
    inverse_pivots: Vec<f64>,
    /// The row being eliminated. It is all zeros between rows.
    work: Vec<f64>,
}

impl Ldl {
    /// For symmetric matrices whose upper triangle, the whole diagonal included, has this `pattern`.
    /// `None` if it was told to stop, or L would not fit in memory.
    pub fn new(pattern: &Pattern, signs: Vec<f32>, must_stop: &dyn Fn() -> bool) -> Option<Ldl> {
        let size = pattern.starts.len() - 1;
        let (mut parents, mut seen_in) = (vec![NO_PARENT; size], vec![0; size]);
        let (mut row_starts, mut lefts) = (vec![0], Vec::<Left>::new());
        let mut column_starts = vec![0; size + 1];
        for row in 0..size {
            // A row of L holds the paths from its entries up the elimination tree.
            let first = lefts.len();
            seen_in[row] = row;
            for mut column in pattern.column(row).iter().map(|&column| column as usize) {
                while seen_in[column] != row {
                    seen_in[column] = row;
                    let place = column_starts[column + 1];
                    lefts.push(Left { column: column as u32, first: 0, place });
                    column_starts[column + 1] += 1;
                    parents[column] = parents[column].min(row as u32);
                    column = parents[column] as usize;
                }
            }
            lefts[first..].sort_unstable_by_key(|left| left.column);
            row_starts.push(u32::try_from(lefts.len()).ok()?);
            if row % 1024 == 0 && must_stop() {
                return None;
            }
        }
        (0..size).for_each(|column| column_starts[column + 1] += column_starts[column]);
        let mut rows = vec![0; lefts.len()];
        for (row, ends) in (0..).zip(row_starts.windows(2)) {
            for left in &mut lefts[ends[0] as usize..ends[1] as usize] {
                left.first = column_starts[left.column as usize];
                left.place += left.first;
                rows[left.place as usize] = row;
            }
        }
        let (entries, blank) = (vec![0.0; rows.len()], vec![0.0; size]);
        let (inverse_pivots, work) = (blank.clone(), blank);
        Some(Ldl { column_starts, rows, entries, row_starts, lefts, signs, inverse_pivots, work })
    }

    /// Factors the matrix with these `values`. Returns how many pivots are positive, or `None` if
    /// one is 0 or it was told to stop. Each pivot is moved away from 0 by `rounding` times the terms
    /// that it is a difference of, so that their rounding errors cannot turn its sign.
    pub fn factor(
        &mut self,
        pattern: &Pattern,
        values: &[f64],
        rounding: f64,
        must_stop: &dyn Fn() -> bool,
    ) -> Option<usize> {
        let Ldl { rows, entries, lefts, inverse_pivots, work, .. } = self;
        let (mut positive, mut effort) = (0, 0);
        for (row, (own, ends)) in
            pattern.starts.windows(2).zip(self.row_starts.windows(2)).enumerate()
        {
            let (above, diagonal) = (own[0] as usize..own[1] as usize - 1, own[1] as usize - 1);
            for (&column, &value) in pattern.rows[above.clone()].iter().zip(&values[above]) {
                work[column as usize] = value;
            }
            let (mut pivot, mut terms) = (values[diagonal], 0.0);
            for left in &lefts[ends[0] as usize..ends[1] as usize] {
                let (column, earlier) =
                    (left.column as usize, left.first as usize..left.place as usize);
                let value = std::mem::take(&mut work[column]);
                effort += earlier.len();
                for (&other, entry) in rows[earlier.clone()].iter().zip(&entries[earlier]) {
                    work[other as usize] -= entry * value;
                }
                let entry = value * inverse_pivots[column];
                entries[left.place as usize] = entry;
                (pivot, terms) = (pivot - entry * value, terms + (entry * value).abs());
            }
            pivot += f64::from(self.signs[row]) * rounding * terms;
            if !pivot.is_normal() {
                return None;
            }
            if pivot > 0.0 {
                positive += 1;
            }
            inverse_pivots[row] = 1.0 / pivot;
            if effort > WORK_BETWEEN_CHECKS {
                effort = 0;
                if must_stop() {
                    return None;
                }
            }
        }
        Some(positive)
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let column = |ends: &[u32]| {
            let places = ends[0] as usize..ends[1] as usize;
            self.rows[places.clone()].iter().zip(&self.entries[places])
        };
        for (k, ends) in self.column_starts.windows(2).enumerate() {
            let value = x[k];
            column(ends).for_each(|(&row, entry)| x[row as usize] -= entry * value);
        }
        for (k, ends) in self.column_starts.windows(2).enumerate().rev() {
            let known = column(ends).fold(0.0, |sum, (&row, entry)| sum + entry * x[row as usize]);
            x[k] = x[k] * self.inverse_pivots[k] - known;
        }
    }
}
