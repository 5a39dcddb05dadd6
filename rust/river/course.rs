//! The water balance of one reservoir over the horizon, and the water that is on its way to it.

use super::by_period::ByPeriod;
use super::system::{Outlet, Reservoir, River};
use crate::lanes::Real;

/// What one reservoir does over the horizon.
pub struct Course<R> {
    /// At the start, and after each period.
    pub storage: Vec<R>,
    /// By outlet of the reservoir.
    pub releases: ByPeriod<R>,
    pub spill: Vec<R>,
    /// Spill and the releases into the river.
    pub outflow: Vec<R>,
    /// The releases of the period at hand.
    deciding: Vec<R>,
}

impl<R: Real> Course<R> {
    /// For reservoirs with up to this many `outlets`.
    pub fn new(periods: usize, outlets: usize, zero: R) -> Self {
        let row = |length: usize| vec![zero; length];
        Course {
            storage: row(periods + 1),
            releases: ByPeriod::filled(outlets, periods, zero),
            spill: row(periods),
            outflow: row(periods),
            deciding: row(outlets),
        }
    }

    /// Steps through the periods, as [`super::period::Period::step`] does for one. `decide` gets the period, its first storage and the water on
    /// hand; it fills in the releases of the reservoir's `outlets` and returns the spill.
    /// `SINGLE` says that there is one outlet, which passes all its water to the river, and no
    /// free crest. The compiler makes a shorter loop for that case.
    #[inline(always)]
    pub fn run<const SINGLE: bool>(
        &mut self,
        reservoir: &Reservoir,
        outlets: &[Outlet],
        inflow: &[R],
        mut decide: impl FnMut(usize, R, R, &mut [R]) -> R,
    ) {
        // Rows are cut to one length, so that the compiler drops the checks of their bounds.
        let periods = inflow.len();
        let count = if SINGLE { 1 } else { outlets.len() };
        let outflows = &mut self.outflow[..periods];
        let ends = &mut self.storage[1..=periods];
        let spills = &mut self.spill[..periods];
        let all_releases = &mut self.releases.flat_mut()[..periods * count];
        let capacity = &reservoir.capacity[..periods];
        let is_gated = reservoir.spillway.is_gated();
        let evaporates = reservoir.evaporation.is_some();
        let mut storage = inflow[0].splat(reservoir.initial);
        for t in 0..periods {
            let mut water = storage + inflow[t];
            if evaporates {
                water = water - reservoir.loss(t, storage);
            }
            let mut only = [water];
            let releases = if SINGLE { &mut only[..] } else { &mut self.deciding[..count] };
            let mut spill = decide(t, storage, water, releases);
            let mut released = water.splat(0.0);
            for k in 0..count {
                all_releases[k * periods + t] = releases[k];
                water = water - releases[k];
                if SINGLE {
                    released = releases[k];
                } else if outlets[k].to_river() {
                    released = released + releases[k] * outlets[k].returned;
                }
            }
            if !SINGLE && let Some(crest) = reservoir.spillway.crest(t) {
                spill = crest.spill(storage, water);
            }
            storage = water - spill;
            if is_gated {
                spill = spill + (storage - capacity[t]).at_least(0.0);
                storage = storage.at_most(capacity[t]);
            }
            outflows[t] = released + spill;
            (ends[t], spills[t]) = (storage, spill);
        }
        self.storage[0] = storage.splat(reservoir.initial);
    }
}

/// Water on its way to reservoirs that are still to be simulated. Only those hold a row, so a
/// long river stays in cache.
pub struct Inflows<R> {
    rows: Vec<Vec<R>>,
    spare: Vec<Vec<R>>,
}

impl<R: Real> Inflows<R> {
    pub(super) fn new(reservoirs: usize) -> Self {
        Inflows { rows: vec![Vec::new(); reservoirs], spare: Vec::new() }
    }

    /// Takes back the row of a reservoir that has been simulated.
    #[inline(always)]
    pub(super) fn recycle(&mut self, row: Vec<R>) {
        self.spare.push(row);
    }

    #[inline(always)]
    pub(super) fn of(&mut self, river: &River, site: usize, zero: R) -> &mut Vec<R> {
        let row = &mut self.rows[site];
        if row.is_empty() {
            *row = self.spare.pop().unwrap_or_else(|| vec![zero; river.periods]);
            for (lanes, &inflow) in row.iter_mut().zip(&river.reservoirs[site].inflow) {
                *lanes = zero.splat(inflow);
            }
        }
        row
    }
}
