//! Limits on expressions.

use std::ops::Range;
use std::sync::Arc;

use super::band::Band;
use super::curve::Curve;
use super::expression::Expression;
use super::quantity::Quantity;
use super::total::Total;
use crate::lanes::Real;

/// An expression, summed over each of some windows of periods, must lie within that window's band.
#[derive(Clone)]
pub struct Limit {
    /// Its place among the river's limits.
    pub id: usize,
    /// Its place in the list that the Python layer words its breaches from.
    pub source: usize,
    /// What a refusal calls it.
    pub name: Arc<str>,
    pub expression: Expression,
    /// For a limit on one flow: if there is one, the bands hold for that flow less this one.
    pub rating: Option<Rating>,
    pub windows: Windows,
    /// One for each window.
    pub bands: Vec<Band>,
    /// When the limits cannot all be kept, those of low priority are broken first.
    pub priority: i32,
    /// Whether it is a target for the end of the horizon.
    pub is_final: bool,
    /// Whether it is a plain limit of an outlet or a spillway, which repair never breaks.
    pub is_gate: bool,
}

#[derive(Clone)]
pub enum Windows {
    /// Each of these periods is a window by itself.
    EachPeriod(Range<usize>),
    Total(Total),
}

/// A flow that is a curve of a storage or level at the period's start, and at least 0.
#[derive(Clone)]
pub struct Rating {
    pub read_at: Quantity,
    pub curve: Curve,
}

impl Rating {
    pub fn of_storage(site: usize, curve: Curve) -> Rating {
        Rating { read_at: Quantity::Storage(site), curve: curve.at_least_zero() }
    }

    /// Two tables become one table of the storage, whose corners every reader then knows.
    pub fn of_level(site: usize, curve: Curve, level: Option<&Curve>) -> Rating {
        match level.and_then(|level| curve.of_curve(level)) {
            Some(composed) => Rating::of_storage(site, composed),
            None => Rating { read_at: Quantity::Level(site), curve: curve.at_least_zero() },
        }
    }

    /// The volume that it gives in a period that starts with the storage or level at `reading`.
    #[inline(always)]
    pub fn volume<R: Real>(&self, reading: R, volume_per_flow: f64) -> R {
        (self.curve.value(reading) * volume_per_flow).at_least(0.0)
    }
}

impl Limit {
    /// A limit of the lowest priority on one quantity, which no message will name.
    pub fn on(quantity: Quantity, periods: Range<usize>, bands: Vec<Band>) -> Limit {
        Limit::on_expression(Expression::of(quantity), periods, bands)
    }

    pub fn on_expression(expression: Expression, periods: Range<usize>, bands: Vec<Band>) -> Limit {
        Limit {
            id: 0,
            source: usize::MAX,
            name: Arc::default(),
            expression,
            rating: None,
            windows: Windows::EachPeriod(periods),
            bands,
            priority: 0,
            is_final: false,
            is_gate: false,
        }
    }

    /// The band of period `t` by itself. A total has none.
    #[inline(always)]
    pub fn band(&self, t: usize) -> Option<&Band> {
        match &self.windows {
            Windows::EachPeriod(periods) => self.bands.get(t.wrapping_sub(periods.start)),
            Windows::Total(_) => None,
        }
    }

    #[inline(always)]
    pub fn total(&self) -> Option<&Total> {
        match &self.windows {
            Windows::EachPeriod(_) => None,
            Windows::Total(total) => Some(total),
        }
    }

    /// The periods in which the expression counts.
    #[inline(always)]
    pub fn periods(&self) -> Range<usize> {
        match &self.windows {
            Windows::EachPeriod(periods) => periods.clone(),
            Windows::Total(total) => total.periods(),
        }
    }

    /// The last period of window `k`, in which a breach is reported.
    pub fn last_period_of(&self, k: usize) -> usize {
        match &self.windows {
            Windows::EachPeriod(periods) => periods.start + k,
            Windows::Total(total) => total.windows[k].end - 1,
        }
    }

    /// The quantity, if the limit gives it a range in each period that is known without a schedule.
    #[inline(always)]
    pub fn fixed(&self) -> Option<Quantity> {
        self.expression.single().filter(|_| self.rating.is_none() && self.total().is_none())
    }

    /// The quantity, if the limit is a ramp: one on that quantity's change from the period before.
    #[inline(always)]
    pub fn ramped(&self) -> Option<Quantity> {
        self.expression.change_of().filter(|_| self.total().is_none())
    }

    /// Whether it ties quantities or periods together in some other way than a ramp or a rating.
    pub fn is_sum_or_total(&self) -> bool {
        self.total().is_some() || (self.expression.single().is_none() && self.ramped().is_none())
    }

    /// Whether its values are reported as flows. Those of a total are volumes.
    #[inline(always)]
    pub fn is_flow(&self) -> bool {
        self.expression.is_flow() && self.total().is_none()
    }
}
