//! Costs on expressions. The objective is a weighted sum of terms, and each term is a sum of costs.

use std::ops::Range;
use std::sync::Arc;

use super::curve::Curve;
use super::expression::Expression;
use super::interval::Interval;
use super::number::Number;
use super::quantity::Quantity;
use crate::lanes::Real;

#[derive(Clone)]
pub struct Cost {
    /// Its place among the river's costs.
    pub id: usize,
    /// Its place among the costs as they were stated, which it keeps in a part of the horizon.
    pub source: usize,
    /// What a refusal calls it.
    pub name: Arc<str>,
    /// The term that it adds to.
    pub term: usize,
    /// The term's weight, signed so that the weighted sum is to be minimised.
    pub weight: f64,
    pub expression: Expression,
    pub periods: Range<usize>,
    /// A multiplier for each period of the horizon.
    pub factor: Vec<f64>,
    pub form: Form,
    /// Whether it is a value of what is left at the end of the horizon.
    pub is_final: bool,
    /// For an extreme over a part of the horizon: its value over the rest.
    pub elsewhere: Option<f64>,
}

#[derive(Clone)]
pub enum Form {
    /// The sum of factor x expression.
    Linear,
    /// The sum of factor x shape(distance).
    Distance(Distance),
    /// The greatest (1) or least (-1) value of factor x expression.
    Extreme(f64),
}

/// How far an expression is from a target, and what that costs.
#[derive(Clone)]
pub struct Distance {
    pub side: Side,
    pub target: Vec<f64>,
    /// What one unit of the expression counts for in each period.
    pub per_unit: Vec<f64>,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    /// How far the expression is under the target, and 0 above it.
    Under,
    /// How far it is over the target, and 0 below it.
    Over,
    /// The absolute difference.
    Both,
    /// The expression less the target, of either sign.
    Signed,
}

#[derive(Clone)]
pub enum Shape {
    Power(f64),
    Curve(Curve),
}

impl Side {
    /// The distance is the greatest of `sign * (expression - target)` over these signs.
    pub fn signs(self) -> &'static [f64] {
        match self {
            Side::Under => &[-1.0, 0.0],
            Side::Over => &[1.0, 0.0],
            Side::Both => &[-1.0, 1.0],
            Side::Signed => &[1.0],
        }
    }
}

impl Shape {
    #[inline(always)]
    pub fn of<N: Number>(&self, distance: N) -> N {
        match self {
            Shape::Power(exponent) => distance.to_power(*exponent),
            Shape::Curve(curve) => distance.on(curve),
        }
    }
}

impl Distance {
    #[inline(always)]
    pub fn at<R: Real>(&self, t: usize, value: R) -> R {
        let signs = self.side.signs();
        let (over, per_unit) = (value - self.target[t], self.per_unit[t]);
        (over * (per_unit * signs[signs.len() - 1])).max(over * (per_unit * signs[0]))
    }
}

impl Cost {
    /// What is left in store at `site` after the last of so many `periods`, at `price` a unit.
    pub fn of_water_left(site: usize, periods: usize, price: f64, term: usize) -> Cost {
        Cost {
            id: 0,
            source: usize::MAX,
            name: Arc::default(),
            term,
            weight: -1.0,
            expression: Expression::of(Quantity::Storage(site)),
            periods: periods - 1..periods,
            factor: vec![price; periods],
            form: Form::Linear,
            is_final: true,
            elsewhere: None,
        }
    }

    /// What `value` adds in period `t`, unweighted. An extreme belongs to no single period.
    #[inline(always)]
    pub fn at<R: Real>(&self, t: usize, value: R) -> R {
        match &self.form {
            _ if !self.periods.contains(&t) => value.splat(0.0),
            Form::Linear => value * self.factor[t],
            Form::Distance(distance) => distance.shape.of(distance.at(t, value)) * self.factor[t],
            Form::Extreme(_) => value.splat(0.0),
        }
    }

    /// What the expression's `values` over the horizon add, unweighted.
    #[inline(always)]
    pub fn total<R: Real>(&self, values: &[R]) -> R {
        let Range { start, end } = self.periods;
        let (values, factor) = (&values[..end], &self.factor[..end]);
        let mut sum = values[0].splat(0.0);
        match &self.form {
            Form::Linear => {
                for t in start..end {
                    sum = sum + values[t] * factor[t];
                }
            }
            Form::Distance(distance @ Distance { shape: Shape::Power(exponent), .. })
                if *exponent == 1.0 || *exponent == 2.0 =>
            {
                let squared = *exponent == 2.0;
                for t in start..end {
                    let size = distance.at(t, values[t]);
                    sum = sum + if squared { size * size } else { size } * factor[t];
                }
            }
            Form::Distance(distance) => {
                for t in start..end {
                    sum = sum + distance.shape.of(distance.at(t, values[t])) * factor[t];
                }
            }
            Form::Extreme(sign) => {
                sum = sum + self.elsewhere.map_or(f64::NEG_INFINITY, |value| sign * value);
                for t in start..end {
                    sum = sum.max(values[t] * (sign * factor[t]));
                }
                sum = sum * *sign;
            }
        }
        sum
    }

    /// In period `t`, the weighted cost can fall as the expression rises up to the interval's `low`
    /// end, and can rise only beyond its `high` end. The ends are crossed if it can do either.
    pub fn turning_points(&self, t: usize) -> Interval {
        const ALWAYS: f64 = f64::INFINITY;
        let slope = if self.periods.contains(&t) { self.weight * self.factor[t] } else { 0.0 };
        match &self.form {
            _ if slope == 0.0 => Interval::ANY,
            Form::Linear | Form::Extreme(_) if slope < 0.0 => Interval::point(ALWAYS),
            Form::Linear | Form::Extreme(_) => Interval::point(-ALWAYS),
            Form::Distance(Distance { side, target, .. }) => match side {
                Side::Under => Interval::at_least(target[t]),
                Side::Over => Interval::at_most(target[t]),
                Side::Both => Interval::point(target[t]),
                Side::Signed => Interval::EMPTY,
            },
        }
    }

    /// The most that one more unit of the expression takes off the weighted cost, from a value of 0.
    /// A concave shape counts with its mean slope.
    pub fn steepest_fall(&self, t: usize) -> f64 {
        let Form::Distance(distance) = &self.form else {
            return (-self.weight * self.factor[t]).max(0.0);
        };
        let (target, shortfall) = (distance.target[t], distance.at(t, 0.0));
        let step =
            if matches!(distance.shape, Shape::Power(..1.0)) { target } else { 1e-6 * target };
        let fall = self.weight * (self.at(t, 0.0) - self.at(t, step)) / step;
        if shortfall > 0.0 { fall.max(0.0) } else { 0.0 }
    }

    /// A size that the weighted cost stays under while the expression is within `range(t)`.
    pub fn ceiling(&self, range: impl Fn(usize) -> Interval) -> f64 {
        let sizes = self.periods.clone().map(|t| {
            let mut values = range(t);
            if let Form::Distance(distance) = &self.form {
                let distances =
                    Interval::between(distance.at(t, values.low), distance.at(t, values.high));
                values =
                    distance.shape.range(Interval::new(distances.low.min(0.0), distances.high));
            }
            values.low.abs().max(values.high.abs()) * self.factor[t].abs()
        });
        let size = match self.form {
            Form::Extreme(_) => sizes.fold(self.elsewhere.map_or(0.0, f64::abs), f64::max),
            _ => sizes.sum(),
        };
        self.weight.abs() * size
    }
}

impl Shape {
    /// The least and greatest value for these `distances`.
    pub fn range(&self, distances: Interval) -> Interval {
        match self {
            Shape::Power(_) => distances.map(|distance| self.of(distance)),
            Shape::Curve(curve) => curve.range(distances, 0.0),
        }
    }
}
