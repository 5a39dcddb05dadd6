//! What it costs a path to let water go: at its own site, and further down the river.

use crate::program::bound::convex::{Convex, between};
use crate::program::bound::prices::Prices;
use crate::program::bound::stage::{Heads, PricedStage};
use crate::river::interval::Interval;
use crate::river::trajectory::Trajectory;

/// The best way to let some water go.
#[derive(Clone, Copy)]
pub struct Split {
    leaving: f64,
    /// The part that goes straight into the river.
    pub to_river: f64,
    /// Infinite if there is no way.
    pub cost: f64,
}

/// A stage's cost, with its parts kept apart so that the river's can be limited.
pub struct LeavingCost {
    river: Convex,
    diverted: Convex,
    corners: Vec<Split>,
}

fn is_within(cost: &Convex, x: f64, rounding: f64) -> bool {
    cost.domain().is_some_and(|own| own.low <= x + rounding && x - rounding <= own.high)
}

impl LeavingCost {
    pub fn new(stage: &PricedStage, heads: Heads) -> LeavingCost {
        let river = stage.river_cost(heads);
        let diverted = stage.diverted_cost(heads);
        let corners = diverted
            .shares_with(&river)
            .map(|[own, other]| Split {
                leaving: own[0] + other[0],
                to_river: other[0],
                cost: own[1] + other[1],
            })
            .collect();
        LeavingCost { river, diverted, corners }
    }

    pub fn split(&self, leaving: f64, to_river: Interval) -> Split {
        let impossible = Split { leaving, to_river: 0.0, cost: f64::INFINITY };
        let rounding = 1e-9 * leaving.abs()
            + 1e-12 * self.corners.last().map_or(0.0, |last| last.leaving.abs());
        let next = self.corners.partition_point(|corner| corner.leaving < leaving);
        let best =
            match (next.checked_sub(1).map(|k| self.corners[k]), self.corners.get(next).copied()) {
                (Some(a), Some(b)) => Split {
                    leaving,
                    to_river: between([a.leaving, a.to_river], [b.leaving, b.to_river], leaving),
                    cost: between([a.leaving, a.cost], [b.leaving, b.cost], leaving),
                },
                (Some(end), None) | (None, Some(end))
                    if (end.leaving - leaving).abs() <= rounding =>
                {
                    end
                }
                _ => return impossible,
            };
        let limited = to_river.nearest(best.to_river);
        if limited == best.to_river {
            return best;
        }
        if !(is_within(&self.river, limited, rounding)
            && is_within(&self.diverted, leaving - limited, rounding))
        {
            return impossible;
        }
        Split {
            leaving,
            to_river: limited,
            cost: self.river.at(limited) + self.diverted.at(leaving - limited),
        }
    }

    /// The amounts within `leaving` at which the cost bends.
    pub fn corners_within(
        &self,
        leaving: Interval,
        to_river: Interval,
    ) -> impl Iterator<Item = f64> {
        let first = self.corners.partition_point(|corner| corner.leaving <= leaving.low);
        let free = self.corners[first..]
            .iter()
            .map(|corner| corner.leaving)
            .take_while(move |&own| own < leaving.high);
        let is_limited = self.river.domain().is_some_and(|own| to_river.high < own.high);
        let diverted = if is_limited { self.diverted.corners() } else { &[] };
        let at_the_limit = diverted.iter().map(move |corner| corner[0] + to_river.high);
        free.chain(at_the_limit.filter(move |&own| leaving.low < own && own < leaving.high))
    }
}

/// For each period: what the river outflow of `site` costs the sites below, beyond its price, if it
/// differs from that of the `known` schedule. A junction passes a change on, and so does a lake if it is
/// to hold its storage. Otherwise the lake's price says all.
pub fn costs_below(
    prices: &Prices,
    known: &Trajectory,
    site: usize,
    holds_lakes: bool,
) -> Vec<Option<Convex>> {
    let river = prices.river;
    let passes_on = |&next: &usize| holds_lakes || !river.reservoirs[next].has_free_storage();
    let Some(next) = river.reservoirs[site].downstream.filter(passes_on) else {
        return vec![None; river.periods];
    };
    let reservoir = &river.reservoirs[next];
    let further_down = costs_below(prices, known, next, holds_lakes);
    let cost_of_change = |t: usize| {
        let levels = [t, t + 1].map(|edge| reservoir.level_at(known.storage[(next, edge)]));
        let stage = PricedStage::new(prices, next, t).with_outflow_cost(further_down[t].as_ref());
        let cost = stage.cost(Heads::within(Interval::point(0.5 * (levels[0] + levels[1]))));
        let released: f64 = reservoir.outlets.clone().map(|own| known.releases[(own, t)]).sum();
        let pumped = |pump: usize| known.releases[(pump, t)] * river.outlets[pump].returned;
        let leaving =
            released + known.spill[(next, t)] - prices.pumps_into(next).map(pumped).sum::<f64>();
        let as_known = cost.at(leaving);
        Convex::under(cost.corners().iter().map(|&[x, y]| [x - leaving, y - as_known]))
    };
    let changes: Vec<Convex> = (0..river.periods).map(cost_of_change).collect();
    let of_outflow = |t: usize| {
        let costs =
            river.arrivals(site, t).filter(|arrival| arrival.share > 0.0).map(|arrival| {
                let corners = changes[arrival.t].corners().iter();
                Convex::under(corners.map(|&[change, cost]| {
                    [known.outflow[(site, t)] + change / arrival.share, cost]
                }))
            });
        costs.reduce(|sum, cost| sum.plus(&cost)).filter(|sum| sum.domain().is_some())
    };
    (0..river.periods).map(of_outflow).collect()
}
