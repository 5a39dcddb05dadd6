//! The filter of Fletcher and Leyffer: a step must improve on each recent point, either in the
//! residuals of the rows or in the cost with its barrier.

use super::settings::FILTER_LENGTH;

#[derive(Clone, Copy)]
pub struct Merit {
    /// The sum of the rows' residuals.
    pub residual: f64,
    pub cost: f64,
    /// The sum of the logarithms of the distances from the bounds, less that at the start.
    pub logs: f64,
}

#[derive(Default)]
pub struct Filter {
    points: Vec<Merit>,
    /// The barrier's weight, which changes from step to step. Points are compared at the latest.
    weight: f64,
    /// Costs this close cannot be told apart.
    noise: f64,
}

impl Filter {
    /// Adds the point that a step starts from, and forgets those that it does not improve on.
    pub fn start_from(&mut self, point: Merit, weight: f64, noise: f64) {
        (self.weight, self.noise) = (weight, noise);
        let recent = self.points.iter().rev().take(FILTER_LENGTH - 1).rev();
        self.points = recent.copied().filter(|old| self.improves(&point, old)).collect();
        self.points.push(point);
    }

    pub fn accepts(&self, trial: &Merit) -> bool {
        self.points.iter().all(|old| self.improves(trial, old))
    }

    fn improves(&self, new: &Merit, old: &Merit) -> bool {
        let change = new.cost - old.cost - self.weight * (new.logs - old.logs);
        change.is_finite() && (new.residual < (1.0 - 1e-5) * old.residual || change < self.noise)
    }
}
