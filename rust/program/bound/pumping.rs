//! The cost of pumping, parted between the two reservoirs whose levels make the head.
//!
//! Each of the two chooses the pump's flow for itself, and pays a price that follows its own level.
//! At the true levels, the two prices add up to no more than the true cost.

use super::prices::Prices;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;

/// The share of a pump's profit or loss at the solution that goes to the reservoir that it fills.
/// With none, that reservoir could stay full for nothing, and gain head.
const RECEIVERS_SHARE: f64 = 0.7;

/// What a reservoir pays for a unit of pumped volume.
#[derive(Clone, Copy, Default)]
pub struct PumpPrice {
    /// At the mean `level`, and what a unit more of that adds.
    price: f64,
    level: f64,
    pub per_level: f64,
}

impl PumpPrice {
    /// For a mean level within `levels`.
    pub fn least(&self, levels: Interval) -> f64 {
        self.price + levels.shifted(-self.level).scaled(self.per_level).low
    }
}

/// For the reservoir that the pump at outlet `o` draws from in period `t`, and the one that it fills.
pub fn pump_prices(prices: &Prices, o: usize, t: usize) -> [PumpPrice; 2] {
    let (river, reachable, outlet) = (prices.river, prices.reachable, &prices.river.outlets[o]);
    let (Some(pump), Some(to)) = (&outlet.pump, outlet.feeds()) else { return Default::default() };
    let (from, release, heads) =
        (outlet.reservoir, Quantity::Release(o), reachable.head(river, o, t));
    let per_head =
        pump.raw_power(river.cumecs_per_volume[t], 1.0) * prices.on(Quantity::Power(o), t);
    let [lower, upper] = [from, to].map(|r| {
        let level = |k: usize| {
            let storage = reachable.storage[(r, k)].nearest(prices.multipliers.storage[(r, k)]);
            river.reservoirs[r].level_at(storage)
        };
        0.5 * (level(t) + level(t + 1))
    });
    // At a negative head a pump uses nothing, so its cost is then not a sum of two parts.
    let (price, per_level) = match pump.lift.is_some() || heads.low < 0.0 || outlet.returned == 0.0
    {
        true => (heads.map(|head| head.max(0.0)).scaled(per_head).low, 0.0),
        false => (per_head * pump.head([lower; 2], [upper; 2]), per_head),
    };
    let lifted = outlet.returned * prices.water(to, t) - prices.water(from, t);
    let loss = price + prices.on(release, t) - lifted;
    // A pump that delivers nothing is no choice of the receiver's.
    let is_shared = river.costs_on(release).next().is_none() && outlet.returned > 0.0;
    let passed_on = if is_shared { RECEIVERS_SHARE * loss } else { 0.0 };
    [
        PumpPrice { price: price - passed_on, level: lower, per_level: -per_level },
        PumpPrice { price: passed_on, level: upper, per_level },
    ]
}
