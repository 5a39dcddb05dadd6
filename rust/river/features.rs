//! What a river needs of a solver, and the refusal by one that lacks it.
//!
//! Each solver lists the features that it takes, as a constant beside its code. A new feature is in
//! no such list, so every solver refuses it until someone has taught it that feature.

use super::cost::Form;
use super::expression::Expression;
use super::quantity::Quantity;
use super::system::{Outlet, Reservoir, River};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Feature {
    SeveralStores,
    SeveralOutlets,
    Delay,
    Pump,
    Loss,
    /// An outlet that takes water out of a river which goes on to another site, or to another site.
    Diversion,
    RatingCurve,
    FreeSpillway,
    /// A plant's curve of its flow, or of its capacity.
    PlantCurve,
    /// A record on the change of a storage or level from the period before.
    StorageChange,
    /// A limit on the change of a flow.
    FlowChange,
    /// A cost of the change of a flow, of power or of a sum.
    CostOfChange,
    /// A record on the summed power of plants at which more water never does harm.
    WantedPower,
    /// A record on any other sum of quantities of one period.
    Sum,
    /// A value at the end of the horizon of a sum over its last periods.
    FinalSum,
    /// A limit on any other sum over several periods. No key gives one yet.
    LaggedSum,
    Total,
    /// A cost of the highest or lowest value.
    Extreme,
    /// Terms that are to be met in order.
    Priorities,
}

/// What a solver can take.
pub struct Takes {
    /// The solver's name, and what to use in its place.
    pub solver: &'static str,
    pub instead: &'static str,
    pub features: &'static [Feature],
}

impl River {
    /// Refuses priorities for a `task` that weighs all the terms at once.
    pub fn check_has_no_priorities(&self, task: &str) -> Result<(), String> {
        match self.priority_count() {
            1 => Ok(()),
            _ => Err(format!(
                "{task} cannot take this system: its terms have the key priority. Remove that key, and give them weights."
            )),
        }
    }
}

/// A feature that a river has, and the words that say where.
struct Need {
    feature: Feature,
    words: String,
}

impl Takes {
    /// The error says, by name, the first thing in `river` that the solver cannot take.
    pub fn check(&self, river: &River) -> Result<(), String> {
        match river.needs().into_iter().find(|need| !self.features.contains(&need.feature)) {
            Some(Need { words, .. }) => {
                Err(format!("{} cannot take this system: {words}. {}", self.solver, self.instead))
            }
            None => Ok(()),
        }
    }
}

impl River {
    fn needs(&self) -> Vec<Need> {
        let mut needs = Vec::new();
        let mut note = |feature: Feature, words: &dyn Fn() -> String| {
            if needs.iter().all(|need: &Need| need.feature != feature) {
                needs.push(Need { feature, words: words() });
            }
        };
        let stores = self.reservoirs.iter().filter(|site| site.has_free_storage()).count();
        if stores > 1 {
            note(Feature::SeveralStores, &|| format!("it has {stores} sites with storage"));
        }
        if self.priority_count() > 1 {
            note(Feature::Priorities, &|| "its terms have the key priority".to_owned());
        }
        for reservoir in &self.reservoirs {
            let Reservoir { name: site, outlets, routing, downstream, .. } = reservoir;
            if outlets.len() > 1 {
                note(Feature::SeveralOutlets, &|| format!("{site} has {} outlets", outlets.len()));
            }
            if downstream.is_some() && routing.shares != [(0, 1.0)] {
                note(Feature::Delay, &|| format!("{site} has a delay or routing"));
            }
            if reservoir.spillway.is_free() {
                note(Feature::FreeSpillway, &|| format!("{site} has a free spillway"));
            }
            for outlet @ Outlet { name, .. } in self.outlets_of(reservoir) {
                if outlet.plant.as_ref().is_some_and(|plant| plant.has_curves()) {
                    note(Feature::PlantCurve, &|| {
                        format!("{site} has a plant with a curve at {name}")
                    });
                }
                if outlet.pump.is_some() {
                    note(Feature::Pump, &|| format!("{site} has a pump at {name}"));
                }
                if outlet.returned < 1.0 {
                    note(Feature::Loss, &|| format!("{site} has a loss at {name}"));
                }
                if outlet.feeds().is_some() || (!outlet.to_river() && downstream.is_some()) {
                    let words = || format!("{site} diverts water from the river through {name}");
                    note(Feature::Diversion, &words);
                }
            }
        }
        for limit in self.limits() {
            let rating = limit.rating.as_ref().map(|_| Feature::RatingCurve);
            let total = limit.total().map(|_| Feature::Total);
            let expression = self.feature_of(&limit.expression, limit.is_final);
            for feature in [rating, total, expression].into_iter().flatten() {
                note(feature, &|| format!("it has {}", limit.name));
            }
        }
        for cost in self.records.costs() {
            let form = match cost.form {
                Form::Linear | Form::Distance(_) => None,
                Form::Extreme(_) => Some(Feature::Extreme),
            };
            let expression = match self.feature_of(&cost.expression, cost.is_final) {
                Some(Feature::FlowChange | Feature::LaggedSum) => Some(Feature::CostOfChange),
                other => other,
            };
            for feature in [form, expression].into_iter().flatten() {
                note(feature, &|| format!("it has the term {}", cost.name));
            }
        }
        needs
    }

    /// `None` for one quantity alone, which every solver takes.
    fn feature_of(&self, expression: &Expression, is_final: bool) -> Option<Feature> {
        if expression.single().is_some() {
            return None;
        }
        let is_wanted_power = |quantity: Quantity| {
            matches!(quantity, Quantity::Power(outlet)
                if (0..self.periods).all(|t| self.surely_harmless(outlet, t) == f64::INFINITY))
        };
        Some(match expression.change_of() {
            Some(quantity) if quantity.is_stored() => Feature::StorageChange,
            Some(_) => Feature::FlowChange,
            None if expression.longest_lag() > 0 && is_final => Feature::FinalSum,
            None if expression.longest_lag() > 0 => Feature::LaggedSum,
            None if expression.parts().iter().all(|part| is_wanted_power(part.quantity)) => {
                Feature::WantedPower
            }
            None => Feature::Sum,
        })
    }
}
