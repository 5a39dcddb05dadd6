//! The edges of a plant's head range, where its power drops to nothing.
//!
//! A plant runs up to a tolerance beyond each edge. Optimisers keep further in, so that rounding
//! cannot stop it, and the bound looks further out, as far as the other tolerances could move a head.

use super::band::{SAFE_BREACH, TOLERANCE};
use super::interval::Interval;
use super::quantity::Quantity;
use super::reachable::ReachableRanges;
use super::system::River;

impl River {
    /// How far the level of reservoir `r` can move if every flow is out by `share` of itself.
    fn level_drift(&self, r: usize, share: f64) -> f64 {
        let reservoir = &self.reservoirs[r];
        let fullest = reservoir.capacity[0].min(reservoir.water);
        let states = [reservoir.initial, reservoir.floor[0], fullest];
        let slopes = reservoir.level.iter().flat_map(|curve| states.map(|s| curve.slope(s).abs()));
        share * reservoir.water * slopes.fold(0.0, f64::max)
    }

    /// How far optimisers keep from an edge at `head`: enough to round every flow to 10 digits.
    pub fn head_margin(&self, r: usize, head: f64) -> f64 {
        SAFE_BREACH * TOLERANCE * head.abs() + self.level_drift(r, 1e-9)
    }

    /// How far a schedule that uses the tolerances of the limits can move the head at outlet `o`.
    pub fn head_slack(&self, o: usize, head: f64) -> f64 {
        match self.head_varies(o) {
            true => {
                3.0 * (TOLERANCE * head.abs()
                    + self.level_drift(self.outlets[o].reservoir, TOLERANCE))
            }
            false => 0.0,
        }
    }

    /// The margin at the `edge` of the range of outlet `o` that lies `inward` (1 or -1) of it.
    fn margin_at(&self, reachable: &ReachableRanges, o: usize, edge: f64, inward: f64) -> f64 {
        if edge == 0.0 || edge.is_infinite() {
            return 0.0;
        }
        let usual = self.head_margin(self.outlets[o].reservoir, edge);
        // Where the best head lies on the edge, as at full pool, the margin must leave it inside.
        let depths = (0..self.periods).map(|t| {
            let [a, b] = reachable.head(self, o, t).ends().map(|head| inward * (head - edge));
            a.max(b)
        });
        depths.filter(|&depth| depth > 0.0).fold(usual, |margin, depth| margin.min(0.5 * depth))
    }

    /// The river as optimisers see it, with each head range a little narrower. `None` if no plant
    /// has such a range.
    pub fn with_head_margins(&self, reachable: &ReachableRanges) -> Option<River> {
        let mut river = None;
        for o in (0..self.outlets.len()).filter(|&o| self.head_varies(o)) {
            let Some(plant) = &self.outlets[o].plant else { continue };
            let Interval { low, high } = plant.head_range;
            if low <= 0.0 && high.is_infinite() {
                continue;
            }
            // Under a limit on power, a plant must never be taken to stand while it runs.
            if (0..self.periods).any(|t| self.more_can_break_a_limit(Quantity::Power(o), t)) {
                continue;
            }
            let margin =
                |edge, inward| self.margin_at(reachable, o, edge, inward).min(0.25 * (high - low));
            let narrower = Interval::new(low + margin(low, 1.0), high - margin(high, -1.0));
            if let Some(plant) = &mut river.get_or_insert_with(|| self.clone()).outlets[o].plant {
                plant.head_range = narrower;
            }
        }
        river
    }
}
