//! Turns any point of the unit box into a schedule that keeps the limits where the water allows.
//!
//! For each reservoir, upstream first, a backward pass finds the range of storage from which every
//! later limit can still be met. Going forward, each variable picks among the releases that keep
//! the storage in that range.

use super::look_back::look_back;
use super::repair_plan::Plan;
use super::varying::{narrowed, within_ramps};
use crate::lanes::Real;
use crate::river::course::Course;
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// What the variable of a reservoir's last outlet stands for. Other outlets always use fractions.
#[derive(Clone, Copy, PartialEq)]
pub enum Variables {
    /// A fraction of the range of releases that is open.
    Fraction,
    /// A storage to aim for, as a fraction of the storage limits.
    Storage,
}

pub struct Repair {
    variables: Variables,
    plans: Vec<Plan>,
    pub dimensions: usize,
}

impl Repair {
    pub fn new(river: &River, reachable: &ReachableRanges, variables: Variables) -> Repair {
        let (mut plans, mut dimensions) = (Vec::new(), 0);
        for r in 0..river.reservoirs.len() {
            let plan = Plan::new(river, reachable, r, dimensions);
            dimensions += (plan.chosen + usize::from(plan.spills)) * river.periods;
            plans.push(plan);
        }
        // A system with nothing to choose still gets a box to search.
        Repair { variables, plans, dimensions: dimensions.max(1) }
    }

    /// The schedule that `x` stands for.
    pub fn trajectory(&self, river: &River, x: &[f64]) -> Trajectory {
        let scratch = &mut Scratch::new(river, 0.0);
        Trajectory::of(river, &mut Repaired { repair: self, x, scratch }, 2.0)
    }

    /// The point that aims each storage at `fullness` of its range, meets every demand that it
    /// can, and neither pumps nor spills by choice.
    pub fn steady_point(&self, river: &River, fullness: f64) -> Vec<f64> {
        let mut x = vec![fullness; self.dimensions];
        for plan in &self.plans {
            let mut rows = x[plan.first_variable..].chunks_mut(river.periods);
            for (place, row) in rows.by_ref().take(plan.chosen).enumerate() {
                row.fill(if place < plan.pumps { 0.0 } else { fullness });
            }
            rows.take(usize::from(plan.spills)).for_each(|row| row.fill(0.0));
        }
        x
    }
}

pub struct Scratch<R> {
    /// By period: the storage allowed at its end.
    ranges: Vec<[R; 2]>,
    /// By outlet, in the order of deciding: its range in the period at hand, and its last release.
    open: Vec<[R; 2]>,
    previous: Vec<R>,
    /// By outlet of the river: the releases of a pump that closes a loop.
    pumped: Vec<Vec<R>>,
}

impl<R: Real> Scratch<R> {
    pub fn new(river: &River, zero: R) -> Self {
        let outlets = river.reservoirs.iter().map(|r| r.outlets.len()).max().unwrap_or(0);
        let length = |closes_loop: bool| usize::from(closes_loop) * river.periods;
        Scratch {
            ranges: vec![[zero; 2]; river.periods],
            open: vec![[zero; 2]; outlets],
            previous: vec![zero; outlets],
            pumped: river.outlets.iter().map(|o| vec![zero; length(o.closes_loop)]).collect(),
        }
    }
}

/// The schedule that `x` stands for.
pub struct Repaired<'a, R> {
    pub repair: &'a Repair,
    pub x: &'a [R],
    pub scratch: &'a mut Scratch<R>,
}

/// Values under 0.5 mean no spill or pumping, so that a search finds that case easily.
#[inline(always)]
fn rarely<R: Real>(x: R) -> R {
    (x * 2.0 - 1.0).at_least(0.0)
}

impl<R: Real> Repaired<'_, R> {
    /// The two flags let the compiler drop what a reservoir does not need. `PLAIN` says that it has
    /// no pump, return flow or varying limit, and `SINGLE` that it has one outlet, into the river.
    #[inline(always)]
    fn both_passes<const PLAIN: bool, const SINGLE: bool>(
        &mut self,
        river: &River,
        r: usize,
        inflow: &[R],
        course: &mut Course<R>,
    ) {
        let (reservoir, plan) = (&river.reservoirs[r], &self.repair.plans[r]);
        let (periods, zero) = (inflow.len(), inflow[0].splat(0.0));
        let (count, diversions) =
            if SINGLE { (1, 0) } else { (plan.outlets.len(), plan.diversions) };
        let (pumps, varies) = if PLAIN { (0, false) } else { (plan.pumps, plan.varies) };
        let Scratch { ranges, open, previous, pumped } = &mut *self.scratch;
        look_back::<R, PLAIN>(
            river,
            r,
            plan,
            ranges,
            #[inline(always)]
            |t| {
                let mut gain = inflow[t];
                for &k in &plan.outlets[..pumps] {
                    gain = gain - pumped[reservoir.outlets.start + k][t];
                }
                gain
            },
        );
        let (x, ranges) = (&self.x[plan.first_variable..], &ranges[..periods]);
        let (spans, gates) = (&plan.spans[..periods], &plan.gates[..periods * count]);
        let (aims, chosen, spillway) =
            (self.repair.variables == Variables::Storage, plan.chosen, reservoir.spillway);
        let (outlets, mut last_outflow) = (&river.outlets_of(reservoir)[..count], zero);
        course.run::<SINGLE>(
            reservoir,
            outlets,
            inflow,
            #[inline(always)]
            |t, start, mut water, releases| {
                let (span, [mut low, mut high]) = (&spans[t], ranges[t]);
                // What the river must still get and may still take.
                let [mut owed, mut room] = span.river.map(|limit| zero.splat(limit));
                if varies {
                    let [lowest, highest] = within_ramps(river, r, t, [start; 2], false);
                    [low, high] = [low, high].map(|end| end.max(lowest).min(highest));
                    for place in pumps..=count {
                        let (quantity, before, range) = match plan.outlets.get(place) {
                            Some(&k) => {
                                let gate = &gates[t * count + place];
                                let release = Quantity::Release(reservoir.outlets.start + k);
                                (release, previous[place], [zero + gate.min, zero + gate.max])
                            }
                            None => (Quantity::Outflow(r), last_outflow, [owed, room]),
                        };
                        let range = narrowed(river, quantity, t, [start, before], range);
                        if place < count { open[place] = range } else { [owed, room] = range }
                    }
                    let direct = open[diversions..count].iter().fold(zero, |sum, o| sum + o[0]);
                    owed = owed.max(direct);
                }
                let mut outflow = zero;
                for place in 0..pumps {
                    let k = plan.outlets[place];
                    releases[k] = pumped[reservoir.outlets.start + k][t];
                    water = water - releases[k];
                }
                for place in pumps..count {
                    let (gate, diverts) = (&gates[t * count + place], place < diversions);
                    let k = if SINGLE { 0 } else { plan.outlets[place] };
                    let share = if diverts { outlets[k].river_share() } else { 1.0 };
                    let (mut least, mut most) = if diverts {
                        (water - high - room, water - low - owed)
                    } else {
                        ((water - high).max(owed), (water - low).min(room))
                    };
                    let mut later = gate.later.map(|volume| zero.splat(volume));
                    if varies {
                        let after = &open[place + 1..if diverts { diversions } else { count }];
                        later = after.iter().fold([zero; 2], |s, o| [s[0] + o[0], s[1] + o[1]]);
                    }
                    if !SINGLE {
                        (least, most) = (least - later[1], most - later[0]);
                    }
                    if !PLAIN && diverts && share > 0.0 {
                        // Its return flow counts towards the river's limits.
                        let [a, b] = span.direct;
                        least = (least * (1.0 / (1.0 - share))).max(water - high - later[1] - b);
                        least = least.max((owed - later[1] - b) * (1.0 / share));
                        most = (most * (1.0 / (1.0 - share))).min(water - low - later[0] - a);
                        most = most.min((room - a) * (1.0 / share));
                    }
                    least = least.at_least(gate.min).at_most(gate.obliged);
                    most = most.at_most(gate.useful);
                    if varies {
                        least = least.max(open[place][0]).min(open[place][1]);
                        most = most.min(open[place][1]);
                    }
                    most = most.max(least);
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
                    (releases[k], water) = (release, water - release);
                    if !(PLAIN && diverts) {
                        let returned = if diverts { release * share } else { release };
                        (owed, room) = (owed - returned, room - returned);
                        outflow = outflow + returned;
                    }
                    if varies {
                        previous[place] = release;
                    }
                }
                let mut spill =
                    if spillway { (water - high).max(owed).at_least(0.0) } else { zero };
                if plan.spills {
                    let most =
                        (water - low).min(room).min(zero.splat(span.call) - outflow).max(spill);
                    let x = x[chosen * periods + t];
                    let fraction = if plan.spills_rarely { rarely(x) * rarely(x) } else { x };
                    spill = spill + fraction * (most - spill);
                }
                last_outflow = outflow + spill;
                spill
            },
        );
    }
}

impl<R: Real> Policy<R> for Repaired<'_, R> {
    const KEEPS_OUTLET_LIMITS: bool = true;
    const IS_SEARCHED_MOST: bool = true;

    #[inline(always)]
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>) {
        let plan = &self.repair.plans[index];
        match (plan.is_plain, plan.outlets.len() == 1 && plan.diversions == 0) {
            (true, true) => self.both_passes::<true, true>(river, index, inflow, course),
            (true, false) => self.both_passes::<true, false>(river, index, inflow, course),
            (false, _) => self.both_passes::<false, false>(river, index, inflow, course),
        }
    }

    #[inline(always)]
    fn pumped(&mut self, river: &River, outlet: usize, zero: R) -> &[R] {
        let r = river.outlets[outlet].reservoir;
        let (reservoir, plan) = (&river.reservoirs[r], &self.repair.plans[r]);
        let place =
            plan.outlets.iter().take_while(|&&k| reservoir.outlets.start + k != outlet).count();
        let (x, releases) = (&self.x[plan.first_variable..], &mut self.scratch.pumped[outlet]);
        let mut previous = zero;
        for t in 0..river.periods {
            let gate = &plan.gates[t * plan.outlets.len() + place];
            let mut range = [zero + gate.min, zero + gate.max];
            if plan.varies {
                // The storage is not known yet, so curves are read at the initial storage.
                let state = [zero + reservoir.initial, previous];
                range = narrowed(river, Quantity::Release(outlet), t, state, range);
            }
            previous = range[0] + rarely(x[place * river.periods + t]) * (range[1] - range[0]);
            releases[t] = previous;
        }
        releases
    }
}
