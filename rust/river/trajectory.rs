//! The full record of one simulation.

use super::limits::outside;
use super::simulator::{Course, Observer, Policy, Simulator};
use super::system::{Limit, River};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Quantity {
    Storage,
    Ending,
    Outflow,
    Release,
    Spill,
    FirmPower,
}

pub struct Violation {
    pub quantity: Quantity,
    /// The outlet for a release, else the reservoir.
    pub index: usize,
    pub period: usize,
    /// Positive above a maximum and negative below a minimum; a volume, a flow or megawatts.
    pub excess: f64,
}

#[derive(Default)]
pub struct Trajectory {
    pub storage: Vec<f64>,
    /// Local inflow and arrivals together.
    pub inflow: Vec<f64>,
    pub evaporation: Vec<f64>,
    pub spill: Vec<f64>,
    pub outflow: Vec<f64>,
    pub releases: Vec<f64>,
    pub head: Vec<f64>,
    pub power: Vec<f64>,
    pub terms: Vec<f64>,
    pub cost: f64,
    /// The breaches, each raised to the penalty's exponent, summed.
    pub raised_breaches: f64,
    pub violations: Vec<Violation>,
}

struct Recorder<'a> {
    river: &'a River,
    record: Trajectory,
}

impl Trajectory {
    fn note(
        &mut self,
        quantity: Quantity,
        index: usize,
        period: usize,
        excess: f64,
        tolerance: f64,
    ) {
        if excess.is_nan() || excess.abs() > tolerance {
            self.violations.push(Violation { quantity, index, period, excess });
        }
    }

    pub fn of(river: &River, policy: &mut impl Policy<f64>, penalty_exponent: f64) -> Trajectory {
        let by_reservoir = || vec![0.0; river.reservoirs.len() * river.periods];
        let by_outlet = |value: f64| vec![value; river.outlets.len() * river.periods];
        let record = Trajectory {
            storage: vec![0.0; river.reservoirs.len() * (river.periods + 1)],
            inflow: by_reservoir(),
            evaporation: by_reservoir(),
            spill: by_reservoir(),
            outflow: by_reservoir(),
            releases: by_outlet(0.0),
            head: by_outlet(f64::NAN),
            power: by_outlet(0.0),
            ..Default::default()
        };
        let mut recorder = Recorder { river, record };
        let mut simulator = Simulator::new(river, 0.0, penalty_exponent);
        simulator.run(river, policy, &mut recorder);
        let mut record = recorder.record;
        if let Some(firm) = &river.firm_power {
            for (t, &power) in simulator.total_power.iter().enumerate() {
                record.note(Quantity::FirmPower, 0, t, beyond(power, firm, t), firm.tolerance);
            }
        }
        record.violations.sort_by_key(|violation| violation.period);
        (record.cost, record.raised_breaches) = (simulator.cost(river), simulator.breaches.raised);
        Trajectory { terms: simulator.terms, ..record }
    }
}

fn beyond(value: f64, limit: &Limit, t: usize) -> f64 {
    outside(value, limit.min[t], limit.max[t])
}

impl Observer<f64> for Recorder<'_> {
    fn reservoir(&mut self, index: usize, inflow: &[f64], course: &Course<f64>) {
        let (river, record, periods) = (self.river, &mut self.record, self.river.periods);
        let (reservoir, row) = (&river.reservoirs[index], index * periods..(index + 1) * periods);
        let storage = &reservoir.storage;
        record.storage[index * (periods + 1)..][..=periods].copy_from_slice(&course.storage);
        record.inflow[row.clone()].copy_from_slice(inflow);
        record.spill[row.clone()].copy_from_slice(&course.spill);
        record.outflow[row].copy_from_slice(&course.outflow);
        for (t, &flow) in river.flow_per_volume.iter().enumerate() {
            record.evaporation[index * periods + t] = reservoir.loss(t, course.storage[t]);
            record.note(
                Quantity::Storage,
                index,
                t,
                beyond(course.storage[t + 1], storage, t),
                storage.tolerance,
            );
            if let Some(limit) = &reservoir.outflow {
                record.note(
                    Quantity::Outflow,
                    index,
                    t,
                    beyond(course.outflow[t], limit, t) * flow,
                    limit.tolerance,
                );
            }
            let (most, tolerance) = reservoir.spill_limit();
            record.note(
                Quantity::Spill,
                index,
                t,
                outside(course.spill[t], 0.0, most) * flow,
                tolerance,
            );
            for (k, o) in reservoir.outlets.clone().enumerate() {
                let (release, limit) =
                    (course.releases[k * periods + t], &river.outlets[o].release);
                record.releases[o * periods + t] = release;
                record.note(
                    Quantity::Release,
                    o,
                    t,
                    beyond(release, limit, t) * flow,
                    limit.tolerance,
                );
            }
        }
        let missed = outside(course.storage[periods], reservoir.ending[0], reservoir.ending[1]);
        record.note(Quantity::Ending, index, periods - 1, missed, storage.tolerance);
    }

    fn plant(&mut self, outlet: usize, t: usize, head: f64, power: f64) {
        let place = outlet * self.river.periods + t;
        (self.record.head[place], self.record.power[place]) = (head, power);
    }
}
