//! One period of a river with one storage: what it costs to end at each storage, and which is best.

use std::sync::Arc;

use crate::lanes::Real;
use crate::river::curve::Curve;
use crate::river::interval::Interval;
use crate::river::resume::Ending;
use crate::rules::allocator::Allocator;
use crate::rules::families::Checked;
use crate::rules::today::Today;
use crate::rules::trace::Trace;
use crate::rules::wishes::{Wish, Wishes};

/// Evenly spaced storages that a decision tries first, and golden-section steps around the best.
const FIRST_TRIES: usize = 8;
const REFINEMENTS: usize = 24;
/// A breach under this share of its value is rounding, and so is such a difference between two.
const ROUNDING: f64 = 1e-11;
/// A cost is level where it changes by less than this share for each share of the storage.
const FLAT: f64 = 1e-10;

/// A trace as one period sees it. It has no ending and no ramps on flows, and the store's water
/// arrives at once wherever it goes.
pub struct OnePeriodRiver {
    pub trace: Trace,
    pub store: usize,
}

impl OnePeriodRiver {
    pub fn new(trace: &Trace, store: usize) -> Checked<OnePeriodRiver> {
        let whole = &*trace.river;
        if store >= whole.reservoirs.len() {
            return Err("a store among the sites".into());
        }
        let nothing_later = |_: &_, _| Interval::ZERO;
        let mut river =
            whole.resumed(0..whole.periods, whole.start.clone(), Ending::Dropped, &nothing_later);
        let mut is_below = vec![false; whole.reservoirs.len()];
        is_below[store] = true;
        for &site in &whole.order {
            if is_below[site] {
                whole.fed_by(site).for_each(|next| is_below[next] = true);
                let arriving = whole.reservoirs[site].arriving_share();
                river.reservoirs[site].routing.shares = vec![(0, arriving)];
            }
        }
        river.edit_records(|limits, _| {
            limits.retain(|limit| limit.ramped().is_none_or(|quantity| quantity.is_stored()));
        });
        let trace = Trace::new(Arc::new(river), trace.record.clone(), trace.weights.clone());
        Ok(OnePeriodRiver { trace, store })
    }
}

/// What comes of aiming at an end storage.
#[derive(Clone, Copy)]
pub struct Outcome<R> {
    pub aim: R,
    /// That of the period and that to come.
    pub cost: R,
    /// The breaches of limits summed: in their own units, and in their tolerances.
    excess: R,
    pub breach: R,
}

impl<R: Real> Outcome<R> {
    /// `then` where this outcome is the better, and else `otherwise`. Breaches count first. Of equal
    /// costs, the higher storage is taken.
    #[inline(always)]
    fn if_better(&self, other: &Self, then: R, otherwise: R) -> R {
        // Where a release earns just what the water is worth, rounding must not be what decides.
        let (tied, gain) = (other.aim.if_less(self.aim, then, otherwise), other.cost - self.cost);
        let apart =
            (self.aim - other.aim).abs() / (self.aim.abs() + other.aim.abs()).at_least(1e-100);
        let rounding = (self.cost.abs() + other.cost.abs()) * apart * FLAT;
        let by_cost =
            rounding.if_less(gain.abs(), self.cost.if_less(other.cost, then, otherwise), tied);
        let unless_worse =
            (other.excess * (1.0 + 100.0 * ROUNDING)).if_less(self.excess, otherwise, by_cost);
        self.excess.if_less(other.excess * (1.0 - 100.0 * ROUNDING), then, unless_worse)
    }

    #[inline(always)]
    fn better(self, other: Self) -> Self {
        Outcome {
            aim: self.if_better(&other, self.aim, other.aim),
            cost: self.if_better(&other, self.cost, other.cost),
            excess: self.if_better(&other, self.excess, other.excess),
            breach: self.if_better(&other, self.breach, other.breach),
        }
    }
}

/// Weighs the options of one period, from as many start storages as there are lanes.
pub struct StageEvaluator<R> {
    today: Today<R>,
    wishes: Wishes<R>,
    allocator: Allocator<R>,
}

impl<R: Real> StageEvaluator<R> {
    pub fn new(stage: &OnePeriodRiver, zero: R) -> Self {
        StageEvaluator {
            today: Today::new(&stage.trace, zero),
            wishes: Wishes::standard(&stage.trace.river, zero),
            allocator: Allocator::new(&stage.trace, zero),
        }
    }

    /// `inflow` and `arriving` are as in [`Today`].
    #[inline(always)]
    pub fn begin(
        &mut self,
        stage: &OnePeriodRiver,
        t: usize,
        inflow: &[f64],
        arriving: &[f64],
        start: R,
    ) {
        self.today.t = t;
        for (site, reservoir) in stage.trace.river.reservoirs.iter().enumerate() {
            let is_delayed = stage.trace.sites[site].is_delayed;
            self.today.inflow[site] = start.splat(inflow[site]);
            self.today.arriving[site] = start.splat(if is_delayed { arriving[site] } else { 0.0 });
            self.today.state.storage[site] = start.splat(reservoir.floor[t]);
        }
        self.today.state.storage[stage.store] = start;
    }

    #[inline(always)]
    fn end_with(&mut self, stage: &OnePeriodRiver, wish: Wish<R>) -> R {
        self.wishes.sites[stage.store] = wish;
        self.allocator.allocate(&stage.trace, &self.today, &self.wishes);
        self.allocator.done.storage[stage.store]
    }

    /// All that left the store in the last outcome.
    pub fn leaving(&self, stage: &OnePeriodRiver) -> R {
        let done = &self.allocator.done;
        let releases = &done.releases[stage.trace.river.reservoirs[stage.store].outlets.clone()];
        releases.iter().fold(done.spill[stage.store], |sum, &release| sum + release)
    }

    /// `later` is the cost to come, as a curve of the end storage.
    #[inline(never)]
    pub fn outcome(&mut self, stage: &OnePeriodRiver, aim: R, later: &Curve) -> Outcome<R> {
        aim.compiled(
            #[inline(always)]
            || {
                let river = &*stage.trace.river;
                let end = self.end_with(stage, Wish::ending_at(aim));
                let done = &mut self.allocator.done;
                done.generate_and_pump(river);
                let mut excess = aim.splat(0.0);
                let mut breach = excess;
                for limit in river.limits() {
                    let Some(band) = limit.band(done.t) else { continue };
                    let over = band.excess(done.limited(river, limit));
                    let size = done.value(limit.expression.parts()[0].quantity).abs() + end.abs();
                    excess = excess + (over.abs() - size * ROUNDING).at_least(0.0);
                    breach = breach + (band.breach(over) - 1.0).at_least(0.0);
                }
                let cost = done.cost(river.records.costs()) + later.value(end);
                Outcome { aim, cost, excess, breach }
            },
        )
    }

    #[inline(always)]
    pub fn best(&mut self, stage: &OnePeriodRiver, later: &Curve) -> Outcome<R> {
        let (trace, t, start) = (&stage.trace, self.today.t, self.today.state.storage[stage.store]);
        let low = self.end_with(stage, Wish::ending_at(start.splat(f64::MIN)));
        let high = self.end_with(stage, Wish::ending_at(start.splat(f64::MAX))).max(low);
        // The cost has corners where the demands are just met, and where the outlets are fully open.
        let served = self.end_with(stage, Wish::standard(start));
        let mut wide_open = served + self.allocator.done.spill[stage.store];
        for o in trace.river.reservoirs[stage.store].outlets.clone() {
            wide_open = wide_open + self.allocator.done.releases[o] - trace.release[(o, t)].high;
        }
        let mut aims = [served.min(high).max(low); FIRST_TRIES + 2];
        aims[FIRST_TRIES] = wide_open.min(high).max(low);
        for k in 0..FIRST_TRIES {
            aims[k] = (high - (high - low) * (k as f64 / (FIRST_TRIES - 1) as f64)).max(low);
        }
        let mut best = self.outcome(stage, aims[0], later);
        for &aim in &aims[1..] {
            best = self.outcome(stage, aim, later).better(best);
        }
        let (mut below, mut above) = (low, high);
        for aim in aims {
            below = aim.if_less(best.aim, below.max(aim), below);
            above = best.aim.if_less(aim, above.min(aim), above);
        }
        for _ in 0..REFINEMENTS {
            let wider = (best.aim - below).if_less(above - best.aim, above, below);
            let tried = self.outcome(stage, best.aim + (wider - best.aim) * 0.382, later);
            let loser = tried.if_better(&best, best.aim, tried.aim);
            best = tried.better(best);
            (below, above) =
                (best.aim.if_less(loser, below, loser), best.aim.if_less(loser, loser, above));
        }
        best
    }
}
