//! Where the interior-point method begins: a schedule that balances and lies well inside its limits.
//!
//! From a start against a bound or in a dead pool, the method's steps free one period at a time.

use super::model::Scales;
use crate::river::by_period::ByPeriod;
use crate::river::course::Course;
use crate::river::interval::Interval;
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
    /// From the least release to the most that is of use.
    useful: ByPeriod<Interval>,
    pumped: ByPeriod,
}

fn useful_range(river: &River, scales: &Scales, o: usize, t: usize) -> Interval {
    let outlet = &river.outlets[o];
    let release = Quantity::Release(o);
    let reachable = scales.reachable.range(river, release, t);
    let wanted = match (river.plant_in(o, t), &outlet.demand) {
        (Some(plant), _) => {
            let heads = scales.reachable.head(river, o, t);
            plant.full_release(Interval::point(heads.high)).low
        }
        (None, Some(demand)) => demand[t],
        (None, None) => f64::INFINITY,
    };
    let most = reachable.high.min(wanted).min(4.0 * scales.unit(release));
    Interval::new(reachable.low, most.max(reachable.low))
}

/// The storages that `site` can have at the end of period `t`, without its dead pool: what lies under
/// the sill of its river outflow, or of a low outlet. What lies over a free crest is left out too.
fn working_range(river: &River, scales: &Scales, site: usize, t: usize) -> Interval {
    let Interval { low, high } = scales.reachable.storage.end_of(site, t);
    let sills = river.records.local_limits(site).iter().filter_map(|limit| {
        let rating = limit.rating.as_ref().filter(|own| own.read_at == Quantity::Storage(site))?;
        let is_max = limit.band(t)?.max.is_finite();
        let sill = rating.curve.sill(low, high).filter(|_| is_max)?;
        let is_outflow = limit.expression.single() == Some(Quantity::Outflow(site));
        let top = if is_outflow { high } else { 0.5 * (low + high) };
        (sill < top).then_some(sill)
    });
    let low = sills.fold(low, f64::max);
    let crest = river.reservoirs[site].spillway.crest(t);
    Interval::new(low, crest.map_or(high, |crest| crest.storage.min(high).max(low)))
}

impl Policy<f64> for Central<'_> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    fn operate(&mut self, river: &River, site: usize, inflow: &[f64], course: &mut Course<f64>) {
        let reservoir = &river.reservoirs[site];
        let outlets = river.outlets_of(reservoir);
        let first_outlet = reservoir.outlets.start;
        let pace = PACE * self.scales.change_unit(Quantity::Storage(site));
        // Going back from the end, the range that the storage should be in.
        let mut aims = vec![Interval::ZERO; river.periods];
        let mut later = Interval::ANY;
        for t in (0..river.periods).rev() {
            let working = working_range(river, self.scales, site, t);
            let inset = INSET * working.width();
            let inner = Interval::new(working.low + inset, working.high - inset);
            aims[t] = inner.map(|end| later.nearest(end));
            let gain = (0.5 * inflow[t]).max(0.0);
            later = Interval::new(aims[t].low - pace.min(gain), aims[t].high + pace);
        }
        course.run::<false>(reservoir, outlets, inflow, |t, start, water, releases| {
            let storage = self.scales.reachable.storage.end_of(site, t);
            let rise = pace.min(0.5 * (water - start).max(0.0));
            let aim = aims[t].nearest(start).min(start + rise).max(start - pace);
            let allowed = |flow| river.allowed_from(flow, t, Interval::point(start));
            let may_leave = river.leaving_within(site, allowed, |_| true);
            let leaving = (water - aim).min(may_leave.high).max(may_leave.low);
            let mut left = leaving.min(water - storage.low).max(water - storage.high).max(0.0);
            if let Some(crest) = reservoir.spillway.crest(t) {
                left -= crest.spills(Interval::point(start), Interval::point(water - left)).low;
            }
            let mut room = 0.0;
            for (k, release) in releases.iter_mut().enumerate() {
                let place = (first_outlet + k, t);
                if outlets[k].is_pumped() {
                    *release = self.pumped[place];
                } else {
                    *release = self.useful[place].low;
                    room += self.useful[place].width();
                }
                left -= *release;
            }
            let spills = river.allowed(Quantity::Spill(site), t).high > 0.0;
            let share = if room > 0.0 { (left / room).max(0.0) } else { 0.0 };
            let share = if spills { MOST_USED * share.min(1.0) } else { share };
            for k in (0..outlets.len()).filter(|&k| !outlets[k].is_pumped()) {
                releases[k] += share * self.useful[(first_outlet + k, t)].width();
            }
            if spills { (left - share * room).max(0.0) } else { 0.0 }
        });
    }

    fn pumped(&mut self, _: &River, outlet: usize, _: f64) -> &[f64] {
        self.pumped.row(outlet)
    }
}

pub fn central_schedule(river: &River, scales: &Scales) -> Trajectory {
    let useful = ByPeriod::from_fn(river.outlets.len(), river.periods, |outlet, t| {
        useful_range(river, scales, outlet, t)
    });
    let pumped = useful.map(|range| range.low + PUMPED * range.width());
    Trajectory::of(river, &mut Central { scales, useful, pumped })
}
