//! One period of one reservoir, from one storage to another: what dynamic programming is made of.

use super::steering::{Open, Start, Steering};
use crate::lanes::Real;
use crate::river::by_period::ByPeriod;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::period::Period;
use crate::river::quantity::Quantity;
use crate::river::split::{GOLDEN_STEPS, cheapest_release};
use crate::river::system::River;

/// A charge for one tolerance of breach that no gain can outweigh, as a share of the cost's ceiling.
pub const STEEP_CHARGE: f64 = 1e-4;

/// The share of a lake's water by which it may miss the end of a move.
const MISSED_END: f64 = 1e-11;

/// The fixed limits on how the water that leaves a reservoir in one period is split.
#[derive(Clone, Copy)]
struct Split {
    release: Interval,
    spill: Interval,
    outflow: Interval,
    /// Whether the outlet is surely best given all that it can take.
    takes_all: bool,
}

impl Split {
    fn of(river: &River, site: usize, t: usize) -> Split {
        let mut split = Split {
            release: Interval::ZERO,
            spill: river.allowed(Quantity::Spill(site), t),
            outflow: river.allowed(Quantity::Outflow(site), t),
            takes_all: true,
        };
        if let Some(outlet) = river.reservoirs[site].outlets.clone().next() {
            let starves_the_river = !river.outlets[outlet].to_river()
                && river.indifferent_range(Quantity::Outflow(site), t).low > 0.0;
            split.release = river.allowed(Quantity::Release(outlet), t);
            split.takes_all = !river.reservoirs[site].spillway.is_gated()
                || (river.surely_harmless(outlet, t) >= split.release.high && !starves_the_river);
        }
        split
    }
}

/// A period, and the scratch space for working on it.
pub struct Stage<R> {
    pub period: Period<R>,
    open: Open<R>,
    rooms: Vec<Interval<R>>,
}

impl<R: Real> Stage<R> {
    pub fn new(river: &River, zero: R) -> Self {
        Stage { period: Period::new(river, zero), open: Open::new(river, zero), rooms: Vec::new() }
    }
}

/// For a river that [`super::dynamic::TAKES`] accepts.
pub struct StageCosts<'a> {
    river: &'a River,
    splits: ByPeriod<Split>,
    /// By site.
    steering: Vec<Steering>,
    /// The cost of one tolerance of breach.
    charge: f64,
}

impl<'a> StageCosts<'a> {
    pub fn new(river: &'a River, charge: f64) -> Self {
        let sites = river.reservoirs.len();
        StageCosts {
            river,
            splits: ByPeriod::from_fn(sites, river.periods, |site, t| Split::of(river, site, t)),
            steering: (0..sites).map(|site| Steering::by_ramps_and_ratings(river, site)).collect(),
            charge,
        }
    }

    /// How many steps of single reservoirs it takes to work out the cost of one path.
    pub fn steps_of_a_path(&self) -> usize {
        self.splits.flat().iter().map(|split| if split.takes_all { 1 } else { GOLDEN_STEPS }).sum()
    }

    #[inline(always)]
    fn charges<R: Real>(&self, period: &Period<R>, limits: &[Limit]) -> R {
        let mut sum = period.start[0].splat(0.0);
        for limit in limits {
            // The storages that are tried, and the releases, are within their fixed limits already.
            if matches!(limit.fixed(), Some(Quantity::Storage(_) | Quantity::Release(_))) {
                continue;
            }
            if let Some(band) = limit.band(period.t) {
                let breach = band.breach(band.excess(period.limited(self.river, limit)));
                sum = sum + (breach - 1e-4).at_least(0.0) * self.charge;
            }
        }
        sum
    }

    /// What the shared records add in the `period`, with the charge for broken limits.
    #[inline(always)]
    pub fn shared<R: Real>(&self, period: &Period<R>) -> R {
        let records = &self.river.records;
        self.charges(period, records.shared_limits()) + period.cost(records.shared_costs())
    }

    /// Steps `site`, which has `water` on hand and lets `leaving` of it go, `release` of that
    /// through its outlet. Returns what its local records add.
    #[inline(always)]
    fn step<R: Real>(
        &self,
        period: &mut Period<R>,
        site: usize,
        water: R,
        leaving: R,
        release: R,
    ) -> R {
        let river = self.river;
        for outlet in river.reservoirs[site].outlets.clone() {
            period.releases[outlet] = release;
        }
        period.spill[site] = leaving - release;
        period.step(river, site, water);
        period.generate(river, site);
        self.charges(period, river.records.local_limits(site))
            + period.cost(river.records.local_costs(site))
    }

    /// The releases that keep the limits on the flows of `site`, if `leaving` must go in all for
    /// it to have the storage `end`.
    #[inline(always)]
    fn possible_releases<R: Real>(
        &self,
        stage: &mut Stage<R>,
        site: usize,
        end: R,
        leaving: R,
    ) -> Interval<R> {
        let river = self.river;
        let Stage { period, open, rooms } = stage;
        let split = &self.splits[(site, period.t)];
        let Some(outlet) = river.reservoirs[site].outlets.clone().next() else {
            return Interval::ZERO.in_lanes(leaving);
        };
        open.releases[outlet] = split.release.in_lanes(leaving);
        open.spill = split.spill.in_lanes(leaving);
        open.outflow = split.outflow.in_lanes(leaving);
        if let Some(crest) = river.reservoirs[site].spillway.crest(period.t) {
            open.spill = crest.spills(Interval::point(period.start[site]), Interval::point(end));
        }
        if !self.steering[site].is_empty() {
            let start = Start { t: period.t, storage: period.start[site] };
            self.steering[site].narrow_unlinked(river, start, |_| leaving, rooms, open);
        }
        if !river.outlets[outlet].to_river() {
            open.spill = open.spill.narrowed_by(open.outflow);
        }
        open.releases[outlet].narrowed_by(Interval::point(leaving) - open.spill)
    }

    /// Operates `site` from its start in the stage's period to the storage `end`, with the best split
    /// between its outlet and its spillway. Returns what its local records add.
    #[inline(always)]
    pub fn operate<R: Real>(&self, stage: &mut Stage<R>, site: usize, end: R, inflow: R) -> R {
        let t = stage.period.t;
        let water = self.river.reservoirs[site].water_on_hand(t, stage.period.start[site], inflow);
        let leaving = water - end;
        let possible = self.possible_releases(stage, site, end, leaving);
        let release = match self.splits[(site, t)].takes_all {
            true => possible.high,
            false => self.cheapest(&mut stage.period, site, water, leaving, possible),
        };
        let cost = self.step(&mut stage.period, site, water, leaving, release);
        let reservoir = &self.river.reservoirs[site];
        if !reservoir.spillway.is_free() {
            return cost;
        }
        // A free crest spills what it will, so the lake may miss the storage that it was to have.
        let tolerance = MISSED_END * reservoir.water.max(f64::MIN_POSITIVE.sqrt());
        let missed = (stage.period.storage[site] - end).abs() * (1.0 / tolerance);
        cost + (missed - 1.0).at_least(0.0) * self.charge
    }

    #[inline(never)]
    fn cheapest<R: Real>(
        &self,
        period: &mut Period<R>,
        site: usize,
        water: R,
        leaving: R,
        possible: Interval<R>,
    ) -> R {
        water.compiled(
            #[inline(always)]
            || {
                cheapest_release(
                    possible,
                    &[],
                    #[inline(always)]
                    |release| {
                        self.step(period, site, water, leaving, release) + self.shared(period)
                    },
                )
            },
        )
    }
}
