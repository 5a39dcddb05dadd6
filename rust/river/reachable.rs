//! The ranges that any feasible schedule stays within, found by passing ranges down the river and
//! along time.

use super::limit::Baseline;
use super::quantity::Quantity;
use super::system::{Reservoir, River};

type Interval = [f64; 2];

#[derive(Clone, Copy)]
pub enum Head {
    Least,
    Greatest,
}

/// All ranges are finite, unless a pump can send any amount round a loop. Such input is refused.
pub struct ReachableRanges {
    periods: usize,
    /// By reservoir: at the start, and after each period.
    storage: Vec<Interval>,
    /// By reservoir and period: local inflow and arrivals together.
    inflow: Vec<Interval>,
    /// The same without what pumps bring.
    unpumped_inflow: Vec<Interval>,
    outflow: Vec<Interval>,
    /// By outlet and period.
    release: Vec<Interval>,
    /// Whether some range came out empty, which proves that no schedule is feasible. Such a range
    /// is replaced by a point.
    pub contradictory: bool,
}

/// Reservoir `r`, and those whose water can come to it.
fn feeding(river: &River, r: usize) -> Vec<usize> {
    let (mut found, mut is_found) = (vec![r], vec![false; river.reservoirs.len()]);
    is_found[r] = true;
    loop {
        let before = found.len();
        for &k in river.order.iter().rev() {
            let reservoir = &river.reservoirs[k];
            let fed = river.outlets_of(reservoir).iter().filter_map(|outlet| outlet.feeds());
            if !is_found[k] && fed.chain(reservoir.downstream).any(|next| is_found[next]) {
                is_found[k] = true;
                found.push(k);
            }
        }
        if found.len() == before {
            return found;
        }
    }
}

impl ReachableRanges {
    pub fn of(river: &River) -> ReachableRanges {
        let (periods, count) = (river.periods, river.reservoirs.len());
        let local = river.reservoirs.iter().flat_map(|reservoir| &reservoir.inflow);
        let mut ranges = ReachableRanges {
            periods,
            storage: vec![[0.0; 2]; count * (periods + 1)],
            inflow: local.clone().map(|&inflow| [inflow; 2]).collect(),
            unpumped_inflow: local.map(|&inflow| [inflow; 2]).collect(),
            outflow: vec![[0.0; 2]; count * periods],
            release: vec![[0.0; 2]; river.outlets.len() * periods],
            contradictory: false,
        };
        for (r, storage) in ranges.storage.chunks_mut(periods + 1).enumerate() {
            storage[0] = [river.reservoirs[r].initial; 2];
            (0..periods).for_each(|t| storage[t + 1] = river.allowed(Quantity::Storage(r), t));
        }
        for o in (0..river.outlets.len()).filter(|&o| river.outlets[o].closes_loop) {
            // A cyclic delay lends water from the end of the horizon, so more can be on hand.
            let lends = river.reservoirs.iter().any(|reservoir| reservoir.routing.cyclic);
            if !lends || (0..periods).any(|t| ranges.most_released(river, o, t).is_infinite()) {
                ranges.hold_to_the_water(river, river.outlets[o].reservoir);
            }
            for t in 0..periods {
                let least = river.allowed(Quantity::Release(o), t)[0];
                ranges.deliver(river, o, t, [least, ranges.most_released(river, o, t)]);
            }
        }
        for &r in &river.order {
            let gains = ranges.find_storage(river, r);
            for t in 0..periods {
                ranges.find_flows(river, r, t, gains[t]);
            }
        }
        ranges
    }

    /// Lowers the storage of reservoir `r` to all the water that has come to the sites that feed it.
    fn hold_to_the_water(&mut self, river: &River, r: usize) {
        let sites: Vec<&Reservoir> =
            feeding(river, r).into_iter().map(|k| &river.reservoirs[k]).collect();
        let mut water: f64 = sites.iter().map(|site| site.initial.abs()).sum();
        for t in 0..river.periods {
            let rain =
                |site: &Reservoir| -site.loss_range(t, [0.0, water.min(site.capacity[t])], 0.0)[0];
            water +=
                sites.iter().map(|site| site.inflow[t].max(0.0) + rain(site).max(0.0)).sum::<f64>();
            let [low, high] = &mut self.storage[r * (river.periods + 1) + t + 1];
            // With room for the tolerances of the other sites.
            *high = high.min(water * (1.0 + 1e-5)).max(*low);
        }
    }

    /// The volume that outlet `o` can pump within its capacity. Infinite without a pump or a head.
    pub fn most_pumped(&self, river: &River, o: usize, t: usize, head: Head) -> f64 {
        let Some(pump) = &river.outlets[o].pump else { return f64::INFINITY };
        let head = self.head(river, o, t)[head as usize];
        pump.capacity / pump.power(river.cumecs_per_volume[t], head).abs()
    }

    /// The most that outlet `o` can pass, however much water there is.
    pub fn most_released(&self, river: &River, o: usize, t: usize) -> f64 {
        river.allowed(Quantity::Release(o), t)[1].min(self.most_pumped(river, o, t, Head::Least))
    }

    /// `range` cut down to `within`.
    fn narrowed(&mut self, range: Interval, within: Interval) -> Interval {
        let (low, high) = (range[0].max(within[0]), range[1].min(within[1]));
        self.contradictory |= low > high + 1e-12 * low.abs();
        let low = low.min(range[1]);
        [low, high.max(low)]
    }

    /// What the limits allow to `quantity` in period `t`, for any state that can come before it.
    fn allowed(&self, river: &River, quantity: Quantity, t: usize) -> Interval {
        let mut range = river.allowed_from(quantity, t, self.storage(river.site_of(quantity), t));
        for limit in
            river.limits_on(quantity).filter(|l| matches!(l.baseline, Baseline::Previous(_)))
        {
            let Some(band) = limit.band(t) else { continue };
            let before = match t {
                0 => [river.initial_basis(limit); 2],
                _ => self.range(river, quantity, t - 1),
            };
            let baseline = before.map(|value| limit.baseline_at(t, value, &river.volume_per_flow));
            range = [range[0].max(baseline[0] + band.min), range[1].min(baseline[1] + band.max)];
        }
        range
    }

    /// Fills in the storage of reservoir `r`, and returns its inflow less its evaporation.
    fn find_storage(&mut self, river: &River, r: usize) -> Vec<Interval> {
        let (reservoir, periods) = (&river.reservoirs[r], river.periods);
        let (first, mut gains) =
            (r * (periods + 1), self.inflow[r * periods..][..periods].to_vec());
        let mut changes = Vec::with_capacity(periods);
        for t in 0..periods {
            let start = self.storage[first + t];
            let leaving =
                river.leaving_within(r, |flow| river.allowed_from(flow, t, start), |_| true);
            let loss = reservoir.loss_range(t, start, 0.0);
            gains[t] = [gains[t][0] - loss[1], gains[t][1] - loss[0]];
            let [fall, rise] = [gains[t][0] - leaving[1], gains[t][1] - leaving[0]];
            let allowed = self.allowed(river, Quantity::Storage(r), t);
            let allowed = self.narrowed(self.storage[first + t + 1], allowed);
            self.storage[first + t + 1] =
                self.narrowed(allowed, [start[0] + fall, start[1] + rise]);
            changes.push([fall, rise]);
        }
        for t in (1..periods).rev() {
            let (end, [fall, rise]) = (self.storage[first + t + 1], changes[t]);
            self.storage[first + t] =
                self.narrowed(self.storage[first + t], [end[0] - rise, end[1] - fall]);
        }
        gains
    }

    fn find_flows(&mut self, river: &River, r: usize, t: usize, gain: Interval) {
        let (start, end) = (self.storage(r, t), self.storage(r, t + 1));
        let (least, most) = (start[0] + gain[0] - end[1], start[1] + gain[1] - end[0]);
        let diverted = river.released_within(r, |q| river.allowed(q, t), |o| 1.0 - o.river_share());
        let allowed = river.river_range(r, t);
        let outflow = self.narrowed(allowed, self.allowed(river, Quantity::Outflow(r), t));
        let outflow = self.narrowed(outflow, [least - diverted[1], most - diverted[0]]);
        self.outflow[r * self.periods + t] = outflow;
        for (next, when, share) in river.arrivals(r, t) {
            self.arrive(next, when, outflow, share, false);
        }
        for o in river.reservoirs[r].outlets.clone() {
            let (outlet, quantity) = (&river.outlets[o], Quantity::Release(o));
            let top = match outlet.river_share() {
                0.0 => most - allowed[0],
                share => most.min(outflow[1] / share),
            };
            let release =
                self.narrowed(river.allowed(quantity, t), self.allowed(river, quantity, t));
            let release =
                self.narrowed(release, [0.0, top.min(self.most_pumped(river, o, t, Head::Least))]);
            self.release[o * self.periods + t] = release;
            if !outlet.closes_loop {
                self.deliver(river, o, t, release);
            }
        }
    }

    fn deliver(&mut self, river: &River, o: usize, t: usize, release: Interval) {
        if let Some(next) = river.outlets[o].feeds() {
            self.arrive(
                next,
                t,
                release,
                river.outlets[o].returned,
                river.outlets[o].pump.is_some(),
            );
        }
    }

    fn arrive(&mut self, r: usize, t: usize, volume: Interval, share: f64, is_pumped: bool) {
        let add =
            |sum: &mut Interval| *sum = [sum[0] + share * volume[0], sum[1] + share * volume[1]];
        add(&mut self.inflow[r * self.periods + t]);
        if !is_pumped {
            add(&mut self.unpumped_inflow[r * self.periods + t]);
        }
    }

    /// The storage of reservoir `r` after `t` periods.
    pub fn storage(&self, r: usize, t: usize) -> Interval {
        self.storage[r * (self.periods + 1) + t]
    }

    /// Local inflow and arrivals together, but for what pumps bring.
    pub fn unpumped_inflow(&self, r: usize, t: usize) -> Interval {
        self.unpumped_inflow[r * self.periods + t]
    }

    /// The lowest and highest levels of reservoir `r`, each at the start and end of period `t`.
    fn levels(&self, river: &River, r: usize, t: usize) -> [Interval; 2] {
        let [start, end] = [t, t + 1].map(|k| river.reservoirs[r].level_range(self.storage(r, k)));
        [[start[0], end[0]], [start[1], end[1]]]
    }

    /// The head of the plant or pump at outlet `o`.
    pub fn head(&self, river: &River, o: usize, t: usize) -> Interval {
        let outlet = &river.outlets[o];
        let [low, high] = self.levels(river, outlet.reservoir, t);
        if let (Some(pump), Some(next)) = (&outlet.pump, outlet.feeds()) {
            let [to_low, to_high] = self.levels(river, next, t);
            return [pump.head(high, to_low), pump.head(low, to_high)];
        }
        let Some(plant) = &outlet.plant else { return [0.0; 2] };
        let flows = self.range(river, Quantity::Outflow(outlet.reservoir), t);
        let flows = flows.map(|volume| volume * river.flow_per_volume[t]);
        let [lowest, highest] = plant.tailwater().map_or(flows, |c| c.extremes(flows[0], flows[1]));
        [plant.head(low[0], low[1], highest), plant.head(high[0], high[1], lowest)]
    }

    /// The power of the plant or pump at outlet `o`.
    pub fn power(&self, river: &River, o: usize, t: usize) -> Interval {
        let (outlet, heads) = (&river.outlets[o], self.head(river, o, t));
        let cumecs = self.release[o * self.periods + t][1] * river.cumecs_per_volume[t];
        match (&outlet.plant, &outlet.pump) {
            (Some(plant), _) => [0.0, plant.raw_powers(cumecs, heads)[1].min(plant.capacity)],
            (_, Some(pump)) => [pump.power(cumecs, heads[1]), 0.0],
            _ => [0.0; 2],
        }
    }

    pub fn range(&self, river: &River, quantity: Quantity, t: usize) -> Interval {
        match quantity {
            Quantity::Storage(r) => self.storage(r, t + 1),
            Quantity::Level(r) => river.reservoirs[r].level_range(self.storage(r, t + 1)),
            Quantity::Spill(r) => {
                let [least, most] = river.allowed(quantity, t);
                let most = most.min(self.outflow[r * self.periods + t][1]);
                [least.min(most), most]
            }
            Quantity::Outflow(r) => self.outflow[r * self.periods + t],
            Quantity::Release(o) => self.release[o * self.periods + t],
            Quantity::Power(o) => self.power(river, o, t),
            Quantity::NetPower(group) => river.groups[group].iter().fold([0.0; 2], |sum, &o| {
                let power = self.power(river, o, t);
                [sum[0] + power[0], sum[1] + power[1]]
            }),
        }
    }

    /// The least and most of `quantity` at any time.
    pub fn widest(&self, river: &River, quantity: Quantity) -> Interval {
        let ranges = (0..self.periods).map(|t| self.range(river, quantity, t));
        ranges.fold([f64::INFINITY, f64::NEG_INFINITY], |a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// A cost that no feasible schedule reaches, in size. Infeasible ones are scored above it.
    pub fn cost_ceiling(&self, river: &River) -> f64 {
        let sizes = river.costs().map(|cost| cost.ceiling(|t| self.range(river, cost.quantity, t)));
        1.01 * (1.0 + sizes.sum::<f64>())
    }
}
