//! A river and one record of inflows, with what the operator works out once.

use std::sync::Arc;

use super::calls::Downstream;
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
}

/// An outlet that closes a loop.
pub(super) struct Loop {
    pub outlet: usize,
    pub downstream: Downstream,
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
    pub downstream: Downstream,
    pub steering: Steering,
    pub stores: bool,
    /// Whether it, or a site that it serves, can have a least flow.
    pub has_least_flows: bool,
    /// Whether it, or a site that it serves, has a demand.
    pub has_demands: bool,
    /// Whether water that is passed on goes over the spillway too.
    pub spills_surplus: bool,
    pub falling: Vec<Falling>,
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
    let releases = river.reservoirs[site].outlets.clone().map(Quantity::Release);
    let mut flows = releases.chain([Quantity::Outflow(site)]);
    flows.any(|flow| (0..river.periods).any(|t| river.allowed(flow, t).low > 0.0))
        || river.records.limit_parts_at(site).any(|(limit, _)| is_sum_of_flows(limit))
}

impl Site {
    fn of(river: &River, weights: &RuleWeights, site: usize, downstream: Downstream) -> Site {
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
        Site {
            has_least_flows: !steering.is_empty()
                || has_least_flow(river, site)
                || downstream.has_least_flows(river),
            has_demands: has_demand(river, site)
                || downstream.sites().any(|next| has_demand(river, next)),
            downstream,
            steering,
            stores,
            spills_surplus: !outlets.iter().any(Outlet::to_river)
                || early_spill_can_pay(river, site, |cost| weights.of(cost) != 0.0),
            falling: falling.collect(),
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
        let below = Downstream::of_each_site(&river, &weights).into_iter().enumerate();
        let closing = (0..outlets).filter(|&outlet| river.outlets[outlet].closes_loop);
        let closed_by = |outlet: usize| Loop {
            outlet,
            downstream: Downstream::of_loop(&river, &weights, outlet),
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
            sites: below.map(|(site, served)| Site::of(&river, &weights, site, served)).collect(),
            has_loop_without_pump: closing.clone().any(|own| river.outlets[own].pump.is_none()),
            loops: closing.map(closed_by).collect(),
            highest: ByPeriod::from_fn(sites, periods, |site, t| river.storage_band(site, t).high),
            outflow: allowed(sites, Quantity::Outflow),
            release: allowed(outlets, Quantity::Release),
            uses,
            totals: TotalPlan::of_each(&river),
            sums_of_flows: sums.map(|limit| SumOfFlows::of(&river, limit)).collect(),
            record,
            weights,
            river,
        }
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
