//! The units that a program counts a river's quantities and costs in. They come from the water that
//! there is, never from a limit, which may be a huge number that stands for none.

use super::Goal;
use crate::river::cost::{Cost, Form, Side};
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
    /// By group.
    net_power: Vec<f64>,
    /// The unit in which breaches are counted: of water, and of power.
    breach_units: [f64; 2],
    /// What a usual change of one variable does to the smallest term, and to the largest.
    pub term_sizes: [f64; 2],
    least_breach_price: f64,
}

fn positive_or(size: f64, otherwise: f64) -> f64 {
    if size > 1e-100 && size.is_finite() { size } else { otherwise }
}

impl Scales {
    pub fn of(river: &River) -> Scales {
        let (reachable, periods) = (ReachableRanges::of(river), river.periods);
        let greatest = |size: &dyn Fn(usize) -> f64| (0..periods).map(size).fold(0.0, f64::max);
        let (mut flow, mut storage, mut level) = (Vec::new(), Vec::new(), Vec::new());
        let spans: Vec<f64> = (0..river.reservoirs.len())
            .map(|r| greatest(&|t| reachable.storage(r, t + 1)[1] - reachable.storage(r, t + 1)[0]))
            .collect();
        // Stored water flows too, here and downstream.
        let stored = river.reservoirs.iter().enumerate().map(|(r, reservoir)| {
            spans[r].max(reservoir.initial - reachable.storage(r, periods)[0])
        });
        let water = Sizes::of(river, &reachable);
        let stored = water.gathered(river, stored.collect(), f64::max);
        let sizes =
            water.throughput.iter().zip(&stored).map(|(mean, more)| mean + more / periods as f64);
        let largest = positive_or(sizes.clone().fold(0.0, f64::max), 1.0);
        for ((reservoir, size), span) in river.reservoirs.iter().zip(sizes).zip(spans) {
            flow.push(positive_or(size, largest));
            storage.push(span.max(positive_or(size, largest)));
            let [low, high] = reservoir.level_range([reservoir.initial, reservoir.initial + span]);
            level.push(positive_or(high - low, 1.0));
        }
        let (mut release, mut power) = (Vec::new(), Vec::new());
        for (o, outlet) in river.outlets.iter().enumerate() {
            let most = greatest(&|t| reachable.range(river, Quantity::Release(o), t)[1]);
            let unit = positive_or(most, f64::INFINITY).min(flow[outlet.reservoir]);
            let at_most = greatest(&|t| {
                let ([low, high], heads) =
                    (reachable.power(river, o, t), reachable.head(river, o, t));
                let cumecs = unit * river.cumecs_per_volume[t];
                let of_unit = match (&outlet.plant, &outlet.pump) {
                    (Some(plant), _) => plant.raw_powers(cumecs, heads)[1],
                    (_, Some(pump)) => -pump.power(cumecs, heads[1]),
                    _ => 0.0,
                };
                of_unit.min(high - low)
            });
            release.push(unit);
            power.push(positive_or(at_most, 1.0));
        }
        let net_power = river.groups.iter().map(|g| g.iter().map(|&o| power[o]).sum()).collect();
        let generating = (0..power.len()).filter(|&o| river.outlets[o].plant.is_some());
        let all_power = positive_or(generating.map(|o| power[o]).sum(), 1.0);
        let mut scales = Scales {
            reachable,
            flow,
            storage,
            level,
            release,
            power,
            net_power,
            ramped_need: (0..river.outlets.len()).map(|o| river.ramped_need(o)).collect(),
            breach_units: [largest, all_power],
            term_sizes: [1.0; 2],
            least_breach_price: 1.0,
        };
        let mut sums = vec![[0.0; 2]; river.weights.len()];
        for cost in river.costs() {
            for size in
                cost.periods.clone().map(|t| scales.cost_size(river, cost, t)).filter(|&s| s > 0.0)
            {
                sums[cost.term] = [sums[cost.term][0] + size, sums[cost.term][1] + 1.0];
            }
        }
        let means = sums.iter().filter(|sum| sum[1] > 0.0).map(|[sum, count]| sum / count);
        scales.term_sizes =
            [means.clone().fold(f64::INFINITY, f64::min), means.fold(0.0, f64::max)]
                .map(|size| positive_or(size, 1.0));
        let prices = river.limits().map(|l| scales.breach_price(l) * scales.unit(l.quantity));
        scales.least_breach_price = positive_or(prices.fold(f64::INFINITY, f64::min), 1.0);
        scales
    }

    pub fn unit(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Storage(r) => self.storage[r],
            Quantity::Level(r) => self.level[r],
            Quantity::Spill(r) | Quantity::Outflow(r) => self.flow[r],
            Quantity::Release(o) => self.release[o],
            Quantity::Power(o) => self.power[o],
            Quantity::NetPower(group) => self.net_power[group],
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
        if goal == Goal::Cost { self.term_sizes[0] } else { self.least_breach_price }
    }

    /// The usual size of the quantity of `cost`, or of its distance from the target.
    pub fn distance_unit(&self, river: &River, cost: &Cost, t: usize) -> f64 {
        let mut unit = self.unit(cost.quantity);
        let Form::Distance(distance) = &cost.form else { return unit };
        let (target, [low, high]) =
            (distance.target[t], self.reachable.range(river, cost.quantity, t));
        if distance.side == Side::Under && cost.quantity.is_flow() {
            unit = positive_or(target, unit).min(unit);
        }
        // A target far out of reach leaves a large distance whatever is done.
        (distance.per_unit[t] * unit).max(0.01 * distance.at(t, target.clamp(low, high)).abs())
    }

    fn cost_size(&self, river: &River, cost: &Cost, t: usize) -> f64 {
        let unit = self.distance_unit(river, cost, t);
        let change = match &cost.form {
            Form::Distance(distance) => distance.shape.of(unit) - distance.shape.of(0.0),
            _ => unit,
        };
        (cost.weight * cost.factor[t] * change).abs()
    }

    /// What it costs to break `limit` by one unit of its quantity, when the goal is few breaches.
    pub fn breach_price(&self, limit: &Limit) -> f64 {
        let unit = match limit.quantity {
            Quantity::Power(_) | Quantity::NetPower(_) => self.breach_units[1],
            Quantity::Level(r) => self.breach_units[0] * self.level[r] / self.storage[r],
            _ => self.breach_units[0],
        };
        PRIORITY_STEP.powi(limit.priority) / unit
    }

    /// The breaches of a schedule, each at its price. 0 if it is safely feasible.
    pub fn priced_breaches(&self, river: &River, schedule: &Trajectory) -> f64 {
        if schedule.is_safe() {
            return 0.0;
        }
        if schedule.worst_breach == f64::INFINITY {
            return f64::INFINITY;
        }
        let priced = river.limits().map(|limit| {
            let bands = limit.periods.clone().zip(&limit.bands);
            let excesses =
                bands.map(|(t, band)| band.excess(schedule.limited(river, limit, t)).abs());
            self.breach_price(limit) * excesses.sum::<f64>()
        });
        positive_or(priced.sum(), f64::INFINITY)
    }
}
