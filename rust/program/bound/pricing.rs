//! The price of the water in each interval of a lake's storage. Any prices give a bound.

use super::prices::Prices;
use crate::program::prepared::Prepared;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// The head counts where a lake holds the flow of over so many periods. In a smaller one the intervals
/// are narrower than a period's flow, and leave little slack.
const PERIODS_HELD: f64 = 32.0;
/// See [`WaterPricing::BoughtByHead`].
const SHARE_IF_BOUGHT: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub enum WaterPricing {
    OnePrice,
    /// What the water earns at its own site is scaled by the head of each interval.
    ByHead,
    /// For a lake that buys its inflow from one above. Its water is never worth more than the one price
    /// that it can buy more at. Under the usual head it is scaled, but by only a share as much.
    BoughtByHead,
}

/// The first outlet of `site` with a plant whose head follows the level.
fn plant_under_the_lake(river: &River, site: usize) -> Option<usize> {
    let follows_the_level = |&outlet: &usize| {
        river.outlets[outlet].plant.as_ref().is_some_and(|plant| plant.tailwater.is_some())
    };
    river.reservoirs[site].outlets.clone().find(follows_the_level)
}

impl WaterPricing {
    /// The pricing by the head that is worth trying at `site`, if any.
    pub fn by_head_at(
        Prepared { river, scales, .. }: &Prepared,
        site: usize,
    ) -> Option<WaterPricing> {
        let storage = Quantity::Storage(site);
        let is_large = scales.unit(storage) > PERIODS_HELD * scales.change_unit(storage);
        if !(is_large && river.level_varies(site) && plant_under_the_lake(river, site).is_some()) {
            return None;
        }
        let inflows = scales.reachable.unpumped_inflow.row(site);
        let choice = inflows.iter().map(|own| own.width()).sum::<f64>() / river.periods as f64;
        let buys = choice > scales.change_unit(storage);
        Some(if buys { WaterPricing::BoughtByHead } else { WaterPricing::ByHead })
    }

    /// For a level of `site` after `t` periods: by what share the water there earns more than that of the
    /// schedule which the prices come from.
    pub fn premium_shares(self, prices: &Prices, site: usize, t: usize) -> impl Fn(f64) -> f64 {
        let river = prices.river;
        let storage =
            prices.reachable.storage[(site, t)].nearest(prices.multipliers.storage[(site, t)]);
        let usual_level = river.reservoirs[site].level_at(storage);
        let plant = plant_under_the_lake(river, site)
            .and_then(|own| river.plant_in(own, t.saturating_sub(1)));
        let usual_head = plant.map_or(0.0, |plant| plant.gross_head([usual_level; 2], 0.0));
        move |level| {
            let share = ((level - usual_level) / usual_head).clamp(-1.0, 2.0);
            match self {
                WaterPricing::ByHead if usual_head > 0.0 => share,
                WaterPricing::BoughtByHead if usual_head > 0.0 => SHARE_IF_BOUGHT * share.min(0.0),
                _ => 0.0,
            }
        }
    }
}
