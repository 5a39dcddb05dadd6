//! How one site gives out its water in one period, in order of need.

use super::calls::ALL;
use super::state::{Release, Wish};
use super::trace::{Site, Trace};
use crate::lanes::Real;
use crate::river::plant::Plant;
use crate::river::system::{Outlet, Reservoir};

pub(super) struct Sharing<'a, R> {
    pub trace: &'a Trace,
    pub site: &'a Site,
    pub reservoir: &'a Reservoir,
    pub outlets: &'a [Outlet],
    pub t: usize,
    pub start: R,
    /// The storages that the period may end with.
    pub lowest: R,
    pub highest: R,
    /// Of each outlet, and last of the river outflow: its range, and what is called for below.
    pub ranges: &'a [[R; 2]],
    pub calls: &'a [[R; 2]],
    /// The volumes that are wished for outright.
    pub wished: &'a [Option<f64>],
    pub wished_spill: Option<f64>,
    /// What has been given out so far, and what would be stored if no more left.
    pub releases: &'a mut [R],
    pub spill: R,
    pub outflow: R,
    pub left: R,
}

impl<R: Real> Sharing<'_, R> {
    #[inline(always)]
    fn any(&self) -> R {
        self.start.splat(f64::INFINITY)
    }

    #[inline(always)]
    fn most_outflow(&self) -> R {
        self.ranges[self.outlets.len()][1]
    }

    #[inline(always)]
    fn is_harmless(&self, k: usize) -> bool {
        self.trace.harmless[(self.reservoir.outlets.start + k) * self.trace.river.periods + self.t]
    }

    #[inline(always)]
    fn wanted_power(&self, k: usize) -> f64 {
        self.trace.wanted_power
            [(self.reservoir.outlets.start + k) * self.trace.river.periods + self.t]
    }

    /// Opens outlet `k` towards `wanted`, while the storage stays above `floor` and the river's
    /// outflow under `most`.
    #[inline(always)]
    fn force(&mut self, k: usize, wanted: R, floor: R, most: R) {
        let (share, top) = (self.outlets[k].river_share(), self.ranges[k][1]);
        let mut more = (wanted.min(top) - self.releases[k]).min(self.left - floor);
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

    /// Spills towards a river outflow of `wanted`, while the storage stays above `floor`.
    #[inline(always)]
    fn force_spill(&mut self, wanted: R, floor: R) {
        if self.reservoir.spillway {
            let more = (wanted - self.outflow).min(self.left - floor).at_least(0.0);
            (self.left, self.outflow, self.spill) =
                (self.left - more, self.outflow + more, self.spill + more);
        }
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
        let least = self.ranges[count][0];
        for k in 0..count {
            self.force(k, self.ranges[k][0], floor, any);
        }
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

    /// The demands here, and then those downstream.
    #[inline(always)]
    fn serve_demands(&mut self, share: R, keep: R) {
        let (outlets, most) = (self.outlets, self.most_outflow());
        for (k, outlet) in outlets.iter().enumerate() {
            if let Some(demand) = &outlet.demand {
                self.open(k, share * demand[self.t], keep, most);
            }
        }
        if let [of_outlets @ .., of_river] = self.calls {
            let wanted = (share * of_river[ALL]).min(most);
            for (k, call) in of_outlets.iter().enumerate() {
                self.open(k, share * call[ALL], keep, most);
                if outlets[k].river_share() == 1.0
                    && (self.is_harmless(k) || !self.reservoir.spillway)
                {
                    self.open(k, self.any(), keep, wanted);
                }
            }
            self.open_spillway(wanted, keep);
        }
    }

    /// The outlets that earn.
    #[inline(always)]
    fn earn(&mut self, share: R, keep: R, release: Release<R>) {
        let (outlets, most) = (self.outlets, self.most_outflow());
        let must_leave = matches!(release, Release::DownToKeep);
        for (k, outlet) in outlets.iter().enumerate() {
            // The last outlet into the river takes what must leave in any case.
            let is_last = k + 1 == outlets.len() && outlet.river_share() == 1.0;
            let is_harmless = self.is_harmless(k);
            let takes_the_rest = must_leave && is_last && is_harmless;
            if takes_the_rest || !(is_harmless || self.wanted_power(k) > 0.0) {
                continue;
            }
            // An outlet with a demand takes more only of what cannot be stored.
            let (floor, share) = match outlet.demand {
                Some(_) if !must_leave => (self.highest, share.splat(1.0)),
                _ => (keep, share),
            };
            let pays = outlet.benefit.as_ref().is_some_and(|benefit| benefit[self.t] != 0.0);
            let passes_on = matches!(release, Release::PassingOn) && outlet.demand.is_none();
            let wanted = match &outlet.plant {
                Some(plant) if !(pays && is_harmless) => self.full_flow(k, plant, floor),
                _ if pays || passes_on => (self.releases[k] + self.left - floor).at_least(0.0),
                _ => continue,
            };
            self.open(k, wanted.min(self.ranges[k][1]) * share, floor, most);
        }
    }

    /// Lets the storage down to `keep`: through the outlets where that does no harm, then the spillway.
    #[inline(always)]
    fn let_down(&mut self, keep: R) {
        let (outlets, any, most) = (self.outlets, self.any(), self.most_outflow());
        for (k, outlet) in outlets.iter().enumerate().rev() {
            let is_only_way_on = outlet.feeds().is_some() && self.reservoir.downstream.is_none();
            let leads_on = outlet.river_share() == 1.0 || is_only_way_on;
            if !self.reservoir.spillway || (leads_on && self.is_harmless(k)) {
                self.open(k, any, keep, most);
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
            Release::DownToKeep => self.let_down(keep),
            Release::PassingOn if self.site.spills_surplus => {
                self.open_spillway(self.most_outflow(), keep)
            }
            _ => (),
        }
    }

    /// Sends up to `room` through the transfer `k`, if that costs nothing.
    #[inline(always)]
    pub fn fill_through(&mut self, k: usize, room: R) {
        if self.is_harmless(k) {
            self.open(k, room, self.lowest, self.most_outflow());
        }
    }

    /// What can be neither stored nor spilled goes through any outlet with room. The rest overflows.
    #[inline(always)]
    pub fn shed_excess(&mut self) {
        let (any, most, spillway) = (self.any(), self.most_outflow(), self.reservoir.spillway);
        for to_river in [true, false].into_iter().filter(|&to_river| !(to_river && spillway)) {
            for k in 0..self.outlets.len() {
                if self.outlets[k].to_river() == to_river {
                    let spillable = if spillway { most - self.outflow } else { any.splat(0.0) };
                    self.force(k, any, self.highest + spillable.at_least(0.0), most);
                }
            }
        }
        self.force_spill(any, self.highest);
    }

    /// The release that gives the power wanted of `plant`, from the head that this release itself leaves.
    #[inline(always)]
    fn full_flow(&self, k: usize, plant: &Plant, floor: R) -> R {
        let Sharing { reservoir, outlets, t, start, ranges, .. } = *self;
        let (river, stores) = (&*self.trace.river, self.site.stores);
        let (release, zero) = (self.releases[k], start.splat(0.0));
        let need = zero + self.wanted_power(k) / (river.cumecs_per_volume[t] * plant.coefficient);
        let varies = plant.tailwater().is_some_and(|curve| stores || curve.order() > 0);
        let (start_level, spare) = (reservoir.level_at(start), (self.left - floor).at_least(0.0));
        let (mut wanted, mut head) = (release + self.left - start, zero);
        for _ in 0..if varies { 3 } else { 1 } {
            let more = (wanted.min(ranges[k][1]) - release).min(spare).at_least(0.0);
            let end = (self.left - more).at_most(reservoir.capacity[t]);
            let outflow = self.outflow + self.left - end - more * (1.0 - outlets[k].river_share());
            let flow = outflow * river.flow_per_volume[t];
            head = plant.head(start_level, reservoir.level_at(end), flow);
            wanted = need / plant.useful_head(head).at_least(1e-9);
        }
        plant.if_running(head, wanted)
    }
}
