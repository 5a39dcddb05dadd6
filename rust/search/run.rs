//! The one run loop. It owns the budget, the clock, the random streams and the history.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use rayon::prelude::*;

use super::method::Settings;
use super::problem::{Bounds, Evaluator, Member, Problem, UNKNOWN_COST, tamed};
use super::random::Random;
use crate::lanes::MOST_LANES;

/// Members that share a random stream and go to one thread together.
const BLOCK: usize = MOST_LANES;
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
    pub interrupted: AtomicBool,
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

/// What a method is given when it makes one new point.
pub struct Turn<'a> {
    pub index: usize,
    pub random: &'a mut Random,
    /// The best point before this generation.
    pub best: &'a [f64],
}

/// What a method returns for a point that it has kept within the box itself, which saves a pass.
pub struct Inside;

pub trait Placed {
    const INSIDE: bool;
}

impl Placed for Inside {
    const INSIDE: bool = true;
}

impl Placed for () {
    const INSIDE: bool = false;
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

    /// `count` members that have no place or score yet.
    pub fn blank(&self, count: usize) -> Vec<Member> {
        vec![Member::new(self.bounds.lower.clone()); count]
    }

    /// `count` members, placed uniformly and evaluated.
    pub fn populate(&mut self, count: usize) -> Vec<Member> {
        let (bounds, mut members) = (self.bounds, self.blank(count));
        self.breed(&mut members, |turn, x| turn.random.scatter(bounds, x));
        members
    }

    /// Clips and evaluates `members` as they stand.
    pub fn evaluate(&mut self, members: &mut [Member]) {
        self.breed(members, |_, _| ());
    }

    pub fn evaluate_one(&mut self, member: &mut Member) {
        self.evaluate(std::slice::from_mut(member));
    }

    /// Lets `place` move each member, then clips and evaluates it.
    pub fn breed<P: Placed>(
        &mut self,
        members: &mut [Member],
        place: impl Fn(Turn, &mut [f64]) -> P + Sync,
    ) {
        self.breed_with(members, &mut vec![(); members.len()], |turn, x, ()| place(turn, x));
    }

    /// As [`Run::breed`], with a state for each member, such as its velocity.
    pub fn breed_with<S: Send, P: Placed>(
        &mut self,
        members: &mut [Member],
        states: &mut [S],
        place: impl Fn(Turn, &mut [f64], &mut S) -> P + Sync,
    ) {
        let left = self.limits.evaluations - self.spent;
        let (members, unreached) = members.split_at_mut(left.min(members.len() as u64) as usize);
        unreached.iter_mut().for_each(|member| member.cost = UNKNOWN_COST);
        while self.streams.len() * BLOCK < members.len() {
            self.streams.push(Random::new(self.seed, self.streams.len() as u64 + 1));
        }

        let (bounds, best, problem) = (self.bounds, &self.best.x[..], self.problem);
        let (evaluators, interrupted) = (&self.evaluators, &self.monitor.interrupted);
        let score = |thread: usize, members: &mut [Member]| {
            let evaluator = evaluators[thread].get_or_init(|| Mutex::new(problem.evaluator()));
            evaluator.lock().expect("no evaluation panics").evaluate(members);
        };
        // Long generations are scored block by block, which keeps a block in cache and lets
        // Ctrl-C through. The first block is always scored, so that there is a best member.
        let long = worth_sharing(problem, members.len());
        let first = self.spent == 0;
        type Block<'b, S> = (usize, ((&'b mut [Member], &'b mut [S]), &'b mut Random));
        let work = |thread: usize, (block, ((members, states), random)): Block<S>| {
            if long && interrupted.load(Relaxed) && !(first && block == 0) {
                members.iter_mut().for_each(|member| member.cost = UNKNOWN_COST);
                return 0;
            }
            for (k, (member, state)) in members.iter_mut().zip(states).enumerate() {
                place(
                    Turn { index: block * BLOCK + k, random: &mut *random, best },
                    &mut member.x,
                    state,
                );
                if !P::INSIDE {
                    bounds.clip(&mut member.x);
                }
            }
            if long {
                score(thread, members);
            }
            members.len() as u64
        };
        let scored: u64 = if long && evaluators.len() > 1 {
            let blocks = members.par_chunks_mut(BLOCK).zip(states.par_chunks_mut(BLOCK));
            let blocks = blocks.zip(&mut self.streams).enumerate().with_max_len(1);
            blocks.map(|block| work(rayon::current_thread_index().unwrap_or(0), block)).sum()
        } else {
            let blocks = members.chunks_mut(BLOCK).zip(states.chunks_mut(BLOCK));
            blocks.zip(&mut self.streams).enumerate().map(|block| work(0, block)).sum()
        };
        if !long && !members.is_empty() {
            score(0, members);
        }
        self.record(members);
        self.spent += scored;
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
