//! Operating rules: releases from the season, the storage and this period's water alone.

use std::sync::Arc;

use super::plant::{Fall, Plant};
use super::reach::Reach;
use super::simulator::{Course, Policy, Simulator};
use super::system::{Outlet, Reservoir, River};
use super::trajectory::Trajectory;
use crate::lanes::Real;
use crate::search::problem::{Bounds, Evaluator, LaneProblem, Member, Problem};
use crate::search::problem::{assign_costs, lane_evaluator};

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

/// One inflow record to run a rule on.
pub struct Trace {
    pub river: Arc<River>,
    /// The season of each period.
    pub seasons: Vec<usize>,
}

struct Ruled<'a, R> {
    rule: &'a Rule,
    numbers: &'a [R],
    seasons: &'a [usize],
}

/// A reservoir's water while it is shared out in one period.
struct Sharing<R> {
    /// What would be stored if no more left.
    left: R,
    outflow: R,
}

impl<R: Real> Sharing<R> {
    /// Opens `outlet` towards `wanted`, while the storage stays above `floor` and the river's
    /// outflow under `most`.
    #[inline(always)]
    fn open(&mut self, outlet: &Outlet, t: usize, release: &mut R, wanted: R, floor: R, most: f64) {
        let mut more = (wanted.at_most(outlet.release.max[t]) - *release).min(self.left - floor);
        if outlet.to_river() {
            more = more.min(more.splat(most) - self.outflow);
            self.outflow = self.outflow + more.at_least(0.0);
        }
        (*release, self.left) = (*release + more.at_least(0.0), self.left - more.at_least(0.0));
    }

    /// The release that runs `plant` at capacity, from the head that this release itself leaves.
    #[inline(always)]
    fn full_flow(&self, site: &Site<R>, outlet: &Outlet, plant: &Plant, release: R, floor: R) -> R {
        let (Site { river, reservoir, stores, t, start }, zero) = (*site, release.splat(0.0));
        let need = zero + plant.capacity / (plant.coefficient * river.cumecs_per_volume[t]);
        let varies = matches!(&plant.fall, Fall::ToTailwater(curve) if stores || curve.order() > 0);
        let steps = if varies { 3 } else { 1 };
        let (start_level, spare) = (reservoir.level_at(start), (self.left - floor).at_least(0.0));
        let (mut wanted, mut head) = (release + self.left - start, zero);
        for _ in 0..steps {
            let more = (wanted.at_most(outlet.release.max[t]) - release).min(spare).at_least(0.0);
            let end = (self.left - more).at_most(reservoir.storage.max[t]);
            let outflow =
                self.outflow + self.left - end - if outlet.to_river() { zero } else { more };
            head = plant.head(
                start_level,
                reservoir.level_at(end),
                outflow * river.flow_per_volume[t],
            );
            wanted = need / head.at_least(1e-9);
        }
        plant.if_running(head, wanted)
    }
}

#[derive(Clone, Copy)]
struct Site<'a, R> {
    river: &'a River,
    reservoir: &'a Reservoir,
    stores: bool,
    t: usize,
    start: R,
}

impl<R: Real> Ruled<'_, R> {
    /// Shares out `water` in order of need, and returns the spill.
    #[inline(always)]
    fn decide(&self, site: Site<R>, first: Option<usize>, water: R, releases: &mut [R]) -> R {
        let Site { river, reservoir, t, start, .. } = site;
        let (outlets, zero) = (river.outlets_of(reservoir), water.splat(0.0));
        let (min, max) = (zero + reservoir.storage.min[t], zero + reservoir.storage.max[t]);
        let ([least, most], any) = (reservoir.outflow_range(t), zero + f64::INFINITY);
        let (mut floor, mut share) = (min, zero + 1.0);
        let family = first.map_or(Family::Standard, |_| self.rule.family);
        let season = first.unwrap_or(0) + self.seasons[t];
        if family == Family::RuleCurve {
            floor = self.numbers[season].max(min).min(max);
        } else if family == Family::Hedging {
            let (trigger, when_empty) =
                (self.numbers[season], self.numbers[season + self.rule.seasons]);
            let fullness = ((start - min) / (trigger - min).at_least(1e-200)).at_least(0.0);
            share = start.if_less(trigger, when_empty + (share - when_empty) * fullness, share);
        }

        // The least flows come first.
        let mut sharing = Sharing { left: water, outflow: zero };
        for (outlet, release) in outlets.iter().zip(releases.iter_mut()) {
            *release = zero;
            if outlet.release.min[t] > 0.0 {
                sharing.open(outlet, t, release, zero + outlet.release.min[t], min, f64::INFINITY);
            }
        }
        let mut spill = zero;
        if least > 0.0 {
            for (outlet, release) in
                outlets.iter().zip(releases.iter_mut()).filter(|o| o.0.to_river())
            {
                sharing.open(outlet, t, release, any, min, least);
            }
            if reservoir.spillway {
                spill = (zero + least - sharing.outflow).min(sharing.left - min).at_least(0.0);
                (sharing.left, sharing.outflow) = (sharing.left - spill, sharing.outflow + spill);
            }
        }

        // Then the demands, then the outlets that earn.
        for (outlet, release) in outlets.iter().zip(releases.iter_mut()) {
            if let Some(demand) = &outlet.demand {
                sharing.open(outlet, t, release, share * demand[t], floor, most);
            }
        }
        for (outlet, release) in outlets.iter().zip(releases.iter_mut()) {
            // An outlet with a demand takes more only of what would overflow.
            let (floor, share) =
                if outlet.demand.is_some() { (max, zero + 1.0) } else { (floor, share) };
            let pays = outlet.benefit.as_ref().is_some_and(|benefit| benefit[t] != 0.0);
            let passes_on = family == Family::RuleCurve && outlet.demand.is_none();
            let wanted = match &outlet.plant {
                _ if !river.welcomes(outlet, t) => continue,
                Some(plant) if !pays => sharing.full_flow(&site, outlet, plant, *release, floor),
                _ if pays || passes_on => (*release + sharing.left - floor).at_least(0.0),
                _ => continue,
            };
            sharing.open(
                outlet,
                t,
                release,
                wanted.at_most(outlet.release.max[t]) * share,
                floor,
                most,
            );
        }
        if family == Family::RuleCurve
            && reservoir.spillway
            && !outlets.iter().any(Outlet::to_river)
        {
            let extra = (sharing.left - floor).min(zero + most - sharing.outflow).at_least(0.0);
            (spill, sharing.left, sharing.outflow) =
                (spill + extra, sharing.left - extra, sharing.outflow + extra);
        }

        // What can be neither stored nor spilled goes through any outlet with room.
        if !reservoir.spillway || most.is_finite() {
            for to_river in [true, false].into_iter().skip(usize::from(reservoir.spillway)) {
                for (outlet, release) in
                    outlets.iter().zip(releases.iter_mut()).filter(|o| o.0.to_river() == to_river)
                {
                    let spillable = if reservoir.spillway {
                        (zero + most - sharing.outflow).at_least(0.0)
                    } else {
                        zero
                    };
                    sharing.open(outlet, t, release, any, max + spillable, most);
                }
            }
        }
        spill
    }
}

impl<R: Real> Policy<R> for Ruled<'_, R> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    #[inline(always)]
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>) {
        let (reservoir, first) = (&river.reservoirs[index], self.rule.starts[index]);
        let stores = reservoir.has_free_storage();
        course.run(
            reservoir,
            river.outlets_of(reservoir),
            inflow,
            #[inline(always)]
            |t, start, water, releases| {
                self.decide(Site { river, reservoir, stores, t, start }, first, water, releases)
            },
        );
    }
}

impl Rule {
    pub fn trajectory(&self, numbers: &[f64], trace: &Trace) -> Trajectory {
        Trajectory::of(
            &trace.river,
            &mut Ruled { rule: self, numbers, seasons: &trace.seasons },
            2.0,
        )
    }
}

/// The search for a rule's numbers.
pub struct Fitting {
    rule: Rule,
    bounds: Bounds,
    /// All of one system and length.
    traces: Vec<Trace>,
    /// Each reservoir's target for the end, and the cost of each unit that it falls short.
    endings: Vec<[f64; 2]>,
    /// The aim is the mean cost of this many traces, the worst ones.
    tail: usize,
    ceiling: f64,
}

impl Fitting {
    pub fn new(
        rule: Rule,
        bounds: Bounds,
        traces: Vec<Trace>,
        endings: Vec<[f64; 2]>,
        tail: usize,
    ) -> Self {
        let ceiling = traces[0].river.cost_ceiling(&Reach::of(&traces[0].river));
        Fitting { rule, bounds, traces, endings, tail, ceiling }
    }
}

impl Problem for Fitting {
    fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    fn work(&self) -> usize {
        4 * self.traces.len() * self.traces[0].river.work()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        lane_evaluator(self)
    }
}

impl LaneProblem for Fitting {
    type Scratch<R: Real> = (Simulator<R>, Vec<R>, Vec<f64>);

    fn scratch<R: Real>(&self, zero: R) -> Self::Scratch<R> {
        let count = self.traces.len();
        (Simulator::new(&self.traces[0].river, zero, 2.0), vec![zero; count], vec![0.0; count])
    }

    #[inline(always)]
    fn score<R: Real>(
        &self,
        x: &[R],
        (simulator, costs, sorted): &mut Self::Scratch<R>,
        members: &mut [Member],
    ) {
        let mut violation = x[0].splat(0.0);
        for (trace, cost) in self.traces.iter().zip(costs.iter_mut()) {
            let mut ruled = Ruled { rule: &self.rule, numbers: x, seasons: &trace.seasons };
            simulator.run(&trace.river, &mut ruled, &mut ());
            *cost = simulator.cost(&trace.river);
            for (&ending, &[target, price]) in simulator.endings.iter().zip(&self.endings) {
                *cost = *cost + (ending.splat(target) - ending).at_least(0.0) * price;
            }
            violation = violation + simulator.breaches.violation();
        }
        // A drought can break limits under every rule, so the cost still counts beside them.
        assign_costs(members, violation * (10.0 * self.ceiling / self.traces.len() as f64));
        for (lane, member) in members.iter_mut().enumerate() {
            sorted.iter_mut().zip(costs.iter()).for_each(|(value, cost)| *value = cost.lane(lane));
            sorted.sort_unstable_by(|a, b| b.total_cmp(a));
            member.cost += sorted[..self.tail].iter().sum::<f64>() / self.tail as f64;
        }
    }
}
