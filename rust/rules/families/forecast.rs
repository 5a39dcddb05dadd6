//! In every period, plan ahead on an ensemble of past years, and wish for the plan's first period.
//! A period's signals are the standardised anomalies of its log inflows, one for each site.

use super::{Checked, Tables};
use crate::program::interior::InteriorPoint;
use crate::program::optimise::Options;
use crate::program::prepared::Solvers;
use crate::program::priorities::optimise_in_order;
use crate::program::ties::Ties;
use crate::river::cost::Cost;
use crate::river::ensemble::{Commitment, Ensemble};
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::resume::Ending;
use crate::river::system::River;
use crate::river::tail::tail_count;
use crate::rules::operator::Decide;
pub use crate::rules::operator::TAKES;
use crate::rules::today::Today;
use crate::rules::trace::Trace;
use crate::rules::wishes::Wishes;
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
    /// The river from today to the horizon, with today's inflows and none after them.
    fn ahead(&self, today: &Today<f64>) -> River {
        let whole = &*self.trace.river;
        let periods = today.t..(today.t + self.horizon).min(whole.periods);
        let is_last = self.sees_the_end && periods.end == whole.periods;
        let ending = if is_last { Ending::Kept } else { Ending::Dropped };
        let entering: f64 = today.inflow.iter().map(|volume| volume.abs()).sum();
        let tidy = |volume: f64| without_last_bits(volume, entering);
        let mut state = today.state.map(tidy);
        // A flow may be far smaller than its volume.
        state.last = today.state.map(|flow| without_last_bits(flow, 0.0)).last;
        let later = |limit: &Limit, window: usize| match limit.total() {
            Some(total) => {
                let plan = &self.trace.totals[total.place];
                today.totals[total.place].after(plan, limit, window, &periods).map(tidy)
            }
            None => Interval::ZERO,
        };
        let mut river = whole.resumed(periods.clone(), state, ending, &later);
        for (reservoir, &inflow) in river.reservoirs.iter_mut().zip(&today.inflow) {
            reservoir.local_inflow.fill(0.0);
            reservoir.local_inflow[0] = tidy(inflow);
        }
        let term = river.weights.len();
        river.weights.push(-1.0);
        river.goals.ranks.push(whole.priority_count() - 1);
        if !is_last {
            let next_season = (self.trace.record.seasons[periods.end - 1] + 1) % self.starts.len();
            let water_left = self.past.iter().enumerate().map(|(site, past)| {
                Cost::of_water_left(site, periods.len(), past.water_values[next_season], term)
            });
            river.edit_records(|_, costs| costs.extend(water_left));
        }
        river
    }

    fn ensemble(&self, today: &Today<f64>) -> River {
        let ahead = self.ahead(today);
        let anomalies = self.trace.signals(today.t);
        let member = |&start: &usize| {
            let mut member = ahead.clone();
            for (site, past) in self.past.iter().enumerate() {
                let anomaly = without_last_bits(anomalies[site], 1e3);
                for lag in 1..ahead.periods {
                    member.reservoirs[site].local_inflow[lag] =
                        past.flow(start, lag, anomaly) * ahead.volume_per_flow[lag];
                }
            }
            member.add_up_inflows();
            member
        };
        let members: Vec<River> =
            self.starts[self.trace.record.seasons[today.t]].iter().map(member).collect();
        let (chances, commitment) = (vec![1.0; members.len()], Commitment::Everything);
        let tail = tail_count(self.tail, members.len()) as f64;
        let ensemble = Ensemble { chances, committed: 1, commitment, tail };
        let mut river = River::side_by_side(&members.iter().collect::<Vec<_>>(), ensemble);
        // Sizes and tolerances that came from the whole record would tell of its later inflows.
        let (reachable, _) = river.measure();
        river.with_head_margins(&reachable).unwrap_or(river)
    }

    fn decide(
        &self,
        today: &Today<f64>,
        wishes: &mut Wishes<f64>,
        monitor: &Monitor,
    ) -> Option<()> {
        let interior =
            &InteriorPoint { monitor, deadline: None, counts_iterations: false, log: None };
        let (river, solvers) = (self.ensemble(today), Solvers { interior, linear: None });
        let options = Options { restarts: Some(0), tolerance: TOLERANCE, ties: Ties::KeepWater };
        let plan = optimise_in_order(&river, None, solvers, options).schedule;
        // All members agree on the first period, so the first of them speaks for all.
        for (o, release) in wishes.releases.iter_mut().enumerate() {
            *release = Some(plan.releases[(o, 0)]);
        }
        for (r, spill) in wishes.spill.iter_mut().enumerate() {
            *spill = Some(plan.spill[(r, 0)]);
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
    let (tail, sees_the_end) = (tables.number("tail")?, tables.flag("sees_the_end")?);
    let past = (0..sites).map(past).collect::<Checked<_>>()?;
    let planner = Planner { trace, horizon, tail, sees_the_end, past, starts };
    Ok(Box::new(move |today, wishes| planner.decide(today, wishes, monitor)))
}
