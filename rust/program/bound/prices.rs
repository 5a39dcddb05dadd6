//! Prices that make the reservoirs independent of each other.
//!
//! Water is priced in every balance. So is each record that links sites or periods: it is replaced
//! by a price on its quantity and a constant, which together never cost a feasible schedule more.

use std::collections::HashMap;

use super::convex::Convex;
use super::multipliers::{Multipliers, address};
use crate::program::model::Goal;
use crate::river::cost::{Cost, Form};
use crate::river::curve::Curve;
use crate::river::limit::{Baseline, Limit};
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
    worth_passing: Vec<f64>,
    /// The outlets with a pump.
    pumps: Vec<usize>,
    /// A price for each period, on any quantity but net power, which is passed on to its outlets.
    linear: HashMap<Quantity, Vec<f64>>,
    /// By storage or level, then by period: curves of its value at the period's start, each with a
    /// factor. Each counts as at least 0.
    curves: HashMap<Quantity, Vec<(&'a Curve, Vec<f64>)>>,
    /// By a cost's address, then by period: the distance at the solution.
    distances: HashMap<usize, &'a Vec<f64>>,
    pub constant: f64,
    /// The sum of the sizes of what was added into `constant`, which tells its rounding error.
    pub magnitude: f64,
}

/// Whether `cost` stays with its reservoir, and is not priced.
fn is_kept(cost: &Cost) -> bool {
    !matches!(cost.form, Form::Extreme(_)) && !matches!(cost.quantity, Quantity::NetPower(_))
}

/// For a plant, the flow beyond which it makes no more power and no ramp needs more, in any period.
/// Prices would otherwise pay for such flows, which the spillway can pass as well.
fn flow_worth_passing(river: &River, reachable: &ReachableRanges, o: usize) -> f64 {
    let Some(plant) = &river.outlets[o].plant else { return f64::INFINITY };
    let full_flow = |t: usize| {
        let cumecs = river.volume_per_flow[t] * river.cumecs_per_volume[t];
        plant.capacity / plant.raw_powers(cumecs, reachable.head(river, o, t))[0]
    };
    (0..river.periods).map(full_flow).fold(river.ramped_need(o), f64::max)
}

impl<'a> Prices<'a> {
    pub fn at(
        river: &'a River,
        reachable: &'a ReachableRanges,
        goal: Goal,
        multipliers: &'a Multipliers,
    ) -> Prices<'a> {
        let mut prices = Prices {
            river,
            reachable,
            goal,
            multipliers,
            pumps: (0..river.outlets.len()).filter(|&o| river.outlets[o].pump.is_some()).collect(),
            worth_passing: (0..river.outlets.len())
                .map(|o| flow_worth_passing(river, reachable, o))
                .collect(),
            linear: HashMap::new(),
            curves: HashMap::new(),
            distances: river.costs().map(address).zip(&multipliers.distances).collect(),
            constant: 0.0,
            magnitude: 0.0,
        };
        for (limit, own) in river.limits().zip(&multipliers.limits) {
            if !limit.is_fixed() || matches!(limit.quantity, Quantity::NetPower(_)) {
                prices.price_limit(limit, own.clone());
            }
        }
        for (cost, own) in river.costs().zip(&multipliers.costs) {
            if goal == Goal::Cost && !is_kept(cost) {
                prices.price_cost(cost, own);
            }
        }
        prices
    }

    fn add_constant(&mut self, constant: f64) {
        (self.constant, self.magnitude) =
            (self.constant + constant, self.magnitude + constant.abs());
    }

    fn add_price(&mut self, quantity: Quantity, t: usize, price: f64) {
        match quantity {
            Quantity::NetPower(group) => {
                self.river.groups[group]
                    .iter()
                    .for_each(|&o| self.add_price(Quantity::Power(o), t, price));
            }
            _ => {
                self.linear.entry(quantity).or_insert_with(|| vec![0.0; self.river.periods])[t] +=
                    price
            }
        }
    }

    fn price_limit(&mut self, limit: &'a Limit, mut multipliers: Vec<f64>) {
        let river = self.river;
        for (t, band) in limit.periods.clone().zip(&limit.bands) {
            let bound = if multipliers[t] > 0.0 { band.max } else { band.min };
            if !bound.is_finite() || multipliers[t] == 0.0 {
                multipliers[t] = 0.0;
                continue;
            }
            let price = multipliers[t];
            self.add_price(limit.quantity, t, price);
            self.add_constant(-price * bound);
            let baseline = |basis: f64| limit.baseline_at(t, basis, &river.volume_per_flow);
            match limit.baseline {
                _ if t == 0 => self.add_constant(-price * baseline(river.initial_basis(limit))),
                Baseline::Previous(_) => {
                    self.add_price(limit.quantity, t - 1, -price * baseline(1.0))
                }
                _ => multipliers[t] *= -river.volume_per_flow[t],
            }
        }
        if let Baseline::Curve(state, curve) = &limit.baseline {
            self.curves.entry(*state).or_default().push((curve, multipliers));
        }
    }

    fn price_cost(&mut self, cost: &Cost, multipliers: &[f64]) {
        if let Form::Extreme(sign) = cost.form {
            // The greatest of some values is at least any weighted mean of them.
            let share = |t: usize| (multipliers[t] / (sign * cost.factor[t])).max(0.0) + 1e-200;
            let total: f64 = cost.periods.clone().map(share).sum();
            for t in cost.periods.clone() {
                self.add_price(cost.quantity, t, cost.weight * cost.factor[t] * share(t) / total);
            }
            return;
        }
        for t in cost.periods.clone() {
            let linear = matches!(cost.form, Form::Linear);
            let price = if linear { cost.weight * cost.factor[t] } else { multipliers[t] };
            let own = self.under(cost, t, self.reachable.range(self.river, cost.quantity, t));
            self.add_price(cost.quantity, t, price);
            self.add_constant(own.tilted(-price).lowest()[1]);
        }
    }

    fn under(&self, cost: &Cost, t: usize, range: [f64; 2]) -> Convex {
        let near = self.distances.get(&address(cost)).map_or(0.0, |distances| distances[t]);
        Convex::under_cost(cost, t, range, near)
    }

    /// The releases of outlet `o` in period `t` that a best schedule need choose among.
    pub fn releases(&self, o: usize, t: usize) -> [f64; 2] {
        let [least, most] = self.reachable.range(self.river, Quantity::Release(o), t);
        let for_power = self.worth_passing[o] * self.river.volume_per_flow[t];
        [least, most.min(for_power.max(self.river.needed_release(o, t))).max(least)]
    }

    /// The outlets whose pumps bring water to reservoir `r`.
    pub fn pumps_into(&self, r: usize) -> impl Iterator<Item = usize> {
        let outlets = &self.river.outlets;
        self.pumps
            .iter()
            .copied()
            .filter(move |&o| outlets[o].feeds() == Some(r) && outlets[o].returned > 0.0)
    }

    /// The price of water in reservoir `r`. After the horizon it is worth nothing.
    pub fn water(&self, r: usize, t: usize) -> f64 {
        if t < self.river.periods {
            self.multipliers.water[r * self.river.periods + t]
        } else {
            0.0
        }
    }

    pub fn on(&self, quantity: Quantity, t: usize) -> f64 {
        self.linear.get(&quantity).map_or(0.0, |prices| prices[t])
    }

    /// The curves of `state` at the start of period `t`, each with its factor.
    pub fn curves(&self, state: Quantity, t: usize) -> impl Iterator<Item = (&Curve, f64)> {
        let all = self.curves.get(&state).into_iter().flatten();
        all.filter_map(move |(curve, factors)| Some((*curve, *factors.get(t)?)))
            .filter(|c| c.1 != 0.0)
    }

    /// Under the price and the kept costs of `quantity` in period `t`, for values within `range`.
    pub fn cost_of(&self, quantity: Quantity, t: usize, range: [f64; 2]) -> Convex {
        let kept =
            self.river.costs_on(quantity).filter(|cost| self.goal == Goal::Cost && is_kept(cost));
        kept.fold(Convex::line(range, self.on(quantity, t)), |sum, cost| {
            sum.plus(&self.under(cost, t, range))
        })
    }
}
