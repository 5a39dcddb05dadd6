//! Limits on quantities, and the sums of how far they are broken.

use std::ops::Range;

use super::curve::Curve;
use super::quantity::Quantity;
use crate::lanes::Real;

/// The breach that is let pass, as a share of the bound or of the quantity's usual size.
pub const TOLERANCE: f64 = 1e-7;
/// Optimisers use only this part of the tolerance, so that a result survives rounding.
pub const SAFE_BREACH: f64 = 0.5;

/// The quantity, less its baseline, must lie within a band in each of `periods`.
#[derive(Clone)]
pub struct Limit {
    /// Its place in the list that the Python layer names it from.
    pub id: usize,
    pub quantity: Quantity,
    pub baseline: Baseline,
    pub periods: Range<usize>,
    /// One for each of `periods`.
    pub bands: Vec<Band>,
    /// When the limits cannot all be kept, those of low priority are broken first.
    pub priority: i32,
    /// Whether it is a target for the end of the horizon.
    pub is_final: bool,
    /// Whether it is a plain limit of an outlet or a spillway, which repair never breaks.
    pub is_gate: bool,
}

#[derive(Clone)]
pub enum Baseline {
    Zero,
    /// The quantity's value in the period before. For a flow, this number is the flow before the
    /// first period.
    Previous(f64),
    /// A flow that is a curve of a storage or level at the period's start, and at least 0.
    Curve(Quantity, Curve),
}

impl Baseline {
    pub fn of_storage(site: usize, curve: Curve) -> Baseline {
        Baseline::Curve(Quantity::Storage(site), curve.at_least_zero())
    }

    /// Two tables become one table of the storage, whose corners every reader then knows.
    pub fn of_level(site: usize, curve: Curve, level: Option<&Curve>) -> Baseline {
        match level.and_then(|level| curve.of_curve(level)) {
            Some(composed) => Baseline::of_storage(site, composed),
            None => Baseline::Curve(Quantity::Level(site), curve.at_least_zero()),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Band {
    pub min: f64,
    pub max: f64,
    /// One over the tolerance: of the minimum, as a negative number, and of the maximum.
    per_tolerance: [f64; 2],
}

impl Band {
    /// Its tolerances are those for a usual size of 1.
    pub fn new(min: f64, max: f64) -> Band {
        Band { min, max, per_tolerance: [0.0; 2] }.sized(1.0)
    }

    /// Each side has a tolerance of its own, so that a huge maximum cannot loosen a minimum.
    pub fn sized(self, usual_size: f64) -> Band {
        let Band { min, max, .. } = self;
        let size = |bound: f64| if bound.is_finite() { bound.abs() } else { 0.0 };
        let [below, above] = [min, max].map(|b| TOLERANCE * size(b).max(usual_size));
        Band { min, max, per_tolerance: [-1.0 / below, 1.0 / above] }
    }

    /// The band that allows only `value`, to within `tolerance`.
    pub fn exactly(value: f64, tolerance: f64) -> Band {
        Band { min: value, max: value, per_tolerance: [-1.0 / tolerance, 1.0 / tolerance] }
    }

    /// Another band with the same tolerances.
    pub fn with_ends(self, [min, max]: [f64; 2]) -> Band {
        Band { min, max, ..self }
    }

    pub fn tolerance_of_min(&self) -> f64 {
        -1.0 / self.per_tolerance[0]
    }

    /// How far `value` lies above the band or, as a negative number, below it. A NaN comes through.
    #[inline(always)]
    pub fn excess<R: Real>(&self, value: R) -> R {
        value - value.at_least(self.min).at_most(self.max)
    }

    /// The size of `excess` in tolerances.
    #[inline(always)]
    pub fn breach<R: Real>(&self, excess: R) -> R {
        (excess * self.per_tolerance[0]).max(excess * self.per_tolerance[1])
    }

    /// The band widened to hold `value`, with a little room to spare.
    pub fn widened_to(self, value: f64) -> Band {
        let room = Band { min: value, max: value, ..self }.loosened(1e-4);
        Band {
            min: if value < self.min { room.min } else { self.min },
            max: if value > self.max { room.max } else { self.max },
            ..self
        }
    }

    /// The band with each side moved out by `tolerances` of its own.
    pub fn loosened(self, tolerances: f64) -> Band {
        let [below, above] = self.per_tolerance.map(|per| tolerances / per);
        Band { min: self.min + below, max: self.max + above, ..self }
    }
}

impl Limit {
    #[inline(always)]
    pub fn band(&self, t: usize) -> Option<&Band> {
        self.bands.get(t.wrapping_sub(self.periods.start))
    }

    /// Whether its bounds are known without a schedule.
    #[inline(always)]
    pub fn is_fixed(&self) -> bool {
        matches!(self.baseline, Baseline::Zero)
    }

    /// The quantity that the baseline is worked out from, at its value before the period.
    #[inline(always)]
    pub fn basis(&self) -> Quantity {
        match self.baseline {
            Baseline::Curve(state, _) => state,
            _ => self.quantity,
        }
    }

    /// The quantity, and the state that a curve is read at.
    pub fn quantities_mut(&mut self) -> impl Iterator<Item = &mut Quantity> {
        let state =
            if let Baseline::Curve(state, _) = &mut self.baseline { Some(state) } else { None };
        state.into_iter().chain([&mut self.quantity])
    }

    /// The baseline in period `t`, given the value of [`Self::basis`] before that period.
    #[inline(always)]
    pub fn baseline_at<R: Real>(&self, t: usize, basis: R, volume_per_flow: &[f64]) -> R {
        match &self.baseline {
            Baseline::Zero => basis.splat(0.0),
            Baseline::Previous(_) if self.quantity.is_flow() => {
                basis * (volume_per_flow[t] / volume_per_flow[t.saturating_sub(1)])
            }
            Baseline::Previous(_) => basis,
            Baseline::Curve(_, curve) => (curve.value(basis) * volume_per_flow[t]).at_least(0.0),
        }
    }
}

/// Which of the sums in [`Breaches`] are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Tally {
    Sizes,
    Raised,
    Both,
}

#[derive(Clone, Copy)]
pub struct Breaches<R> {
    /// The sum of the breaches, each in tolerances of its limit.
    pub total: R,
    /// The largest breach, in tolerances. A schedule is feasible up to 1.
    pub worst: R,
    /// The sum of the breaches, each in its reported unit and raised to the penalty's exponent.
    pub raised: R,
}

impl<R: Real> Breaches<R> {
    #[inline(always)]
    pub fn none(zero: R) -> Self {
        Breaches { total: zero, worst: zero, raised: zero }
    }

    /// Adds the breaches of `bands` by `values`. `units` turn a flow into its reported unit.
    #[inline(always)]
    pub fn add(
        &mut self,
        tally: Tally,
        bands: &[Band],
        values: &[R],
        units: Option<&[f64]>,
        exponent: f64,
    ) {
        let (zero, count) = (self.total.splat(0.0), bands.len());
        let values = &values[..count];
        if tally != Tally::Raised {
            let (mut total, mut worst) = (zero, zero);
            for k in 0..count {
                let breach = bands[k].breach(bands[k].excess(values[k]));
                (total, worst) = (total + breach, worst.max(breach));
            }
            (self.total, self.worst) = (self.total + total, self.worst.max(worst));
        }
        if tally != Tally::Sizes {
            let mut raised = zero;
            if exponent == 2.0 && units.is_none() {
                for k in 0..count {
                    raised = raised + bands[k].excess(values[k]).raised(2.0);
                }
            } else {
                for k in 0..count {
                    let unit = units.map_or(1.0, |units| units[k]);
                    raised = raised + (bands[k].excess(values[k]) * unit).abs().raised(exponent);
                }
            }
            self.raised = self.raised + raised;
        }
    }

    /// 0 for a schedule that keeps well within the tolerances, else the summed breaches as shares
    /// of their limits' sizes.
    #[inline(always)]
    pub fn violation(&self) -> R {
        let zero = self.total.splat(0.0);
        (self.worst + self.total * 0.0).if_less(zero + SAFE_BREACH, zero, self.total * TOLERANCE)
    }
}
