//! The terms of an objective.

use std::ops::Range;

use super::reach::Reach;
use super::system::{Outlet, River};
use crate::lanes::Real;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Benefit,
    Energy,
    PowerDeficit,
    SupplyDeficit,
}

pub struct Term {
    pub kind: Kind,
    /// Signed so that the weighted sum of the terms is a cost to minimise.
    pub weight: f64,
    pub exponent: f64,
    /// The flow that a shortage is measured against; the period's demand if there is none.
    pub scale: Option<f64>,
}

impl Term {
    /// What `outlet` adds to this term over `periods`, unweighted.
    #[inline(always)]
    pub fn total<R: Real>(
        &self,
        river: &River,
        outlet: &Outlet,
        periods: Range<usize>,
        zero: R,
        release: impl Fn(usize) -> R,
        power: impl Fn(usize) -> R,
    ) -> R {
        let mut sum = zero;
        match (self.kind, &outlet.benefit, &outlet.plant, &outlet.demand) {
            (Kind::Benefit, Some(benefit), _, _) => {
                let benefit = &benefit[..periods.end];
                for t in periods {
                    sum = sum + release(t) * benefit[t];
                }
            }
            (Kind::Energy, _, Some(plant), _) => {
                for t in periods {
                    sum = sum + power(t) * (plant.price[t] * river.hours[t]);
                }
                sum = sum * 1e-3;
            }
            (Kind::PowerDeficit, _, Some(plant), _) => {
                let per_megawatt = 1.0 / plant.capacity;
                for t in periods {
                    let idle = (zero + plant.capacity - power(t)) * per_megawatt;
                    sum = sum + idle.raised(self.exponent);
                }
            }
            (Kind::SupplyDeficit, _, _, Some(demand)) => {
                for t in periods.filter(|&t| demand[t] > 0.0) {
                    let per_volume = match self.scale {
                        Some(scale) => river.flow_per_volume[t] / scale,
                        None => 1.0 / demand[t],
                    };
                    let shortage = (zero + demand[t] - release(t)).at_least(0.0);
                    sum = sum + (shortage * per_volume).raised(self.exponent);
                }
            }
            _ => (),
        }
        sum
    }
}

impl River {
    /// What `outlet` adds to the cost in period `t`.
    #[inline(always)]
    pub fn cost_of<R: Real>(&self, outlet: &Outlet, t: usize, release: R, power: R) -> R {
        let zero = release.splat(0.0);
        let mut cost = zero;
        for term in &self.terms {
            let total = term.total(self, outlet, t..t + 1, zero, |_| release, |_| power);
            cost = cost + total * term.weight;
        }
        cost
    }

    /// Whether more water through `outlet` in period `t` can never raise the cost.
    pub fn welcomes(&self, outlet: &Outlet, t: usize) -> bool {
        self.terms.iter().all(|term| match (term.kind, &outlet.benefit, &outlet.plant) {
            (Kind::Benefit, Some(benefit), _) => term.weight * benefit[t] <= 0.0,
            (Kind::Energy, _, Some(plant)) => term.weight * plant.price[t] <= 0.0,
            _ => true,
        })
    }

    /// A cost that no feasible schedule reaches, in size. Infeasible ones are scored above it.
    pub fn cost_ceiling(&self, reach: &Reach) -> f64 {
        let mut ceiling = 1.0;
        for (outlet, most) in self.outlets.iter().zip(reach.release.chunks(self.periods)) {
            let capacity = outlet.plant.as_ref().map_or(0.0, |plant| plant.capacity);
            for term in &self.terms {
                for t in 0..self.periods {
                    let size = |q: f64, p: f64| {
                        term.total(self, outlet, t..t + 1, 0.0, |_| q, |_| p).abs()
                    };
                    ceiling += term.weight.abs() * size(0.0, 0.0).max(size(most[t], capacity));
                }
            }
        }
        1.01 * ceiling
    }
}
