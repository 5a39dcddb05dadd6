//! What a total allows in each period, to a policy that goes forward in time.
//!
//! Let P(t) be the volume that has passed before period t, and L(t) the sum of the least volumes of
//! those periods. For a window w that is open in period t to be able to keep its maximum,
//!
//! ```text
//! volume(t)  <=  [ max(w) + P(first of w) - L(end of w) ]  -  P(t)  +  L(t + 1)
//! ```
//!
//! The bracket is known once the window opens, so only its least value over the open windows is
//! kept, however many they are. A minimum is the same with the signs turned.

use crate::lanes::Real;
use crate::river::interval::Interval;
use crate::river::limit::Limit;

/// A queue that knows its least element, in a constant time on average. Its steps do not depend on
/// the elements, so it works on vector lanes.
struct LeastOfQueue<R> {
    /// For the older elements, the oldest last: the least of each and of all that are newer among them.
    older: Vec<R>,
    newer: Vec<R>,
    least_of_newer: R,
}

impl<R: Real> LeastOfQueue<R> {
    fn new(zero: R) -> Self {
        let least_of_newer = zero.splat(f64::INFINITY);
        LeastOfQueue { older: Vec::new(), newer: Vec::new(), least_of_newer }
    }

    #[inline(always)]
    fn clear(&mut self) {
        self.older.clear();
        self.newer.clear();
        self.least_of_newer = self.least_of_newer.splat(f64::INFINITY);
    }

    #[inline(always)]
    fn push(&mut self, value: R) {
        self.newer.push(value);
        self.least_of_newer = self.least_of_newer.min(value);
    }

    #[inline(always)]
    fn drop_oldest(&mut self) {
        if self.older.is_empty() {
            self.least_of_newer = self.least_of_newer.splat(f64::INFINITY);
            let mut least = self.least_of_newer;
            while let Some(value) = self.newer.pop() {
                least = least.min(value);
                self.older.push(least);
            }
        }
        self.older.pop();
    }

    #[inline(always)]
    fn least(&self) -> R {
        match self.older.last() {
            Some(&least) => least.min(self.least_of_newer),
            None => self.least_of_newer,
        }
    }
}

pub struct Allowance<R> {
    /// Before each period, and after the last: the sums of the least and the most volumes.
    possible: Vec<Interval<R>>,
    /// It is a range where a part of it is still to be decided.
    passed: Interval<R>,
    /// The brackets of the open windows: for their maxima, and negated for their minima.
    of_maxima: LeastOfQueue<R>,
    of_minima: LeastOfQueue<R>,
    /// How many windows have been opened, and how many closed.
    opened: usize,
    closed: usize,
}

impl<R: Real> Allowance<R> {
    pub fn new(periods: usize, zero: R) -> Self {
        Allowance {
            possible: vec![Interval::point(zero); periods + 1],
            passed: Interval::point(zero),
            of_maxima: LeastOfQueue::new(zero),
            of_minima: LeastOfQueue::new(zero),
            opened: 0,
            closed: 0,
        }
    }

    /// Goes back to the start. `possible(t)` is the finite range of the volume of period `t`.
    #[inline(always)]
    pub fn begin(&mut self, possible: impl Fn(usize) -> Interval<R>) {
        for t in 1..self.possible.len() {
            self.possible[t] = self.possible[t - 1] + possible(t - 1);
        }
        self.passed = self.possible[0];
        self.of_maxima.clear();
        self.of_minima.clear();
        self.opened = 0;
        self.closed = 0;
    }

    /// The volumes in period `t` after which every window of `limit` can still be kept. All the
    /// periods before it must have been counted.
    #[inline(always)]
    pub fn allowed(&mut self, limit: &Limit, t: usize) -> Interval<R> {
        let windows = limit.total().map_or(&[][..], |total| &total.windows);
        while let Some(window) = windows.get(self.opened).filter(|own| own.first <= t as isize) {
            let left = limit.bands[self.opened].range().shifted(-window.used_before);
            let at_the_end = self.possible[window.end];
            self.of_maxima.push(self.passed.low - at_the_end.low + left.high);
            self.of_minima.push(at_the_end.high - self.passed.high - left.low);
            self.opened += 1;
        }
        while windows.get(self.closed).is_some_and(|window| window.end <= t) {
            self.of_maxima.drop_oldest();
            self.of_minima.drop_oldest();
            self.closed += 1;
        }
        let until_next = self.possible[t + 1];
        Interval::new(
            until_next.high - self.passed.high - self.of_minima.least(),
            until_next.low - self.passed.low + self.of_maxima.least(),
        )
    }

    #[inline(always)]
    pub fn count(&mut self, volume: Interval<R>) {
        self.passed = self.passed + volume;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::river::band::Band;
    use crate::river::limit::Windows;
    use crate::river::quantity::Quantity;
    use crate::river::total::{Total, Window};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn it_is_the_tightest_of_the_open_windows(
            periods in prop::collection::vec([0.0..1.0, 1.0..2.0, 2.0..3.0, 0.0..9.0], 1..30),
            length in 1..8_usize,
        ) {
            let count = periods.len();
            let window = |t: usize| Window {
                first: t as isize + 1 - length as isize, end: t + 1, used_before: periods[t][0],
            };
            let windows: Vec<Window> = (0..count).map(window).collect();
            let bands = periods.iter().map(|own| Band::new(own[3], own[3] + 4.0)).collect();
            let limit = Limit {
                windows: Windows::Total(Total { place: 0, rolling: Some(length), windows: windows.clone() }),
                ..Limit::on(Quantity::Spill(0), 0..0, bands)
            };
            let possible = |t: usize| Interval::new(periods[t][0], periods[t][2]);
            let mut allowance = Allowance::new(count, 0.0);
            allowance.begin(possible);
            for t in 0..count {
                let mut expected = Interval::ANY;
                for (window, band) in windows.iter().zip(&limit.bands) {
                    if window.periods().contains(&t) {
                        let passed: f64 = (window.periods().start..t).map(|s| periods[s][1]).sum();
                        let later: Interval = (t + 1..window.end).map(possible).sum();
                        expected = expected.intersect(band.range() - later.shifted(passed + window.used_before));
                    }
                }
                let found = allowance.allowed(&limit, t);
                prop_assert!((found.low - expected.low).abs() + (found.high - expected.high).abs() < 1e-9);
                allowance.count(Interval::point(periods[t][1]));
            }
        }
    }
}
