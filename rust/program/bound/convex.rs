//! Convex piecewise-linear functions, which stand in for costs that lie on or above them.

use crate::program::formula::Formula;
use crate::river::cost::{Cost, Distance, Form, Shape};
use crate::river::curve::Curve;
use crate::river::interval::Interval;

pub type Point = [f64; 2];

/// Two domains that miss each other by less than this share of their ends are taken to touch.
const ROUNDING: f64 = 1e-11;
/// Tangents touch a convex cost at these shares of its range on either side of a chosen point.
const TOUCHES: [f64; 8] = [0.002, 0.006, 0.015, 0.035, 0.08, 0.16, 0.3, 0.55];

/// Its corners by rising x. Outside them it is infinite, and without any it is infinite everywhere.
#[derive(Clone, Debug, Default)]
pub struct Convex(Vec<Point>);

/// The value at `x` of the line through two points, worked out from the nearer one.
pub fn between([x0, y0]: Point, [x1, y1]: Point, x: f64) -> f64 {
    let slope = (y1 - y0) / (x1 - x0);
    if x - x0 < x1 - x { y0 + slope * (x - x0) } else { y1 - slope * (x1 - x) }
}

impl Convex {
    /// The greatest convex function under `points`, which come by rising x.
    pub fn under(points: impl IntoIterator<Item = Point>) -> Convex {
        let points = points.into_iter();
        let mut hull = Convex(Vec::with_capacity(points.size_hint().1.unwrap_or(0)));
        points.for_each(|point| hull.push(point));
        hull
    }

    /// Adds a last point, and drops the corners that it leaves above the hull.
    #[inline]
    fn push(&mut self, [x, mut y]: Point) {
        let hull = &mut self.0;
        let x = hull.last().map_or(x, |last| x.max(last[0]));
        if let Some([_, twin]) = hull.pop_if(|last| last[0] == x) {
            y = y.min(twin);
        }
        while let [.., a, b] = hull[..]
            && (b[1] - a[1]) * (x - b[0]) >= (y - b[1]) * (b[0] - a[0])
        {
            hull.pop();
        }
        hull.push([x, y]);
    }

    pub fn line(domain: Interval, slope: f64) -> Convex {
        Convex::under(domain.ends().map(|x| [x, slope * x]))
    }

    /// Under `factor` times `curve`.
    pub fn under_curve(curve: &Curve, factor: f64, domain: Interval) -> Convex {
        let Interval { low, high } = domain;
        if curve.table().is_some() || curve.order() < 2 || low >= high {
            return Convex::under(
                curve.turns(low, high, 0.0).map(|x| [x, factor * curve.value(x)]),
            );
        }
        let chord = factor * (curve.value(high) - curve.value(low)) / (high - low);
        Convex::line(domain, chord).raised(curve.scaled_range(factor, domain, chord).low)
    }

    /// Under the weighted `cost` in period `t`, for its expression within `range`. Where the cost is
    /// convex, the two touch at the distance `near`.
    pub fn under_cost(cost: &Cost, t: usize, range: Interval, near: f64) -> Convex {
        let Interval { low, high } = range;
        let weight = if cost.periods.contains(&t) { cost.weight * cost.factor[t] } else { 0.0 };
        let Form::Distance(distance @ Distance { shape, target, .. }) = &cost.form else {
            return Convex::line(range, weight);
        };
        let (middle, mut points) = (target[t].clamp(low, high), Vec::new());
        for [from, to] in [[low, middle], [middle, high]] {
            let [a, b] = [from, to].map(|x| distance.at(t, x));
            let side = match a == b || weight == 0.0 {
                true => vec![[a, weight * shape.of(a)]],
                false => under_shape(shape, weight, Interval::between(a, b), near),
            };
            // From the nearer end, so that a corner beside the target keeps its digits.
            let place = |d: f64| {
                if a == b {
                    from
                } else {
                    between(
                        [a.min(b), if a < b { from } else { to }],
                        [a.max(b), if a < b { to } else { from }],
                        d,
                    )
                }
            };
            let first = points.len();
            points.extend(side.iter().map(|&[d, y]| [place(d).clamp(from, to), y]));
            if a > b {
                points[first..].reverse();
            }
            points.push([to, points[points.len() - 1][1]]);
        }
        Convex::under(points)
    }

    pub fn corners(&self) -> &[Point] {
        &self.0
    }

    pub fn domain(&self) -> Option<Interval> {
        Some(Interval::new(self.0.first()?[0], self.0.last()?[0]))
    }

    /// The value at `x`, or at the nearer end of the domain.
    pub fn at(&self, x: f64) -> f64 {
        match self.0.partition_point(|point| point[0] < x) {
            0 => self.0.first().map_or(f64::INFINITY, |point| point[1]),
            next if next == self.0.len() => self.0[next - 1][1],
            next => between(self.0[next - 1], self.0[next], x),
        }
    }

    /// The lowest corner.
    pub fn lowest(&self) -> Point {
        self.0.iter().fold([0.0, f64::INFINITY], |low, &p| if p[1] < low[1] { p } else { low })
    }

    /// Where it is lowest once `slope` times x has been added.
    pub fn lowest_when_tilted(&self, slope: f64) -> f64 {
        let corners = &self.0;
        let mut within = 0..corners.len() - 1;
        while !within.is_empty() {
            let middle = (within.start + within.end) / 2;
            let [[x, y], [next_x, next_y]] = [corners[middle], corners[middle + 1]];
            match next_y - y + slope * (next_x - x) < 0.0 {
                true => within.start = middle + 1,
                false => within.end = middle,
            }
        }
        corners[within.start][0]
    }

    pub fn raised(mut self, constant: f64) -> Convex {
        self.0.iter_mut().for_each(|point| point[1] += constant);
        self
    }

    pub fn tilted(mut self, slope: f64) -> Convex {
        self.0.iter_mut().for_each(|point| point[1] += slope * point[0]);
        self
    }

    /// The sum of the two functions.
    pub fn plus(&self, other: &Convex) -> Convex {
        let (Some(a), Some(b)) = (self.domain(), other.domain()) else { return Convex::default() };
        let Interval { low, high } = a.intersect(b);
        if low > high + ROUNDING * low.abs().max(a.width()) {
            return Convex::default();
        }
        let (first, last) = (low.min(high), high.max(low));
        let (a, b, mut next) = (&self.0, &other.0, [0, 0]);
        // The value at `x`, and the next corner beyond it. The calls come by rising `x`.
        let walk = |points: &[Point], next: &mut usize, x: f64| {
            *next += points[*next..].iter().take_while(|point| point[0] <= x).count();
            match (next.checked_sub(1).map(|k| points[k]), points.get(*next)) {
                (Some(before), Some(&after)) if before[0] < x => {
                    (between(before, after, x), after[0])
                }
                (before, after) => {
                    (before.unwrap_or(points[0])[1], after.map_or(last, |point| point[0]))
                }
            }
        };
        let (mut sum, mut x) = (Convex(Vec::with_capacity(a.len() + b.len())), first);
        loop {
            let ((own, own_next), (others, others_next)) =
                (walk(a, &mut next[0], x), walk(b, &mut next[1], x));
            sum.push([x, own + others]);
            if x >= last {
                return sum;
            }
            x = own_next.min(others_next).min(last);
        }
    }

    /// The corners that the two functions pass, side by side, as a rising total is shared between them
    /// at the least cost: the cheapest pieces fill first.
    #[inline]
    pub fn shares_with<'a>(&'a self, other: &'a Convex) -> impl Iterator<Item = [Point; 2]> {
        let step =
            |f: &[Point], k: usize| f.get(k + 1).map(|next| [next[0] - f[k][0], next[1] - f[k][1]]);
        let (mut i, mut j) = (0, 0);
        std::iter::from_fn(move || {
            let corners = [*self.0.get(i)?, *other.0.get(j)?];
            match (step(&self.0, i), step(&other.0, j)) {
                (Some(own), Some(others)) if own[1] * others[0] <= others[1] * own[0] => i += 1,
                (_, Some(_)) => j += 1,
                _ => i += 1,
            }
            Some(corners)
        })
    }

    /// The least cost of sharing a total between the two functions.
    pub fn merged(&self, other: &Convex) -> Convex {
        let mut sum = Convex(Vec::with_capacity(self.0.len() + other.0.len()));
        self.shares_with(other).for_each(|[a, b]| sum.push([a[0] + b[0], a[1] + b[1]]));
        sum
    }
}

/// Points whose polyline lies under `weight` times `shape` over these `distances`.
fn under_shape(shape: &Shape, weight: f64, distances: Interval, near: f64) -> Vec<Point> {
    let Interval { low, high } = distances;
    match shape {
        Shape::Power(exponent) if *exponent <= 1.0 => {
            return [low, high].map(|d| [d, weight * shape.of(d)]).to_vec();
        }
        Shape::Curve(curve) if curve.table().is_some() || curve.order() < 2 => {
            return Convex::under_curve(curve, weight, distances).0;
        }
        Shape::Curve(curve) if !curve.is_convex(weight.signum(), low, high) => {
            let edge = |k: u32| low + (high - low) * f64::from(k) / 16.0;
            return (0..16)
                .flat_map(|k| {
                    Convex::under_curve(curve, weight, Interval::new(edge(k), edge(k + 1))).0
                })
                .collect();
        }
        _ => (),
    }
    let (near, span) = (near.clamp(low, high), high - low);
    let around = TOUCHES.iter().rev().map(|share| -share).chain([0.0]).chain(TOUCHES);
    let inner = around.map(|share| near + share * span).filter(|&d| low < d && d < high);
    let tangents: Vec<[f64; 3]> = ([low].into_iter().chain(inner).chain([high]))
        .map(|d| (d, Formula::Shape(shape).derivatives(&[d], &[1.0], 0.0)))
        .map(|(d, found)| [d, weight * found.value, weight * found.slopes[0]])
        .collect();
    let crossings = tangents.windows(2).map(|pair| {
        let ([a, ya, slope_a], [b, yb, slope_b]) = (pair[0], pair[1]);
        let d = (a + (ya - yb + slope_b * (b - a)) / (slope_b - slope_a)).max(a).min(b);
        [d, (ya + slope_a * (d - a)).min(yb + slope_b * (d - b))]
    });
    let end = |[d, y, _]: [f64; 3]| [d, y];
    [end(tangents[0])]
        .into_iter()
        .chain(crossings)
        .chain([end(tangents[tangents.len() - 1])])
        .collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn convex() -> impl Strategy<Value = Convex> {
        prop::collection::vec((0..20, -5.0..5.0), 1..6).prop_map(|mut points| {
            points.sort_by_key(|point| point.0);
            Convex::under(points.into_iter().map(|(x, y)| [f64::from(x), y]))
        })
    }

    fn on(function: &Convex, x: i32) -> f64 {
        let inside =
            function.domain().is_some_and(|own| (own.low..=own.high).contains(&f64::from(x)));
        if inside { function.at(f64::from(x)) } else { f64::INFINITY }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn sums_and_merges_match_trying_every_whole_number(a in convex(), b in convex()) {
            let same = |x: f64, y: f64| x == y || (x - y).abs() < 1e-9;
            for x in 0..40 {
                let shared = (0..=x).map(|own| on(&a, own) + on(&b, x - own)).fold(f64::INFINITY, f64::min);
                prop_assert!(same(on(&a.merged(&b), x), shared));
                prop_assert!(same(on(&a.plus(&b), x), on(&a, x) + on(&b, x)));
            }
        }
    }
}
