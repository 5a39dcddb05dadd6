//! Every number that steers the interior-point method.

/// How far inside its bounds the method begins.
pub struct Start {
    /// The start is moved inside each bound by this share of the variable's leeway.
    pub margin: f64,
    /// The barrier begins at this share of the cost's mean slope.
    pub barrier: f64,
}

// The start.
/// From a point that says little of the optimum.
pub const COLD_START: Start = Start { margin: 0.1, barrier: 0.3 };
/// From one near an optimum. Both are multiplied by the request's `initial_barrier`.
pub const WARM_START: Start = Start { margin: 0.3, barrier: 0.1 };
/// A guess at a bound's multiplier may be this many times what the barrier would give it.
pub const MOST_OFF_CENTRE: f64 = 100.0;

// The matrix.
/// What is added to its diagonal, as a share of its usual entries.
pub const REGULARISATION: f64 = 1e-10;
/// The relative error of the terms that make up a pivot.
pub const ROUNDING: f64 = 1e-15;
/// Both grow by this factor while rounding spoils the factors, up to `MOST_BOOST` times.
pub const BOOST: f64 = 30.0;
pub const MOST_BOOST: f64 = 1e12;
/// The share of the Hessian's nonconvex part that is used grows by the first factor in each
/// iteration, and shrinks by the second while the step would not lead to a minimum.
pub const EXACTNESS_GROWTH: f64 = 1.5;
pub const EXACTNESS_CUT: f64 = 8.0;
/// With an inexact Hessian, this share of the dual error is added to the diagonal.
pub const DAMPING: f64 = 0.5;
/// A step is refined iteratively once the relative error is under this.
pub const REFINE_BELOW: f64 = 1e-4;

// The step.
/// A step goes this share of the way to the nearest bound: at first, and at the end.
pub const SHARE_TO_BOUND: [f64; 2] = [0.99, 0.9999];
/// The gap stays above this share of the dual error, or the steps would crawl along the bounds.
pub const GAP_PER_DUAL_ERROR: f64 = 0.1;
/// A step that the filter rejects is cut to this share, at most so many times.
pub const CUT: f64 = 0.4;
pub const MOST_CUTS: usize = 4;
/// After so many steps in a row that it rejects even then, a whole one is taken.
pub const MOST_REJECTIONS: usize = 2;
/// The filter remembers so many points.
pub const FILTER_LENGTH: usize = 4;
/// A slack is moved onto its row's value if that is under this share of its distance from a bound.
pub const SLACK_RESET: f64 = 0.3;

// The end.
pub const MOST_ITERATIONS: usize = 400;
/// An error that falls to this share of its lowest value so far is progress.
pub const PROGRESS: f64 = 0.7;
/// Iterations without progress after which it stops: far from an optimum, and close to one.
pub const PATIENCE_FAR: usize = 40;
pub const PATIENCE_CLOSE: usize = 5;
/// A point with errors under this is close. If no more progress is made there, it is a solution.
pub const CLOSE: f64 = 1e-6;
/// So is one within these multiples of the tolerances: for the rows, and for the dual error.
pub const CLOSE_ROWS: f64 = 10.0;
pub const CLOSE_DUAL: f64 = 30.0;
/// Multipliers this many times the usual slope of the cost show that the rows cannot be kept.
pub const RUNAWAY: f64 = 1e9;
/// A variable that grows to this many times its start and its unit has no optimum, if the dual
/// error is still over the second number once it is multiplied by that growth.
pub const DIVERGED: f64 = 1e5;
pub const DIVERGED_DUAL: f64 = 0.1;
