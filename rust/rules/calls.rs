//! What the sites below a dam ask of it: their least flows, demands and targets, less the water that
//! reaches them from elsewhere and the part that falls to its partners. A store on the way is asked
//! first, and the dam brings it only what its own water does not cover.
//!
//! Where water takes some periods to reach a site, the dam serves the demand of that later period,
//! and takes the site's other inflows to stay as they are now.

use super::needs::{ByFlow, ByNeed, Given, Need, Outlook, SiteNeed};
use super::partners::{Partners, Shares};
use super::reach::{Reach, Reached, Role};
use super::targets::Targets;
use super::trace::{Trace, has_demand, has_least_flow, is_transfer};
use crate::lanes::Real;
use crate::river::negligible::RuleWeights;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// A lake that the dam's water takes some periods to reach spreads its last water over so many
/// times those periods. With less than e = 2.72, help would come too late.
const RESERVE_PER_DELAY: f64 = 3.0;

/// The sites that one dam serves, and the other dams that serve them too.
#[derive(Default)]
pub struct Served {
    pub reach: Reach,
    pub partners: Partners,
    /// Whether any of them can have a least flow, or is a store to keep above its minimum.
    pub has_least_flows: bool,
}

impl Served {
    pub fn new(river: &River, reach: Reach, partners: Partners) -> Served {
        let asks = |next: &Reached| next.role != Role::PassesOn || has_least_flow(river, next.site);
        Served { has_least_flows: reach.sites.iter().any(asks), reach, partners }
    }

    pub fn by_each_site(river: &River, weights: &RuleWeights, targets: &Targets) -> Vec<Served> {
        let sites = 0..river.reservoirs.len();
        let asks = |site| {
            has_demand(river, site)
                || has_least_flow(river, site)
                || targets.has_any_at(river, site)
        };
        let asking: Vec<bool> = sites.clone().map(asks).collect();
        let enters = |flow, _| match flow {
            Quantity::Release(outlet) => is_transfer(river, weights, outlet),
            _ => true,
        };
        let matters = |next: &Reached| next.role == Role::ToppedUp || asking[next.site];
        let reach_of = |dam| match holds_or_diverts(river, dam) {
            true => Reach::below(river, dam, &enters, matters),
            false => Reach::default(),
        };
        let reaches: Vec<Reach> = sites.map(reach_of).collect();
        let partners = Partners::of_each_site(river, &reaches);
        reaches
            .into_iter()
            .zip(partners)
            .map(|(reach, own)| Served::new(river, reach, own))
            .collect()
    }
}

/// A site that does neither passes on all its water, whatever the sites below it want.
pub fn holds_or_diverts(river: &River, site: usize) -> bool {
    let reservoir = &river.reservoirs[site];
    reservoir.has_free_storage()
        || river.outlets_of(reservoir).iter().any(|outlet| outlet.river_share() < 1.0)
}

pub struct Calls<R> {
    /// On each outlet of the dam at hand, and last on its river outflow. Empty if it serves no site.
    pub on_dam: Vec<ByNeed<R>>,
    pub shares: Shares<R>,
    /// The calls on each flow, while they are worked out. They are 0 otherwise.
    on_flows: ByFlow<ByNeed<R>>,
    /// By site: the water that reaches it whatever the dam does.
    other_water: Vec<R>,
}

/// What a site has for a `need` without the dam, given the `other_water` that reaches it.
#[inline(always)]
fn on_hand<R: Real>(given: Given<R>, next: &Reached, then: usize, need: Need, other_water: R) -> R {
    let Given { trace, today, wishes } = given;
    if next.role == Role::PassesOn {
        return other_water;
    }
    let lake = &trace.river.reservoirs[next.site];
    let storage = today.state.storage[next.site];
    let water = lake.water_on_hand(today.t, storage, other_water);
    let floor = lake.floor[then];
    if next.role == Role::ToppedUp && need == Need::All {
        return water - wishes.sites[next.site].refill.at_most(lake.capacity[then]).at_least(floor);
    }
    let share_for_now = 1.0 / (1.0 + RESERVE_PER_DELAY * next.delay as f64);
    water - floor - (storage - floor) * (1.0 - share_for_now)
}

impl<R: Real> Calls<R> {
    pub fn new(trace: &Trace, zero: R) -> Self {
        Calls {
            on_dam: Vec::new(),
            shares: Shares::new(trace, zero),
            on_flows: ByFlow::filled(trace, ByNeed::both(zero)),
            other_water: vec![zero; trace.river.reservoirs.len()],
        }
    }

    /// Works out the calls on `dam`.
    #[inline(always)]
    pub fn find(&mut self, outlook: Outlook<R>, dam: usize, served: &Served) {
        let Given { trace, wishes, .. } = outlook.given;
        self.on_dam.clear();
        if served.reach.sites.is_empty() || wishes.is_planned {
            return;
        }
        outlook.find_other_water(&served.reach, &mut self.other_water);
        for need in [Need::LeastFlows, Need::All] {
            if need == Need::All || served.has_least_flows {
                let helps = need == Need::LeastFlows || wishes.sites[dam].helps_lakes_below;
                self.pass_up(outlook, served, need, helps);
            }
        }
        for flow in trace.river.flows_from(dam) {
            let none = ByNeed::both(outlook.zero());
            self.on_dam.push(std::mem::replace(self.on_flows.of(flow), none));
        }
    }

    /// From the last site up to the dam, each calls on the flow that feeds it for what it lacks.
    #[inline(always)]
    fn pass_up(&mut self, outlook: Outlook<R>, served: &Served, need: Need, helps_lakes: bool) {
        let Given { trace, today, .. } = outlook.given;
        let zero = outlook.zero();
        self.shares.find_offers(outlook, &served.partners, need);
        for (place, next) in served.reach.sites.iter().enumerate().rev() {
            let then = (today.t + next.delay).min(trace.river.periods - 1);
            let SiteNeed { taken, left } = outlook.site_need(
                next.site,
                then,
                need,
                #[inline(always)]
                |flow| std::mem::replace(self.on_flows.of(flow).of(need), zero),
            );
            if next.role == Role::LakeBelow && !helps_lakes {
                continue;
            }
            let has = on_hand(outlook.given, next, then, need, self.other_water[next.site]);
            let mut lacking = (taken + left - has).at_least(0.0);
            if let Some(meeting) = served.partners.meeting_at(place) {
                lacking = self.shares.left_by_partners(&served.partners, meeting, need, lacking);
            }
            *self.on_flows.of(next.fed_by).of(need) = lacking * (1.0 / next.share);
        }
    }
}
