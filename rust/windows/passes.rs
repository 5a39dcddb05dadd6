//! The kinds of pass over a long horizon, and which to make next.
//!
//! A window of single periods moves water by at most its length, so a lake that should fill over years
//! never does. A *coarse* pass has longer windows, or the whole horizon, and searches only a few offsets
//! to the present schedule: see [`crate::operation::offsets`].

use crate::operation::offsets::Knots;
use crate::river::interval::Interval;
use crate::search::random::Random;

/// The greatest offset of the pass that tilts the whole horizon, and of the other coarse ones.
const REACH_OF_A_TREND: f64 = 0.7;
const USUAL_REACH: f64 = 0.3;
/// The knots of the other passes over the whole horizon, and those of a window.
const MOST_SEASONS: usize = 12;
const KNOTS_OF_THE_HORIZON: usize = 5;
const KNOTS_OF_A_WINDOW: usize = 13;
/// Each length of coarse window is so many times the next.
const LENGTH_RATIO: usize = 4;
/// The chance that the next pass is of the kind that has last gained most.
const GREED: f64 = 0.7;
/// The next reach is so many times the size of the last best offsets, but within these multiples of
/// the last reach.
const REACH_PER_OFFSET: f64 = 4.0;
const REACH_CHANGE: Interval = Interval::new(0.25, 2.0);
/// A reach is never under this, so that a kind of pass can come back into use.
const LEAST_REACH: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct Pass {
    /// Of its windows. `None` stands for the whole horizon.
    pub length: Option<usize>,
    /// For a coarse pass.
    pub knots: Option<Knots>,
    /// The greatest offset that it tries, and the most that this may grow to.
    pub reach: f64,
    widest_reach: f64,
    /// What it took off the cost for each evaluation, when it was last made.
    gain: f64,
}

impl Pass {
    pub fn in_windows(length: usize) -> Pass {
        Pass { length: Some(length), knots: None, reach: 0.0, widest_reach: 0.0, gain: 0.0 }
    }

    fn coarse(length: Option<usize>, knots: Knots, reach: f64) -> Pass {
        Pass { length, knots: Some(knots), reach, widest_reach: reach, gain: 0.0 }
    }

    /// The coarse passes for so many `periods`, from the coarsest on, down to windows that are a few
    /// times the `longest` of single periods. The river's seasons repeat after a `cycle` of periods.
    pub fn coarse_ones(periods: usize, cycle: Option<f64>, longest: usize) -> Vec<Pass> {
        let mut passes = vec![Pass::coarse(None, Knots::Spread(2), REACH_OF_A_TREND)];
        if let Some(cycle) = cycle {
            let count = (cycle.round() as usize).clamp(2, MOST_SEASONS);
            passes.push(Pass::coarse(None, Knots::Seasons { count, cycle }, USUAL_REACH));
        }
        passes.push(Pass::coarse(None, Knots::Spread(KNOTS_OF_THE_HORIZON), USUAL_REACH));
        let longer = |length: &usize| Some(LENGTH_RATIO * length);
        let lengths = std::iter::successors(longer(&longest), longer);
        let lengths: Vec<usize> = lengths.take_while(|&own| 2 * own <= periods).collect();
        let of_length =
            |length| Pass::coarse(Some(length), Knots::Spread(KNOTS_OF_A_WINDOW), USUAL_REACH);
        passes.extend(lengths.into_iter().rev().map(of_length));
        passes
    }
}

/// Makes each kind of pass once, and from then on mostly the kind that has last gained most.
pub struct Passes {
    kinds: Vec<Pass>,
    made: usize,
    current: usize,
}

impl Passes {
    pub fn new(kinds: Vec<Pass>) -> Passes {
        Passes { kinds, made: 0, current: 0 }
    }

    pub fn next(&mut self, random: &mut Random) -> Pass {
        let count = self.kinds.len();
        let best = (0..count).max_by(|&a, &b| self.kinds[a].gain.total_cmp(&self.kinds[b].gain));
        let best = best.filter(|&own| self.kinds[own].gain > 0.0);
        self.current = match best {
            _ if self.made < count => self.made,
            Some(best) if random.uniform() < GREED => best,
            _ => random.index(count),
        };
        self.made += 1;
        self.kinds[self.current]
    }

    /// Takes note of the last pass: its `gain` for each evaluation, and for a coarse one the share of
    /// its reach that its offsets `used`.
    pub fn learn(&mut self, gain: f64, used: f64) {
        let pass = &mut self.kinds[self.current];
        pass.gain = gain;
        let growth = REACH_CHANGE.nearest(REACH_PER_OFFSET * used);
        pass.reach = (growth * pass.reach).max(LEAST_REACH).min(pass.widest_reach);
    }
}
