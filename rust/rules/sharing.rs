//! How one site gives out its water in one period, in order of need.

use super::needs::{ByNeed, Given};
use super::ranges::ahead_of_rating_curves;
use super::trace::{Site, is_plain};
use super::wishes::{Release, Wish};
use crate::lanes::Real;
use crate::river::curve::Curve;
use crate::river::interval::Interval;
use crate::river::plant::PlantInPeriod;
use crate::river::quantity::Quantity;
use crate::river::spillway::Crest;
use crate::river::split::OutletUse;
use crate::river::system::{Outlet, Reservoir};

/// So many times a release is worked out from its head, and the head again from that release.
const ROUNDS: usize = 3;
const ROUNDS_WITH_A_HEAD_LOSS: usize = 6;

pub(super) struct Sharing<'a, R> {
    pub given: Given<'a, R>,
    /// The site's place in the river, and what holds for it.
    pub place: usize,
    pub site: &'a Site,
    pub reservoir: &'a Reservoir,
    pub outlets: &'a [Outlet],
    pub t: usize,
    pub start: R,
    /// The storages that the period may end with.
    pub lowest: R,
    pub highest: R,
    /// What is open to each outlet, to the spill and to the river outflow.
    pub ranges: &'a [Interval<R>],
    pub spill_range: Interval<R>,
    pub in_river: Interval<R>,
    /// The river outflow that does no damage, here or below.
    pub harmless_outflow: R,
    /// On each outlet, and last on the river outflow.
    pub calls: &'a [ByNeed<R>],
    /// The volumes that are wished for outright.
    pub wished: &'a [Option<f64>],
    pub wished_spill: Option<f64>,
    /// What has been given out so far, and what would be stored if no more left.
    pub releases: &'a mut [R],
    pub spill: R,
    pub outflow: R,
    pub left: R,
}

/// The most that an outlet can take of the water that is `left` before a free `crest` spills, in a
/// period from the storage `start`. The lake must end above `floor`. The spill and the `share` of the
/// release that reaches the river must fit into the river's `room`.
#[inline(never)]
fn spare_beside<R: Real>(crest: &Crest, start: R, left: R, floor: R, share: f64, room: R) -> R {
    start.compiled(
        #[inline(always)]
        || {
            let mut lowest = floor;
            if share > 0.0 {
                let spill = crest.spill(start, left);
                lowest = lowest.max(left - spill - (room - spill) * (1.0 / share));
            }
            left - crest.water_for(start, Interval::point(lowest)).low
        },
    )
}

impl<R: Real> Sharing<'_, R> {
    #[inline(always)]
    fn any(&self) -> R {
        self.start.splat(f64::INFINITY)
    }

    #[inline(always)]
    fn use_of(&self, k: usize) -> &OutletUse {
        &self.given.trace.uses[(self.reservoir.outlets.start + k, self.t)]
    }

    /// The most that outlet `k` should take of water that must go on down the river.
    #[inline(always)]
    fn rather_than_spill(&self, k: usize) -> R {
        self.start.splat(if self.reservoir.spillway.is_gated() {
            self.use_of(k).harmless
        } else {
            f64::INFINITY
        })
    }

    /// Opens outlet `k` towards `wanted`, while the storage stays above `floor` and the river's
    /// outflow under `most`.
    #[inline(always)]
    fn force(&mut self, k: usize, wanted: R, floor: R, most: R) {
        let (share, top) = (self.outlets[k].river_share(), self.ranges[k].high);
        let spare = match self.reservoir.spillway.crest(self.t) {
            Some(crest) => {
                spare_beside(crest, self.start, self.left, floor, share, most - self.outflow)
            }
            None => self.left - floor,
        };
        let mut more = (wanted.min(top) - self.releases[k]).min(spare);
        if share > 0.0 {
            more = more.min((most - self.outflow) * (1.0 / share));
            self.outflow = self.outflow + more.at_least(0.0) * share;
        }
        self.releases[k] = self.releases[k] + more.at_least(0.0);
        self.left = self.left - more.at_least(0.0);
    }

    /// As [`Self::force`], unless the outlet's flow is wished for outright.
    #[inline(always)]
    fn open(&mut self, k: usize, wanted: R, floor: R, most: R) {
        if self.wished[k].is_none() {
            self.force(k, wanted, floor, most);
        }
    }

    /// Spills up to so much `more`, while the storage stays above `floor`.
    #[inline(always)]
    fn spill_more(&mut self, more: R, floor: R) {
        if self.reservoir.spillway.is_gated() {
            let more = more.min(self.left - floor).at_least(0.0);
            self.left = self.left - more;
            self.outflow = self.outflow + more;
            self.spill = self.spill + more;
        }
    }

    /// Spills towards a river outflow of `wanted`, as far as the spill's own limits allow.
    #[inline(always)]
    fn force_spill(&mut self, wanted: R, floor: R) {
        self.spill_more((wanted - self.outflow).min(self.spill_range.high - self.spill), floor);
    }

    #[inline(always)]
    fn open_spillway(&mut self, wanted: R, floor: R) {
        if self.wished_spill.is_none() {
            self.force_spill(wanted, floor);
        }
    }

    /// Grants the flows that are wished for outright, or `only_to_river` those of them, up to a
    /// river outflow of `most`.
    #[inline(always)]
    pub fn grant_wishes(&mut self, only_to_river: bool, most: R) {
        for k in 0..self.outlets.len() {
            if let Some(wanted) = self.wished[k]
                && (!only_to_river || self.outlets[k].river_share() > 0.0)
            {
                self.force(k, self.start.splat(wanted), self.lowest, most);
            }
        }
        if let Some(wanted) = self.wished_spill {
            self.force_spill((self.outflow - self.spill + wanted).min(most), self.lowest);
        }
    }

    /// The least flows, here and downstream.
    #[inline(always)]
    pub fn keep_least_flows(&mut self, has_wishes: bool) {
        let (count, floor, any) = (self.outlets.len(), self.lowest, self.any());
        let least = self.in_river.low;
        for k in 0..count {
            self.force(k, self.ranges[k].low, floor, any);
        }
        self.spill_more(self.spill_range.low, floor);
        if has_wishes {
            self.grant_wishes(true, least);
        }
        for is_wished in [false, true].into_iter().filter(|&is_wished| has_wishes || !is_wished) {
            for k in 0..count {
                if self.outlets[k].river_share() > 0.0 && self.wished[k].is_some() == is_wished {
                    self.force(k, any, floor, least);
                }
            }
        }
        self.force_spill(least, floor);
    }

    /// The demands and targets of the outlets here, and then those of the river and the sites below.
    #[inline(always)]
    fn serve_demands(&mut self, share: R, keep: R) {
        let Sharing { given, place, outlets, t, .. } = *self;
        let (targets, most, zero) = (&given.trace.targets, self.in_river.high, share.splat(0.0));
        for (k, o) in self.reservoir.outlets.clone().enumerate() {
            if outlets[k].demand.is_some() || self.site.has_targets {
                self.open(k, share * given.wanted_release(o, t), keep, most);
            }
        }
        if self.calls.is_empty() && !self.site.has_targets {
            return;
        }
        let spill = share * targets.raising(zero, Quantity::Spill(place), t, given.wishes);
        self.open_spillway((self.outflow - self.spill + spill).min(most), keep);
        let called = self.calls.last().map_or(zero, |of_river| of_river.all);
        let wanted = targets.raising(called, Quantity::Outflow(place), t, given.wishes);
        let wanted = (share * wanted).min(most);
        for (k, outlet) in outlets.iter().enumerate() {
            if let Some(call) = self.calls.get(k) {
                self.open(k, share * call.all, keep, most);
            }
            if outlet.river_share() == 1.0 {
                self.open(k, self.rather_than_spill(k), keep, wanted);
            }
        }
        self.open_spillway(wanted, keep);
    }

    /// The outlets that earn.
    #[inline(always)]
    fn earn(&mut self, share: R, keep: R, release: Release<R>) {
        let (outlets, most) = (self.outlets, self.in_river.high);
        let must_leave = matches!(release, Release::DownToKeep);
        for (k, outlet) in outlets.iter().enumerate() {
            // The last outlet into the river takes what must leave in any case.
            let is_last = k + 1 == outlets.len() && outlet.river_share() == 1.0;
            let OutletUse { harmless, wanted_power, most_for_power, earns } = *self.use_of(k);
            let takes_any = harmless == f64::INFINITY;
            if must_leave && is_last && takes_any {
                continue;
            }
            // An outlet with a demand takes more only of what cannot be stored.
            let (floor, share) = match outlet.demand {
                Some(_) if !must_leave => (self.highest, share.splat(1.0)),
                _ => (keep, share),
            };
            let generates = outlet.plant.is_some() && wanted_power > 0.0 && !(earns && takes_any);
            if !generates && !earns {
                continue;
            }
            let mut wanted = share.splat(0.0);
            if earns {
                wanted = (self.releases[k] + self.left - floor).at_most(harmless).at_least(0.0);
            }
            if generates {
                wanted = wanted.max(self.full_flow(k, floor).at_most(most_for_power));
            }
            self.open(k, wanted.min(self.ranges[k].high) * share, floor, most);
        }
    }

    /// Lets the water `above` a storage go through the plain outlets, and over the spillway if it `spills`.
    #[inline(always)]
    fn pass_on(&mut self, above: R, spills: bool) {
        let most = self.in_river.high.min(self.harmless_outflow);
        for (k, _) in self.outlets.iter().enumerate().filter(|(_, own)| is_plain(own)) {
            self.open(k, above.splat(self.use_of(k).harmless), above, most);
        }
        if spills {
            self.open_spillway(most, above);
            self.keep_ahead_of_rating_curves(above);
        }
    }

    /// It does no good to hold back water that a rating curve would force out faster tomorrow.
    #[inline(always)]
    fn keep_ahead_of_rating_curves(&mut self, above: R) {
        if !self.site.forcing_curves.is_empty() {
            let (river, curves) = (&self.given.trace.river, &self.site.forcing_curves);
            let more = ahead_of_rating_curves(river, curves, self.t, self.left, self.outflow);
            self.open_spillway((self.outflow + more).min(self.in_river.high), above);
        }
    }

    /// Lets the storage down to `keep`, up to a river outflow of `most`: through the outlets where
    /// that does no harm, then the spillway.
    #[inline(always)]
    fn let_down(&mut self, keep: R, most: R) {
        let outlets = self.outlets;
        let most = self.in_river.high.min(most);
        for (k, outlet) in outlets.iter().enumerate().rev() {
            let is_only_way_on = outlet.feeds().is_some() && self.reservoir.downstream.is_none();
            let leads_on = outlet.river_share() == 1.0 || is_only_way_on;
            if !self.reservoir.spillway.is_gated() || leads_on {
                self.open(k, self.rather_than_spill(k), keep, most);
            }
        }
        self.open_spillway(most, keep);
    }

    /// All that the site's `wish` asks for. The site had `water` before any was given out.
    #[inline(always)]
    pub fn follow(&mut self, wish: &Wish<R>, water: R) {
        let (lowest, highest) = (self.lowest, self.highest);
        let Wish { mut keep, mut share, mut release, .. } = *wish;
        if let Release::Total(volume) = release {
            (keep, release) = (water - volume, Release::DownToKeep);
        }
        if matches!(release, Release::DownToKeep) {
            keep = keep.min(highest);
        }
        keep = keep.max(lowest);
        self.serve_demands(share, keep);
        if let Release::BeyondDemands(volume) = release {
            keep = (self.left - volume).min(highest).max(lowest);
            (share, release) = (share.splat(1.0), Release::DownToKeep);
        }
        self.earn(share, keep, release);
        match release {
            Release::DownToKeep => self.let_down(keep, self.any()),
            Release::PassingOn { above, spills } => self.pass_on(above.max(keep), spills),
            Release::FloodPool { above, most } => {
                self.let_down(above.max(keep), most.unwrap_or(self.harmless_outflow));
                self.keep_ahead_of_rating_curves(above.max(keep));
            }
            _ => (),
        }
    }

    /// Sends up to `room` through the transfer `k`, as far as that costs nothing.
    #[inline(always)]
    pub fn fill_through(&mut self, k: usize, room: R) {
        self.open(k, room.at_most(self.use_of(k).harmless), self.lowest, self.in_river.high);
    }

    /// What can be neither stored nor spilled goes through any outlet with room. The rest overflows.
    #[inline(always)]
    pub fn shed_excess(&mut self) {
        let any = self.any();
        let most = self.in_river.high;
        // Where spill has no limit, an outlet into the river would add nothing.
        let spill_may_be_limited =
            !(self.reservoir.spillway.is_gated() && self.site.steering.is_empty());
        for to_river in [true, false].into_iter().filter(|&own| spill_may_be_limited || !own) {
            for (k, _) in
                self.outlets.iter().enumerate().filter(|(_, own)| own.to_river() == to_river)
            {
                let mut spillable = self.spill_range.high - self.spill;
                if !to_river {
                    spillable = spillable.min(most - self.outflow);
                }
                self.force(k, any, self.highest + spillable.at_least(0.0), most);
            }
        }
        self.spill_more(any, self.highest);
    }

    /// The release that gives the power wanted of the plant at outlet `k`, from the head that this
    /// release itself leaves.
    #[inline(always)]
    fn full_flow(&self, k: usize, floor: R) -> R {
        let Sharing { reservoir, outlets, t, start, ranges, .. } = *self;
        let zero = start.splat(0.0);
        let Some(own) = self.given.trace.river.plant_in(reservoir.outlets.start + k, t) else {
            return zero;
        };
        let plant = own.plant;
        let release = self.releases[k];
        let wanted_power = self.use_of(k).wanted_power;
        let level_matters = |curve: &Curve| self.site.stores || curve.order() > 0;
        let rounds = match plant.tailwater.as_ref().is_some_and(level_matters) {
            _ if plant.head_loss.is_some() => ROUNDS_WITH_A_HEAD_LOSS,
            true => ROUNDS,
            false => 1,
        };
        let start_level = reservoir.level_at(start);
        let spare = (self.left - floor).at_least(0.0);
        let mut wanted = release + self.left - start;
        let mut head = zero;
        for _ in 0..rounds {
            let more = (wanted.min(ranges[k].high) - release).min(spare).at_least(0.0);
            let end = match reservoir.spillway.crest(t) {
                Some(crest) => self.left - more - crest.spill(start, self.left - more),
                None => (self.left - more).at_most(reservoir.capacity[t]),
            };
            let outflow = self.outflow + self.left - end - more * (1.0 - outlets[k].river_share());
            head = own.gross_head([start_level, reservoir.level_at(end)], outflow);
            if plant.has_curves() {
                (head, wanted) = release_by_curves(own, wanted_power, head, release + more);
            } else {
                let need = zero + wanted_power / (own.power_per_flow * own.flow_per_volume);
                wanted = need / plant.useful_head(head).at_least(1e-9);
            }
        }
        plant.if_running(head, wanted)
    }
}

/// The net head of a `release` from a `gross_head`, and the release that gives `power` at that net head.
#[inline(never)]
fn release_by_curves<R: Real>(own: PlantInPeriod, power: f64, gross_head: R, release: R) -> (R, R) {
    release.compiled(
        #[inline(always)]
        || {
            let plant = own.plant;
            let most = plant.peak_flow.high / own.flow_per_volume;
            let head = own.net_head(gross_head, release.at_most(most));
            let per_flow = plant.useful_head(head).at_least(1e-9) * own.power_per_flow;
            let mut flow = own.cap(head).at_most(power) / per_flow;
            if let Some(curve) = &plant.flow_curve {
                flow = flow.map(|useful| curve.flow_for(useful));
            }
            (head, (flow * (1.0 / own.flow_per_volume)).at_most(most))
        },
    )
}
