//! From a program's solution, whose rows hold only nearly, to a schedule that keeps them exactly.

use super::model::Model;
use super::sparse::{Solution, Variable};
use crate::operation::varying::{has_varying_limits, narrowed};
use crate::river::cost::Form;
use crate::river::course::Course;
use crate::river::limit::TOLERANCE;
use crate::river::quantity::Quantity;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// A value this near to a bound or a target, as a share of its leeway, is taken to lie on it.
const NEAR: f64 = 2e-8;
/// A plan that breaks a limit by more than this share of the flow's unit means to break it.
const DELIBERATE: f64 = 1e-4;

/// A release or the spill, in the period at hand.
struct Flow {
    volume: f64,
    /// What its limits leave to it.
    range: [f64; 2],
    /// The share of it that counts in the river outflow.
    river_share: f64,
    /// Whether it lies on a bound or a target, which it leaves only if it must.
    pinned: bool,
}

/// Follows planned storages. Spill and releases take up the error of each balance where they have
/// room, so that it does not pile up.
struct Settled<'a> {
    model: &'a Model<'a>,
    storage: Vec<f64>,
    /// Each with whether it is pinned.
    releases: Vec<(f64, bool)>,
    spill: Vec<(f64, bool)>,
    pumped: Vec<f64>,
}

/// `range` without a side that `planned` breaks on purpose.
fn unless_broken([least, most]: [f64; 2], planned: f64, unit: f64) -> [f64; 2] {
    [
        if planned < least - DELIBERATE * unit { 0.0 } else { least },
        if planned > most + DELIBERATE * unit { f64::INFINITY } else { most },
    ]
}

fn outflow_of(flows: &[Flow]) -> f64 {
    flows.iter().map(|flow| flow.volume * flow.river_share).sum()
}

/// Brings the river outflow within `range`, by the flows that are not pinned if they can do it.
fn keep_outflow(flows: &mut [Flow], [least, most]: [f64; 2]) {
    for pinned in [false, true] {
        let outflow = outflow_of(flows);
        let mut lacking = outflow.min(most).max(least) - outflow;
        for flow in flows.iter_mut().filter(|flow| flow.pinned == pinned && flow.river_share > 0.0)
        {
            if lacking.abs() > 1e-12 * outflow {
                let wanted = flow.volume + lacking / flow.river_share;
                let change = wanted.min(flow.range[1]).max(flow.range[0]) - flow.volume;
                (flow.volume, lacking) =
                    (flow.volume + change, lacking - change * flow.river_share);
            }
        }
    }
}

/// Lets `surplus` more go, as far as the ranges allow. A pinned flow moves only for more than `drift`.
fn pass_on(flows: &mut [Flow], mut surplus: f64, [least, most]: [f64; 2], drift: f64) {
    let mut outflow = outflow_of(flows);
    for (pinned, threshold) in [(false, 0.0), (true, drift)] {
        for flow in flows.iter_mut().filter(|flow| flow.pinned == pinned) {
            let [mut down, mut up] = flow.range.map(|end| end - flow.volume);
            if flow.river_share > 0.0 {
                down = down.max((least - outflow) / flow.river_share);
                up = up.min((most - outflow) / flow.river_share);
            }
            if surplus.abs() > threshold {
                let change = surplus.max(down.min(0.0)).min(up.max(0.0));
                flow.volume += change;
                (surplus, outflow) = (surplus - change, outflow + change * flow.river_share);
            }
        }
    }
}

impl Policy<f64> for Settled<'_> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    fn operate(&mut self, river: &River, r: usize, inflow: &[f64], course: &mut Course<f64>) {
        let (reservoir, periods, program) =
            (&river.reservoirs[r], river.periods, &self.model.program);
        let (outlets, first) = (river.outlets_of(reservoir), reservoir.outlets.start);
        let (limit, varies) =
            (river.limits_on(Quantity::Storage(r)).next(), has_varying_limits(river, r));
        let unit = program.variables[self.model.spill[r * periods]].unit;
        // The spill, then the releases: in this period, and in the one before.
        let (mut flows, mut before) = (Vec::<Flow>::new(), vec![0.0; 1 + outlets.len()]);
        let mut outflow_before = 0.0;
        course.run::<false>(reservoir, outlets, inflow, |t, start, water, releases| {
            let allowed = |quantity, before: f64, range: [f64; 2], planned: f64| {
                let range = if varies {
                    narrowed(river, quantity, t, [start, before], range)
                } else {
                    range
                };
                unless_broken(range, planned, unit)
            };
            let flow = |quantity, before: f64, column: usize, (volume, pinned), river_share| {
                let is_settled = river.is_committed(quantity, t)
                    || matches!(quantity, Quantity::Release(o) if river.outlets[o].closes_loop);
                let range = match is_settled {
                    true => [volume; 2],
                    false => allowed(quantity, before, program.bounds(column), volume),
                };
                // The error of a sea's balance would swamp a small outlet.
                let pinned = pinned || program.variables[column].unit < DELIBERATE * unit;
                Flow {
                    volume: f64::min(volume, range[1]).max(range[0]),
                    range,
                    river_share,
                    pinned,
                }
            };
            flows.clear();
            let place = r * periods + t;
            flows.push(flow(
                Quantity::Spill(r),
                before[0],
                self.model.spill[place],
                self.spill[place],
                1.0,
            ));
            for (k, outlet) in outlets.iter().enumerate() {
                let (release, place) = (Quantity::Release(first + k), (first + k) * periods + t);
                let column = self.model.releases[place];
                flows.push(flow(
                    release,
                    before[k + 1],
                    column,
                    self.releases[place],
                    outlet.river_share(),
                ));
            }
            let outflow = Quantity::Outflow(r);
            let range =
                allowed(outflow, outflow_before, river.allowed(outflow, t), outflow_of(&flows));
            keep_outflow(&mut flows, range);
            let leaving: f64 = flows.iter().map(|flow| flow.volume).sum();
            let surplus = water - leaving - self.storage[r * (periods + 1) + t + 1];
            let tolerance = limit.map_or(TOLERANCE, |limit| limit.bands[t].tolerance_of_min());
            let tolerance = if varies { tolerance.min(1e-2 * TOLERANCE * unit) } else { tolerance };
            // Rounding is left alone, which keeps the round numbers of a plan round.
            if surplus.abs() > 1e-5 * tolerance {
                pass_on(&mut flows, surplus, range, 0.1 * tolerance);
            }
            before.iter_mut().zip(&flows).for_each(|(before, flow)| *before = flow.volume);
            outflow_before = outflow_of(&flows);
            releases.copy_from_slice(&before[1..]);
            before[0]
        });
    }

    fn pumped(&mut self, river: &River, outlet: usize, _: f64) -> &[f64] {
        &self.pumped[outlet * river.periods..]
    }
}

pub fn settle(river: &River, model: &Model, solution: &Solution) -> Trajectory {
    // The nearest of `marks` to a variable's value if it is near enough, and whether it is.
    let snapped = |column: usize, marks: &mut dyn Iterator<Item = f64>| {
        let Variable { unit, leeway, .. } = model.program.variables[column];
        let value = model.program.value(solution, column);
        let near = marks
            .chain(model.program.bounds(column))
            .find(|mark| (mark - value).abs() <= NEAR * unit * leeway);
        (near.unwrap_or(value), near.is_some())
    };
    let releases = model.releases.iter().enumerate().map(|(place, &column)| {
        let (release, t) = (Quantity::Release(place / river.periods), place % river.periods);
        let mut targets = river.costs_on(release).filter_map(|cost| match &cost.form {
            Form::Distance(distance) => Some(distance.target[t]),
            _ => None,
        });
        snapped(column, &mut targets)
    });
    let releases: Vec<_> = releases.collect();
    let plain = |&column: &usize| snapped(column, &mut [].into_iter());
    let mut plan = Settled {
        model,
        storage: model.storage.iter().map(|column| plain(column).0).collect(),
        pumped: releases.iter().map(|release| release.0).collect(),
        releases,
        spill: model.spill.iter().map(plain).collect(),
    };
    Trajectory::of(river, &mut plan, 2.0)
}
