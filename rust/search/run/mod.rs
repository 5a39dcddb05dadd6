//! The one run loop. It owns the budget, the clock, the random streams and the history.
//! `breeding` has the ways in which a method gets its points scored.

mod breeding;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

pub use self::breeding::{Move, Turn};
use super::method::Settings;
use super::problem::{Bounds, Evaluator, Member, Problem, tamed};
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
    pub best: Member,
    /// Counts from 1.
    pub iteration: u64,
    problem: &'a dyn Problem,
    monitor: &'a Monitor,
    limits: Limits,
    seed: u64,
    streams: Vec<Random>,
    /// One for each thread, built when that thread first needs it.
    evaluators: Vec<OnceLock<Mutex<Box<dyn Evaluator + 'a>>>>,
    started: Instant,
    spent: u64,
    history: Vec<(u64, f64)>,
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
        best: Member::new(bounds.lower.clone()),
        iteration: 0,
        problem,
        monitor,
        limits,
        seed,
        streams: Vec::new(),
        evaluators: (0..threads).map(|_| OnceLock::new()).collect(),
        started: Instant::now(),
        spent: 0,
        history: Vec::new(),
        trials: Vec::new(),
        disturbance: 0.5,
    };
    let mut algorithm = (settings.method.start)(settings, &mut run);
    let (mut idle, mut reported) = (0, 0);
    let stop = loop {
        let stop = run.reason_to_stop().or((idle >= IDLE_STEPS).then_some(Stop::Stalled));
        // Runs share this counter, so writing it at every short step would slow them all.
        if stop.is_some() || run.spent - reported >= 500 {
            monitor.evaluations.fetch_add(run.spent - reported, Relaxed);
            reported = run.spent;
        }
        if let Some(stop) = stop {
            break stop;
        }
        let before = run.spent;
        run.iteration += 1;
        algorithm.step(&mut run);
        idle = if run.spent == before { idle + 1 } else { 0 };
    };
    Outcome {
        front: algorithm.front(),
        evaluations: run.spent,
        seconds: run.started.elapsed().as_secs_f64(),
        best: run.best,
        history: run.history,
        stop,
    }
}

impl Run<'_> {
    pub fn dimensions(&self) -> usize {
        self.bounds.dimensions()
    }

    /// The share of the run that is over: the literature's t/T. The clock counts only when it is
    /// the sole limit, so that a time limit that is not reached cannot change an answer.
    pub fn progress(&self) -> f64 {
        match self.limits {
            Limits { evaluations: u64::MAX, seconds: Some(seconds) } => {
                (self.started.elapsed().as_secs_f64() / seconds).min(1.0)
            }
            limits => self.spent as f64 / limits.evaluations as f64,
        }
    }

    /// The literature's T, for a method that spends `cost` evaluations an iteration.
    pub fn expected_iterations(&self, cost: usize) -> f64 {
        (self.spent as f64 / self.progress().max(1e-9) / cost as f64).max(1.0)
    }

    fn reason_to_stop(&self) -> Option<Stop> {
        if self.monitor.interrupted.load(Relaxed) {
            Some(Stop::Interrupted)
        } else if self.spent >= self.limits.evaluations {
            Some(Stop::Evaluations)
        } else {
            let late = |seconds| self.started.elapsed().as_secs_f64() >= seconds;
            self.limits.seconds.is_some_and(late).then_some(Stop::Time)
        }
    }

    /// Tames the costs of newly scored members and notes any new best.
    fn record(&mut self, members: &mut [Member]) {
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
        let now = self.spent + k as u64 + 1;
        // Entries less than 1% of the run apart are merged, which bounds the history's size.
        if let [.., (earlier, _), _] = self.history[..]
            && now - earlier < now / 100
        {
            self.history.pop();
        }
        self.history.push((now, least));
    }
}
