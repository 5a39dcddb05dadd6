//! An ensemble as one river: copies of a system side by side, each with inflows of its own.

use super::quantity::Quantity;
use super::system::{Destination, Records, River};

/// With a tail, every member's cost still counts this much, so that the others are operated well too.
pub const BEYOND_THE_TAIL: f64 = 1e-5;

/// How the members of a river hang together. Each has an equal run of the river's reservoirs,
/// outlets, groups and terms.
#[derive(Clone, Copy)]
pub struct Ensemble {
    pub members: usize,
    /// In this many periods from the start, all members make the same releases.
    pub committed: usize,
    /// Whether the reservoirs that store water then make the same spill too.
    pub commits_spill: bool,
    /// The cost is that of this many members, the worst ones.
    pub tail: usize,
}

impl Ensemble {
    pub const SINGLE: Ensemble =
        Ensemble { members: 1, committed: 0, commits_spill: false, tail: 1 };

    pub fn has_tail(&self) -> bool {
        self.tail < self.members
    }
}

impl River {
    /// `members` are one system with different inflows.
    pub fn side_by_side(members: &[&River], ensemble: Ensemble) -> River {
        let mut all = River { ensemble, ..members[0].clone() };
        let mut on_net_power = all.records.pop().unwrap_or_default();
        for &member in &members[1..] {
            let (r, o) = (all.reservoirs.len(), all.outlets.len());
            let (g, term, mut copy) = (all.groups.len(), all.weights.len(), member.clone());
            for reservoir in &mut copy.reservoirs {
                reservoir.downstream = reservoir.downstream.map(|next| r + next);
                reservoir.outlets = o + reservoir.outlets.start..o + reservoir.outlets.end;
            }
            for outlet in &mut copy.outlets {
                outlet.reservoir += r;
                outlet.to = outlet.feeds().map_or(outlet.to, |k| Destination::Reservoir(r + k));
                outlet.groups.iter_mut().for_each(|group| *group += g);
            }
            for Records { limits, costs } in &mut copy.records {
                for quantity in limits.iter_mut().flat_map(|limit| limit.quantities_mut()) {
                    *quantity = quantity.shifted(r, o, g);
                }
                for cost in costs {
                    (cost.quantity, cost.term) = (cost.quantity.shifted(r, o, g), term + cost.term);
                }
            }
            let Records { limits, costs } = copy.records.pop().unwrap_or_default();
            on_net_power.limits.extend(limits);
            on_net_power.costs.extend(costs);
            all.reservoirs.extend(copy.reservoirs);
            all.outlets.extend(copy.outlets);
            all.order.extend(copy.order.iter().map(|k| r + k));
            all.groups.extend(copy.groups.iter().map(|own| own.iter().map(|k| o + k).collect()));
            all.records.extend(copy.records);
            all.weights.extend(copy.weights);
        }
        all.records.push(on_net_power);
        all
    }

    /// Whether all members must agree on `quantity` in period `t`.
    pub fn is_committed(&self, quantity: Quantity, t: usize) -> bool {
        t < self.ensemble.committed
            && match quantity {
                Quantity::Release(_) => true,
                Quantity::Spill(r) => {
                    self.ensemble.commits_spill && self.reservoirs[r].has_free_storage()
                }
                _ => false,
            }
    }

    /// Gives all members the value that `pick` chooses of theirs, in the committed periods. `series`
    /// runs by outlet or reservoir, then by period.
    pub fn commit(&self, series: &mut [f64], pick: fn(f64, f64) -> f64) {
        let each = series.len() / self.ensemble.members;
        for place in (0..each).filter(|place| place % self.periods < self.ensemble.committed) {
            let chosen = series[place..].iter().step_by(each).copied().fold(series[place], pick);
            series[place..].iter_mut().step_by(each).for_each(|value| *value = chosen);
        }
    }

    /// The member that a term belongs to.
    pub fn member_of(&self, term: usize) -> usize {
        term * self.ensemble.members / self.weights.len()
    }

    /// The cost to be minimised, given the totals of the terms.
    pub fn cost_of(&self, terms: &[f64]) -> f64 {
        let mut costs = vec![0.0; self.ensemble.members];
        for (term, (total, weight)) in terms.iter().zip(&self.weights).enumerate() {
            costs[self.member_of(term)] += total * weight;
        }
        costs.sort_unstable_by(|a, b| b.total_cmp(a));
        let (worst, others) = costs.split_at(self.ensemble.tail);
        worst.iter().sum::<f64>() + BEYOND_THE_TAIL * others.iter().sum::<f64>()
    }
}
