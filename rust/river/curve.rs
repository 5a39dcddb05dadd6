//! Level, area and tailwater curves.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::interval::Interval;
use super::lookup::Lookup;
use super::number::Number;
use crate::lanes::Real;

/// With more pieces than this, a [`Lookup`] beats adding up every bend.
const FEW_PIECES: usize = 4;

#[derive(Clone, Debug)]
pub enum Curve {
    /// Coefficients, the constant first. There is at least one.
    Polynomial(Vec<f64>),
    /// Straight pieces by rising `x`. The first and last go on for ever.
    Pieces(Pieces),
}

#[derive(Clone, Debug)]
pub struct Pieces {
    pieces: Arc<[Piece]>,
    /// It is made when it is first needed, and shared by the copies of a curve.
    lookup: Arc<OnceLock<Lookup>>,
}

impl Deref for Pieces {
    type Target = [Piece];

    #[inline(always)]
    fn deref(&self) -> &[Piece] {
        &self.pieces
    }
}

impl Pieces {
    #[inline(always)]
    fn lookup(&self) -> &Lookup {
        self.lookup.get_or_init(|| Lookup::new(&self.pieces))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub x: f64,
    pub y: f64,
    pub slope: f64,
    /// How often the table has turned from rising to falling, or back, up to this piece.
    reversals: u32,
}

impl Piece {
    fn new(x: f64, y: f64, slope: f64) -> Piece {
        Piece { x, y, slope, reversals: 0 }
    }
}

/// Where a curve is lowest and where it is highest, within some range.
#[derive(Clone, Copy)]
pub struct Extremes {
    pub lowest_at: f64,
    pub highest_at: f64,
}

/// The place of the piece that holds `x`.
pub fn place_of(pieces: &[Piece], x: f64) -> usize {
    pieces[1..].partition_point(|piece| piece.x <= x)
}

fn piece_at(pieces: &[Piece], x: f64) -> Piece {
    pieces[place_of(pieces, x)]
}

#[inline(always)]
pub fn horner<N: Number>(coefficients: &[f64], x: N) -> N {
    // The usual short ones are written out, since a loop would take longer than their arithmetic.
    match *coefficients {
        [a, b] => return x * b + a,
        [a, b, c] => return (x * c + b) * x + a,
        _ => (),
    }
    let Some((&last, rest)) = coefficients.split_last() else { return x.constant(0.0) };
    let mut value = x.constant(last);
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
    if let &[constant, slope] = coefficients {
        return Some(-constant / slope).into_iter().filter(|&x| low < x && x <= high).collect();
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
            Piece::new(x, y, (next_y - y) / (next_x - x))
        };
        Curve::of_pieces(points.windows(2).map(piece).collect())
    }

    /// The same, but level beyond the first and the last point.
    pub fn level_beyond(points: &[[f64; 2]]) -> Curve {
        let [[first_x, first_y], [last_x, last_y]] = [points[0], points[points.len() - 1]];
        let step = (last_x - first_x) / (points.len() - 1) as f64;
        Curve::through(&[&[[first_x - step, first_y]], points, &[[last_x + step, last_y]]].concat())
    }

    fn of_pieces(mut pieces: Vec<Piece>) -> Curve {
        let (mut reversals, mut direction) = (0, 0.0);
        for piece in &mut pieces {
            if piece.slope * direction < 0.0 {
                reversals += 1;
            }
            if piece.slope != 0.0 {
                direction = piece.slope.signum();
            }
            piece.reversals = reversals;
        }
        Curve::Pieces(Pieces { pieces: pieces.into(), lookup: Arc::default() })
    }

    #[inline(always)]
    pub fn value<R: Real>(&self, x: R) -> R {
        match self {
            Curve::Polynomial(coefficients) => horner(coefficients, x),
            Curve::Pieces(pieces) if pieces.len() <= FEW_PIECES => {
                let mut value = (x - pieces[0].x) * pieces[0].slope + pieces[0].y;
                for pair in pieces.windows(2) {
                    value = value + (x - pair[1].x).at_least(0.0) * (pair[1].slope - pair[0].slope);
                }
                value
            }
            Curve::Pieces(pieces) => pieces.lookup().corner_near(x).value(x),
        }
    }

    /// A step of Newton's method from `x`, towards the place where `x - factor x curve(x)` is `left`. On
    /// a table it is exact if that place lies on the same piece as `x`, and often if on the next.
    #[inline(always)]
    pub fn step_towards_remainder<R: Real>(&self, x: R, factor: f64, left: R) -> R {
        let (from, lacking, slope) = match self {
            Curve::Polynomial(terms) => (x, left - x + horner(terms, x) * factor, self.slope(x)),
            Curve::Pieces(pieces) => {
                let corner = pieces.lookup().corner_near(x);
                let lacking = left - corner.x + corner.y * factor;
                (corner.x, lacking, corner.slope_towards(lacking))
            }
        };
        from + lacking / (x.splat(1.0) - slope * factor).at_least(0.05)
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

    /// 0 for a constant, 1 for a straight line, and 2 for anything else.
    pub fn order(&self) -> usize {
        match self {
            Curve::Polynomial(terms) => terms.iter().rposition(|&c| c != 0.0).unwrap_or(0).min(2),
            Curve::Pieces(pieces) if pieces.iter().any(|p| p.slope != pieces[0].slope) => 2,
            Curve::Pieces(pieces) => usize::from(pieces[0].slope != 0.0),
        }
    }

    /// The pieces of a table that has corners.
    pub fn table(&self) -> Option<&[Piece]> {
        match self {
            Curve::Pieces(pieces) if self.order() == 2 => Some(pieces),
            _ => None,
        }
    }

    /// The pieces of a table or of a straight line.
    fn straight_pieces(&self) -> Option<Vec<Piece>> {
        match self {
            Curve::Pieces(pieces) => Some(pieces.to_vec()),
            _ if self.order() == 2 => None,
            _ => Some(vec![Piece::new(0.0, self.value(0.0), self.slope(0.0))]),
        }
    }

    /// This curve of `inner`, as one table. `None` unless both are made of straight pieces.
    pub fn of_curve(&self, inner: &Curve) -> Option<Curve> {
        let (outer, inner) = (self.straight_pieces()?, inner.straight_pieces()?);
        let mut pieces: Vec<Piece> = Vec::new();
        for (k, own) in inner.iter().enumerate() {
            let from = if k == 0 { f64::NEG_INFINITY } else { own.x };
            let to = inner.get(k + 1).map_or(f64::INFINITY, |next| next.x);
            // Each start of a piece, with the inner curve's value there.
            let crossings = outer[1..].iter().map(|p| [own.x + (p.x - own.y) / own.slope, p.x]);
            let mut starts: Vec<[f64; 2]> =
                crossings.filter(|&[x, _]| from < x && x < to).collect();
            if own.slope < 0.0 {
                starts.reverse();
            }
            let first = match starts.first() {
                Some(&[x, _]) if k == 0 && x <= own.x => x - x.abs().max(1.0),
                _ => own.x,
            };
            starts.insert(0, [first, own.y + own.slope * (first - own.x)]);
            for [x, height] in starts {
                let beyond = if own.slope < 0.0 { height.next_down() } else { height };
                let piece = piece_at(&outer, beyond);
                let y = piece.y + piece.slope * (height - piece.x);
                pieces.push(Piece::new(x, y, piece.slope * own.slope));
            }
        }
        pieces.dedup_by(|next, kept| next.slope == kept.slope);
        Some(Curve::of_pieces(pieces))
    }

    /// The table with 0 in place of its negative values. A polynomial that bends stays as it is.
    pub fn at_least_zero(self) -> Curve {
        let hinge = Curve::through(&[[-1.0, 0.0], [0.0, 0.0], [1.0, 1.0]]);
        hinge.of_curve(&self).unwrap_or(self)
    }

    /// The table with `top` in place of its greater values.
    pub fn at_most(&self, top: f64) -> Curve {
        let step = top.abs().max(1.0);
        let hinge = Curve::through(&[[top - step, top - step], [top, top], [top + step, top]]);
        hinge.of_curve(self).unwrap_or_else(|| self.clone())
    }

    /// Whether `sign` times the curve is convex over `low..=high`.
    pub fn is_convex(&self, sign: f64, low: f64, high: f64) -> bool {
        match self {
            Curve::Polynomial(terms) if terms.len() < 3 => true,
            Curve::Polynomial(terms) => {
                let bending = Curve::Polynomial(derivative(&derivative(terms)));
                bending.scaled_range(sign, Interval::new(low, high), 0.0).low >= 0.0
            }
            Curve::Pieces(pieces) => pieces.windows(2).all(|pair| {
                let inside = low < pair[1].x && pair[1].x < high;
                !inside || sign * (pair[1].slope - pair[0].slope) >= -1e-12 * pair[0].slope.abs()
            }),
        }
    }

    /// `low`, the places where `curve(x) - tilt * x` can turn, and `high`.
    pub fn turns(&self, low: f64, high: f64, tilt: f64) -> impl Iterator<Item = f64> {
        let (roots, pieces): (Vec<f64>, &[Piece]) = match self {
            Curve::Polynomial(terms) if terms.len() < 3 || low >= high => (Vec::new(), &[]),
            Curve::Polynomial(terms) => {
                let mut slopes = derivative(terms);
                slopes[0] -= tilt;
                (crossings(&slopes, low, high), &[])
            }
            Curve::Pieces(pieces) => (Vec::new(), &pieces[place_of(pieces, low) + 1..]),
        };
        let corners = pieces.iter().map(|piece| piece.x).take_while(move |&x| x < high);
        [low].into_iter().chain(roots).chain(corners).chain([high])
    }

    /// The same without the corners of a table that only rises, or only falls, from `low` to `high`.
    fn possible_extremes(&self, low: f64, high: f64, tilt: f64) -> impl Iterator<Item = f64> {
        let is_monotone = matches!(self, Curve::Pieces(pieces) if tilt == 0.0
            && piece_at(pieces, low).reversals == piece_at(pieces, high).reversals);
        self.turns(low, high, tilt).take(if is_monotone { 1 } else { usize::MAX }).chain([high])
    }

    /// The narrowest part of `places` outside which the curve is never within `values`. Its ends
    /// are crossed if it is nowhere within them.
    pub fn places_within(&self, values: Interval, places: Interval) -> Interval {
        let Interval { low: least, high: most } = values;
        let turns: Vec<f64> = self.turns(places.low, places.high, 0.0).collect();
        // Going from `near` to `far`, over which the curve is monotone.
        let entry = |mut near: f64, mut far: f64| {
            let start = self.value(near);
            let is_outside = |y: f64| (start < least && y < least) || (start > most && y > most);
            if !is_outside(start) {
                return Some(near);
            }
            if is_outside(self.value(far)) {
                return None;
            }
            for _ in 0..128 {
                let middle = 0.5 * (near + far);
                *(if is_outside(self.value(middle)) { &mut near } else { &mut far }) = middle;
            }
            Some(far)
        };
        let first = turns.windows(2).find_map(|ends| entry(ends[0], ends[1]));
        let last = turns.windows(2).rev().find_map(|ends| entry(ends[1], ends[0]));
        Interval::new(first.unwrap_or(places.high), last.unwrap_or(places.low))
    }

    /// The least and greatest of `curve(x) - tilt * x` over these `places`.
    pub fn range(&self, places: Interval, tilt: f64) -> Interval {
        let candidates = self.possible_extremes(places.low, places.high, tilt);
        let values = candidates.map(|x| Interval::point(self.value(x) - tilt * x));
        values.fold(Interval::EMPTY, Interval::hull)
    }

    /// The least and greatest of `factor * curve(x) - tilt * x` over these `places`.
    pub fn scaled_range(&self, factor: f64, places: Interval, tilt: f64) -> Interval {
        match factor {
            0.0 => places.scaled(-tilt),
            _ => self.range(places, tilt / factor).scaled(factor),
        }
    }

    pub fn extremes(&self, places: Interval) -> Extremes {
        let mut found = Extremes { lowest_at: places.low, highest_at: places.low };
        for x in self.possible_extremes(places.low, places.high, 0.0) {
            let value = self.value(x);
            if value < self.value(found.lowest_at) {
                found.lowest_at = x;
            }
            if value > self.value(found.highest_at) {
                found.highest_at = x;
            }
        }
        found
    }

    /// The place within `low..=high` up to which a rating curve passes nothing, if there is one.
    pub fn sill(&self, low: f64, high: f64) -> Option<f64> {
        let nothing = 1e-9 * self.value(high);
        self.turns(low, high, 0.0).take_while(|&x| self.value(x) <= nothing).last()
    }

    pub fn never_falls(&self, low: f64, high: f64) -> bool {
        self.turns(low, high, 0.0).map(|x| self.value(x)).is_sorted()
    }

    /// The place near `x` where a rising curve is at `y`. Infinite if it never gets that far.
    pub fn place_at(&self, y: f64, x: f64) -> f64 {
        let change = y - self.value(x);
        let found = match self {
            Curve::Pieces(pieces) => {
                let piece = pieces[pieces[1..].partition_point(|piece| piece.y <= y)];
                piece.x + (y - piece.y) / piece.slope
            }
            Curve::Polynomial(_) => (0..6).fold(x, |x, _| x + (y - self.value(x)) / self.slope(x)),
        };
        // Newton's method fails where the curve never gets that far.
        let reached =
            (self.value(found) - y).abs() <= 1e-9 * y.abs() && (found - x) * change >= 0.0;
        if reached { found } else { f64::INFINITY.copysign(change) }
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

    fn table() -> impl Strategy<Value = Curve> {
        prop::collection::vec(-3.0..3.0, 2..8).prop_map(|heights: Vec<f64>| {
            let points = heights.iter().enumerate().map(|(k, &y)| [k as f64 - 2.0, y]);
            Curve::through(&points.collect::<Vec<_>>())
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_table_of_a_table_is_one_read_after_the_other(
            outer in table(), inner in table(), x in -9.0..9.0
        ) {
            let composed = outer.of_curve(&inner).unwrap().at_least_zero();
            let expected: f64 = outer.value(inner.value(x));
            prop_assert!((composed.value(x) - expected.max(0.0)).abs() < 1e-7);
        }

        #[test]
        fn the_range_holds_every_sample_and_is_tight(
            coefficients in prop::collection::vec(-1.0..1.0, 1..7), tilt in -1.0..1.0
        ) {
            let curve = Curve::Polynomial(coefficients);
            let [least, most] = curve.range(Interval::new(-2.0, 2.0), tilt).ends();
            let samples = (-2000..=2000).map(|k| f64::from(k) / 1e3).map(|x| curve.value(x) - tilt * x);
            let (low, high) = samples.fold((f64::MAX, f64::MIN), |(a, b), y| (a.min(y), b.max(y)));
            prop_assert!((-1e-12..1e-4).contains(&(low - least)));
            prop_assert!((-1e-12..1e-4).contains(&(most - high)));
        }
    }
}
