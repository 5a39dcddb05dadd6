//! What any feasible schedule can reach, by passing ranges down the river and along time.

use super::system::{Destination, River};

pub struct Reach {
    /// The least and most storage of each reservoir, at the start and after each period.
    pub storage: Vec<[f64; 2]>,
    /// The least and most river outflow of each reservoir.
    pub outflow: Vec<[f64; 2]>,
    /// The most that each outlet can release. Always finite.
    pub release: Vec<f64>,
}

/// `range` cut down to `within`. Where they do not meet no schedule exists, and any answer is true.
fn narrowed(range: [f64; 2], within: [f64; 2]) -> [f64; 2] {
    let low = range[0].max(within[0]).min(range[1]);
    [low, range[1].min(within[1]).max(low)]
}

impl Reach {
    pub fn of(river: &River) -> Reach {
        let periods = river.periods;
        let local = river.reservoirs.iter().flat_map(|reservoir| &reservoir.inflow);
        let mut inflows: Vec<[f64; 2]> = local.map(|&inflow| [inflow; 2]).collect();
        let mut reach = Reach {
            storage: vec![[0.0; 2]; river.reservoirs.len() * (periods + 1)],
            outflow: vec![[0.0; 2]; river.reservoirs.len() * periods],
            release: vec![0.0; river.outlets.len() * periods],
        };
        for &r in &river.order {
            let reservoir = &river.reservoirs[r];
            let storage = &mut reach.storage[r * (periods + 1)..][..periods + 1];
            let mut gains = inflows[r * periods..][..periods].to_vec();
            let change = |t: usize, gain: [f64; 2]| {
                let leaving = river.leaving_range(reservoir, t);
                [gain[0] - leaving[1], gain[1] - leaving[0]]
            };
            storage[0] = [reservoir.initial; 2];
            for t in 0..periods {
                let loss = reservoir.loss_range(t, storage[t]);
                gains[t] = [gains[t][0] - loss[1], gains[t][1] - loss[0]];
                let [fall, rise] = change(t, gains[t]);
                let from_before = [storage[t][0] + fall, storage[t][1] + rise];
                storage[t + 1] = narrowed(reservoir.storage_range(t), from_before);
            }
            for t in (1..periods).rev() {
                let [fall, rise] = change(t, gains[t]);
                storage[t] =
                    narrowed(storage[t], [storage[t + 1][0] - rise, storage[t + 1][1] - fall]);
            }

            for t in 0..periods {
                let least = storage[t][0] + gains[t][0] - storage[t + 1][1];
                let most = storage[t][1] + gains[t][1] - storage[t + 1][0];
                let diverted = river.outlet_range(reservoir, t, false);
                let allowed = river.river_range(reservoir, t);
                let outflow = narrowed(allowed, [least - diverted[1], most - diverted[0]]);
                reach.outflow[r * periods + t] = outflow;
                let mut arrive = |place: usize, [low, high]: [f64; 2]| {
                    inflows[place] = [inflows[place][0] + low, inflows[place][1] + high];
                };
                if let Some(next) = reservoir.downstream.filter(|_| t + reservoir.delay < periods) {
                    arrive(next * periods + t + reservoir.delay, outflow);
                }
                for o in reservoir.outlets.clone() {
                    let outlet = &river.outlets[o];
                    let top = if outlet.to_river() { outflow[1] } else { most - allowed[0] };
                    let release =
                        narrowed([outlet.release.min[t], outlet.release.max[t]], [0.0, top]);
                    reach.release[o * periods + t] = release[1];
                    if let Destination::Reservoir(next) = outlet.to {
                        arrive(next * periods + t, release);
                    }
                }
            }
        }
        reach
    }
}
