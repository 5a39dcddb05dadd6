//! Curves in a program: the pieces of a table, and the limits on flows that follow a curve.

use super::envelope::Envelope;
use super::limits::Limited;
use super::{Builder, Class, Goal, Operand, Sum};
use crate::program::formula::Formula;
use crate::river::curve::{Curve, place_of};
use crate::river::interval::Interval;
use crate::river::limit::Rating;
use crate::river::quantity::Quantity;

/// A flow that is far from its table of limits may use this share of the room that is left, and
/// its storage must be this share of its range away from where the table would allow less.
const ROOM_USED: f64 = 0.6;
const STATE_MARGIN: f64 = 0.1;

/// The branches of a table that does not bind: with rows, and with bounds in their place.
const SLACK: i64 = -1;
const BOXED: i64 = -2;

/// A limit that follows a table, in one period.
#[derive(Clone, Copy)]
struct Table<'a> {
    limited: &'a Limited<'a>,
    rating: &'a Rating,
    volume_per_flow: f64,
    /// The usual volume of the flow.
    unit: f64,
    /// 1 for a greatest flow, and -1 for a least.
    outward: f64,
    /// The variable that the table is read at, and the values that it can reach.
    state: usize,
    states: Interval,
}

/// The limited flow, times the table's `outward`.
#[derive(Clone, Copy)]
struct OutwardFlow {
    start: f64,
    /// The most that the variables' bounds allow.
    most: f64,
}

impl<'a> Builder<'a, '_> {
    /// Prepares for a formula that reads `curve` at `per_unit` times a variable. Unless tables are
    /// rounded, the variable is held to the piece that it starts on.
    pub(super) fn follow_table(&mut self, column: usize, curve: &Curve, per_unit: f64) {
        if curve.table().is_some() {
            let program = &self.model.program;
            let unit = program.variables[column].unit;
            let further = self.nudge_past_breakpoint(program.start(column), unit);
            self.hold_to_a_piece(column, curve, per_unit, further);
        }
    }

    /// The same for the piece on which the variable has the value `further`.
    pub(super) fn hold_to_a_piece(
        &mut self,
        column: usize,
        curve: &Curve,
        per_unit: f64,
        further: f64,
    ) {
        let Some(pieces) = curve.table() else { return };
        self.model.structure.has_tables = true;
        let unit = self.model.program.variables[column].unit;
        let Interval { low, high } = self.model.program.bounds(column);
        if self.model.approximation.rounding == 0.0 {
            let inset = (1e-9 * unit).min(0.5 * (high - low));
            let place = place_of(
                pieces,
                further.clamp(low + inset, (high - inset).max(low + inset)) * per_unit,
            );
            // Just inside the corners, so that rounding cannot put the variable on another piece.
            let corner = |k: usize, side: f64| match pieces.get(k).filter(|_| k > 0) {
                Some(piece) => (piece.x + side * 1e-14 * piece.x.abs()) / per_unit,
                None => -side * f64::INFINITY,
            };
            self.model
                .program
                .narrow(column, Interval::new(corner(place, 1.0), corner(place + 1, -1.0)));
            self.choose(place as i64);
        }
    }

    /// Adds `factor` times a curve of a variable to a row. `reason` says why that is nonlinear.
    pub(super) fn add_curve(
        &mut self,
        row: usize,
        factor: f64,
        column: usize,
        curve: &'a Curve,
        reason: impl Fn() -> String,
    ) {
        let program = &mut self.model.program;
        if curve.order() == 2 && program.variables[column].lower < program.variables[column].upper {
            self.note(Class::Nonconvex, reason);
        }
        self.follow_table(column, curve, 1.0);
        let program = &mut self.model.program;
        let bounds = program.bounds(column);
        let start = program.start(column);
        let on_one_piece = curve.table().is_some() && self.model.approximation.rounding == 0.0;
        if curve.order() < 2 || on_one_piece || bounds.low == bounds.high {
            program.add(row, column, factor * curve.slope(start));
            program.add_constant(row, factor * (curve.value(start) - curve.slope(start) * start));
        } else {
            program.add_formula(Some(row), factor, Formula::Curve(curve), &[column]);
        }
    }

    pub(super) fn add_rated(&mut self, limited: &Limited<'a>, rating: &'a Rating) {
        let Limited { limit, window, .. } = *limited;
        let river = self.river;
        let t = limit.last_period_of(window);
        let site = river.site_of(rating.read_at);
        let reservoir = &river.reservoirs[site];
        let curve = &rating.curve;
        let mut state = self.model.storage.start_of(site, t);
        let mut states = self.scales.reachable.storage.start_of(site, t);
        if let Quantity::Level(_) = rating.read_at {
            let level = self.level(site, t);
            state = self.variable_for(&level, self.scales.unit(rating.read_at));
            states = reservoir.level_range(states);
        }
        let range = limit.bands[window].range();
        let is_max = range.high.is_finite();
        let volume_per_flow = river.volume_per_flow[t];
        let unit = self.scales.unit_of(&limit.expression);
        let reason =
            || format!("a flow limit at {} follows a curve that is not convex", reservoir.name);
        if curve.table().is_some() {
            let outward = if is_max { 1.0 } else { -1.0 };
            if !curve.is_convex(-outward, states.low, states.high) {
                self.note(Class::Nonconvex, reason);
                self.model.structure.has_tables = true;
                self.model.structure.has_stepped_limits = true;
            }
            let table = Table { limited, rating, volume_per_flow, unit, outward, state, states };
            return self.add_table(table);
        }
        // Where a greatest flow's curve is under 0, the limit is 0. A least flow needs no such care.
        let row = self.limit_row(limited, range, unit);
        let rated = curve.range(states, 0.0);
        if is_max && rated.low < 0.0 {
            if rated.high > 0.0 {
                self.note(Class::Nonconvex, reason);
            }
            let program = &self.model.program;
            let here =
                self.nudge_past_breakpoint(program.start(state), program.variables[state].unit);
            let is_shut = curve.value(states.nearest(here)) < 0.0;
            self.choose(is_shut);
            if is_shut {
                return;
            }
        }
        self.add_curve(row, -volume_per_flow, state, curve, reason);
    }

    /// Holds a sum of flows under `most` by the bound of the last of them, which is the spill if
    /// there are several. Does nothing, and says so, unless that leaves it `room` to rise.
    fn cap(&mut self, sum: &Sum, most: f64, room: f64) -> bool {
        let Some((&(Operand::Variable(column), factor), others)) = sum.split_last() else {
            return false;
        };
        let left = (most - self.extent(others).range.high) / factor;
        let has_room = left > self.model.program.start(column) + room;
        if has_room {
            self.model.program.narrow(column, Interval::new(0.0, left));
        }
        has_room
    }

    /// Far from the table, bounds on the flow and the state do the work of its rows. Sets them and
    /// says so, if the flow is far enough.
    fn box_in(&mut self, table: Table, envelope: &Envelope, flow: OutwardFlow) -> bool {
        let start = self.model.program.start(table.state);
        let allowed = envelope.at(start);
        if flow.start > allowed {
            return false;
        }
        let cap = match flow.most <= allowed {
            true => flow.most,
            false => flow.start + ROOM_USED * (allowed - flow.start),
        };
        let Interval { low, high } = envelope.allowing(cap, start);
        let margin = STATE_MARGIN * table.states.width();
        let is_far = low + margin < start && start < high - margin;
        let most_volume = cap * table.volume_per_flow;
        let is_boxed = is_far
            && (cap >= flow.most
                || (table.outward > 0.0 && self.cap(&table.limited.sum, most_volume, table.unit)));
        if is_boxed {
            let drift = self.scales.rounding_drift(self.river, table.rating.read_at);
            self.model.program.narrow(table.state, Interval::new(low + drift, high - drift));
        }
        is_boxed
    }

    fn outward_flow(&self, table: Table) -> OutwardFlow {
        let volume = self.extent(&table.limited.sum);
        OutwardFlow {
            start: table.outward * volume.start / table.volume_per_flow,
            most: volume.range.scaled(table.outward).high / table.volume_per_flow,
        }
    }

    /// The lines that stand for a table, over the states that the program allows.
    fn envelope(&mut self, table: Table) -> Envelope {
        let Table { limited, rating: Rating { curve, .. }, outward, state, .. } = table;
        let program = &self.model.program;
        let states = table.states.map(|end| program.bounds(state).nearest(end));
        let here = self.nudge_past_breakpoint(program.start(state), program.variables[state].unit);
        // Under the sill of a river outflow nothing can leave, so no hull may lead there.
        let is_outflow = matches!(limited.limit.expression.single(), Some(Quantity::Outflow(_)));
        let sill = curve.sill(states.low, states.high).filter(|_| is_outflow && outward > 0.0);
        let sill = sill.unwrap_or(states.low);
        match self.model.approximation.hulls && sill <= here && sill < states.high {
            true => Envelope::hull(curve, outward, Interval::new(sill, states.high)),
            false => Envelope::within(curve.table().unwrap_or_default(), outward, states, here),
        }
    }

    /// The table is never rounded: a rating curve's steep piece is too narrow for that.
    fn add_table(&mut self, table: Table) {
        let Table { limited, rating, volume_per_flow, unit, outward, state, .. } = table;
        let band = limited.limit.bands[limited.window];
        let start = self.model.program.start(state);
        let is_free = self.model.program.bounds(state).width() > 0.0;
        let flow = self.outward_flow(table);
        let mut envelope = self.envelope(table);
        // A convex program must have every line, for its optimum to be proven.
        let is_approximate = self.model.structure.class > Class::Convex;
        let may_box =
            is_approximate && self.goal == Goal::Cost && !self.model.approximation.elastic;
        if may_box && self.box_in(table, &envelope, flow) {
            return self.choose(BOXED);
        }
        let binds = flow.start > envelope.at(start) - 1e-4 * unit / volume_per_flow;
        self.choose(if binds { envelope.branch as i64 } else { SLACK });
        if is_approximate {
            self.choose(if binds { envelope.next_corner(start) as i64 } else { SLACK });
            envelope.simplify(start, flow.start);
        }
        let drift =
            if is_free { self.scales.rounding_drift(self.river, rating.read_at) } else { 0.0 };
        for ([x, y], slope) in envelope.lines(flow.most) {
            let steepness = (slope * volume_per_flow).abs();
            // On a steep piece, rounding the flows moves the limit by more than its tolerance.
            let margin = (steepness * drift - 0.4 * band.tolerance_of_min()).max(0.0);
            let row_unit = unit.max(steepness * self.scales.change_unit(rating.read_at));
            let row = self.limit_row(limited, band.range(), row_unit);
            let program = &mut self.model.program;
            program.add(row, state, -outward * volume_per_flow * slope);
            program.add_constant(row, outward * (margin - volume_per_flow * (y - slope * x)));
        }
    }
}
