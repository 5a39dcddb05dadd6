//! The weight that each cost has when a rule splits one period's water.
//!
//! A rule decides by the sign of a net cost, so the smallest cost could turn a release that is
//! otherwise free. A cost that is tiny beside what water earns therefore counts for nothing there. It
//! is still scored. Nothing here depends on the inflows, which a rule must not foresee.

use super::cost::{Cost, Form, Shape};
use super::interval::Interval;
use super::quantity::Quantity;
use super::system::River;

/// A cost is negligible if a unit of water changes it by less than this share of what it can earn.
const NEGLIGIBLE: f64 = 3e-5;

/// It serves for any part of the river that it was made for.
#[derive(Clone)]
pub struct RuleWeights {
    /// By each cost's `source`.
    weights: Vec<f64>,
    /// By outlet: whether its benefit is ever a reason to release, and not just a running cost.
    pub earns: Vec<bool>,
}

impl RuleWeights {
    pub fn new(river: &River) -> RuleWeights {
        let slopes: Vec<f64> = river.costs().map(|cost| river.steepest_slope(cost)).collect();
        let steepest = slopes.iter().copied().filter(|slope| slope.is_finite()).fold(0.0, f64::max);
        let earning = river.costs().map(|cost| river.mean_earning(cost)).fold(0.0, f64::max);
        // Where water earns nothing, as in flood control, it is the damage that sets the scale.
        let scale = if earning > NEGLIGIBLE * steepest { earning } else { steepest };
        let mut weights = vec![0.0; river.records.costs().len()];
        for (cost, slope) in river.costs().zip(slopes) {
            weights[cost.source] = match cost.form {
                _ if slope <= NEGLIGIBLE * scale => 0.0,
                // A rule does much the same in every period, so each has its share in an extreme.
                Form::Extreme(_) => cost.weight / cost.periods.len() as f64,
                _ => cost.weight,
            };
        }
        let ever_earns = |outlet| (0..river.periods).any(|t| river.benefit_earns(outlet, t));
        RuleWeights { weights, earns: (0..river.outlets.len()).map(ever_earns).collect() }
    }

    /// Whether it was made for a river with the same outlets and costs as this one.
    pub fn suits(&self, river: &River) -> bool {
        self.earns.len() == river.outlets.len() && self.weights.len() == river.records.costs().len()
    }

    pub fn of(&self, cost: &Cost) -> f64 {
        self.weights[cost.source]
    }
}

impl River {
    /// The most that a unit of water changes the cost's expression in period `t`.
    fn change_per_volume(&self, cost: &Cost, t: usize) -> f64 {
        let of_quantity = |quantity: Quantity| match quantity {
            Quantity::Level(site) => {
                let reservoir = &self.reservoirs[site];
                let slope =
                    |storage: f64| reservoir.level.as_ref().map_or(0.0, |c| c.slope(storage));
                slope(reservoir.floor[t]).abs().max(slope(reservoir.capacity[t]).abs())
            }
            // A pump's head needs two lakes. Its cost is taken to matter.
            Quantity::Power(_) if self.is_pumping(quantity) => f64::INFINITY,
            Quantity::Power(outlet) => self.best_power_per_volume(outlet, t),
            _ => 1.0,
        };
        let parts = cost.expression.parts().iter();
        parts.map(|part| part.weight.abs() * of_quantity(part.quantity)).fold(0.0, f64::max)
    }

    /// What the first unit of water through an outlet takes off `cost`, as a mean over the periods.
    fn mean_earning(&self, cost: &Cost) -> f64 {
        let is_of_an_outlet = |quantity: Quantity| {
            matches!(quantity, Quantity::Release(_) | Quantity::Power(_))
                && !self.is_pumping(quantity)
        };
        let is_extreme = matches!(cost.form, Form::Extreme(_));
        if is_extreme || !cost.expression.single().is_some_and(is_of_an_outlet) {
            return 0.0;
        }
        let earnings =
            cost.periods.clone().map(|t| cost.steepest_fall(t) * self.change_per_volume(cost, t));
        earnings.sum::<f64>() / cost.periods.len() as f64
    }

    /// The most that a unit of water changes `cost` by, for values of about the size of its target
    /// or of its limits. Stored water counts in every period.
    fn steepest_slope(&self, cost: &Cost) -> f64 {
        let slope = |t: usize| {
            let per_unit = match &cost.form {
                Form::Distance(distance) if distance.per_unit[t] == 0.0 => 0.0,
                Form::Distance(distance) => {
                    let limits = cost.expression.single().map(|own| self.allowed(own, t));
                    let ends = limits.into_iter().flat_map(Interval::ends);
                    let sizes = ends.chain([distance.target[t], 1.0 / distance.per_unit[t]]);
                    let size = sizes.filter(|x| x.is_finite()).map(f64::abs).fold(0.0, f64::max);
                    let rise =
                        distance.shape.of(size * distance.per_unit[t]) - distance.shape.of(0.0);
                    match &distance.shape {
                        // A curve may stay level for a while, as the damage of a flood does.
                        Shape::Curve(curve) if rise == 0.0 => {
                            let slopes = curve.table().into_iter().flatten().map(|own| own.slope);
                            slopes.fold(0.0, f64::max) * distance.per_unit[t]
                        }
                        _ => rise / size,
                    }
                }
                _ => 1.0,
            };
            (cost.weight * cost.factor[t] * per_unit).abs() * self.change_per_volume(cost, t)
        };
        let steepest = cost.periods.clone().map(slope).fold(0.0, f64::max);
        let is_stored = cost.expression.parts().iter().all(|part| part.quantity.is_stored());
        match cost.form {
            Form::Linear | Form::Distance(_) if is_stored => steepest * cost.periods.len() as f64,
            _ => steepest,
        }
    }
}
