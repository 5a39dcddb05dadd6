//! An ensemble as one river: copies of a system side by side, each with inflows of its own.

use super::limit::Limit;
use super::quantity::Quantity;
use super::system::{Destination, Records, River};

/// With a tail, every member's cost still counts this much, so that the others are operated well too.
pub const BEYOND_THE_TAIL: f64 = 1e-5;

/// How the members of a river hang together. Each has an equal run of the river's reservoirs,
/// outlets, groups and terms.
#[derive(Clone)]
pub struct Ensemble {
    /// Each member's probability, as a multiple of the mean. Its costs are multiplied by it.
    pub chances: Vec<f64>,
    /// In this many periods from the start, the members agree on what the `commitment` says.
    pub committed: usize,
    pub commitment: Commitment,
    /// The cost is that of the worst members, whose chances add up to this.
    pub tail: f64,
}

#[derive(Clone)]
pub enum Commitment {
    /// The releases that an operator decides. Spill is free, and so is what must flow on at a junction.
    Releases,
    /// Those, and the spill of each lake, but where it overflows: by site and committed period.
    Outflows { overflowing: Vec<bool> },
    /// Every release, and the spill of each lake. For members whose inflows agree that far.
    Everything,
}

impl Ensemble {
    pub fn single() -> Ensemble {
        Ensemble { chances: vec![1.0], committed: 0, commitment: Commitment::Releases, tail: 1.0 }
    }

    pub fn members(&self) -> usize {
        self.chances.len()
    }

    pub fn has_tail(&self) -> bool {
        self.tail < self.members() as f64
    }

    pub fn overflows(&self, r: usize, t: usize) -> bool {
        match &self.commitment {
            Commitment::Outflows { overflowing } => overflowing[r * self.committed + t],
            _ => false,
        }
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
        all.weigh_members();
        all.hold_overflowing_lakes_full();
        all
    }

    fn weigh_members(&mut self) {
        let chances: Vec<f64> = (0..self.weights.len())
            .map(|term| self.ensemble.chances[self.member_of(term)])
            .collect();
        self.weights.iter_mut().zip(&chances).for_each(|(weight, chance)| *weight *= chance);
        for cost in self.records.iter_mut().flat_map(|records| &mut records.costs) {
            cost.weight *= chances[cost.term];
        }
    }

    fn hold_overflowing_lakes_full(&mut self) {
        for r in 0..self.reservoirs.len() {
            for t in (0..self.ensemble.committed).filter(|&t| self.ensemble.overflows(r, t)) {
                let is_range = |limit: &&mut Limit| {
                    limit.quantity == Quantity::Storage(r) && limit.is_fixed() && !limit.is_final
                };
                if let Some(limit) = self.records[r].limits.iter_mut().find(is_range) {
                    limit.bands[t].min = limit.bands[t].max;
                }
            }
        }
    }

    /// Whether outlet `o` only carries on what comes to a junction: into the river, or by the one
    /// way that there is.
    pub fn must_flow_on(&self, o: usize) -> bool {
        let (outlet, site) = (&self.outlets[o], &self.reservoirs[self.outlets[o].reservoir]);
        let has_way_on =
            site.spillway || self.outlets_of(site).iter().any(|own| own.river_share() == 1.0);
        !site.has_free_storage() && (outlet.river_share() == 1.0 || !has_way_on)
    }

    /// Whether `quantity` must agree with that of other members in period `t`.
    pub fn is_committed(&self, quantity: Quantity, t: usize) -> bool {
        t < self.ensemble.committed
            && match (quantity, &self.ensemble.commitment) {
                (Quantity::Release(_), Commitment::Everything) => true,
                (Quantity::Release(o), _) => !self.must_flow_on(o),
                (Quantity::Spill(_), Commitment::Releases) => false,
                (Quantity::Spill(r), _) => {
                    self.reservoirs[r].has_free_storage() && !self.ensemble.overflows(r, t)
                }
                _ => false,
            }
    }

    /// Of the outlets or sites that stand for the same one as `index`, those whose `flow` is committed
    /// in period `t`. There are `count` outlets or sites in all.
    pub fn sharing(
        &self,
        flow: fn(usize) -> Quantity,
        [index, count]: [usize; 2],
        t: usize,
    ) -> impl Iterator<Item = usize> + Clone {
        let each = count / self.ensemble.members();
        (index % each..count).step_by(each).filter(move |&other| self.is_committed(flow(other), t))
    }

    /// Gives the members that share a `flow` the value that `pick` chooses of theirs. `series` runs by
    /// outlet or site, then by period.
    pub fn commit(
        &self,
        flow: fn(usize) -> Quantity,
        series: &mut [f64],
        pick: fn(f64, f64) -> f64,
    ) {
        let count = series.len() / self.periods;
        for t in 0..self.ensemble.committed {
            for index in 0..count / self.ensemble.members() {
                let places =
                    self.sharing(flow, [index, count], t).map(|other| other * self.periods + t);
                if let Some(chosen) = places.clone().map(|place| series[place]).reduce(pick) {
                    places.for_each(|place| series[place] = chosen);
                }
            }
        }
    }

    /// The member that a term belongs to.
    pub fn member_of(&self, term: usize) -> usize {
        term * self.ensemble.members() / self.weights.len()
    }

    /// The cost to be minimised, given the totals of the terms.
    pub fn cost_of(&self, terms: &[f64]) -> f64 {
        let mut costs = vec![0.0; self.ensemble.members()];
        for (term, (total, weight)) in terms.iter().zip(&self.weights).enumerate() {
            costs[self.member_of(term)] += total * weight;
        }
        let mut members: Vec<(f64, f64)> =
            costs.into_iter().zip(self.ensemble.chances.iter().copied()).collect();
        members.sort_unstable_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
        let mut left = if self.ensemble.has_tail() { self.ensemble.tail } else { f64::INFINITY };
        let counted = |(cost, chance): (f64, f64)| {
            let share = (left / chance).clamp(0.0, 1.0);
            left -= chance;
            cost * (share + BEYOND_THE_TAIL * (1.0 - share))
        };
        members.into_iter().map(counted).sum()
    }
}
