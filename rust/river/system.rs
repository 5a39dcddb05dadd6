//! A river system as flat arrays. The Python layer has checked it; every series has one value
//! for each period.

use std::ops::Range;

use super::curve::Curve;
use super::objective::Term;
use super::plant::Plant;
use crate::lanes::Real;

pub struct River {
    pub periods: usize,
    pub reservoirs: Vec<Reservoir>,
    /// Grouped by reservoir.
    pub outlets: Vec<Outlet>,
    /// The reservoirs, each before any that it feeds.
    pub order: Vec<usize>,
    pub terms: Vec<Term>,
    /// The flow, in the system's unit, that passes one unit of volume in each period.
    pub flow_per_volume: Vec<f64>,
    /// The flow in m3/s that passes one unit of volume in each period.
    pub cumecs_per_volume: Vec<f64>,
    pub hours: Vec<f64>,
    pub firm_power: Option<Limit>,
}

/// Bounds on a quantity in each period.
pub struct Limit {
    pub min: Vec<f64>,
    pub max: Vec<f64>,
    /// The breach that is let pass, in the unit that the quantity is reported in.
    pub tolerance: f64,
}

pub struct Reservoir {
    /// Local inflow, with the water in transit at the start.
    pub inflow: Vec<f64>,
    pub downstream: Option<usize>,
    pub delay: usize,
    pub initial: f64,
    pub storage: Limit,
    /// The least and most storage at the end; infinite where there is no such target.
    pub ending: [f64; 2],
    pub level: Option<Curve>,
    pub evaporation: Option<Evaporation>,
    pub spillway: bool,
    pub outflow: Option<Limit>,
    pub outlets: Range<usize>,
}

pub struct Evaporation {
    pub area: Curve,
    /// The volume lost from a unit of area in each period.
    pub depth: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Destination {
    River,
    Reservoir(usize),
    Outside,
}

pub struct Outlet {
    pub to: Destination,
    pub release: Limit,
    pub benefit: Option<Vec<f64>>,
    pub demand: Option<Vec<f64>>,
    pub plant: Option<Plant>,
}

impl Outlet {
    #[inline(always)]
    pub fn to_river(&self) -> bool {
        self.to == Destination::River
    }
}

impl Reservoir {
    /// What evaporates in period `t`, which starts with `storage`.
    #[inline(always)]
    pub fn loss<R: Real>(&self, t: usize, storage: R) -> R {
        match &self.evaporation {
            Some(evaporation) => evaporation.area.value(storage) * evaporation.depth[t],
            None => storage.splat(0.0),
        }
    }

    /// The least and most that can evaporate in period `t` from a storage within `range`.
    pub fn loss_range(&self, t: usize, [low, high]: [f64; 2]) -> [f64; 2] {
        let Some(evaporation) = &self.evaporation else { return [0.0; 2] };
        let [a, b] = evaporation.area.range(low, high, 0.0).map(|area| area * evaporation.depth[t]);
        [a.min(b), a.max(b)]
    }

    #[inline(always)]
    pub fn level_at<R: Real>(&self, storage: R) -> R {
        match &self.level {
            Some(curve) => curve.value(storage),
            None => storage.splat(0.0),
        }
    }

    /// The storage allowed at the end of period `t`, with any final target.
    pub fn storage_range(&self, t: usize) -> [f64; 2] {
        let [low, high] = [self.storage.min[t], self.storage.max[t]];
        let last = t + 1 == self.inflow.len();
        if last { [low.max(self.ending[0]), high.min(self.ending[1])] } else { [low, high] }
    }

    #[inline(always)]
    pub fn outflow_range(&self, t: usize) -> [f64; 2] {
        match &self.outflow {
            Some(limit) => [limit.min[t], limit.max[t]],
            None => [0.0, f64::INFINITY],
        }
    }

    /// The most that may be spilled, and the breach of that or of 0 that is let pass.
    pub fn spill_limit(&self) -> (f64, f64) {
        (if self.spillway { f64::INFINITY } else { 0.0 }, 1e-7)
    }

    pub fn has_free_storage(&self) -> bool {
        self.storage.min != self.storage.max
    }
}

impl River {
    #[inline(always)]
    pub fn outlets_of(&self, reservoir: &Reservoir) -> &[Outlet] {
        &self.outlets[reservoir.outlets.clone()]
    }

    /// The least and most that the river outlets (or the others) of `reservoir` pass together.
    pub fn outlet_range(&self, reservoir: &Reservoir, t: usize, to_river: bool) -> [f64; 2] {
        let outlets = self.outlets_of(reservoir).iter().filter(|o| o.to_river() == to_river);
        outlets.fold([0.0; 2], |[low, high], o| [low + o.release.min[t], high + o.release.max[t]])
    }

    /// The least and most river outflow, spill included, that the limits allow.
    pub fn river_range(&self, reservoir: &Reservoir, t: usize) -> [f64; 2] {
        let ([low, high], [least, most]) =
            (self.outlet_range(reservoir, t, true), reservoir.outflow_range(t));
        [low.max(least), if reservoir.spillway { most } else { high.min(most) }]
    }

    /// The least and most water that can leave `reservoir` by all ways together.
    pub fn leaving_range(&self, reservoir: &Reservoir, t: usize) -> [f64; 2] {
        let (river, others) =
            (self.river_range(reservoir, t), self.outlet_range(reservoir, t, false));
        [river[0] + others[0], river[1] + others[1]]
    }

    /// Roughly how many nanoseconds a simulation takes for each member of a vector.
    pub fn work(&self) -> usize {
        let plants = self.outlets.iter().filter(|outlet| outlet.plant.is_some()).count();
        self.periods * (self.reservoirs.len() + self.outlets.len() + plants)
    }
}
