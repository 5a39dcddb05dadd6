//! Turns any point of the unit box into a schedule that keeps the limits where the water allows.
//!
//! For each reservoir, upstream first, a backward pass finds the range of storage from which every
//! later limit can still be met. Going forward, each variable picks among the releases that keep
//! the storage in that range.

use std::sync::Arc;

use super::look_back::look_back;
use super::repair_plan::Plan;
use super::varying::{narrowed, within_ramps};
use crate::lanes::Real;
use crate::river::course::Course;
use crate::river::quantity::Quantity;
use crate::river::reachable::ReachableRanges;
use crate::river::simulator::{Policy, Simulator};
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
    plans: Arc<[Plan]>,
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
        Repair { variables, plans: plans.into(), dimensions: dimensions.max(1) }
    }

    /// The schedule that `x` stands for.
    pub fn trajectory(&self, river: &River, x: &[f64]) -> Trajectory {
        let scratch = &mut Scratch::new(river, 0.0);
        Trajectory::of(river, &mut Repaired { repair: self, x, scratch }, 2.0)
    }

    /// The point that comes nearest to giving `releases`, which run by outlet and period, and
    /// `spill`, by reservoir and period.
    pub fn point_of(&self, river: &River, releases: &[f64], spill: &[f64]) -> Vec<f64> {
        let mut point = vec![0.5; self.dimensions];
        let x = Imitation { releases, spill, periods: river.periods, point: &mut point };
        let scratch = &mut Scratch::new(river, 0.0);
        Simulator::new(river, 0.0, 2.0).run(
            river,
            &mut Repaired { repair: self, x, scratch },
            &mut (),
        );
        point
    }

    /// The schedule that follows `wanted` as far as repair can keep the limits.
    pub fn mended(&self, river: &River, wanted: &Trajectory) -> Trajectory {
        let by_fractions =
            Repair { variables: Variables::Fraction, plans: self.plans.clone(), ..*self };
        by_fractions
            .trajectory(river, &by_fractions.point_of(river, &wanted.releases, &wanted.spill))
    }

    /// The point that aims each storage at `fullness` of its range, meets every demand that it
    /// can, and neither pumps nor spills by choice.
    pub fn steady_point(&self, river: &River, fullness: f64) -> Vec<f64> {
        let mut x = vec![fullness; self.dimensions];
        for plan in self.plans.iter() {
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

/// Where repair gets its variables.
pub trait Point<R> {
    const IS_SEARCHED: bool;

    /// The variable at `place`, which decides `flow` in period `t`. `inverse` gives the variable
    /// that leads to a given flow.
    fn variable(&mut self, place: usize, flow: Quantity, t: usize, inverse: impl Fn(R) -> R) -> R;
}

impl<R: Real> Point<R> for &[R] {
    const IS_SEARCHED: bool = true;

    #[inline(always)]
    fn variable(&mut self, place: usize, _: Quantity, _: usize, _: impl Fn(R) -> R) -> R {
        self[place]
    }
}

/// Chooses each variable so as to follow a given schedule, and writes it into `point`.
struct Imitation<'a> {
    releases: &'a [f64],
    spill: &'a [f64],
    periods: usize,
    point: &'a mut [f64],
}

impl Point<f64> for Imitation<'_> {
    const IS_SEARCHED: bool = false;

    fn variable(
        &mut self,
        place: usize,
        flow: Quantity,
        t: usize,
        inverse: impl Fn(f64) -> f64,
    ) -> f64 {
        let wanted = match flow {
            Quantity::Release(o) => self.releases[o * self.periods + t],
            Quantity::Spill(r) => self.spill[r * self.periods + t],
            _ => unreachable!("repair decides releases and spill"),
        };
        // Where there is no choice, the inverse is 0 / 0 and any value serves.
        let value = inverse(wanted);
        self.point[place] = if value.is_finite() { value.clamp(0.0, 1.0) } else { 0.5 };
        self.point[place]
    }
}

/// The schedule that `x` stands for.
pub struct Repaired<'a, R, P> {
    pub repair: &'a Repair,
    pub x: P,
    pub scratch: &'a mut Scratch<R>,
}

/// Values under 0.5 mean no spill or pumping, so that a search finds that case easily.
#[inline(always)]
fn rarely<R: Real>(x: R) -> R {
    (x * 2.0 - 1.0).at_least(0.0)
}

/// The inverse of [`rarely`]. For no flow, it is the middle of the values that mean none.
#[inline(always)]
fn giving_rarely<R: Real>(fraction: R) -> R {
    fraction.if_less(fraction.splat(1e-6), fraction.splat(0.25), (fraction + 1.0) * 0.5)
}

impl<R: Real, P: Point<R>> Repaired<'_, R, P> {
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
        let (x, ranges) = (&mut self.x, &ranges[..periods]);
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
                    let flow = Quantity::Release(reservoir.outlets.start + k);
                    let variable = plan.first_variable + place * periods + t;
                    let release = if place >= chosen {
                        most
                    } else if aims && place + 1 == count {
                        let (lowest, width) = (span.storage[0], span.storage[1] - span.storage[0]);
                        let spare = if diverts { water - owed } else { water };
                        let inverse = |release| (spare - release - lowest) * (1.0 / width);
                        let aim = x.variable(variable, flow, t, inverse) * width + lowest;
                        (spare - aim).min(most).max(least)
                    } else {
                        let inverse = |release| (release - least) / (most - least);
                        least + x.variable(variable, flow, t, inverse) * (most - least)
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
                    let inverse = |wanted: R| {
                        let fraction = ((wanted - spill) / (most - spill)).at_least(0.0);
                        if plan.spills_rarely { giving_rarely(fraction.sqrt()) } else { fraction }
                    };
                    let variable = plan.first_variable + chosen * periods + t;
                    let x = x.variable(variable, Quantity::Spill(r), t, inverse);
                    let fraction = if plan.spills_rarely { rarely(x) * rarely(x) } else { x };
                    spill = spill + fraction * (most - spill);
                }
                last_outflow = outflow + spill;
                spill
            },
        );
    }
}

impl<R: Real, P: Point<R>> Policy<R> for Repaired<'_, R, P> {
    const KEEPS_OUTLET_LIMITS: bool = true;
    const IS_SEARCHED_MOST: bool = P::IS_SEARCHED;

    #[inline(always)]
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>) {
        let plan = &self.repair.plans[index];
        match (P::IS_SEARCHED && plan.is_plain, plan.outlets.len() == 1 && plan.diversions == 0) {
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
        let (flow, releases) = (Quantity::Release(outlet), &mut self.scratch.pumped[outlet]);
        let mut previous = zero;
        for t in 0..river.periods {
            let gate = &plan.gates[t * plan.outlets.len() + place];
            let mut range = [zero + gate.min, zero + gate.max];
            if plan.varies {
                // The storage is not known yet, so curves are read at the initial storage.
                let state = [zero + reservoir.initial, previous];
                range = narrowed(river, flow, t, state, range);
            }
            let inverse = |release| giving_rarely((release - range[0]) / (range[1] - range[0]));
            let variable = plan.first_variable + place * river.periods + t;
            previous = range[0]
                + rarely(self.x.variable(variable, flow, t, inverse)) * (range[1] - range[0]);
            releases[t] = previous;
        }
        releases
    }
}
