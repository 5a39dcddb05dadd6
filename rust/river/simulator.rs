//! The one simulator. A [`Policy`] decides the releases; the physics is here.

use super::limits::{Breaches, Tally, outside};
use super::system::{Destination, Outlet, Reservoir, River};
use crate::lanes::Real;

/// A way to operate the reservoirs: a given schedule, a repaired one, or a rule.
pub trait Policy<R: Real> {
    /// Whether releases and spill are within their own limits by construction.
    const KEEPS_OUTLET_LIMITS: bool;
    const TALLY: Tally = Tally::Sizes;

    /// Calls [`Course::run`] for reservoir `index`, which receives `inflow`.
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>);
}

/// Sees each reservoir once it has been simulated.
pub trait Observer<R> {
    fn reservoir(&mut self, _index: usize, _inflow: &[R], _course: &Course<R>) {}
    fn plant(&mut self, _outlet: usize, _t: usize, _head: R, _power: R) {}
}

impl<R> Observer<R> for () {}

/// What one reservoir does over the horizon.
pub struct Course<R> {
    /// At the start, and after each period.
    pub storage: Vec<R>,
    /// By outlet of the reservoir, then by period.
    pub releases: Vec<R>,
    pub spill: Vec<R>,
    /// Spill and the releases into the river.
    pub outflow: Vec<R>,
    /// The releases of the period at hand.
    deciding: Vec<R>,
}

impl<R: Real> Course<R> {
    /// Steps through the periods. `decide` gets the period, its first storage and the water on
    /// hand; it fills in the releases of the reservoir's `outlets` and returns the spill.
    /// Given a slice cut to one outlet, the compiler makes a loop for that case alone.
    #[inline(always)]
    pub fn run(
        &mut self,
        reservoir: &Reservoir,
        outlets: &[Outlet],
        inflow: &[R],
        mut decide: impl FnMut(usize, R, R, &mut [R]) -> R,
    ) {
        let (periods, count) = (inflow.len(), outlets.len());
        let outflows = &mut self.outflow[..periods];
        let (ends, spills) = (&mut self.storage[1..=periods], &mut self.spill[..periods]);
        let (all_releases, max) =
            (&mut self.releases[..periods * count], &reservoir.storage.max[..periods]);
        let (spillway, evaporates) = (reservoir.spillway, reservoir.evaporation.is_some());
        let mut storage = inflow[0].splat(reservoir.initial);
        for t in 0..periods {
            let mut water = storage + inflow[t];
            if evaporates {
                water = water - reservoir.loss(t, storage);
            }
            let mut only = [water];
            let releases = if count == 1 { &mut only[..] } else { &mut self.deciding[..count] };
            let mut spill = decide(t, storage, water, releases);
            let mut released = water.splat(0.0);
            for k in 0..count {
                all_releases[k * periods + t] = releases[k];
                water = water - releases[k];
                if outlets[k].to_river() {
                    released = if k == 0 { releases[k] } else { released + releases[k] };
                }
            }
            storage = water - spill;
            if spillway {
                spill = spill + (storage - max[t]).at_least(0.0);
                storage = storage.at_most(max[t]);
            }
            outflows[t] = released + spill;
            (ends[t], spills[t]) = (storage, spill);
        }
        self.storage[0] = storage.splat(reservoir.initial);
    }
}

/// Scratch space for simulating `R::LANES` schedules at once, and the totals of the last run.
pub struct Simulator<R> {
    pub terms: Vec<R>,
    pub breaches: Breaches<R>,
    /// Each reservoir's last storage.
    pub endings: Vec<R>,
    pub total_power: Vec<R>,
    zero: R,
    penalty_exponent: f64,
    inflows: Inflows<R>,
    course: Course<R>,
    power: Vec<R>,
    levels: Vec<R>,
}

/// Water on its way to reservoirs that are still to be simulated. Only those hold a row, so a
/// long river stays in cache.
struct Inflows<R> {
    rows: Vec<Vec<R>>,
    spare: Vec<Vec<R>>,
}

impl<R: Real> Inflows<R> {
    #[inline(always)]
    fn of(&mut self, river: &River, index: usize, zero: R) -> &mut Vec<R> {
        let row = &mut self.rows[index];
        if row.is_empty() {
            *row = self.spare.pop().unwrap_or_else(|| vec![zero; river.periods]);
            for (lanes, &inflow) in row.iter_mut().zip(&river.reservoirs[index].inflow) {
                *lanes = zero.splat(inflow);
            }
        }
        row
    }
}

impl<R: Real> Simulator<R> {
    pub fn new(river: &River, zero: R, penalty_exponent: f64) -> Self {
        let row = |length: usize| vec![zero; length];
        let (periods, count) = (river.periods, river.reservoirs.len());
        let outlets = river.reservoirs.iter().map(|r| r.outlets.len()).max().unwrap_or(0);
        Simulator {
            terms: row(river.terms.len()),
            breaches: Breaches::none(zero),
            endings: row(count),
            total_power: row(periods),
            zero,
            penalty_exponent,
            inflows: Inflows { rows: vec![Vec::new(); count], spare: Vec::new() },
            course: Course {
                storage: row(periods + 1),
                releases: row(periods * outlets),
                spill: row(periods),
                outflow: row(periods),
                deciding: row(outlets),
            },
            power: row(periods),
            levels: row(periods + 1),
        }
    }

    /// The weighted sum of the last run's terms, to be minimised.
    #[inline(always)]
    pub fn cost(&self, river: &River) -> R {
        let mut cost = self.zero;
        for (&total, term) in self.terms.iter().zip(&river.terms) {
            cost = cost + total * term.weight;
        }
        cost
    }

    #[inline(always)]
    pub fn run<P: Policy<R>>(
        &mut self,
        river: &River,
        policy: &mut P,
        observer: &mut impl Observer<R>,
    ) {
        self.terms.fill(self.zero);
        self.breaches = Breaches::none(self.zero);
        if river.firm_power.is_some() {
            self.total_power.fill(self.zero);
        }
        for &index in &river.order {
            let reservoir = &river.reservoirs[index];
            let inflow = std::mem::take(self.inflows.of(river, index, self.zero));
            policy.operate(river, index, &inflow, &mut self.course);
            self.endings[index] = self.course.storage[river.periods];
            self.route(river, reservoir);
            self.check::<P>(river, reservoir);
            self.earn(river, reservoir, observer);
            observer.reservoir(index, &inflow, &self.course);
            self.inflows.spare.push(inflow);
        }
        if let Some(firm) = &river.firm_power {
            let (power, zero) = (&self.total_power, self.zero);
            self.breaches.add(
                P::TALLY,
                river.periods,
                firm.tolerance,
                self.penalty_exponent,
                #[inline(always)]
                |t| (zero + firm.min[t] - power[t]).at_least(0.0),
            );
        }
    }

    /// Sends the reservoir's water on.
    #[inline(always)]
    fn route(&mut self, river: &River, reservoir: &Reservoir) {
        let (course, outlets, periods) = (&self.course, river.outlets_of(reservoir), river.periods);
        for (k, outlet) in outlets.iter().enumerate() {
            if let Destination::Reservoir(next) = outlet.to {
                let sums = self.inflows.of(river, next, self.zero).iter_mut();
                for (sum, &release) in sums.zip(&course.releases[k * periods..]) {
                    *sum = *sum + release;
                }
            }
        }
        if let Some(next) = reservoir.downstream {
            let arrivals =
                &mut self.inflows.of(river, next, self.zero)[reservoir.delay.min(periods)..];
            for (arrival, &outflow) in arrivals.iter_mut().zip(&course.outflow) {
                *arrival = *arrival + outflow;
            }
        }
    }

    #[inline(always)]
    fn check<P: Policy<R>>(&mut self, river: &River, reservoir: &Reservoir) {
        let (course, periods, exponent) = (&self.course, river.periods, self.penalty_exponent);
        let (flow, limit) = (&river.flow_per_volume[..periods], &reservoir.storage);
        let (ends, min, max) =
            (&course.storage[1..=periods], &limit.min[..periods], &limit.max[..periods]);
        let [least, most] = reservoir.ending;
        macro_rules! add {
            ($count:expr, $tolerance:expr, |$t:pat_param| $excess:expr) => {
                self.breaches.add(
                    P::TALLY,
                    $count,
                    $tolerance,
                    exponent,
                    #[inline(always)]
                    |$t| $excess,
                )
            };
        }
        add!(periods, limit.tolerance, |t| outside(ends[t], min[t], max[t]));
        add!(1, limit.tolerance, |_| outside(ends[periods - 1], least, most));
        if let Some(limit) = &reservoir.outflow {
            add!(periods, limit.tolerance, |t| outside(
                course.outflow[t],
                limit.min[t],
                limit.max[t]
            ) * flow[t]);
        }
        if P::KEEPS_OUTLET_LIMITS {
            return;
        }
        let outlets = river.outlets_of(reservoir);
        for (k, limit) in outlets.iter().map(|outlet| &outlet.release).enumerate() {
            add!(periods, limit.tolerance, |t| {
                outside(course.releases[k * periods + t], limit.min[t], limit.max[t]) * flow[t]
            });
        }
        let (most, tolerance) = reservoir.spill_limit();
        add!(periods, tolerance, |t| outside(course.spill[t], 0.0, most) * flow[t]);
    }

    /// Works out the plants' power and adds each outlet's part to the objective's terms.
    #[inline(always)]
    fn earn(&mut self, river: &River, reservoir: &Reservoir, observer: &mut impl Observer<R>) {
        let (course, periods, outlets) = (&self.course, river.periods, river.outlets_of(reservoir));
        let (levels, power) = (&mut self.levels[..=periods], &mut self.power[..periods]);
        if let Some(curve) = &reservoir.level {
            for (level, &storage) in levels.iter_mut().zip(&course.storage) {
                *level = curve.value(storage);
            }
        }
        for (k, outlet) in outlets.iter().enumerate() {
            let releases = &course.releases[k * periods..][..periods];
            if let Some(plant) = &outlet.plant {
                let (flow, cumecs) =
                    (&river.flow_per_volume[..periods], &river.cumecs_per_volume[..periods]);
                let outflow = &course.outflow[..periods];
                for t in 0..periods {
                    let head = plant.head(levels[t], levels[t + 1], outflow[t] * flow[t]);
                    power[t] = plant.power(releases[t] * cumecs[t], head);
                    observer.plant(reservoir.outlets.start + k, t, head, power[t]);
                }
                if river.firm_power.is_some() {
                    for (total, &power) in self.total_power.iter_mut().zip(power.iter()) {
                        *total = *total + power;
                    }
                }
            }
            for (total, term) in self.terms.iter_mut().zip(&river.terms) {
                let part =
                    term.total(river, outlet, 0..periods, self.zero, |t| releases[t], |t| power[t]);
                *total = *total + part;
            }
        }
    }
}
