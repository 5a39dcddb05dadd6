//! What one site needs of the water that comes to it.

use super::reach::Reach;
use super::sums::AskedFlows;
use super::today::Today;
use super::trace::Trace;
use super::wishes::Wishes;
use crate::lanes::Real;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    LeastFlows,
    /// Those, the demands and the targets.
    All,
}

/// A volume for each kind of [`Need`].
#[derive(Clone, Copy)]
pub struct ByNeed<R> {
    pub least_flows: R,
    pub all: R,
}

impl<R: Real> ByNeed<R> {
    #[inline(always)]
    pub fn both(volume: R) -> Self {
        ByNeed { least_flows: volume, all: volume }
    }

    #[inline(always)]
    pub fn of(&mut self, need: Need) -> &mut R {
        if need == Need::All { &mut self.all } else { &mut self.least_flows }
    }
}

/// What a site takes out of the river, and what it must leave in it.
pub struct SiteNeed<R> {
    pub taken: R,
    pub left: R,
}

/// What a period is operated from.
#[derive(Clone, Copy)]
pub struct Given<'a, R> {
    pub trace: &'a Trace,
    pub today: &'a Today<R>,
    pub wishes: &'a Wishes<R>,
}

/// All that is known of the period when a dam's turn comes.
#[derive(Clone, Copy)]
pub struct Outlook<'a, R> {
    pub given: Given<'a, R>,
    pub asked: &'a AskedFlows<R>,
    /// By site: the water known so far to reach it.
    pub inflow: &'a [R],
}

impl<R: Real> Given<'_, R> {
    /// What outlet `o` should pass in period `t` for its demand and its targets.
    #[inline(always)]
    pub fn wanted_release(&self, o: usize, t: usize) -> R {
        let demand = self.trace.river.outlets[o].demand.as_ref().map_or(0.0, |demand| demand[t]);
        let served = self.wishes.supply_shares[o] * demand;
        self.trace.targets.raising(served, Quantity::Release(o), t, self.wishes)
    }
}

impl<R: Real> Outlook<'_, R> {
    #[inline(always)]
    pub fn zero(&self) -> R {
        self.inflow[0].splat(0.0)
    }

    /// The fixed limits of a release or a river outflow in period `t`, narrowed by what the sums and
    /// totals ask of it.
    #[inline(always)]
    pub fn range(&self, flow: Quantity, t: usize) -> Interval<R> {
        let fixed = self.given.trace.allowed(flow, t).in_lanes(self.zero());
        let asked = match flow {
            Quantity::Release(outlet) => self.asked.releases.get(outlet),
            other => self.asked.outflow.get(self.given.trace.river.site_of(other)),
        };
        match asked {
            Some(&asked) => fixed.narrowed_by(asked),
            None => fixed,
        }
    }

    /// The water on hand at `site` today, as far as its inflow is known.
    #[inline(always)]
    pub fn water(&self, site: usize) -> R {
        let Given { trace, today, .. } = self.given;
        let storage = today.state.storage[site];
        trace.river.reservoirs[site].water_on_hand(today.t, storage, self.inflow[site])
    }

    /// What outlet `o` passes in period `t` for this `need`, with this `call` on it.
    #[inline(always)]
    pub fn release_need(&self, o: usize, t: usize, need: Need, call: R) -> R {
        let range = self.range(Quantity::Release(o), t);
        let wanted = match (need, self.given.wishes.releases[o]) {
            (Need::LeastFlows, _) => call,
            (Need::All, Some(wished)) => call.splat(wished),
            (Need::All, None) => call.max(self.given.wanted_release(o, t)),
        };
        wanted.min(range.high).max(range.low)
    }

    /// What `site` needs in period `t`. `call_on` gives what the sites below it ask of each flow.
    #[inline(always)]
    pub fn site_need(
        &self,
        site: usize,
        t: usize,
        need: Need,
        mut call_on: impl FnMut(Quantity) -> R,
    ) -> SiteNeed<R> {
        let Given { trace, wishes, .. } = self.given;
        let mut taken = self.zero();
        let mut returned = self.zero();
        let mut in_river = call_on(Quantity::Outflow(site));
        if need == Need::All {
            returned = trace.targets.raising(returned, Quantity::Spill(site), t, wishes);
            in_river = trace.targets.raising(in_river, Quantity::Outflow(site), t, wishes);
        }
        for o in trace.river.reservoirs[site].outlets.clone() {
            let release = self.release_need(o, t, need, call_on(Quantity::Release(o)));
            let share = trace.river.outlets[o].river_share();
            taken = taken + release * (1.0 - share);
            returned = returned + release * share;
        }
        let range = self.range(Quantity::Outflow(site), t);
        SiteNeed { taken, left: in_river.min(range.high).max(range.low).max(returned) }
    }

    /// What `site` needs in period `t` for itself alone.
    #[inline(always)]
    pub fn own_need(&self, site: usize, t: usize, need: Need) -> SiteNeed<R> {
        self.site_need(
            site,
            t,
            need,
            #[inline(always)]
            |_| self.zero(),
        )
    }

    /// Fills in, for the sites of a `reach`, the water that comes to each whatever its dam does.
    #[inline(always)]
    pub fn find_other_water(&self, reach: &Reach, other_water: &mut [R]) {
        let Given { trace, today, .. } = self.given;
        for next in &reach.sites {
            other_water[next.site] = self.inflow[next.site];
        }
        for &site in &reach.tributaries {
            other_water[site] = self.inflow[site];
        }
        for &site in &reach.tributaries {
            let reservoir = &trace.river.reservoirs[site];
            let passed = other_water[site] - self.own_need(site, today.t, Need::All).taken;
            if let Some(next) = reservoir.downstream {
                other_water[next] =
                    other_water[next] + passed.at_least(0.0) * reservoir.arriving_share();
            }
        }
    }
}

/// A value for each release and each river outflow.
pub struct ByFlow<T> {
    releases: Vec<T>,
    outflows: Vec<T>,
}

impl<T: Copy> ByFlow<T> {
    pub fn filled(trace: &Trace, value: T) -> Self {
        let river = &*trace.river;
        ByFlow {
            releases: vec![value; river.outlets.len()],
            outflows: vec![value; river.reservoirs.len()],
        }
    }

    #[inline(always)]
    pub fn of(&mut self, flow: Quantity) -> &mut T {
        match flow {
            Quantity::Release(outlet) => &mut self.releases[outlet],
            Quantity::Outflow(site) => &mut self.outflows[site],
            _ => unreachable!("only releases and outflows lead to other sites"),
        }
    }
}
