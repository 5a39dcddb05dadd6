//! An ensemble as one river: copies of a system side by side, each with inflows of its own.

use super::by_period::ByPeriod;
use super::cost::Cost;
use super::limit::{Limit, Windows};
use super::quantity::Quantity;
use super::system::{Destination, River};
use super::tail::shares_in_tail;
use super::trajectory::Schedule;

/// With a tail, every member's cost still counts this much, so that the others are operated well too.
pub const BEYOND_THE_TAIL: f64 = 1e-5;

/// How the members of a river hang together. Each has an equal run of the river's reservoirs,
/// outlets and terms.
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
    Outflows { overflowing: ByPeriod<bool> },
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

    pub fn overflows(&self, site: usize, t: usize) -> bool {
        match &self.commitment {
            Commitment::Outflows { overflowing } => overflowing[(site, t)],
            _ => false,
        }
    }
}

impl River {
    /// `members` are one system with different inflows.
    pub fn side_by_side(members: &[&River], ensemble: Ensemble) -> River {
        let mut all = River { ensemble, ..members[0].clone() };
        let mut added_limits = Vec::new();
        let mut added_costs = Vec::new();
        for &member in &members[1..] {
            added_limits.extend(member.limits().iter().map(|limit| all.beside(limit)));
            added_costs.extend(member.records.costs().iter().map(|cost| Cost {
                term: all.weights.len() + cost.term,
                expression: cost.expression.shifted(all.reservoirs.len(), all.outlets.len()),
                ..cost.clone()
            }));
            all.append_sites(member);
            all.weights.extend(&member.weights);
            all.goals.ranks.extend(&member.goals.ranks);
        }
        all.edit_records(|limits, costs| {
            limits.extend(added_limits);
            costs.extend(added_costs);
        });
        all.weigh_members();
        all.hold_overflowing_lakes_full();
        all
    }

    /// A `limit` of the member that is to be added next, in the numbering of the whole.
    fn beside(&self, limit: &Limit) -> Limit {
        let sites = self.reservoirs.len();
        let outlets = self.outlets.len();
        let mut copy = limit.clone();
        copy.expression = limit.expression.shifted(sites, outlets);
        if let Some(rating) = &mut copy.rating {
            rating.read_at = rating.read_at.shifted(sites, outlets);
        }
        if let Windows::Total(total) = &mut copy.windows {
            total.place += self.start.totals.len();
        }
        copy
    }

    fn append_sites(&mut self, member: &River) {
        let sites = self.reservoirs.len();
        let outlets = self.outlets.len();
        for mut reservoir in member.reservoirs.iter().cloned() {
            reservoir.downstream = reservoir.downstream.map(|next| sites + next);
            reservoir.outlets = outlets + reservoir.outlets.start..outlets + reservoir.outlets.end;
            self.reservoirs.push(reservoir);
        }
        for mut outlet in member.outlets.iter().cloned() {
            outlet.reservoir += sites;
            if let Some(next) = outlet.feeds() {
                outlet.to = Destination::Reservoir(sites + next);
            }
            self.outlets.push(outlet);
        }
        self.order.extend(member.order.iter().map(|site| sites + site));
        self.start.append(member.start.clone());
    }

    fn weigh_members(&mut self) {
        let chances: Vec<f64> = (0..self.weights.len())
            .map(|term| self.ensemble.chances[self.member_of(term)])
            .collect();
        self.weights.iter_mut().zip(&chances).for_each(|(weight, chance)| *weight *= chance);
        for cost in self.records.costs_mut() {
            cost.weight *= chances[cost.term];
        }
    }

    fn hold_overflowing_lakes_full(&mut self) {
        for site in 0..self.reservoirs.len() {
            // The first limit on a storage is that of its range.
            let range = self.fixed_limits_on(Quantity::Storage(site)).next();
            let Some(id) = range.map(|limit| limit.id) else { continue };
            for t in (0..self.ensemble.committed).filter(|&t| self.ensemble.overflows(site, t)) {
                let band = &mut self.records.limits_mut()[id].bands[t];
                band.min = band.max;
            }
        }
    }

    /// Whether outlet `o` only carries on what comes to a junction: into the river, or by the one
    /// way that there is.
    pub fn must_flow_on(&self, o: usize) -> bool {
        let (outlet, site) = (&self.outlets[o], &self.reservoirs[self.outlets[o].reservoir]);
        let has_way_on = site.spillway.is_gated()
            || self.outlets_of(site).iter().any(|own| own.river_share() == 1.0);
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
                    self.reservoirs[r].decides_its_spill() && !self.ensemble.overflows(r, t)
                }
                _ => false,
            }
    }

    /// The releases or spills, of any member, that stand for the same one as `flow` and are committed
    /// in period `t`.
    pub fn sharing(&self, flow: Quantity, t: usize) -> impl Iterator<Item = Quantity> + Clone {
        let sites = self.reservoirs.len() / self.ensemble.members();
        let outlets = self.outlets.len() / self.ensemble.members();
        let of_first_member = match flow {
            Quantity::Release(outlet) => Quantity::Release(outlet % outlets),
            _ => Quantity::Spill(self.site_of(flow) % sites),
        };
        (0..self.ensemble.members())
            .map(move |member| of_first_member.shifted(member * sites, member * outlets))
            .filter(move |&other| self.is_committed(other, t))
    }

    /// The releases of the first member.
    pub fn committed_releases(&self) -> impl Iterator<Item = Quantity> + use<> {
        (0..self.outlets.len() / self.ensemble.members()).map(Quantity::Release)
    }

    /// The spills of the first member.
    pub fn committed_spills(&self) -> impl Iterator<Item = Quantity> + use<> {
        (0..self.reservoirs.len() / self.ensemble.members()).map(Quantity::Spill)
    }

    /// Gives the members that share each of the `flows` the value that `pick` chooses of theirs.
    pub fn commit(
        &self,
        flows: impl Iterator<Item = Quantity>,
        schedule: &mut Schedule,
        pick: fn(f64, f64) -> f64,
    ) {
        for flow in flows {
            for t in 0..self.ensemble.committed {
                let sharing = self.sharing(flow, t);
                if let Some(chosen) = sharing.clone().map(|own| schedule[(own, t)]).reduce(pick) {
                    sharing.for_each(|own| schedule[(own, t)] = chosen);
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
        self.weighted_sum(terms, &self.weights)
    }

    /// The same for other `weights`: their sum over the members, or over the worst of them.
    pub fn weighted_sum(&self, terms: &[f64], weights: &[f64]) -> f64 {
        let mut costs = vec![0.0; self.ensemble.members()];
        for (term, (total, weight)) in terms.iter().zip(weights).enumerate() {
            costs[self.member_of(term)] += total * weight;
        }
        if !self.ensemble.has_tail() {
            return costs.iter().sum();
        }
        let chances = &self.ensemble.chances;
        let unweighted: Vec<f64> =
            costs.iter().zip(chances).map(|(cost, chance)| cost / chance).collect();
        let shares = shares_in_tail(&unweighted, chances, self.ensemble.tail);
        let counted = |(cost, share): (&f64, f64)| cost * (share + BEYOND_THE_TAIL * (1.0 - share));
        costs.iter().zip(shares).map(counted).sum()
    }
}
