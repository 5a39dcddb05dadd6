//! Operation as it was observed: what leaves a lake follows from its record of storage.

use super::operator::operate;
use super::state::Wish;
use super::trace::Trace;
use crate::river::trajectory::Trajectory;

/// The trace's signals are each site's storage at the end of the period. A site that has NaN there
/// follows the standard policy.
pub fn follow_storages(trace: &Trace) -> Option<Trajectory> {
    operate(trace, &mut |state, wishes| {
        wishes.is_observed = true;
        for (wish, &storage) in wishes.sites.iter_mut().zip(trace.signals(state.t)) {
            *wish = if storage.is_nan() { Wish::standard(0.0) } else { Wish::ending_at(storage) };
        }
        Some(())
    })
}
