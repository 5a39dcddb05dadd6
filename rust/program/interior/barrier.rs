//! The finite bounds of the variables and slacks, with their multipliers.
//!
//! A step aims to make each bound's distance times its multiplier equal to a target. The steps in
//! the multipliers are worked out wherever they are needed, which is quicker than storing them.

use super::settings::{MOST_OFF_CENTRE, SLACK_RESET};

#[derive(Clone, Copy)]
struct Bound {
    index: u32,
    /// 1 for a lower bound and -1 for an upper.
    sign: f32,
    /// Kept beside the variable, whose own digits could not resolve a tiny distance.
    distance: f64,
    multiplier: f64,
    target: f64,
}

impl Bound {
    /// The step in the distance.
    #[inline(always)]
    fn moved(&self, dx: &[f64]) -> f64 {
        f64::from(self.sign) * dx[self.index as usize]
    }

    /// The step in the multiplier.
    #[inline(always)]
    fn change(&self, moved: f64) -> f64 {
        (self.target - self.multiplier * moved) / self.distance - self.multiplier
    }
}

/// The lengths of a step: in the variables, and in the multipliers.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub primal: f64,
    pub dual: f64,
}

impl Lengths {
    /// `share` of each, and no more than a full step.
    pub fn times(self, share: f64) -> Lengths {
        Lengths { primal: (share * self.primal).min(1.0), dual: (share * self.dual).min(1.0) }
    }
}

pub struct Barrier(Vec<Bound>);

impl Barrier {
    /// Each distance times its multiplier starts at `weight`. With `pulls`, the gradient of the
    /// Lagrangian at multipliers known from before, a bound that held a pull may start above that.
    pub fn new(x: &[f64], ranges: &[[f64; 2]], weight: f64, pulls: Option<&[f64]>) -> Barrier {
        let mut bounds = Vec::new();
        for (k, &[lower, upper]) in ranges.iter().enumerate().filter(|(_, r)| r[0] < r[1]) {
            for (sign, end) in [(1.0, lower), (-1.0, upper)] {
                if end.is_finite() {
                    let distance = (f64::from(sign) * (x[k] - end)).max(1e-15);
                    let (central, pull) = (weight / distance, pulls.map_or(0.0, |pulls| pulls[k]));
                    let multiplier =
                        (f64::from(sign) * pull).max(central).min(MOST_OFF_CENTRE * central);
                    bounds.push(Bound { index: k as u32, sign, distance, multiplier, target: 0.0 });
                }
            }
        }
        Barrier(bounds)
    }

    pub fn count(&self) -> f64 {
        self.0.len().max(1) as f64
    }

    /// Fills in the barrier's curvature. Returns what the distances from the bounds could add to
    /// the cost, and what the residuals of the `gradient` could.
    pub fn measure(&self, gradient: &[f64], stiffness: &mut [f64]) -> [f64; 2] {
        let (mut gap, mut dual, mut rest) = (0.0, 0.0, &self.0[..]);
        for (k, (&slope, stiffness)) in (0..).zip(gradient.iter().zip(stiffness)) {
            let (mut residual, mut curvature) = (slope, 0.0);
            let (mut nearest, mut its_multiplier) = (1.0, 0.0);
            while let [bound, later @ ..] = rest
                && bound.index == k
            {
                residual -= f64::from(bound.sign) * bound.multiplier;
                curvature += bound.multiplier / bound.distance;
                gap += bound.distance * bound.multiplier;
                if bound.distance < nearest {
                    (nearest, its_multiplier) = (bound.distance, bound.multiplier);
                }
                rest = later;
            }
            // A variable that is held against a bound cannot move far for a residual in its gradient.
            let size = residual.abs();
            dual += if size < its_multiplier { size * nearest } else { size };
            *stiffness = curvature;
        }
        [gap, dual]
    }

    /// The longest step along `dx` that keeps the distances and the multipliers positive.
    pub fn longest(&self, dx: &[f64]) -> Lengths {
        let (mut primal, mut dual) = (1e3, 1e3);
        for bound in &self.0 {
            let moved = bound.moved(dx);
            let change = bound.change(moved);
            if primal * moved < -bound.distance {
                primal = -bound.distance / moved;
            }
            if dual * change < -bound.multiplier {
                dual = -bound.multiplier / change;
            }
        }
        Lengths { primal, dual }
    }

    /// For a step `dx` towards targets of 0: its longest lengths, and the gap that it leaves.
    pub fn predict(&self, dx: &[f64], gap: f64) -> (Lengths, f64) {
        let (mut shrinks, mut grows, mut first, mut second) = (1.0, 0.0, 0.0, 0.0);
        for bound in &self.0 {
            let moved = bound.moved(dx);
            let relative = moved / bound.distance;
            shrinks = if -relative > shrinks { -relative } else { shrinks };
            grows = if relative > grows { relative } else { grows };
            first += bound.multiplier * moved;
            second += bound.multiplier * moved * (1.0 + relative);
        }
        // Each multiplier changes by -(1 + relative) of itself.
        let (primal, dual) = (1.0 / shrinks, 1.0 / (1.0 + grows));
        let left = gap + primal * first - dual * (gap + first) - primal * dual * second;
        (Lengths { primal, dual }, left.max(0.0))
    }

    /// Aims at `weight`, corrected by `trust` times the second-order term of the predictor. On
    /// entry `dx` is the predictor; `pulls` gets what the targets add to the right-hand side.
    pub fn aim(&mut self, weight: f64, trust: f64, dx: &[f64], pulls: &mut [f64]) {
        for bound in &mut self.0 {
            let (moved, nearness) = (bound.moved(dx), 1.0 / bound.distance);
            bound.target = weight + trust * moved * bound.multiplier * (1.0 + moved * nearness);
            pulls[bound.index as usize] += f64::from(bound.sign) * bound.target * nearness;
        }
    }

    /// What a step of this `length` adds to the sum of the distances' logarithms.
    pub fn log_growth(&self, dx: &[f64], length: f64) -> f64 {
        let of_some = |bounds: &[Bound]| {
            let ratios = bounds.iter().map(|b| 1.0 + length * b.moved(dx) / b.distance);
            ratios.product::<f64>().ln()
        };
        self.0.chunks(16).map(of_some).sum()
    }

    pub fn advance(&mut self, dx: &[f64], lengths: Lengths) {
        for bound in &mut self.0 {
            let moved = bound.moved(dx);
            bound.multiplier += lengths.dual * bound.change(moved);
            bound.distance += lengths.primal * moved;
        }
    }

    /// Moves the slacks that start at `first` onto their rows' `values`, where that brings them
    /// little nearer to a bound. A curved row far from its bounds then leaves no residual.
    pub fn follow_rows(&mut self, first: usize, values: &[f64], x: &mut [f64]) {
        let start = self.0.partition_point(|bound| (bound.index as usize) < first);
        for own in self.0[start..].chunk_by_mut(|a, b| a.index == b.index) {
            let k = own[0].index as usize;
            let change = values[k - first] - x[k];
            if own.iter().all(|bound| change.abs() < SLACK_RESET * bound.distance) {
                own.iter_mut().for_each(|bound| bound.distance += f64::from(bound.sign) * change);
                x[k] += change;
            }
        }
    }
}
