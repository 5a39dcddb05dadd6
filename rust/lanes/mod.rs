//! Numbers that are one `f64` or a vector register of them, so that a formula is written once.
//!
//! Nothing here fuses a multiply with an add: every instruction set gives the same bits.
//! Code that uses [`Real`] must be `#[inline(always)]` up to a call of [`Real::compiled`],
//! or it is built for the baseline processor and each operation becomes a function call.

pub mod along;
pub mod distance;
pub mod elementary;
mod row;
mod wide;

use std::ops::{Add, Div, Mul, Sub};

pub(crate) use along::rowwise;
pub use along::transpose;
pub use row::Row;
#[cfg(test)]
pub use wide::every_width;
pub use wide::{doubled, widest};

/// The most lanes that [`widest`] gives a [`Real`].
pub const MOST_LANES: usize = 8;

pub trait Real:
    Copy
    + Send
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    const LANES: usize;
    /// The lanes of one register.
    const TILE: usize;

    /// A number of this kind with `value` in every lane.
    fn splat(self, value: f64) -> Self;
    /// A number of this kind with `value(lane)` in each lane.
    fn gather(self, value: impl Fn(usize) -> f64) -> Self;
    /// Four numbers of this kind. Each lane of them has the four values of `row(lane)`.
    fn gather_four<'a>(self, row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4];
    fn lane(self, lane: usize) -> f64;
    /// Whether it is less than `other` in any lane.
    fn is_any_less(self, other: Self) -> bool;
    /// A number of this kind from the start of `row`.
    fn load(self, row: &[f64]) -> Self;
    fn store(self, row: &mut [f64]);
    /// Puts `TILE` columns of `LANES` rows, from `first` on, into the same places of `out`.
    fn transpose_tile(self, rows: &[&[f64]], first: usize, out: &mut [Self]);
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self;
    // Each lane as 64 bits, for making random numbers.
    fn xor_bits(self, other: Self) -> Self;
    fn add_bits(self, other: Self) -> Self;
    fn shift_left(self, count: u64) -> Self;
    fn shift_right(self, count: u64) -> Self;
    /// Runs `work` compiled for this number's instruction set.
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T;

    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        self.max(self.splat(floor))
    }

    #[inline(always)]
    fn at_most(self, ceiling: f64) -> Self {
        self.min(self.splat(ceiling))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.max(self.splat(0.0) - self)
    }

    #[inline(always)]
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.gather(|lane| function(self.lane(lane)))
    }

    /// For a number of 0 or more, and an `exponent` above 0.
    #[inline(always)]
    fn raised(self, exponent: f64) -> Self {
        if exponent == 2.0 {
            self * self
        } else if exponent == 1.0 {
            self
        } else {
            elementary::power(self, exponent)
        }
    }
}

impl Real for f64 {
    const LANES: usize = 1;
    const TILE: usize = 1;

    #[inline(always)]
    fn splat(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn gather(self, value: impl Fn(usize) -> f64) -> f64 {
        value(0)
    }
    #[inline(always)]
    fn gather_four<'a>(self, row: impl Fn(usize) -> &'a [f64; 4]) -> [f64; 4] {
        *row(0)
    }
    #[inline(always)]
    fn is_any_less(self, other: f64) -> bool {
        self < other
    }
    #[inline(always)]
    fn lane(self, _: usize) -> f64 {
        self
    }
    #[inline(always)]
    fn min(self, other: f64) -> f64 {
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn max(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn if_less(self, other: f64, then: f64, otherwise: f64) -> f64 {
        if self < other { then } else { otherwise }
    }
    #[inline(always)]
    fn if_equal(self, other: f64, then: f64, otherwise: f64) -> f64 {
        if self == other { then } else { otherwise }
    }
    #[inline(always)]
    fn load(self, row: &[f64]) -> f64 {
        row[0]
    }
    #[inline(always)]
    fn store(self, row: &mut [f64]) {
        row[0] = self;
    }
    #[inline(always)]
    fn transpose_tile(self, rows: &[&[f64]], first: usize, out: &mut [f64]) {
        out[first] = rows[0][first];
    }
    #[inline(always)]
    fn xor_bits(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits() ^ other.to_bits())
    }
    #[inline(always)]
    fn add_bits(self, other: f64) -> f64 {
        f64::from_bits(self.to_bits().wrapping_add(other.to_bits()))
    }
    #[inline(always)]
    fn shift_left(self, count: u64) -> f64 {
        f64::from_bits(self.to_bits() << count)
    }
    #[inline(always)]
    fn shift_right(self, count: u64) -> f64 {
        f64::from_bits(self.to_bits() >> count)
    }
    #[inline(always)]
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Work that is generic over the kind of number.
pub trait Task {
    type Output;
    fn run<R: Real>(self, zero: R) -> Self::Output;
}
