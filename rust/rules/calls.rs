//! What the sites below a dam ask of it: their least flows and demands, less the water that reaches
//! them from elsewhere. A dam serves the sites downstream as far as the next reservoir. Through a
//! transfer or a pump it serves a reservoir too, with what that one's own water does not cover.
//!
//! Where water takes some periods to reach a site, the dam serves the demand of that later period,
//! and takes the site's other inflows to stay as they are now.

use super::sums::AskedFlows;
use super::today::Today;
use super::trace::{Trace, has_demand, has_least_flow, is_transfer};
use super::wishes::Wishes;
use crate::lanes::Real;
use crate::river::interval::Interval;
use crate::river::negligible::RuleWeights;
use crate::river::system::River;

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    LeastFlows,
    /// Those, and the demands.
    All,
}

/// The volume that is asked for, for each kind of [`Need`].
#[derive(Clone, Copy)]
pub struct Call<R> {
    pub least_flows: R,
    pub all: R,
}

impl<R: Real> Call<R> {
    #[inline(always)]
    fn of_both(volume: R) -> Self {
        Call { least_flows: volume, all: volume }
    }

    #[inline(always)]
    fn of(&mut self, need: Need) -> &mut R {
        if need == Need::All { &mut self.all } else { &mut self.least_flows }
    }
}

/// What a site needs of the water that comes to it.
pub struct SiteNeed<R> {
    /// What it takes out of the river, and what it must leave in it.
    pub taken: R,
    pub left: R,
}

/// A site that a dam's water can reach.
#[derive(Clone, Copy)]
struct Served {
    site: usize,
    stores: bool,
    /// The site before it, and the outlet there that feeds it. Without one, the river does.
    from: usize,
    outlet: Option<usize>,
    /// The share of that water that arrives.
    share: f64,
    /// Periods of travel from the dam.
    delay: usize,
}

/// The sites that one dam serves.
#[derive(Default)]
pub struct Downstream {
    /// Each after the one that it is fed from.
    served: Vec<Served>,
    /// Other sites without storage whose water flows to them, and that are operated after the dam.
    /// Upstream ones come first.
    tributaries: Vec<usize>,
}

/// Finds the sites that one dam serves.
struct Search<'a> {
    river: &'a River,
    weights: &'a RuleWeights,
    dam: usize,
    served: Vec<Served>,
}

impl Search<'_> {
    /// Adds `next` and the sites below it. A site that can be reached in two ways is served by the
    /// river.
    fn add(&mut self, next: Served) {
        let is_new = self.served.iter().all(|known| known.site != next.site);
        if next.share > 0.0 && next.site != self.dam && is_new {
            self.served.push(next);
            self.add_below(next.site, next.delay);
        }
    }

    fn add_through(&mut self, o: usize, delay: usize) {
        let outlet = &self.river.outlets[o];
        let Some(site) = outlet.feeds() else { return };
        let stores = self.river.reservoirs[site].has_free_storage();
        if !stores || is_transfer(self.river, self.weights, o) {
            let from = outlet.reservoir;
            self.add(Served { site, stores, from, outlet: Some(o), share: outlet.returned, delay });
        }
    }

    /// Adds the sites below the site `from`, which the dam's water takes `delay` periods to reach.
    fn add_below(&mut self, from: usize, delay: usize) {
        let river = self.river;
        let reservoir = &river.reservoirs[from];
        let usual = reservoir.routing.shares.iter().max_by(|a, b| a.1.total_cmp(&b.1));
        let next = reservoir.downstream.filter(|&site| !river.reservoirs[site].has_free_storage());
        if let Some((site, &(lag, _))) = next.zip(usual) {
            let share = reservoir.arriving_share();
            self.add(Served { site, stores: false, from, outlet: None, share, delay: delay + lag });
        }
        for outlet in reservoir.outlets.clone().filter(|&own| !river.outlets[own].closes_loop) {
            self.add_through(outlet, delay);
        }
    }
}

impl Downstream {
    pub fn of_each_site(river: &River, weights: &RuleWeights) -> Vec<Downstream> {
        let (sites, count) = (&river.reservoirs, river.reservoirs.len());
        let asking: Vec<bool> =
            (0..count).map(|r| has_demand(river, r) || has_least_flow(river, r)).collect();
        let mut all: Vec<Downstream> = (0..count).map(|_| Downstream::default()).collect();
        for (place, &r) in river.order.iter().enumerate() {
            // A site that neither stores nor diverts passes on all its water anyway.
            let diverts =
                river.outlets_of(&sites[r]).iter().any(|outlet| outlet.river_share() < 1.0);
            if !(sites[r].has_free_storage() || diverts) {
                continue;
            }
            let mut search = Search { river, weights, dam: r, served: Vec::new() };
            search.add_below(r, 0);
            all[r].served = search.served;
            let Downstream { served, tributaries } = &mut all[r];
            let mut counts = vec![false; count];
            for next in served.iter().rev() {
                counts[next.site] |= next.stores || asking[next.site];
                counts[next.from] |= counts[next.site];
            }
            served.retain(|next| counts[next.site]);
            for &site in river.order[place + 1..].iter().rev() {
                let joins = sites[site].downstream.is_some_and(|next| counts[next]);
                if joins && !counts[site] && !sites[site].has_free_storage() {
                    counts[site] = true;
                    tributaries.insert(0, site);
                }
            }
        }
        all
    }

    /// Those that outlet `o` serves, which closes a loop.
    pub fn of_loop(river: &River, weights: &RuleWeights, o: usize) -> Downstream {
        let mut search =
            Search { river, weights, dam: river.outlets[o].reservoir, served: Vec::new() };
        search.add_through(o, 0);
        Downstream { served: search.served, tributaries: Vec::new() }
    }

    pub fn sites(&self) -> impl Iterator<Item = usize> {
        self.served.iter().map(|next| next.site)
    }

    pub fn has_least_flows(&self, river: &River) -> bool {
        self.served.iter().any(|next| next.stores || has_least_flow(river, next.site))
    }
}

pub struct Calls<R> {
    /// On each outlet of the dam at hand, and last on its river outflow. Empty if it serves no site.
    pub on_dam: Vec<Call<R>>,
    /// While they are worked out: the calls on each outlet, and on each site's river outflow.
    on_outlets: Vec<Call<R>>,
    on_rivers: Vec<Call<R>>,
    /// By site: the water that reaches it whatever the dam does.
    other_water: Vec<R>,
    pub asked: AskedFlows<R>,
}

/// The `fixed` limits of a flow, narrowed by what the sums and totals ask of it, if there are any.
#[inline(always)]
fn with_asked<R: Real>(fixed: Interval, asked: Option<&Interval<R>>, zero: R) -> Interval<R> {
    match asked {
        Some(&asked) => fixed.in_lanes(zero).narrowed_by(asked),
        None => fixed.in_lanes(zero),
    }
}

impl<R: Real> Calls<R> {
    pub fn new(trace: &Trace, zero: R) -> Self {
        let sites = trace.river.reservoirs.len();
        Calls {
            on_dam: Vec::new(),
            on_outlets: vec![Call::of_both(zero); trace.river.outlets.len()],
            on_rivers: vec![Call::of_both(zero); sites],
            other_water: vec![zero; sites],
            asked: AskedFlows::new(trace, zero),
        }
    }

    /// What outlet `o` passes in period `t` for this `need`, with this `call` on it.
    #[inline(always)]
    pub fn own_need(&self, trace: &Trace, o: usize, t: usize, need: Need, call: R) -> R {
        let range = with_asked(trace.release[(o, t)], self.asked.releases.get(o), call);
        let demand = trace.river.outlets[o].demand.as_ref().filter(|_| need == Need::All);
        call.at_least(demand.map_or(0.0, |demand| demand[t])).min(range.high).max(range.low)
    }

    /// What `site` needs in period `t`. The calls on the site are used up.
    #[inline(always)]
    pub fn needs(
        &mut self,
        trace: &Trace,
        site: usize,
        t: usize,
        need: Need,
        zero: R,
    ) -> SiteNeed<R> {
        let mut taken = zero;
        let mut returned = zero;
        for o in trace.river.reservoirs[site].outlets.clone() {
            let call = std::mem::replace(self.on_outlets[o].of(need), zero);
            let release = self.own_need(trace, o, t, need, call);
            let share = trace.river.outlets[o].river_share();
            taken = taken + release * (1.0 - share);
            returned = returned + release * share;
        }
        let range = with_asked(trace.outflow[(site, t)], self.asked.outflow.get(site), zero);
        let call = std::mem::replace(self.on_rivers[site].of(need), zero);
        SiteNeed { taken, left: call.min(range.high).max(range.low).max(returned) }
    }

    /// Works out the calls on `dam`. `inflow` is the water known so far to reach each site.
    #[inline(always)]
    pub fn find(
        &mut self,
        trace: &Trace,
        dam: usize,
        Downstream { served, tributaries }: &Downstream,
        today: &Today<R>,
        wishes: &Wishes<R>,
        inflow: &[R],
    ) {
        self.on_dam.clear();
        if served.is_empty() || wishes.is_planned {
            return;
        }
        let river = &*trace.river;
        let t = today.t;
        let zero = inflow[dam].splat(0.0);
        for site in served.iter().map(|next| next.site).chain(tributaries.iter().copied()) {
            self.other_water[site] = inflow[site];
        }
        for &site in tributaries {
            let taken = self.needs(trace, site, t, Need::All, zero).taken;
            let passed = (self.other_water[site] - taken).at_least(0.0);
            if let Some(next) = river.reservoirs[site].downstream {
                self.other_water[next] =
                    self.other_water[next] + passed * river.reservoirs[site].arriving_share();
            }
        }
        for &Served { site, stores, from, outlet, share, delay } in served.iter().rev() {
            let then = (t + delay).min(river.periods - 1);
            let mut on_hand = Call::of_both(self.other_water[site]);
            if stores {
                let lake = &river.reservoirs[site];
                let water =
                    lake.water_on_hand(t, today.state.storage[site], self.other_water[site]);
                let floor = lake.floor[then];
                let refill = wishes.sites[site].refill.at_most(lake.capacity[then]).at_least(floor);
                on_hand = Call { least_flows: water - floor, all: water - refill };
            }
            for need in [Need::LeastFlows, Need::All] {
                let SiteNeed { taken, left } = self.needs(trace, site, then, need, zero);
                let call = match outlet {
                    Some(o) => &mut self.on_outlets[o],
                    None => &mut self.on_rivers[from],
                };
                *call.of(need) = (taken + left - *on_hand.of(need)).at_least(0.0) * (1.0 / share);
            }
        }
        let on_outlets = &mut self.on_outlets[river.reservoirs[dam].outlets.clone()];
        for call in on_outlets.iter_mut().chain([&mut self.on_rivers[dam]]) {
            self.on_dam.push(std::mem::replace(call, Call::of_both(zero)));
        }
    }
}
