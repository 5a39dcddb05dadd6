//! All that the past hands on to the future at the moment between two periods.

use std::collections::VecDeque;

use super::period::Period;
use super::quantity::Quantity;
use super::system::River;
use super::total::Used;
use super::trajectory::{Schedule, Trajectory};
use crate::lanes::Real;

#[derive(Clone, Default, PartialEq, Debug)]
pub struct State<R = f64> {
    /// By site.
    pub storage: Vec<R>,
    /// What ramps start from.
    pub last: LastFlows<R>,
    /// By site.
    pub in_transit: Vec<Transit<R>>,
    /// One for each total.
    pub totals: Vec<Used<R>>,
}

/// The flows of the period before. They are flows and not volumes, since periods differ in length.
/// One that is not known is NaN.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct LastFlows<R = f64> {
    /// By outlet.
    pub releases: Vec<R>,
    /// By site.
    pub spill: Vec<R>,
    pub outflow: Vec<R>,
}

/// The water that a site has sent down its river, and that may still be on its way.
#[derive(Clone, PartialEq, Debug)]
pub struct Transit<R = f64> {
    /// The volumes of its last outflows, the latest first.
    pub sent: VecDeque<R>,
    /// Its outflow before those. That is a flow, and becomes a volume by the period of its arrival.
    pub earlier_flow: f64,
}

impl<R: Real> LastFlows<R> {
    #[inline(always)]
    pub fn of(&self, flow: Quantity) -> R {
        match flow {
            Quantity::Release(outlet) => self.releases[outlet],
            Quantity::Spill(site) => self.spill[site],
            Quantity::Outflow(site) => self.outflow[site],
            _ => unreachable!("only flows are kept"),
        }
    }

    #[inline(always)]
    pub fn of_mut(&mut self, flow: Quantity) -> &mut R {
        match flow {
            Quantity::Release(outlet) => &mut self.releases[outlet],
            Quantity::Spill(site) => &mut self.spill[site],
            Quantity::Outflow(site) => &mut self.outflow[site],
            _ => unreachable!("only flows are kept"),
        }
    }
}

impl<R: Real> State<R> {
    /// The storage or level `quantity`.
    #[inline(always)]
    pub fn stored(&self, river: &River, quantity: Quantity) -> R {
        let site = river.site_of(quantity);
        river.reservoirs[site].stored_as(quantity, self.storage[site])
    }

    /// The volume that `site` has sent already, and that arrives downstream in period `t`, which is
    /// `ahead` periods from now.
    #[inline(always)]
    pub fn arriving(&self, river: &River, site: usize, t: usize, ahead: usize) -> R {
        let transit = &self.in_transit[site];
        let mut volume = self.storage[site].splat(0.0);
        for &(lag, share) in &river.reservoirs[site].routing.shares {
            if lag > ahead {
                volume = match transit.sent.get(lag - ahead - 1) {
                    Some(&sent) => volume + sent * share,
                    None => volume + share * transit.earlier_flow * river.volume_per_flow[t],
                };
            }
        }
        volume
    }

    /// Moves on by one period, in which `done` happened. That is period `t` of the river, which may
    /// lie before its start, and has this `flow_per_volume`.
    #[inline(always)]
    pub fn advance(&mut self, river: &River, done: &Period<R>, t: isize, flow_per_volume: f64) {
        for (flow, &volume) in self.last.releases.iter_mut().zip(&done.releases) {
            *flow = volume * flow_per_volume;
        }
        for (site, reservoir) in river.reservoirs.iter().enumerate() {
            self.storage[site] = done.storage[site];
            self.last.spill[site] = done.spill[site] * flow_per_volume;
            self.last.outflow[site] = done.outflow[site] * flow_per_volume;
            if reservoir.longest_lag() > 0 {
                let sent = &mut self.in_transit[site].sent;
                sent.push_front(done.outflow[site]);
                sent.truncate(reservoir.longest_lag());
            }
        }
        if self.totals.is_empty() {
            return;
        }
        for limit in river.limits() {
            if let Some(total) = limit.total() {
                total.count(&mut self.totals[total.place], t, done.sum(&limit.expression));
            }
        }
    }
}

impl State {
    /// The same state with `change(value)` in place of each storage, flow and volume.
    #[inline(always)]
    pub fn map<R>(&self, change: impl Fn(f64) -> R) -> State<R> {
        let all = |values: &[f64]| values.iter().map(|&value| change(value)).collect();
        let queue = |values: &VecDeque<f64>| values.iter().map(|&value| change(value)).collect();
        let transit =
            |own: &Transit| Transit { sent: queue(&own.sent), earlier_flow: own.earlier_flow };
        let used = |own: &Used| Used { volumes: queue(&own.volumes), is_whole: own.is_whole };
        State {
            storage: all(&self.storage),
            last: LastFlows {
                releases: all(&self.last.releases),
                spill: all(&self.last.spill),
                outflow: all(&self.last.outflow),
            },
            in_transit: self.in_transit.iter().map(transit).collect(),
            totals: self.totals.iter().map(used).collect(),
        }
    }

    /// The river's own start. Where a delay is cyclic, the last outflows of `run` are on their way.
    pub fn at_start_of(river: &River, run: &Trajectory) -> State {
        let mut state = river.start.clone();
        for (site, reservoir) in river.reservoirs.iter().enumerate() {
            if reservoir.routing.cyclic {
                let latest_first = run.outflow.row(site).iter().rev();
                state.in_transit[site].sent =
                    latest_first.take(reservoir.longest_lag()).copied().collect();
            }
        }
        state
    }

    /// Moves on through some `periods` of a `run` of the river.
    pub fn follow(&mut self, river: &River, run: &Trajectory, periods: std::ops::Range<usize>) {
        let mut period = Period::new(river, 0.0);
        for t in periods {
            period.load(river, run, t);
            self.advance(river, &period, t as isize, river.flow_per_volume[t]);
        }
    }

    /// Moves on through a record of flows, which begins in period `first` of the river or so many
    /// before it. The storages stay as they are, since the inflows are not known.
    pub fn follow_flows(
        &mut self,
        river: &River,
        flows: &Schedule,
        first: isize,
        flow_per_volume: &[f64],
    ) {
        let storage = self.storage.clone();
        let mut period = Period::new(river, 0.0);
        for (k, &flow_per_volume) in flow_per_volume.iter().enumerate() {
            for (site, reservoir) in river.reservoirs.iter().enumerate() {
                period.spill[site] = flows.spill[(site, k)];
                for outlet in reservoir.outlets.clone() {
                    period.releases[outlet] = flows.releases[(outlet, k)];
                }
                period.add_up_outflow(river, site);
            }
            self.advance(river, &period, first + k as isize, flow_per_volume);
        }
        self.storage = storage;
    }

    /// Whether it has a value for each site and outlet of `river`, and for so many `totals`.
    pub fn fits(&self, river: &River, totals: usize) -> bool {
        let by_site = [&self.storage, &self.last.spill, &self.last.outflow].map(Vec::len);
        by_site.into_iter().chain([self.in_transit.len()]).all(|own| own == river.reservoirs.len())
            && self.last.releases.len() == river.outlets.len()
            && self.totals.len() == totals
    }

    /// Adds the state of a river that lies beside this one.
    pub fn append(&mut self, other: State) {
        self.storage.extend(other.storage);
        self.last.releases.extend(other.last.releases);
        self.last.spill.extend(other.last.spill);
        self.last.outflow.extend(other.last.outflow);
        self.in_transit.extend(other.in_transit);
        self.totals.extend(other.totals);
    }
}
