//! Prices that make the reservoirs independent of each other.
//!
//! Water is priced in every balance. So is each record that links sites or periods: it is replaced
//! by a price on its expression and a constant, which together never cost a feasible schedule more.
//! For a limit with the multiplier m, that is `m x (value - bound)`, which is at most 0.

use std::collections::HashMap;

use super::convex::Convex;
use super::multipliers::Multipliers;
use crate::program::model::Goal;
use crate::program::prepared::Prepared;
use crate::river::cost::{Cost, Form};
use crate::river::curve::Curve;
use crate::river::expression::Expression;
use crate::river::interval::Interval;
use crate::river::limit::{Limit, Rating};
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::system::River;

pub struct Prices<'a> {
    pub river: &'a River,
    pub reachable: &'a ReachableRanges,
    /// With the goal of few breaches the costs do not count, and a sum above 0 proves infeasibility.
    goal: Goal,
    pub multipliers: &'a Multipliers,
    /// By outlet: see [`flow_worth_passing`].
    worth_passing: &'a [f64],
    /// The outlets with a pump.
    pumps: Vec<usize>,
    /// A price for each period.
    linear: HashMap<Quantity, Vec<f64>>,
    /// By the storage or level that they are read at.
    ratings: HashMap<Quantity, Vec<PricedRating<'a>>>,
    pub constant: f64,
    /// The sum of the sizes of what was added into `constant`, which tells its rounding error.
    pub magnitude: f64,
}

struct PricedRating<'a> {
    curve: &'a Curve,
    /// By period: what the curve's value at its start is multiplied by.
    factors: Vec<f64>,
}

/// Whether `cost` stays with its reservoir, and is not priced.
fn is_kept(river: &River, cost: &Cost) -> bool {
    let is_of_one_site = cost.expression.single().is_some_and(|own| !river.is_pumping(own));
    is_of_one_site && !matches!(cost.form, Form::Extreme(_))
}

/// For a plant, the flow beyond which it makes no more power and no ramp needs more, in any period.
/// Prices would otherwise pay for such flows, which the spillway can pass as well.
fn flow_worth_passing(Prepared { river, scales, .. }: &Prepared, outlet: usize) -> f64 {
    let full_flow = |t: usize| match river.plant_in(outlet, t) {
        Some(plant) => {
            plant.full_release(scales.reachable.head(river, outlet, t)).high * plant.flow_per_volume
        }
        None => f64::INFINITY,
    };
    (0..river.periods).map(full_flow).fold(scales.ramped_need[outlet], f64::max)
}

impl<'a> Prices<'a> {
    pub fn at(prepared: &'a Prepared, goal: Goal, multipliers: &'a Multipliers) -> Prices<'a> {
        Prices::leaving_out(prepared, goal, multipliers, |_| false)
    }

    /// Without a price for the costs that the caller counts itself.
    pub fn leaving_out(
        prepared: &'a Prepared,
        goal: Goal,
        multipliers: &'a Multipliers,
        is_counted: impl Fn(&Cost) -> bool,
    ) -> Prices<'a> {
        let river = prepared.river;
        let outlets = || 0..river.outlets.len();
        let worth_passing = || outlets().map(|own| flow_worth_passing(prepared, own)).collect();
        let mut prices = Prices {
            river,
            reachable: &prepared.scales.reachable,
            goal,
            multipliers,
            worth_passing: prepared.worth_passing.get_or_init(worth_passing),
            pumps: outlets().filter(|&own| river.outlets[own].pump.is_some()).collect(),
            linear: HashMap::new(),
            ratings: HashMap::new(),
            constant: 0.0,
            magnitude: 0.0,
        };
        for limit in river.limits() {
            if limit.fixed().is_none_or(|quantity| river.is_pumping(quantity)) {
                prices.price_limit(limit);
            }
        }
        for cost in river.costs().filter(|cost| goal == Goal::Cost && !is_kept(river, cost)) {
            if !is_counted(cost) {
                prices.price_cost(cost);
            }
        }
        prices
    }

    fn add_constant(&mut self, constant: f64) {
        self.constant += constant;
        self.magnitude += constant.abs();
    }

    fn add_price(&mut self, expression: &Expression, t: usize, price: f64) {
        let periods = self.river.periods;
        for addend in expression.addends(t, &self.river.volume_per_flow) {
            let own = self.linear.entry(addend.quantity).or_insert_with(|| vec![0.0; periods]);
            own[addend.t] += price * addend.factor;
        }
        self.add_constant(price * expression.before_start(t));
    }

    /// Adds the constant for each window of `limit`, and returns the price on each window's value.
    fn price_windows(&mut self, limit: &Limit) -> Vec<f64> {
        let mut prices = self.multipliers.limits[limit.id].clone();
        for (price, band) in prices.iter_mut().zip(&limit.bands) {
            let bound = if *price > 0.0 { band.max } else { band.min };
            if bound.is_finite() {
                self.add_constant(-*price * bound);
            } else {
                *price = 0.0;
            }
        }
        prices
    }

    fn price_limit(&mut self, limit: &'a Limit) {
        let of_windows = self.price_windows(limit);
        let mut of_periods = vec![0.0; self.river.periods + 1];
        match limit.total() {
            None => of_periods[limit.periods()].copy_from_slice(&of_windows),
            Some(total) => {
                // A period's price is the sum over the windows that have opened and not closed.
                for (window, price) in total.windows.iter().zip(of_windows) {
                    self.add_constant(price * window.used_before);
                    of_periods[window.periods().start] += price;
                    of_periods[window.end] -= price;
                }
                for t in 1..self.river.periods {
                    of_periods[t] += of_periods[t - 1];
                }
            }
        }
        for t in limit.periods().filter(|&t| of_periods[t] != 0.0) {
            self.add_price(&limit.expression, t, of_periods[t]);
        }
        if let Some(rating) = &limit.rating {
            self.price_rating(rating, &of_periods);
        }
    }

    /// Takes the rating off a flow that has these `prices`.
    fn price_rating(&mut self, rating: &'a Rating, prices: &[f64]) {
        let volume_per_flow = &self.river.volume_per_flow;
        let first_reading = self.river.start.stored(self.river, rating.read_at);
        self.add_constant(-prices[0] * rating.volume(first_reading, volume_per_flow[0]));
        let mut factors: Vec<f64> =
            prices.iter().zip(volume_per_flow).map(|(price, volume)| -price * volume).collect();
        factors[0] = 0.0;
        let priced = PricedRating { curve: &rating.curve, factors };
        self.ratings.entry(rating.read_at).or_default().push(priced);
    }

    fn price_cost(&mut self, cost: &Cost) {
        let multipliers = self.multipliers.costs.row(cost.id);
        if let Form::Extreme(sign) = cost.form {
            // The greatest of some values is at least any weighted mean of them.
            let share = |t: usize| (multipliers[t] / (sign * cost.factor[t])).max(0.0) + 1e-200;
            let total: f64 = cost.periods.clone().map(share).sum();
            for t in cost.periods.clone() {
                let price = cost.weight * cost.factor[t] * share(t) / total;
                self.add_price(&cost.expression, t, price);
            }
            return;
        }
        for t in cost.periods.clone() {
            let is_linear = matches!(cost.form, Form::Linear);
            let price = if is_linear { cost.weight * cost.factor[t] } else { multipliers[t] };
            let values = self.reachable.of_expression(self.river, &cost.expression, t);
            self.add_price(&cost.expression, t, price);
            self.add_constant(self.under(cost, t, values).tilted(-price).lowest()[1]);
        }
    }

    fn under(&self, cost: &Cost, t: usize, values: Interval) -> Convex {
        Convex::under_cost(cost, t, values, self.multipliers.distances[(cost.id, t)])
    }

    /// The releases of `outlet` in period `t` that a best schedule need choose among.
    pub fn releases(&self, outlet: usize, t: usize) -> Interval {
        let reachable = self.reachable.range(self.river, Quantity::Release(outlet), t);
        let for_power = self.worth_passing[outlet] * self.river.volume_per_flow[t];
        let of_use = for_power.max(self.river.needed_release(outlet, t));
        Interval::new(reachable.low, reachable.high.min(of_use).max(reachable.low))
    }

    /// The outlets whose pumps bring water to `site`.
    pub fn pumps_into(&self, site: usize) -> impl Iterator<Item = usize> {
        self.pumps.iter().copied().filter(move |&pump| {
            let outlet = &self.river.outlets[pump];
            outlet.feeds() == Some(site) && outlet.returned > 0.0
        })
    }

    /// The price of water at `site`. After the horizon it is worth nothing.
    pub fn water(&self, site: usize, t: usize) -> f64 {
        if t < self.river.periods { self.multipliers.water[(site, t)] } else { 0.0 }
    }

    /// What a unit of river outflow from `site` in period `t` sells for downstream.
    pub fn sold_for(&self, site: usize, t: usize) -> f64 {
        self.river.arrivals(site, t).map(|own| own.share * self.water(own.site, own.t)).sum()
    }

    /// The part of the price of water that it earns at `site` itself.
    pub fn earned_at(&self, site: usize, t: usize) -> f64 {
        if t < self.river.periods { self.water(site, t) - self.sold_for(site, t) } else { 0.0 }
    }

    pub fn on(&self, quantity: Quantity, t: usize) -> f64 {
        self.linear.get(&quantity).map_or(0.0, |prices| prices[t])
    }

    /// The curves of `state` at the start of period `t`, each with its factor. Each counts as at
    /// least 0.
    pub fn curves(&self, state: Quantity, t: usize) -> impl Iterator<Item = (&Curve, f64)> {
        let ratings = self.ratings.get(&state).into_iter().flatten();
        let in_period = ratings.filter_map(move |own| Some((own.curve, *own.factors.get(t)?)));
        in_period.filter(|&(_, factor)| factor != 0.0)
    }

    /// Under the price and the kept costs of `quantity` in period `t`, for these `values`.
    pub fn cost_of(&self, quantity: Quantity, t: usize, values: Interval) -> Convex {
        let counts = |cost: &&Cost| self.goal == Goal::Cost && is_kept(self.river, cost);
        let price = Convex::line(values, self.on(quantity, t));
        let kept = self.river.costs_on(quantity).filter(counts);
        kept.fold(price, |sum, cost| sum.plus(&self.under(cost, t, values)))
    }
}
