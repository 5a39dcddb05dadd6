//! The search for the numbers of an operating rule.

use super::rules::{Rule, Ruled, Scratch, Trace};
use crate::lanes::Real;
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::simulator::Simulator;
use crate::river::system::River;
use crate::search::problem::{Bounds, Evaluator, LaneProblem, Member, Problem};
use crate::search::problem::{assign_costs, lane_evaluator};

/// For each reservoir, the most that a unit of its water can take off the cost on its way out.
pub fn highest_water_values(river: &River) -> Vec<f64> {
    let (reachable, mut values) = (ReachableRanges::of(river), vec![0.0; river.reservoirs.len()]);
    let worth = |quantity: Quantity, t: usize| {
        river.costs_on(quantity).map(|cost| cost.steepest_fall(t)).sum::<f64>()
    };
    let greatest = |of: &dyn Fn(usize) -> f64| (0..river.periods).map(of).fold(0.0, f64::max);
    for &r in river.order.iter().rev() {
        let reservoir = &river.reservoirs[r];
        let below = reservoir.downstream.map_or(0.0, |next| values[next]);
        let in_river = below + greatest(&|t| worth(Quantity::Outflow(r), t));
        values[r] = in_river;
        for (o, outlet) in reservoir.outlets.clone().zip(river.outlets_of(reservoir)) {
            let here = greatest(&|t| {
                let (cumecs, head) = (river.cumecs_per_volume[t], reachable.head(river, o, t)[1]);
                let power = outlet
                    .plant
                    .as_ref()
                    .map_or(0.0, |plant| plant.raw_power(cumecs, head.max(0.0)));
                worth(Quantity::Release(o), t)
                    + power * river.powers_of(o).map(|p| worth(p, t)).sum::<f64>()
            });
            let onward = if outlet.to_river() {
                in_river
            } else {
                outlet.feeds().map_or(0.0, |next| values[next])
            };
            values[r] = f64::max(values[r], here + outlet.returned * onward);
        }
    }
    values
}

pub struct Fitting {
    pub(super) rule: Rule,
    bounds: Bounds,
    /// All of one system and length.
    traces: Vec<Trace>,
    /// Each reservoir's target for the end, and the cost of each unit that it falls short.
    endings: Vec<[f64; 2]>,
    /// The aim is the mean cost of this many traces, the worst ones.
    tail: usize,
    ceiling: f64,
}

impl Fitting {
    pub fn new(
        rule: Rule,
        bounds: Bounds,
        traces: Vec<Trace>,
        endings: Vec<[f64; 2]>,
        tail: usize,
    ) -> Self {
        let ceiling = ReachableRanges::of(&traces[0].river).cost_ceiling(&traces[0].river);
        Fitting { rule, bounds, traces, endings, tail, ceiling }
    }
}

impl Problem for Fitting {
    fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    fn work(&self) -> usize {
        4 * self.traces.len() * self.traces[0].river.work()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        lane_evaluator(self)
    }
}

impl LaneProblem for Fitting {
    type Scratch<R: Real> = (Simulator<R>, Scratch<R>, Vec<R>, Vec<f64>);

    fn scratch<R: Real>(&self, zero: R) -> Self::Scratch<R> {
        let count = self.traces.len();
        (
            Simulator::new(&self.traces[0].river, zero, 2.0),
            Scratch::new(&self.traces[0].river, zero),
            vec![zero; count],
            vec![0.0; count],
        )
    }

    #[inline(always)]
    fn score<R: Real>(
        &self,
        x: &[R],
        (simulator, scratch, costs, sorted): &mut Self::Scratch<R>,
        members: &mut [Member],
    ) {
        let mut violation = x[0].splat(0.0);
        for (trace, cost) in self.traces.iter().zip(costs.iter_mut()) {
            let mut ruled = Ruled { rule: &self.rule, numbers: x, trace, scratch };
            simulator.run(&trace.river, &mut ruled, &mut ());
            *cost = simulator.cost(&trace.river);
            for (&ending, &[target, price]) in simulator.endings.iter().zip(&self.endings) {
                *cost = *cost + (ending.splat(target) - ending).at_least(0.0) * price;
            }
            violation = violation + simulator.breaches.violation();
        }
        // A drought can break limits under every rule, so the cost still counts beside them.
        assign_costs(members, violation * (10.0 * self.ceiling / self.traces.len() as f64));
        for (lane, member) in members.iter_mut().enumerate() {
            sorted.iter_mut().zip(costs.iter()).for_each(|(value, cost)| *value = cost.lane(lane));
            sorted.sort_unstable_by(|a, b| b.total_cmp(a));
            member.cost += sorted[..self.tail].iter().sum::<f64>() / self.tail as f64;
        }
    }
}
