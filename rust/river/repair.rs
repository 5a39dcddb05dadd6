//! Turns any point of the unit box into a schedule that keeps the limits where the water allows.
//!
//! For each reservoir, upstream first, a backward pass finds the range of storage from which every
//! later limit can still be met. Going forward, each variable picks among the releases that keep
//! the storage in that range.

use super::simulator::{Course, Policy};
use super::system::{Destination, Outlet, Reservoir, River};
use crate::lanes::Real;

/// What the variable of a reservoir's last outlet stands for. Other outlets always use fractions.
#[derive(Clone, Copy, PartialEq)]
pub enum Variables {
    /// A fraction of the range of releases that is open.
    Fraction,
    /// A storage to aim for, as a fraction of the storage limits.
    Storage,
}

/// The limits of a reservoir in one period.
struct Span {
    storage: [f64; 2],
    river: [f64; 2],
    leaving: [f64; 2],
    /// The most river outflow worth spilling for, to meet the needs downstream.
    call: f64,
}

/// The limits of an outlet in one period.
struct Gate {
    min: f64,
    max: f64,
    /// Above this, a release gains nothing here or downstream.
    useful: f64,
    /// The most that it is made to take so that less is spilled.
    obliged: f64,
    /// The least and most that the outlets after it, of its own kind, pass together.
    later: [f64; 2],
}

struct Plan {
    /// The outlets in the order of deciding: the `diversions`, then those into the river.
    outlets: Vec<usize>,
    diversions: usize,
    /// How many outlets, from the first, have a variable. Any other takes all that it can.
    chosen: usize,
    /// Whether there is a variable for spill that the reservoir is not forced to make.
    spills: bool,
    first_variable: usize,
    spans: Vec<Span>,
    /// The outlets side by side, period after period.
    gates: Vec<Gate>,
}

pub struct Repair {
    variables: Variables,
    plans: Vec<Plan>,
    pub dimensions: usize,
}

/// The most that the reservoirs below `reservoir` must pass or are asked for in period `t`.
fn call_from_below(river: &River, reservoir: &Reservoir, t: usize) -> f64 {
    let (mut call, mut taken, mut t, mut above) = (0.0_f64, 0.0, t, reservoir);
    while let Some(below) = above.downstream.map(|next| &river.reservoirs[next]) {
        t = (t + above.delay).min(river.periods - 1);
        let mut passed = 0.0;
        for outlet in river.outlets_of(below) {
            let asked = outlet.demand.as_ref().map_or(0.0, |demand| demand[t]);
            *(if outlet.to_river() { &mut passed } else { &mut taken }) +=
                asked.max(outlet.release.min[t]);
        }
        call = call.max(taken + below.outflow_range(t)[0].max(passed));
        above = below;
    }
    call
}

fn gate(river: &River, reservoir: &Reservoir, outlet: &Outlet, t: usize, later: [f64; 2]) -> Gate {
    let (min, max) = (outlet.release.min[t], outlet.release.max[t]);
    let leaves = match outlet.to {
        Destination::River => reservoir.downstream.is_none(),
        to => to == Destination::Outside,
    };
    let only_supplies =
        leaves && reservoir.spillway && outlet.benefit.is_none() && outlet.plant.is_none();
    let useful =
        outlet.demand.as_ref().filter(|_| only_supplies).map_or(max, |d| d[t].min(max).max(min));
    let optional = outlet.to_river() && reservoir.spillway && !river.welcomes(outlet, t);
    let obliged = if optional {
        min
    } else if outlet.to_river() {
        useful
    } else {
        max
    };
    Gate { min, max, useful, obliged, later }
}

impl Plan {
    fn new(river: &River, reservoir: &Reservoir, first_variable: usize) -> Plan {
        let all = river.outlets_of(reservoir);
        let mut outlets: Vec<usize> = (0..all.len()).collect();
        outlets.sort_by_key(|&k| all[k].to_river());
        let diversions = all.iter().filter(|outlet| !outlet.to_river()).count();
        let (mut spans, mut gates, mut spills) = (Vec::new(), Vec::new(), false);
        for t in 0..river.periods {
            let first = gates.len();
            let mut later = [0.0; 2];
            for (place, &k) in outlets.iter().enumerate().rev() {
                if place + 1 == diversions {
                    later = [0.0; 2];
                }
                let gate = gate(river, reservoir, &all[k], t, later);
                later = [later[0] + gate.min, later[1] + gate.max];
                gates.push(gate);
            }
            gates[first..].reverse();
            let free = reservoir.spillway && reservoir.downstream.is_some();
            let call = match free {
                true if diversions == all.len() => f64::INFINITY,
                true => call_from_below(river, reservoir, t),
                false => 0.0,
            };
            spills |= call > river.outlet_range(reservoir, t, true)[1];
            let (storage, leaving) =
                (reservoir.storage_range(t), river.leaving_range(reservoir, t));
            spans.push(Span { storage, river: river.river_range(reservoir, t), leaving, call });
        }
        // Without storage to use, the last outlet into the river has nothing left to choose.
        let forced = outlets[diversions..].last().is_some_and(|&k| {
            !reservoir.has_free_storage() && (0..river.periods).all(|t| river.welcomes(&all[k], t))
        });
        let (chosen, spills) =
            (all.len() - usize::from(forced), spills && reservoir.has_free_storage());
        Plan { outlets, diversions, chosen, spills, first_variable, spans, gates }
    }
}

impl Repair {
    pub fn new(river: &River, variables: Variables) -> Repair {
        let (mut plans, mut dimensions) = (Vec::new(), 0);
        for reservoir in &river.reservoirs {
            let plan = Plan::new(river, reservoir, dimensions);
            dimensions += (plan.chosen + usize::from(plan.spills)) * river.periods;
            plans.push(plan);
        }
        // A system with nothing to choose still gets a box to search.
        Repair { variables, plans, dimensions: dimensions.max(1) }
    }
}

/// The schedule that `x` stands for. `ranges` is scratch space, one entry for each period.
pub struct Repaired<'a, R> {
    pub repair: &'a Repair,
    pub x: &'a [R],
    pub ranges: &'a mut [[R; 2]],
}

/// The storage at the start of period `t` that evaporation leaves at `left`, by Newton's method.
#[inline(always)]
fn before_loss<R: Real>(
    reservoir: &Reservoir,
    t: usize,
    left: R,
    [low, high]: [f64; 2],
    steps: usize,
) -> R {
    let mut storage = left.at_least(low).at_most(high);
    if let Some(evaporation) = &reservoir.evaporation {
        for _ in 0..steps {
            let kept =
                (evaporation.area.slope(storage) * -evaporation.depth[t] + 1.0).at_least(0.05);
            let error = storage - reservoir.loss(t, storage) - left;
            storage = (storage - error / kept).at_least(low).at_most(high);
        }
    }
    storage
}

impl<R: Real> Repaired<'_, R> {
    #[inline(always)]
    fn look_back(&mut self, reservoir: &Reservoir, spans: &[Span], inflow: &[R]) {
        let periods = inflow.len();
        let (spans, ranges) = (&spans[..periods], &mut self.ranges[..periods]);
        let [mut low, mut high] = spans[periods - 1].storage.map(|limit| inflow[0].splat(limit));
        let steps = reservoir.evaporation.as_ref().map(|e| if e.area.order() < 2 { 1 } else { 3 });
        for t in (1..periods).rev() {
            ranges[t] = [low, high];
            let ([least, most], limits) = (spans[t].leaving, spans[t - 1].storage);
            (low, high) =
                (low + (low.splat(least) - inflow[t]), high + (low.splat(most) - inflow[t]));
            (low, high) = match steps {
                None => (low.at_least(limits[0]), high.at_most(limits[1])),
                Some(steps) => (
                    before_loss(reservoir, t, low, limits, steps),
                    before_loss(reservoir, t, high, limits, steps),
                ),
            };
        }
        ranges[0] = [low, high];
    }

    /// `SIMPLE` says that there is one outlet, into the river, and no variable for spill.
    #[inline(always)]
    fn go_forward<const SIMPLE: bool>(
        &self,
        river: &River,
        reservoir: &Reservoir,
        plan: &Plan,
        inflow: &[R],
        course: &mut Course<R>,
    ) {
        let (periods, zero) = (inflow.len(), inflow[0].splat(0.0));
        let (count, diversions) =
            if SIMPLE { (1, 0) } else { (plan.outlets.len(), plan.diversions) };
        let (x, ranges) = (&self.x[plan.first_variable..], &self.ranges[..periods]);
        let (spans, gates) = (&plan.spans[..periods], &plan.gates[..periods * count]);
        let (aims, chosen, spillway) =
            (self.repair.variables == Variables::Storage, plan.chosen, reservoir.spillway);
        course.run(
            reservoir,
            &river.outlets_of(reservoir)[..count],
            inflow,
            #[inline(always)]
            |t, _, mut water, releases| {
                let (span, [low, high]) = (&spans[t], ranges[t]);
                // What the river must still get and may still take.
                let (mut owed, mut room) = (zero.splat(span.river[0]), zero.splat(span.river[1]));
                for place in 0..count {
                    let (gate, diverts) = (&gates[t * count + place], place < diversions);
                    let (least, most) = if diverts {
                        (water - high - room, water - low - owed)
                    } else {
                        ((water - high).max(owed), (water - low).min(room))
                    };
                    let (least, most) = if SIMPLE {
                        (least, most)
                    } else {
                        (least - gate.later[1], most - gate.later[0])
                    };
                    let least = least.at_least(gate.min).at_most(gate.obliged);
                    let most = most.at_most(gate.useful).max(least);
                    let release = if place >= chosen {
                        most
                    } else if aims && place + 1 == count {
                        let aim = x[place * periods + t] * (span.storage[1] - span.storage[0])
                            + span.storage[0];
                        (if diverts { water - aim - owed } else { water - aim })
                            .min(most)
                            .max(least)
                    } else {
                        least + x[place * periods + t] * (most - least)
                    };
                    releases[if SIMPLE { 0 } else { plan.outlets[place] }] = release;
                    water = water - release;
                    if !diverts {
                        (owed, room) = (owed - release, room - release);
                    }
                }
                if !spillway {
                    return zero;
                }
                let forced = (water - high).max(owed).at_least(0.0);
                if SIMPLE || !plan.spills {
                    return forced;
                }
                let called = owed + (span.call - span.river[0]);
                let most = (water - low).min(room).min(called).max(forced);
                forced + x[chosen * periods + t] * (most - forced)
            },
        );
    }
}

impl<R: Real> Policy<R> for Repaired<'_, R> {
    const KEEPS_OUTLET_LIMITS: bool = true;

    #[inline(always)]
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>) {
        let (reservoir, plan) = (&river.reservoirs[index], &self.repair.plans[index]);
        self.look_back(reservoir, &plan.spans, inflow);
        if plan.outlets.len() == 1 && plan.diversions == 0 && !plan.spills {
            self.go_forward::<true>(river, reservoir, plan, inflow, course);
        } else {
            self.go_forward::<false>(river, reservoir, plan, inflow, course);
        }
    }
}
