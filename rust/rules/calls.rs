//! What the sites below a dam ask of it: their least flows and demands, less the water that reaches
//! them from elsewhere. The river carries a call as far as the next storage. A transfer or a pump
//! carries one from a store too, for what the store's own water does not cover.
//!
//! Where water takes some periods to reach a site, the dam serves the demand of that later period,
//! and takes the site's other inflows to stay as they are now.

use super::state::{State, Wishes};
use super::trace::{Trace, has_demand, has_least_flow, is_transfer};
use crate::lanes::Real;
use crate::river::system::River;

/// A call is a pair, with these places: for the least flows alone, and with the demands too.
pub const LEAST: usize = 0;
pub const ALL: usize = 1;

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

fn arriving_share(river: &River, r: usize) -> f64 {
    river.reservoirs[r].routing.shares.iter().map(|&(_, share)| share).sum()
}

fn by_outlet(river: &River, o: usize, delay: usize) -> Option<Served> {
    let outlet = &river.outlets[o];
    let (site, from, share) = (outlet.feeds()?, outlet.reservoir, outlet.returned);
    let stores = river.reservoirs[site].has_free_storage();
    (!stores || is_transfer(outlet)).then_some(Served {
        site,
        stores,
        from,
        outlet: Some(o),
        share,
        delay,
    })
}

/// Adds `next` and the sites below it, but for `dam` itself. A site that can be reached in two ways
/// is served by the river.
fn add(river: &River, dam: usize, next: Served, served: &mut Vec<Served>) {
    if next.share > 0.0 && next.site != dam && served.iter().all(|known| known.site != next.site) {
        served.push(next);
        add_below(river, dam, next.site, next.delay, served);
    }
}

/// Adds the sites below site `r`, which the dam's water takes `delay` periods to reach.
fn add_below(river: &River, dam: usize, r: usize, delay: usize, served: &mut Vec<Served>) {
    let reservoir = &river.reservoirs[r];
    let usual = reservoir.routing.shares.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    let next = reservoir.downstream.filter(|&site| !river.reservoirs[site].has_free_storage());
    let by_river = next.zip(usual).map(|(site, &(lag, _))| Served {
        site,
        stores: false,
        from: r,
        outlet: None,
        share: arriving_share(river, r),
        delay: delay + lag,
    });
    let onward = reservoir.outlets.clone().filter(|&o| !river.outlets[o].closes_loop);
    for next in by_river.into_iter().chain(onward.filter_map(|o| by_outlet(river, o, delay))) {
        add(river, dam, next, served);
    }
}

impl Downstream {
    pub fn of_each_site(river: &River) -> Vec<Downstream> {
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
            let (Downstream { served, tributaries }, mut counts) =
                (&mut all[r], vec![false; count]);
            add_below(river, r, r, 0, served);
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
    pub fn of_loop(river: &River, o: usize) -> Downstream {
        let mut served = Vec::new();
        if let Some(next) = by_outlet(river, o, 0) {
            add(river, next.from, next, &mut served);
        }
        Downstream { served, tributaries: Vec::new() }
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
    pub on_dam: Vec<[R; 2]>,
    /// While they are worked out: the calls on each outlet, and on each site's river outflow.
    on_outlets: Vec<[R; 2]>,
    on_rivers: Vec<[R; 2]>,
    /// By site: the water that reaches it whatever the dam does.
    other_water: Vec<R>,
}

impl<R: Real> Calls<R> {
    pub fn new(river: &River, zero: R) -> Self {
        Calls {
            on_dam: Vec::new(),
            on_outlets: vec![[zero; 2]; river.outlets.len()],
            on_rivers: vec![[zero; 2]; river.reservoirs.len()],
            other_water: vec![zero; river.reservoirs.len()],
        }
    }

    /// What site `r` takes from the river in period `t`, and what it must leave in it, for a call
    /// of this `kind`. The calls on the site are used up.
    #[inline(always)]
    pub fn needs(&mut self, trace: &Trace, r: usize, t: usize, kind: usize, zero: R) -> [R; 2] {
        let (river, mut taken, mut returned) = (&*trace.river, zero, zero);
        for o in river.reservoirs[r].outlets.clone() {
            let (outlet, [min, max]) = (&river.outlets[o], trace.release[o * river.periods + t]);
            let demand =
                outlet.demand.as_ref().filter(|_| kind == ALL).map_or(0.0, |demand| demand[t]);
            let call = std::mem::replace(&mut self.on_outlets[o][kind], zero);
            let release = call.at_least(demand).at_most(max).at_least(min);
            taken = taken + release * (1.0 - outlet.river_share());
            returned = returned + release * outlet.river_share();
        }
        let [min, max] = trace.outflow[r * river.periods + t];
        let call = std::mem::replace(&mut self.on_rivers[r][kind], zero);
        [taken, call.at_most(max).at_least(min).max(returned)]
    }

    /// Works out the calls on dam `r`. `inflow` is the water known so far to reach each site.
    #[inline(always)]
    pub fn find(
        &mut self,
        trace: &Trace,
        (r, Downstream { served, tributaries }): (usize, &Downstream),
        state: &State<R>,
        wishes: &Wishes<R>,
        inflow: &[R],
    ) {
        self.on_dam.clear();
        if served.is_empty() || wishes.is_planned {
            return;
        }
        let (river, t, zero) = (&*trace.river, state.t, inflow[r].splat(0.0));
        for site in served.iter().map(|next| next.site).chain(tributaries.iter().copied()) {
            self.other_water[site] = inflow[site];
        }
        for &site in tributaries {
            let [taken, _] = self.needs(trace, site, t, ALL, zero);
            let passed =
                (self.other_water[site] - taken).at_least(0.0) * arriving_share(river, site);
            if let Some(next) = river.reservoirs[site].downstream {
                self.other_water[next] = self.other_water[next] + passed;
            }
        }
        for &Served { site, stores, from, outlet, share, delay } in served.iter().rev() {
            let (then, mut on_hand) =
                ((t + delay).min(river.periods - 1), [self.other_water[site]; 2]);
            if stores {
                let (lake, start) = (&river.reservoirs[site], state.last.storage[site]);
                let (water, floor) = (on_hand[ALL] + start - lake.loss(t, start), lake.floor[then]);
                let refill = wishes.sites[site].refill.at_most(lake.capacity[then]).at_least(floor);
                on_hand = [water - floor, water - refill];
            }
            for kind in [LEAST, ALL] {
                let [taken, left] = self.needs(trace, site, then, kind, zero);
                let call = (taken + left - on_hand[kind]).at_least(0.0) * (1.0 / share);
                match outlet {
                    Some(o) => self.on_outlets[o][kind] = call,
                    None => self.on_rivers[from][kind] = call,
                }
            }
        }
        let on_outlets = &mut self.on_outlets[river.reservoirs[r].outlets.clone()];
        for call in on_outlets.iter_mut().chain([&mut self.on_rivers[r]]) {
            self.on_dam.push(std::mem::replace(call, [zero; 2]));
        }
    }
}
