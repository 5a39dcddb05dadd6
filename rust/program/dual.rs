//! Dual numbers: a value with its first and second derivatives in `N` variables. Running a formula
//! on them differentiates it exactly.

use std::ops::{Add, Mul, Sub};

use crate::river::curve::{Curve, Piece, horner, place_of};
use crate::river::number::Number;

#[derive(Clone, Copy)]
pub struct Dual<const N: usize> {
    pub value: f64,
    pub slopes: [f64; N],
    pub curvatures: [[f64; N]; N],
    /// A table's corners are rounded to this share of its mean piece on either side.
    rounding: f64,
}

/// As `std::array::from_fn`, which the compiler leaves as calls in formulas of this size.
macro_rules! each {
    (|$k:ident| $entry:expr) => {{
        let ($k, mut next) = (0, 1);
        let mut all = [$entry; N];
        while next < N {
            let $k = next;
            (all[$k], next) = ($entry, next + 1);
        }
        all
    }};
}

impl<const N: usize> Dual<N> {
    /// The number `unit * x`, as a function of `x`, which is the variable at `place`.
    #[inline(always)]
    pub fn variable(place: usize, x: f64, unit: f64, rounding: f64) -> Self {
        let slopes = each!(|k| if k == place { unit } else { 0.0 });
        Dual { value: unit * x, slopes, curvatures: [[0.0; N]; N], rounding }
    }

    /// The chain rule, for a function with this value, slope and curvature at `self`.
    #[inline(always)]
    fn through(self, [value, slope, curvature]: [f64; 3]) -> Self {
        let Dual { slopes, curvatures, .. } = self;
        Dual {
            value,
            slopes: each!(|i| slope * slopes[i]),
            curvatures: each!(|i| {
                each!(|j| slope * curvatures[i][j] + curvature * slopes[i] * slopes[j])
            }),
            ..self
        }
    }
}

/// A table with each corner replaced by a parabola. It is exact away from the corners.
/// Returns its value, slope and curvature at `x`.
fn rounded(pieces: &[Piece], x: f64, rounding: f64) -> [f64; 3] {
    let place = place_of(pieces, x);
    let Piece { x: start, y, slope, .. } = pieces[place];
    let mut found = [y + slope * (x - start), slope, 0.0];
    if rounding > 0.0 {
        let width =
            rounding * (pieces[pieces.len() - 1].x - pieces[0].x) / (pieces.len() - 1) as f64;
        // The corner at the start of piece `k`, which lies ahead of `x` (1) or behind it (-1).
        let mut round = |k: usize, side: f64| {
            let depth = width + side * (x - pieces[k].x);
            let bend = (pieces[k].slope - pieces[k - 1].slope) / (2.0 * width);
            found = [
                found[0] + 0.5 * bend * depth * depth,
                found[1] + side * bend * depth,
                found[2] + bend,
            ];
        };
        (1..=place).rev().take_while(|&k| x - pieces[k].x < width).for_each(|k| round(k, -1.0));
        (place + 1..pieces.len())
            .take_while(|&k| pieces[k].x - x <= width)
            .for_each(|k| round(k, 1.0));
    }
    found
}

impl<const N: usize> Number for Dual<N> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Dual { value, slopes: [0.0; N], curvatures: [[0.0; N]; N], ..self }
    }

    #[inline(always)]
    fn on(self, curve: &Curve) -> Self {
        self.through(match curve {
            Curve::Polynomial(coefficients) => {
                let y = horner(coefficients, Dual::<1>::variable(0, self.value, 1.0, 0.0));
                [y.value, y.slopes[0], y.curvatures[0][0]]
            }
            Curve::Pieces(pieces) => rounded(pieces, self.value, self.rounding),
        })
    }

    #[inline(always)]
    fn to_power(self, exponent: f64) -> Self {
        if exponent == 2.0 {
            return self * self;
        }
        let x = self.value.max(1e-100);
        let lowest = x.powf(exponent - 2.0);
        self.through([lowest * x * x, exponent * lowest * x, exponent * (exponent - 1.0) * lowest])
    }
}

impl<const N: usize> Add for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Dual {
            value: self.value + other.value,
            slopes: each!(|i| self.slopes[i] + other.slopes[i]),
            curvatures: each!(|i| each!(|j| self.curvatures[i][j] + other.curvatures[i][j])),
            ..self
        }
    }
}

impl<const N: usize> Sub for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl<const N: usize> Mul for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Dual {
            value: a.value * b.value,
            slopes: each!(|i| a.value * b.slopes[i] + b.value * a.slopes[i]),
            curvatures: each!(|i| each!(|j| {
                let crossed = a.slopes[i] * b.slopes[j] + a.slopes[j] * b.slopes[i];
                a.value * b.curvatures[i][j] + b.value * a.curvatures[i][j] + crossed
            })),
            ..self
        }
    }
}

impl<const N: usize> Add<f64> for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: f64) -> Self {
        Dual { value: self.value + other, ..self }
    }
}

impl<const N: usize> Sub<f64> for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: f64) -> Self {
        self + -other
    }
}

impl<const N: usize> Mul<f64> for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: f64) -> Self {
        Dual {
            value: self.value * other,
            slopes: each!(|i| self.slopes[i] * other),
            curvatures: each!(|i| each!(|j| self.curvatures[i][j] * other)),
            ..self
        }
    }
}
