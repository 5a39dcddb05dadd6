//! The flow beyond which a plant makes less power, since its efficiency or its head falls.
//!
//! It is found by sampling, and guides searches and rules. Nothing that is proven rests on it. It does
//! not depend on the inflows, which a rule must not foresee.

use super::interval::Interval;
use super::plant::PlantInPeriod;
use super::quantity::Quantity;
use super::system::River;

const SAMPLES: u32 = 400;
/// An outlet without a max is sampled up to so many times the release of full power.
const BEYOND_FULL: f64 = 4.0;

/// Of these rising `releases` at a `gross_head`: the last before the power first falls, and the last
/// with the most power. Either is infinite if it is the last of all.
fn peaks(plant: PlantInPeriod, gross_head: f64, releases: &[f64]) -> Interval {
    let power = |&release: &f64| plant.power(release, plant.net_head(gross_head, release));
    let powers: Vec<f64> = releases.iter().map(power).collect();
    let most = powers.iter().copied().fold(0.0, f64::max);
    let rounding = 1e-9 * most;
    let first_fall = powers.windows(2).position(|pair| pair[1] < pair[0] - rounding);
    let best = powers.iter().rposition(|&power| power >= most - rounding);
    let release = |place: Option<usize>| match place {
        Some(place) if place + 1 < releases.len() => releases[place],
        _ => f64::INFINITY,
    };
    Interval::new(release(first_fall), release(best))
}

impl River {
    /// See [`super::plant::Plant::peak_flow`].
    pub(super) fn find_peak_flow(&self, outlet: usize) -> Interval {
        let never = Interval::point(f64::INFINITY);
        let Some(mut plant) = self.plant_in(outlet, 0) else { return never };
        if plant.plant.flow_curve.is_none() && plant.plant.head_loss.is_none() {
            return never;
        }
        plant.available = plant.plant.capacity;
        let lake = &self.reservoirs[self.outlets[outlet].reservoir];
        let in_period = |t: usize| {
            let own = self.plant_in(outlet, t)?;
            let levels = lake.level_range(Interval::new(lake.floor[t], lake.capacity[t]));
            Some(levels.map(|level| own.gross_head([level; 2], 0.0)))
        };
        let heads = (0..self.periods).filter_map(in_period).fold(Interval::EMPTY, Interval::hull);
        let most_flow =
            |t: usize| self.allowed(Quantity::Release(outlet), t).high * self.flow_per_volume[t];
        let allowed =
            (0..self.periods).map(most_flow).fold(0.0, f64::max) * self.volume_per_flow[0];
        let full = plant.available / plant.powers_per_volume(Interval::point(heads.high)).high;
        let last_point = plant.plant.flow_curve.as_ref().map_or(0.0, |curve| curve.last_flow);
        let top = allowed.min(BEYOND_FULL * full.max(last_point * self.volume_per_flow[0]));
        if !top.is_finite() {
            return never;
        }
        let mut releases: Vec<f64> =
            (0..=SAMPLES).map(|k| top * f64::from(k) / f64::from(SAMPLES)).collect();
        if let Some(curve) = &plant.plant.flow_curve {
            let corners = curve.table.turns(0.0, top * plant.flow_per_volume, 0.0);
            releases.extend(corners.map(|flow| flow * self.volume_per_flow[0]));
            releases.sort_by(f64::total_cmp);
        }
        let at_share = |share: f64| peaks(plant, heads.low + share * heads.width(), &releases);
        let mut least =
            [0.0, 0.5, 1.0].into_iter().map(|own| at_share(own).low).fold(f64::INFINITY, f64::min);
        if plant.plant.head_loss.is_some() && top < allowed {
            least = least.min(top);
        }
        Interval::new(least, at_share(1.0).high).scaled(plant.flow_per_volume)
    }
}
