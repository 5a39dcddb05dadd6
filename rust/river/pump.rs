//! The head and power of a pump.

use super::number::Number;
use crate::lanes::Real;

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
