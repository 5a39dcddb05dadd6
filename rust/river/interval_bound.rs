//! A bound for one reservoir with one outlet, by dynamic programming over intervals of storage.
//!
//! A move between two intervals is credited with the most water and the highest head that any of
//! their points allow. Every schedule follows some path of intervals and costs no less than it.

use super::plant::Fall;
use super::reach::Reach;
use super::system::River;
use crate::lanes::{self, Real, Task};

/// The least cost that a feasible schedule can have: infinite if there is none, and `None` for a
/// system that this method does not cover.
pub fn least_cost(river: &River, intervals: usize) -> Option<f64> {
    let ([_], [outlet]) = (&river.reservoirs[..], &river.outlets[..]) else { return None };
    let covered = (0..river.periods).all(|t| river.welcomes(outlet, t));
    covered.then(|| {
        lanes::doubled(Recursion {
            river,
            intervals: intervals.next_multiple_of(2 * lanes::MOST_LANES),
        })
    })
}

struct Recursion<'a> {
    river: &'a River,
    intervals: usize,
}

#[derive(Clone, Copy)]
struct Interval<R> {
    low: R,
    high: R,
    highest_level: R,
    /// The least cost from here to the end.
    rest: R,
}

impl Recursion<'_> {
    fn cut(&self, [low, high]: [f64; 2]) -> Vec<Interval<f64>> {
        let edge = |k: usize| low + (high - low) * k as f64 / self.intervals as f64;
        let interval = |k: usize| {
            let (low, high) = (edge(k), edge(k + 1));
            let level =
                self.river.reservoirs[0].level.as_ref().map(|curve| curve.range(low, high, 0.0)[1]);
            Interval { low, high, highest_level: level.unwrap_or(0.0), rest: 0.0 }
        };
        (0..self.intervals).map(interval).collect()
    }
}

impl Task for Recursion<'_> {
    type Output = f64;

    fn run<R: Real>(self, zero: R) -> f64 {
        let (river, reach) = (self.river, Reach::of(self.river));
        let (reservoir, outlet) = (&river.reservoirs[0], &river.outlets[0]);
        let (slack, never) = (1e-3 * reservoir.storage.tolerance, zero.splat(f64::INFINITY));
        let mut later = self.cut(reach.storage[river.periods]);
        for t in (0..river.periods).rev() {
            let ends: Vec<Interval<R>> = later
                .chunks(R::LANES)
                .map(|block| Interval {
                    low: zero.gather(|lane| block[lane].low),
                    high: zero.gather(|lane| block[lane].high),
                    highest_level: zero.gather(|lane| block[lane].highest_level),
                    rest: zero.gather(|lane| block[lane].rest),
                })
                .collect();
            let [least, most] = river.leaving_range(reservoir, t);
            let (outflow, to_flow) = (reach.outflow[t], river.flow_per_volume[t]);
            let (reserved, diverted) = match outlet.to_river() {
                true => (0.0, 0.0),
                false => (outflow[0], outlet.release.max[t]),
            };
            // A tailwater that only rises is lowest at the least outflow. Any other is taken as
            // at that outflow, with the head raised by as much as the curve can ever be lower.
            let lift = match outlet.plant.as_ref().map(|plant| &plant.fall) {
                Some(Fall::ToTailwater(curve))
                    if !curve.never_falls(outflow[0] * to_flow, outflow[1] * to_flow) =>
                {
                    let [low, high] = curve.range(outflow[0] * to_flow, outflow[1] * to_flow, 0.0);
                    high - low
                }
                _ => 0.0,
            };
            let firm =
                river.firm_power.as_ref().map_or(f64::MIN, |firm| firm.min[t] - firm.tolerance);
            let mut starts = self.cut(reach.storage[t]);
            zero.compiled(
                #[inline(always)]
                || {
                    for start in &mut starts {
                        let loss = reservoir.loss_range(t, [start.low, start.high]);
                        let wettest = start.high + reservoir.inflow[t] - loss[0];
                        let driest = start.low + reservoir.inflow[t] - loss[1];
                        let mut best = never;
                        for end in
                            ends.iter().take_while(|end| wettest - end.low.lane(0) >= least - slack)
                        {
                            let (most_out, least_out) =
                                (zero + wettest - end.low, zero + driest - end.high);
                            let release =
                                (most_out - reserved).at_most(outlet.release.max[t]).at_least(0.0);
                            let mut power = zero;
                            if let Some(plant) = &outlet.plant {
                                let flow =
                                    (least_out - diverted).at_least(outflow[0]).at_most(outflow[1])
                                        * to_flow;
                                let head =
                                    plant.head(zero + start.highest_level, end.highest_level, flow)
                                        + lift;
                                power = plant.power(
                                    release * river.cumecs_per_volume[t],
                                    head.at_most(plant.head_range[1]),
                                );
                            }
                            let cost = river.cost_of(outlet, t, release, power) + end.rest;
                            let miss = (zero + least - most_out)
                                .max(least_out - most)
                                .max(zero + firm - power);
                            best = best.min(miss.if_less(zero + slack, cost, never));
                        }
                        start.rest =
                            (0..R::LANES).map(|lane| best.lane(lane)).fold(f64::INFINITY, f64::min);
                    }
                },
            );
            later = starts;
        }
        later[0].rest
    }
}
