//! What a program minimises, and how closely it follows the river.

use std::fmt::{Display, Formatter, Result};

/// What is minimised.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// The costs, within the limits.
    Cost,
    /// The breaches of the limits, each at its priority.
    Breaches,
}

/// How closely a program follows the corners and jumps of the physics.
#[derive(Clone, Copy)]
pub struct Approximation {
    /// Above 0, tables are rounded by this much. At 0, each stays on the reference's piece.
    pub rounding: f64,
    /// A plant counts as running if its head is within this share of its range, and pays for being
    /// outside in proportion to the distance. With infinity the ranges are ignored.
    pub head_window: f64,
    /// Whether a concave cost is replaced by its chord, and not by its tangent at the reference.
    pub chords: bool,
    /// At these jumps, counted in the order that they are met, the other branch is taken.
    pub flips: [Option<usize>; 3],
    /// Whether the rows of limits may be broken at a high price, so that there is a solution even
    /// on ill-chosen branches.
    pub elastic: bool,
    /// The rows of limits are tightened by this share of their usual size.
    pub margin: f64,
    /// Whether a table of limits is replaced by its hull, which allows more and has no branches.
    pub hulls: bool,
}

impl Display for Goal {
    fn fmt(&self, out: &mut Formatter) -> Result {
        out.write_str(match self {
            Goal::Cost => "Least cost",
            Goal::Breaches => "Least breach of the limits",
        })
    }
}

impl Display for Approximation {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let features = [
            (self.rounding > 0.0, "rounded tables"),
            (self.hulls, "hulls of rating curves"),
            (self.head_window > 0.001, "soft head ranges"),
            (self.chords, "chords of concave costs"),
            (self.flips[0].is_some(), "flipped branches"),
            (self.elastic, "elastic limits"),
            (self.margin > 0.0, "tightened limits"),
        ];
        let used: Vec<&str> = features.iter().filter(|f| f.0).map(|f| f.1).collect();
        out.write_str(&if used.is_empty() { "exact".to_owned() } else { used.join(", ") })
    }
}

impl Approximation {
    /// Whether the program's costs are the river's own near the reference.
    pub fn is_exact(&self) -> bool {
        self.rounding == 0.0
            && !self.hulls
            && !self.chords
            && self.head_window <= 0.001
            && self.flips[0].is_none()
    }
}
