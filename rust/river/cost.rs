//! Costs on quantities. The objective is a weighted sum of terms, and each term is a sum of costs.

use std::ops::Range;

use super::curve::Curve;
use super::number::Number;
use super::quantity::Quantity;
use crate::lanes::Real;

#[derive(Clone)]
pub struct Cost {
    /// The term that it adds to.
    pub term: usize,
    /// The term's weight, signed so that the weighted sum is to be minimised.
    pub weight: f64,
    pub quantity: Quantity,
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
    /// The sum of factor x quantity.
    Linear,
    /// The sum of factor x shape(distance).
    Distance(Distance),
    /// The greatest (1) or least (-1) value of factor x quantity.
    Extreme(f64),
}

/// How far a quantity is from a target, and what that costs.
#[derive(Clone)]
pub struct Distance {
    pub side: Side,
    pub target: Vec<f64>,
    /// What one unit of the quantity counts for in each period.
    pub per_unit: Vec<f64>,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    /// How far the quantity is under the target, and 0 above it.
    Under,
    /// How far it is over the target, and 0 below it.
    Over,
    /// The absolute difference.
    Both,
    /// The quantity less the target, of either sign.
    Signed,
}

#[derive(Clone)]
pub enum Shape {
    Power(f64),
    Curve(Curve),
}

impl Side {
    /// The distance is the greatest of `sign * (quantity - target)` over these signs.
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

    /// What the quantity's `values` over the horizon add, unweighted.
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

    /// The weighted cost can fall as the quantity rises up to the first value, and can rise only
    /// beyond the second.
    pub fn turning_points(&self, t: usize) -> [f64; 2] {
        const ALWAYS: f64 = f64::INFINITY;
        let slope = self.weight * self.factor[t];
        let slope = if self.periods.contains(&t) { slope } else { 0.0 };
        match &self.form {
            _ if slope == 0.0 => [-ALWAYS, ALWAYS],
            Form::Linear | Form::Extreme(_) if slope < 0.0 => [ALWAYS, ALWAYS],
            Form::Linear | Form::Extreme(_) => [-ALWAYS, -ALWAYS],
            Form::Distance(Distance { side, target, .. }) => match side {
                Side::Under => [target[t], ALWAYS],
                Side::Over => [-ALWAYS, target[t]],
                Side::Both => [target[t], target[t]],
                Side::Signed => [ALWAYS, -ALWAYS],
            },
        }
    }

    /// The most that one more unit of the quantity takes off the weighted cost, from a value of 0.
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

    /// A size that the weighted cost stays under while the quantity is within `range(t)`.
    pub fn ceiling(&self, range: impl Fn(usize) -> [f64; 2]) -> f64 {
        let sizes = self.periods.clone().map(|t| {
            let [low, high] = range(t);
            let size = match &self.form {
                Form::Distance(distance) => {
                    let [a, b] = [distance.at(t, low), distance.at(t, high)];
                    let [least, most] = distance.shape.range(a.min(b).min(0.0), a.max(b));
                    least.abs().max(most.abs())
                }
                _ => low.abs().max(high.abs()),
            };
            size * self.factor[t].abs()
        });
        let extreme = matches!(self.form, Form::Extreme(_));
        let elsewhere = self.elsewhere.map_or(0.0, f64::abs);
        self.weight.abs() * if extreme { sizes.fold(elsewhere, f64::max) } else { sizes.sum() }
    }
}

impl Shape {
    /// The least and greatest value for a distance from `low` to `high`.
    pub fn range(&self, low: f64, high: f64) -> [f64; 2] {
        match self {
            Shape::Power(_) => [self.of(low), self.of(high)],
            Shape::Curve(curve) => curve.range(low, high, 0.0),
        }
    }
}
