//! Terms that are met in order, and limits on what some terms may cost.
//!
//! Priorities are solved one after another. Each is the objective in its turn, and is then held by a
//! cap while the later ones are solved. A point of a front is found under caps too (the
//! epsilon-constraint method).

use super::cost::{Cost, Form};
use super::quantity::Quantity;
use super::system::River;

/// A later priority may worsen an earlier one by this share of its size.
pub const PRIORITY_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Default)]
pub struct Goals {
    /// By term: the place of its priority in their order, from 0.
    pub ranks: Vec<usize>,
    pub caps: Vec<CostCap>,
}

/// The weighted sum of some terms must not be above `most`. No term is in two caps.
#[derive(Clone)]
pub struct CostCap {
    /// By term; 0 for one that is not in it. The terms' costs have these weights.
    pub weights: Vec<f64>,
    pub most: f64,
    /// The excess that is let pass.
    pub tolerance: f64,
    /// The objective counts the sum too, times this.
    pub share_in_objective: f64,
}

impl River {
    pub fn priority_count(&self) -> usize {
        self.goals.ranks.iter().max().map_or(1, |last| last + 1)
    }

    /// By term: its weight if it has the priority of this `rank`, and otherwise 0.
    pub fn weights_of_priority(&self, rank: usize) -> Vec<f64> {
        let terms = self.weights.iter().zip(&self.goals.ranks);
        terms.map(|(&weight, &own)| if own == rank { weight } else { 0.0 }).collect()
    }

    /// The river whose objective is the priority of this `rank` alone, under `caps` on earlier ones.
    pub fn at_priority(&self, rank: usize, caps: Vec<CostCap>) -> River {
        let mut river = self.clone();
        river.weights = self.weights_of_priority(rank);
        river.goals = Goals { ranks: vec![0; self.weights.len()], caps };
        for cost in river.records.costs_mut() {
            let is_capped = river.goals.caps.iter().any(|cap| cap.weights[cost.term] != 0.0);
            if !is_capped {
                cost.weight = river.weights[cost.term];
            }
        }
        river
    }

    /// The place of the cap that `cost` counts in.
    pub fn cap_of(&self, cost: &Cost) -> Option<usize> {
        self.goals.caps.iter().position(|cap| cap.weights[cost.term] != 0.0)
    }

    /// The costs with a weight that count in this `cap` or, for `None`, in the objective alone.
    pub fn costs_in(&self, cap: Option<usize>) -> impl Iterator<Item = &Cost> {
        self.costs().filter(move |cost| self.cap_of(cost) == cap)
    }

    /// For each cap: how far a schedule with these `terms` is above it, in its tolerances.
    pub fn cap_breaches(&self, terms: &[f64]) -> impl Iterator<Item = f64> {
        let caps = self.goals.caps.iter();
        caps.map(|cap| {
            ((self.weighted_sum(terms, &cap.weights) - cap.most) / cap.tolerance).max(0.0)
        })
    }

    /// The river without caps, whose objective has each capped sum times its price instead.
    pub fn with_caps_priced(&self, prices: &[f64]) -> River {
        let mut river = self.clone();
        for (cap, price) in std::mem::take(&mut river.goals.caps).iter().zip(prices) {
            for (weight, capped) in river.weights.iter_mut().zip(&cap.weights) {
                *weight += price * capped;
            }
        }
        for cost in river.records.costs_mut() {
            cost.weight = river.weights[cost.term];
        }
        river
    }

    /// The part of a cost with these `weights` that comes only of where levels are measured from:
    /// what it would be if each highest or lowest level were the lowest that its site allows. The
    /// size of a cost is its distance from this.
    pub fn datum_cost(&self, weights: &[f64]) -> f64 {
        let lowest_level = |site: usize| {
            let lake = &self.reservoirs[site];
            lake.level_at(lake.floor.iter().copied().fold(f64::INFINITY, f64::min))
        };
        let mut terms = vec![0.0; weights.len()];
        for cost in self.records.costs().iter().filter(|own| matches!(own.form, Form::Extreme(_))) {
            for part in cost.expression.parts() {
                if let Quantity::Level(site) = part.quantity {
                    terms[cost.term] += part.weight * lowest_level(site);
                }
            }
        }
        self.weighted_sum(&terms, weights)
    }
}
