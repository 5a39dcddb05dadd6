//! Totals over windows of periods, as rows.
//!
//! Windows that overlap would repeat each period's volume in many rows. So a long rolling total gets
//! a running sum as a variable, and each window's row has just two entries:
//!
//! ```text
//! running(t + 1) = running(t) + volume(t) - reference(t)
//! window's total = running(end) - running(first) + the reference's total
//! ```
//!
//! The volumes of the reference schedule are taken off, so that the sum stays small however long
//! the horizon is.

use super::limits::Limited;
use super::{Builder, Operand, Purpose, Sum};
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::total::Total;

/// Up to this overlap of the windows, a running sum saves nothing.
const MOST_DIRECT_OVERLAP: usize = 5;

/// The volume that has passed before some period: a variable plus a constant.
#[derive(Clone, Copy)]
struct Running {
    column: usize,
    reference: f64,
}

impl<'a> Builder<'a, '_> {
    pub(super) fn add_total(&mut self, limit: &'a Limit, total: &Total) {
        let running =
            (total.overlap() > MOST_DIRECT_OVERLAP).then(|| self.add_running_sum(limit, total));
        for (place, window) in total.windows.iter().enumerate() {
            let periods = window.periods();
            let unit = self.unit_over(limit, periods.len());
            let mut sum: Sum = vec![(Operand::One, window.used_before)];
            match &running {
                Some(running) => {
                    for (edge, sign) in [(periods.end, 1.0), (periods.start, -1.0)] {
                        let Running { column, reference } = running[edge - total.periods().start];
                        sum.push((Operand::Variable(column), sign));
                        sum.push((Operand::One, sign * reference));
                    }
                }
                None => periods.for_each(|t| sum.extend(self.expression(&limit.expression, t))),
            }
            self.keep_in_band(&Limited { limit, window: place, sum }, unit);
            self.name_rows(Purpose::Limit(limit.id), place);
        }
    }

    /// How much a total over so many `periods` usually varies.
    fn unit_over(&self, limit: &Limit, periods: usize) -> f64 {
        self.scales.unit_of(&limit.expression) * (periods as f64).sqrt()
    }

    /// The running sum before each of the total's periods, and after the last.
    fn add_running_sum(&mut self, limit: &Limit, total: &Total) -> Vec<Running> {
        let row_unit = self.unit_over(limit, 1);
        let unit = self.unit_over(limit, total.overlap());
        let column = self.model.program.variable(Interval::ZERO, 0.0, unit);
        let mut before = Running { column, reference: 0.0 };
        let mut running = vec![before];
        for t in total.periods() {
            let volume = self.expression(&limit.expression, t);
            let reference = self.extent(&volume).start;
            let column = self.model.program.variable(Interval::ANY, 0.0, unit);
            let row = self.model.program.row(Interval::point(reference), row_unit);
            self.add_sum(row, &volume, 1.0);
            self.model.program.add(row, before.column, 1.0);
            self.model.program.add(row, column, -1.0);
            before = Running { column, reference: before.reference + reference };
            running.push(before);
        }
        self.name_rows(Purpose::RunningSum(limit.id), 0);
        running
    }
}
