//! A river system: its sites, and the limits and costs on them. The Python layer has checked it;
//! every series has one value for each period.

use std::ops::Range;

use super::cost::Cost;
use super::curve::Curve;
use super::ensemble::Ensemble;
use super::limit::{Band, Baseline, Limit, TOLERANCE};
use super::number::Number;
use super::plant::{Plant, Pump};
use super::quantity::Quantity;
use crate::lanes::Real;

/// An area is held within this size, so that a curve read far outside its range cannot overflow.
const LARGEST_AREA: f64 = 1e12;
/// An operator aims at this share of a limit on power, since the head is not known exactly.
const SURE_POWER: f64 = 0.98;

#[derive(Clone)]
pub struct River {
    pub periods: usize,
    pub reservoirs: Vec<Reservoir>,
    /// Grouped by reservoir.
    pub outlets: Vec<Outlet>,
    /// The reservoirs, each before any that it feeds, but for outlets that close a loop.
    pub order: Vec<usize>,
    /// The sets of outlets whose net power has a limit or a cost.
    pub groups: Vec<Vec<usize>>,
    /// Those of each reservoir and its outlets, and last those on net power.
    pub records: Vec<Records>,
    /// Each term's weight, signed so that the weighted sum is to be minimised.
    pub weights: Vec<f64>,
    /// What a front trades off: sums of terms, each with its multiplier. Lower is better.
    pub criteria: Vec<Vec<(usize, f64)>>,
    /// The volume that one unit of flow passes in each period, and its inverse.
    pub volume_per_flow: Vec<f64>,
    pub flow_per_volume: Vec<f64>,
    /// The flow in m3/s that passes one unit of volume in each period.
    pub cumecs_per_volume: Vec<f64>,
    pub ensemble: Ensemble,
}

#[derive(Clone, Default)]
pub struct Records {
    pub limits: Vec<Limit>,
    pub costs: Vec<Cost>,
}

#[derive(Clone)]
pub struct Reservoir {
    pub name: String,
    /// Local inflow, with the water in transit at the start.
    pub inflow: Vec<f64>,
    /// See [`super::sizes::Sizes::water`].
    pub water: f64,
    pub downstream: Option<usize>,
    pub routing: Routing,
    pub initial: f64,
    /// The least storage that the limits allow, apart from any final one.
    pub floor: Vec<f64>,
    /// Water above this overflows.
    pub capacity: Vec<f64>,
    pub level: Option<Curve>,
    pub evaporation: Option<Evaporation>,
    pub spillway: bool,
    pub outlets: Range<usize>,
}

/// How the river outflow reaches the reservoir downstream.
#[derive(Clone)]
pub struct Routing {
    /// Periods of travel, and the share of the volume that takes so long.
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
    /// What messages call it.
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
    /// The river's `groups` that it is in.
    pub groups: Vec<usize>,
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

    /// The least and most of `loss - tilt * storage` in period `t`, for a storage within `range`.
    pub fn loss_range(&self, t: usize, [low, high]: [f64; 2], tilt: f64) -> [f64; 2] {
        match &self.evaporation {
            Some(evaporation) => {
                evaporation.area.scaled_range(evaporation.from_area(t, 1.0), low, high, tilt)
            }
            None => ordered([-tilt * low, -tilt * high]),
        }
    }

    #[inline(always)]
    pub fn level_at<N: Number>(&self, storage: N) -> N {
        match &self.level {
            Some(curve) => storage.on(curve),
            None => storage.constant(0.0),
        }
    }

    /// The lowest and highest level for a storage within `range`.
    pub fn level_range(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        self.level.as_ref().map_or([0.0; 2], |curve| curve.range(low, high, 0.0))
    }

    pub fn has_free_storage(&self) -> bool {
        self.floor != self.capacity
    }
}

pub fn ordered([a, b]: [f64; 2]) -> [f64; 2] {
    [a.min(b), a.max(b)]
}

impl River {
    #[inline(always)]
    pub fn outlets_of(&self, reservoir: &Reservoir) -> &[Outlet] {
        &self.outlets[reservoir.outlets.clone()]
    }

    /// The numbers of periods, sites, outlets and terms.
    pub fn shape(&self) -> [usize; 4] {
        [self.periods, self.reservoirs.len(), self.outlets.len(), self.weights.len()]
    }

    /// Where in `records` the limits and costs on `quantity` are kept.
    pub fn site_of(&self, quantity: Quantity) -> usize {
        match quantity {
            Quantity::Storage(r) | Quantity::Level(r) => r,
            Quantity::Spill(r) | Quantity::Outflow(r) => r,
            Quantity::Release(o) | Quantity::Power(o) => self.outlets[o].reservoir,
            Quantity::NetPower(_) => self.reservoirs.len(),
        }
    }

    pub fn limits(&self) -> impl Iterator<Item = &Limit> {
        self.records.iter().flat_map(|records| &records.limits)
    }

    /// The costs that have a weight.
    pub fn costs(&self) -> impl Iterator<Item = &Cost> {
        self.records.iter().flat_map(|records| &records.costs).filter(|cost| cost.weight != 0.0)
    }

    pub fn limits_on(&self, quantity: Quantity) -> impl Iterator<Item = &Limit> {
        let limits = &self.records[self.site_of(quantity)].limits;
        limits.iter().filter(move |limit| limit.quantity == quantity)
    }

    /// The costs on `quantity` that have a weight.
    pub fn costs_on(&self, quantity: Quantity) -> impl Iterator<Item = &Cost> {
        let costs = &self.records[self.site_of(quantity)].costs;
        costs.iter().filter(move |cost| cost.quantity == quantity && cost.weight != 0.0)
    }

    /// The quantities that the power of outlet `o` is, or is a part of.
    pub fn powers_of(&self, o: usize) -> impl Iterator<Item = Quantity> {
        let Outlet { plant, groups, .. } = &self.outlets[o];
        let own = plant.iter().map(move |_| Quantity::Power(o));
        own.chain(groups.iter().copied().map(Quantity::NetPower))
    }

    /// Where the river outflow of reservoir `r` in period `t` arrives: reservoir, period and share.
    pub fn arrivals(&self, r: usize, t: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let Reservoir { downstream, routing, .. } = &self.reservoirs[r];
        routing.shares.iter().filter_map(move |&(lag, share)| {
            let when = if routing.cyclic { (t + lag) % self.periods } else { t + lag };
            downstream.filter(|_| when < self.periods).map(|next| (next, when, share))
        })
    }

    /// What turns a value of `quantity` in period `t` into the unit that it is reported in.
    pub fn reported_unit(&self, quantity: Quantity, t: usize) -> f64 {
        if quantity.is_flow() { self.flow_per_volume[t] } else { 1.0 }
    }

    /// The value of the limit's basis before the first period.
    pub fn initial_basis(&self, limit: &Limit) -> f64 {
        match (limit.basis(), &limit.baseline) {
            (Quantity::Storage(r), _) => self.reservoirs[r].initial,
            (Quantity::Level(r), _) => self.reservoirs[r].level_at(self.reservoirs[r].initial),
            (_, Baseline::Previous(flow)) => flow * self.volume_per_flow[0],
            _ => 0.0,
        }
    }

    /// Whether more of `quantity` in period `t` can raise a cost on it.
    pub fn is_costly(&self, quantity: Quantity, t: usize) -> bool {
        self.costs_on(quantity).any(|cost| cost.turning_points(t)[1] < f64::INFINITY)
    }

    /// The release through outlet `o` beyond which no cost on that release falls any further.
    pub fn useful_release(&self, o: usize, t: usize) -> f64 {
        let costs = self.costs_on(Quantity::Release(o));
        costs.map(|cost| cost.turning_points(t)[0]).fold(0.0, f64::max)
    }

    /// The release through outlet `o` in period `t` beyond which the spillway does as well for all
    /// but power and ramps. Infinite unless spill is free and reaches the river just as it does.
    pub fn needed_release(&self, o: usize, t: usize) -> f64 {
        let (outlet, release) = (&self.outlets[o], Quantity::Release(o));
        let follows_least_curve = |limit: &Limit| {
            matches!(limit.baseline, Baseline::Curve(..))
                && limit.band(t).is_some_and(|band| band.min.is_finite())
        };
        let spill_is_like = outlet.river_share() == 1.0
            && self.reservoirs[outlet.reservoir].spillway
            && !self.is_costly(Quantity::Spill(outlet.reservoir), t)
            && !self.limits_on(release).any(follows_least_curve);
        match spill_is_like {
            true => self.allowed(release, t)[0].max(self.useful_release(o, t)),
            false => f64::INFINITY,
        }
    }

    /// Ramps carry a need from one period to the others. For an outlet with ramps, this is the
    /// greatest flow that is needed at any time, the time before the start included. Otherwise 0.
    pub fn ramped_need(&self, o: usize) -> f64 {
        let before =
            self.limits_on(Quantity::Release(o)).filter_map(|limit| match limit.baseline {
                Baseline::Previous(flow) => Some(flow),
                _ => None,
            });
        let needs = (0..self.periods).map(|t| self.needed_release(o, t) * self.flow_per_volume[t]);
        before.reduce(f64::max).map_or(0.0, |before| needs.fold(before, f64::max))
    }

    /// Whether more power from outlet `o` in period `t` can raise a cost or break a limit.
    pub fn power_is_unwanted(&self, o: usize, t: usize) -> bool {
        let capped = |power| self.allowed(power, t)[1] < f64::INFINITY;
        self.powers_of(o).any(|power| self.is_costly(power, t) || capped(power))
    }

    /// Whether more water through outlet `o` in period `t` can never do harm at that outlet.
    pub fn cost_is_nonincreasing(&self, o: usize, t: usize) -> bool {
        let pumps = self.outlets[o].pump.is_some();
        !(pumps || self.is_costly(Quantity::Release(o), t) || self.power_is_unwanted(o, t))
    }

    /// The power that the plant at outlet `o` should make in period `t` if water is to spare: its
    /// capacity, or its share of a target or a limit that is lower.
    pub fn wanted_power(&self, o: usize, t: usize) -> f64 {
        let capacity =
            |&k: &usize| self.outlets[k].plant.as_ref().map_or(0.0, |plant| plant.capacity);
        let own_part = |power| {
            let targets = self.costs_on(power).map(|cost| cost.turning_points(t)[1]);
            let most = targets.fold(SURE_POWER * self.allowed(power, t)[1], f64::min);
            match power {
                Quantity::NetPower(g) => {
                    most * capacity(&o) / self.groups[g].iter().map(capacity).sum::<f64>()
                }
                _ => most,
            }
        };
        self.powers_of(o).map(own_part).fold(capacity(&o), f64::min).max(0.0)
    }

    /// Whether the head of the plant at outlet `o` depends on the schedule.
    pub fn head_varies(&self, o: usize) -> bool {
        let tailwater = self.outlets[o].plant.as_ref().and_then(Plant::tailwater);
        tailwater
            .is_some_and(|curve| curve.order() > 0 || self.level_varies(self.outlets[o].reservoir))
    }

    /// Whether an outlet of reservoir `r` returns a part of its release to the river.
    pub fn has_return_flows(&self, r: usize) -> bool {
        let mut shares = self.outlets_of(&self.reservoirs[r]).iter().map(Outlet::river_share);
        shares.any(|share| 0.0 < share && share < 1.0)
    }

    pub fn level_varies(&self, r: usize) -> bool {
        let reservoir = &self.reservoirs[r];
        reservoir.has_free_storage() && reservoir.level.as_ref().is_some_and(|c| c.order() > 0)
    }

    /// The same river with `change(limit, t, band)` in place of each band.
    pub fn with_bands(&self, change: impl Fn(&Limit, usize, Band) -> Band) -> River {
        let mut river = self.clone();
        for limit in river.records.iter_mut().flat_map(|records| &mut records.limits) {
            let bands = limit.periods.clone().zip(&limit.bands);
            limit.bands = bands.map(|(t, &band)| change(limit, t, band)).collect();
        }
        river
    }

    /// The same river with every limit widened by its tolerance.
    pub fn loosened(&self) -> River {
        let mut river = self.with_bands(|_, _, band| band.loosened(1.0));
        let pumps = river.outlets.iter_mut().flat_map(|outlet| &mut outlet.pump);
        pumps.for_each(|pump| pump.capacity *= 1.0 + TOLERANCE);
        river
    }

    /// Roughly how many nanoseconds a simulation takes for each member of a vector.
    pub fn work(&self) -> usize {
        let plants = self.outlets.iter().filter(|outlet| outlet.plant.is_some()).count();
        self.periods * (self.reservoirs.len() + self.outlets.len() + plants)
    }
}
