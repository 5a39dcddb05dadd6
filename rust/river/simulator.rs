//! The one simulator. A [`Policy`] decides the releases; the physics is here.

use super::course::{Course, Inflows};
use super::limit::{Breaches, Limit, Tally};
use super::quantity::Quantity;
use super::system::{Reservoir, River};
use crate::lanes::Real;

/// A way to operate the reservoirs: a given schedule, a repaired one, or a rule.
pub trait Policy<R: Real> {
    /// Whether releases and spill are within their own fixed limits by construction.
    const KEEPS_OUTLET_LIMITS: bool;
    const TALLY: Tally = Tally::Sizes;
    /// Whether it gets a compiled copy of the whole simulator, which is about 7% faster. The other
    /// policies share a part, which keeps the build short.
    const IS_SEARCHED_MOST: bool = false;

    /// Fills in the `course`, as [`Course::run`] does, for reservoir `index`, which receives `inflow`.
    fn operate(&mut self, river: &River, index: usize, inflow: &[R], course: &mut Course<R>);

    /// The releases of an outlet that closes a loop. They are asked for before any reservoir is
    /// simulated, and `operate` must then release the same.
    fn pumped(&mut self, river: &River, outlet: usize, zero: R) -> &[R];
}

/// Sees each reservoir once it has been simulated.
pub trait Observer<R> {
    /// Whether it records a single schedule, for which speed matters little.
    const RECORDS: bool = false;

    fn reservoir(&mut self, _index: usize, _inflow: &[R], _course: &Course<R>) {}
    fn power(&mut self, _outlet: usize, _t: usize, _head: R, _power: R) {}
    /// `values` are the quantity less its baseline, over the limit's periods.
    fn limit(&mut self, _limit: &Limit, _values: &[R]) {}
}

impl<R> Observer<R> for () {}

/// Scratch space for simulating `R::LANES` schedules at once, and the totals of the last run.
pub struct Simulator<R> {
    pub terms: Vec<R>,
    pub breaches: Breaches<R>,
    zero: R,
    penalty_exponent: f64,
    inflows: Inflows<R>,
    series: Series<R>,
    pumps: Vec<Pumping<R>>,
    /// A limited quantity less its baseline.
    differences: Vec<R>,
}

/// The quantities of the reservoir at hand, and the net power of each group so far.
struct Series<R> {
    course: Course<R>,
    /// At the start, and after each period.
    levels: Vec<R>,
    /// Laid out as the releases are.
    power: Vec<R>,
    net_power: Vec<Vec<R>>,
    first_outlet: usize,
}

impl<R> Series<R> {
    /// The row that holds `quantity`, and the place of its first period there.
    #[inline(always)]
    fn of(&self, quantity: Quantity, periods: usize) -> (&[R], usize) {
        match quantity {
            Quantity::Storage(_) => (&self.course.storage, 1),
            Quantity::Level(_) => (&self.levels, 1),
            Quantity::Spill(_) => (&self.course.spill, 0),
            Quantity::Outflow(_) => (&self.course.outflow, 0),
            Quantity::Release(o) => (&self.course.releases, (o - self.first_outlet) * periods),
            Quantity::Power(o) => (&self.power, (o - self.first_outlet) * periods),
            Quantity::NetPower(group) => (&self.net_power[group], 0),
        }
    }
}

/// What a pump's power is worked out from, once both of its reservoirs have been simulated.
struct Pumping<R> {
    outlet: usize,
    releases: Vec<R>,
    /// Of the reservoir that it draws from, and of the one that it fills.
    levels: [Vec<R>; 2],
}

#[inline(always)]
fn add_share<R: Real>(sums: &mut [R], values: &[R], share: f64) {
    let pairs = sums.iter_mut().zip(values);
    if share == 1.0 {
        for (sum, &value) in pairs {
            *sum = *sum + value;
        }
    } else {
        for (sum, &value) in pairs {
            *sum = *sum + value * share;
        }
    }
}

impl<R: Real> Simulator<R> {
    pub fn new(river: &River, zero: R, penalty_exponent: f64) -> Self {
        let row = |length: usize| vec![zero; length];
        let (periods, count) = (river.periods, river.reservoirs.len());
        let outlets = river.reservoirs.iter().map(|r| r.outlets.len()).max().unwrap_or(0);
        let pumps = (0..river.outlets.len()).filter(|&o| river.outlets[o].is_pumped());
        let pumping = |outlet| Pumping {
            outlet,
            releases: row(periods),
            levels: [row(periods + 1), row(periods + 1)],
        };
        Simulator {
            terms: row(river.weights.len()),
            breaches: Breaches::none(zero),
            zero,
            penalty_exponent,
            inflows: Inflows::new(count),
            series: Series {
                course: Course::new(periods, outlets, zero),
                levels: row(periods + 1),
                power: row(periods * outlets),
                net_power: vec![row(periods); river.groups.len()],
                first_outlet: 0,
            },
            pumps: pumps.map(pumping).collect(),
            differences: row(periods),
        }
    }

    /// The weighted sum of the last run's terms, to be minimised.
    #[inline(always)]
    pub fn cost(&self, river: &River) -> R {
        let mut cost = self.zero;
        for (&total, &weight) in self.terms.iter().zip(&river.weights) {
            cost = cost + total * weight;
        }
        cost
    }

    #[inline(always)]
    pub fn run<P: Policy<R>, O: Observer<R>>(
        &mut self,
        river: &River,
        policy: &mut P,
        observer: &mut O,
    ) {
        let zero = self.zero;
        self.terms.fill(zero);
        self.breaches = Breaches::none(zero);
        for total in &mut self.series.net_power {
            total.fill(zero);
        }
        for pumping in &self.pumps {
            let outlet = &river.outlets[pumping.outlet];
            if let Some(next) = outlet.feeds().filter(|_| outlet.closes_loop) {
                let releases = policy.pumped(river, pumping.outlet, zero);
                add_share(self.inflows.of(river, next, zero), releases, outlet.returned);
            }
        }
        let shared = !(self.pumps.is_empty() && river.groups.is_empty());
        for turn in 0..river.order.len() + usize::from(shared) {
            let site = river.order.get(turn).copied().unwrap_or(turn);
            if site < river.reservoirs.len() {
                let inflow = std::mem::take(self.inflows.of(river, site, zero));
                policy.operate(river, site, &inflow, &mut self.series.course);
                observer.reservoir(site, &inflow, &self.series.course);
                self.inflows.recycle(inflow);
            }
            match const { P::IS_SEARCHED_MOST && !O::RECORDS } {
                true => self.complete(river, site, P::KEEPS_OUTLET_LIMITS, P::TALLY, observer),
                false => {
                    self.complete_apart(river, site, P::KEEPS_OUTLET_LIMITS, P::TALLY, observer)
                }
            }
        }
    }

    /// All that follows from the releases of `site`. One beyond the last reservoir stands for the
    /// pumps and net power.
    #[inline(always)]
    fn complete(
        &mut self,
        river: &River,
        site: usize,
        keeps_outlet_limits: bool,
        tally: Tally,
        observer: &mut impl Observer<R>,
    ) {
        if let Some(reservoir) = river.reservoirs.get(site) {
            self.series.first_outlet = reservoir.outlets.start;
            self.route(river, reservoir);
            self.generate(river, site, observer);
        } else {
            self.pump(river, observer);
        }
        self.score(river, site, keeps_outlet_limits, tally, observer);
    }

    #[inline(never)]
    fn complete_apart(
        &mut self,
        river: &River,
        site: usize,
        keeps_outlet_limits: bool,
        tally: Tally,
        observer: &mut impl Observer<R>,
    ) {
        self.zero.compiled(
            #[inline(always)]
            || self.complete(river, site, keeps_outlet_limits, tally, observer),
        );
    }

    /// Sends the reservoir's water on.
    #[inline(always)]
    fn route(&mut self, river: &River, reservoir: &Reservoir) {
        let (course, periods) = (&self.series.course, river.periods);
        for (k, outlet) in river.outlets_of(reservoir).iter().enumerate() {
            if let Some(next) = outlet.feeds().filter(|_| !outlet.closes_loop) {
                let sums = self.inflows.of(river, next, self.zero);
                add_share(sums, &course.releases[k * periods..], outlet.returned);
            }
        }
        if let Some(next) = reservoir.downstream {
            let (sums, cyclic) =
                (self.inflows.of(river, next, self.zero), reservoir.routing.cyclic);
            for &(lag, share) in &reservoir.routing.shares {
                let lag = if cyclic { lag % periods } else { lag.min(periods) };
                add_share(&mut sums[lag..], &course.outflow, share);
                if cyclic {
                    add_share(&mut sums[..lag], &course.outflow[periods - lag..], share);
                }
            }
        }
    }

    /// Works out the levels and the plants' power of reservoir `index`.
    #[inline(always)]
    fn generate(&mut self, river: &River, index: usize, observer: &mut impl Observer<R>) {
        let (reservoir, periods) = (&river.reservoirs[index], river.periods);
        let Series { course, levels, power, net_power, .. } = &mut self.series;
        let levels = &mut levels[..=periods];
        if let Some(curve) = &reservoir.level {
            for (level, &storage) in levels.iter_mut().zip(&course.storage) {
                *level = curve.value(storage);
            }
        }
        for (k, o) in reservoir.outlets.clone().enumerate() {
            let Some(plant) = &river.outlets[o].plant else { continue };
            let (flow, cumecs) =
                (&river.flow_per_volume[..periods], &river.cumecs_per_volume[..periods]);
            let (releases, outflow) =
                (&course.releases[k * periods..][..periods], &course.outflow[..periods]);
            let power = &mut power[k * periods..][..periods];
            for t in 0..periods {
                let head = plant.head(levels[t], levels[t + 1], outflow[t] * flow[t]);
                power[t] = plant.power(releases[t] * cumecs[t], head);
                observer.power(o, t, head, power[t]);
            }
            for &group in &river.outlets[o].groups {
                add_share(&mut net_power[group], power, 1.0);
            }
        }
        for pumping in &mut self.pumps {
            let outlet = &river.outlets[pumping.outlet];
            if outlet.reservoir == index {
                let first = (pumping.outlet - reservoir.outlets.start) * periods;
                pumping.releases.copy_from_slice(&course.releases[first..][..periods]);
                pumping.levels[0].copy_from_slice(levels);
            } else if outlet.feeds() == Some(index) {
                pumping.levels[1].copy_from_slice(levels);
            }
        }
    }

    #[inline(always)]
    fn pump(&mut self, river: &River, observer: &mut impl Observer<R>) {
        for Pumping { outlet, releases, levels: [from, to] } in &self.pumps {
            let Some(pump) = &river.outlets[*outlet].pump else { continue };
            for t in 0..river.periods {
                let head = pump.head([from[t], from[t + 1]], [to[t], to[t + 1]]);
                let power = pump.power(releases[t] * river.cumecs_per_volume[t], head);
                observer.power(*outlet, t, head, power);
                for &group in &river.outlets[*outlet].groups {
                    self.series.net_power[group][t] = self.series.net_power[group][t] + power;
                }
            }
        }
    }

    /// Adds the breaches and the costs of one site's records.
    #[inline(always)]
    fn score(
        &mut self,
        river: &River,
        site: usize,
        keeps_outlet_limits: bool,
        tally: Tally,
        observer: &mut impl Observer<R>,
    ) {
        let (records, periods) = (&river.records[site], river.periods);
        for limit in &records.limits {
            if keeps_outlet_limits && limit.is_gate {
                continue;
            }
            let (series, first) = self.series.of(limit.quantity, periods);
            let mut values = &series[first..];
            if !limit.is_fixed() {
                let (basis, offset) = self.series.of(limit.basis(), periods);
                for t in limit.periods.clone() {
                    let before = match t {
                        0 => self.zero + river.initial_basis(limit),
                        _ => basis[offset + t - 1],
                    };
                    let baseline = limit.baseline_at(t, before, &river.volume_per_flow);
                    self.differences[t] = values[t] - baseline;
                }
                values = &self.differences;
            }
            let units =
                limit.quantity.is_flow().then(|| &river.flow_per_volume[limit.periods.clone()]);
            let values = &values[limit.periods.clone()];
            self.breaches.add(tally, &limit.bands, values, units, self.penalty_exponent);
            observer.limit(limit, values);
        }
        for cost in &records.costs {
            let (series, first) = self.series.of(cost.quantity, periods);
            self.terms[cost.term] = self.terms[cost.term] + cost.total(&series[first..]);
        }
    }
}
