//! The units that a program counts a river's quantities and costs in. They come from the water that
//! there is, never from a limit, which may be a huge number that stands for none.

use super::Goal;
use crate::river::cost::{Cost, Form, Side};
use crate::river::expression::Expression;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::sizes::Sizes;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// Breaking a limit costs this many times more than breaking one of the next lower priority.
const PRIORITY_STEP: f64 = 100.0;

pub struct Scales {
    pub reachable: ReachableRanges,
    /// By reservoir.
    flow: Vec<f64>,
    storage: Vec<f64>,
    level: Vec<f64>,
    /// By outlet.
    release: Vec<f64>,
    power: Vec<f64>,
    /// The greatest flow that ramps can oblige an outlet to pass: see [`River::needed_release`].
    pub ramped_need: Vec<f64>,
    /// The units in which breaches are counted.
    breach_of_water: f64,
    breach_of_power: f64,
    /// What a usual change of one variable does to the smallest term, and to the largest.
    pub smallest_term: f64,
    pub largest_term: f64,
    /// The same for the largest term of each cap.
    largest_capped_terms: Vec<f64>,
    /// See [`River::datum_cost`].
    pub datum_cost: f64,
    least_breach_price: f64,
}

fn positive_or(size: f64, otherwise: f64) -> f64 {
    if size > 1e-100 && size.is_finite() { size } else { otherwise }
}

impl Scales {
    pub fn of(river: &River) -> Scales {
        let reachable = ReachableRanges::of(river);
        let periods = river.periods;
        let greatest = |size: &dyn Fn(usize) -> f64| (0..periods).map(size).fold(0.0, f64::max);
        let spans: Vec<f64> = (0..river.reservoirs.len())
            .map(|site| greatest(&|t| reachable.storage.end_of(site, t).width()))
            .collect();
        // Stored water flows too, here and downstream.
        let stored = river.reservoirs.iter().enumerate().map(|(site, reservoir)| {
            spans[site].max(reservoir.initial - reachable.storage[(site, periods)].low)
        });
        let water = Sizes::of(river, &reachable);
        let stored = water.gathered(river, stored.collect(), f64::max);
        let sizes =
            water.throughput.iter().zip(&stored).map(|(mean, more)| mean + more / periods as f64);
        let largest = positive_or(sizes.clone().fold(0.0, f64::max), 1.0);
        let flow: Vec<f64> = sizes.map(|size| positive_or(size, largest)).collect();
        let storage = spans.iter().zip(&flow).map(|(span, &flow)| span.max(flow)).collect();
        let level = river.reservoirs.iter().enumerate().map(|(site, reservoir)| {
            // A lake whose course is all but settled has no span to speak of.
            let span = if spans[site] > 1e-6 * flow[site] { spans[site] } else { 0.0 };
            let storages = Interval::new(reservoir.initial, reservoir.initial + span);
            positive_or(reservoir.level_range(storages).width(), 1.0)
        });
        let level = level.collect();

        let mut release = Vec::new();
        let mut power = Vec::new();
        for (o, outlet) in river.outlets.iter().enumerate() {
            let most = greatest(&|t| reachable.range(river, Quantity::Release(o), t).high);
            let unit = positive_or(most, f64::INFINITY).min(flow[outlet.reservoir]);
            let power_of_unit = |t: usize| {
                let heads = reachable.head(river, o, t);
                let cumecs = unit * river.cumecs_per_volume[t];
                let at_best = match (river.plant_in(o, t), &outlet.pump) {
                    (Some(plant), _) => unit * plant.powers_per_volume(heads).high,
                    (_, Some(pump)) => -pump.power(cumecs, heads.high),
                    _ => 0.0,
                };
                at_best.min(reachable.range(river, Quantity::Power(o), t).width())
            };
            release.push(unit);
            power.push(positive_or(greatest(&power_of_unit), 1.0));
        }
        let plants = (0..power.len()).filter(|&o| river.outlets[o].plant.is_some());
        let mut scales = Scales {
            breach_of_water: largest,
            breach_of_power: positive_or(plants.map(|o| power[o]).sum(), 1.0),
            reachable,
            flow,
            storage,
            level,
            release,
            power,
            ramped_need: (0..river.outlets.len()).map(|o| river.ramped_need(o)).collect(),
            smallest_term: 1.0,
            largest_term: 1.0,
            largest_capped_terms: Vec::new(),
            datum_cost: river.datum_cost(&river.weights),
            least_breach_price: 1.0,
        };
        let of_cap = |cap| positive_or(scales.term_sizes(river, Some(cap)).high, 1.0);
        scales.largest_capped_terms = (0..river.goals.caps.len()).map(of_cap).collect();
        let terms = scales.term_sizes(river, None);
        scales.smallest_term = positive_or(terms.low, 1.0);
        scales.largest_term = positive_or(terms.high, 1.0);
        let prices = (river.limits().iter())
            .map(|limit| scales.breach_price(limit) * scales.unit_of(&limit.expression));
        scales.least_breach_price = positive_or(prices.fold(f64::INFINITY, f64::min), 1.0);
        scales
    }

    /// The range, over the terms, of the mean size of their costs. See [`River::costs_in`].
    fn term_sizes(&self, river: &River, cap: Option<usize>) -> Interval {
        let mut sums = vec![0.0; river.weights.len()];
        let mut counts = vec![0.0; river.weights.len()];
        for cost in river.costs_in(cap) {
            let sizes = cost.periods.clone().map(|t| self.cost_size(river, cost, t));
            for size in sizes.filter(|&size| size > 0.0) {
                sums[cost.term] += size;
                counts[cost.term] += 1.0;
            }
        }
        let counted = sums.iter().zip(counts).filter(|&(_, count)| count > 0.0);
        counted
            .map(|(sum, count)| Interval::point(sum / count))
            .fold(Interval::EMPTY, Interval::hull)
    }

    /// What a usual change does to the largest term of this `cap`, or of the objective.
    pub fn usual_cost(&self, cap: Option<usize>) -> f64 {
        cap.map_or(self.largest_term, |place| self.largest_capped_terms[place])
    }

    /// How large a `cost` is, wherever levels are measured from.
    pub fn size_of(&self, cost: f64) -> f64 {
        (cost - self.datum_cost).abs()
    }

    /// The usual volume that leaves the largest site in a period.
    pub fn largest_flow(&self) -> f64 {
        self.breach_of_water
    }

    pub fn unit(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Storage(r) => self.storage[r],
            Quantity::Level(r) => self.level[r],
            Quantity::Spill(r) | Quantity::Outflow(r) => self.flow[r],
            Quantity::Release(o) => self.release[o],
            Quantity::Power(o) => self.power[o],
        }
    }

    pub fn unit_of(&self, expression: &Expression) -> f64 {
        match expression.change_of() {
            Some(quantity) => self.change_unit(quantity),
            None => expression
                .parts()
                .iter()
                .map(|part| part.weight.abs() * self.unit(part.quantity))
                .sum(),
        }
    }

    /// The usual change of `quantity` from one period to the next.
    pub fn change_unit(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Storage(r) | Quantity::Level(r) => {
                self.unit(quantity) * self.flow[r] / self.storage[r]
            }
            _ => self.unit(quantity),
        }
    }

    /// How far a storage or level can drift when every flow is rounded to 10 digits.
    pub fn rounding_drift(&self, river: &River, state: Quantity) -> f64 {
        1e-9 * self.change_unit(state) * (river.periods as f64).sqrt()
    }

    pub fn cost_unit(&self, goal: Goal) -> f64 {
        if goal == Goal::Cost { self.smallest_term } else { self.least_breach_price }
    }

    /// The usual size of the expression of `cost`, or of its distance from the target.
    pub fn distance_unit(&self, river: &River, cost: &Cost, t: usize) -> f64 {
        let mut unit = self.unit_of(&cost.expression);
        let Form::Distance(distance) = &cost.form else { return unit };
        let target = distance.target[t];
        if distance.side == Side::Under && cost.expression.is_flow() {
            unit = positive_or(target, unit).min(unit);
        }
        // A target far out of reach leaves a large distance whatever is done.
        let nearest = self.reachable.of_expression(river, &cost.expression, t).nearest(target);
        (distance.per_unit[t] * unit).max(0.01 * distance.at(t, nearest).abs())
    }

    fn cost_size(&self, river: &River, cost: &Cost, t: usize) -> f64 {
        let unit = self.distance_unit(river, cost, t);
        let change = match &cost.form {
            Form::Distance(distance) => distance.shape.of(unit) - distance.shape.of(0.0),
            _ => unit,
        };
        (cost.weight * cost.factor[t] * change).abs()
    }

    /// What it costs to break one window of `limit` by one unit, when the goal is few breaches.
    pub fn breach_price(&self, limit: &Limit) -> f64 {
        let of_quantity = |quantity: Quantity| match quantity {
            Quantity::Power(_) => self.breach_of_power,
            Quantity::Level(site) => self.breach_of_water * self.level[site] / self.storage[site],
            _ => self.breach_of_water,
        };
        let parts = limit.expression.parts().iter();
        let unit =
            parts.map(|part| part.weight.abs() * of_quantity(part.quantity)).fold(0.0, f64::max);
        // The same water is missing from every window that holds its period.
        let overlap = limit.total().map_or(1, |total| total.overlap());
        PRIORITY_STEP.powi(limit.priority) / (unit * overlap as f64)
    }

    /// The breaches of a schedule, each at its price. 0 if it is safely feasible.
    pub fn priced_breaches(&self, river: &River, schedule: &Trajectory) -> f64 {
        if schedule.is_safe() {
            return 0.0;
        }
        if schedule.worst_breach == f64::INFINITY {
            return f64::INFINITY;
        }
        let priced = river.limits().iter().map(|limit| {
            let values = limit.bands.iter().zip(schedule.limited(river, limit));
            let excesses = values.map(|(band, value)| band.excess(value).abs());
            self.breach_price(limit) * excesses.sum::<f64>()
        });
        let caps = river.cap_breaches(&schedule.terms).zip(&river.goals.caps).enumerate();
        let over_caps = caps
            .map(|(place, (breach, cap))| breach * cap.tolerance / self.usual_cost(Some(place)));
        positive_or(priced.chain(over_caps).sum(), f64::INFINITY)
    }
}
