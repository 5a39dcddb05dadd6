//! How water that leaves a reservoir is best split between an outlet and the spillway.
//!
//! What counts is the outlet's *net* cost: the sum of the costs on its release and on its power. A
//! running cost is no reason to stop a plant that earns more.
//!
//! | Question | Answer | Asked by |
//! | --- | --- | --- |
//! | Up to which release does the net cost not rise? | [`cheapest_release`] | the rules, through [`NetCost`]; dynamic programming |
//! | Which releases can be left out of a search with no loss at all? | [`River::indifferent_range`] | repair, the program, the bound |

use super::cost::{Cost, Form};
use super::expression::Part;
use super::interval::Interval;
use super::limit::Limit;
use super::negligible::RuleWeights;
use super::plant::PowerLine;
use super::quantity::Quantity;
use super::system::River;
use crate::lanes::Real;

/// Each golden-section step takes this share of the wider side.
const GOLDEN_SHARE: f64 = 0.382;
/// So many steps narrow the range to a millionth.
pub const GOLDEN_STEPS: usize = 30;
/// Two costs that differ by less than this share are equal.
const ROUNDING: f64 = 1e-13;
/// An operator aims at this share of a limit on power, since the head is not known exactly.
const SURE_POWER: f64 = 0.98;

/// The greatest release within `range` at which `net_cost` is least. The cost may have `corners`,
/// which are tried exactly. Between them it is searched by golden sections, so it should be convex.
#[inline(always)]
pub fn cheapest_release<R: Real>(
    range: Interval<R>,
    corners: &[R],
    mut net_cost: impl FnMut(R) -> R,
) -> R {
    let mut best = range.low;
    let mut least = best.splat(f64::INFINITY);
    let mut bracket = range;
    let exact_tries = corners.len() + 2;
    for step in 0..exact_tries + GOLDEN_STEPS {
        let release = match step {
            0 => range.low,
            1 => range.high,
            _ if step < exact_tries => range.nearest(corners[step - 2]),
            _ => {
                let wider =
                    (best - bracket.low).if_less(bracket.high - best, bracket.high, bracket.low);
                best + (wider - best) * GOLDEN_SHARE
            }
        };
        let cost = net_cost(release);
        let rounding = cost.abs() * ROUNDING;
        // A corner wins a tie with a smaller release. A point between corners must be better.
        let to_beat = match step < exact_tries {
            true => best.if_less(release, least + rounding + f64::MIN_POSITIVE, least - rounding),
            false => least - rounding,
        };
        let loser = cost.if_less(to_beat, best, release);
        best = cost.if_less(to_beat, release, best);
        least = cost.if_less(to_beat, cost, least);
        if step >= exact_tries {
            bracket.low = loser.if_less(best, loser, bracket.low);
            bracket.high = best.if_less(loser, loser, bracket.high);
        }
    }
    best
}

/// The values of a part's quantity at which a record on a sum cannot get worse, given those of the
/// sum. The other parts may be anywhere, so a sum that can get worse can do so at any value.
fn for_part_of_a_sum(of_sum: Interval, part: &Part) -> Interval {
    let low = if of_sum.low > f64::NEG_INFINITY { f64::INFINITY } else { f64::NEG_INFINITY };
    let high = if of_sum.high < f64::INFINITY { f64::NEG_INFINITY } else { f64::INFINITY };
    Interval::new(low, high).scaled(part.weight)
}

/// The narrowest band that the `part` of `limit` in period `t` counts in, if there is one.
fn tightest_band(limit: &Limit, part: &Part, t: usize) -> Interval {
    match limit.total() {
        // Any one window has the sides that the others have, unless its minimum is waived.
        Some(total) => {
            let windows = total.overlapping(&(t..t + 1));
            let first = limit.bands[windows.clone()].first();
            let last = limit.bands[windows].last();
            first.zip(last).map_or(Interval::ANY, |(a, b)| a.range().intersect(b.range()))
        }
        None => limit.band(t + part.lag).map_or(Interval::ANY, |band| band.range()),
    }
}

impl River {
    /// In period `t`, less of `quantity` can raise a cost only under the interval's `low` end, and
    /// more of it only over its `high` end. Breaking a sum or a total counts as a cost here. The ends
    /// are crossed where the costs pull both ways.
    pub fn indifferent_range(&self, quantity: Quantity, t: usize) -> Interval {
        let mut range = Interval::ANY;
        for (cost, part) in self.costs_with(quantity) {
            let turning_points = cost.turning_points(t + part.lag);
            range = range.intersect(match cost.expression.single() {
                Some(_) => turning_points,
                None => for_part_of_a_sum(turning_points, &part),
            });
        }
        for (limit, part) in self.limits_with(quantity).filter(|(own, _)| own.is_sum_or_total()) {
            range = range.intersect(for_part_of_a_sum(tightest_band(limit, &part, t), &part));
        }
        range
    }

    /// Whether more of `quantity` in period `t` can break any limit.
    pub fn more_can_break_a_limit(&self, quantity: Quantity, t: usize) -> bool {
        self.limits_with(quantity).any(|(limit, part)| {
            tightest_band(limit, &part, t).scaled(part.weight).high < f64::INFINITY
        })
    }

    /// Whether more of `quantity` in period `t` can raise a cost or break a limit.
    pub fn more_can_harm(&self, quantity: Quantity, t: usize) -> bool {
        self.indifferent_range(quantity, t).high < f64::INFINITY
            || self.more_can_break_a_limit(quantity, t)
    }

    /// The release up to which water is surely no worse through `outlet` than over the spillway.
    pub fn surely_harmless(&self, outlet: usize, t: usize) -> f64 {
        let spill = Quantity::Spill(self.outlets[outlet].reservoir);
        let is_spill_wanted = self.indifferent_range(spill, t).low > 0.0;
        if self.outlets[outlet].pump.is_some()
            || is_spill_wanted
            || self.more_can_harm(Quantity::Power(outlet), t)
        {
            return 0.0;
        }
        let peak =
            self.outlets[outlet].plant.as_ref().map_or(f64::INFINITY, |own| own.peak_flow.low);
        let for_the_release = self.indifferent_range(Quantity::Release(outlet), t).high.max(0.0);
        for_the_release.min(peak * self.volume_per_flow[t])
    }

    /// Whether `site` can spill as much as it likes in period `t`, and at no cost.
    pub fn spills_at_will(&self, site: usize, t: usize) -> bool {
        self.reservoirs[site].spillway.is_gated() && !self.more_can_harm(Quantity::Spill(site), t)
    }

    /// The release through `outlet` in period `t` beyond which the spillway does as well for all but
    /// power and ramps. Infinite unless spill is at will and reaches the river just as the release does.
    pub fn needed_release(&self, outlet: usize, t: usize) -> f64 {
        let release = Quantity::Release(outlet);
        let has_least_rating =
            |limit: &Limit| limit.band(t).is_some_and(|band| band.min.is_finite());
        let is_like_spill = self.outlets[outlet].river_share() == 1.0
            && self.spills_at_will(self.outlets[outlet].reservoir, t)
            && !self.rated_limits_on(release).any(has_least_rating);
        if !is_like_spill {
            return f64::INFINITY;
        }
        self.allowed(release, t).low.max(self.indifferent_range(release, t).low)
    }

    /// Ramps carry a need from one period to the others. For an outlet with ramps, this is the
    /// greatest flow that is needed at any time, the time before the start included. Otherwise 0.
    pub fn ramped_need(&self, outlet: usize) -> f64 {
        if self.ramps_on(Quantity::Release(outlet)).next().is_none() {
            return 0.0;
        }
        let needs =
            (0..self.periods).map(|t| self.needed_release(outlet, t) * self.flow_per_volume[t]);
        needs.fold(self.start.last.releases[outlet].max(0.0), f64::max)
    }

    /// The power from a unit of volume through `outlet` in period `t`, at the best head that the
    /// storage limits allow. It does not depend on the inflows, which a rule must not foresee.
    pub(super) fn best_power_per_volume(&self, outlet: usize, t: usize) -> f64 {
        let Some(plant) = self.plant_in(outlet, t) else { return 0.0 };
        let reservoir = &self.reservoirs[self.outlets[outlet].reservoir];
        let levels =
            reservoir.level_range(Interval::new(reservoir.floor[t], reservoir.capacity[t]));
        plant.powers_per_volume(plant.heads(levels, Interval::ZERO, Interval::ZERO)).high
    }

    /// Whether the benefit of `outlet` is a reason to release in period `t`. Rules serve a benefit
    /// that the objective leaves out too.
    pub(super) fn benefit_earns(&self, outlet: usize, t: usize) -> bool {
        let Some(benefit) = &self.outlets[outlet].benefit else { return false };
        let mut costs = self.costs_on(Quantity::Release(outlet));
        match costs.find(|cost| matches!(cost.form, Form::Linear)) {
            Some(cost) => cost.weight * benefit[t] < 0.0,
            None => benefit[t] > 0.0,
        }
    }

    /// How many times as much as its `part` a sum rises, if all its parts of that sign rise in step:
    /// plants in proportion to their capacities, and other quantities equally.
    fn sum_per_part(&self, parts: &[Part], part: &Part) -> f64 {
        let size = |part: &Part| match part.quantity {
            Quantity::Power(outlet) => {
                self.outlets[outlet].plant.as_ref().map_or(0.0, |plant| plant.capacity)
            }
            _ => 1.0,
        };
        let alike = parts.iter().filter(|other| other.weight * part.weight > 0.0);
        alike.map(|other| other.weight * size(other)).sum::<f64>() / size(part)
    }
}

/// How a rule should use an outlet in one period, if water is to spare.
#[derive(Clone, Copy)]
pub struct OutletUse {
    /// Up to this release, the net cost does not rise.
    pub harmless: f64,
    /// Its plant should run up to this power, but on no more than that release.
    pub wanted_power: f64,
    pub most_for_power: f64,
    /// Whether the water is worth passing for the outlet's benefit.
    pub earns: bool,
}

/// A cost that an outlet's release or power is a part of.
struct Effect<'a> {
    cost: &'a Cost,
    is_on_power: bool,
    /// See [`River::sum_per_part`].
    sum_per_part: f64,
    /// The cost's weight, times the share of the cost that is this outlet's doing.
    weight: f64,
}

/// The costs of an outlet as rules see them: see [`RuleWeights`].
pub struct NetCost<'a> {
    river: &'a River,
    outlet: usize,
    effects: Vec<Effect<'a>>,
}

impl<'a> NetCost<'a> {
    pub fn of(river: &'a River, outlet: usize, weights: &RuleWeights) -> Self {
        let mut effects = Vec::new();
        let has_plant = river.outlets[outlet].plant.is_some();
        let of_release = river.costs_with(Quantity::Release(outlet));
        let of_power = river.costs_with(Quantity::Power(outlet)).filter(|_| has_plant);
        for (cost, part) in of_release.chain(of_power) {
            if weights.of(cost) != 0.0 && cost.expression.longest_lag() == 0 {
                let sum_per_part = river.sum_per_part(cost.expression.parts(), &part);
                let is_on_power = !part.quantity.is_flow();
                let weight = weights.of(cost) * part.weight / sum_per_part;
                effects.push(Effect { cost, is_on_power, sum_per_part, weight });
            }
        }
        NetCost { river, outlet, effects }
    }

    /// The sum of the `counted` effects in period `t`.
    fn at(&self, t: usize, line: PowerLine, release: f64, counted: fn(&Effect) -> bool) -> f64 {
        let of = |effect: &Effect| {
            let own = if effect.is_on_power { line.power(release) } else { release };
            let value = effect.sum_per_part * own;
            let unweighted = match effect.cost.form {
                Form::Extreme(_) => effect.cost.factor[t] * value,
                _ => effect.cost.at(t, value),
            };
            effect.weight * unweighted
        };
        self.effects.iter().filter(|effect| counted(effect)).map(of).sum()
    }

    /// The effect's turning points, as releases: see [`Cost::turning_points`].
    fn turning_points(effect: &Effect, t: usize, line: PowerLine) -> Interval {
        let own = effect.cost.turning_points(t).scaled(1.0 / effect.sum_per_part);
        if !effect.is_on_power {
            return own;
        }
        if line.per_volume <= 0.0 {
            return Interval::ANY;
        }
        let rises_from = if own.high < line.capacity { own.high } else { f64::INFINITY };
        Interval::new(own.low.min(line.capacity), rises_from).scaled(1.0 / line.per_volume)
    }

    /// The release up to which the net cost does not rise.
    fn harmless(&self, t: usize, line: PowerLine) -> f64 {
        let points = || self.effects.iter().map(|effect| Self::turning_points(effect, t, line));
        let Interval { low: falls_until, high: rises_from } =
            points().fold(Interval::at_least(0.0), Interval::intersect);
        let rises_from = rises_from.max(0.0);
        if falls_until <= rises_from {
            return rises_from;
        }
        // Between those two, some costs fall and others rise.
        let net_cost = |release: f64| self.at(t, line, release, |_| true);
        let corners: Vec<f64> =
            points().flat_map(Interval::ends).filter(|&x| 0.0 < x && x < f64::INFINITY).collect();
        let mut top = corners.iter().copied().reduce(f64::max).unwrap_or(1.0);
        while net_cost(2.0 * top) <= net_cost(top) {
            top *= 2.0;
            if top > 1e18 {
                return f64::INFINITY;
            }
        }
        cheapest_release(Interval::new(rises_from, 2.0 * top), &corners, net_cost)
    }

    /// The outlet's share of the tightest limit on power in period `t`.
    fn most_power(&self, t: usize) -> f64 {
        let own_part = |(limit, part): (&Limit, Part)| {
            let sum_per_part = self.river.sum_per_part(limit.expression.parts(), &part);
            tightest_band(limit, &part, t).scaled(1.0 / sum_per_part).high
        };
        let limits = self.river.limits_with(Quantity::Power(self.outlet));
        SURE_POWER * limits.map(own_part).fold(f64::INFINITY, f64::min).max(0.0)
    }

    pub fn outlet_use(&self, t: usize) -> OutletUse {
        let outlet = &self.river.outlets[self.outlet];
        if outlet.pump.is_some() {
            return OutletUse {
                harmless: 0.0,
                wanted_power: 0.0,
                most_for_power: 0.0,
                earns: false,
            };
        }
        let line = PowerLine {
            per_volume: self.river.best_power_per_volume(self.outlet, t),
            capacity: outlet.plant.as_ref().map_or(0.0, |plant| plant.available[t]),
        };
        let peak_flow = outlet.plant.as_ref().map_or(f64::INFINITY, |plant| plant.peak_flow.high);
        let harmless = self.harmless(t, line).min(peak_flow * self.river.volume_per_flow[t]);
        let mut found = OutletUse {
            harmless,
            wanted_power: line.capacity,
            most_for_power: harmless,
            earns: self.river.benefit_earns(self.outlet, t),
        };
        if line.per_volume <= 0.0 {
            return found;
        }
        // Where it is the power that stops the release, a lower head needs more water for it.
        let cost_of_power = |release| self.at(t, line, release, |effect| effect.is_on_power);
        let a_little_more = harmless + 1e-6 * line.full_flow();
        if (harmless - line.full_flow()).abs() <= 1e-9 * line.full_flow()
            || cost_of_power(a_little_more) > cost_of_power(harmless)
        {
            found.wanted_power = line.power(harmless);
            found.most_for_power = f64::INFINITY;
        }
        let most_power = self.most_power(t);
        if most_power < line.capacity {
            found.wanted_power = found.wanted_power.min(most_power);
            found.harmless = harmless.min(most_power / line.per_volume);
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_release_is_a_corner_or_the_bottom_of_a_curve() {
        let range = Interval::new(0.0, 100.0);
        let with_a_running_cost = |release: f64| 0.001 * release - release.min(40.0);
        assert_eq!(cheapest_release(range, &[40.0], with_a_running_cost), 40.0);
        let level_beyond_the_corner = |release: f64| -release.min(40.0);
        assert_eq!(cheapest_release(range, &[40.0], level_beyond_the_corner), 100.0);
        let curved = |release: f64| (release - 40.0).max(0.0).powi(2) - 6.0 * release;
        assert!((cheapest_release(range, &[40.0], curved) - 43.0).abs() < 1e-3);
    }
}
