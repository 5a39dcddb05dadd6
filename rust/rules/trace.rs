//! A river and one record of inflows, with what the operator works out once.

use std::sync::Arc;

use super::bottlenecks::Bottlenecks;
use super::calls::Served;
use super::partners::Partners;
use super::reach::{Reach, Reached, Role};
use super::targets::{Targets, is_served};
use super::totals::TotalPlan;
use crate::operation::repair_plan::early_spill_can_pay;
use crate::operation::steering::{Steering, Turn};
use crate::river::by_period::ByPeriod;
use crate::river::expression::Part;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::negligible::RuleWeights;
use crate::river::quantity::Quantity;
use crate::river::split::{NetCost, OutletUse};
use crate::river::system::{Outlet, River};

#[derive(Clone)]
pub struct Record {
    /// The periods to operate. The river may go on, for rules that look ahead at its demands.
    pub steps: usize,
    /// By period.
    pub seasons: Vec<usize>,
    /// What the family has made of the inflows up to each step: equally many numbers for each.
    pub signals: Vec<f64>,
}

/// The river's delays must not be cyclic.
pub struct Trace {
    pub river: Arc<River>,
    pub record: Record,
    pub weights: Arc<RuleWeights>,
    pub(super) sites: Vec<Site>,
    pub(super) loops: Vec<Loop>,
    pub(super) has_loop_without_pump: bool,
    /// The fixed limits by site, and by outlet.
    pub(super) outflow: ByPeriod<Interval>,
    pub(super) release: ByPeriod<Interval>,
    /// By site: the greatest storage. A limit may set it under the capacity.
    pub(super) highest: ByPeriod,
    /// By outlet.
    pub(super) uses: ByPeriod<OutletUse>,
    pub(super) totals: Vec<TotalPlan>,
    pub(super) sums_of_flows: Vec<SumOfFlows>,
    pub(super) targets: Targets,
    /// The flows that an earlier dam counts on to serve a site together with it.
    pub(super) shared_flows: Vec<Quantity>,
}

/// An outlet that closes a loop.
pub(super) struct Loop {
    pub outlet: usize,
    pub served: Served,
    pub steering: Steering,
}

/// A limit on a sum or a total of flows.
pub(super) struct SumOfFlows {
    /// The limit's `id`.
    pub limit: usize,
    /// In the order in which their sites are operated.
    pub parts: Vec<Part>,
}

/// A flow with a limit on how fast it may fall.
pub(super) struct Falling {
    pub flow: Quantity,
    /// The ramp's `id`.
    pub ramp: usize,
}

/// What holds for a site in every period.
pub(super) struct Site {
    pub served: Served,
    pub bottlenecks: Bottlenecks,
    pub steering: Steering,
    pub stores: bool,
    /// Whether it, or a site that it serves, can have a least flow.
    pub has_least_flows: bool,
    /// Whether it, or a site that it serves above the next lake, has a demand.
    pub has_demands: bool,
    /// Whether any of its own flows has a target.
    pub has_targets: bool,
    /// Whether it can pay to spill before the lake is full.
    pub spills_surplus: bool,
    pub has_plain_outlets: bool,
    pub falling: Vec<Falling>,
    /// The `id` of each limit by which its storage forces a least river outflow on it.
    pub forcing_curves: Vec<usize>,
    /// The places of its transfers that fill a store with water that would otherwise be lost.
    pub free_transfers: Vec<usize>,
    /// The share of its outflow that arrives in the same period, and whether any comes later.
    pub prompt_share: f64,
    pub is_delayed: bool,
}

/// Whether outlet `o` has no purpose of its own, and only leads water to another site.
pub(super) fn is_transfer(river: &River, weights: &RuleWeights, o: usize) -> bool {
    let outlet = &river.outlets[o];
    let has_purpose = outlet.plant.is_some() || weights.earns[o] || outlet.demand.is_some();
    outlet.feeds().is_some() && !has_purpose
}

pub(super) fn has_demand(river: &River, site: usize) -> bool {
    river.outlets_of(&river.reservoirs[site]).iter().any(|outlet| outlet.demand.is_some())
}

fn is_sum_of_flows(limit: &Limit) -> bool {
    limit.is_sum_or_total() && limit.expression.is_flow()
}

/// Whether `site` itself can have a least flow in some period.
pub(super) fn has_least_flow(river: &River, site: usize) -> bool {
    let mut flows = river.flows_from(site);
    flows.any(|flow| (0..river.periods).any(|t| river.allowed(flow, t).low > 0.0))
        || river.records.limit_parts_at(site).any(|(limit, _)| is_sum_of_flows(limit))
}

/// Whether an outlet has neither a demand nor a plant.
#[inline(always)]
pub(super) fn is_plain(outlet: &Outlet) -> bool {
    outlet.demand.is_none() && outlet.plant.is_none()
}

/// Whether spill is the only way for the water of `site` to be of use. Demands below do not count,
/// since they call for what they need.
fn must_spill_to_be_of_use(river: &River, weights: &RuleWeights, site: usize) -> bool {
    let outlets = river.outlets_of(&river.reservoirs[site]);
    let below = river.down_from(site).skip(1);
    let mut outlets_below = below.flat_map(|next| river.reservoirs[next].outlets.clone());
    let earns_below = outlets_below.any(|o| weights.earns[o] || river.outlets[o].plant.is_some());
    outlets.is_empty() || (earns_below && !outlets.iter().any(Outlet::to_river))
}

impl Site {
    fn of(
        river: &River,
        weights: &RuleWeights,
        targets: &Targets,
        site: usize,
        (served, bottlenecks): (Served, Bottlenecks),
    ) -> Site {
        let reservoir = &river.reservoirs[site];
        let outlets = river.outlets_of(reservoir);
        let stores = reservoir.has_free_storage();
        let steering = Steering::by_water(river, Turn::Site(site));
        let falling = river.records.local_limits(site).iter().filter_map(|limit| {
            let flow = limit.ramped().filter(|quantity| quantity.is_flow())?;
            let limits_falls = limit.bands.iter().any(|band| band.min.is_finite());
            (stores && limits_falls).then_some(Falling { flow, ramp: limit.id })
        });
        let river_is_unused = river.down_from(site).skip(1).all(|next| {
            river.reservoirs[next].outlets.is_empty() && !river.reservoirs[next].has_free_storage()
        });
        let is_free_transfer = |&k: &usize| {
            let fills_a_store =
                outlets[k].feeds().is_some_and(|next| river.reservoirs[next].has_free_storage());
            !stores
                && river_is_unused
                && fills_a_store
                && is_transfer(river, weights, reservoir.outlets.start + k)
                && !outlets[k].closes_loop
        };
        let prompt = reservoir.routing.shares.iter().filter(|&&(lag, _)| lag == 0);
        let has_near_demand = |next: &Reached| {
            has_demand(river, next.site)
                && served.reach.way_back(next).all(|own| own.role != Role::LakeBelow)
        };
        Site {
            has_least_flows: !steering.is_empty()
                || has_least_flow(river, site)
                || served.has_least_flows,
            has_demands: has_demand(river, site) || served.reach.sites.iter().any(has_near_demand),
            has_targets: targets.has_any_at(river, site),
            served,
            bottlenecks,
            steering,
            stores,
            spills_surplus: must_spill_to_be_of_use(river, weights, site)
                || early_spill_can_pay(river, site, |own| {
                    weights.of(own) != 0.0 && !is_served(own)
                }),
            has_plain_outlets: outlets.iter().any(|own| is_plain(own) && own.pump.is_none()),
            falling: falling.collect(),
            forcing_curves: river
                .rated_limits_on(Quantity::Outflow(site))
                .filter(|limit| limit.bands.iter().any(|band| band.min.is_finite()))
                .map(|limit| limit.id)
                .collect(),
            free_transfers: (0..outlets.len()).filter(is_free_transfer).collect(),
            prompt_share: prompt.map(|&(_, share)| share).sum(),
            is_delayed: reservoir.longest_lag() > 0,
        }
    }
}

impl SumOfFlows {
    fn of(river: &River, limit: &Limit) -> SumOfFlows {
        let mut parts = limit.expression.parts().to_vec();
        let turn =
            |part: &Part| river.order.iter().position(|&own| own == river.site_of(part.quantity));
        parts.sort_by_cached_key(turn);
        SumOfFlows { limit: limit.id, parts }
    }
}

impl Trace {
    /// `weights` are those of the whole record that the river may be a part of.
    pub fn new(river: Arc<River>, record: Record, weights: Arc<RuleWeights>) -> Trace {
        let periods = river.periods;
        let sites = river.reservoirs.len();
        let outlets = river.outlets.len();
        let targets = Targets::of(&river, &weights);
        let served = Served::by_each_site(&river, &weights, &targets);
        let mut shared_flows = Vec::new();
        for flow in served.iter().flat_map(|own| own.partners.counted_on()) {
            shared_flows.extend(Some(flow).filter(|flow| !shared_flows.contains(flow)));
        }
        let below = served.into_iter().zip(Bottlenecks::of_each_site(&river, &targets));
        let site_with = |(site, below)| Site::of(&river, &weights, &targets, site, below);
        let closing = (0..outlets).filter(|&outlet| river.outlets[outlet].closes_loop);
        let closed_by = |outlet: usize| Loop {
            outlet,
            served: Served::new(
                &river,
                Reach::of_loop(&river, &weights, outlet),
                Partners::default(),
            ),
            steering: Steering::by_water(&river, Turn::Loop(outlet)),
        };
        let net_costs: Vec<NetCost> =
            (0..outlets).map(|outlet| NetCost::of(&river, outlet, &weights)).collect();
        let uses = ByPeriod::from_fn(outlets, periods, |outlet, t| net_costs[outlet].outlet_use(t));
        let allowed = |count: usize, quantity: fn(usize) -> Quantity| {
            ByPeriod::from_fn(count, periods, |place, t| river.allowed(quantity(place), t))
        };
        let sums = river.limits().iter().filter(|limit| is_sum_of_flows(limit));
        Trace {
            sites: below.enumerate().map(site_with).collect(),
            has_loop_without_pump: closing.clone().any(|own| river.outlets[own].pump.is_none()),
            loops: closing.map(closed_by).collect(),
            highest: ByPeriod::from_fn(sites, periods, |site, t| river.storage_band(site, t).high),
            outflow: allowed(sites, Quantity::Outflow),
            release: allowed(outlets, Quantity::Release),
            uses,
            totals: TotalPlan::of_each(&river),
            sums_of_flows: sums.map(|limit| SumOfFlows::of(&river, limit)).collect(),
            targets,
            shared_flows,
            record,
            weights,
            river,
        }
    }

    /// Whether `site` would let water go that nothing has a use for: see `Release::PassingOn`.
    pub fn lets_water_go(&self, site: usize) -> bool {
        self.sites[site].spills_surplus || self.sites[site].has_plain_outlets
    }

    /// The fixed limits of a `flow` in period `t`.
    #[inline(always)]
    pub(super) fn allowed(&self, flow: Quantity, t: usize) -> Interval {
        match flow {
            Quantity::Release(outlet) => self.release[(outlet, t)],
            Quantity::Outflow(site) => self.outflow[(site, t)],
            _ => self.river.allowed(flow, t),
        }
    }

    #[inline(always)]
    pub fn signals(&self, t: usize) -> &[f64] {
        let count = self.signal_count();
        &self.record.signals[t * count..][..count]
    }

    #[inline(always)]
    pub fn signal_count(&self) -> usize {
        self.record.signals.len() / self.record.steps
    }
}
