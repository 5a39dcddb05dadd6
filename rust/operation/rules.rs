//! Operating rules: releases from the season, the storage and this period's water alone.

use std::sync::Arc;

use super::calls::{Calls, Downstream};
use super::repair_plan::early_spill_can_pay;
use super::varying::{has_varying_limits, narrowed};
use crate::lanes::Real;
use crate::river::course::{Course, Inflows};
use crate::river::plant::Plant;
use crate::river::quantity::Quantity;
use crate::river::simulator::Policy;
use crate::river::system::{Outlet, Reservoir, River};
use crate::river::trajectory::Trajectory;

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Standard,
    /// By season, a trigger storage; then by season, the share supplied when empty.
    Hedging,
    /// By season, a target storage.
    RuleCurve,
}

pub struct Rule {
    pub family: Family,
    pub seasons: usize,
    /// Where each reservoir's numbers start. One without follows the standard policy.
    pub starts: Vec<Option<usize>>,
}

/// One inflow record to run a rule on. The river must have no pumps and no ramps.
pub struct Trace {
    pub river: Arc<River>,
    /// The season of each period.
    seasons: Vec<usize>,
    /// The fixed limits by reservoir and period, and by outlet and period.
    pub(super) outflow: Vec<[f64; 2]>,
    pub(super) release: Vec<[f64; 2]>,
    /// The greatest storage, by reservoir and period. A limit may set it under the capacity.
    highest: Vec<f64>,
    /// By reservoir.
    downstream: Vec<Downstream>,
    /// By outlet and period: whether more water there can do no harm.
    harmless: Vec<bool>,
}

impl Trace {
    pub fn new(river: Arc<River>, seasons: Vec<usize>) -> Trace {
        let each = |count: usize| {
            let periods = river.periods;
            (0..count).flat_map(move |index| (0..periods).map(move |t| (index, t)))
        };
        let (reservoirs, outlets) = (each(river.reservoirs.len()), each(river.outlets.len()));
        Trace {
            highest: reservoirs.clone().map(|(r, t)| river.storage_band(r, t)[1]).collect(),
            outflow: reservoirs.map(|(r, t)| river.allowed(Quantity::Outflow(r), t)).collect(),
            release: outlets.clone().map(|(o, t)| river.allowed(Quantity::Release(o), t)).collect(),
            harmless: outlets.map(|(o, t)| river.cost_is_nonincreasing(o, t)).collect(),
            downstream: Downstream::of_each(&river),
            seasons,
            river,
        }
    }
}

pub struct Ruled<'a, R> {
    pub rule: &'a Rule,
    pub numbers: &'a [R],
    pub trace: &'a Trace,
    pub scratch: &'a mut Scratch<R>,
}

pub struct Scratch<R> {
    /// The range of each outlet of the reservoir at hand, and last of its river outflow.
    ranges: Vec<[R; 2]>,
    calls: Calls<R>,
}

impl<R: Real> Scratch<R> {
    pub fn new(river: &River, zero: R) -> Self {
        Scratch { ranges: Vec::new(), calls: Calls::new(river, zero) }
    }
}

/// A reservoir in one period.
#[derive(Clone, Copy)]
struct Site<'a, R> {
    river: &'a River,
    reservoir: &'a Reservoir,
    outlets: &'a [Outlet],
    stores: bool,
    /// Whether a rule curve spills the water above its target.
    spills_to_target: bool,
    t: usize,
    start: R,
    highest: f64,
    /// Of each outlet, and last of the river outflow.
    ranges: &'a [[R; 2]],
    /// What the sites downstream ask of the same, as [`Calls`] has it. Empty if they ask nothing.
    calls: &'a [[R; 2]],
}

/// A reservoir's water while it is shared out in one period.
struct Sharing<'a, R> {
    site: Site<'a, R>,
    releases: &'a mut [R],
    /// What would be stored if no more left.
    left: R,
    outflow: R,
}

impl<R: Real> Sharing<'_, R> {
    /// Opens outlet `k` towards `wanted`, while the storage stays above `floor` and the river's
    /// outflow under `most`.
    #[inline(always)]
    fn open(&mut self, k: usize, wanted: R, floor: R, most: R) {
        let (share, top) = (self.site.outlets[k].river_share(), self.site.ranges[k][1]);
        let mut more = (wanted.min(top) - self.releases[k]).min(self.left - floor);
        if share > 0.0 {
            more = more.min((most - self.outflow) * (1.0 / share));
            self.outflow = self.outflow + more.at_least(0.0) * share;
        }
        self.releases[k] = self.releases[k] + more.at_least(0.0);
        self.left = self.left - more.at_least(0.0);
    }

    /// Spills towards a river outflow of `wanted`, while the storage stays above `floor`.
    #[inline(always)]
    fn spill(&mut self, wanted: R, floor: R) -> R {
        let spill = (wanted - self.outflow).min(self.left - floor).at_least(0.0);
        (self.left, self.outflow) = (self.left - spill, self.outflow + spill);
        spill
    }

    /// The release that runs `plant` at capacity, from the head that this release itself leaves.
    #[inline(always)]
    fn full_flow(&self, k: usize, plant: &Plant, floor: R) -> R {
        let Site { river, reservoir, outlets, stores, t, start, ranges, .. } = self.site;
        let (release, zero) = (self.releases[k], start.splat(0.0));
        let need = zero + plant.capacity / plant.raw_power(river.cumecs_per_volume[t], 1.0);
        let varies = plant.tailwater().is_some_and(|curve| stores || curve.order() > 0);
        let (start_level, spare) = (reservoir.level_at(start), (self.left - floor).at_least(0.0));
        let (mut wanted, mut head) = (release + self.left - start, zero);
        for _ in 0..if varies { 3 } else { 1 } {
            let more = (wanted.min(ranges[k][1]) - release).min(spare).at_least(0.0);
            let end = (self.left - more).at_most(reservoir.capacity[t]);
            let outflow = self.outflow + self.left - end - more * (1.0 - outlets[k].river_share());
            let flow = outflow * river.flow_per_volume[t];
            head = plant.head(start_level, reservoir.level_at(end), flow);
            wanted = need / head.at_least(1e-9);
        }
        plant.if_running(head, wanted)
    }
}

impl Rule {
    /// The storage to keep, and the share of what is wanted that is released. `season` is the
    /// place of the reservoir's first number for this season.
    #[inline(always)]
    fn restraint<R: Real>(&self, numbers: &[R], season: usize, site: &Site<R>) -> (R, R) {
        let (start, one) = (site.start, site.start.splat(1.0));
        let (min, max) = (site.reservoir.floor[site.t], site.reservoir.capacity[site.t]);
        match self.family {
            Family::Standard => (start.splat(min), one),
            Family::RuleCurve => (numbers[season].at_least(min).at_most(max), one),
            Family::Hedging => {
                let (trigger, when_empty) = (numbers[season], numbers[season + self.seasons]);
                let fullness = ((start - min) / (trigger - min).at_least(1e-200)).at_least(0.0);
                let share = when_empty + (one - when_empty) * fullness;
                (start.splat(min), start.if_less(trigger, share, one))
            }
        }
    }

    /// Shares out the water in order of need, and returns the spill. `first` is where the
    /// reservoir's numbers start, if it has any.
    #[inline(always)]
    fn decide<R: Real>(
        &self,
        numbers: &[R],
        first: Option<usize>,
        trace: &Trace,
        mut sharing: Sharing<R>,
    ) -> R {
        let Site { reservoir, outlets, t, start, highest, ranges, calls, .. } = sharing.site;
        let (count, zero) = (outlets.len(), start.splat(0.0));
        let (min, max) = (zero + reservoir.floor[t], zero + highest);
        let ([least, most], any) = (ranges[count], zero + f64::INFINITY);
        let (floor, share) = match first {
            Some(first) => self.restraint(numbers, first + trace.seasons[t], &sharing.site),
            None => (min, zero + 1.0),
        };
        let follows_curve = first.is_some() && self.family == Family::RuleCurve;

        let harmless =
            |k: usize| trace.harmless[(reservoir.outlets.start + k) * trace.river.periods + t];

        // The least flows come first, here and downstream.
        for k in 0..count {
            sharing.releases[k] = zero;
            sharing.open(k, ranges[k][0], min, any);
        }
        for k in (0..count).filter(|&k| outlets[k].river_share() > 0.0) {
            sharing.open(k, any, min, least);
        }
        let mut spill = if reservoir.spillway { sharing.spill(least, min) } else { zero };

        // Then the demands here, those downstream, and the outlets that earn.
        for k in 0..count {
            if let Some(demand) = &outlets[k].demand {
                sharing.open(k, share * demand[t], floor, most);
            }
        }
        if let [of_outlets @ .., [_, of_river]] = calls {
            let wanted = (share * *of_river).min(most);
            for (k, &[_, call]) in of_outlets.iter().enumerate() {
                sharing.open(k, share * call, floor, most);
                if outlets[k].river_share() == 1.0 && (harmless(k) || !reservoir.spillway) {
                    sharing.open(k, any, floor, wanted);
                }
            }
            if reservoir.spillway {
                spill = spill + sharing.spill(wanted, floor);
            }
        }
        for (k, outlet) in outlets.iter().enumerate() {
            // An outlet with a demand takes more only of what would overflow.
            let (floor, share) =
                if outlet.demand.is_some() { (max, zero + 1.0) } else { (floor, share) };
            let pays = outlet.benefit.as_ref().is_some_and(|benefit| benefit[t] != 0.0);
            let passes_on = follows_curve && outlet.demand.is_none();
            let wanted = match &outlet.plant {
                _ if !harmless(k) => continue,
                Some(plant) if !pays => sharing.full_flow(k, plant, floor),
                _ if pays || passes_on => {
                    (sharing.releases[k] + sharing.left - floor).at_least(0.0)
                }
                _ => continue,
            };
            sharing.open(k, wanted.min(ranges[k][1]) * share, floor, most);
        }
        if follows_curve && sharing.site.spills_to_target {
            spill = spill + sharing.spill(most, floor);
        }

        // What can be neither stored nor spilled goes through any outlet with room.
        for to_river in [true, false].into_iter().skip(usize::from(reservoir.spillway)) {
            for k in (0..count).filter(|&k| outlets[k].to_river() == to_river) {
                let spillable =
                    if reservoir.spillway { (most - sharing.outflow).at_least(0.0) } else { zero };
                sharing.open(k, any, max + spillable, most);
            }
        }
        if reservoir.spillway && highest < reservoir.capacity[t] {
            spill = spill + sharing.spill(any, max);
        }
        spill
    }

    pub fn trajectory(&self, numbers: &[f64], trace: &Trace) -> Trajectory {
        let scratch = &mut Scratch::new(&trace.river, 0.0);
        Trajectory::of(&trace.river, &mut Ruled { rule: self, numbers, trace, scratch }, 2.0)
    }
}

impl<R: Real> Policy<R> for Ruled<'_, R> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    #[inline(always)]
    fn look_downstream(&mut self, index: usize, inflows: &Inflows<R>, zero: R) {
        self.scratch.calls.find(self.trace, index, &self.trace.downstream[index], inflows, zero);
    }

    #[inline(always)]
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>) {
        let Ruled { rule, numbers, trace, .. } = *self;
        let (reservoir, zero) = (&river.reservoirs[index], inflow[0].splat(0.0));
        let (outlets, stores) = (river.outlets_of(reservoir), reservoir.has_free_storage());
        let (varies, Scratch { ranges, calls }) =
            (has_varying_limits(river, index), &mut *self.scratch);
        let spills_to_target = reservoir.spillway
            && (!outlets.iter().any(Outlet::to_river) || early_spill_can_pay(river, index));
        ranges.resize(outlets.len() + 1, [zero; 2]);
        course.run::<false>(
            reservoir,
            outlets,
            inflow,
            #[inline(always)]
            |t, start, water, releases| {
                let calls = calls.in_period(t, outlets.len());
                for k in 0..=outlets.len() {
                    let o = reservoir.outlets.start + k;
                    let (quantity, fixed) = match k < outlets.len() {
                        true => (Quantity::Release(o), trace.release[o * river.periods + t]),
                        false => {
                            (Quantity::Outflow(index), trace.outflow[index * river.periods + t])
                        }
                    };
                    ranges[k] = [zero.splat(fixed[0]), zero.splat(fixed[1])];
                    if varies {
                        ranges[k] = narrowed(river, quantity, t, [start, zero], ranges[k]);
                    }
                    if let Some([least, _]) = calls.get(k) {
                        ranges[k][0] = least.min(ranges[k][1]).max(ranges[k][0]);
                    }
                }
                let site = Site {
                    river,
                    reservoir,
                    outlets,
                    stores,
                    spills_to_target,
                    t,
                    start,
                    highest: trace.highest[index * river.periods + t],
                    ranges,
                    calls,
                };
                let sharing = Sharing { site, releases, left: water, outflow: zero };
                rule.decide(numbers, rule.starts[index], trace, sharing)
            },
        );
    }

    fn pumped(&mut self, _: &River, _: usize, _: R) -> &[R] {
        &[]
    }
}
