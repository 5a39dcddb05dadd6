//! Operation as it was observed: what leaves a lake follows from its record of storage.

use std::sync::Arc;

use super::operator::operate;
use super::trace::{Record, Trace};
use super::wishes::Wish;
use crate::operation::schedule::simulate;
use crate::river::by_period::ByPeriod;
use crate::river::interval::Interval;
use crate::river::negligible::RuleWeights;
use crate::river::resume::Ending;
use crate::river::state::State;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// `storages` are each site's at the end of each period. A site that has NaN there follows the
/// standard policy.
pub fn follow_storages(river: &River, storages: &ByPeriod) -> Option<Trajectory> {
    let weights = Arc::new(RuleWeights::new(river));
    let periods = river.periods;
    let record = Record { steps: periods, seasons: vec![0; periods], signals: Vec::new() };
    let follow_from = |start: State| {
        let resumed = river.resumed(0..periods, start, Ending::Kept, &|_, _| Interval::ZERO);
        let trace = Trace::new(Arc::new(resumed), record.clone(), weights.clone());
        let operated = operate(&trace, &mut |today, wishes| {
            wishes.is_observed = true;
            for (site, wish) in wishes.sites.iter_mut().enumerate() {
                let storage = storages[(site, today.t)];
                *wish =
                    if storage.is_nan() { Wish::standard(0.0) } else { Wish::ending_at(storage) };
            }
            Some(())
        })?;
        Some(simulate(river, operated.schedule))
    };
    // What a cyclic delay brings to the start is known only from a run, so each takes one more.
    let mut run = follow_from(river.start.clone())?;
    for _ in river.reservoirs.iter().filter(|reservoir| reservoir.routing.cyclic) {
        run = follow_from(State::at_start_of(river, &run))?;
    }
    Some(run)
}
