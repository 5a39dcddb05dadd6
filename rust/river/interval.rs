//! A range of numbers, with the arithmetic of ranges.

use std::ops::{Add, Sub};

use crate::lanes::Real;

/// All the numbers from `low` to `high`. Either end may be infinite.
#[derive(Clone, Copy, PartialEq, Debug, Default)]
pub struct Interval<R = f64> {
    pub low: R,
    pub high: R,
}

impl<R: Real> Interval<R> {
    #[inline(always)]
    pub const fn new(low: R, high: R) -> Self {
        Interval { low, high }
    }

    #[inline(always)]
    pub const fn point(value: R) -> Self {
        Interval { low: value, high: value }
    }

    #[inline(always)]
    pub fn width(self) -> R {
        self.high - self.low
    }

    /// The number in the interval that is nearest to `value`. If the ends are crossed, `high`.
    #[inline(always)]
    pub fn nearest(self, value: R) -> R {
        value.max(self.low).min(self.high)
    }

    #[inline(always)]
    pub fn shifted(self, by: R) -> Self {
        Interval::new(self.low + by, self.high + by)
    }

    /// Each number times `factor`, which may be negative. A factor of 0 gives 0, even of infinity.
    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Self {
        if factor > 0.0 {
            Interval::new(self.low * factor, self.high * factor)
        } else if factor < 0.0 {
            Interval::new(self.high * factor, self.low * factor)
        } else {
            Interval::point(self.low.splat(0.0))
        }
    }

    /// The part that lies within `other`. If there is none, the end that is nearest to `other`.
    #[inline(always)]
    pub fn narrowed_by(self, other: Self) -> Self {
        let high = other.high.min(self.high).max(self.low);
        let low = other.low.max(self.low).min(high);
        Interval::new(low, high)
    }
}

impl Interval {
    pub const ANY: Interval = Interval::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const ZERO: Interval = Interval::point(0.0);
    /// Holds no number. Its hull with any interval is that interval.
    pub const EMPTY: Interval = Interval::new(f64::INFINITY, f64::NEG_INFINITY);

    pub const fn at_least(low: f64) -> Interval {
        Interval::new(low, f64::INFINITY)
    }

    pub const fn at_most(high: f64) -> Interval {
        Interval::new(f64::NEG_INFINITY, high)
    }

    /// From the smaller of two numbers to the greater.
    pub fn between(a: f64, b: f64) -> Interval {
        Interval::new(a.min(b), a.max(b))
    }

    /// The numbers that are in both. If there are none, its ends are crossed.
    pub fn intersect(self, other: Interval) -> Interval {
        Interval::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// `function` of each end, for a function that never falls.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Interval {
        Interval::new(function(self.low), function(self.high))
    }

    pub fn ends(self) -> [f64; 2] {
        [self.low, self.high]
    }

    /// The same interval in every lane.
    #[inline(always)]
    pub fn in_lanes<R: Real>(self, zero: R) -> Interval<R> {
        Interval::new(zero.splat(self.low), zero.splat(self.high))
    }
}

/// Holds the sum of any number of the one and any number of the other.
impl<R: Real> Add for Interval<R> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Interval::new(self.low + other.low, self.high + other.high)
    }
}

/// Holds any number of the one less any number of the other.
impl<R: Real> Sub for Interval<R> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Interval::new(self.low - other.high, self.high - other.low)
    }
}

impl std::iter::Sum for Interval {
    fn sum<I: Iterator<Item = Interval>>(intervals: I) -> Interval {
        intervals.fold(Interval::ZERO, Add::add)
    }
}
