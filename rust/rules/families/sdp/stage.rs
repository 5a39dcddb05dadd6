//! One period of a river with one storage: what it costs to end at each storage, and which is best.

use std::sync::Arc;

use crate::lanes::Real;
use crate::river::curve::Curve;
use crate::river::limit::Baseline;
use crate::river::quantity::Quantity;
use crate::rules::families::Checked;
use crate::rules::operator::Allocator;
use crate::rules::state::{State, Wish, Wishes};
use crate::rules::trace::Trace;

/// Evenly spaced storages that a decision tries first, and golden-section steps around the best.
const FIRST_TRIES: usize = 8;
const REFINEMENTS: usize = 24;
/// A breach under this share of its value is rounding, and so is such a difference between two.
const ROUNDING: f64 = 1e-11;
/// A cost is level where it changes by less than this share for each share of the storage.
const FLAT: f64 = 1e-10;

/// A trace as one period sees it. It has no ending and no ramps on flows, and the store's water
/// arrives at once wherever it goes.
pub struct Stage {
    pub trace: Trace,
    pub store: usize,
}

impl Stage {
    pub fn new(trace: &Trace, store: usize) -> Checked<Stage> {
        let mut river = trace.river.window(0..trace.river.periods, false);
        let mut is_below: Vec<bool> = (0..river.reservoirs.len()).map(|r| r == store).collect();
        if !is_below.contains(&true) {
            return Err("a store among the sites".into());
        }
        for &r in &trace.river.order {
            let site = &trace.river.reservoirs[r];
            if is_below[r] {
                let fed = trace.river.outlets_of(site).iter().filter_map(|outlet| outlet.feeds());
                fed.chain(site.downstream).for_each(|next| is_below[next] = true);
                let arriving = site.routing.shares.iter().map(|&(_, share)| share).sum();
                river.reservoirs[r].routing.shares = vec![(0, arriving)];
            }
            river.records[r].limits.retain(|limit| {
                !(limit.quantity.is_flow() && matches!(limit.baseline, Baseline::Previous(_)))
            });
        }
        Ok(Stage { trace: Trace::new(Arc::new(river), trace.record.clone()), store })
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
pub struct Weighing<R> {
    state: State<R>,
    wishes: Wishes<R>,
    allocator: Allocator<R>,
    /// By site at the period's start and end, and by outlet.
    levels: Vec<[R; 2]>,
    power: Vec<R>,
}

impl<R: Real> Weighing<R> {
    pub fn new(stage: &Stage, zero: R) -> Self {
        let river = &*stage.trace.river;
        Weighing {
            state: State::new(river, zero),
            wishes: Wishes::standard(river, zero),
            allocator: Allocator::new(river, zero),
            levels: vec![[zero; 2]; river.reservoirs.len()],
            power: vec![zero; river.outlets.len()],
        }
    }

    /// `inflow` and `arriving` are as in a [`State`].
    #[inline(always)]
    pub fn begin(&mut self, stage: &Stage, t: usize, inflow: &[f64], arriving: &[f64], start: R) {
        self.state.t = t;
        for (r, site) in stage.trace.river.reservoirs.iter().enumerate() {
            let is_delayed = stage.trace.sites[r].is_delayed;
            self.state.inflow[r] = start.splat(inflow[r]);
            self.state.arriving[r] = start.splat(if is_delayed { arriving[r] } else { 0.0 });
            self.state.last.storage[r] =
                if r == stage.store { start } else { start.splat(site.floor[t]) };
            self.levels[r][0] = site.level_at(self.state.last.storage[r]);
        }
    }

    #[inline(always)]
    fn end_with(&mut self, stage: &Stage, wish: Wish<R>) -> R {
        self.wishes.sites[stage.store] = wish;
        self.allocator.allocate(&stage.trace, &self.state, &self.wishes);
        self.allocator.today.storage[stage.store]
    }

    /// All that left the store in the last outcome.
    pub fn leaving(&self, stage: &Stage) -> R {
        let (today, outlets) =
            (&self.allocator.today, stage.trace.river.reservoirs[stage.store].outlets.clone());
        today.releases[outlets].iter().fold(today.spill[stage.store], |sum, &release| sum + release)
    }

    #[inline(always)]
    fn generate(&mut self, stage: &Stage) {
        let (river, t, today) = (&*stage.trace.river, self.state.t, &self.allocator.today);
        for (r, site) in river.reservoirs.iter().enumerate() {
            self.levels[r][1] = site.level_at(today.storage[r]);
        }
        for (o, outlet) in river.outlets.iter().enumerate() {
            let (cumecs, own) =
                (today.releases[o] * river.cumecs_per_volume[t], self.levels[outlet.reservoir]);
            if let Some(plant) = &outlet.plant {
                let head = plant.head(
                    own[0],
                    own[1],
                    today.outflow[outlet.reservoir] * river.flow_per_volume[t],
                );
                self.power[o] = plant.power(cumecs, head);
            } else if let Some(pump) = &outlet.pump {
                let filled = self.levels[outlet.feeds().unwrap_or(outlet.reservoir)];
                self.power[o] = pump.power(cumecs, pump.head(own, filled));
            }
        }
    }

    #[inline(always)]
    fn value(&self, stage: &Stage, quantity: Quantity) -> R {
        let today = &self.allocator.today;
        match quantity {
            Quantity::Storage(r) => today.storage[r],
            Quantity::Level(r) => self.levels[r][1],
            Quantity::Spill(r) => today.spill[r],
            Quantity::Outflow(r) => today.outflow[r],
            Quantity::Release(o) => today.releases[o],
            Quantity::Power(o) => self.power[o],
            Quantity::NetPower(group) => {
                let mut sum = today.storage[0].splat(0.0);
                for &o in &stage.trace.river.groups[group] {
                    sum = sum + self.power[o];
                }
                sum
            }
        }
    }

    /// `later` is the cost to come, as a curve of the end storage.
    #[inline(never)]
    pub fn outcome(&mut self, stage: &Stage, aim: R, later: &Curve) -> Outcome<R> {
        aim.compiled(
            #[inline(always)]
            || {
                let (river, t, zero) = (&*stage.trace.river, self.state.t, aim.splat(0.0));
                let end = self.end_with(stage, Wish::ending_at(aim));
                self.generate(stage);
                let (mut cost, mut excess, mut breach) = (zero, zero, zero);
                for records in &river.records {
                    for limit in &records.limits {
                        let Some(band) = limit.band(t) else { continue };
                        let before = match limit.basis() {
                            Quantity::Level(r) => self.levels[r][0],
                            Quantity::Storage(r) => self.state.last.storage[r],
                            _ => zero,
                        };
                        let value = self.value(stage, limit.quantity);
                        let over = band
                            .excess(value - limit.baseline_at(t, before, &river.volume_per_flow));
                        excess = excess
                            + (over.abs() - (value.abs() + end.abs()) * ROUNDING).at_least(0.0);
                        breach = breach + (band.breach(over) - 1.0).at_least(0.0);
                    }
                    for own in &records.costs {
                        cost = cost + own.at(t, self.value(stage, own.quantity)) * own.weight;
                    }
                }
                Outcome { aim, cost: cost + later.value(end), excess, breach }
            },
        )
    }

    #[inline(always)]
    pub fn best(&mut self, stage: &Stage, later: &Curve) -> Outcome<R> {
        let (trace, t, start) = (&stage.trace, self.state.t, self.state.last.storage[stage.store]);
        let low = self.end_with(stage, Wish::ending_at(start.splat(f64::MIN)));
        let high = self.end_with(stage, Wish::ending_at(start.splat(f64::MAX))).max(low);
        // The cost has corners where the demands are just met, and where the outlets are fully open.
        let served = self.end_with(stage, Wish::standard(start));
        let mut wide_open = served + self.allocator.today.spill[stage.store];
        for o in trace.river.reservoirs[stage.store].outlets.clone() {
            wide_open = wide_open + self.allocator.today.releases[o]
                - trace.release[o * trace.river.periods + t][1];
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
