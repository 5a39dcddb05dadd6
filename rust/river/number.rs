//! The arithmetic that the smooth formulas need. They are written once for [`Number`], and run on
//! one `f64`, on vector lanes, and on the dual numbers that give their derivatives.

use std::ops::{Add, Mul, Sub};

use super::curve::Curve;
use crate::lanes::Real;

pub trait Number:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// A number of this kind with the given value.
    fn constant(self, value: f64) -> Self;
    /// The value of `curve` at this number.
    fn on(self, curve: &Curve) -> Self;
    fn to_power(self, exponent: f64) -> Self;
}

impl<R: Real> Number for R {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        self.splat(value)
    }

    #[inline(always)]
    fn on(self, curve: &Curve) -> Self {
        curve.value(self)
    }

    #[inline(always)]
    fn to_power(self, exponent: f64) -> Self {
        self.raised(exponent)
    }
}
