//! The physics at a point and its slopes there, for linear programs.

use super::plant::Fall;
use super::system::River;

#[derive(Default)]
pub struct Slopes {
    /// By reservoir and period: evaporation, and its slope in the first storage.
    pub loss: Vec<f64>,
    pub loss_per_storage: Vec<f64>,
    /// By outlet and period: the head, and its slopes in the first and last storage and in the
    /// river outflow. All 0 without a plant.
    pub head: Vec<f64>,
    pub head_per_start: Vec<f64>,
    pub head_per_end: Vec<f64>,
    pub head_per_outflow: Vec<f64>,
    /// By outlet and period: megawatts from a unit of volume under a unit of head.
    pub productivity: Vec<f64>,
}

impl Slopes {
    /// Tables are smoothed over `radius`, which is laid out as `storage` is, so that a bend just
    /// beside the point is not missed.
    pub fn at(river: &River, storage: &[f64], outflow: &[f64], radius: &[f64]) -> Slopes {
        let (periods, mut slopes) = (river.periods, Slopes::default());
        for (r, reservoir) in river.reservoirs.iter().enumerate() {
            let (storage, radius) = (&storage[r * (periods + 1)..], &radius[r * (periods + 1)..]);
            for t in 0..periods {
                let slope =
                    reservoir.evaporation.as_ref().map(|e| e.area.slope(storage[t]) * e.depth[t]);
                slopes.loss.push(reservoir.loss(t, storage[t]));
                slopes.loss_per_storage.push(slope.unwrap_or(0.0));
            }
            for outlet in river.outlets_of(reservoir) {
                for t in 0..periods {
                    let (to_flow, mut values) = (river.flow_per_volume[t], [0.0; 5]);
                    let flow = outflow[r * periods + t] * to_flow;
                    if let Some(plant) = &outlet.plant {
                        let [start, end] = [t, t + 1].map(|k| reservoir.level_at(storage[k]));
                        values[0] = plant.head(start, end, flow);
                        if let (Fall::ToTailwater(tailwater), Some(level)) =
                            (&plant.fall, &reservoir.level)
                        {
                            values[1] = 0.5 * level.smoothed_slope(storage[t], radius[t]);
                            values[2] = 0.5 * level.smoothed_slope(storage[t + 1], radius[t + 1]);
                            let around = radius[t].max(radius[t + 1]) * to_flow;
                            values[3] = -tailwater.smoothed_slope(flow, around.min(flow)) * to_flow;
                        }
                        values[4] = plant.coefficient * river.cumecs_per_volume[t];
                    }
                    slopes.head.push(values[0]);
                    slopes.head_per_start.push(values[1]);
                    slopes.head_per_end.push(values[2]);
                    slopes.head_per_outflow.push(values[3]);
                    slopes.productivity.push(values[4]);
                }
            }
        }
        slopes
    }
}
