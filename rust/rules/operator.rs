//! The one operator: it steps a river through time, and narrows each period's wishes to what the
//! water and the limits allow.

use super::allocator::Allocator;
use super::today::Today;
use super::trace::Trace;
use super::wishes::Wishes;
use crate::lanes::Real;
use crate::river::by_period::ByPeriod;
use crate::river::course::Course;
use crate::river::features::{Feature, Takes};
use crate::river::simulator::Policy;
use crate::river::state::State;
use crate::river::system::River;
use crate::river::trajectory::Schedule;

/// What the operator does not steer by, the simulator scores, and a fit learns to keep.
pub const TAKES: Takes = Takes {
    solver: "a rule",
    instead: "Use solve.",
    features: &[
        Feature::SeveralStores,
        Feature::SeveralOutlets,
        Feature::Delay,
        Feature::Pump,
        Feature::Loss,
        Feature::Diversion,
        Feature::RatingCurve,
        Feature::FreeSpillway,
        Feature::PlantCurve,
        Feature::StorageChange,
        Feature::FlowChange,
        Feature::CostOfChange,
        Feature::WantedPower,
        Feature::Sum,
        Feature::FinalSum,
        Feature::Total,
        Feature::Extreme,
        Feature::Priorities,
    ],
};

/// Operates `R::LANES` rules at once. After a run it is the [`Policy`] that replays it.
pub struct Operator<R> {
    pub today: Today<R>,
    wishes: Wishes<R>,
    allocator: Allocator<R>,
    /// What has been done: by outlet, and by site.
    releases: ByPeriod<R>,
    spill: ByPeriod<R>,
    outflow: ByPeriod<R>,
    end_storage: ByPeriod<R>,
}

impl<R: Real> Operator<R> {
    /// It also serves for other traces of the same system and length.
    pub fn new(trace: &Trace, zero: R) -> Self {
        let river = &*trace.river;
        let by_site = || ByPeriod::filled(river.reservoirs.len(), trace.record.steps, zero);
        Operator {
            today: Today::new(trace, zero),
            wishes: Wishes::standard(river, zero),
            allocator: Allocator::new(trace, zero),
            releases: ByPeriod::filled(river.outlets.len(), trace.record.steps, zero),
            spill: by_site(),
            outflow: by_site(),
            end_storage: by_site(),
        }
    }

    /// Steps through the trace. `decide` changes the wishes of the period before, which at first
    /// are the standard ones. The run ends early if it gives `None`.
    #[inline(always)]
    pub fn run(
        &mut self,
        trace: &Trace,
        mut decide: impl FnMut(&Today<R>, &mut Wishes<R>) -> Option<()>,
    ) -> Option<()> {
        self.today.restart(trace);
        for t in 0..trace.record.steps {
            self.today.begin(trace, t);
            decide(&self.today, &mut self.wishes)?;
            self.allocator.allocate(trace, &self.today, &self.wishes);
            let done = &self.allocator.done;
            self.today.end(trace, done);
            for (outlet, &release) in done.releases.iter().enumerate() {
                self.releases[(outlet, t)] = release;
            }
            for site in 0..done.storage.len() {
                self.spill[(site, t)] = done.spill[site];
                self.outflow[(site, t)] = done.outflow[site];
                self.end_storage[(site, t)] = done.storage[site];
            }
        }
        Some(())
    }
}

impl<R: Real> Policy<R> for Operator<R> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    #[inline(always)]
    fn operate(&mut self, river: &River, site: usize, _: &[R], course: &mut Course<R>) {
        let reservoir = &river.reservoirs[site];
        course.storage[0] = course.storage[0].splat(reservoir.initial);
        course.storage[1..].copy_from_slice(self.end_storage.row(site));
        course.spill.copy_from_slice(self.spill.row(site));
        course.outflow.copy_from_slice(self.outflow.row(site));
        let releases = self.releases.rows(reservoir.outlets.clone());
        course.releases.rows_mut(0..reservoir.outlets.len()).copy_from_slice(releases);
    }

    #[inline(always)]
    fn pumped(&mut self, _: &River, outlet: usize, _: R) -> &[R] {
        self.releases.row(outlet)
    }
}

/// A rule, or anything else that can make wishes. See [`Operator::run`].
pub type Decide<'a> = dyn FnMut(&Today<f64>, &mut Wishes<f64>) -> Option<()> + Send + 'a;

/// What was done in a trace's steps, and what it hands on to the period after them.
pub struct Operated {
    pub schedule: Schedule,
    pub state: State,
    /// Period by period: see [`Wishes::zones`].
    pub zones: Vec<f64>,
}

/// What `decide` does on the trace. `None` if it gave up.
pub fn operate(trace: &Trace, decide: &mut Decide) -> Option<Operated> {
    let mut operator = Operator::new(trace, 0.0);
    let mut zones = Vec::new();
    operator.run(trace, |today, wishes| {
        decide(today, wishes)?;
        zones.extend(&wishes.zones);
        Some(())
    })?;
    let Operator { releases, spill, today, .. } = operator;
    Some(Operated { schedule: Schedule { releases, spill }, state: today.state, zones })
}
