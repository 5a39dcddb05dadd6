//! The power of plants and pumps, for those that a limit or a cost depends on.

use super::{Builder, Class, Goal, Operand, Purpose};
use crate::program::formula::{Formula, Station};
use crate::river::expression::{Expression, Part};
use crate::river::interval::Interval;
use crate::river::plant::Pump;
use crate::river::quantity::Quantity;

/// Power that a limit or a cap depends on counts as this many usual changes of the largest term.
const LIMIT_STAKE: f64 = 30.0;

impl<'a> Builder<'a, '_> {
    pub(super) fn add_power(&mut self) {
        let river = self.river;
        for (o, outlet) in river.outlets.iter().enumerate() {
            let power = Quantity::Power(o);
            let has_cost = self.goal == Goal::Cost && river.costs_with(power).next().is_some();
            if !has_cost && river.limits_with(power).next().is_none() {
                continue;
            }
            let reservoir = &river.reservoirs[outlet.reservoir];
            let varies = river.head_varies(o);
            for t in 0..river.periods {
                self.powers[(o, t)] = match (&outlet.plant, &outlet.pump) {
                    (Some(plant), _) => {
                        self.add_plant(o, Station { river, reservoir, plant, t }, varies)
                    }
                    (_, Some(pump)) => self.add_pump(o, pump, t),
                    _ => None,
                };
                self.name_rows(Purpose::Machine(o), t);
            }
        }
    }

    /// The variables that the head of a plant depends on, and its release.
    fn arguments(&mut self, o: usize, station: Station<'a>, varies: bool) -> [usize; 4] {
        let site = self.river.outlets[o].reservoir;
        let t = station.t;
        let start = self.model.storage.start_of(site, t);
        let end = self.model.storage.end_of(site, t);
        // A fixed variable stands in for an outflow that has no effect.
        let mut outflow = self.model.storage.start_of(site, 0);
        if varies {
            self.note(Class::Nonconvex, || {
                format!("the head at {} varies", station.river.outlets[o].label)
            });
            if let Some(curve) = station.plant.tailwater().filter(|curve| curve.order() > 0) {
                outflow = self.outflow(site, t);
                self.follow_table(outflow, curve, self.river.flow_per_volume[t]);
            }
            if let Some(curve) = &station.reservoir.level {
                self.follow_table(start, curve, 1.0);
                self.follow_table(end, curve, 1.0);
            }
        }
        [start, end, outflow, self.model.releases[(o, t)]]
    }

    /// The most that outlet `o` can have to pass in period `t` because the spillway will not do.
    fn obliged(&self, o: usize, t: usize) -> f64 {
        let river = self.river;
        let ramped = self.scales.ramped_need[o] * river.volume_per_flow[t];
        river.needed_release(o, t).max(ramped)
    }

    fn add_plant(
        &mut self,
        o: usize,
        station: Station<'a>,
        varies: bool,
    ) -> Option<(Operand, f64)> {
        let Station { river, plant, t, .. } = station;
        let (arguments, unit) =
            (self.arguments(o, station, varies), self.scales.unit(Quantity::Power(o)));
        let (release, head) =
            (arguments[3], self.model.program.at_start(Formula::Head(station), &arguments));
        let heads =
            if varies { self.scales.reachable.head(river, o, t) } else { Interval::point(head) };
        let per_volume = plant.raw_powers(river.cumecs_per_volume[t], heads).high;
        let full_flow = plant.full_flow(river.cumecs_per_volume[t], heads).low;
        let most = self.model.program.bounds(release).high;
        // A capacity is often given as the power at the outlet's greatest flow.
        let can_exceed = most > full_flow * (1.0 + 1e-12);
        // Water beyond what makes full power can just as well go over the spillway.
        let can_spill = self.obliged(o, t) <= full_flow;
        if !varies && (per_volume <= 0.0 || plant.if_running(head, 1.0) == 0.0) {
            return None;
        }
        if !varies && (can_spill || !can_exceed) {
            self.model.program.narrow(release, Interval::at_most(full_flow));
            return Some((Operand::Variable(release), per_volume));
        }

        let raw = self.model.program.at_start(Formula::Power(station), &arguments);
        let unwanted = river.more_can_harm(Quantity::Power(o), t);
        // Members of an ensemble have different heads, so one release cannot suit them all.
        let stays_under =
            !can_exceed || (can_spill && !river.is_committed(Quantity::Release(o), t));
        let mut capped = false;
        if unwanted && can_exceed && !can_spill {
            let label = &river.outlets[o].label;
            self.note(Class::Rugged, || {
                format!("power at {label} is both capped and at times unwanted")
            });
            capped = (self.nudge_past_breakpoint(raw, unit) > plant.capacity) != self.flips();
            self.choose(capped);
        }
        if varies && !self.runs(o, station, &arguments, raw) {
            return None;
        }
        let formula = match varies {
            true => {
                let element = self.power_element(station, &arguments, head);
                (Operand::Element(element, Interval::at_most(plant.capacity)), 1.0)
            }
            false => (Operand::Variable(release), per_volume),
        };
        let mut hold = |range: Interval| {
            let row = self.model.program.row(range, unit);
            self.add_sum(row, &vec![formula], 1.0);
            row
        };
        if capped {
            hold(Interval::at_least(plant.capacity));
            return Some((Operand::One, plant.capacity));
        }
        if !(unwanted || stays_under) {
            // Wanted power rises to the lesser of its formula and the capacity by itself.
            let row = hold(Interval::at_least(0.0));
            let power =
                self.model.program.variable(Interval::new(-unit, plant.capacity), raw, unit);
            self.model.program.add(row, power, -1.0);
            return Some((Operand::Variable(power), 1.0));
        }
        if can_exceed {
            hold(Interval::at_most(plant.capacity));
        }
        Some(formula)
    }

    /// The raw power of a plant whose head varies, and starts at `head`. A table of efficiency needs
    /// the head as a variable, so that it can be held to one piece.
    fn power_element(&mut self, station: Station<'a>, arguments: &[usize; 4], head: f64) -> usize {
        let (Station { river, plant, t, .. }, program) = (station, &mut self.model.program);
        let Some(efficiency) = &plant.efficiency else {
            return program.element(Formula::Power(station), arguments);
        };
        let unit = head.abs().max(1e-3);
        let column = program.variable(Interval::ANY, head, unit);
        let row = program.row(Interval::ZERO, unit);
        program.add_formula(Some(row), 1.0, Formula::Head(station), &arguments[..3]);
        program.add(row, column, -1.0);
        self.follow_table(column, efficiency, 1.0);
        let formula = Formula::Generating(plant, river.cumecs_per_volume[t]);
        self.model.program.element(formula, &[column, arguments[3]])
    }

    /// Whether a plant counts as running. Power drops to nothing at the edge of its head range,
    /// which no derivative shows, so a running plant is charged for a head beyond the edge.
    fn runs(&mut self, o: usize, station: Station<'a>, arguments: &[usize; 4], raw: f64) -> bool {
        let Station { river, plant, t, .. } = station;
        let Interval { low, high } = plant.head_range;
        let Interval { low: lowest, high: highest } = self.scales.reachable.head(river, o, t);
        let head = self.model.program.at_start(Formula::Head(station), arguments);
        if highest < low || lowest > high {
            return false;
        }
        let inset = 0.1 * river.head_margin(river.outlets[o].reservoir, head);
        let mut range = Interval::ANY;
        if lowest < low && low > 0.0 {
            range.low = low + inset.min(0.5 * (highest - low));
        }
        if highest > high {
            range.high = high - inset.min(0.5 * (high - lowest));
        }
        let ranged = range != Interval::ANY;
        let window = self.model.approximation.head_window * head.abs();
        let mut running = head > 0.0 && range.low - window <= head && head <= range.high + window;
        if ranged {
            self.model.structure.has_head_ranges = true;
            self.note(Class::Rugged, String::new);
            running ^= head > 0.0 && self.flips();
        }
        self.choose(running);
        // A plant that stands must stay out of its range only if its power would do harm.
        let held = match running {
            true => range,
            false if !river.more_can_harm(Quantity::Power(o), t) => return false,
            false if head - low < high - head => Interval::at_most(low - 20.0 * inset),
            false => Interval::at_least(high + 20.0 * inset),
        };
        if ranged && head > 0.0 && window.is_finite() {
            let row = self.model.program.row(held, 0.1 * head);
            self.model.program.add_formula(Some(row), 1.0, Formula::Head(station), &arguments[..3]);
            let power = raw.max(0.02 * self.scales.unit(Quantity::Power(o))).min(plant.capacity);
            let stake = match running {
                true => self.stake(o, t, power, 0.0),
                false => self.stake(o, t, 0.0, power),
            };
            self.soften(row, head, stake / window);
        }
        running
    }

    /// What it adds to the goal if outlet `o` makes `instead` of `planned` power in period `t`, and
    /// the rest stays as it is.
    fn stake(&self, o: usize, t: usize, planned: f64, instead: f64) -> f64 {
        let river = self.river;
        let value_at = |expression: &Expression, part: Part, power: f64| {
            let own = part.weight * self.reference.power[(o, t)];
            self.reference.sum(river, expression, t) - own + part.weight * power
        };
        let mut stake = 0.0;
        for (cost, part) in river.costs_with(Quantity::Power(o)).filter(|_| self.goal == Goal::Cost)
        {
            let cost_at = |power: f64| cost.at(t, value_at(&cost.expression, part, power));
            let added = (cost.weight * (cost_at(instead) - cost_at(planned))).max(0.0);
            stake += match river.cap_of(cost) {
                Some(cap) => {
                    LIMIT_STAKE * self.scales.largest_term * added
                        / self.scales.usual_cost(Some(cap))
                }
                None => added,
            };
        }
        for (limit, part) in river.limits_with(Quantity::Power(o)) {
            let Some(band) = limit.band(t) else { continue };
            let breach = |power: f64| band.excess(value_at(&limit.expression, part, power)).abs();
            let added = (breach(instead) - breach(planned)).max(0.0);
            stake += match self.goal {
                Goal::Cost if added > 0.0 => LIMIT_STAKE * self.scales.largest_term,
                Goal::Cost => 0.0,
                Goal::Breaches => self.scales.breach_price(limit) * added,
            };
        }
        stake.max(1e-3 * self.model.program.cost_unit)
    }

    fn add_pump(&mut self, o: usize, pump: &'a Pump, t: usize) -> Option<(Operand, f64)> {
        let (river, outlet, release) =
            (self.river, &self.river.outlets[o], self.model.releases[(o, t)]);
        let sites = [outlet.reservoir, outlet.feeds()?];
        let storages = [0, 1, 2, 3].map(|k| self.model.storage[(sites[k / 2], t + k % 2)]);
        let (lift, cumecs) =
            (Formula::Lift(pump, sites.map(|r| &river.reservoirs[r])), river.cumecs_per_volume[t]);
        let start = self.model.program.at_start(lift, &storages);
        if pump.lift.is_some() || !sites.iter().any(|&r| river.level_varies(r)) {
            return (start > 0.0)
                .then(|| (Operand::Variable(release), pump.raw_power(cumecs, start)));
        }
        self.note(Class::Nonconvex, || format!("the head at {} varies", outlet.label));
        for (k, &storage) in storages.iter().enumerate() {
            if let Some(curve) = &river.reservoirs[sites[k / 2]].level {
                self.follow_table(storage, curve, 1.0);
            }
        }
        // A pump uses nothing at a negative head, so the head stays on its side of 0.
        let Interval { low: lowest, high: highest } = self.scales.reachable.head(river, o, t);
        let head_unit = lowest.abs().max(highest.abs()).max(1e-3);
        let lifts = self.nudge_past_breakpoint(start, head_unit) > 0.0;
        self.choose(lifts);
        let side = match (lifts, lowest < 0.0 && highest > 0.0) {
            (_, false) => Interval::ANY,
            (true, true) => Interval::at_least(0.0),
            (false, true) => Interval::at_most(0.0),
        };
        let program = &mut self.model.program;
        let (head, row) =
            (program.variable(side, start, head_unit), program.row(Interval::ZERO, head_unit));
        program.add_formula(Some(row), 1.0, lift, &storages);
        program.add(row, head, -1.0);
        if !lifts {
            return None;
        }
        let power = program.element(Formula::Pumping(pump, cumecs), &[head, release]);
        Some((Operand::Element(power, Interval::at_most(0.0)), 1.0))
    }
}
