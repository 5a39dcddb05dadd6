//! The nonlinear parts of a program. Each calls the river's own formulas.

use super::dual::Dual;
use crate::river::cost::Shape;
use crate::river::curve::Curve;
use crate::river::number::Number;
use crate::river::plant::{Plant, PlantInPeriod};
use crate::river::pump::Pump;
use crate::river::system::Reservoir;

pub const MOST_ARGUMENTS: usize = 4;

#[derive(Clone, Copy)]
pub enum Formula<'a> {
    /// Of one variable.
    Curve(&'a Curve),
    /// Of a distance.
    Shape(&'a Shape),
    /// Of the first storage, the last storage, the river outflow and, with a curve of head loss, the release.
    Head(Station<'a>),
    /// Of the release.
    UsefulFlow(Station<'a>),
    /// Of the same four as the head: the power before the caps and the head range are applied.
    Power(Station<'a>),
    /// Of the first and last storage of the reservoir pumped from, then of the one pumped to.
    Lift(&'a Pump, [&'a Reservoir; 2]),
    /// Of the head and the release, given the m3/s in a unit of volume.
    Pumping(&'a Pump, f64),
    /// Of the head and the useful flow, given the megawatts from a unit of each. It stands in for `Power`
    /// where a table must be held to one piece.
    Generating(&'a Plant, f64),
}

/// A plant at its reservoir, in period `t`.
#[derive(Clone, Copy)]
pub struct Station<'a> {
    pub reservoir: &'a Reservoir,
    pub plant: PlantInPeriod<'a>,
    pub t: usize,
}

/// A value, and its derivatives in the arguments.
#[derive(Default)]
pub struct Derivatives {
    pub value: f64,
    pub slopes: [f64; MOST_ARGUMENTS],
    pub curvatures: [[f64; MOST_ARGUMENTS]; MOST_ARGUMENTS],
}

impl Station<'_> {
    #[inline(always)]
    fn head<N: Number>(&self, x: &[N]) -> N {
        let levels = [self.reservoir.level_at(x[0]), self.reservoir.level_at(x[1])];
        self.plant.head(levels, x[2], x[3])
    }
}

impl Formula<'_> {
    pub fn arity(&self) -> usize {
        match self {
            Formula::Curve(_) | Formula::Shape(_) | Formula::UsefulFlow(_) => 1,
            Formula::Pumping(..) | Formula::Generating(..) => 2,
            Formula::Head(station) if station.plant.plant.head_loss.is_none() => 3,
            Formula::Head(_) | Formula::Power(_) | Formula::Lift(..) => 4,
        }
    }

    /// Whether the second derivative in arguments `i <= j` can be other than 0.
    pub fn couples(&self, i: usize, j: usize) -> bool {
        let is_product =
            matches!(self, Formula::Power(_) | Formula::Pumping(..) | Formula::Generating(..));
        i == j || (is_product && j + 1 == self.arity())
    }

    #[inline(always)]
    pub fn of<N: Number>(&self, x: &[N]) -> N {
        match self {
            Formula::Curve(curve) => x[0].on(curve),
            Formula::Shape(shape) => shape.of(x[0]),
            Formula::Head(station) => station.head(x),
            Formula::UsefulFlow(station) => station.plant.useful_flow(x[0]),
            Formula::Power(station) => station.plant.raw_power(x[3], station.head(x)),
            Formula::Lift(pump, [from, to]) => pump.head(
                [from.level_at(x[0]), from.level_at(x[1])],
                [to.level_at(x[2]), to.level_at(x[3])],
            ),
            Formula::Pumping(pump, cumecs) => pump.raw_power(x[1] * *cumecs, x[0]),
            Formula::Generating(plant, per_unit) => x[1] * *per_unit * plant.useful_head(x[0]),
        }
    }

    /// At the arguments `units[k] * x[k]`, with the derivatives taken in `x`.
    pub fn derivatives(&self, x: &[f64], units: &[f64], rounding: f64) -> Derivatives {
        match self.arity() {
            1 => self.in_variables::<1>(x, units, rounding),
            _ => self.in_variables::<MOST_ARGUMENTS>(x, units, rounding),
        }
    }

    #[inline(always)]
    fn in_variables<const N: usize>(&self, x: &[f64], units: &[f64], rounding: f64) -> Derivatives {
        let mut arguments = [Dual::<N>::variable(0, x[0], units[0], rounding); N];
        for k in 1..N {
            arguments[k] = Dual::variable(k, x[k], units[k], rounding);
        }
        let y = self.of(&arguments);
        let mut derivatives = Derivatives { value: y.value, ..Default::default() };
        derivatives.slopes[..N].copy_from_slice(&y.slopes);
        for i in 0..N {
            derivatives.curvatures[i][..N].copy_from_slice(&y.curvatures[i]);
        }
        derivatives
    }
}
