//! Where the interior-point method begins: a schedule that balances and lies well inside its limits.
//!
//! From a start against a bound or in a dead pool, the method's steps free one period at a time.

use super::model::Scales;
use crate::river::course::Course;
use crate::river::limit::Baseline;
use crate::river::quantity::Quantity;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// Storages are drawn this share of their range away from its ends.
const INSET: f64 = 0.3;
/// They move towards that by this share of a usual change in each period.
const PACE: f64 = 0.5;
/// Outlets pass at most this share of what is of use.
const MOST_USED: f64 = 0.7;
/// Pumps run at this share of their range.
const PUMPED: f64 = 0.2;

struct Central<'a> {
    scales: &'a Scales,
    /// By outlet and period: the least release, and the most that is of use.
    ranges: Vec<[f64; 2]>,
    pumped: Vec<f64>,
}

fn useful_range(river: &River, scales: &Scales, o: usize, t: usize) -> [f64; 2] {
    let (outlet, release) = (&river.outlets[o], Quantity::Release(o));
    let ([least, most], usual) = (scales.reachable.range(river, release, t), scales.unit(release));
    let full_flow = outlet.plant.as_ref().map(|plant| {
        let heads = scales.reachable.head(river, o, t);
        plant.capacity / plant.raw_powers(river.cumecs_per_volume[t], heads)[1]
    });
    let wanted = full_flow.or(outlet.demand.as_ref().map(|demand| demand[t]));
    [least, most.min(wanted.unwrap_or(f64::INFINITY)).min(4.0 * usual).max(least)]
}

/// The storages that reservoir `r` can have at the end of period `t`, without its dead pool: what
/// lies under the sill of its river outflow, or of a low outlet.
fn working_range(river: &River, scales: &Scales, r: usize, t: usize) -> [f64; 2] {
    let [low, high] = scales.reachable.storage(r, t + 1);
    let sills = river.records[r].limits.iter().filter_map(|limit| {
        let Baseline::Curve(Quantity::Storage(_), curve) = &limit.baseline else { return None };
        let is_max = limit.band(t)?.max.is_finite();
        let sill = curve.sill(low, high).filter(|_| is_max)?;
        let top = if limit.quantity == Quantity::Outflow(r) { high } else { 0.5 * (low + high) };
        (sill < top).then_some(sill)
    });
    [sills.fold(low, f64::max), high]
}

impl Policy<f64> for Central<'_> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    fn operate(&mut self, river: &River, r: usize, inflow: &[f64], course: &mut Course<f64>) {
        let (reservoir, periods) = (&river.reservoirs[r], river.periods);
        let (outlets, first) = (river.outlets_of(reservoir), reservoir.outlets.start);
        let pace = PACE * self.scales.change_unit(Quantity::Storage(r));
        // Going back from the end, the range that the storage should be in.
        let mut aims = vec![[0.0; 2]; periods];
        let mut later = [f64::NEG_INFINITY, f64::INFINITY];
        for t in (0..periods).rev() {
            let [low, high] = working_range(river, self.scales, r, t);
            let inset = INSET * (high - low);
            aims[t] = [low + inset, high - inset].map(|end| end.max(later[0]).min(later[1]));
            let gain = (0.5 * inflow[t]).max(0.0);
            later = [aims[t][0] - pace.min(gain), aims[t][1] + pace];
        }
        course.run::<false>(reservoir, outlets, inflow, |t, start, water, releases| {
            let [low, high] = self.scales.reachable.storage(r, t + 1);
            let rise = pace.min(0.5 * (water - start).max(0.0));
            let aim = start.max(aims[t][0]).min(aims[t][1]).min(start + rise).max(start - pace);
            let [least, most] =
                river.leaving_within(r, |flow| river.allowed_from(flow, t, [start; 2]), |_| true);
            let leaving = (water - aim).min(most).max(least);
            let mut left = leaving.min(water - low).max(water - high).max(0.0);
            let mut room = 0.0;
            for (k, release) in releases.iter_mut().enumerate() {
                let place = (first + k) * periods + t;
                let is_pump = outlets[k].is_pumped();
                *release = if is_pump { self.pumped[place] } else { self.ranges[place][0] };
                room += if is_pump { 0.0 } else { self.ranges[place][1] - *release };
                left -= *release;
            }
            let spills = river.allowed(Quantity::Spill(r), t)[1] > 0.0;
            let share = if room > 0.0 { (left / room).max(0.0) } else { 0.0 };
            let share = if spills { MOST_USED * share.min(1.0) } else { share };
            for (k, release) in
                releases.iter_mut().enumerate().filter(|&(k, _)| !outlets[k].is_pumped())
            {
                *release += share * (self.ranges[(first + k) * periods + t][1] - *release);
            }
            if spills { (left - share * room).max(0.0) } else { 0.0 }
        });
    }

    fn pumped(&mut self, river: &River, outlet: usize, _: f64) -> &[f64] {
        &self.pumped[outlet * river.periods..]
    }
}

pub fn central_schedule(river: &River, scales: &Scales) -> Trajectory {
    let places = (0..river.outlets.len()).flat_map(|o| (0..river.periods).map(move |t| (o, t)));
    let ranges: Vec<_> = places.map(|(o, t)| useful_range(river, scales, o, t)).collect();
    let pumped = ranges.iter().map(|[least, most]| least + PUMPED * (most - least)).collect();
    Trajectory::of(river, &mut Central { scales, ranges, pumped }, 2.0)
}
