//! A few numbers that shift many of repair's variables at once, for a coarse search.
//!
//! Each row of repair's variables, such as an outlet's over time, gets an offset at each of some knots.
//! The offsets are joined by straight lines and added to a known point.

use crate::lanes::Real;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Knots {
    /// So many, evenly spread from the first period to the last.
    Spread(usize),
    /// So many, evenly spread over a cycle of periods that repeats, such as a year.
    Seasons { count: usize, cycle: f64 },
}

impl Knots {
    pub fn count(self) -> usize {
        match self {
            Knots::Spread(count) | Knots::Seasons { count, .. } => count,
        }
    }

    fn around(self, t: usize, periods: usize) -> Between {
        let count = self.count();
        let place = match self {
            Knots::Spread(_) => (t * (count - 1)) as f64 / (periods - 1).max(1) as f64,
            Knots::Seasons { cycle, .. } => t as f64 * count as f64 / cycle,
        };
        let before = place as usize;
        Between { before: before % count, after: (before + 1) % count, share: place.fract() }
    }
}

/// The knots on either side of a period, and how far it is from the first to the second.
struct Between {
    before: usize,
    after: usize,
    share: f64,
}

pub struct Offsets {
    /// The point that they are added to.
    base: Vec<f64>,
    knots: usize,
    /// By period.
    places: Vec<Between>,
    /// The variables 0 and 1 stand for this offset, down and up.
    reach: f64,
}

impl Offsets {
    /// `base` has rows of so many `periods`.
    pub fn new(base: Vec<f64>, periods: usize, knots: Knots, reach: f64) -> Offsets {
        let places = (0..periods).map(|t| knots.around(t, periods)).collect();
        Offsets { base, knots: knots.count(), places, reach }
    }

    pub fn dimensions(&self) -> usize {
        self.base.len().div_ceil(self.places.len()) * self.knots
    }

    /// Fills `point` with repair's variables for the offsets `x`.
    #[inline(never)]
    pub fn apply<R: Real>(&self, x: &[R], point: &mut [R]) {
        let periods = self.places.len();
        x[0].compiled(
            #[inline(always)]
            || {
                let rows = point.chunks_mut(periods).zip(self.base.chunks(periods));
                for ((row, base), knots) in rows.zip(x.chunks(self.knots)) {
                    for ((variable, &known), place) in row.iter_mut().zip(base).zip(&self.places) {
                        let before = knots[place.before];
                        let joined = before + (knots[place.after] - before) * place.share;
                        let shifted = (joined - 0.5) * (2.0 * self.reach) + known;
                        *variable = shifted.at_least(0.0).at_most(1.0);
                    }
                }
            },
        );
    }
}
