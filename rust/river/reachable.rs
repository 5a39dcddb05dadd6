//! The ranges that any feasible schedule stays within, found by passing ranges down the river and
//! along time.

use super::by_period::{AtEdges, ByPeriod};
use super::expression::Expression;
use super::interval::Interval;
use super::quantity::Quantity;
use super::system::{Arrival, Outlet, Reservoir, River};

/// All ranges are finite, unless a pump can send any amount round a loop. Such input is refused.
pub struct ReachableRanges {
    pub storage: AtEdges<Interval>,
    /// Local inflow and arrivals together.
    inflow: ByPeriod<Interval>,
    /// The same without what pumps bring.
    pub unpumped_inflow: ByPeriod<Interval>,
    outflow: ByPeriod<Interval>,
    releases: ByPeriod<Interval>,
    /// Whether some range came out empty, which proves that no schedule is feasible. Such a range
    /// is replaced by a point.
    pub contradictory: bool,
}

/// `site`, and the sites whose water can come to it.
fn feeding(river: &River, site: usize) -> Vec<usize> {
    let mut found = vec![site];
    let mut is_found = vec![false; river.reservoirs.len()];
    is_found[site] = true;
    loop {
        let count_before = found.len();
        for &other in river.order.iter().rev() {
            if !is_found[other] && river.fed_by(other).any(|next| is_found[next]) {
                is_found[other] = true;
                found.push(other);
            }
        }
        if found.len() == count_before {
            return found;
        }
    }
}

impl ReachableRanges {
    pub fn of(river: &River) -> ReachableRanges {
        let periods = river.periods;
        let sites = river.reservoirs.len();
        let inflow = ByPeriod::from_fn(sites, periods, |site, t| {
            Interval::point(river.reservoirs[site].inflow[t])
        });
        let storage = ByPeriod::from_fn(sites, periods + 1, |site, passed| match passed {
            0 => Interval::point(river.reservoirs[site].initial),
            _ => river.allowed(Quantity::Storage(site), passed - 1),
        });
        let mut ranges = ReachableRanges {
            storage: AtEdges(storage),
            unpumped_inflow: inflow.clone(),
            inflow,
            outflow: ByPeriod::filled(sites, periods, Interval::ZERO),
            releases: ByPeriod::filled(river.outlets.len(), periods, Interval::ZERO),
            contradictory: false,
        };
        for outlet in (0..river.outlets.len()).filter(|&outlet| river.outlets[outlet].closes_loop) {
            ranges.close_loop(river, outlet);
        }
        for &site in &river.order {
            let gains = ranges.find_storage(river, site);
            for t in 0..periods {
                ranges.find_flows(river, site, t, gains[t]);
            }
        }
        ranges
    }

    /// Delivers all that an `outlet` which closes a loop can send to the site above it.
    fn close_loop(&mut self, river: &River, outlet: usize) {
        // A cyclic delay lends water from the end of the horizon, so more can be on hand.
        let lends = river.reservoirs.iter().any(|reservoir| reservoir.routing.cyclic);
        let is_unbounded = |t| self.most_released(river, outlet, t).is_infinite();
        if !lends || (0..river.periods).any(is_unbounded) {
            self.hold_to_the_water(river, river.outlets[outlet].reservoir);
        }
        for t in 0..river.periods {
            let least = river.allowed(Quantity::Release(outlet), t).low;
            let release = Interval::new(least, self.most_released(river, outlet, t));
            self.deliver(river, outlet, t, release);
        }
    }

    /// Lowers the storage of `site` to all the water that has come to the sites that feed it.
    fn hold_to_the_water(&mut self, river: &River, site: usize) {
        let feeders: Vec<&Reservoir> =
            feeding(river, site).into_iter().map(|other| &river.reservoirs[other]).collect();
        let mut water: f64 = feeders.iter().map(|feeder| feeder.initial.abs()).sum();
        for t in 0..river.periods {
            let gain = |feeder: &&Reservoir| {
                let storage = Interval::new(0.0, water.min(feeder.capacity[t]));
                let rain = -feeder.loss_range(t, storage, 0.0).low;
                feeder.inflow[t].max(0.0) + rain.max(0.0)
            };
            water += feeders.iter().map(gain).sum::<f64>();
            let mut storage = self.storage.end_of(site, t);
            // With room for the tolerances of the other sites.
            storage.high = storage.high.min(water * (1.0 + 1e-5)).max(storage.low);
            self.storage.set_end_of(site, t, storage);
        }
    }

    /// The volume that `outlet` can pump within its capacity, from that at its greatest head to that
    /// at its least. Infinite without a pump or a head.
    pub fn pumping_capacity(&self, river: &River, outlet: usize, t: usize) -> Interval {
        let Some(pump) = &river.outlets[outlet].pump else { return Interval::point(f64::INFINITY) };
        let heads = self.head(river, outlet, t);
        let volume = |head: f64| pump.capacity / pump.power(river.cumecs_per_volume[t], head).abs();
        Interval::new(volume(heads.high), volume(heads.low))
    }

    /// The most that `outlet` can pass, however much water there is.
    pub fn most_released(&self, river: &River, outlet: usize, t: usize) -> f64 {
        let allowed = river.allowed(Quantity::Release(outlet), t);
        allowed.high.min(self.pumping_capacity(river, outlet, t).high)
    }

    /// `range` cut down to `within`.
    fn narrowed(&mut self, range: Interval, within: Interval) -> Interval {
        let Interval { low, high } = range.intersect(within);
        self.contradictory |= low > high + 1e-12 * low.abs();
        let low = low.min(range.high);
        Interval::new(low, high.max(low))
    }

    /// What the limits allow to `quantity` in period `t`, for any state that can come before it.
    fn allowed(&self, river: &River, quantity: Quantity, t: usize) -> Interval {
        let start = self.storage.start_of(river.site_of(quantity), t);
        let mut range = river.allowed_from(quantity, t, start);
        for ramp in river.ramps_on(quantity) {
            if let Some(band) = ramp.band(t) {
                let earlier = self.of_parts(river, &ramp.expression, t, |period| period < t);
                range = range.intersect(band.range() - earlier);
            }
        }
        range
    }

    /// Fills in the storage of `site`, and returns its inflow less its evaporation.
    fn find_storage(&mut self, river: &River, site: usize) -> Vec<Interval> {
        let mut gains = Vec::with_capacity(river.periods);
        let mut changes = Vec::with_capacity(river.periods);
        for t in 0..river.periods {
            let start = self.storage.start_of(site, t);
            let allowed = |flow| river.allowed_from(flow, t, start);
            let leaving = river.leaving_within(site, allowed, |_| true);
            let gain = self.inflow[(site, t)] - river.reservoirs[site].loss_range(t, start, 0.0);
            let change = gain - leaving;
            let allowed = self.allowed(river, Quantity::Storage(site), t);
            let allowed = self.narrowed(self.storage.end_of(site, t), allowed);
            let mut end = self.narrowed(allowed, start + change);
            if let Some(crest) = river.reservoirs[site].spillway.crest(t) {
                let allowed = |flow| river.allowed_from(flow, t, start);
                let water = start + gain - river.released_within(site, allowed, |_| 1.0);
                // More water never leaves less in the lake, so the ends of the ranges lead to its ends.
                let rounding = 1e-12 * (start.high.abs() + gain.high.abs());
                let lowest = water.low - crest.spill(start.low, water.low) - rounding;
                let highest = water.high - crest.spill(start.high, water.high) + rounding;
                end = self.narrowed(end, Interval::new(lowest, highest));
            }
            self.storage.set_end_of(site, t, end);
            gains.push(gain);
            changes.push(change);
        }
        for t in (1..river.periods).rev() {
            let from_the_end = self.storage.end_of(site, t) - changes[t];
            let start = self.narrowed(self.storage.start_of(site, t), from_the_end);
            self.storage.set_end_of(site, t - 1, start);
        }
        gains
    }

    fn find_flows(&mut self, river: &River, site: usize, t: usize, gain: Interval) {
        let leaving = self.storage.start_of(site, t) + gain - self.storage.end_of(site, t);
        let allowed = |flow| river.allowed(flow, t);
        let diverted = river.released_within(site, allowed, |outlet| 1.0 - outlet.river_share());
        let in_river = river.river_range(site, t);
        let outflow = self.narrowed(in_river, self.allowed(river, Quantity::Outflow(site), t));
        let mut outflow = self.narrowed(outflow, leaving - diverted);
        if let Some(spills) = self.over_the_crest(river, site, t) {
            let returned = river.released_within(site, allowed, Outlet::river_share);
            outflow = outflow.narrowed_by(spills + returned);
        }
        self.outflow[(site, t)] = outflow;
        for arrival in river.arrivals(site, t) {
            self.arrive(arrival, outflow, false);
        }
        for outlet in river.reservoirs[site].outlets.clone() {
            let most = match river.outlets[outlet].river_share() {
                0.0 => leaving.high - in_river.low,
                share => leaving.high.min(outflow.high / share),
            };
            let most = most.min(self.pumping_capacity(river, outlet, t).high);
            let quantity = Quantity::Release(outlet);
            let release = self.narrowed(allowed(quantity), self.allowed(river, quantity, t));
            let release = self.narrowed(release, Interval::new(0.0, most));
            self.releases[(outlet, t)] = release;
            if !river.outlets[outlet].closes_loop {
                self.deliver(river, outlet, t, release);
            }
        }
    }

    /// The spill of `site`, if it has a free crest.
    fn over_the_crest(&self, river: &River, site: usize, t: usize) -> Option<Interval> {
        let crest = river.reservoirs[site].spillway.crest(t)?;
        Some(crest.spills(self.storage.start_of(site, t), self.storage.end_of(site, t)))
    }

    fn deliver(&mut self, river: &River, outlet: usize, t: usize, release: Interval) {
        let outlet = &river.outlets[outlet];
        if let Some(site) = outlet.feeds() {
            let arrival = Arrival { site, t, share: outlet.returned };
            self.arrive(arrival, release, outlet.pump.is_some());
        }
    }

    fn arrive(&mut self, arrival: Arrival, sent: Interval, is_pumped: bool) {
        let place = (arrival.site, arrival.t);
        let volume = sent.scaled(arrival.share);
        self.inflow[place] = self.inflow[place] + volume;
        if !is_pumped {
            self.unpumped_inflow[place] = self.unpumped_inflow[place] + volume;
        }
    }

    /// The levels of `site` at the start of period `t`, and at its end.
    fn levels(&self, river: &River, site: usize, t: usize) -> [Interval; 2] {
        [t, t + 1].map(|passed| river.reservoirs[site].level_range(self.storage[(site, passed)]))
    }

    /// The head of the plant or pump at `outlet`.
    pub fn head(&self, river: &River, outlet: usize, t: usize) -> Interval {
        let own = &river.outlets[outlet];
        let [start, end] = self.levels(river, own.reservoir, t);
        if let (Some(pump), Some(filled)) = (&own.pump, own.feeds()) {
            let [to_start, to_end] = self.levels(river, filled, t);
            let least = pump.head([start.high, end.high], [to_start.low, to_end.low]);
            let greatest = pump.head([start.low, end.low], [to_start.high, to_end.high]);
            return Interval::new(least, greatest);
        }
        let Some(plant) = river.plant_in(outlet, t) else { return Interval::ZERO };
        let outflows = self.outflow[(own.reservoir, t)];
        plant.heads((start + end).scaled(0.5), outflows, self.releases[(outlet, t)])
    }

    /// The power of the plant or pump at `outlet`.
    fn power(&self, river: &River, outlet: usize, t: usize) -> Interval {
        let heads = self.head(river, outlet, t);
        let release = self.releases[(outlet, t)].high;
        if let Some(plant) = river.plant_in(outlet, t) {
            let raw = plant.powers_per_volume(heads).scaled(release).high;
            Interval::new(0.0, raw.min(plant.caps(heads).high))
        } else if let Some(pump) = &river.outlets[outlet].pump {
            Interval::new(pump.power(release * river.cumecs_per_volume[t], heads.high), 0.0)
        } else {
            Interval::ZERO
        }
    }

    pub fn range(&self, river: &River, quantity: Quantity, t: usize) -> Interval {
        match quantity {
            Quantity::Storage(site) => self.storage.end_of(site, t),
            Quantity::Level(site) => {
                river.reservoirs[site].level_range(self.storage.end_of(site, t))
            }
            Quantity::Spill(site) => {
                let mut allowed = river.allowed(quantity, t);
                if let Some(spills) = self.over_the_crest(river, site, t) {
                    allowed = allowed.narrowed_by(spills);
                }
                let most = allowed.high.min(self.outflow[(site, t)].high);
                Interval::new(allowed.low.min(most), most)
            }
            Quantity::Outflow(site) => self.outflow[(site, t)],
            Quantity::Release(outlet) => self.releases[(outlet, t)],
            Quantity::Power(outlet) => self.power(river, outlet, t),
        }
    }

    /// The range of `expression` in period `t`.
    pub fn of_expression(&self, river: &River, expression: &Expression, t: usize) -> Interval {
        match expression.single() {
            Some(quantity) => self.range(river, quantity, t),
            None => self.of_parts(river, expression, t, |_| true),
        }
    }

    /// What those parts of `expression` add in period `t` whose own periods are `counted`, with
    /// those from before the start.
    fn of_parts(
        &self,
        river: &River,
        expression: &Expression,
        t: usize,
        counted: impl Fn(usize) -> bool,
    ) -> Interval {
        let addends = expression.addends(t, &river.volume_per_flow).filter(|own| counted(own.t));
        let ranges = addends.map(|own| self.range(river, own.quantity, own.t).scaled(own.factor));
        ranges.sum::<Interval>().shifted(expression.before_start(t))
    }

    /// The least and most of `quantity` at any time.
    pub fn widest(&self, river: &River, quantity: Quantity) -> Interval {
        let ranges = (0..river.periods).map(|t| self.range(river, quantity, t));
        ranges.fold(Interval::EMPTY, Interval::hull)
    }

    /// A cost that no feasible schedule reaches, in size. Infeasible ones are scored above it.
    pub fn cost_ceiling(&self, river: &River) -> f64 {
        let sizes = river
            .costs()
            .map(|cost| cost.ceiling(|t| self.of_expression(river, &cost.expression, t)));
        1.01 * (1.0 + sizes.sum::<f64>())
    }
}
