//! Limits as bounds on variables, or as rows.

use super::{Builder, Goal, Link, Part, Record};
use crate::river::limit::{Baseline, Limit};

/// A unit breach of an elastic row costs this many times a usual change of the largest term.
const ELASTIC_PRICE: f64 = 1e5;

impl<'a> Builder<'a, '_> {
    /// Lets `row` pass each of its bounds at `price` for a unit. `value` is the row at the start.
    pub(super) fn soften(&mut self, row: usize, value: f64, price: f64) {
        let program = &mut self.model.program;
        let own = program.rows[row];
        for (sign, bound) in [(1.0, own.lower), (-1.0, own.upper)] {
            if bound.is_finite() {
                let needed = sign * (bound * own.unit - value);
                let slack = program.variable([0.0, f64::INFINITY], needed, own.unit);
                program.add(row, slack, sign);
                program.charge(slack, price);
            }
        }
    }

    /// A row that holds the limit's quantity within `range`, before any baseline is taken off.
    /// `unit` is the row's usual size.
    pub(super) fn limit_row(
        &mut self,
        limit: &'a Limit,
        t: usize,
        range: [f64; 2],
        unit: f64,
    ) -> usize {
        let sum = self.sum(limit.quantity, t);
        let margin = (self.model.approximation.margin * unit).min(0.25 * (range[1] - range[0]));
        let row = self.model.program.row([range[0] + margin, range[1] - margin], unit);
        self.add_sum(row, &sum, 1.0);
        self.model.links.push(Link { record: Record::Limit(limit), t, row, factor: 1.0 });
        let within = range[0].max(0.0).min(range[1]);
        if self.goal == Goal::Breaches {
            let value = if limit.is_fixed() { self.extent(&sum).1 } else { within };
            self.soften(row, value, self.scales.breach_price(limit));
        } else if self.model.approximation.elastic {
            let first = self.model.program.variables.len();
            self.soften(row, within, ELASTIC_PRICE * self.scales.term_sizes[1] / unit);
            for breach in first..self.model.program.variables.len() {
                let own = &mut self.model.program.variables[breach];
                (own.start, own.leeway) = (0.0, 0.0);
            }
        }
        row
    }

    pub(super) fn add_limit(&mut self, limit: &'a Limit) {
        let river = self.river;
        for (t, band) in limit.periods.clone().zip(&limit.bands) {
            let range = [band.min, band.max];
            match &limit.baseline {
                Baseline::Zero => self.add_fixed(limit, t, range),
                Baseline::Previous(_) => {
                    let row =
                        self.limit_row(limit, t, range, self.scales.change_unit(limit.quantity));
                    let factor = -limit.baseline_at(t, 1.0, &river.volume_per_flow);
                    if t == 0 {
                        self.model.program.add_constant(row, factor * river.initial_basis(limit));
                    } else {
                        let before = self.sum(limit.quantity, t - 1);
                        self.add_sum(row, &before, factor);
                    }
                }
                Baseline::Curve(_, curve) => self.add_curved(limit, t, range, curve),
            }
            self.name_rows(Part::Limit(std::ptr::from_ref(limit).addr()), t);
        }
    }

    /// Adds a row only for the sides that the variables' own bounds do not keep.
    fn add_fixed(&mut self, limit: &'a Limit, t: usize, [min, max]: [f64; 2]) {
        let sum = self.sum(limit.quantity, t);
        let ([low, high], _) = self.extent(&sum);
        let min = if low < min { min } else { f64::NEG_INFINITY };
        let max = if high > max { max } else { f64::INFINITY };
        if min.is_finite() || max.is_finite() {
            self.limit_row(limit, t, [min, max], self.scales.unit(limit.quantity));
        }
    }
}
