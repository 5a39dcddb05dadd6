//! The order in which the variables and rows are eliminated.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::reduced::Reduced;
use crate::program::pattern::Pattern;

/// A matrix with no more entries is ordered before a user could ask to stop.
const QUICK_ENTRIES: usize = 300_000;

/// Does `work` that cannot be interrupted on a thread of its own, which is left to end unheeded
/// if `must_stop`.
fn unless_stopped<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
    must_stop: &dyn Fn() -> bool,
) -> Option<T> {
    let (sender, receiver) = channel();
    std::thread::Builder::new().spawn(move || drop(sender.send(work()))).ok()?;
    loop {
        match receiver.recv_timeout(Duration::from_millis(20)) {
            Err(RecvTimeoutError::Timeout) if !must_stop() => (),
            answer => return answer.ok(),
        }
    }
}

/// An order of elimination with little fill, in which each equality row waits for a variable of its
/// own. Eliminated before all its variables, it would have a pivot of nearly 0.
/// `None` if it was told to stop.
pub fn elimination_order(
    problem: &Reduced,
    entries: Vec<[u32; 2]>,
    must_stop: &dyn Fn() -> bool,
) -> Option<Vec<u32>> {
    let (variables, size) = (problem.columns.len() as u32, problem.bounds.len());
    let is_large = entries.len() > QUICK_ENTRIES;
    let by_least_degree = move || {
        let (pattern, control) = (Pattern::of(&entries, size), amd::Control::default());
        let (order, place, _) =
            amd::order(size as u32, &pattern.starts, &pattern.rows, &control).ok()?;
        Some((pattern, order, place))
    };
    let (pattern, order, place) =
        if is_large { unless_stopped(by_least_degree, must_stop)? } else { by_least_degree() }?;
    let mut claimed = vec![false; variables as usize];
    let mut turns: Vec<(u32, bool, u32)> = Vec::with_capacity(size);
    for (mut turn, &node) in (0..).zip(&order) {
        let [lower, upper] = problem.bounds[node as usize];
        let is_equality = node >= variables && lower >= upper;
        let candidates =
            pattern.column(node as usize).iter().filter(|&&j| is_equality && j < variables);
        if let Some(own) = candidates.map(|&j| j as usize).min_by_key(|&j| (claimed[j], place[j])) {
            (claimed[own], turn) = (true, turn.max(place[own]));
        }
        turns.push((turn, node >= variables, node));
    }
    turns.sort();
    Some(turns.into_iter().map(|(_, _, node)| node).collect())
}
