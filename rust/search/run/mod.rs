//! The one run loop. It owns the budget, the clock, the random streams and the history.
//! `breeding` has the ways in which a method gets its points scored.

mod breeding;
mod ledger;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

pub use self::breeding::{Move, Turn};
pub use self::ledger::Ledger;
use super::method::Settings;
use super::problem::{Bounds, Evaluator, Member, Problem};
use super::random::Random;

/// A generation shorter than this many nanoseconds is not worth handing to other threads.
const WORTH_SHARING: usize = 100_000;
/// Steps in a row without an evaluation after which a method counts as stuck.
const IDLE_STEPS: u32 = 1000;

#[derive(Clone, Copy)]
pub struct Limits {
    pub evaluations: u64,
    pub seconds: Option<f64>,
}

/// The line between running searches and whoever waits for them.
#[derive(Default)]
pub struct Monitor {
    pub evaluations: AtomicU64,
    pub interrupted: Arc<AtomicBool>,
}

impl Monitor {
    /// For inner work, which stops with the rest but does not count as its progress.
    pub fn uncounted(&self) -> Monitor {
        Monitor { evaluations: AtomicU64::new(0), interrupted: self.interrupted.clone() }
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Stop {
    Evaluations,
    Time,
    Interrupted,
    Stalled,
    /// A method from outside the registry ended of its own accord.
    Returned,
}

pub struct Outcome {
    pub best: Member,
    pub front: Vec<Member>,
    pub evaluations: u64,
    /// Evaluations spent and the best cost, at improvements.
    pub history: Vec<(u64, f64)>,
    pub seconds: f64,
    pub stop: Stop,
}

pub struct Run<'a> {
    pub bounds: &'a Bounds,
    /// For the decisions that a method takes one after another.
    pub random: Random,
    /// Counts from 1.
    pub iteration: u64,
    problem: &'a dyn Problem,
    monitor: &'a Monitor,
    ledger: Ledger,
    seed: u64,
    streams: Vec<Random>,
    /// One for each thread, built when that thread first needs it.
    evaluators: Vec<OnceLock<Mutex<Box<dyn Evaluator + 'a>>>>,
    /// For [`Run::in_turn`]: its points, and the share of late turns that disturbed the next.
    trials: Vec<Member>,
    disturbance: f64,
}

/// Whether a generation of `members` is long enough to be spread over threads.
pub fn worth_sharing(problem: &dyn Problem, members: usize) -> bool {
    problem.work() * members >= WORTH_SHARING
}

/// Runs one search. With `shared`, long generations use the current rayon pool.
pub fn search(
    problem: &dyn Problem,
    settings: &Settings,
    seed: u64,
    limits: Limits,
    shared: bool,
    monitor: &Monitor,
) -> Outcome {
    let bounds = problem.bounds();
    let threads = if shared { rayon::current_num_threads() } else { 1 };
    let mut run = Run {
        bounds,
        random: Random::new(seed, 0),
        iteration: 0,
        problem,
        monitor,
        ledger: Ledger::new(Member::new(bounds.lower.clone()), limits),
        seed,
        streams: Vec::new(),
        evaluators: (0..threads).map(|_| OnceLock::new()).collect(),
        trials: Vec::new(),
        disturbance: 0.5,
    };
    let mut algorithm = (settings.method.start)(settings, &mut run);
    let (mut idle, mut reported) = (0, 0);
    let stop = loop {
        let stop = run.reason_to_stop().or((idle >= IDLE_STEPS).then_some(Stop::Stalled));
        let spent = run.ledger.spent;
        // Runs share this counter, so writing it at every short step would slow them all.
        if stop.is_some() || spent - reported >= 500 {
            monitor.evaluations.fetch_add(spent - reported, Relaxed);
            reported = spent;
        }
        if let Some(stop) = stop {
            break stop;
        }
        run.iteration += 1;
        algorithm.step(&mut run);
        idle = if run.ledger.spent == spent { idle + 1 } else { 0 };
    };
    Outcome { front: algorithm.front(), ..run.ledger.outcome(stop) }
}

impl Run<'_> {
    pub fn best(&self) -> &Member {
        &self.ledger.best
    }

    pub fn dimensions(&self) -> usize {
        self.bounds.dimensions()
    }

    /// The share of the run that is over: the literature's t/T. The clock counts only when it is
    /// the sole limit, so that a time limit that is not reached cannot change an answer.
    pub fn progress(&self) -> f64 {
        match self.ledger.limits {
            Limits { evaluations: u64::MAX, seconds: Some(seconds) } => {
                (self.ledger.seconds() / seconds).min(1.0)
            }
            limits => self.ledger.spent as f64 / limits.evaluations as f64,
        }
    }

    /// The literature's T, for a method that spends `cost` evaluations an iteration.
    pub fn expected_iterations(&self, cost: usize) -> f64 {
        (self.ledger.spent as f64 / self.progress().max(1e-9) / cost as f64).max(1.0)
    }

    fn reason_to_stop(&self) -> Option<Stop> {
        if self.monitor.interrupted.load(Relaxed) {
            Some(Stop::Interrupted)
        } else {
            self.ledger.reached()
        }
    }
}
