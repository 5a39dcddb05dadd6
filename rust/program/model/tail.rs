//! The summed cost of an ensemble's worst members, after Rockafellar and Uryasev (2000): so many
//! times a threshold, plus what each member's cost exceeds that threshold by.

use super::Builder;
use crate::river::cost::Cost;
use crate::river::ensemble::BEYOND_THE_TAIL;
use crate::river::interval::Interval;

/// The row of one member's costs, which have its chance in their weights.
struct MemberRow {
    row: usize,
    chance: f64,
    /// The member's own cost at the start.
    start: f64,
}

impl<'a> Builder<'a, '_> {
    /// One of the `costs` is about as large as `usual` in a period.
    pub(super) fn add_tail_cost(&mut self, costs: &[&'a Cost], usual: f64) {
        let river = self.river;
        let tail = river.ensemble.tail;
        let unit = usual * river.periods as f64;
        let mut members = Vec::new();
        for (member, &chance) in river.ensemble.chances.iter().enumerate() {
            let row = self.model.program.row(Interval::at_most(0.0), unit);
            let start = self.charge_to_row(row, BEYOND_THE_TAIL, |builder| {
                let own = costs.iter().filter(|cost| river.member_of(cost.term) == member);
                own.for_each(|cost| builder.add_cost(cost));
            });
            members.push(MemberRow { row, chance, start: start / chance });
        }

        members.sort_by(|a, b| b.start.total_cmp(&a.start));
        let mut counted = 0.0;
        let first_beyond = members.iter().find(|member| {
            counted += member.chance;
            counted > tail
        });
        let level = first_beyond.map_or(0.0, |member| member.start);
        let weight = 1.0 - BEYOND_THE_TAIL;
        let program = &mut self.model.program;
        let threshold = program.variable(Interval::ANY, level, unit);
        program.charge(threshold, weight * tail);
        for MemberRow { row, chance, start } in members {
            let excess = program.variable(Interval::at_least(0.0), chance * (start - level), unit);
            program.charge(excess, weight);
            program.add(row, threshold, -chance);
            program.add(row, excess, -1.0);
        }
    }
}
