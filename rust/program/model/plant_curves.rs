//! The power of a plant with curves of its flow or of its capacity.
//!
//! The useful flow, the head and the power are variables:
//!
//! ```text
//! useful flow <= its curve of the release
//! power       <= coefficient x useful flow x useful head
//! power       <= capacity curve(head),  power <= available
//! ```
//!
//! Power that is wanted rises to the least of these by itself. A table that is not concave is then
//! replaced by straight lines that lie under it and touch it at the reference, so that each program
//! does at least as well as the one before. Where more power can do harm, the first row and one of
//! the others are equations.

use super::approximation::draw;
use super::envelope::Envelope;
use super::{Builder, Class, Operand};
use crate::program::formula::{Formula, Station};
use crate::river::cost::Form;
use crate::river::curve::Curve;
use crate::river::flow_curve::{FlowCurve, Gives};
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;

/// An approximate program follows a table by no more lines than this.
const MOST_LINES: usize = 24;
/// A table that is less than this share under its hull counts as on it.
const UNDER_THE_HULL: f64 = 1e-3;
/// A plant that must stand keeps this share under its least flow.
const STANDING_MARGIN: f64 = 1e-5;

/// A variable, times `factor`.
#[derive(Clone, Copy)]
struct Scaled {
    column: usize,
    factor: f64,
}

/// A variable that is held under a table of another.
#[derive(Clone, Copy)]
struct Held<'a> {
    table: &'a Curve,
    column: usize,
    argument: Scaled,
    /// The values that the table can be read at.
    arguments: Interval,
}

impl<'a> Builder<'a, '_> {
    /// Holds a variable under each line of an `envelope` of its table.
    fn hold_by_lines(&mut self, held: Held, envelope: Envelope) {
        let is_exact = self.model.approximation.is_exact();
        let envelope = if is_exact { envelope } else { envelope.thinned(MOST_LINES) };
        let program = &mut self.model.program;
        let unit = program.variables[held.column].unit;
        for ([x, y], slope) in envelope.lines(f64::INFINITY) {
            let row = program.row(Interval::at_most(y - slope * x), unit);
            program.add(row, held.column, 1.0);
            program.add(row, held.argument.column, -slope * held.argument.factor);
        }
    }

    /// The value of a variable in the reference, a little further the way that it went.
    fn heading(&mut self, variable: Scaled) -> f64 {
        let program = &self.model.program;
        let unit = program.variables[variable.column].unit;
        variable.factor * self.nudge_past_breakpoint(program.start(variable.column), unit)
    }

    /// Whether the table is other than concave, which makes the program nonconvex.
    fn note_if_uneven(&mut self, Held { table, arguments, .. }: Held) -> bool {
        let is_uneven = !table.is_convex(-1.0, arguments.low, arguments.high);
        if is_uneven {
            self.model.structure.has_tables = true;
            self.note(Class::Nonconvex, || "a plant's curve is not concave".to_owned());
        }
        is_uneven
    }

    /// Holds a variable under lines that lie under its table, and touch it at the argument `here`.
    fn hold_under_the_table(&mut self, held: Held, here: f64) {
        let Held { table, arguments, .. } = held;
        let envelope = match table.table().filter(|_| self.note_if_uneven(held)) {
            Some(pieces) => {
                let envelope = Envelope::within(pieces, 1.0, arguments, here);
                self.choose(envelope.branch as i64);
                envelope
            }
            None => Envelope::hull(table, 1.0, arguments),
        };
        self.hold_by_lines(held, envelope);
    }

    /// Whether a plant with a least flow runs, as it does at the flow `here`. The release is held to that.
    fn runs_at(&mut self, here: f64, curve: &FlowCurve, flow: Scaled, is_wanted: bool) -> bool {
        let program = &mut self.model.program;
        let runs = here >= curve.least_flow * (1.0 - STANDING_MARGIN)
            && program.bounds(flow.column).high * flow.factor >= curve.runs_from();
        let least = curve.least_flow / flow.factor;
        if runs {
            program.narrow(flow.column, Interval::at_least(least));
        } else if !is_wanted {
            program.narrow(flow.column, Interval::at_most(least * (1.0 - 2.0 * STANDING_MARGIN)));
        }
        self.choose(runs);
        runs
    }

    /// The concave hull of the useful flow over these `flows`, as far as it makes more power at the
    /// reference's head.
    fn hull_of_use(
        &self,
        outlet: usize,
        station: Station,
        curve: &FlowCurve,
        flows: Interval,
    ) -> Envelope {
        let Station { plant, t, .. } = station;
        let head = if plant.plant.has_head() { self.reference.head[(outlet, t)] } else { 1.0 };
        let of_use = plant.cap(head) / (plant.power_per_flow * plant.plant.useful_head(head));
        match of_use > 0.0 && of_use < curve.outline.range(flows, 0.0).high {
            true => Envelope::hull(&curve.outline.at_most(of_use), 1.0, flows),
            false => Envelope::hull(&curve.outline, 1.0, flows),
        }
    }

    /// Under a hull, water can pass and make no power. That must not be what pays.
    fn has_a_negative_price(&self, outlet: usize, t: usize) -> bool {
        self.river.costs_with(Quantity::Power(outlet)).any(|(cost, part)| {
            matches!(cost.form, Form::Linear) && cost.weight * cost.factor[t] * part.weight > 0.0
        })
    }

    /// `None` if the plant stands.
    fn useful_flow(
        &mut self,
        outlet: usize,
        station: Station<'a>,
        is_wanted: bool,
    ) -> Option<Scaled> {
        let Station { plant, t, .. } = station;
        let flow =
            Scaled { column: self.model.releases[(outlet, t)], factor: plant.flow_per_volume };
        let Some(curve) = &plant.plant.flow_curve else { return Some(flow) };
        let reachable = self.scales.reachable.range(self.river, Quantity::Release(outlet), t);
        let mut flows = reachable.scaled(flow.factor);
        if curve.gives == Gives::Efficiency || !is_wanted || curve.least_flow > 0.0 {
            let label = &self.river.outlets[outlet].label;
            self.note(Class::Nonconvex, || {
                format!("the power at {label} follows a curve of its flow")
            });
            self.model.structure.has_tables = true;
        }
        self.model.structure.has_uneven_plants |=
            !curve.outline.is_convex(-1.0, flows.low, flows.high);

        let approximation = self.model.approximation;
        let has_hull =
            approximation.has_hull_at(outlet, t) && !self.has_a_negative_price(outlet, t);
        let mut start = self.model.program.start(flow.column) * flow.factor;
        let is_outlined =
            is_wanted && (curve.gives == Gives::Power || approximation.rounding > 0.0);
        if let Some(seed) = approximation.to_hull_corners {
            let hull = self.hull_of_use(outlet, station, curve, flows);
            if hull.at(start) > curve.outline.value(start) * (1.0 + UNDER_THE_HULL) {
                let corners = hull.around(start);
                let goes_up = corners.low + draw(seed, outlet, t) * corners.width() < start;
                start = if goes_up { corners.high * (1.0 - 1e-9) } else { corners.low };
                let program = &mut self.model.program;
                program.move_start(flow.column, start / flow.factor - program.start(flow.column));
            }
        }
        let has_least_flow = curve.least_flow > 0.0 && !has_hull;
        let runs = !has_least_flow || self.runs_at(start, curve, flow, is_wanted);
        let here = self.heading(flow);
        if !runs {
            return None;
        }
        if has_least_flow {
            flows = flows.map(|own| own.max(curve.least_flow));
        }

        let program = &mut self.model.program;
        let usual = self.scales.unit(Quantity::Release(outlet)) * flow.factor;
        let unit = (usual * curve.useful_per_flow.high).min(curve.outline.range(flows, 0.0).high);
        let unit = if unit > 0.0 { unit } else { 1.0 };
        // Under 0 it is no true flow. It only lets the release leave a steep piece of the table.
        let has_a_head = self.scales.reachable.head(self.river, outlet, t).low > 0.0;
        let least = if has_a_head { -10.0 * unit } else { -1e-3 * unit };
        let column = program.variable(Interval::at_least(least), curve.useful(start), unit);
        let held = Held { table: &curve.outline, column, argument: flow, arguments: flows };
        if has_hull {
            self.note_if_uneven(held);
            self.hold_by_lines(held, self.hull_of_use(outlet, station, curve, flows));
        } else if is_outlined {
            self.hold_under_the_table(held, here);
        } else {
            self.hold_to_a_piece(flow.column, &curve.table, flow.factor, here / flow.factor);
            let program = &mut self.model.program;
            let row = program.row(Interval::ZERO, unit);
            program.add_formula(Some(row), 1.0, Formula::UsefulFlow(station), &[flow.column]);
            program.add(row, column, -1.0);
        }
        Some(Scaled { column, factor: 1.0 })
    }

    /// The power of the plant at `outlet`, or `None` if it makes none.
    pub(super) fn add_plant_with_curves(
        &mut self,
        outlet: usize,
        station: Station<'a>,
        varies: bool,
    ) -> Option<(Operand, f64)> {
        let Station { plant, t, .. } = station;
        let river = self.river;
        let is_wanted = !river.more_can_harm(Quantity::Power(outlet), t);
        let useful = self.useful_flow(outlet, station, is_wanted);
        let arguments = self.arguments(outlet, station, varies);
        let head = self.model.program.at_start(Formula::Head(station), &arguments);
        let raw = self.model.program.at_start(Formula::Power(station), &arguments);
        let runs = match varies {
            true => self.runs(outlet, station, &arguments, raw),
            false => plant.plant.if_running(head, plant.cap(head)) > 0.0,
        };
        let head_column = varies.then(|| self.head_variable(station, &arguments, head));
        let useful = useful.filter(|_| runs)?;

        let unit = self.scales.unit(Quantity::Power(outlet));
        let heads = self.scales.reachable.head(river, outlet, t);
        let is_capped = !is_wanted && self.is_at_its_cap(outlet, station, raw - plant.cap(head));
        let program = &mut self.model.program;
        let per_flow = useful.factor * plant.power_per_flow;
        let lowest = program.bounds(useful.column).low * per_flow * heads.high.max(head).max(0.0);
        let most = if varies { plant.available } else { plant.cap(head) };
        let power = program.variable(
            Interval::new(lowest.min(0.0) - unit, most),
            raw.min(plant.cap(head)),
            unit,
        );
        let excess = if is_wanted || is_capped { Interval::at_least(0.0) } else { Interval::ZERO };
        let row = program.row(excess, unit);
        program.add(row, power, -1.0);
        match head_column {
            Some(head) => {
                let formula = Formula::Generating(plant.plant, per_flow);
                program.add_formula(Some(row), 1.0, formula, &[head, useful.column]);
            }
            None => program.add(row, useful.column, per_flow * plant.plant.useful_head(head)),
        }

        let by_curve = plant.plant.capacity_curve.as_ref().zip(head_column);
        let is_at_the_curve = is_capped && plant.cap(head) < most;
        if is_capped {
            self.choose(is_at_the_curve);
            if !is_at_the_curve {
                self.model.program.narrow(power, Interval::point(most));
            }
        }
        if let Some((table, head)) = by_curve {
            if is_at_the_curve {
                let row = self.model.program.row(Interval::ZERO, unit);
                self.model.program.add(row, power, -1.0);
                self.add_curve(row, 1.0, head, table, String::new);
            } else {
                let argument = Scaled { column: head, factor: 1.0 };
                let here = self.heading(argument);
                self.hold_under_the_table(
                    Held { table, column: power, argument, arguments: heads },
                    here,
                );
            }
        }
        Some((Operand::Variable(power), 1.0))
    }

    /// Whether a plant whose power can do harm counts as held down by a cap, which the reference's raw
    /// power is `over` by so much. It need not if water that is of no use can be spilled.
    fn is_at_its_cap(&mut self, outlet: usize, station: Station, over: f64) -> bool {
        let Station { plant, t, .. } = station;
        let heads = self.scales.reachable.head(self.river, outlet, t);
        let most = self.scales.reachable.range(self.river, Quantity::Release(outlet), t).high;
        let is_committed = self.river.is_committed(Quantity::Release(outlet), t);
        let needed = if is_committed { most } else { self.obliged(outlet, t).min(most) };
        if needed <= plant.full_release(heads).low {
            return false;
        }
        self.choose_whether_capped(outlet, over)
    }
}
