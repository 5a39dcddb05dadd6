//! The full record of one simulation.

use super::course::Course;
use super::limit::{Limit, SAFE_BREACH};
use super::quantity::Quantity;
use super::simulator::{Observer, Policy, Simulator};
use super::system::River;

#[derive(Clone)]
pub struct Violation {
    /// The limit's `id`.
    pub limit: usize,
    pub period: usize,
    /// Positive above a maximum and negative below a minimum, in the quantity's reported unit.
    pub excess: f64,
}

#[derive(Clone, Default)]
pub struct Trajectory {
    /// By reservoir: at the start, and after each period.
    pub storage: Vec<f64>,
    /// Local inflow and arrivals together.
    pub inflow: Vec<f64>,
    pub evaporation: Vec<f64>,
    pub spill: Vec<f64>,
    pub outflow: Vec<f64>,
    pub releases: Vec<f64>,
    /// By outlet; NaN without a plant or pump.
    pub head: Vec<f64>,
    /// By outlet; negative for a pump.
    pub power: Vec<f64>,
    pub terms: Vec<f64>,
    pub cost: f64,
    /// The breaches, each raised to the penalty's exponent, summed.
    pub raised_breaches: f64,
    /// The largest breach, in tolerances.
    pub worst_breach: f64,
    pub violations: Vec<Violation>,
}

struct Recorder<'a> {
    river: &'a River,
    record: Trajectory,
}

impl Trajectory {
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
        let (mut record, breaches) = (recorder.record, simulator.breaches);
        record.violations.sort_by_key(|violation| violation.period);
        Trajectory {
            cost: river.cost_of(&simulator.terms),
            raised_breaches: breaches.raised,
            worst_breach: if breaches.total.is_nan() { f64::INFINITY } else { breaches.worst },
            terms: simulator.terms,
            ..record
        }
    }

    /// Whether it keeps every limit with room left for rounding.
    pub fn is_safe(&self) -> bool {
        self.worst_breach <= SAFE_BREACH
    }

    /// The storage of reservoir `r` after `t` periods.
    pub fn storage_after(&self, river: &River, r: usize, t: usize) -> f64 {
        self.storage[r * (river.periods + 1) + t]
    }

    pub fn value(&self, river: &River, quantity: Quantity, t: usize) -> f64 {
        let at = |series: &[f64], index: usize| series[index * river.periods + t];
        match quantity {
            Quantity::Storage(r) => self.storage_after(river, r, t + 1),
            Quantity::Level(r) => river.reservoirs[r].level_at(self.storage_after(river, r, t + 1)),
            Quantity::Spill(r) => at(&self.spill, r),
            Quantity::Outflow(r) => at(&self.outflow, r),
            Quantity::Release(o) => at(&self.releases, o),
            Quantity::Power(o) => at(&self.power, o),
            Quantity::NetPower(g) => river.groups[g].iter().map(|&o| at(&self.power, o)).sum(),
        }
    }

    /// The quantity of `limit` in period `t`, less its baseline.
    pub fn limited(&self, river: &River, limit: &Limit, t: usize) -> f64 {
        let before = match t {
            0 => river.initial_basis(limit),
            _ => self.value(river, limit.basis(), t - 1),
        };
        self.value(river, limit.quantity, t) - limit.baseline_at(t, before, &river.volume_per_flow)
    }
}

impl Observer<f64> for Recorder<'_> {
    const RECORDS: bool = true;

    fn reservoir(&mut self, index: usize, inflow: &[f64], course: &Course<f64>) {
        let (record, periods) = (&mut self.record, self.river.periods);
        let (reservoir, row) =
            (&self.river.reservoirs[index], index * periods..(index + 1) * periods);
        record.storage[index * (periods + 1)..][..=periods].copy_from_slice(&course.storage);
        record.inflow[row.clone()].copy_from_slice(inflow);
        record.spill[row.clone()].copy_from_slice(&course.spill);
        record.outflow[row].copy_from_slice(&course.outflow);
        let length = reservoir.outlets.len() * periods;
        record.releases[reservoir.outlets.start * periods..][..length]
            .copy_from_slice(&course.releases[..length]);
        for t in 0..periods {
            record.evaporation[index * periods + t] = reservoir.loss(t, course.storage[t]);
        }
    }

    fn power(&mut self, outlet: usize, t: usize, head: f64, power: f64) {
        let place = outlet * self.river.periods + t;
        (self.record.head[place], self.record.power[place]) = (head, power);
    }

    fn limit(&mut self, limit: &Limit, values: &[f64]) {
        for ((period, band), &value) in limit.periods.clone().zip(&limit.bands).zip(values) {
            let excess = band.excess(value);
            if excess.is_nan() || band.breach(excess) > 1.0 {
                let excess = excess * self.river.reported_unit(limit.quantity, period);
                self.record.violations.push(Violation { limit: limit.id, period, excess });
            }
        }
    }
}
