//! Head and power.

use super::curve::Curve;
use crate::lanes::Real;

pub struct Plant {
    pub capacity: f64,
    /// Megawatts from one m3/s under one unit of head, the plant factor included.
    pub coefficient: f64,
    pub fall: Fall,
    pub head_loss: f64,
    /// The heads between which it runs. The lower is at least 0.
    pub head_range: [f64; 2],
    pub price: Vec<f64>,
}

pub enum Fall {
    Fixed(f64),
    /// From the reservoir's mean level to a level that depends on the river's flow.
    ToTailwater(Curve),
}

impl Plant {
    #[inline(always)]
    pub fn head<R: Real>(&self, start_level: R, end_level: R, river_flow: R) -> R {
        match &self.fall {
            Fall::Fixed(head) => river_flow.splat(head - self.head_loss),
            Fall::ToTailwater(curve) => {
                (start_level + end_level) * 0.5 - curve.value(river_flow) - self.head_loss
            }
        }
    }

    #[inline(always)]
    pub fn power<R: Real>(&self, cumecs: R, head: R) -> R {
        let power = (cumecs * self.coefficient * head).at_most(self.capacity);
        self.if_running(head, power)
    }

    /// `value` where the plant can run at `head`, and 0 elsewhere.
    #[inline(always)]
    pub fn if_running<R: Real>(&self, head: R, value: R) -> R {
        let ([low, high], zero) = (self.head_range, head.splat(0.0));
        head.if_less(head.splat(low), zero, head.splat(high).if_less(head, zero, value))
    }
}
