//! The windows of a total, and what has passed in them before the start.

use std::collections::VecDeque;
use std::ops::Range;

use crate::lanes::Real;

/// The runs of periods that a limit on a volume is summed over.
#[derive(Clone)]
pub struct Total {
    /// Its place among the totals of a [`super::state::State`].
    pub place: usize,
    /// The length of the windows, if one ends in every period. Otherwise they do not overlap.
    pub rolling: Option<usize>,
    /// In order: neither their first periods nor their ends ever go back.
    pub windows: Vec<Window>,
}

#[derive(Clone, Copy)]
pub struct Window {
    /// It is negative for a window that was open before the start.
    pub first: isize,
    /// One beyond its last period.
    pub end: usize,
    /// The volume that passed in it before the start.
    pub used_before: f64,
}

/// What has passed so far in the open windows of a total.
#[derive(Clone, PartialEq, Debug)]
pub struct Used<R = f64> {
    /// For a rolling total, the volume of each period, the latest first. For any other, one
    /// volume: that of the latest window.
    pub volumes: VecDeque<R>,
    /// For a total that does not roll: whether that volume counts from the window's very start.
    pub is_whole: bool,
}

impl Window {
    /// Its periods within the horizon.
    #[inline(always)]
    pub fn periods(&self) -> Range<usize> {
        self.first.max(0) as usize..self.end
    }

    /// How many of its periods lie before period `t`.
    pub fn periods_before(&self, t: usize) -> usize {
        (t as isize - self.first).max(0) as usize
    }
}

impl Total {
    /// From the start of the first window to the end of the last.
    #[inline(always)]
    pub fn periods(&self) -> Range<usize> {
        match (self.windows.first(), self.windows.last()) {
            (Some(first), Some(last)) => first.periods().start..last.end,
            _ => 0..0,
        }
    }

    /// The places of the windows that hold any of `periods`.
    #[inline(always)]
    pub fn overlapping(&self, periods: &Range<usize>) -> Range<usize> {
        let ended = self.windows.partition_point(|window| window.end <= periods.start);
        let begun = self.windows.partition_point(|window| window.first < periods.end as isize);
        ended..begun.max(ended)
    }

    /// How many windows one period can be in.
    pub fn overlap(&self) -> usize {
        self.rolling.unwrap_or(1).min(self.windows.len()).max(1)
    }

    /// Each window's sum of `volumes`, which has a value for each period. `running` is scratch
    /// space, one longer than that.
    #[inline(always)]
    pub fn sum_into<R: Real>(&self, volumes: &[R], running: &mut [R], sums: &mut [R]) {
        let periods = self.periods();
        let mut so_far = running[0].splat(0.0);
        running[periods.start] = so_far;
        for t in periods {
            so_far = so_far + volumes[t];
            running[t + 1] = so_far;
        }
        for (sum, window) in sums.iter_mut().zip(&self.windows) {
            *sum = running[window.end] - running[window.periods().start] + window.used_before;
        }
    }

    /// Counts the `volume` of period `t`, which may lie before the start.
    #[inline(always)]
    pub fn count<R: Real>(&self, used: &mut Used<R>, t: isize, volume: R) {
        if let Some(length) = self.rolling {
            used.volumes.push_front(volume);
            used.volumes.truncate(length - 1);
            return;
        }
        let opens = self.windows.binary_search_by_key(&t, |window| window.first).is_ok();
        let so_far = used.volumes.pop_front().filter(|_| !opens);
        used.volumes.push_front(so_far.map_or(volume, |so_far| so_far + volume));
        used.is_whole |= opens;
    }
}

/// What is known of the part of a window that has passed.
#[derive(Clone, Copy)]
pub struct Passed {
    pub volume: f64,
    /// Whether that is all of it.
    pub is_whole: bool,
}

impl Used {
    /// A function that gives what has passed in a window of `total` that has been open for so
    /// many periods.
    pub fn in_windows_of(&self, total: &Total) -> impl Fn(usize) -> Passed + use<> {
        let mut running = vec![0.0];
        for volume in &self.volumes {
            running.push(running[running.len() - 1] + volume);
        }
        let known = self.volumes.len();
        let is_rolling = total.rolling.is_some();
        let is_whole = self.is_whole;
        move |open_for: usize| Passed {
            volume: running[open_for.min(known)],
            is_whole: if is_rolling { open_for <= known } else { open_for == 0 || is_whole },
        }
    }
}
