//! The head and power of a plant.
//!
//! ```text
//! head  = mean level - tailwater(river outflow) + given head - head loss(flow)
//! power = min(available, capacity curve(head), coefficient x useful flow x head x efficiency(head))
//! ```

use super::curve::{Curve, Extremes};
use super::flow_curve::{FlowCurve, Gives};
use super::interval::Interval;
use super::number::Number;
use super::system::River;
use crate::lanes::Real;

/// Its curves of the flow are of the period's mean flow, whatever the plant factor.
#[derive(Clone)]
pub struct Plant {
    pub capacity: f64,
    /// By period: the most power, which is no more than the capacity.
    pub available: Vec<f64>,
    /// The most power as a table of the head. It is level beyond its ends.
    pub capacity_curve: Option<Curve>,
    /// Megawatts from one m3/s under one unit of head, the plant factor included.
    pub coefficient: f64,
    /// A table of the head that the coefficient is multiplied by. It is level beyond its ends.
    pub efficiency: Option<Curve>,
    pub flow_curve: Option<FlowCurve>,
    /// Of the river's flow. Without it, the head does not depend on the reservoir's level.
    pub tailwater: Option<Curve>,
    /// By period: the part of the head that is known without a schedule. That is a stated head, less a
    /// tailwater that is a series and a constant loss. With a table of power it is 1.
    pub given_head: Vec<f64>,
    /// Of the outlet's flow.
    pub head_loss: Option<Curve>,
    /// The heads between which it runs. The lower is at least 0.
    pub head_range: Interval,
    /// The flow beyond which more of it makes less power: the least at any level, and that at the
    /// highest. It is set by [`River::measure`].
    pub peak_flow: Interval,
}

impl Plant {
    /// The head times the efficiency at it. Power is in proportion to this.
    #[inline(always)]
    pub fn useful_head<N: Number>(&self, head: N) -> N {
        match &self.efficiency {
            Some(curve) => head * head.on(curve),
            None => head,
        }
    }

    /// The range of the useful head, and its least slope, for these `heads`.
    pub fn useful_heads(&self, heads: Interval) -> (Interval, f64) {
        let Some(curve) = &self.efficiency else { return (heads, 1.0) };
        let mut range = Interval::point(self.useful_head(heads.low));
        let mut least_slope = f64::INFINITY;
        let corners = || curve.turns(heads.low, heads.high, 0.0);
        for (from, to) in corners().zip(corners().skip(1)) {
            // Along one piece of the table, the useful head is a parabola.
            let tilt = curve.slope(0.5 * (from + to));
            let [first, last] = [from, to].map(|head| curve.value(head) + tilt * head);
            let turn = if first * last < 0.0 { from - 0.5 * first / tilt } else { to };
            range = range.hull(Interval::between(self.useful_head(turn), self.useful_head(to)));
            least_slope = least_slope.min(first).min(last);
        }
        (range, least_slope)
    }

    /// `value` where the plant can run at `head`, and 0 elsewhere.
    #[inline(always)]
    pub fn if_running<R: Real>(&self, head: R, value: R) -> R {
        let Interval { low, high } = self.head_range;
        let zero = head.splat(0.0);
        head.if_less(head.splat(low), zero, head.splat(high).if_less(head, zero, value))
    }

    pub fn has_head_range(&self) -> bool {
        self.head_range.low > 0.0 || self.head_range.high < f64::INFINITY
    }

    /// Those of the river's `flows` at which the tailwater is lowest and highest.
    pub fn tailwater_extremes(&self, flows: Interval) -> Extremes {
        let at_the_ends = Extremes { lowest_at: flows.low, highest_at: flows.high };
        self.tailwater.as_ref().map_or(at_the_ends, |curve| curve.extremes(flows))
    }

    /// Whether its power is other than in proportion to the flow, up to a number of megawatts.
    #[inline(always)]
    pub fn has_curves(&self) -> bool {
        self.flow_curve.is_some() || self.head_loss.is_some() || self.capacity_curve.is_some()
    }

    /// Whether it has a head, and not a table of power in place of one.
    pub fn has_head(&self) -> bool {
        self.flow_curve.as_ref().is_none_or(|curve| curve.gives != Gives::Power)
    }

    /// The head before any loss that follows the flow.
    #[inline(always)]
    pub fn gross_head<N: Number>(&self, given: f64, levels: [N; 2], river_flow: N) -> N {
        match &self.tailwater {
            Some(curve) => (levels[0] + levels[1]) * 0.5 - river_flow.on(curve) + given,
            None => river_flow.constant(given),
        }
    }
}

/// A plant in one period. Its methods take and give water as volumes.
#[derive(Clone, Copy)]
pub struct PlantInPeriod<'a> {
    pub plant: &'a Plant,
    pub available: f64,
    given_head: f64,
    pub flow_per_volume: f64,
    /// Megawatts from a unit of useful flow under a unit of useful head.
    pub power_per_flow: f64,
}

impl River {
    /// The plant at `outlet` in period `t`, if there is one.
    #[inline(always)]
    pub fn plant_in(&self, outlet: usize, t: usize) -> Option<PlantInPeriod<'_>> {
        let plant = self.outlets[outlet].plant.as_ref()?;
        let cumecs_per_flow = self.cumecs_per_volume[t] * self.volume_per_flow[t];
        Some(PlantInPeriod {
            plant,
            available: plant.available[t],
            given_head: plant.given_head[t],
            flow_per_volume: self.flow_per_volume[t],
            power_per_flow: if plant.has_head() {
                plant.coefficient * cumecs_per_flow
            } else {
                1.0
            },
        })
    }
}

impl PlantInPeriod<'_> {
    /// `levels` are those at the period's start and end.
    #[inline(always)]
    pub fn gross_head<N: Number>(&self, levels: [N; 2], outflow: N) -> N {
        self.plant.gross_head(self.given_head, levels, outflow * self.flow_per_volume)
    }

    #[inline(always)]
    pub fn net_head<N: Number>(&self, gross_head: N, release: N) -> N {
        match &self.plant.head_loss {
            Some(curve) => gross_head - (release * self.flow_per_volume).on(curve),
            None => gross_head,
        }
    }

    #[inline(always)]
    pub fn head<N: Number>(&self, levels: [N; 2], outflow: N, release: N) -> N {
        self.net_head(self.gross_head(levels, outflow), release)
    }

    /// The heads for a mean level within `levels`, and an outflow and a release within these.
    pub fn heads(&self, levels: Interval, outflows: Interval, releases: Interval) -> Interval {
        let tailwater = self.plant.tailwater_extremes(outflows.scaled(self.flow_per_volume));
        self.gross_heads(levels, tailwater) - self.head_losses(releases)
    }

    /// `tailwater` are the river flows at which it is lowest and highest.
    pub fn gross_heads(&self, levels: Interval, tailwater: Extremes) -> Interval {
        Interval::new(
            self.plant.gross_head(self.given_head, [levels.low; 2], tailwater.highest_at),
            self.plant.gross_head(self.given_head, [levels.high; 2], tailwater.lowest_at),
        )
    }

    /// Those that follow the flow.
    pub fn head_losses(&self, releases: Interval) -> Interval {
        let of_curve = |curve: &Curve| curve.range(releases.scaled(self.flow_per_volume), 0.0);
        self.plant.head_loss.as_ref().map_or(Interval::ZERO, of_curve)
    }

    /// See [`super::flow_curve`].
    #[inline(always)]
    pub fn useful_flow<N: Number>(&self, release: N) -> N {
        let flow = release * self.flow_per_volume;
        match &self.plant.flow_curve {
            Some(curve) => curve.useful(flow),
            None => flow,
        }
    }

    /// The power before the caps, the head range and any least flow are applied.
    #[inline(always)]
    pub fn raw_power<N: Number>(&self, release: N, head: N) -> N {
        self.useful_flow(release) * self.power_per_flow * self.plant.useful_head(head)
    }

    /// The most power at `head`.
    #[inline(always)]
    pub fn cap<R: Real>(&self, head: R) -> R {
        match &self.plant.capacity_curve {
            Some(curve) => curve.value(head).at_most(self.available),
            None => head.splat(self.available),
        }
    }

    /// The range of that for these `heads`.
    pub fn caps(&self, heads: Interval) -> Interval {
        let of_curve = |curve: &Curve| curve.range(heads, 0.0).map(|own| own.min(self.available));
        self.plant.capacity_curve.as_ref().map_or(Interval::point(self.available), of_curve)
    }

    #[inline(always)]
    pub fn power<R: Real>(&self, release: R, head: R) -> R {
        let power = self.plant.if_running(head, self.raw_power(release, head).min(self.cap(head)));
        let Some(curve) = &self.plant.flow_curve else { return power };
        let flow = release * self.flow_per_volume;
        flow.if_less(flow.splat(curve.runs_from()), flow.splat(0.0), power)
    }

    /// The least and the greatest raw power from a unit of release, and at least 0, for a head within
    /// `heads` and any flow.
    pub fn powers_per_volume(&self, heads: Interval) -> Interval {
        let per_head = self.power_per_flow * self.flow_per_volume;
        let plain = self.plant.useful_heads(heads).0.map(|head| per_head * head.max(0.0));
        let Some(FlowCurve { useful_per_flow: shares, .. }) = &self.plant.flow_curve else {
            return plain;
        };
        Interval::new(plain.low * shares.low, plain.high * shares.high)
    }

    /// For a head within `heads`: a release under which the plant cannot be at its cap, and one beyond
    /// which more water changes its power no more.
    pub fn full_release(&self, heads: Interval) -> Interval {
        let caps = self.caps(heads);
        if caps.high <= 0.0 {
            return Interval::ZERO;
        }
        let per_volume = self.powers_per_volume(heads);
        let least = if caps.low > 0.0 { caps.low / per_volume.high } else { 0.0 };
        let most = match &self.plant.flow_curve {
            _ if self.plant.head_loss.is_some() => f64::INFINITY,
            None => caps.high / per_volume.low,
            Some(curve) => {
                let last = curve.last_flow / self.flow_per_volume;
                let lowest_head = self.plant.useful_heads(heads).0.low.max(0.0);
                let at_last = self.useful_flow(last) * self.power_per_flow * lowest_head;
                match curve.gives {
                    Gives::Efficiency => last * (caps.high / at_last).max(1.0),
                    Gives::Power => last,
                }
            }
        };
        Interval::new(least.min(most), most)
    }
}

/// Power as a function of the release, at one head. It is negative for a pump.
#[derive(Clone, Copy)]
pub struct PowerLine {
    pub per_volume: f64,
    /// Beyond this, more water makes no more power.
    pub capacity: f64,
}

impl PowerLine {
    #[inline(always)]
    pub fn power<R: Real>(self, release: R) -> R {
        (release * self.per_volume).at_most(self.capacity)
    }

    pub fn full_flow(self) -> f64 {
        self.capacity / self.per_volume
    }

    #[inline(always)]
    pub fn powers<R: Real>(self, releases: Interval<R>) -> Interval<R> {
        let raw = releases.scaled(self.per_volume);
        Interval::new(raw.low.at_most(self.capacity), raw.high.at_most(self.capacity))
    }

    /// The releases whose power is within `powers`, or comes nearest to them.
    #[inline(always)]
    pub fn releases<R: Real>(self, powers: Interval<R>) -> Interval<R> {
        if self.per_volume == 0.0 {
            return Interval::ANY.in_lanes(powers.low);
        }
        let any = powers.high.splat(f64::INFINITY);
        let most = powers.high.if_less(any.splat(self.capacity), powers.high, any);
        Interval::new(powers.low.at_most(self.capacity), most).scaled(1.0 / self.per_volume)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_useful_heads_hold_every_sample_and_are_tight(
            shares in prop::collection::vec(0.0..1.0, 2..8), low in -1.0..6.0, span in 0.1..4.0
        ) {
            let points: Vec<_> = shares.iter().enumerate().map(|(k, &y)| [k as f64, y]).collect();
            let efficiency = Some(Curve::through(&points));
            let plant = Plant { efficiency, ..crate::river::examples::plant(1, Curve::Polynomial(vec![0.0])) };
            let (Interval { low: least, high: most }, slope) = plant.useful_heads(Interval::new(low, low + span));
            let step = span / 4e3;
            let samples: Vec<f64> = (0..=4000).map(|k| plant.useful_head(low + step * f64::from(k))).collect();
            prop_assert!((-1e-9..1e-2).contains(&(samples.iter().fold(f64::MAX, |a, &y| a.min(y)) - least)));
            prop_assert!((-1e-9..1e-2).contains(&(most - samples.iter().fold(f64::MIN, |a, &y| a.max(y)))));
            prop_assert!(samples.windows(2).all(|pair| pair[1] - pair[0] >= slope * step - 1e-9));
        }
    }
}
