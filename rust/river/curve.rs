//! Level, area and tailwater curves.

use crate::lanes::Real;

/// With more bends than this, a search in each lane beats adding up every bend.
const FEW_BENDS: usize = 24;

#[derive(Clone, Debug)]
pub enum Curve {
    /// Coefficients, the constant first. There is at least one.
    Polynomial(Vec<f64>),
    /// Straight pieces by rising `x`. The first and last go on for ever.
    Pieces(Vec<Piece>),
}

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    x: f64,
    y: f64,
    slope: f64,
}

fn piece_at(pieces: &[Piece], x: f64) -> Piece {
    pieces[pieces[1..].partition_point(|piece| piece.x <= x)]
}

#[inline(always)]
fn horner<R: Real>(coefficients: &[f64], x: R) -> R {
    let Some((&last, rest)) = coefficients.split_last() else { return x.splat(0.0) };
    let mut value = x.splat(last);
    for &coefficient in rest.iter().rev() {
        value = value * x + coefficient;
    }
    value
}

fn derivative(coefficients: &[f64]) -> Vec<f64> {
    coefficients.iter().enumerate().skip(1).map(|(power, c)| power as f64 * c).collect()
}

/// Where a polynomial changes sign within `low..high`, in rising order.
fn crossings(coefficients: &[f64], low: f64, high: f64) -> Vec<f64> {
    if coefficients.len() < 2 {
        return Vec::new();
    }
    // Between its turning points it is monotone, so bisection finds the one crossing there.
    let edges = [vec![low], crossings(&derivative(coefficients), low, high), vec![high]].concat();
    let negative = |x: f64| horner(coefficients, x) < 0.0;
    let bisect = |mut a: f64, mut b: f64| loop {
        let middle = 0.5 * (a + b);
        if middle <= a || middle >= b {
            break b;
        }
        *(if negative(middle) == negative(a) { &mut a } else { &mut b }) = middle;
    };
    let changes = edges.windows(2).filter(|ends| negative(ends[0]) != negative(ends[1]));
    changes.map(|ends| bisect(ends[0], ends[1])).collect()
}

impl Curve {
    /// The curve through at least two `points` with rising x.
    pub fn through(points: &[[f64; 2]]) -> Curve {
        let piece = |pair: &[[f64; 2]]| {
            let ([x, y], [next_x, next_y]) = (pair[0], pair[1]);
            Piece { x, y, slope: (next_y - y) / (next_x - x) }
        };
        Curve::Pieces(points.windows(2).map(piece).collect())
    }

    #[inline(always)]
    pub fn value<R: Real>(&self, x: R) -> R {
        match self {
            Curve::Polynomial(coefficients) => horner(coefficients, x),
            Curve::Pieces(pieces) if pieces.len() <= FEW_BENDS => {
                let mut value = (x - pieces[0].x) * pieces[0].slope + pieces[0].y;
                for pair in pieces.windows(2) {
                    value = value + (x - pair[1].x).at_least(0.0) * (pair[1].slope - pair[0].slope);
                }
                value
            }
            Curve::Pieces(pieces) => x.map(|x| {
                let piece = piece_at(pieces, x);
                piece.y + piece.slope * (x - piece.x)
            }),
        }
    }

    #[inline(always)]
    pub fn slope<R: Real>(&self, x: R) -> R {
        match self {
            Curve::Polynomial(coefficients) => {
                let mut slope = x.splat(0.0);
                for power in (1..coefficients.len()).rev() {
                    slope = slope * x + power as f64 * coefficients[power];
                }
                slope
            }
            Curve::Pieces(pieces) => x.map(|x| piece_at(pieces, x).slope),
        }
    }

    /// The slope as seen from within `radius` of `x`, which rounds off the bends of a table.
    pub fn smoothed_slope(&self, x: f64, radius: f64) -> f64 {
        match self {
            Curve::Pieces(_) if radius > 1e-9 * x.abs() => {
                (self.value(x + radius) - self.value(x - radius)) / (2.0 * radius)
            }
            _ => self.slope(x),
        }
    }

    /// 0 for a constant, 1 for a straight line, and 2 for anything else.
    pub fn order(&self) -> usize {
        match self {
            Curve::Polynomial(terms) => terms.iter().rposition(|&c| c != 0.0).unwrap_or(0).min(2),
            Curve::Pieces(pieces) if pieces.iter().any(|p| p.slope != pieces[0].slope) => 2,
            Curve::Pieces(pieces) => usize::from(pieces[0].slope != 0.0),
        }
    }

    /// `low`, the places where `curve(x) - tilt * x` can turn, and `high`.
    fn turns(&self, low: f64, high: f64, tilt: f64) -> Vec<f64> {
        let inner = match self {
            Curve::Polynomial(coefficients) => {
                let mut slopes = derivative(coefficients);
                slopes.iter_mut().take(1).for_each(|constant| *constant -= tilt);
                crossings(&slopes, low, high)
            }
            Curve::Pieces(pieces) => {
                let above = &pieces[pieces.partition_point(|piece| piece.x <= low)..];
                above.iter().map(|piece| piece.x).take_while(|&x| x < high).collect()
            }
        };
        [vec![low], inner, vec![high]].concat()
    }

    /// The least and greatest of `curve(x) - tilt * x` over `low..=high`.
    pub fn range(&self, low: f64, high: f64, tilt: f64) -> [f64; 2] {
        let values = self.turns(low, high, tilt).into_iter().map(|x| self.value(x) - tilt * x);
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[a, b], y| [a.min(y), b.max(y)])
    }

    pub fn never_falls(&self, low: f64, high: f64) -> bool {
        self.turns(low, high, 0.0).windows(2).all(|ends| self.value(ends[0]) <= self.value(ends[1]))
    }

    /// The least `x >= 0` at which the curve rises through `y`.
    pub fn rising_inverse(&self, y: f64) -> Option<f64> {
        match self {
            Curve::Polynomial(coefficients) => {
                let mut shifted = coefficients.clone();
                shifted[0] -= y;
                let at_zero = (shifted[0] == 0.0).then_some(0.0);
                let mut roots = at_zero.into_iter().chain(crossings(&shifted, 0.0, 1e18));
                roots.find(|&x| self.slope(x) > 0.0)
            }
            Curve::Pieces(pieces) => {
                let piece = pieces[pieces[1..].partition_point(|piece| piece.y <= y)];
                Some(piece.x + (y - piece.y) / piece.slope)
                    .filter(|&x| x >= 0.0 && piece.slope > 0.0)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn tables_are_straight_between_points_and_beyond_the_ends() {
        for count in [3, 100] {
            let points: Vec<[f64; 2]> = (0..count).map(|k| [k as f64, (k * k) as f64]).collect();
            let curve = Curve::through(&points);
            assert_eq!([-1.0, 0.5, 1.5].map(|x| curve.value(x)), [-1.0, 0.5, 2.5]);
            let last = (count - 1) as f64;
            assert_eq!(curve.value(last + 1.0), last * last + 2.0 * last - 1.0);
            assert_eq!(curve.rising_inverse(2.5), Some(1.5));
        }
    }

    #[test]
    fn a_parabola_is_inverted_on_its_rising_side() {
        let curve = Curve::Polynomial(vec![0.0, 10.0, -1.0]);
        assert!((curve.rising_inverse(16.0).unwrap() - 2.0).abs() < 1e-12);
        assert_eq!(curve.rising_inverse(26.0), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_range_holds_every_sample_and_is_tight(
            coefficients in prop::collection::vec(-1.0..1.0, 1..7), tilt in -1.0..1.0
        ) {
            let curve = Curve::Polynomial(coefficients);
            let [least, most] = curve.range(-2.0, 2.0, tilt);
            let samples = (-2000..=2000).map(|k| f64::from(k) / 1e3).map(|x| curve.value(x) - tilt * x);
            let (low, high) = samples.fold((f64::MAX, f64::MIN), |(a, b), y| (a.min(y), b.max(y)));
            prop_assert!((-1e-12..1e-4).contains(&(low - least)));
            prop_assert!((-1e-12..1e-4).contains(&(most - high)));
        }
    }
}
