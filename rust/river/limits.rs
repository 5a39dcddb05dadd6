//! Adding up how far limits are broken.

use crate::lanes::Real;

/// Which of the sums in [`Breaches`] are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Tally {
    Sizes,
    Raised,
    Both,
}

#[derive(Clone, Copy)]
pub struct Breaches<R> {
    /// The sum of the breaches, each in tolerances of its limit.
    pub total: R,
    /// The largest breach, in tolerances. A schedule is feasible up to 1.
    pub worst: R,
    /// The sum of the breaches, each in its own unit and raised to the penalty's exponent.
    pub raised: R,
}

impl<R: Real> Breaches<R> {
    #[inline(always)]
    pub fn none(zero: R) -> Self {
        Breaches { total: zero, worst: zero, raised: zero }
    }

    /// Adds `count` breaches of one limit. `excess` is 0 where the limit holds, and has any sign.
    #[inline(always)]
    pub fn add(
        &mut self,
        tally: Tally,
        count: usize,
        tolerance: f64,
        exponent: f64,
        excess: impl Fn(usize) -> R,
    ) {
        let zero = self.total.splat(0.0);
        if tally != Tally::Raised {
            let (mut total, mut worst) = (zero, zero);
            for k in 0..count {
                let excess = excess(k).abs();
                (total, worst) = (total + excess, worst.max(excess));
            }
            let per_tolerance = 1.0 / tolerance;
            self.total = self.total + total * per_tolerance;
            self.worst = self.worst.max(worst * per_tolerance);
        }
        if tally != Tally::Sizes {
            let mut raised = zero;
            if exponent == 2.0 {
                for k in 0..count {
                    raised = raised + excess(k).raised(2.0);
                }
            } else {
                for k in 0..count {
                    raised = raised + excess(k).abs().raised(exponent);
                }
            }
            self.raised = self.raised + raised;
        }
    }

    /// 0 for a schedule that keeps well within the tolerances, else the summed breaches as shares
    /// of their limits' sizes. The margin lets a result survive conversion to the file's units.
    #[inline(always)]
    pub fn violation(&self) -> R {
        let zero = self.total.splat(0.0);
        (self.worst + self.total * 0.0).if_less(zero + 0.5, zero, self.total * 1e-7)
    }
}

/// How far `value` lies above `max` or, as a negative number, below `min`. A NaN comes through.
#[inline(always)]
pub fn outside<R: Real>(value: R, min: f64, max: f64) -> R {
    value - value.at_least(min).at_most(max)
}
