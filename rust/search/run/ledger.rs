//! What a search has spent, the best that it has found, and when.

use std::time::Instant;

use super::{Limits, Outcome, Stop};
use crate::search::problem::{Member, tamed};

pub struct Ledger {
    pub best: Member,
    pub spent: u64,
    pub limits: Limits,
    started: Instant,
    history: Vec<(u64, f64)>,
}

impl Ledger {
    /// Starts the clock. `best` stands until a point has been scored.
    pub fn new(best: Member, limits: Limits) -> Ledger {
        Ledger { best, spent: 0, limits, started: Instant::now(), history: Vec::new() }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn evaluations_left(&self) -> u64 {
        self.limits.evaluations - self.spent
    }

    pub fn seconds_left(&self) -> Option<f64> {
        self.limits.seconds.map(|seconds| seconds - self.seconds())
    }

    /// The limit that has been reached, if any.
    pub fn reached(&self) -> Option<Stop> {
        if self.evaluations_left() == 0 {
            Some(Stop::Evaluations)
        } else {
            self.seconds_left().is_some_and(|left| left <= 0.0).then_some(Stop::Time)
        }
    }

    /// Tames the costs of newly scored members and notes any new best. The caller then adds them
    /// to `spent`.
    pub fn record(&mut self, members: &mut [Member]) {
        let mut least = self.best.cost;
        let mut winner = None;
        for (k, member) in members.iter_mut().enumerate() {
            member.cost = tamed(member.cost);
            if member.cost < least {
                (least, winner) = (member.cost, Some(k));
            }
        }
        let Some(k) = winner else { return };
        self.best.clone_from(&members[k]);
        self.note(self.spent + k as u64 + 1, least);
    }

    /// Adds to the history that the best cost was `cost` after `spent` evaluations.
    pub fn note(&mut self, spent: u64, cost: f64) {
        // Entries less than 1% of the run apart are merged, which bounds the history's size.
        let is_crowded =
            matches!(self.history[..], [.., (earlier, _), _] if spent - earlier < spent / 100);
        if is_crowded || self.history.last().is_some_and(|last| last.0 == spent) {
            self.history.pop();
        }
        self.history.push((spent, cost));
    }

    pub fn outcome(&self, stop: Stop) -> Outcome {
        Outcome {
            best: self.best.clone(),
            front: Vec::new(),
            evaluations: self.spent,
            history: self.history.clone(),
            seconds: self.seconds(),
            stop,
        }
    }
}
