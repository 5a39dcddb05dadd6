//! What the sites below a dam ask of it under a rule, as far as the next storage: their least flows
//! and demands, less the water that reaches them from elsewhere.
//!
//! Where water takes some periods to reach a site, the dam serves the demand of that later period,
//! and takes the site's other inflows to stay as they are now.

use super::rules::Trace;
use crate::lanes::Real;
use crate::river::course::Inflows;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// A site without storage that a dam's water can reach.
#[derive(Clone, Copy)]
struct Served {
    site: usize,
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
    /// Other sites without storage whose water flows to them, and that are simulated after the dam.
    /// Upstream ones come first.
    tributaries: Vec<usize>,
}

/// Whether site `r` itself has a demand or a least flow.
fn asks(river: &River, r: usize) -> bool {
    let has_minimum = |flow| (0..river.periods).any(|t| river.allowed(flow, t)[0] > 0.0);
    let mut outlets = river.reservoirs[r].outlets.clone();
    has_minimum(Quantity::Outflow(r))
        || outlets.any(|o| river.outlets[o].demand.is_some() || has_minimum(Quantity::Release(o)))
}

fn arriving_share(river: &River, r: usize) -> f64 {
    river.reservoirs[r].routing.shares.iter().map(|&(_, share)| share).sum()
}

/// Adds the sites without storage below site `r`, which the dam's water takes `delay` periods to
/// reach. A site that can be reached in two ways is served by the river.
fn add_below(river: &River, r: usize, delay: usize, served: &mut Vec<Served>) {
    let reservoir = &river.reservoirs[r];
    let usual = reservoir.routing.shares.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    let by_river = reservoir.downstream.zip(usual).map(|(site, &(lag, _))| Served {
        site,
        from: r,
        outlet: None,
        share: arriving_share(river, r),
        delay: delay + lag,
    });
    let by_outlets = reservoir.outlets.clone().filter_map(|o| {
        let (site, share) = (river.outlets[o].feeds()?, river.outlets[o].returned);
        Some(Served { site, from: r, outlet: Some(o), share, delay })
    });
    for next in by_river.into_iter().chain(by_outlets).filter(|next| next.share > 0.0) {
        let is_new = served.iter().all(|known| known.site != next.site);
        if is_new && !river.reservoirs[next.site].has_free_storage() {
            served.push(next);
            add_below(river, next.site, next.delay, served);
        }
    }
}

impl Downstream {
    /// For each site of the river.
    pub fn of_each(river: &River) -> Vec<Downstream> {
        let (sites, count) = (&river.reservoirs, river.reservoirs.len());
        let asking: Vec<bool> =
            (0..count).map(|r| !sites[r].has_free_storage() && asks(river, r)).collect();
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
            add_below(river, r, 0, served);
            for next in served.iter().rev() {
                counts[next.site] |= asking[next.site];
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
}

/// The calls on one dam. Each is a pair: for the least flows alone, and with the demands too.
pub struct Calls<R> {
    /// By period: on each outlet of the dam, and last on its river outflow.
    on_dam: Vec<[R; 2]>,
    /// In the period at hand: the calls on each outlet, and on each site's river outflow.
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

    /// Those of period `t`, for a dam with this many `outlets`. Empty if it serves no site.
    #[inline(always)]
    pub fn in_period(&self, t: usize, outlets: usize) -> &[[R; 2]] {
        self.on_dam.get(t * (outlets + 1)..(t + 1) * (outlets + 1)).unwrap_or(&[])
    }

    /// What site `r` takes from the river in period `t`, and what it must leave in it. `level` is 0
    /// for the least flows alone. The calls on the site are used up.
    #[inline(always)]
    fn needs(&mut self, trace: &Trace, r: usize, t: usize, level: usize, zero: R) -> [R; 2] {
        let (river, mut taken, mut returned) = (&*trace.river, zero, zero);
        for o in river.reservoirs[r].outlets.clone() {
            let (outlet, [min, max]) = (&river.outlets[o], trace.release[o * river.periods + t]);
            let demand = outlet.demand.as_ref().map_or(0.0, |demand| demand[t] * level as f64);
            let call = std::mem::replace(&mut self.on_outlets[o][level], zero);
            let release = call.at_least(demand).at_most(max).at_least(min);
            taken = taken + release * (1.0 - outlet.river_share());
            returned = returned + release * outlet.river_share();
        }
        let [min, max] = trace.outflow[r * river.periods + t];
        let call = std::mem::replace(&mut self.on_rivers[r][level], zero);
        [taken, call.at_most(max).at_least(min).max(returned)]
    }

    /// Works out the calls on dam `r`.
    #[inline(always)]
    pub fn find(
        &mut self,
        trace: &Trace,
        r: usize,
        below: &Downstream,
        inflows: &Inflows<R>,
        zero: R,
    ) {
        let (river, Downstream { served, tributaries }) = (&*trace.river, below);
        self.on_dam.clear();
        for t in 0..if served.is_empty() { 0 } else { river.periods } {
            for site in served.iter().map(|next| next.site).chain(tributaries.iter().copied()) {
                self.other_water[site] = inflows.so_far(river, site, t, zero);
            }
            for &site in tributaries {
                let [taken, _] = self.needs(trace, site, t, 1, zero);
                let passed =
                    (self.other_water[site] - taken).at_least(0.0) * arriving_share(river, site);
                if let Some(next) = river.reservoirs[site].downstream {
                    self.other_water[next] = self.other_water[next] + passed;
                }
            }
            for &Served { site, from, outlet, share, delay } in served.iter().rev() {
                for level in 0..2 {
                    let [taken, left] =
                        self.needs(trace, site, (t + delay).min(river.periods - 1), level, zero);
                    let call =
                        (taken + left - self.other_water[site]).at_least(0.0) * (1.0 / share);
                    match outlet {
                        Some(o) => self.on_outlets[o][level] = call,
                        None => self.on_rivers[from][level] = call,
                    }
                }
            }
            let on_outlets = &mut self.on_outlets[river.reservoirs[r].outlets.clone()];
            for call in on_outlets.iter_mut().chain([&mut self.on_rivers[r]]) {
                self.on_dam.push(std::mem::replace(call, [zero; 2]));
            }
        }
    }
}
