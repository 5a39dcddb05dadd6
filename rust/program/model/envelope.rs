//! Straight lines that together keep a flow within a table of limits.
//!
//! They never allow more than the table does, and near a given point they allow just as much. A
//! least flow is handled as the greatest value of the flow's negative.

use crate::program::bound::{Convex, Point, between};
use crate::river::curve::{Curve, Piece, place_of};
use crate::river::interval::Interval;

/// A corner is cut if that takes away no more than this share of its distance from the flow.
const COARSENESS: f64 = 0.3;

/// A concave polyline under `outward` times a table, which it touches along one piece.
pub struct Envelope {
    corners: Vec<Point>,
    /// How many corners of the table that bend the other way lie before that piece.
    pub branch: usize,
}

impl Envelope {
    /// Over these `states`, touching the piece that holds `here`.
    pub fn within(pieces: &[Piece], outward: f64, states: Interval, here: f64) -> Envelope {
        let Interval { low, high } = states;
        let (first, last) = (place_of(pieces, low), place_of(pieces, high.next_down().max(low)));
        let own = place_of(pieces, here).clamp(first, last);
        let start = |k: usize| if k == first { low } else { pieces[k].x };
        let end = |k: usize| if k == last { high } else { pieces[k + 1].x };
        let on = |k: usize, x: f64| outward * (pieces[k].y + pieces[k].slope * (x - pieces[k].x));
        // It goes straight on until a piece of the table dips under it, and then follows that piece.
        let walk = |places: &mut dyn Iterator<Item = (usize, f64, f64)>, limit: f64| {
            let (mut line, mut corners) = (own, Vec::new());
            for (k, near, far) in places {
                let [above, below] = [on(k, near) - on(line, near), on(line, far) - on(k, far)];
                if below > 1e-12 * on(k, far).abs() {
                    let x = near + (far - near) * above.max(0.0) / (above.max(0.0) + below);
                    corners.push([x, on(k, x)]);
                    line = k;
                }
            }
            corners.push([limit, on(line, limit)]);
            corners
        };
        let mut corners = walk(&mut (first..own).rev().map(|k| (k, end(k), start(k))), low);
        corners.reverse();
        corners.extend(walk(&mut (own + 1..=last).map(|k| (k, start(k), end(k))), high));
        let loosens = |pair: &&[Piece]| outward * (pair[1].slope - pair[0].slope) > 0.0;
        Envelope { corners, branch: pieces[first..=own].windows(2).filter(loosens).count() }
    }

    /// The lowest concave polyline above `outward` times `curve`. It alone allows more than the table.
    pub fn hull(curve: &Curve, outward: f64, states: Interval) -> Envelope {
        let under = Convex::under_curve(curve, -outward, states);
        let mut corners: Vec<Point> = under.corners().iter().map(|&[x, y]| [x, -y]).collect();
        if let [only] = corners[..] {
            corners.push(only);
        }
        Envelope { corners, branch: 0 }
    }

    /// The corners on either side of `x`.
    pub fn around(&self, x: f64) -> Interval {
        let next = self.next_corner(x);
        Interval::new(self.corners[next - 1][0], self.corners[next][0])
    }

    /// With evenly picked corners, so that it has no more than so many `lines`.
    pub fn thinned(mut self, lines: usize) -> Envelope {
        let last = self.corners.len() - 1;
        if last > lines {
            self.corners = (0..=lines).map(|k| self.corners[k * last / lines]).collect();
        }
        self
    }

    pub fn at(&self, x: f64) -> f64 {
        let next = self.next_corner(x);
        match self.corners[next - 1..=next] {
            [a, b] if a[0] < b[0] => between(a, b, x),
            _ => self.corners[next][1],
        }
    }

    /// The end of the line that holds `x`.
    pub fn next_corner(&self, x: f64) -> usize {
        self.corners.partition_point(|corner| corner[0] <= x).clamp(1, self.corners.len() - 1)
    }

    /// The states at which it allows a flow of at least `flow`, around one, `here`, where it does.
    pub fn allowing(&self, flow: f64, here: f64) -> Interval {
        let (corners, next) = (&self.corners, self.next_corner(here));
        let crossing =
            |[x, y]: Point, [other_x, other_y]: Point| between([y, x], [other_y, other_x], flow);
        let before = (0..next).rfind(|&k| corners[k][1] < flow);
        let after = (next..corners.len()).find(|&k| corners[k][1] < flow);
        Interval::new(
            before.map_or(f64::NEG_INFINITY, |k| crossing(corners[k], corners[k + 1])),
            after.map_or(f64::INFINITY, |k| crossing(corners[k], corners[k - 1])),
        )
    }

    /// Cuts the corners that matter little to a flow of about `flow`, from the state `here`.
    pub fn simplify(&mut self, here: f64, flow: f64) {
        let (corners, next) = (&self.corners, self.next_corner(here));
        let is_tight = corners[next - 1][1].min(corners[next][1]) <= flow + 1e-6 * flow.abs();
        let allowed = |k: usize| match is_tight && (k == next || k + 1 == next) {
            true => 0.0,
            false => COARSENESS * (corners[k][1] - flow).abs(),
        };
        let (mut kept, mut ends) = (vec![corners[0]], vec![corners.len() - 1]);
        let mut from = 0;
        while let Some(&to) = ends.last() {
            let lost = |k: usize| {
                corners[k][1] - between(corners[from], corners[to], corners[k][0]) - allowed(k)
            };
            match (from + 1..to)
                .filter(|&k| lost(k) > 0.0)
                .max_by(|&a, &b| lost(a).total_cmp(&lost(b)))
            {
                Some(worst) => ends.push(worst),
                None => {
                    kept.push(corners[to]);
                    (from, _) = (to, ends.pop());
                }
            }
        }
        self.corners = kept;
    }

    /// Each line's first point and slope, but for those that lie wholly at or above `most`.
    pub fn lines(&self, most: f64) -> impl Iterator<Item = (Point, f64)> {
        let is_point = self.corners[0][0] >= self.corners[self.corners.len() - 1][0];
        self.corners.windows(2).filter_map(move |pair| {
            let ([x, y], [next_x, next_y]) = (pair[0], pair[1]);
            let slope = if x < next_x { (next_y - y) / (next_x - x) } else { 0.0 };
            ((x < next_x || is_point) && y.min(next_y) < most).then_some(([x, y], slope))
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_lines_lie_within_the_table_and_the_hull_without(
            heights in prop::collection::vec(0.0..9.0, 9),
            outward in prop_oneof![Just(1.0), Just(-1.0)],
            here in 0.5..7.5,
            x in 0.5..7.5,
        ) {
            let points: Vec<_> = heights.iter().enumerate().map(|(k, &y)| [k as f64, y]).collect();
            let (curve, range) = (Curve::through(&points), Interval::new(0.5, 7.5));
            let table = |x: f64| outward * curve.value(x);
            let mut lines = Envelope::within(curve.table().unwrap(), outward, range, here);
            prop_assert!((lines.at(here) - table(here)).abs() < 1e-9);
            lines.simplify(here, table(here));
            let allowed = lines.lines(f64::INFINITY).map(|([a, y], slope)| y + slope * (x - a));
            prop_assert!(allowed.fold(f64::INFINITY, f64::min) < table(x) + 1e-9);
            prop_assert!(Envelope::hull(&curve, outward, range).at(x) > table(x) - 1e-9);
        }
    }
}
