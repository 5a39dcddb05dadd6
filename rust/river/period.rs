//! One period of a river: the step of each reservoir, and the value of any quantity in it.
//!
//! Dynamic programming, SDP and the rules all go period by period, and use this. The simulator goes
//! through whole series, which is faster, and is tested against it.

use super::cost::Cost;
use super::expression::Expression;
use super::limit::Limit;
use super::quantity::Quantity;
use super::system::River;
use super::trajectory::Trajectory;
use crate::lanes::Real;

/// The caller sets `t`, `start`, `releases` and `spill`. The methods work out the rest.
#[derive(Clone)]
pub struct Period<R = f64> {
    pub t: usize,
    /// By site: the storage at the period's start, and at its end.
    pub start: Vec<R>,
    pub storage: Vec<R>,
    pub spill: Vec<R>,
    pub outflow: Vec<R>,
    /// By outlet.
    pub releases: Vec<R>,
    power: Vec<R>,
    /// By site.
    start_level: Vec<R>,
    end_level: Vec<R>,
}

impl<R: Real> Period<R> {
    pub fn new(river: &River, zero: R) -> Self {
        let by_site = || vec![zero; river.reservoirs.len()];
        let by_outlet = || vec![zero; river.outlets.len()];
        Period {
            t: 0,
            start: by_site(),
            storage: by_site(),
            spill: by_site(),
            outflow: by_site(),
            releases: by_outlet(),
            power: by_outlet(),
            start_level: by_site(),
            end_level: by_site(),
        }
    }

    /// Becomes period `t` of a `run`, in every lane.
    #[inline(always)]
    pub fn load(&mut self, river: &River, run: &Trajectory, t: usize) {
        let zero = self.start[0].splat(0.0);
        self.t = t;
        for site in 0..river.reservoirs.len() {
            self.start[site] = zero.splat(run.storage.start_of(site, t));
            self.storage[site] = zero.splat(run.storage.end_of(site, t));
            self.spill[site] = zero.splat(run.spill[(site, t)]);
            self.outflow[site] = zero.splat(run.outflow[(site, t)]);
        }
        for outlet in 0..river.outlets.len() {
            self.releases[outlet] = zero.splat(run.releases[(outlet, t)]);
            self.power[outlet] = zero.splat(run.power[(outlet, t)]);
        }
    }

    /// The water balance of `site`, which has this much `water` on hand:
    ///
    /// ```text
    /// storage = water - releases - spill
    /// outflow = spill + the share of each release that returns to the river
    /// ```
    ///
    /// A gated spillway also spills what is over the capacity. A free crest settles its own spill.
    #[inline(always)]
    pub fn step(&mut self, river: &River, site: usize, mut water: R) {
        let reservoir = &river.reservoirs[site];
        for outlet in reservoir.outlets.clone() {
            water = water - self.releases[outlet];
        }
        if let Some(crest) = reservoir.spillway.crest(self.t) {
            self.spill[site] = crest.spill(self.start[site], water);
        }
        let mut storage = water - self.spill[site];
        if reservoir.spillway.is_gated() {
            let capacity = reservoir.capacity[self.t];
            self.spill[site] = self.spill[site] + (storage - capacity).at_least(0.0);
            storage = storage.at_most(capacity);
        }
        self.storage[site] = storage;
        self.add_up_outflow(river, site);
    }

    #[inline(always)]
    pub fn add_up_outflow(&mut self, river: &River, site: usize) {
        let mut returned = self.spill[site].splat(0.0);
        for outlet in river.reservoirs[site].outlets.clone() {
            if river.outlets[outlet].to_river() {
                returned = returned + self.releases[outlet] * river.outlets[outlet].returned;
            }
        }
        self.outflow[site] = returned + self.spill[site];
    }

    /// Works out the levels of `site` and the power of its plants, after its [`Self::step`].
    #[inline(always)]
    pub fn generate(&mut self, river: &River, site: usize) {
        let reservoir = &river.reservoirs[site];
        self.start_level[site] = reservoir.level_at(self.start[site]);
        self.end_level[site] = reservoir.level_at(self.storage[site]);
        for outlet in reservoir.outlets.clone() {
            if let Some(plant) = river.plant_in(outlet, self.t) {
                let levels = [self.start_level[site], self.end_level[site]];
                let head = plant.head(levels, self.outflow[site], self.releases[outlet]);
                self.power[outlet] = plant.power(self.releases[outlet], head);
            }
        }
    }

    /// Works out the levels, and the power of every plant and pump, after every site's step.
    #[inline(always)]
    pub fn generate_and_pump(&mut self, river: &River) {
        for site in 0..river.reservoirs.len() {
            self.generate(river, site);
        }
        for (place, outlet) in river.outlets.iter().enumerate() {
            if let (Some(pump), Some(filled)) = (&outlet.pump, outlet.feeds()) {
                let from = [self.start_level[outlet.reservoir], self.end_level[outlet.reservoir]];
                let to = [self.start_level[filled], self.end_level[filled]];
                let cumecs = self.releases[place] * river.cumecs_per_volume[self.t];
                self.power[place] = pump.power(cumecs, pump.head(from, to));
            }
        }
    }

    #[inline(always)]
    pub fn value(&self, quantity: Quantity) -> R {
        match quantity {
            Quantity::Storage(site) => self.storage[site],
            Quantity::Level(site) => self.end_level[site],
            Quantity::Spill(site) => self.spill[site],
            Quantity::Outflow(site) => self.outflow[site],
            Quantity::Release(outlet) => self.releases[outlet],
            Quantity::Power(outlet) => self.power[outlet],
        }
    }

    #[inline(always)]
    fn at_start(&self, quantity: Quantity) -> R {
        match quantity {
            Quantity::Storage(site) => self.start[site],
            Quantity::Level(site) => self.start_level[site],
            _ => unreachable!("a period knows no earlier flows"),
        }
    }

    /// The value of an expression whose only lagged parts are storages or levels at the start.
    #[inline(always)]
    pub fn sum(&self, expression: &Expression) -> R {
        if let Some(quantity) = expression.single() {
            return self.value(quantity);
        }
        let mut sum = self.start[0].splat(0.0);
        for part in expression.parts() {
            let value = match part.lag {
                0 => self.value(part.quantity),
                _ => self.at_start(part.quantity),
            };
            sum = sum + value * part.weight;
        }
        sum
    }

    /// What the band of `limit` applies to in this period.
    #[inline(always)]
    pub fn limited(&self, river: &River, limit: &Limit) -> R {
        let value = self.sum(&limit.expression);
        match &limit.rating {
            Some(rating) => {
                value - rating.volume(self.at_start(rating.read_at), river.volume_per_flow[self.t])
            }
            None => value,
        }
    }

    /// What `costs` add in this period, each with its weight.
    #[inline(always)]
    pub fn cost(&self, costs: &[Cost]) -> R {
        let mut sum = self.start[0].splat(0.0);
        for cost in costs {
            sum = sum + cost.at(self.t, self.sum(&cost.expression)) * cost.weight;
        }
        sum
    }
}

impl Period {
    /// Writes its flows and power into the `run` that it was loaded from.
    pub fn store_flows(&self, run: &mut Trajectory) {
        for site in 0..self.spill.len() {
            run.spill[(site, self.t)] = self.spill[site];
            run.outflow[(site, self.t)] = self.outflow[site];
        }
        for outlet in 0..self.releases.len() {
            run.releases[(outlet, self.t)] = self.releases[outlet];
            run.power[(outlet, self.t)] = self.power[outlet];
        }
    }
}
