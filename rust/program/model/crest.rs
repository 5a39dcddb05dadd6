//! The spill over a free crest, as a function of the storages at a period's start and end.
//!
//! A period ends in one of three ways, and the exact program follows that of the reference:
//!
//! ```text
//! under the crest:  spill = 0
//! at the crest:     0 <= spill <= start part, since the spill was cut short
//! over the crest:   spill = start part + end part, each on one piece of its table
//! ```

use super::envelope::Envelope;
use super::{Builder, Class, Operand, Purpose, Sum};
use crate::program::formula::Formula;
use crate::river::curve::{Curve, Piece, place_of};
use crate::river::interval::Interval;
use crate::river::quantity::Quantity;
use crate::river::spillway::Crest;

/// The hull of a crest's table is followed by no more lines than this.
const MOST_LINES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Under,
    AtTheCrest,
    /// On this piece of the tables.
    Over(usize),
}

/// A free crest in one period, and its variables.
#[derive(Clone, Copy)]
struct Spilling<'a> {
    crest: &'a Crest,
    site: usize,
    t: usize,
    start: usize,
    end: usize,
    spill: usize,
    /// The usual size of the spill.
    unit: f64,
}

fn pieces_of(table: &Curve) -> &[Piece] {
    match table {
        Curve::Pieces(pieces) => pieces,
        Curve::Polynomial(_) => unreachable!("a crest's parts are tables"),
    }
}

impl<'a> Builder<'a, '_> {
    pub(super) fn add_crests(&mut self) {
        let river = self.river;
        for (site, reservoir) in river.reservoirs.iter().enumerate() {
            let Some(first) = reservoir.spillway.crest(0) else { continue };
            self.note(Class::Nonconvex, || format!("{} has a free spillway", reservoir.name));
            self.model.structure.has_tables = true;
            let mut before = match reservoir.initial > first.storage {
                true => Ending::Over(place_of(pieces_of(&first.end_part), reservoir.initial)),
                false => Ending::Under,
            };
            for t in 0..river.periods {
                let own = Spilling {
                    crest: reservoir.spillway.crest(t).unwrap_or(first),
                    site,
                    t,
                    start: self.model.storage.start_of(site, t),
                    end: self.model.storage.end_of(site, t),
                    spill: self.model.spill[(site, t)],
                    unit: self.scales.unit(Quantity::Spill(site)),
                };
                let ending = self.ending(own, before);
                if self.scales.reachable.storage.end_of(site, t).high < own.crest.storage {
                    self.model.program.narrow(own.spill, Interval::ZERO);
                } else if self.model.approximation.hulls {
                    self.add_crest_by_hulls(own);
                } else if self.model.approximation.rounding > 0.0 {
                    self.add_rounded_crest(own);
                } else {
                    self.add_exact_crest(own, before, ending);
                }
                self.name_rows(Purpose::Crest(site), t);
                before = ending;
            }
        }
    }

    /// How the reference's period ends, or the next way if it was stopped at the edge of that one.
    fn ending(&mut self, own: Spilling, before: Ending) -> Ending {
        let Spilling { crest, site, t, unit, .. } = own;
        let [start, end, spill] =
            [own.start, own.end, own.spill].map(|column| self.model.program.start(column));
        let reachable = self.scales.reachable.storage.end_of(site, t);
        let step = self.scales.change_unit(Quantity::Storage(site));
        let end = reachable.nearest(self.nudge_past_breakpoint(end, step));
        let beyond_start_part = self.nudge_past_breakpoint(spill - crest.of_start(start), unit);
        let spill = self.nudge_past_breakpoint(spill, unit);
        let over = Ending::Over(place_of(pieces_of(&crest.end_part), end.max(crest.storage)));
        let began_over = matches!(before, Ending::Over(_));
        if reachable.low > crest.storage {
            over
        } else if reachable.high < crest.storage {
            Ending::Under
        } else if !began_over {
            if end > crest.storage || spill > 0.0 { over } else { Ending::Under }
        } else if beyond_start_part > 0.0 {
            over
        } else if spill > 0.0 || (spill == 0.0 && end >= crest.storage) {
            Ending::AtTheCrest
        } else {
            Ending::Under
        }
    }

    /// One piece of a crest's `table`, read when so many periods have `passed`.
    fn on_piece(&mut self, own: Spilling, table: &Curve, place: usize, passed: usize) -> Sum {
        let Piece { x, y, slope, .. } = pieces_of(table)[place];
        let Some(straightening) = &own.crest.straightening else {
            let storage = Operand::Variable(self.model.storage[(own.site, passed)]);
            return vec![(storage, slope), (Operand::One, y - slope * x)];
        };
        // The straightening has no piece for the storages under the crest.
        let by_level = pieces_of(&straightening.storage)[place - 1];
        let slope = slope * by_level.slope;
        let level = self.level(own.site, passed).into_iter();
        let constant = (Operand::One, y - slope * by_level.x);
        level.map(|(operand, factor)| (operand, slope * factor)).chain([constant]).collect()
    }

    fn add_exact_crest(&mut self, own: Spilling, before: Ending, ending: Ending) {
        let Spilling { crest, t, end, spill, unit, .. } = own;
        let program = &mut self.model.program;
        let (branch, excess) = match ending {
            Ending::Under => {
                program.narrow(end, Interval::at_most(crest.storage));
                program.narrow(spill, Interval::ZERO);
                return self.choose(-1);
            }
            Ending::AtTheCrest => {
                program.narrow(end, Interval::point(crest.storage));
                program.narrow(spill, Interval::at_least(0.0));
                (0, Interval::at_most(0.0))
            }
            Ending::Over(place) => {
                let pieces = pieces_of(&crest.end_part);
                let top = pieces.get(place + 1).map_or(f64::INFINITY, |next| next.x);
                program.narrow(end, Interval::new(pieces[place].x, top));
                (place as i64, Interval::ZERO)
            }
        };
        self.choose(branch);
        let mut parts = Sum::new();
        if let Ending::Over(place) = before {
            parts.extend(self.on_piece(own, &crest.start_part, place, t));
        }
        if let Ending::Over(place) = ending {
            parts.extend(self.on_piece(own, &crest.end_part, place, t + 1));
        }
        let row = self.model.program.row(excess, unit);
        self.model.program.add(row, spill, 1.0);
        self.add_sum(row, &parts, -1.0);
    }

    /// The start part counts as far as the reference spills it.
    fn add_rounded_crest(&mut self, own: Spilling<'a>) {
        let Spilling { crest, start, end, spill, unit, .. } = own;
        let program = &mut self.model.program;
        let share = match crest.of_start(program.start(start)) {
            from_start if from_start > 0.0 => (program.start(spill) / from_start).clamp(0.0, 1.0),
            _ => 1.0,
        };
        let row = program.row(Interval::ZERO, unit);
        program.add(row, spill, 1.0);
        program.add_formula(Some(row), -share, Formula::Curve(&crest.start_part), &[start]);
        program.add_formula(Some(row), -1.0, Formula::Curve(&crest.end_part), &[end]);
    }

    /// Each part may lie anywhere between the hulls of its table. Straight lines show the solver the
    /// whole of a steep table at once, where its slope at a start under the crest shows nothing.
    fn add_crest_by_hulls(&mut self, own: Spilling) {
        let Spilling { crest, site, t, spill, unit, .. } = own;
        let sum = self.model.program.row(Interval::ZERO, unit);
        self.model.program.add(sum, spill, 1.0);
        for (table, passed) in [(&crest.start_part, t), (&crest.end_part, t + 1)] {
            let storage = self.model.storage[(site, passed)];
            let storages = self.scales.reachable.storage[(site, passed)];
            let program = &mut self.model.program;
            let start = table.value(program.start(storage));
            if storages.width() <= 1e-6 * unit || storages.high <= crest.storage {
                program.add_constant(sum, -table.value(storages.low));
                continue;
            }
            let part = program.variable(Interval::ANY, start, unit);
            program.add(sum, part, -1.0);
            for outward in [1.0, -1.0] {
                let hull = Envelope::hull(table, outward, storages).thinned(MOST_LINES);
                for ([x, y], slope) in hull.lines(f64::INFINITY) {
                    let room = y - slope * x + 1e-4 * unit;
                    let row = program.row(Interval::at_most(room), unit * slope.abs().max(1.0));
                    program.add(row, part, outward);
                    program.add(row, storage, -slope);
                }
            }
        }
    }
}
