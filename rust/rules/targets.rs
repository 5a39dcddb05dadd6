//! The flows that the objective's terms ask for, and those at which their damage starts.

use super::wishes::Wishes;
use crate::lanes::Real;
use crate::river::by_period::ByPeriod;
use crate::river::cost::{Cost, Distance, Form, Shape, Side};
use crate::river::negligible::RuleWeights;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// A flow under which a term counts a cost.
struct Target {
    term: usize,
    /// By period. It is 0 where the term does not count.
    volumes: Vec<f64>,
}

pub struct Targets {
    /// By outlet, and by site.
    on_releases: Vec<Vec<Target>>,
    on_outflows: Vec<Vec<Target>>,
    on_spills: Vec<Vec<Target>>,
    /// By site: the river outflow up to which no term counts a damage.
    pub harmless_outflow: ByPeriod,
}

/// The terms that count how far `flow` is from a target on this `side`, or on both.
fn distances<'a>(
    river: &'a River,
    weights: &'a RuleWeights,
    flow: Quantity,
    side: Side,
) -> impl Iterator<Item = (&'a Cost, &'a Distance)> {
    let counted = river.costs_on(flow).filter(|cost| weights.of(cost) > 0.0);
    counted.filter_map(move |cost| match &cost.form {
        Form::Distance(own) if own.side == side || own.side == Side::Both => Some((cost, own)),
        _ => None,
    })
}

/// Whether `cost` is a shortfall of one flow, which the standard policy releases for.
pub fn is_served(cost: &Cost) -> bool {
    cost.expression.single().is_some_and(Quantity::is_flow)
        && matches!(cost.form, Form::Distance(Distance { side: Side::Under, .. }))
}

fn counts_in(cost: &Cost, t: usize) -> bool {
    cost.periods.contains(&t) && cost.factor[t] > 0.0
}

fn targets_on(river: &River, weights: &RuleWeights, flow: Quantity) -> Vec<Target> {
    let demand = match flow {
        Quantity::Release(outlet) => river.outlets[outlet].demand.as_ref(),
        _ => None,
    };
    // The deficit of a demand is no target of its own.
    let own_targets =
        distances(river, weights, flow, Side::Under).filter(|(_, own)| Some(&own.target) != demand);
    let target = |(cost, distance): (&Cost, &Distance)| {
        let volume = |t| if counts_in(cost, t) { distance.target[t] } else { 0.0 };
        Target { term: cost.term, volumes: (0..river.periods).map(volume).collect() }
    };
    own_targets.map(target).collect()
}

/// The distance from its target up to which a term's curve stays level.
fn free_distance(shape: &Shape) -> f64 {
    let Shape::Curve(curve) = shape else { return 0.0 };
    let corners = curve.table().into_iter().flatten();
    corners.filter(|corner| corner.y <= curve.value(0.0)).map(|corner| corner.x).fold(0.0, f64::max)
}

/// A damage that starts with the first drop sets no pace, since any release has its share in it.
fn harmless_outflows(river: &River, weights: &RuleWeights) -> ByPeriod {
    let mut harmless = ByPeriod::filled(river.reservoirs.len(), river.periods, f64::INFINITY);
    for site in 0..river.reservoirs.len() {
        for (cost, distance) in distances(river, weights, Quantity::Outflow(site), Side::Over) {
            let free = free_distance(&distance.shape);
            for t in (0..river.periods).filter(|&t| counts_in(cost, t)) {
                let starts_at = distance.target[t] + free / distance.per_unit[t];
                if starts_at > 0.0 {
                    harmless[(site, t)] = harmless[(site, t)].min(starts_at);
                }
            }
        }
    }
    harmless
}

impl Targets {
    pub fn of(river: &River, weights: &RuleWeights) -> Targets {
        let on_each = |count: usize, flow: fn(usize) -> Quantity| {
            (0..count).map(|place| targets_on(river, weights, flow(place))).collect()
        };
        Targets {
            on_releases: on_each(river.outlets.len(), Quantity::Release),
            on_outflows: on_each(river.reservoirs.len(), Quantity::Outflow),
            on_spills: on_each(river.reservoirs.len(), Quantity::Spill),
            harmless_outflow: harmless_outflows(river, weights),
        }
    }

    #[inline(always)]
    fn on(&self, flow: Quantity) -> &[Target] {
        match flow {
            Quantity::Release(outlet) => &self.on_releases[outlet],
            Quantity::Outflow(site) => &self.on_outflows[site],
            Quantity::Spill(site) => &self.on_spills[site],
            _ => &[],
        }
    }

    #[inline(always)]
    pub fn has_any_on(&self, flow: Quantity) -> bool {
        !self.on(flow).is_empty()
    }

    pub fn has_any_at(&self, river: &River, site: usize) -> bool {
        river.flows_from(site).chain([Quantity::Spill(site)]).any(|flow| self.has_any_on(flow))
    }

    /// The greater of `least` and the targets on `flow` in period `t`, as far as a rule serves them.
    #[inline(always)]
    pub fn raising<R: Real>(&self, least: R, flow: Quantity, t: usize, wishes: &Wishes<R>) -> R {
        let mut volume = least;
        for target in self.on(flow) {
            volume = volume.max(wishes.target_shares[target.term] * target.volumes[t]);
        }
        volume
    }
}
