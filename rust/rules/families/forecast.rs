//! In every period, plan ahead on an ensemble of past years, and wish for the plan's first period.
//! A period's signals are the standardised anomalies of its log inflows, one for each site.

use super::{Checked, Tables};
use crate::program::interior::InteriorPoint;
use crate::program::optimise::optimise;
use crate::program::prepared::{Prepared, Solvers};
use crate::river::cost::{Cost, Form};
use crate::river::ensemble::{Commitment, Ensemble};
use crate::river::limit::Baseline;
use crate::river::quantity::Quantity;
use crate::river::system::River;
use crate::rules::operator::Decide;
use crate::rules::state::{State, Wishes};
use crate::rules::trace::Trace;
use crate::search::run::Monitor;

pub const NAME: &str = "forecast";

/// Only the first period of a plan is carried out, so a plan need not be refined to the last digit.
const TOLERANCE: f64 = 1e-6;
/// With more past years than this, a plan takes so many, evenly spread.
const MOST_MEMBERS: usize = 50;

/// One site's past. The first three run along the record and a horizon beyond it.
struct Past<'a> {
    flows: &'a [f64],
    /// Of the logarithm of the flow plus `offset`: the standardised anomaly, and its season's deviation.
    anomalies: &'a [f64],
    deviations: &'a [f64],
    offset: f64,
    /// By lag: the share of an anomaly that is left.
    persistence: &'a [f64],
    /// By season: what a unit of water that is left at its start takes off the cost.
    water_values: &'a [f64],
}

impl Past<'_> {
    /// The flow `lag` periods after `start`, had that year begun with today's `anomaly`.
    fn flow(&self, start: usize, lag: usize, anomaly: f64) -> f64 {
        let (flow, deviation) = (self.flows[start + lag], self.deviations[start + lag]);
        let shift = deviation * self.persistence[lag] * (anomaly - self.anomalies[start]);
        flow + (flow + self.offset) * shift.exp_m1()
    }
}

/// `volume` to about 12 digits of itself or of `size`. Of plans that are as good as each other, rounding
/// can decide which one is found, and a state that has been through a table differs by rounding.
fn without_last_bits(volume: f64, size: f64) -> f64 {
    let grid = ((volume.abs() + size).max(1e-100).log2().ceil() - 40.0).exp2();
    (volume / grid).round() * grid
}

struct Planner<'a> {
    trace: &'a Trace,
    horizon: usize,
    /// The share of the members that count, the worst ones.
    tail: f64,
    /// Whether a plan that reaches the river's last period ends there on the river's own terms.
    sees_the_end: bool,
    past: Vec<Past<'a>>,
    /// By season: the places in the record at which members start.
    starts: Vec<Vec<usize>>,
}

impl Planner<'_> {
    /// The river from the `state` to the horizon, with the inflows that are known already.
    fn ahead(&self, state: &State<f64>) -> River {
        let (whole, t) = (&*self.trace.river, state.t);
        let end = (t + self.horizon).min(whole.periods);
        let is_last = self.sees_the_end && end == whole.periods;
        let mut river = whole.window(t..end, is_last);
        let (term, periods) = (river.weights.len(), river.periods);
        let next_season = (self.trace.record.seasons[end - 1] + 1) % self.starts.len();
        river.weights.push(-1.0);
        let entering: f64 = state.inflow.iter().map(|volume| volume.abs()).sum();
        let tidy = |volume: f64| without_last_bits(volume, entering);
        for (r, past) in self.past.iter().enumerate() {
            let reservoir = &mut river.reservoirs[r];
            reservoir.initial = tidy(state.last.storage[r]);
            reservoir.inflow.fill(0.0);
            reservoir.inflow[0] = tidy(state.inflow[r]);
            if !is_last {
                river.records[r].costs.push(Cost {
                    term,
                    weight: -1.0,
                    quantity: Quantity::Storage(r),
                    periods: periods - 1..periods,
                    factor: vec![past.water_values[next_season]; periods],
                    form: Form::Linear,
                    is_final: true,
                    elsewhere: None,
                });
            }
        }
        for (above, on_the_way) in whole.reservoirs.iter().zip(&state.on_the_way) {
            let Some(next) = above.downstream else { continue };
            for (inflow, arriving) in
                river.reservoirs[next].inflow.iter_mut().zip(on_the_way.iter().skip(t))
            {
                *inflow += tidy(*arriving);
            }
        }
        for limit in
            river.records.iter_mut().flat_map(|records| &mut records.limits).filter(|_| t > 0)
        {
            let last = match limit.quantity {
                Quantity::Release(o) => state.last.releases[o],
                Quantity::Outflow(r) => state.last.outflow[r],
                Quantity::Spill(r) => state.last.spill[r],
                _ => continue,
            };
            if let Baseline::Previous(flow) = &mut limit.baseline {
                *flow = tidy(last) * whole.flow_per_volume[t - 1];
            }
        }
        river
    }

    fn ensemble(&self, state: &State<f64>) -> River {
        let (ahead, anomalies) = (self.ahead(state), self.trace.signals(state.t));
        let member = |&start: &usize| {
            let mut member = ahead.clone();
            for ((reservoir, past), &anomaly) in
                member.reservoirs.iter_mut().zip(&self.past).zip(anomalies)
            {
                for lag in 1..ahead.periods {
                    reservoir.inflow[lag] += past.flow(start, lag, without_last_bits(anomaly, 1e3))
                        * ahead.volume_per_flow[lag];
                }
            }
            member
        };
        let members: Vec<River> =
            self.starts[self.trace.record.seasons[state.t]].iter().map(member).collect();
        let (chances, commitment) = (vec![1.0; members.len()], Commitment::Everything);
        let tail = (self.tail * members.len() as f64 - 1e-9).ceil().max(1.0);
        let ensemble = Ensemble { chances, committed: 1, commitment, tail };
        let mut river = River::side_by_side(&members.iter().collect::<Vec<_>>(), ensemble);
        // Sizes and tolerances that came from the whole record would tell of its later inflows.
        let (reachable, _) = river.measure();
        river.with_head_margins(&reachable).unwrap_or(river)
    }

    fn decide(
        &self,
        state: &State<f64>,
        wishes: &mut Wishes<f64>,
        monitor: &Monitor,
    ) -> Option<()> {
        let interior =
            &InteriorPoint { monitor, deadline: None, counts_iterations: false, log: None };
        let (river, solvers) = (self.ensemble(state), Solvers { interior, linear: None });
        let plan = optimise(&Prepared::new(&river), solvers, Some(0), TOLERANCE).schedule;
        // All members agree on the first period, so the first of them speaks for all.
        for (o, release) in wishes.releases.iter_mut().enumerate() {
            *release = Some(plan.value(&river, Quantity::Release(o), 0));
        }
        for (r, spill) in wishes.spill.iter_mut().enumerate() {
            *spill = Some(plan.value(&river, Quantity::Spill(r), 0));
        }
        wishes.is_planned = true;
        (!interior.must_stop()).then_some(())
    }
}

fn evenly_spread(places: Vec<usize>) -> Vec<usize> {
    if places.len() <= MOST_MEMBERS {
        return places;
    }
    let step = (places.len() - 1) as f64 / (MOST_MEMBERS - 1) as f64;
    (0..MOST_MEMBERS).map(|k| places[(k as f64 * step).round_ties_even() as usize]).collect()
}

pub fn rule<'a>(
    tables: &'a Tables,
    trace: &'a Trace,
    monitor: &'a Monitor,
) -> Checked<Box<Decide<'a>>> {
    let (horizon, seasons) =
        (tables.number("horizon")? as usize, tables.number("seasons")? as usize);
    let (recorded, sites) = (tables.all("record_seasons")?, trace.river.reservoirs.len());
    let in_season =
        |season: usize| (0..recorded.len()).filter(|&k| recorded[k] as usize == season).collect();
    let starts: Vec<Vec<usize>> = (0..seasons).map(in_season).map(evenly_spread).collect();
    let is_recorded = |&season: &usize| starts.get(season).is_some_and(|own| !own.is_empty());
    if horizon == 0
        || trace.signal_count() != sites
        || !trace.record.seasons.iter().all(is_recorded)
    {
        return Err("a horizon, a signal for each site, and a record of every season".into());
    }
    let past = |r: usize| -> Checked<Past> {
        let row = |name, length: usize| -> Checked<&[f64]> {
            Ok(&tables.of_length(name, sites * length)?[r * length..][..length])
        };
        Ok(Past {
            flows: row("flows", recorded.len() + horizon)?,
            anomalies: row("anomalies", recorded.len() + horizon)?,
            deviations: row("deviations", recorded.len() + horizon)?,
            offset: row("offsets", 1)?[0],
            persistence: row("persistence", horizon)?,
            water_values: row("water_values", seasons)?,
        })
    };
    let (tail, sees_the_end) = (tables.number("tail")?, tables.number("sees_the_end")? != 0.0);
    let past = (0..sites).map(past).collect::<Checked<_>>()?;
    let planner = Planner { trace, horizon, tail, sees_the_end, past, starts };
    Ok(Box::new(move |state, wishes| planner.decide(state, wishes, monitor)))
}
