//! From a program's solution, whose rows hold only nearly, to a schedule that keeps them exactly.

use super::model::Model;
use super::sparse::{Solution, Variable};
use crate::operation::steering::{Open, Start, Steering};
use crate::river::band::TOLERANCE;
use crate::river::by_period::{AtEdges, ByPeriod};
use crate::river::cost::Form;
use crate::river::course::Course;
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// A value this near to a bound or a target, as a share of its leeway, is taken to lie on it.
const NEAR: f64 = 2e-8;
/// A plan that breaks a limit by more than this share of the flow's unit means to break it.
const DELIBERATE: f64 = 1e-4;

/// A variable's value in the solution.
#[derive(Clone, Copy)]
struct Planned {
    value: f64,
    /// Whether it lies on a bound or a target, which it leaves only if it must.
    pinned: bool,
}

/// A release or the spill, in the period at hand.
struct Flow {
    quantity: Quantity,
    volume: f64,
    /// What its limits leave to it.
    range: Interval,
    /// The share of it that counts in the river outflow.
    river_share: f64,
    pinned: bool,
}

/// Follows planned storages. Spill and releases take up the error of each balance where they have
/// room, so that it does not pile up.
struct Settled<'a> {
    model: &'a Model<'a>,
    storage: AtEdges,
    releases: ByPeriod<Planned>,
    spill: ByPeriod<Planned>,
    pumped: ByPeriod,
}

/// `range` without a side that `planned` breaks on purpose.
fn unless_broken(range: Interval, planned: f64, unit: f64) -> Interval {
    Interval::new(
        if planned < range.low - DELIBERATE * unit { 0.0 } else { range.low },
        if planned > range.high + DELIBERATE * unit { f64::INFINITY } else { range.high },
    )
}

fn outflow_of(flows: &[Flow]) -> f64 {
    flows.iter().map(|flow| flow.volume * flow.river_share).sum()
}

/// The value within `range` that is nearest to `value`. If the ends are crossed, the low one.
fn held_within(range: Interval, value: f64) -> f64 {
    value.min(range.high).max(range.low)
}

/// Brings the river outflow within `range`, by the flows that are not pinned if they can do it.
fn keep_outflow(flows: &mut [Flow], range: Interval) {
    for pinned in [false, true] {
        let outflow = outflow_of(flows);
        let mut lacking = held_within(range, outflow) - outflow;
        for flow in flows.iter_mut().filter(|flow| flow.pinned == pinned && flow.river_share > 0.0)
        {
            if lacking.abs() > 1e-12 * outflow {
                let wanted = flow.volume + lacking / flow.river_share;
                let change = held_within(flow.range, wanted) - flow.volume;
                flow.volume += change;
                lacking -= change * flow.river_share;
            }
        }
    }
}

/// Lets `surplus` more go, as far as the flows' ranges and that of the river allow. A pinned flow
/// moves only for more than `drift`.
fn pass_on(flows: &mut [Flow], mut surplus: f64, in_river: Interval, drift: f64) {
    let mut outflow = outflow_of(flows);
    for (pinned, threshold) in [(false, 0.0), (true, drift)] {
        for flow in flows.iter_mut().filter(|flow| flow.pinned == pinned) {
            let mut changes = flow.range.shifted(-flow.volume);
            if flow.river_share > 0.0 {
                changes =
                    changes.intersect(in_river.shifted(-outflow).scaled(1.0 / flow.river_share));
            }
            if surplus.abs() > threshold {
                let change = changes.hull(Interval::ZERO).nearest(surplus);
                flow.volume += change;
                surplus -= change;
                outflow += change * flow.river_share;
            }
        }
    }
}

impl Settled<'_> {
    /// The release or spill `quantity` as planned for period `t`, within what is `open` to it. `unit`
    /// is that of the site's flows.
    fn flow(&self, river: &River, quantity: Quantity, t: usize, open: Interval, unit: f64) -> Flow {
        let site = river.site_of(quantity);
        let mut is_settled = river.is_committed(quantity, t)
            || (quantity == Quantity::Spill(site) && river.reservoirs[site].spillway.is_free());
        let mut river_share = 1.0;
        let mut planned = self.spill[(site, t)];
        let mut column = self.model.spill[(site, t)];
        if let Quantity::Release(outlet) = quantity {
            is_settled |= river.outlets[outlet].closes_loop;
            river_share = river.outlets[outlet].river_share();
            planned = self.releases[(outlet, t)];
            column = self.model.releases[(outlet, t)];
        }
        let range = match is_settled {
            true => Interval::point(planned.value),
            false => unless_broken(open, planned.value, unit),
        };
        // The error in the balance of a very large lake would swamp a small outlet.
        let is_small = self.model.program.variables[column].unit < DELIBERATE * unit;
        let volume = held_within(range, planned.value);
        Flow { quantity, volume, range, river_share, pinned: planned.pinned || is_small }
    }
}

impl Policy<f64> for Settled<'_> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    fn operate(&mut self, river: &River, site: usize, inflow: &[f64], course: &mut Course<f64>) {
        let reservoir = &river.reservoirs[site];
        let Model { program, spill: spill_columns, releases: release_columns, .. } = self.model;
        let storage_limit = river.fixed_limits_on(Quantity::Storage(site)).next();
        let unit = program.variables[spill_columns[(site, 0)]].unit;
        let steering = Steering::by_ramps_and_ratings(river, site);
        let mut open = Open::new(river, 0.0);
        let mut rooms = Vec::new();
        let mut last = river.start.last.clone();
        // The spill, then the releases.
        let mut flows = Vec::new();
        let outlets = river.outlets_of(reservoir);
        course.run::<false>(reservoir, outlets, inflow, |t, storage, water, releases| {
            open.storage = Interval::ANY;
            open.spill = program.bounds(spill_columns[(site, t)]);
            open.outflow = river.allowed(Quantity::Outflow(site), t);
            for outlet in reservoir.outlets.clone() {
                open.releases[outlet] = program.bounds(release_columns[(outlet, t)]);
            }
            let start = Start { t, storage };
            steering.narrow_unlinked(river, start, |flow| last.of(flow), &mut rooms, &mut open);

            flows.clear();
            flows.push(self.flow(river, Quantity::Spill(site), t, open.spill, unit));
            for outlet in reservoir.outlets.clone() {
                let release = Quantity::Release(outlet);
                flows.push(self.flow(river, release, t, open.releases[outlet], unit));
            }
            let in_river = unless_broken(open.outflow, outflow_of(&flows), unit);
            keep_outflow(&mut flows, in_river);

            let leaving: f64 = flows.iter().map(|flow| flow.volume).sum();
            let surplus = water - leaving - self.storage.end_of(site, t);
            let mut tolerance =
                storage_limit.map_or(TOLERANCE, |limit| limit.bands[t].tolerance_of_min());
            if !steering.is_empty() {
                tolerance = tolerance.min(1e-2 * TOLERANCE * unit);
            }
            // Rounding is left alone, which keeps the round numbers of a plan round.
            if surplus.abs() > 1e-5 * tolerance {
                pass_on(&mut flows, surplus, in_river, 0.1 * tolerance);
            }

            for flow in &flows {
                *last.of_mut(flow.quantity) = flow.volume * river.flow_per_volume[t];
            }
            last.outflow[site] = outflow_of(&flows) * river.flow_per_volume[t];
            for (release, flow) in releases.iter_mut().zip(&flows[1..]) {
                *release = flow.volume;
            }
            flows[0].volume
        });
    }

    fn pumped(&mut self, _: &River, outlet: usize, _: f64) -> &[f64] {
        self.pumped.row(outlet)
    }
}

pub fn settle(river: &River, model: &Model, solution: &Solution) -> Trajectory {
    // A variable's value, or one of its bounds or of these `targets` if that is very near.
    let snapped = |column: usize, targets: &mut dyn Iterator<Item = f64>| {
        let Variable { unit, leeway, .. } = model.program.variables[column];
        let value = model.program.value(solution, column);
        let mut marks = targets.chain(model.program.bounds(column).ends());
        let near = marks.find(|mark| (mark - value).abs() <= NEAR * unit * leeway);
        Planned { value: near.unwrap_or(value), pinned: near.is_some() }
    };
    let releases = ByPeriod::from_fn(river.outlets.len(), river.periods, |outlet, t| {
        let costs = river.costs_on(Quantity::Release(outlet));
        let mut targets = costs.filter_map(|cost| match &cost.form {
            Form::Distance(distance) => Some(distance.target[t]),
            _ => None,
        });
        snapped(model.releases[(outlet, t)], &mut targets)
    });
    let plain = |&column: &usize| snapped(column, &mut std::iter::empty());
    let mut plan = Settled {
        model,
        storage: AtEdges(model.storage.0.map(|column| plain(column).value)),
        pumped: releases.map(|release| release.value),
        releases,
        spill: model.spill.map(plain),
    };
    Trajectory::of(river, &mut plan)
}
