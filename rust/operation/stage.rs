//! One period of one reservoir, from one storage to another: what dynamic programming is made of.

use super::varying::{has_varying_limits, narrowed};
use crate::lanes::Real;
use crate::river::limit::{Band, Baseline};
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// A charge for one tolerance of breach that no gain can outweigh, as a share of the cost's ceiling.
pub const STEEP_CHARGE: f64 = 1e-4;

/// What one reservoir does in one period.
#[derive(Clone, Copy)]
pub struct Stage<R> {
    pub release: R,
    pub outflow: R,
    pub power: R,
    /// With the charge for broken limits.
    pub cost: R,
}

/// How the water that leaves a reservoir in one period is shared between its outlet and spillway.
#[derive(Clone, Copy, Default)]
struct Sharing {
    /// The outlet is offered all but this much.
    reserved: f64,
    release: [f64; 2],
}

impl Sharing {
    /// The outlet takes all the leaving water that is of use, and the rest is spilled.
    fn new(river: &River, r: usize, t: usize) -> Sharing {
        let reservoir = &river.reservoirs[r];
        let Some(o) = reservoir.outlets.clone().next() else { return Sharing::default() };
        let [least, most] = river.allowed(Quantity::Outflow(r), t);
        let wanted = river.cost_is_nonincreasing(o, t) || !reservoir.spillway;
        let reserved = match (wanted, river.outlets[o].to_river()) {
            (true, true) => 0.0,
            (true, false) => least,
            (false, true) => f64::INFINITY,
            (false, false) => most,
        };
        Sharing { reserved, release: river.allowed(Quantity::Release(o), t) }
    }
}

/// Every reservoir must have at most one outlet, which feeds no other reservoir and loses nothing,
/// and no delay. No flow may have a ramp, and no cost may be of a highest or lowest value.
pub struct Stages<'a> {
    pub river: &'a River,
    /// By reservoir and period.
    sharing: Vec<Sharing>,
    /// By reservoir: whether it has a limit that depends on the period before.
    varies: Vec<bool>,
    /// The cost of one tolerance of breach.
    charge: f64,
}

impl<'a> Stages<'a> {
    pub fn new(river: &'a River, charge: f64) -> Self {
        let (count, periods) = (river.reservoirs.len(), river.periods);
        let sharing = |place: usize| Sharing::new(river, place / periods, place % periods);
        Stages {
            river,
            sharing: (0..count * periods).map(sharing).collect(),
            varies: (0..count).map(|r| has_varying_limits(river, r)).collect(),
            charge,
        }
    }

    #[inline(always)]
    fn charged<R: Real>(&self, band: &Band, value: R) -> R {
        (band.breach(band.excess(value)) - 1e-4).at_least(0.0) * self.charge
    }

    /// What the records on net power add in period `t`. All of them are on all the plants.
    #[inline(always)]
    pub fn shared_cost<R: Real>(&self, t: usize, power: R) -> R {
        let (records, mut cost) =
            (&self.river.records[self.river.reservoirs.len()], power.splat(0.0));
        for band in records.limits.iter().filter_map(|limit| limit.band(t)) {
            cost = cost + self.charged(band, power);
        }
        for own in &records.costs {
            cost = cost + own.at(t, power) * own.weight;
        }
        cost
    }

    #[inline(always)]
    pub fn at<R: Real>(&self, r: usize, t: usize, start: R, end: R, inflow: R) -> Stage<R> {
        let (river, zero) = (self.river, start.splat(0.0));
        let (reservoir, records) = (&river.reservoirs[r], &river.records[r]);
        let leaving = start + inflow - reservoir.loss(t, start) - end;
        let levels = [reservoir.level_at(start), reservoir.level_at(end)];
        let mut stage = Stage { release: zero, outflow: leaving, power: zero, cost: zero };
        if let Some(outlet) = river.outlets_of(reservoir).first() {
            let Sharing { reserved, release } = self.sharing[r * river.periods + t];
            let mut range = [zero + release[0], zero + release[1]];
            if self.varies[r] {
                let quantity = Quantity::Release(reservoir.outlets.start);
                range = narrowed(river, quantity, t, [start, zero], range);
            }
            stage.release = (leaving - reserved).max(range[0]).min(range[1]);
            stage.outflow = if outlet.to_river() { leaving } else { leaving - stage.release };
            if let Some(plant) = &outlet.plant {
                let head =
                    plant.head(levels[0], levels[1], stage.outflow * river.flow_per_volume[t]);
                stage.power = plant.power(stage.release * river.cumecs_per_volume[t], head);
            }
        }
        let Stage { release, outflow, power, .. } = stage;
        let values = [end, levels[1], leaving - release, outflow, release, power];
        let place = |quantity: Quantity| match quantity {
            Quantity::Storage(_) => 0,
            Quantity::Level(_) => 1,
            Quantity::Spill(_) => 2,
            Quantity::Outflow(_) => 3,
            Quantity::Release(_) => 4,
            Quantity::Power(_) | Quantity::NetPower(_) => 5,
        };
        for limit in &records.limits {
            let Some(band) = limit.band(t) else { continue };
            let mut value = values[place(limit.quantity)];
            match (&limit.baseline, limit.basis()) {
                // The storages that are tried, and the release, are within these already.
                (Baseline::Zero, Quantity::Storage(_) | Quantity::Release(_)) => continue,
                (Baseline::Zero, _) => (),
                (_, basis) => {
                    let before = if basis == Quantity::Level(r) { levels[0] } else { start };
                    value = value - limit.baseline_at(t, before, &river.volume_per_flow);
                }
            }
            stage.cost = stage.cost + self.charged(band, value);
        }
        for cost in &records.costs {
            stage.cost = stage.cost + cost.at(t, values[place(cost.quantity)]) * cost.weight;
        }
        stage
    }
}
