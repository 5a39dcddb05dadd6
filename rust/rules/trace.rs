//! A river and one record of inflows, with what the operator works out once.

use std::iter::successors;
use std::sync::Arc;

use super::calls::Downstream;
use crate::operation::repair_plan::early_spill_can_pay;
use crate::operation::varying::has_varying_limits;
use crate::river::limit::Baseline;
use crate::river::quantity::Quantity;
use crate::river::system::{Outlet, River};

/// All by period, or by site and then by period.
#[derive(Clone)]
pub struct Record {
    /// The periods to operate. The river may go on, for rules that look ahead at its demands.
    pub steps: usize,
    pub seasons: Vec<usize>,
    pub local_inflow: Vec<f64>,
    /// A site's outflow from before the first period, by the period in which it arrives downstream.
    pub on_the_way: Vec<f64>,
    /// What the family has made of the inflows up to each step: equally many numbers for each.
    pub signals: Vec<f64>,
}

/// The river's delays must not be cyclic.
pub struct Trace {
    pub river: Arc<River>,
    pub record: Record,
    pub(super) sites: Vec<Site>,
    /// The outlets that close a loop, each with the sites that it serves.
    pub(super) loops: Vec<(usize, Downstream)>,
    pub(super) has_loop_without_pump: bool,
    /// The fixed limits by site and period, and by outlet and period.
    pub(super) outflow: Vec<[f64; 2]>,
    pub(super) release: Vec<[f64; 2]>,
    /// The greatest storage, by site and period. A limit may set it under the capacity.
    pub(super) highest: Vec<f64>,
    /// By outlet and period: whether more water there can do no harm.
    pub(super) harmless: Vec<bool>,
    /// By outlet and period: the power to run its plant at. It is 0 where the release itself costs.
    pub(super) wanted_power: Vec<f64>,
}

/// What holds for a site in every period.
pub(super) struct Site {
    pub downstream: Downstream,
    pub stores: bool,
    /// Whether it has a ramp or a limit that follows a curve.
    pub varies: bool,
    /// Whether it, or a site that it serves, can have a least flow.
    pub has_least_flows: bool,
    /// Whether it, or a site that it serves, has a demand.
    pub has_demands: bool,
    /// Whether water that is passed on goes over the spillway too.
    pub spills_surplus: bool,
    /// Its flows that cannot fall at once: the outlet's place, or one more for the river outflow,
    /// and the place of the ramp among the site's limits.
    pub falling: Vec<(usize, usize)>,
    /// The places of its transfers that fill a store with water that would otherwise be lost.
    pub free_transfers: Vec<usize>,
    /// The share of its outflow that arrives in the same period, and whether any comes later.
    pub prompt_share: f64,
    pub is_delayed: bool,
}

/// Whether an outlet has no purpose of its own, and only leads water to another site.
pub(super) fn is_transfer(outlet: &Outlet) -> bool {
    let has_purpose = outlet.plant.is_some() || outlet.benefit.is_some() || outlet.demand.is_some();
    outlet.feeds().is_some() && !has_purpose
}

pub(super) fn has_demand(river: &River, r: usize) -> bool {
    river.outlets_of(&river.reservoirs[r]).iter().any(|outlet| outlet.demand.is_some())
}

/// Whether site `r` itself has a least flow in some period.
pub(super) fn has_least_flow(river: &River, r: usize) -> bool {
    let mut flows =
        river.reservoirs[r].outlets.clone().map(Quantity::Release).chain([Quantity::Outflow(r)]);
    flows.any(|flow| (0..river.periods).any(|t| river.allowed(flow, t)[0] > 0.0))
}

impl Site {
    fn of(river: &River, r: usize, downstream: Downstream) -> Site {
        let reservoir = &river.reservoirs[r];
        let (outlets, first) = (river.outlets_of(reservoir), reservoir.outlets.start);
        let (stores, varies) = (reservoir.has_free_storage(), has_varying_limits(river, r));
        let ramps = river.records[r].limits.iter().enumerate().filter(|(_, limit)| {
            matches!(limit.baseline, Baseline::Previous(_))
                && limit.bands.iter().any(|band| band.min.is_finite())
        });
        let falling = ramps.filter_map(|(place, limit)| match limit.quantity {
            Quantity::Release(o) => Some((o - first, place)),
            Quantity::Outflow(_) => Some((outlets.len(), place)),
            _ => None,
        });
        let mut below = successors(reservoir.downstream, |&next| river.reservoirs[next].downstream);
        let river_is_unused = below.all(|next| {
            let site = &river.reservoirs[next];
            site.outlets.is_empty() && !site.has_free_storage()
        });
        let is_free = |&k: &usize| {
            let fills =
                outlets[k].feeds().is_some_and(|next| river.reservoirs[next].has_free_storage());
            !stores
                && river_is_unused
                && fills
                && is_transfer(&outlets[k])
                && !outlets[k].closes_loop
        };
        Site {
            has_least_flows: varies
                || has_least_flow(river, r)
                || downstream.has_least_flows(river),
            has_demands: has_demand(river, r)
                || downstream.sites().any(|next| has_demand(river, next)),
            downstream,
            stores,
            varies,
            spills_surplus: !outlets.iter().any(Outlet::to_river) || early_spill_can_pay(river, r),
            falling: falling.filter(|_| stores).collect(),
            free_transfers: (0..outlets.len()).filter(is_free).collect(),
            prompt_share: river.lags(r).filter(|&(lag, _)| lag == 0).map(|(_, share)| share).sum(),
            is_delayed: river.lags(r).any(|(lag, _)| lag > 0),
        }
    }
}

impl Trace {
    pub fn new(river: Arc<River>, record: Record) -> Trace {
        let each = |count: usize| {
            let periods = river.periods;
            (0..count).flat_map(move |index| (0..periods).map(move |t| (index, t)))
        };
        let (sites, outlets) = (each(river.reservoirs.len()), each(river.outlets.len()));
        let below = Downstream::of_each_site(&river).into_iter().enumerate();
        let loops = (0..river.outlets.len()).filter(|&o| river.outlets[o].closes_loop);
        let wanted_power = |(o, t)| match river.is_costly(Quantity::Release(o), t) {
            false if river.outlets[o].plant.is_some() => river.wanted_power(o, t),
            _ => 0.0,
        };
        Trace {
            wanted_power: outlets.clone().map(wanted_power).collect(),
            sites: below.map(|(r, downstream)| Site::of(&river, r, downstream)).collect(),
            has_loop_without_pump: loops.clone().any(|o| river.outlets[o].pump.is_none()),
            loops: loops.map(|o| (o, Downstream::of_loop(&river, o))).collect(),
            highest: sites.clone().map(|(r, t)| river.storage_band(r, t)[1]).collect(),
            outflow: sites.map(|(r, t)| river.allowed(Quantity::Outflow(r), t)).collect(),
            release: outlets.clone().map(|(o, t)| river.allowed(Quantity::Release(o), t)).collect(),
            harmless: outlets.map(|(o, t)| river.cost_is_nonincreasing(o, t)).collect(),
            record,
            river,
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
