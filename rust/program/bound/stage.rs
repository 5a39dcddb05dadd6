//! The least that it can cost one reservoir, at given prices, to let water go in one period.

use super::convex::Convex;
use super::prices::Prices;
use super::pumping::{PumpPrice, pump_prices};
use super::turbine::Turbine;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// What is known of the heads in a move.
#[derive(Clone, Copy)]
pub struct Heads {
    /// The mean level is within these.
    pub levels: Interval,
    /// The [`Heads::bit`]s of the plants that are out of their head ranges, if that is known.
    pub standing: Option<u64>,
}

impl Heads {
    pub fn within(levels: Interval) -> Heads {
        Heads { levels, standing: None }
    }

    /// By the outlet's place at its site. Any after the 64th has none.
    pub fn bit(river: &River, outlet: usize) -> u64 {
        let place = outlet - river.reservoirs[river.outlets[outlet].reservoir].outlets.start;
        1_u64.unbounded_shl(place as u32)
    }
}

/// An outlet in one period.
struct Way<'a> {
    /// By the release, without its plant.
    cost: Convex,
    /// Whether all of the release counts in the river outflow.
    direct: bool,
    turbine: Option<Turbine<'a>>,
    /// With the volume that is pumped for a unit of the release.
    pump: Option<(PumpPrice, f64)>,
}

pub struct PricedStage<'a> {
    /// Those whose cost depends on the level.
    ways: Vec<Way<'a>>,
    /// The other ways merged: the spillway with the outlets into the river, and the diversions.
    direct: Convex,
    diverted: Convex,
    outflow: Convex,
}

impl Way<'_> {
    fn depends_on_level(&self) -> bool {
        self.turbine.as_ref().is_some_and(Turbine::depends_on_level)
            || self.pump.is_some_and(|(price, _)| price.per_level != 0.0)
    }

    /// The least cost of sharing water between this outlet and `others`.
    fn merged(&self, others: &Convex, heads: Heads) -> Convex {
        if let Some((price, pumped)) = self.pump {
            return others.merged(&self.cost.clone().tilted(pumped * price.least(heads.levels)));
        }
        match (&self.turbine, self.cost.domain()) {
            (Some(turbine), Some(releases)) => {
                others.merged(&self.cost.plus(&turbine.cost(heads, releases)))
            }
            _ => others.merged(&self.cost),
        }
    }
}

/// `others` merged with those of `ways` that are, or are not, `direct`.
fn merged(others: &Convex, ways: &[Way], direct: bool, heads: Heads) -> Convex {
    let mut chosen = ways.iter().filter(|way| way.direct == direct);
    let first = chosen.next().map_or_else(|| others.clone(), |way| way.merged(others, heads));
    chosen.fold(first, |sum, way| way.merged(&sum, heads))
}

impl<'a> PricedStage<'a> {
    pub fn new(prices: &Prices<'a>, r: usize, t: usize) -> PricedStage<'a> {
        let (river, water) = (prices.river, prices.water(r, t));
        let cost_of =
            |quantity| prices.cost_of(quantity, t, prices.reachable.range(river, quantity, t));
        let sold = prices.sold_for(r, t);
        let (mut outflow, mut constant) = (cost_of(Quantity::Outflow(r)).tilted(-sold), 0.0);
        // Return flows mix the river outflow with the diversions, so it is then priced too.
        let mut into_river = 0.0;
        if river.has_return_flows(r) {
            into_river = prices.multipliers.outflow[(r, t)];
            constant = outflow.clone().tilted(-into_river).lowest()[1];
            let most = outflow.domain().map_or(0.0, |flows| flows.high);
            outflow = Convex::line(Interval::new(0.0, most), into_river);
        }
        let way = |o: usize| {
            let (outlet, direct) = (&river.outlets[o], river.outlets[o].river_share() == 1.0);
            let mut price = water + if direct { 0.0 } else { into_river * outlet.river_share() };
            price -= outlet.feeds().map_or(0.0, |next| outlet.returned * prices.water(next, t));
            let pump = outlet.pump.is_some().then(|| (pump_prices(prices, o, t)[0], 1.0));
            let turbine = Turbine::new(prices, o, t);
            let cost = prices.cost_of(Quantity::Release(o), t, prices.releases(o, t));
            Way { cost: cost.tilted(price), direct, turbine, pump }
        };
        // What a pump brings is a negative release.
        let arrival = |o: usize| {
            let pumped = prices.reachable.range(river, Quantity::Release(o), t);
            let share = river.outlets[o].returned;
            let pump = Some((pump_prices(prices, o, t)[1], -1.0 / share));
            Way {
                cost: Convex::line(pumped.scaled(-share), 0.0),
                direct: false,
                turbine: None,
                pump,
            }
        };
        let (ways, fixed): (Vec<Way>, Vec<Way>) = river.reservoirs[r]
            .outlets
            .clone()
            .map(way)
            .chain(prices.pumps_into(r).map(arrival))
            .partition(Way::depends_on_level);
        let nothing = Convex::under([[0.0, constant - water * river.reservoirs[r].inflow[t]]]);
        PricedStage {
            ways,
            direct: merged(
                &cost_of(Quantity::Spill(r)).tilted(water),
                &fixed,
                true,
                Heads::within(Interval::ZERO),
            ),
            diverted: merged(&nothing, &fixed, false, Heads::within(Interval::ZERO)),
            outflow,
        }
    }

    pub fn depends_on_level(&self) -> bool {
        !self.ways.is_empty()
    }

    /// With a further `cost` of the river outflow, if there is one.
    pub fn with_outflow_cost(mut self, cost: Option<&Convex>) -> Self {
        if let Some(cost) = cost {
            self.outflow = self.outflow.plus(cost);
        }
        self
    }

    /// By the water that goes straight into the river.
    pub fn river_cost(&self, heads: Heads) -> Convex {
        merged(&self.direct, &self.ways, true, heads).plus(&self.outflow)
    }

    /// By the rest of the water that leaves.
    pub fn diverted_cost(&self, heads: Heads) -> Convex {
        merged(&self.diverted, &self.ways, false, heads)
    }

    /// By all the water that leaves.
    pub fn cost(&self, heads: Heads) -> Convex {
        self.diverted_cost(heads).merged(&self.river_cost(heads))
    }
}
