//! A part of a river's horizon as a river of its own.

use std::ops::Range;

use super::cost::Form;
use super::system::{Records, River};

impl River {
    /// The river over `periods` alone, from the same initial state. The limits and costs that hold
    /// only at the end of the horizon are kept `with_ending`, for periods that reach it.
    pub fn window(&self, periods: Range<usize>, with_ending: bool) -> River {
        let with_ending = with_ending && periods.end == self.periods;
        let (first, length) = (periods.start, periods.len());
        let cut = |series: &mut Vec<f64>| *series = series[periods.clone()].to_vec();
        let mut river = River { periods: length, ..self.clone() };
        [&mut river.volume_per_flow, &mut river.flow_per_volume, &mut river.cumecs_per_volume]
            .into_iter()
            .for_each(cut);
        for reservoir in &mut river.reservoirs {
            let depth = reservoir.evaporation.iter_mut().map(|evaporation| &mut evaporation.depth);
            let own = [&mut reservoir.inflow, &mut reservoir.floor, &mut reservoir.capacity];
            own.into_iter().chain(depth).for_each(cut);
        }
        for outlet in &mut river.outlets {
            outlet.benefit.iter_mut().chain(&mut outlet.demand).for_each(cut);
        }
        for Records { limits, costs } in &mut river.records {
            limits.retain(|limit| with_ending || !limit.is_final);
            for limit in limits {
                limit.bands = periods.clone().filter_map(|t| limit.band(t).copied()).collect();
                limit.periods = limit.periods.start.saturating_sub(first)..length;
            }
            costs.retain(|cost| with_ending || cost.periods.start == 0);
            for cost in costs {
                cost.periods = cost.periods.start.saturating_sub(first)..length;
                cut(&mut cost.factor);
                if let Form::Distance(distance) = &mut cost.form {
                    [&mut distance.target, &mut distance.per_unit].into_iter().for_each(cut);
                }
            }
        }
        river
    }
}
