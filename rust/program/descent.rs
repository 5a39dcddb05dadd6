//! From one schedule to a local optimum, by solving a program again on the branches of each answer.

use super::model::{Approximation, Branches, Goal, Model, Scales, Structure};
use super::settle::settle;
use super::sparse::{Request, Solution, Solver};
use crate::operation::schedule::simulate;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// The tolerance of a program that only has to show which branches to follow.
pub const ROUGH_TOLERANCE: f64 = 1e-4;
/// So narrow a window that a running plant stays within its head range.
const NARROW_WINDOW: f64 = 1e-4;
const WIDE_WINDOW: f64 = 0.1;
const MOST_ROUNDS: usize = 30;
/// Rounds go on while they gain at least this share of the cost.
const LEAST_GAIN: f64 = 1e-6;

pub const EXACT: Approximation =
    Approximation { rounding: 0.0, head_window: NARROW_WINDOW, chords: false, flips: [None; 3] };

/// With every corner and jump smoothed away.
pub const SMOOTHED: Approximation =
    Approximation { rounding: 0.5, head_window: f64::INFINITY, chords: true, ..EXACT };

/// A schedule, and the program that it solves, if any.
pub struct Candidate<'a> {
    pub schedule: Trajectory,
    /// See [`Scales::priced_breaches`].
    pub breaches: f64,
    pub source: Option<(Model<'a>, Solution)>,
}

impl Candidate<'_> {
    /// Lower is better: the breaches first, then the cost.
    pub fn rank(&self) -> (f64, f64) {
        (
            self.breaches,
            if self.schedule.cost.is_nan() { f64::INFINITY } else { self.schedule.cost },
        )
    }

    /// The better of the two. One with a program behind it has water values and can have its ties
    /// broken, so it is preferred to one that is better only by a trifle.
    pub fn or_better(self, other: Self) -> Self {
        let handicapped = |candidate: &Self| {
            let ((breaches, cost), trifle) =
                (candidate.rank(), if candidate.source.is_none() { 1e-5 } else { 0.0 });
            (breaches * (1.0 + trifle), cost + trifle * (cost.abs().min(f64::MAX) + 1e-9))
        };
        if handicapped(&other) < handicapped(&self) { other } else { self }
    }
}

/// How far a descent looks around before it settles on branches.
#[derive(Clone, Copy)]
pub struct Outlook {
    /// See [`Request::freedom`].
    pub freedom: f64,
    /// The first head window: see [`Approximation`].
    pub head_window: f64,
    /// Whether the first programs have rounded tables.
    pub smooths: bool,
    /// Whether the first has chords for concave costs.
    pub chords: bool,
    /// For the first program: see [`Approximation`].
    pub flips: [Option<usize>; 3],
}

impl Outlook {
    /// From a start that says little of where the optimum is.
    pub const WIDE: Outlook = Outlook {
        freedom: 1.0,
        head_window: f64::INFINITY,
        smooths: true,
        chords: true,
        flips: [None; 3],
    };
    /// From a start whose branches are worth keeping.
    pub const NEAR: Outlook =
        Outlook { freedom: 0.01, head_window: 0.0, smooths: false, chords: false, ..Outlook::WIDE };

    /// The approximations that come before the exact ones.
    fn stages(&self, structure: &Structure) -> Vec<Approximation> {
        let rounding = if self.smooths && structure.has_tables { SMOOTHED.rounding } else { 0.0 };
        let chords = self.chords && structure.has_concave_costs;
        let (mut stages, mut window) = (Vec::new(), self.head_window);
        while structure.has_head_ranges && window > 0.002 {
            stages.push(Approximation {
                rounding,
                head_window: window,
                chords: chords && stages.is_empty(),
                ..EXACT
            });
            window = if window.is_finite() { window / 5.0 } else { WIDE_WINDOW };
        }
        if stages.is_empty() && (rounding > 0.0 || chords || self.flips[0].is_some()) {
            stages.push(Approximation { rounding, chords, ..EXACT });
        }
        stages.iter_mut().take(1).for_each(|first| first.flips = self.flips);
        stages
    }
}

#[derive(Clone, Copy)]
pub struct Descender<'a> {
    pub river: &'a River,
    pub scales: &'a Scales,
    pub structure: &'a Structure,
    pub solver: &'a dyn Solver,
    pub tolerance: f64,
}

impl<'a> Descender<'a> {
    pub fn candidate(&self, schedule: Trajectory) -> Candidate<'a> {
        Candidate {
            breaches: self.scales.priced_breaches(self.river, &schedule),
            schedule,
            source: None,
        }
    }

    /// `start` as a candidate. The members of an ensemble must first agree on what is committed.
    pub fn starting(&self, start: &Trajectory) -> Candidate<'a> {
        let (river, mut start) = (self.river, start.clone());
        if river.ensemble.members > 1 {
            river.commit(&mut start.releases, f64::min);
            if river.ensemble.commits_spill {
                river.commit(&mut start.spill, f64::min);
            }
            start = simulate(river, &start.releases, &start.spill, 2.0);
        }
        self.candidate(start)
    }

    /// The best schedule passed on the way from `start`, which counts too.
    pub fn descend(&self, goal: Goal, start: &Trajectory, outlook: Outlook) -> Candidate<'a> {
        let (stages, mut best) = (outlook.stages(self.structure), self.starting(start));
        let (mut reference, mut branches) = (start.clone(), Branches::default());
        let mut last_exact: Option<(f64, f64)> = None;
        for round in 0..stages.len() + MOST_ROUNDS {
            let (approximation, rough) =
                (stages.get(round).copied().unwrap_or(EXACT), round < stages.len());
            let model =
                Model::new(self.river, self.scales, goal, approximation, &reference, &branches);
            if last_exact.is_some() && model.branches.chosen == branches.chosen {
                break;
            }
            let request = Request {
                tolerance: if rough { ROUGH_TOLERANCE } else { 0.01 * self.tolerance },
                freedom: if round == 0 { outlook.freedom } else { Outlook::NEAR.freedom },
            };
            let Some(solution) = self.solver.solve(&model.program, request) else { break };
            let trial = self.candidate(settle(self.river, &model, &solution));
            let feasible = model.is_solved_by(&solution, &trial.schedule);
            let (rank, chosen) = (trial.rank(), model.branches.chosen.len());
            (reference, branches) = (trial.schedule.clone(), model.branches.clone());
            let source = (feasible && !rough).then_some((model, solution));
            best = best.or_better(Candidate { source, ..trial });
            if !feasible || (goal == Goal::Breaches && rank.0 == 0.0) {
                break;
            }
            if !rough {
                let enough = self.tolerance.max(LEAST_GAIN);
                let gained = last_exact.is_none_or(|(breaches, cost)| {
                    rank < (breaches * (1.0 - enough), cost - enough * cost.abs())
                });
                if !gained || chosen == 0 {
                    break;
                }
                last_exact = Some(rank);
            }
        }
        best
    }
}
