//! A river system: its sites, and the limits and costs on them. The Python layer has checked it;
//! every series has one value for each period.

use std::ops::Range;

use super::band::{Band, TOLERANCE};
use super::curve::Curve;
use super::ensemble::Ensemble;
use super::goals::Goals;
use super::interval::Interval;
use super::limit::Limit;
use super::number::Number;
use super::plant::{Plant, PowerLine};
use super::pump::Pump;
use super::quantity::Quantity;
use super::records::Records;
use super::spillway::Spillway;
use super::state::State;
use crate::lanes::Real;

/// An area is held within this size, so that a curve read far outside its range cannot overflow.
const LARGEST_AREA: f64 = 1e12;

#[derive(Clone)]
pub struct River {
    pub periods: usize,
    pub reservoirs: Vec<Reservoir>,
    /// Grouped by reservoir.
    pub outlets: Vec<Outlet>,
    /// The reservoirs, each before any that it feeds, but for outlets that close a loop.
    pub order: Vec<usize>,
    pub records: Records,
    /// What came before the first period. It is set by [`River::start_from`].
    pub start: State,
    /// Each term's weight, signed so that the weighted sum is to be minimised.
    pub weights: Vec<f64>,
    pub goals: Goals,
    /// What a front trades off: sums of terms, each with its multiplier. Lower is better.
    pub criteria: Vec<Vec<(usize, f64)>>,
    /// The volume that one unit of flow passes in each period, and its inverse.
    pub volume_per_flow: Vec<f64>,
    pub flow_per_volume: Vec<f64>,
    /// The flow in m3/s that passes one unit of volume in each period.
    pub cumecs_per_volume: Vec<f64>,
    pub ensemble: Ensemble,
}

#[derive(Clone)]
pub struct Reservoir {
    pub name: String,
    pub local_inflow: Vec<f64>,
    /// The local inflow, with the water that is in transit to it at the start.
    pub inflow: Vec<f64>,
    /// See [`super::sizes::Sizes::water`].
    pub water: f64,
    pub downstream: Option<usize>,
    pub routing: Routing,
    /// The storage at the start.
    pub initial: f64,
    /// The least storage that the limits allow, apart from any final one.
    pub floor: Vec<f64>,
    /// The greatest storage. Over a gated spillway, water above this overflows.
    pub capacity: Vec<f64>,
    pub level: Option<Curve>,
    pub evaporation: Option<Evaporation>,
    pub spillway: Spillway,
    pub outlets: Range<usize>,
}

/// How the river outflow reaches the reservoir downstream.
#[derive(Clone)]
pub struct Routing {
    /// Periods of travel in rising order, and the share of the volume that takes so long. Under a
    /// cyclic delay, all are shorter than the horizon.
    pub shares: Vec<(usize, f64)>,
    /// Whether what would arrive after the horizon arrives at its start.
    pub cyclic: bool,
}

#[derive(Clone)]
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

#[derive(Clone)]
pub struct Outlet {
    pub name: String,
    /// What messages call it, where they do not name its site.
    pub label: String,
    pub reservoir: usize,
    pub to: Destination,
    /// The share of the release that reaches its destination.
    pub returned: f64,
    /// Whether it feeds a reservoir that is simulated before its own. It then has a pump or a max.
    pub closes_loop: bool,
    /// What operating rules serve, whether or not the objective counts it.
    pub benefit: Option<Vec<f64>>,
    pub demand: Option<Vec<f64>>,
    pub plant: Option<Plant>,
    pub pump: Option<Pump>,
}

impl Outlet {
    #[inline(always)]
    pub fn to_river(&self) -> bool {
        self.to == Destination::River
    }

    /// Whether its water is sent uphill: by a pump, or back round a loop.
    #[inline(always)]
    pub fn is_pumped(&self) -> bool {
        self.pump.is_some() || self.closes_loop
    }

    /// The share of the release that counts in its reservoir's river outflow.
    #[inline(always)]
    pub fn river_share(&self) -> f64 {
        if self.to_river() { self.returned } else { 0.0 }
    }

    /// The reservoir that it feeds directly.
    #[inline(always)]
    pub fn feeds(&self) -> Option<usize> {
        match self.to {
            Destination::Reservoir(next) => Some(next),
            _ => None,
        }
    }
}

impl Evaporation {
    /// What evaporates in period `t` from `area`.
    #[inline(always)]
    pub fn from_area<N: Number>(&self, t: usize, area: N) -> N {
        area * self.depth[t]
    }
}

impl Reservoir {
    /// What evaporates in period `t`, which starts with `storage`.
    #[inline(always)]
    pub fn loss<R: Real>(&self, t: usize, storage: R) -> R {
        let Some(evaporation) = &self.evaporation else { return storage.splat(0.0) };
        let area = storage.on(&evaporation.area);
        evaporation.from_area(t, area.at_most(LARGEST_AREA).at_least(-LARGEST_AREA))
    }

    /// The water on hand in period `t`: the storage at its start, plus `inflow`, less evaporation.
    #[inline(always)]
    pub fn water_on_hand<R: Real>(&self, t: usize, start: R, inflow: R) -> R {
        match self.evaporation {
            Some(_) => start + inflow - self.loss(t, start),
            None => start + inflow,
        }
    }

    /// The least and most of `loss - tilt * storage` in period `t`, for these storages.
    pub fn loss_range(&self, t: usize, storage: Interval, tilt: f64) -> Interval {
        match &self.evaporation {
            Some(evaporation) => {
                evaporation.area.scaled_range(evaporation.from_area(t, 1.0), storage, tilt)
            }
            None => storage.scaled(-tilt),
        }
    }

    #[inline(always)]
    pub fn level_at<N: Number>(&self, storage: N) -> N {
        match &self.level {
            Some(curve) => storage.on(curve),
            None => storage.constant(0.0),
        }
    }

    /// The value of `quantity`, which is this reservoir's storage or its level, at this `storage`.
    #[inline(always)]
    pub fn stored_as<R: Real>(&self, quantity: Quantity, storage: R) -> R {
        match quantity {
            Quantity::Level(_) => self.level_at(storage),
            _ => storage,
        }
    }

    /// The lowest and highest level for these storages.
    pub fn level_range(&self, storage: Interval) -> Interval {
        self.level.as_ref().map_or(Interval::ZERO, |curve| curve.range(storage, 0.0))
    }

    pub fn has_free_storage(&self) -> bool {
        self.floor != self.capacity
    }

    /// Whether it is a lake whose spill is no mere consequence of its level or its inflow.
    pub fn decides_its_spill(&self) -> bool {
        self.has_free_storage() && !self.spillway.is_free()
    }

    /// The most periods that its outflow travels for, on the way to another site.
    #[inline(always)]
    pub fn longest_lag(&self) -> usize {
        match (self.downstream, self.routing.shares.last()) {
            (Some(_), Some(&(lag, _))) => lag,
            _ => 0,
        }
    }

    /// The share of its outflow that arrives at all.
    pub fn arriving_share(&self) -> f64 {
        self.routing.shares.iter().map(|&(_, share)| share).sum()
    }
}

/// A share of some outflow, which comes to `site` in period `t`.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub site: usize,
    pub t: usize,
    pub share: f64,
}

impl River {
    #[inline(always)]
    pub fn outlets_of(&self, reservoir: &Reservoir) -> &[Outlet] {
        &self.outlets[reservoir.outlets.clone()]
    }

    /// The releases of `site`, and last its river outflow.
    #[inline(always)]
    pub fn flows_from(&self, site: usize) -> impl Iterator<Item = Quantity> + use<> {
        let releases = self.reservoirs[site].outlets.clone().map(Quantity::Release);
        releases.chain([Quantity::Outflow(site)])
    }

    /// The most outlets that any one site has.
    pub fn most_outlets(&self) -> usize {
        self.reservoirs.iter().map(|reservoir| reservoir.outlets.len()).max().unwrap_or(0)
    }

    /// Whether the two have equally many periods, sites, outlets, terms and totals.
    pub fn has_the_shape_of(&self, other: &River) -> bool {
        self.periods == other.periods
            && self.reservoirs.len() == other.reservoirs.len()
            && self.outlets.len() == other.outlets.len()
            && self.weights.len() == other.weights.len()
            && self.start.totals.len() == other.start.totals.len()
    }

    #[inline(always)]
    pub fn site_of(&self, quantity: Quantity) -> usize {
        match quantity {
            Quantity::Storage(site) | Quantity::Level(site) => site,
            Quantity::Spill(site) | Quantity::Outflow(site) => site,
            Quantity::Release(outlet) | Quantity::Power(outlet) => self.outlets[outlet].reservoir,
        }
    }

    /// Whether `quantity` is the power of a pump.
    #[inline(always)]
    pub fn is_pumping(&self, quantity: Quantity) -> bool {
        matches!(quantity, Quantity::Power(outlet) if self.outlets[outlet].pump.is_some())
    }

    /// The sites down the river from `site`, beginning with itself.
    pub fn down_from(&self, site: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(site), |&site| self.reservoirs[site].downstream)
    }

    /// The sites that `site` sends water to, by its outlets or its river.
    pub fn fed_by(&self, site: usize) -> impl Iterator<Item = usize> {
        let reservoir = &self.reservoirs[site];
        self.outlets_of(reservoir).iter().filter_map(Outlet::feeds).chain(reservoir.downstream)
    }

    /// Where the river outflow of `site` in period `t` arrives within the horizon.
    pub fn arrivals(&self, site: usize, t: usize) -> impl Iterator<Item = Arrival> {
        let Reservoir { downstream, routing, .. } = &self.reservoirs[site];
        routing.shares.iter().filter_map(move |&(lag, share)| {
            let t = if routing.cyclic { (t + lag) % self.periods } else { t + lag };
            downstream.filter(|_| t < self.periods).map(|site| Arrival { site, t, share })
        })
    }

    /// Whether the head of the plant at `outlet` depends on the schedule.
    pub fn head_varies(&self, outlet: usize) -> bool {
        let Outlet { plant: Some(plant), reservoir, .. } = &self.outlets[outlet] else {
            return false;
        };
        let moves = |curve: &Curve| curve.order() > 0 || self.level_varies(*reservoir);
        plant.head_loss.is_some() || plant.tailwater.as_ref().is_some_and(moves)
    }

    /// The power of the plant or pump at `outlet` in period `t`, if its head is a given number and its
    /// power is in proportion to its flow.
    #[inline(always)]
    pub fn power_line(&self, outlet: usize, t: usize) -> Option<PowerLine> {
        if let Some(pump @ Pump { lift: Some(lift), .. }) = &self.outlets[outlet].pump {
            let per_volume = pump.power(self.cumecs_per_volume[t], lift + pump.head_loss);
            return Some(PowerLine { per_volume, capacity: f64::INFINITY });
        }
        let own = self.plant_in(outlet, t)?;
        let Plant { tailwater: None, head_loss: None, flow_curve: None, .. } = own.plant else {
            return None;
        };
        let head = own.plant.given_head[t];
        let per_volume = own.plant.if_running(head, own.raw_power(1.0, head));
        Some(PowerLine { per_volume, capacity: own.cap(head) })
    }

    /// Whether an outlet of `site` returns a part of its release to the river.
    pub fn has_return_flows(&self, site: usize) -> bool {
        let mut shares = self.outlets_of(&self.reservoirs[site]).iter().map(Outlet::river_share);
        shares.any(|share| 0.0 < share && share < 1.0)
    }

    pub fn level_varies(&self, site: usize) -> bool {
        let reservoir = &self.reservoirs[site];
        let is_sloping = reservoir.level.as_ref().is_some_and(|curve| curve.order() > 0);
        reservoir.has_free_storage() && is_sloping
    }

    /// The same river with `bands(limit)` in place of the bands of each limit.
    pub fn with_bands(&self, bands: impl Fn(&Limit) -> Vec<Band>) -> River {
        let mut river = self.clone();
        for limit in river.records.limits_mut() {
            limit.bands = bands(limit);
        }
        river
    }

    /// The same river with every limit widened by its tolerance.
    pub fn loosened(&self) -> River {
        let mut river =
            self.with_bands(|limit| limit.bands.iter().map(|band| band.loosened(1.0)).collect());
        for pump in river.outlets.iter_mut().flat_map(|outlet| &mut outlet.pump) {
            pump.capacity *= 1.0 + TOLERANCE;
        }
        river
    }

    /// Roughly how many nanoseconds a simulation takes for each member of a vector.
    pub fn work(&self) -> usize {
        let plants = self.outlets.iter().filter(|outlet| outlet.plant.is_some()).count();
        self.periods * (self.reservoirs.len() + self.outlets.len() + plants)
    }
}
