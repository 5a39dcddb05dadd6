//! What repair works out once for each reservoir: the order of its decisions, and their limits.

use std::iter::successors;
use std::sync::Arc;

use super::varying::has_varying_limits;
use crate::river::curve::Curve;
use crate::river::limit::{Baseline, Limit};
use crate::river::quantity::Quantity;
use crate::river::reachable::{Head, ReachableRanges};
use crate::river::system::{Destination, River};

/// Of a table with more corners, only so many are used to look back through its limit.
const MOST_CORNERS: usize = 128;

/// The fixed limits of a reservoir in one period.
pub struct Span {
    pub storage: [f64; 2],
    pub river: [f64; 2],
    /// All that leaves, but for pumps that close a loop.
    pub leaving: [f64; 2],
    /// What the spillway and the outlets that lose nothing pass to the river together.
    pub direct: [f64; 2],
    /// The most river outflow worth spilling for.
    pub call: f64,
}

/// The fixed limits of an outlet in one period.
pub struct Gate {
    pub min: f64,
    pub max: f64,
    /// Above this, a release gains nothing here or downstream.
    pub useful: f64,
    /// The most that it is made to take so that less is spilled.
    pub obliged: f64,
    /// The least and most that the outlets after it, of its own kind, pass together.
    pub later: [f64; 2],
}

pub struct Plan {
    /// The outlets in the order of deciding: the `pumps` that close a loop, the other `diversions`
    /// (both counted from the first outlet), then those that pass all their water to the river.
    pub outlets: Vec<usize>,
    pub pumps: usize,
    pub diversions: usize,
    /// How many outlets, from the first, have a variable. Any other takes all that it can.
    pub chosen: usize,
    /// Whether there is a variable for spill that the reservoir is not forced to make.
    pub spills: bool,
    /// Whether such spill is of use only now and then, so that most of its range should mean none.
    pub spills_rarely: bool,
    /// Whether some limit depends on the period before.
    pub varies: bool,
    /// Whether it has no such limit, no pump and no return flow.
    pub is_plain: bool,
    /// By period, if some limit follows a curve: see [`before_curves`].
    pub before_curves: Vec<Arc<[Option<Curve>; 2]>>,
    pub first_variable: usize,
    pub spans: Vec<Span>,
    /// The outlets side by side, period after period.
    pub gates: Vec<Gate>,
}

/// The most that the reservoirs below reservoir `r` must pass or are asked for in period `t`.
fn call_from_below(river: &River, mut r: usize, mut t: usize) -> f64 {
    let (mut call, mut taken) = (0.0_f64, 0.0);
    while let Some(below) = river.reservoirs[r].downstream {
        let lag = river.reservoirs[r].routing.shares.first().map_or(0, |&(lag, _)| lag);
        (r, t) = (below, (t + lag).min(river.periods - 1));
        let mut passed = 0.0;
        for o in river.reservoirs[r].outlets.clone() {
            let asked = river.outlets[o].demand.as_ref().map_or(0.0, |demand| demand[t]);
            *(if river.outlets[o].to_river() { &mut passed } else { &mut taken }) +=
                asked.max(river.allowed(Quantity::Release(o), t)[0]);
        }
        call = call.max(taken + river.allowed(Quantity::Outflow(r), t)[0].max(passed));
    }
    call
}

/// Whether a cost or a varying limit on a storage, level or river flow, at reservoir `r` or below
/// it, can make it pay to spill before the reservoir is full.
pub fn early_spill_can_pay(river: &River, r: usize) -> bool {
    successors(Some(r), |&r| river.reservoirs[r].downstream).any(|site| {
        let of_site = |quantity| !matches!(quantity, Quantity::Release(_) | Quantity::Power(_));
        let records = &river.records[site];
        records.costs.iter().any(|cost| cost.weight != 0.0 && of_site(cost.quantity))
            || records.limits.iter().any(|limit| !limit.is_fixed() && of_site(limit.quantity))
    })
}

/// The lowest and the highest storage from which period `t` of reservoir `r` can end at a given
/// storage under its curves of flow, each as a curve of that storage less the inflow.
fn before_curves(river: &River, r: usize, t: usize) -> [Option<Curve>; 2] {
    let [low, high] = river.allowed(Quantity::Storage(r), t.saturating_sub(1));
    let mut storages: Vec<f64> = (0..=8).map(|k| low + (high - low) * f64::from(k) / 8.0).collect();
    for limit in &river.records[r].limits {
        if let Baseline::Curve(Quantity::Storage(_), curve) = &limit.baseline {
            let corners = curve.table().map_or(1, <[_]>::len);
            storages.extend(curve.turns(low, high, 0.0).step_by(corners.div_ceil(MOST_CORNERS)));
        }
    }
    storages.sort_unstable_by(f64::total_cmp);
    let leaving = |storage: f64| {
        river.leaving_within(
            r,
            |flow| river.allowed_from(flow, t, [storage; 2]),
            |o| !o.closes_loop,
        )
    };
    [0, 1].map(|side| {
        let mut points: Vec<[f64; 2]> =
            storages.iter().map(|&s| [s - leaving(s)[side], s]).collect();
        // Where more storage lets so much more go that less is left, the outermost storage counts.
        let (rising, margin) = (if side == 0 { 1.0 } else { -1.0 }, 1e-9 * (high - low));
        if side == 1 {
            points.reverse();
        }
        points.dedup_by(|next, kept| rising * (next[0] - kept[0]) <= margin);
        points.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        (points.len() > 1 && points.iter().all(|point| point[0].is_finite()))
            .then(|| Curve::through(&points))
    })
}

/// Periods with the same length and limits share their curves.
fn before_curves_by_period(river: &River, r: usize) -> Vec<Arc<[Option<Curve>; 2]>> {
    let is_as_before = |t: usize| {
        let ends = |limit: &Limit, t: usize| limit.band(t).map(|band| [band.min, band.max]);
        let is_steady =
            |limit| ends(limit, t) == ends(limit, t - 1) && ends(limit, t) == ends(limit, t - 2);
        river.volume_per_flow[t] == river.volume_per_flow[t - 1]
            && river.records[r].limits.iter().all(is_steady)
    };
    let mut curves: Vec<Arc<[Option<Curve>; 2]>> = Vec::new();
    for t in 0..river.periods {
        curves.push(match t > 1 && is_as_before(t) {
            true => curves[t - 1].clone(),
            false => Arc::new(before_curves(river, r, t)),
        });
    }
    curves
}

fn gate(river: &River, reachable: &ReachableRanges, o: usize, t: usize, later: [f64; 2]) -> Gate {
    let (outlet, release) = (&river.outlets[o], Quantity::Release(o));
    let (reservoir, [min, max]) = (&river.reservoirs[outlet.reservoir], river.allowed(release, t));
    let max = max.min(reachable.most_pumped(river, o, t, Head::Greatest)).max(min);
    let leaves = match outlet.to {
        Destination::River => reservoir.downstream.is_none(),
        to => to == Destination::Outside,
    };
    let only_supplies =
        leaves && reservoir.spillway && outlet.benefit.is_none() && outlet.plant.is_none();
    let useful = match outlet.demand.as_ref().filter(|_| only_supplies) {
        Some(demand) => river.useful_release(o, t).max(demand[t]).min(max).max(min),
        None => max,
    };
    let spill_is_free = !river.is_costly(Quantity::Spill(outlet.reservoir), t);
    let useful = if spill_is_free { useful } else { max };
    let obliged = match outlet.river_share() == 1.0 {
        true if reservoir.spillway && !river.cost_is_nonincreasing(o, t) => min,
        true => useful,
        false => max,
    };
    Gate { min, max, useful, obliged, later }
}

impl Plan {
    pub fn new(
        river: &River,
        reachable: &ReachableRanges,
        r: usize,
        first_variable: usize,
    ) -> Plan {
        let reservoir = &river.reservoirs[r];
        let (all, first_outlet) = (river.outlets_of(reservoir), reservoir.outlets.start);
        let mut outlets: Vec<usize> = (0..all.len()).collect();
        outlets.sort_by_key(|&k| (all[k].river_share() == 1.0, !all[k].closes_loop));
        let pumps = all.iter().filter(|outlet| outlet.closes_loop).count();
        let diversions = all.iter().filter(|outlet| outlet.river_share() < 1.0).count();
        let spills_rarely = reservoir.spillway && early_spill_can_pay(river, r);
        let (mut spans, mut gates, mut spills) = (Vec::new(), Vec::new(), spills_rarely);
        for t in 0..river.periods {
            let (first, mut later) = (gates.len(), [0.0; 2]);
            for (place, &k) in outlets.iter().enumerate().rev() {
                if place + 1 == diversions {
                    later = [0.0; 2];
                }
                let gate = gate(river, reachable, first_outlet + k, t, later);
                later = [later[0] + gate.min, later[1] + gate.max];
                gates.push(gate);
            }
            gates[first..].reverse();
            let together = |from: usize, to: usize| {
                let gates = gates[first + from..first + to].iter();
                gates.fold([0.0; 2], |sum, gate| [sum[0] + gate.min, sum[1] + gate.max])
            };
            let call = match reservoir.spillway && reservoir.downstream.is_some() {
                _ if spills_rarely => f64::INFINITY,
                true if diversions == all.len() => f64::INFINITY,
                true => call_from_below(river, r, t),
                false => 0.0,
            };
            let (mut direct, outflow) = (together(diversions, all.len()), river.river_range(r, t));
            spills |= call > direct[1];
            direct[1] += river.allowed(Quantity::Spill(r), t)[1];
            let mut leaving = outflow;
            for place in pumps..diversions {
                let (gate, lost) = (&gates[first + place], 1.0 - all[outlets[place]].river_share());
                leaving = [leaving[0] + gate.min * lost, leaving[1] + gate.max * lost];
            }
            let storage = river.allowed(Quantity::Storage(r), t);
            spans.push(Span { storage, river: outflow, leaving, direct, call });
        }
        let varies = has_varying_limits(river, r);
        let returns = all.iter().any(|outlet| outlet.river_share().fract() != 0.0);
        let is_plain = !varies && pumps == 0 && !returns;
        let has_curves =
            river.records[r].limits.iter().any(|l| matches!(l.baseline, Baseline::Curve(..)));
        // Without storage to use, the last outlet into the river has nothing left to choose.
        let forced = outlets[diversions..].last().is_some_and(|&k| {
            let harmless = |t| river.cost_is_nonincreasing(first_outlet + k, t);
            !reservoir.has_free_storage() && !varies && (0..river.periods).all(harmless)
        });
        let (chosen, spills) =
            (all.len() - usize::from(forced), spills && reservoir.has_free_storage());
        Plan {
            outlets,
            pumps,
            diversions,
            chosen,
            spills,
            spills_rarely,
            varies,
            is_plain,
            before_curves: if has_curves { before_curves_by_period(river, r) } else { Vec::new() },
            first_variable,
            spans,
            gates,
        }
    }
}
