//! How a rule keeps a total, without knowing the inflows to come.
//!
//! A maximum is used as it is needed, but for what the later least flows will take. A minimum is not
//! left to the last moment: what is still owed is spread evenly over the rest of its window.
//!
//! ```text
//! pace = least flow + (owed - the least flows to come) x this period's share of the time left
//! ```

use crate::lanes::Real;
use crate::operation::allowance::Allowance;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::system::River;
use crate::river::total::Total;

/// What is worked out once for a total.
pub(super) struct TotalPlan {
    /// The limit's `id`.
    pub limit: usize,
    /// By period: the volumes that can be counted on.
    possible: Vec<Interval>,
    /// Before each period, and after the last: the sum of the least volumes, and of the time in
    /// which more than that can pass.
    least_before: Vec<f64>,
    time_before: Vec<f64>,
    /// The first window that has a minimum.
    first_with_minimum: usize,
}

impl TotalPlan {
    /// One for each total, in the order of their places.
    pub fn of_each(river: &River) -> Vec<TotalPlan> {
        let mut totals: Vec<(&Limit, &Total)> =
            river.limits().iter().filter_map(|limit| Some((limit, limit.total()?))).collect();
        totals.sort_by_key(|(_, total)| total.place);
        totals.into_iter().map(|(limit, total)| TotalPlan::new(river, limit, total)).collect()
    }

    fn new(river: &River, limit: &Limit, total: &Total) -> TotalPlan {
        let owed =
            limit.bands.iter().zip(&total.windows).map(|(band, own)| band.min - own.used_before);
        // Where there is no limit, any volume that would settle every window stands for it.
        let plenty = 2.0 * owed.fold(0.0, f64::max);
        let possible = |t: usize| {
            let parts = limit.expression.parts().iter();
            let range: Interval =
                parts.map(|part| river.allowed(part.quantity, t).scaled(part.weight)).sum();
            // Later periods are not counted on to take anything off the total.
            let least = range.low.max(range.high.min(0.0));
            Interval::new(least, range.high.min(least.max(0.0) + plenty))
        };
        let mut plan = TotalPlan {
            limit: limit.id,
            possible: (0..river.periods).map(possible).collect(),
            least_before: vec![0.0],
            time_before: vec![0.0],
            first_with_minimum: limit
                .bands
                .iter()
                .take_while(|band| band.min.is_infinite())
                .count(),
        };
        for (t, range) in plan.possible.iter().enumerate() {
            let time = if range.width() > 0.0 { river.volume_per_flow[t] } else { 0.0 };
            plan.least_before.push(plan.least_before[t] + range.low);
            plan.time_before.push(plan.time_before[t] + time);
        }
        plan
    }

    fn least_between(&self, from: usize, to: usize) -> f64 {
        self.least_before[to] - self.least_before[from]
    }

    /// What should pass from period `from` until period `to`, if `owed` is due by period `end`.
    #[inline(always)]
    fn paced<R: Real>(&self, owed: R, from: usize, to: usize, end: usize) -> R {
        let time_left = self.time_before[end] - self.time_before[from];
        let time = self.time_before[to] - self.time_before[from];
        let share = if time_left > 0.0 { time / time_left } else { 0.0 };
        (owed - self.least_between(from, end)) * share + self.least_between(from, to)
    }
}

/// A total as it stands in a run.
pub(super) struct TotalAccount<R> {
    allowance: Allowance<R>,
    /// The volume that has passed before each period so far.
    passed: Vec<R>,
    /// The volumes in this period after which every window can still be kept.
    pub allowed: Interval<R>,
    /// The same, from the volume that keeps pace with the minimum.
    pub paced: Interval<R>,
}

impl<R: Real> TotalAccount<R> {
    pub fn new(periods: usize, zero: R) -> Self {
        let any = Interval::ANY.in_lanes(zero);
        let allowance = Allowance::new(periods, zero);
        TotalAccount { allowance, passed: vec![zero; periods + 1], allowed: any, paced: any }
    }

    #[inline(always)]
    pub fn restart(&mut self, plan: &TotalPlan) {
        let zero = self.passed[0];
        self.allowance.begin(|t| plan.possible[t].in_lanes(zero));
    }

    /// What window `k` of `limit` still needs at the start of period `t`. `None` if it has no minimum.
    #[inline(always)]
    fn owed(&self, limit: &Limit, k: usize, t: usize) -> Option<R> {
        let window = limit.total()?.windows[k];
        let least = Some(limit.bands[k].min - window.used_before).filter(|own| own.is_finite())?;
        Some(self.passed[window.periods().start.min(t)] - self.passed[t] + least)
    }

    #[inline(always)]
    pub fn begin(&mut self, river: &River, plan: &TotalPlan, t: usize) {
        let limit = &river.limits()[plan.limit];
        let Some(total) = limit.total() else { return };
        self.allowed = self.allowance.allowed(limit, t);
        self.paced = self.allowed;
        // Of the many open windows of a rolling total, a few are enough: ever further apart.
        let open = total.overlapping(&(t..t + 1));
        let first = open.start.max(plan.first_with_minimum);
        let mut k = first;
        while k < open.end {
            if let Some(owed) = self.owed(limit, k, t) {
                let pace = plan.paced(owed, t, t + 1, total.windows[k].end);
                self.paced.low = self.paced.nearest(pace);
            }
            k = (2 * k + 1 - first).min(open.end - 1).max(k + 1);
        }
    }

    #[inline(always)]
    pub fn count(&mut self, t: usize, volume: R) {
        self.allowance.count(Interval::point(volume));
        self.passed[t + 1] = self.passed[t] + volume;
    }
}

impl TotalAccount<f64> {
    /// The volumes that a plan for these `periods` may count on the later ones to add to window `k`.
    pub fn after(
        &self,
        plan: &TotalPlan,
        limit: &Limit,
        k: usize,
        periods: &std::ops::Range<usize>,
    ) -> Interval {
        let Some(window) = limit.total().map(|total| total.windows[k]) else {
            return Interval::ZERO;
        };
        let least = plan.least_between(periods.end, window.end);
        let from = periods.start.max(window.periods().start);
        let left_to_them = self
            .owed(limit, k, periods.start)
            .map_or(least, |owed| owed - plan.paced(owed, from, periods.end, window.end));
        Interval::new(least, left_to_them.max(least))
    }
}
