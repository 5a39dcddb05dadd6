//! The power of plants and pumps, for those that a limit or a cost depends on.

use super::{Builder, Class, Goal, Operand, Purpose};
use crate::program::formula::{Formula, Station};
use crate::river::expression::{Expression, Part};
use crate::river::interval::Interval;
use crate::river::plant::PlantInPeriod;
use crate::river::pump::Pump;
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
                let station = river.plant_in(o, t).map(|plant| Station { reservoir, plant, t });
                self.powers[(o, t)] = match (station, &outlet.pump) {
                    (Some(station), _) if station.plant.available == 0.0 => None,
                    (Some(station), _) if station.plant.plant.has_curves() => {
                        self.add_plant_with_curves(o, station, varies)
                    }
                    (Some(station), _) => self.add_plant(o, station, varies),
                    (_, Some(pump)) => self.add_pump(o, pump, t),
                    _ => None,
                };
                self.name_rows(Purpose::Machine(o), t);
            }
        }
    }

    /// The variables that the head of a plant depends on, and its release.
    pub(super) fn arguments(&mut self, o: usize, station: Station<'a>, varies: bool) -> [usize; 4] {
        let river = self.river;
        let site = river.outlets[o].reservoir;
        let Station { plant: PlantInPeriod { plant, flow_per_volume, .. }, t, .. } = station;
        let release = self.model.releases[(o, t)];
        // A fixed variable stands in for those that have no effect.
        let mut arguments = [self.model.storage.start_of(site, 0); 4];
        arguments[3] = release;
        if plant.tailwater.is_some() {
            arguments[0] = self.model.storage.start_of(site, t);
            arguments[1] = self.model.storage.end_of(site, t);
        }
        if !varies {
            return arguments;
        }
        self.note(Class::Nonconvex, || format!("the head at {} varies", river.outlets[o].label));
        if let Some(curve) = plant.tailwater.as_ref().filter(|curve| curve.order() > 0) {
            arguments[2] = self.outflow(site, t);
            self.follow_table(arguments[2], curve, flow_per_volume);
        }
        if let Some(curve) = station.reservoir.level.as_ref().filter(|_| plant.tailwater.is_some())
        {
            self.follow_table(arguments[0], curve, 1.0);
            self.follow_table(arguments[1], curve, 1.0);
        }
        if let Some(curve) = &plant.head_loss {
            self.follow_table(release, curve, flow_per_volume);
        }
        arguments
    }

    /// The most that outlet `o` can have to pass in period `t` because the spillway will not do.
    pub(super) fn obliged(&self, o: usize, t: usize) -> f64 {
        let river = self.river;
        let ramped = self.scales.ramped_need[o] * river.volume_per_flow[t];
        river.needed_release(o, t).max(ramped)
    }

    /// The power of a plant without curves, or `None` if it makes none.
    fn add_plant(
        &mut self,
        o: usize,
        station: Station<'a>,
        varies: bool,
    ) -> Option<(Operand, f64)> {
        let Station { plant, t, .. } = station;
        let river = self.river;
        let arguments = self.arguments(o, station, varies);
        let unit = self.scales.unit(Quantity::Power(o));
        let release = arguments[3];
        let head = self.model.program.at_start(Formula::Head(station), &arguments);
        let heads =
            if varies { self.scales.reachable.head(river, o, t) } else { Interval::point(head) };
        let per_volume = plant.powers_per_volume(heads).high;
        let full_flow = plant.full_release(heads).low;
        let most = self.model.program.bounds(release).high;
        // A capacity is often given as the power at the outlet's greatest flow.
        let can_exceed = most > full_flow * (1.0 + 1e-12);
        // Water beyond what makes full power can just as well go over the spillway.
        let can_spill = self.obliged(o, t) <= full_flow;
        if !varies && (per_volume <= 0.0 || plant.plant.if_running(head, 1.0) == 0.0) {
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
        let capped = unwanted
            && can_exceed
            && !can_spill
            && self.choose_whether_capped(o, raw - plant.available);
        if varies && !self.runs(o, station, &arguments, raw) {
            return None;
        }
        let formula = match varies {
            true => {
                let element = self.power_element(station, &arguments, head);
                (Operand::Element(element, Interval::at_most(plant.available)), 1.0)
            }
            false => (Operand::Variable(release), per_volume),
        };
        let mut hold = |range: Interval| {
            let row = self.model.program.row(range, unit);
            self.add_sum(row, &vec![formula], 1.0);
            row
        };
        if capped {
            hold(Interval::at_least(plant.available));
            return Some((Operand::One, plant.available));
        }
        if !(unwanted || stays_under) {
            // Wanted power rises to the lesser of its formula and the capacity by itself.
            let row = hold(Interval::at_least(0.0));
            let power =
                self.model.program.variable(Interval::new(-unit, plant.available), raw, unit);
            self.model.program.add(row, power, -1.0);
            return Some((Operand::Variable(power), 1.0));
        }
        if can_exceed {
            hold(Interval::at_most(plant.available));
        }
        Some(formula)
    }

    /// The branch of a plant whose power is both capped and at times unwanted. The reference's raw power
    /// is `over` the cap by so much.
    pub(super) fn choose_whether_capped(&mut self, o: usize, over: f64) -> bool {
        let label = &self.river.outlets[o].label;
        self.note(Class::Rugged, || {
            format!("power at {label} is both capped and at times unwanted")
        });
        let unit = self.scales.unit(Quantity::Power(o));
        let capped = (self.nudge_past_breakpoint(over, unit) > 0.0) != self.flips();
        self.choose(capped);
        capped
    }

    /// A variable for a head that starts at `head`. It is held to one piece of any table of efficiency.
    pub(super) fn head_variable(
        &mut self,
        station: Station<'a>,
        arguments: &[usize; 4],
        head: f64,
    ) -> usize {
        let program = &mut self.model.program;
        let unit = head.abs().max(1e-3);
        let column = program.variable(Interval::ANY, head, unit);
        let row = program.row(Interval::ZERO, unit);
        program.add_formula(Some(row), 1.0, Formula::Head(station), arguments);
        program.add(row, column, -1.0);
        if let Some(efficiency) = &station.plant.plant.efficiency {
            self.follow_table(column, efficiency, 1.0);
        }
        column
    }

    /// The raw power of a plant whose head varies, and starts at `head`.
    fn power_element(&mut self, station: Station<'a>, arguments: &[usize; 4], head: f64) -> usize {
        let PlantInPeriod { plant, power_per_flow, flow_per_volume, .. } = station.plant;
        if plant.efficiency.is_none() {
            return self.model.program.element(Formula::Power(station), arguments);
        }
        let head = self.head_variable(station, arguments, head);
        let formula = Formula::Generating(plant, power_per_flow * flow_per_volume);
        self.model.program.element(formula, &[head, arguments[3]])
    }

    /// The heads that the bounds on a plant's `arguments` leave to it.
    fn heads_within_bounds(&self, o: usize, station: Station, arguments: &[usize; 4]) -> Interval {
        let Station { reservoir, plant, t } = station;
        let [start, end] = [arguments[0], arguments[1]].map(|own| self.model.program.bounds(own));
        if !(start.width() + end.width()).is_finite() {
            return Interval::ANY;
        }
        let levels = (reservoir.level_range(start) + reservoir.level_range(end)).scaled(0.5);
        let reachable = |quantity| self.scales.reachable.range(self.river, quantity, t);
        let outflows = reachable(Quantity::Outflow(self.river.outlets[o].reservoir));
        plant.heads(levels, outflows, reachable(Quantity::Release(o)))
    }

    /// Whether a plant counts as running. Power drops to nothing at the edge of its head range,
    /// which no derivative shows, so a running plant is charged for a head beyond the edge.
    pub(super) fn runs(
        &mut self,
        o: usize,
        station: Station<'a>,
        arguments: &[usize; 4],
        raw: f64,
    ) -> bool {
        let Station { plant, t, .. } = station;
        let river = self.river;
        let Interval { low, high } = plant.plant.head_range;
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
        let possible = self.heads_within_bounds(o, station, arguments);
        if ranged && head > 0.0 && window.is_finite() && possible.intersect(held) != possible {
            let row = self.model.program.row(held, 0.1 * head);
            self.model.program.add_formula(Some(row), 1.0, Formula::Head(station), arguments);
            let power = raw.max(0.02 * self.scales.unit(Quantity::Power(o))).min(plant.available);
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
