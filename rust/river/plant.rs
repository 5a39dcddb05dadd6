//! Head and power, of turbines and of pumps.

use super::curve::{Curve, Extremes};
use super::interval::Interval;
use super::number::Number;
use crate::lanes::Real;

#[derive(Clone)]
pub struct Plant {
    pub capacity: f64,
    /// Megawatts from one m3/s under one unit of head, the plant factor included.
    pub coefficient: f64,
    /// A table of the head that the coefficient is multiplied by. It is level beyond its ends.
    pub efficiency: Option<Curve>,
    pub fall: Fall,
    pub head_loss: f64,
    /// The heads between which it runs. The lower is at least 0.
    pub head_range: Interval,
}

#[derive(Clone)]
pub enum Fall {
    Fixed(f64),
    /// From the reservoir's mean level to a level that depends on the river's flow.
    ToTailwater(Curve),
}

impl Plant {
    #[inline(always)]
    pub fn head<N: Number>(&self, start_level: N, end_level: N, river_flow: N) -> N {
        match &self.fall {
            Fall::Fixed(head) => river_flow.constant(head - self.head_loss),
            Fall::ToTailwater(curve) => {
                (start_level + end_level) * 0.5 - river_flow.on(curve) - self.head_loss
            }
        }
    }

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

    /// The power before the capacity and the head range are applied.
    #[inline(always)]
    pub fn raw_power<N: Number>(&self, cumecs: N, head: N) -> N {
        cumecs * self.coefficient * self.useful_head(head)
    }

    /// The least and the greatest of that, and at least 0, for a head within `heads`.
    pub fn raw_powers(&self, cumecs: f64, heads: Interval) -> Interval {
        let power = |head: f64| if head > 0.0 { cumecs * self.coefficient * head } else { 0.0 };
        self.useful_heads(heads).0.map(power)
    }

    /// The release that takes the plant to its capacity, for a head within `heads`. A unit of
    /// release is so many `cumecs`. The best head needs the least.
    pub fn full_flow(&self, cumecs: f64, heads: Interval) -> Interval {
        let per_unit = self.raw_powers(cumecs, heads);
        Interval::new(self.capacity / per_unit.high, self.capacity / per_unit.low)
    }

    #[inline(always)]
    pub fn power<R: Real>(&self, cumecs: R, head: R) -> R {
        self.if_running(head, self.raw_power(cumecs, head).at_most(self.capacity))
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
        self.tailwater().map_or(at_the_ends, |curve| curve.extremes(flows))
    }

    pub fn tailwater(&self) -> Option<&Curve> {
        match &self.fall {
            Fall::Fixed(_) => None,
            Fall::ToTailwater(curve) => Some(curve),
        }
    }
}

#[derive(Clone)]
pub struct Pump {
    /// The megawatts that it may use. A limit of the river holds it to them.
    pub capacity: f64,
    /// Megawatts to lift one m3/s by one unit of head.
    pub coefficient: f64,
    /// Without it, the lift is between the two reservoirs' mean levels.
    pub lift: Option<f64>,
    pub head_loss: f64,
}

impl Pump {
    /// `from` and `to` are the levels at the start and end of the period.
    #[inline(always)]
    pub fn head<N: Number>(&self, from: [N; 2], to: [N; 2]) -> N {
        match self.lift {
            Some(lift) => from[0].constant(lift + self.head_loss),
            None => (to[0] + to[1] - from[0] - from[1]) * 0.5 + self.head_loss,
        }
    }

    /// Negative, since it is used. `head` is at least 0.
    #[inline(always)]
    pub fn raw_power<N: Number>(&self, cumecs: N, head: N) -> N {
        cumecs * -self.coefficient * head
    }

    #[inline(always)]
    pub fn power<R: Real>(&self, cumecs: R, head: R) -> R {
        self.raw_power(cumecs, head.at_least(0.0))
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
            let (fall, head_range) = (Fall::Fixed(1.0), Interval::ZERO);
            let plant = Plant { capacity: 1.0, coefficient: 1.0, efficiency, fall, head_loss: 0.0, head_range };
            let (Interval { low: least, high: most }, slope) = plant.useful_heads(Interval::new(low, low + span));
            let step = span / 4e3;
            let samples: Vec<f64> = (0..=4000).map(|k| plant.useful_head(low + step * f64::from(k))).collect();
            prop_assert!((-1e-9..1e-2).contains(&(samples.iter().fold(f64::MAX, |a, &y| a.min(y)) - least)));
            prop_assert!((-1e-9..1e-2).contains(&(most - samples.iter().fold(f64::MIN, |a, &y| a.max(y)))));
            prop_assert!(samples.windows(2).all(|pair| pair[1] - pair[0] >= slope * step - 1e-9));
        }
    }
}
