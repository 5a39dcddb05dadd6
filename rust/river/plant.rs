//! Head and power, of turbines and of pumps.

use super::curve::Curve;
use super::number::Number;
use crate::lanes::Real;

#[derive(Clone)]
pub struct Plant {
    pub capacity: f64,
    /// Megawatts from one m3/s under one unit of head, the plant factor included.
    pub coefficient: f64,
    pub fall: Fall,
    pub head_loss: f64,
    /// The heads between which it runs. The lower is at least 0.
    pub head_range: [f64; 2],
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

    /// The power before the capacity and the head range are applied.
    #[inline(always)]
    pub fn raw_power<N: Number>(&self, cumecs: N, head: N) -> N {
        cumecs * self.coefficient * head
    }

    #[inline(always)]
    pub fn power<R: Real>(&self, cumecs: R, head: R) -> R {
        self.if_running(head, self.raw_power(cumecs, head).at_most(self.capacity))
    }

    /// `value` where the plant can run at `head`, and 0 elsewhere.
    #[inline(always)]
    pub fn if_running<R: Real>(&self, head: R, value: R) -> R {
        let ([low, high], zero) = (self.head_range, head.splat(0.0));
        head.if_less(head.splat(low), zero, head.splat(high).if_less(head, zero, value))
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
