//! Limits as bounds on variables, or as rows.

use super::{Builder, Goal, Link, Purpose, Record, Sum};
use crate::river::interval::Interval;
use crate::river::limit::Limit;

/// A unit breach of an elastic row costs this many times a usual change of the largest term.
const ELASTIC_PRICE: f64 = 1e5;

/// One of a limit's windows, with what its band applies to.
pub(super) struct Limited<'a> {
    pub limit: &'a Limit,
    pub window: usize,
    pub sum: Sum,
}

impl<'a> Builder<'a, '_> {
    /// Lets `row` pass each of its bounds at `price` for a unit. `value` is the row at the start.
    pub(super) fn soften(&mut self, row: usize, value: f64, price: f64) {
        let program = &mut self.model.program;
        let own = program.rows[row];
        for (sign, bound) in [(1.0, own.lower), (-1.0, own.upper)] {
            if bound.is_finite() {
                let needed = sign * (bound * own.unit - value);
                let slack = program.variable(Interval::at_least(0.0), needed, own.unit);
                program.add(row, slack, sign);
                program.charge(slack, price);
            }
        }
    }

    /// The same, but the solver starts as if the row were hard.
    pub(super) fn make_elastic(&mut self, row: usize, value: f64, price: f64) {
        let first_breach = self.model.program.variables.len();
        self.soften(row, value, price);
        for breach in &mut self.model.program.variables[first_breach..] {
            breach.start = 0.0;
            breach.leeway = 0.0;
        }
    }

    /// A row that holds the sum within `range`. The caller takes off any rating. `unit` is the row's
    /// usual size.
    pub(super) fn limit_row(&mut self, limited: &Limited, range: Interval, unit: f64) -> usize {
        let Limited { limit, window, ref sum } = *limited;
        let margin = (self.model.approximation.margin * unit).min(0.25 * range.width());
        let row =
            self.model.program.row(Interval::new(range.low + margin, range.high - margin), unit);
        self.add_sum(row, sum, 1.0);
        let record = Record::Limit { id: limit.id, window };
        self.model.links.push(Link { record, row, factor: 1.0 });
        let within = range.nearest(0.0);
        if self.goal == Goal::Breaches {
            let value = if limit.rating.is_none() { self.extent(sum).start } else { within };
            self.soften(row, value, self.scales.breach_price(limit));
        } else if self.model.approximation.elastic {
            self.make_elastic(row, within, ELASTIC_PRICE * self.scales.largest_term / unit);
        }
        row
    }

    pub(super) fn add_limit(&mut self, limit: &'a Limit) {
        if let Some(total) = limit.total() {
            return self.add_total(limit, total);
        }
        let unit = self.scales.unit_of(&limit.expression);
        for (window, t) in limit.periods().enumerate() {
            let limited = Limited { limit, window, sum: self.expression(&limit.expression, t) };
            match &limit.rating {
                Some(rating) => self.add_rated(&limited, rating),
                None => self.keep_in_band(&limited, unit),
            }
            self.name_rows(Purpose::Limit(limit.id), window);
        }
    }

    /// Adds a row only for the sides of the band that the variables' own bounds do not keep.
    pub(super) fn keep_in_band(&mut self, limited: &Limited, unit: f64) {
        let band = limited.limit.bands[limited.window];
        let possible = self.extent(&limited.sum).range;
        let needed = Interval::new(
            if possible.low < band.min { band.min } else { f64::NEG_INFINITY },
            if possible.high > band.max { band.max } else { f64::INFINITY },
        );
        if needed != Interval::ANY {
            self.limit_row(limited, needed, unit);
        }
    }
}
