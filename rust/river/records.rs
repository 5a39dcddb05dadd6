//! A river's limits and costs, sorted by where they can be scored.

use std::ops::Range;

use super::cost::Cost;
use super::expression::{Expression, Part};
use super::limit::Limit;
use super::quantity::Quantity;
use super::system::River;

/// A record is *local* to a site if that site's own series settle its value. Any other is *shared*:
/// it spans several sites, or has the power of a pump, which depends on two.
#[derive(Clone, Default)]
pub struct Records {
    /// The local ones site by site, and then the shared ones.
    limits: Vec<Limit>,
    costs: Vec<Cost>,
    sites: Vec<SiteRecords>,
    first_shared_limit: usize,
    first_shared_cost: usize,
}

#[derive(Clone, Default)]
struct SiteRecords {
    local_limits: Range<usize>,
    local_costs: Range<usize>,
    /// The parts of shared records that are at this site.
    shared_parts: Vec<SharedPart>,
}

#[derive(Clone, Copy)]
pub struct SharedPart {
    /// The record's place among the shared ones, of which the limits come first.
    pub record: usize,
    pub part: Part,
}

impl Records {
    pub fn new(river: &River, mut limits: Vec<Limit>, mut costs: Vec<Cost>) -> Records {
        let shared = river.reservoirs.len();
        let home = |expression: &Expression| river.home_of(expression).unwrap_or(shared);
        limits.sort_by_cached_key(|limit| home(&limit.expression));
        costs.sort_by_cached_key(|cost| home(&cost.expression));
        limits.iter_mut().enumerate().for_each(|(id, limit)| limit.id = id);
        costs.iter_mut().enumerate().for_each(|(id, cost)| cost.id = id);

        let first_limit = |site| limits.partition_point(|limit| home(&limit.expression) < site);
        let first_cost = |site| costs.partition_point(|cost| home(&cost.expression) < site);
        let local = |site: usize| SiteRecords {
            local_limits: first_limit(site)..first_limit(site + 1),
            local_costs: first_cost(site)..first_cost(site + 1),
            shared_parts: Vec::new(),
        };
        let mut sites: Vec<SiteRecords> = (0..shared).map(local).collect();
        let first_shared_limit = first_limit(shared);
        let first_shared_cost = first_cost(shared);

        let of_limits = limits[first_shared_limit..].iter().map(|limit| &limit.expression);
        let of_costs = costs[first_shared_cost..].iter().map(|cost| &cost.expression);
        for (record, expression) in of_limits.chain(of_costs).enumerate() {
            for &part in expression.parts() {
                sites[river.site_of(part.quantity)].shared_parts.push(SharedPart { record, part });
            }
        }
        Records { limits, costs, sites, first_shared_limit, first_shared_cost }
    }

    #[inline(always)]
    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    /// Those without a weight too, since every term is reported.
    #[inline(always)]
    pub fn costs(&self) -> &[Cost] {
        &self.costs
    }

    /// For changes that leave the parts of the expressions as they are.
    pub fn limits_mut(&mut self) -> &mut [Limit] {
        &mut self.limits
    }

    /// For changes that leave the parts of the expressions as they are.
    pub fn costs_mut(&mut self) -> &mut [Cost] {
        &mut self.costs
    }

    #[inline(always)]
    pub fn local_limits(&self, site: usize) -> &[Limit] {
        &self.limits[self.sites[site].local_limits.clone()]
    }

    #[inline(always)]
    pub fn local_costs(&self, site: usize) -> &[Cost] {
        &self.costs[self.sites[site].local_costs.clone()]
    }

    #[inline(always)]
    pub fn shared_limits(&self) -> &[Limit] {
        &self.limits[self.first_shared_limit..]
    }

    #[inline(always)]
    pub fn shared_costs(&self) -> &[Cost] {
        &self.costs[self.first_shared_cost..]
    }

    #[inline(always)]
    pub fn shared_count(&self) -> usize {
        self.shared_limits().len() + self.shared_costs().len()
    }

    #[inline(always)]
    pub fn shared_parts(&self, site: usize) -> &[SharedPart] {
        &self.sites[site].shared_parts
    }

    /// The expression of a shared `record`, and the periods in which it counts.
    #[inline(always)]
    pub fn shared(&self, record: usize) -> (&Expression, Range<usize>) {
        match self.shared_limits().get(record) {
            Some(limit) => (&limit.expression, limit.periods()),
            None => {
                let cost = &self.shared_costs()[record - self.shared_limits().len()];
                (&cost.expression, cost.periods.clone())
            }
        }
    }

    /// Each part of a limit that is at `site`, with its limit.
    pub fn limit_parts_at(&self, site: usize) -> impl Iterator<Item = (&Limit, Part)> {
        let local = self
            .local_limits(site)
            .iter()
            .flat_map(|limit| limit.expression.parts().iter().map(move |&part| (limit, part)));
        let shared = self
            .shared_parts(site)
            .iter()
            .filter_map(|shared| Some((self.shared_limits().get(shared.record)?, shared.part)));
        local.chain(shared)
    }

    /// Each part of a cost with a weight that is at `site`, with its cost.
    pub fn cost_parts_at(&self, site: usize) -> impl Iterator<Item = (&Cost, Part)> {
        let local = self
            .local_costs(site)
            .iter()
            .flat_map(|cost| cost.expression.parts().iter().map(move |&part| (cost, part)));
        let shared = self.shared_parts(site).iter().filter_map(|shared| {
            let place = shared.record.checked_sub(self.shared_limits().len())?;
            Some((&self.shared_costs()[place], shared.part))
        });
        local.chain(shared).filter(|(cost, _)| cost.weight != 0.0)
    }
}

impl River {
    /// The site that a record on `expression` is local to, if any.
    pub fn home_of(&self, expression: &Expression) -> Option<usize> {
        let parts = expression.parts();
        let site = self.site_of(parts.first()?.quantity);
        let is_here =
            |part: &Part| self.site_of(part.quantity) == site && !self.is_pumping(part.quantity);
        parts.iter().all(is_here).then_some(site)
    }

    /// Adds or removes limits and costs.
    pub fn edit_records(&mut self, edit: impl FnOnce(&mut Vec<Limit>, &mut Vec<Cost>)) {
        let Records { mut limits, mut costs, .. } = std::mem::take(&mut self.records);
        edit(&mut limits, &mut costs);
        self.records = Records::new(self, limits, costs);
    }

    #[inline(always)]
    pub fn limits(&self) -> &[Limit] {
        self.records.limits()
    }

    /// The costs that have a weight.
    pub fn costs(&self) -> impl Iterator<Item = &Cost> {
        self.records.costs().iter().filter(|cost| cost.weight != 0.0)
    }

    /// The limits that `quantity` is a part of, each with that part.
    pub fn limits_with(&self, quantity: Quantity) -> impl Iterator<Item = (&Limit, Part)> {
        let parts = self.records.limit_parts_at(self.site_of(quantity));
        parts.filter(move |(_, part)| part.quantity == quantity)
    }

    /// The costs with a weight that `quantity` is a part of, each with that part.
    pub fn costs_with(&self, quantity: Quantity) -> impl Iterator<Item = (&Cost, Part)> {
        let parts = self.records.cost_parts_at(self.site_of(quantity));
        parts.filter(move |(_, part)| part.quantity == quantity)
    }

    /// The local limits that give `quantity` a range in each period: see [`Limit::fixed`].
    pub fn fixed_limits_on(&self, quantity: Quantity) -> impl Iterator<Item = &Limit> {
        let local = self.records.local_limits(self.site_of(quantity)).iter();
        local.filter(move |limit| limit.fixed() == Some(quantity))
    }

    pub fn ramps_on(&self, quantity: Quantity) -> impl Iterator<Item = &Limit> {
        let local = self.records.local_limits(self.site_of(quantity)).iter();
        local.filter(move |limit| limit.ramped() == Some(quantity))
    }

    /// The limits on `flow` that follow a curve.
    pub fn rated_limits_on(&self, flow: Quantity) -> impl Iterator<Item = &Limit> {
        let local = self.records.local_limits(self.site_of(flow)).iter();
        local.filter(move |limit| limit.rating.is_some() && limit.expression.single() == Some(flow))
    }

    /// The local costs with a weight that are on `quantity` alone.
    pub fn costs_on(&self, quantity: Quantity) -> impl Iterator<Item = &Cost> {
        let local = self.records.local_costs(self.site_of(quantity)).iter();
        local.filter(move |cost| cost.expression.single() == Some(quantity) && cost.weight != 0.0)
    }
}
