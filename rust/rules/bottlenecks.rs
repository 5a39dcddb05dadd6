//! How much a dam can send to the sites below it: no more than each can pass, and of water that it
//! only lets go, no more than does no damage. As for the calls, their other inflows are taken to stay
//! as they are now.

use super::calls::holds_or_diverts;
use super::needs::{Given, Need, Outlook};
use super::reach::{Reach, Role};
use super::targets::Targets;
use super::trace::Trace;
use crate::lanes::Real;
use crate::river::quantity::Quantity;
use crate::river::spillway::Spillway;
use crate::river::system::River;

/// The sites below one dam that cannot take every flow, and those on the way to them.
#[derive(Default)]
pub struct Bottlenecks {
    /// Its sites are in the order in which they are operated.
    reach: Reach,
    /// The flows of later dams that lead straight to those sites.
    later_flows: Vec<Quantity>,
}

/// The site that a release or a river outflow leads to, and the share of it that arrives.
#[inline(always)]
fn leads_to(river: &River, flow: Quantity) -> Option<(usize, f64)> {
    if let Quantity::Release(o) = flow {
        let outlet = &river.outlets[o];
        return outlet.feeds().filter(|_| !outlet.closes_loop).map(|next| (next, outlet.returned));
    }
    let reservoir = &river.reservoirs[river.site_of(flow)];
    reservoir.downstream.map(|next| (next, reservoir.arriving_share()))
}

impl Bottlenecks {
    pub fn of_each_site(river: &River, targets: &Targets) -> Vec<Bottlenecks> {
        let sites = 0..river.reservoirs.len();
        let has_no_spillway =
            |site: usize| matches!(river.reservoirs[site].spillway, Spillway::None);
        let is_narrow = |site: usize| {
            let outflow = Quantity::Outflow(site);
            has_no_spillway(site)
                || targets.harmless_outflow.row(site).iter().any(|most| most.is_finite())
                || (0..river.periods).any(|t| river.allowed(outflow, t).high.is_finite())
                || river.limits_with(outflow).any(|(limit, _)| limit.is_sum_or_total())
        };
        let narrow: Vec<bool> = sites.clone().map(is_narrow).collect();
        let turn = |site: usize| river.order.iter().position(|&own| own == site);
        let below = |dam: usize| {
            if !holds_or_diverts(river, dam) {
                return Bottlenecks::default();
            }
            let enters = |_, store| has_no_spillway(store);
            let mut reach = Reach::below(river, dam, &enters, |next| narrow[next.site]);
            reach.sites.sort_by_cached_key(|next| turn(next.site));
            let later = river.order.iter().rev().take_while(|&&site| site != dam);
            let later_flows = later
                .filter(|&&site| reach.find(site).is_none() && !reach.tributaries.contains(&site))
                .flat_map(|&site| river.flows_from(site))
                .filter(|&flow| {
                    leads_to(river, flow).is_some_and(|(next, _)| reach.find(next).is_some())
                });
            Bottlenecks { later_flows: later_flows.collect(), reach }
        };
        sites.map(below).collect()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.reach.sites.is_empty()
    }
}

/// The most water that a site, or a flow that leads to it, can take.
#[derive(Clone, Copy)]
pub struct Room<R> {
    pub within_limits: R,
    pub without_damage: R,
}

pub struct Rooms<R> {
    /// By site. Those that are not below the dam at hand have room for any flow.
    at_sites: Vec<Room<R>>,
    other_water: Vec<R>,
}

impl<R: Real> Rooms<R> {
    pub fn new(trace: &Trace, zero: R) -> Self {
        let sites = trace.river.reservoirs.len();
        Rooms { at_sites: vec![Self::for_any(zero); sites], other_water: vec![zero; sites] }
    }

    #[inline(always)]
    fn for_any(zero: R) -> Room<R> {
        let any = zero.splat(f64::INFINITY);
        Room { within_limits: any, without_damage: any }
    }

    #[inline(always)]
    pub fn for_flow(&self, river: &River, flow: Quantity) -> Room<R> {
        match leads_to(river, flow) {
            Some((next, share)) if share > 0.0 => Room {
                within_limits: self.at_sites[next].within_limits * (1.0 / share),
                without_damage: self.at_sites[next].without_damage * (1.0 / share),
            },
            _ => Self::for_any(self.other_water[0]),
        }
    }

    /// Takes a `volume` of `flow` out of the room at the site that it leads to.
    #[inline(always)]
    pub fn reserve(&mut self, river: &River, flow: Quantity, volume: R) {
        if let Some((next, share)) = leads_to(river, flow) {
            let room = &mut self.at_sites[next].within_limits;
            *room = (*room - volume.at_most(f64::MAX) * share).at_least(0.0);
        }
    }

    /// What `site` can pass in period `t`.
    #[inline(always)]
    fn passed_by(&self, outlook: Outlook<R>, site: usize, t: usize) -> Room<R> {
        let Given { trace, .. } = outlook.given;
        let river = &*trace.river;
        let reservoir = &river.reservoirs[site];
        let (mut diverted, mut through_outlets) = (outlook.zero(), outlook.zero());
        for o in reservoir.outlets.clone() {
            let flow = Quantity::Release(o);
            let most = outlook.range(flow, t).high.min(self.for_flow(river, flow).within_limits);
            if river.outlets[o].closes_loop {
                diverted = diverted + outlook.range(flow, t).low;
            } else if river.outlets[o].to_river() {
                through_outlets = through_outlets + most;
            } else {
                diverted = diverted + most;
            }
        }
        let outflow = Quantity::Outflow(site);
        let below = self.for_flow(river, outflow);
        let mut in_river = outlook.range(outflow, t).high.min(below.within_limits);
        if matches!(reservoir.spillway, Spillway::None) {
            in_river = in_river.min(through_outlets);
        }
        let harmless = below.without_damage.at_most(trace.targets.harmless_outflow[(site, t)]);
        let taken = outlook.own_need(site, t, Need::All).taken;
        Room { within_limits: diverted + in_river, without_damage: taken + harmless }
    }

    /// Works out the room at the sites below a dam, which holds until [`Self::forget`].
    #[inline(always)]
    pub fn find(&mut self, outlook: Outlook<R>, below: &Bottlenecks) {
        let Given { trace, today, .. } = outlook.given;
        let river = &*trace.river;
        outlook.find_other_water(&below.reach, &mut self.other_water);
        for &flow in &below.later_flows {
            let Some((next, share)) = leads_to(river, flow) else { continue };
            let least = trace.allowed(flow, today.t).low;
            self.other_water[next] = self.other_water[next] + least * share;
        }
        for next in below.reach.sites.iter().rev() {
            let then = (today.t + next.delay).min(river.periods - 1);
            let passed = self.passed_by(outlook, next.site, then);
            let mut taken_up = self.other_water[next.site];
            if next.role != Role::PassesOn {
                let storage = today.state.storage[next.site];
                taken_up = river.reservoirs[next.site].water_on_hand(today.t, storage, taken_up)
                    - trace.highest[(next.site, then)];
            }
            self.at_sites[next.site] = Room {
                within_limits: (passed.within_limits - taken_up).at_least(0.0),
                without_damage: (passed.without_damage - taken_up).at_least(0.0),
            };
        }
    }

    #[inline(always)]
    pub fn forget(&mut self, below: &Bottlenecks) {
        for next in &below.reach.sites {
            self.at_sites[next.site] = Self::for_any(self.other_water[0]);
        }
    }
}
