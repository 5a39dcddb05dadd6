//! What a limit or a cost is on: a weighted sum of quantities, each from some periods before.
//!
//! ```text
//! value(t) = sum over the parts of  weight x quantity(t - lag)
//! ```
//!
//! | Expression | Its parts |
//! | --- | --- |
//! | a storage, a release, ... | that quantity alone |
//! | net power | the power of each plant and pump |
//! | a ramp | the quantity, less the same with a lag of 1 |
//! | a fixed split | one flow, less a multiple of another |
//! | a final storage with the water on its way | the storage, and the last outflows above it |

use super::quantity::Quantity;

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Part {
    pub quantity: Quantity,
    pub weight: f64,
    /// The quantity is that of so many periods before.
    pub lag: usize,
}

/// What one part adds to an expression in some period: `factor` times `quantity` in period `t`.
#[derive(Clone, Copy)]
pub struct Addend {
    pub quantity: Quantity,
    pub t: usize,
    pub factor: f64,
}

#[derive(Clone)]
pub struct Expression {
    parts: Vec<Part>,
    single: Option<Quantity>,
    is_flow: bool,
    /// For each of the first periods: what the parts add that reach back before the start.
    pub before_start: Vec<f64>,
}

impl Expression {
    /// No two of the `parts` may have the same quantity and lag.
    pub fn new(parts: Vec<Part>) -> Expression {
        let single = match parts[..] {
            [Part { quantity, weight: 1.0, lag: 0 }] => Some(quantity),
            _ => None,
        };
        let is_flow = parts.iter().all(|part| part.quantity.is_flow());
        Expression { parts, single, is_flow, before_start: Vec::new() }
    }

    pub fn of(quantity: Quantity) -> Expression {
        Expression::new(vec![Part { quantity, weight: 1.0, lag: 0 }])
    }

    #[inline(always)]
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// The quantity, if the expression is just that. Most are, and readers have a fast path for them.
    #[inline(always)]
    pub fn single(&self) -> Option<Quantity> {
        self.single
    }

    /// The quantity, if the expression is its change from the period before.
    #[inline(always)]
    pub fn change_of(&self) -> Option<Quantity> {
        match self.parts[..] {
            [
                Part { quantity, weight: 1.0, lag: 0 },
                Part { quantity: earlier, weight: -1.0, lag: 1 },
            ] if quantity == earlier => Some(quantity),
            _ => None,
        }
    }

    /// Whether it is counted as a volume per period and reported as a flow.
    #[inline(always)]
    pub fn is_flow(&self) -> bool {
        self.is_flow
    }

    pub fn longest_lag(&self) -> usize {
        self.parts.iter().map(|part| part.lag).max().unwrap_or(0)
    }

    /// What the part's quantity is multiplied by in period `t`, which is at least its lag. Flows
    /// are compared as flows, so the volume of an earlier period is stretched to this one's length.
    #[inline(always)]
    pub fn factor(&self, part: &Part, t: usize, volume_per_flow: &[f64]) -> f64 {
        if self.is_flow && part.lag > 0 {
            part.weight * (volume_per_flow[t] / volume_per_flow[t - part.lag])
        } else {
            part.weight
        }
    }

    /// The value in period `t` is the sum of these and of [`Self::before_start`].
    pub fn addends(&self, t: usize, volume_per_flow: &[f64]) -> impl Iterator<Item = Addend> {
        self.parts.iter().filter(move |part| part.lag <= t).map(move |part| Addend {
            quantity: part.quantity,
            t: t - part.lag,
            factor: self.factor(part, t, volume_per_flow),
        })
    }

    /// What the parts that reach back before the start add in period `t`.
    #[inline(always)]
    pub fn before_start(&self, t: usize) -> f64 {
        self.before_start.get(t).copied().unwrap_or(0.0)
    }

    /// See [`Quantity::shifted`].
    pub fn shifted(&self, sites: usize, outlets: usize) -> Expression {
        let shift = |part: &Part| Part { quantity: part.quantity.shifted(sites, outlets), ..*part };
        let parts = self.parts.iter().map(shift).collect();
        Expression { before_start: self.before_start.clone(), ..Expression::new(parts) }
    }
}
