//! The one operator: it steps a river through time, and narrows each period's wishes to what the
//! water and the limits allow.

use super::calls::{ALL, Calls, LEAST};
use super::ranges;
use super::sharing::Sharing;
use super::state::{Flows, Release, State, Wishes};
use super::trace::Trace;
use crate::lanes::Real;
use crate::operation::schedule::simulate;
use crate::operation::varying::within_ramps;
use crate::river::course::Course;
use crate::river::simulator::Policy;
use crate::river::system::River;
use crate::river::trajectory::Trajectory;

/// Gives out one period's water, from any state.
pub struct Allocator<R> {
    pub today: Flows<R>,
    /// By site: the water known so far to reach it.
    inflow: Vec<R>,
    /// By site, for the outlets that close a loop: the water from other sites that they count on,
    /// and the inflow that was known when they were decided.
    counted_on: Vec<R>,
    known: Vec<R>,
    calls: Calls<R>,
    /// Of each outlet of the site at hand, and last of its river outflow.
    ranges: Vec<[R; 2]>,
}

impl<R: Real> Allocator<R> {
    pub fn new(river: &River, zero: R) -> Self {
        let outlets = river.reservoirs.iter().map(|r| r.outlets.len()).max().unwrap_or(0);
        Allocator {
            today: Flows::new(river, zero),
            inflow: vec![zero; river.reservoirs.len()],
            counted_on: vec![zero; river.reservoirs.len()],
            known: vec![zero; river.reservoirs.len()],
            calls: Calls::new(river, zero),
            ranges: vec![[zero; 2]; outlets + 1],
        }
    }

    /// Fills in `today`. It is compiled once for each kind of number, whoever calls it.
    #[inline(never)]
    pub fn allocate(&mut self, trace: &Trace, state: &State<R>, wishes: &Wishes<R>) {
        self.inflow[0].compiled(
            #[inline(always)]
            || {
                let has_loops = !trace.loops.is_empty();
                let repeats = !wishes.is_planned
                    && (trace.has_loop_without_pump || (wishes.is_observed && has_loops));
                if has_loops {
                    self.counted_on.fill(state.inflow[0].splat(0.0));
                }
                for pass in 0..3 {
                    for (inflow, &local) in self.inflow.iter_mut().zip(&state.inflow) {
                        *inflow = local;
                    }
                    for place in 0..trace.loops.len() {
                        self.close_loop(trace, place, state, wishes);
                    }
                    if repeats {
                        self.known.copy_from_slice(&self.inflow);
                    }
                    for &r in &trace.river.order {
                        self.operate_site(trace, r, state, wishes);
                        self.send_on(trace, r, state);
                    }
                    match pass {
                        0 if repeats => self.count_on_arrivals(),
                        1 if self.drop_what_did_not_come(trace, state.t) => (),
                        _ => break,
                    }
                }
            },
        );
    }

    /// A return flow has nothing to send until the sites above it have been operated. So they are
    /// operated twice, and the second time it counts on what reached it the first.
    #[inline(always)]
    fn count_on_arrivals(&mut self) {
        for (r, counted_on) in self.counted_on.iter_mut().enumerate() {
            *counted_on = self.inflow[r] - self.known[r];
        }
    }

    /// Where a loop was overdrawn since less came than was counted on, nothing is counted on any more.
    /// Returns whether that was so in any lane.
    #[inline(always)]
    fn drop_what_did_not_come(&mut self, trace: &Trace, t: usize) -> bool {
        let zero = self.inflow[0].splat(0.0);
        let mut overdrawn = zero;
        for &(o, _) in &trace.loops {
            let r = trace.river.outlets[o].reservoir;
            let lacking = self.counted_on[r] * (1.0 - 1e-12) - (self.inflow[r] - self.known[r]);
            let under_floor = zero + trace.river.reservoirs[r].floor[t] - self.today.storage[r];
            overdrawn = overdrawn.max(lacking.min(under_floor));
        }
        for counted_on in &mut self.counted_on {
            *counted_on = zero.if_less(overdrawn, zero, *counted_on);
        }
        (0..R::LANES).any(|lane| overdrawn.lane(lane) > 0.0)
    }

    /// An outlet that closes a loop is decided before the sites above it, so it can take only water
    /// that its own site has already or counts on, and does not need.
    #[inline(always)]
    fn close_loop(&mut self, trace: &Trace, place: usize, state: &State<R>, wishes: &Wishes<R>) {
        let (river, t, (o, served)) = (&*trace.river, state.t, &trace.loops[place]);
        let (outlet, r) = (&river.outlets[*o], river.outlets[*o].reservoir);
        let (lake, start, zero) =
            (&river.reservoirs[r], state.last.storage[r], self.inflow[r].splat(0.0));
        for (site, known) in self.known.iter_mut().enumerate() {
            *known = self.inflow[site] + self.counted_on[site];
        }
        self.calls.find(trace, (r, served), state, wishes, &self.known);
        let called = self.calls.on_dam.get(o - lake.outlets.start).map_or(zero, |call| call[ALL]);
        let demand = outlet.demand.as_ref().map_or(0.0, |demand| demand[t]);
        let (wanted, kept, kind) = match wishes.releases[*o] {
            Some(wanted) => (zero + wanted, zero + lake.floor[t], LEAST),
            None => (called.at_least(demand), wishes.sites[r].keep.at_least(lake.floor[t]), ALL),
        };
        let mut arriving = zero;
        for (above, site) in river.reservoirs.iter().enumerate() {
            if site.downstream == Some(r) {
                arriving = arriving + state.arriving[above];
            }
        }
        let mut water =
            start + state.inflow[r] - lake.loss(t, start) + arriving.max(self.counted_on[r]);
        for &(earlier, _) in
            trace.loops[..place].iter().filter(|(own, _)| lake.outlets.contains(own))
        {
            water = water - self.today.releases[earlier];
        }
        let [taken, left] = self.calls.needs(trace, r, t, kind, zero);
        let [min, max] = trace.release[o * river.periods + t];
        let own_need = if kind == ALL { demand.min(max).max(min) } else { min };
        let [least, most] = ranges::of_release(trace, *o, state, wishes.is_planned);
        let release = match wishes.is_planned {
            true => wanted.min(most).max(least),
            false => {
                let spare = water - kept - taken - left + own_need;
                wanted.min(spare).min(most).max(least).min(water - lake.floor[t]).at_least(0.0)
            }
        };
        self.today.releases[*o] = release;
        if let Some(next) = outlet.feeds() {
            self.inflow[next] = self.inflow[next] + release * outlet.returned;
        }
    }

    #[inline(always)]
    fn operate_site(&mut self, trace: &Trace, r: usize, state: &State<R>, wishes: &Wishes<R>) {
        let (river, t, site) = (&*trace.river, state.t, &trace.sites[r]);
        let (reservoir, start) = (&river.reservoirs[r], state.last.storage[r]);
        let (outlets, own, zero) =
            (river.outlets_of(reservoir), reservoir.outlets.clone(), start.splat(0.0));
        let water = start + self.inflow[r] - reservoir.loss(t, start);
        let (mut lowest, mut highest) =
            (zero + reservoir.floor[t], zero + trace.highest[r * river.periods + t]);
        if wishes.is_observed && matches!(wishes.sites[r].release, Release::DownToKeep) {
            highest = wishes.sites[r].keep.at_most(reservoir.capacity[t]);
            lowest = highest;
        } else if site.varies {
            let [fallen, risen] = within_ramps(river, r, t, [start; 2], false);
            (lowest, highest) = (fallen.min(highest).max(lowest), risen.max(lowest).min(highest));
        }
        self.calls.find(trace, (r, &site.downstream), state, wishes, &self.inflow);
        let (calls, wished) = (&self.calls.on_dam[..], &wishes.releases[own.clone()]);
        let (releases, ranges) =
            (&mut self.today.releases[own.clone()], &mut self.ranges[..=outlets.len()]);
        let mut left = water;
        for (k, o) in own.enumerate() {
            if outlets[k].closes_loop {
                (ranges[k], left) = ([releases[k]; 2], left - releases[k]);
            } else {
                (ranges[k], releases[k]) =
                    (ranges::of_release(trace, o, state, wishes.is_planned), zero);
            }
        }
        ranges[outlets.len()] = ranges::of_outflow(trace, r, state);
        for ([least, most], call) in ranges.iter_mut().zip(calls) {
            *least = call[LEAST].min(*most).max(*least);
        }
        let has_wishes = wishes.spill[r].is_some() || wished.iter().any(Option::is_some);
        // A flow that falls slowly is kept low enough to be stopped even if no more water comes.
        for &(k, ramp) in site
            .falling
            .iter()
            .filter(|&&(k, _)| !wished.get(k).map_or(has_wishes, Option::is_some))
        {
            let ramp = &river.records[r].limits[ramp];
            let Some(band) = ramp.band(t).or(ramp.bands.first()) else { continue };
            let stored = (left - lowest).at_least(0.0) * (1.0 / site.falling.len() as f64);
            if band.min.is_finite() {
                let prudent = ranges::stoppable(stored, -band.min).max(left - highest);
                ranges[k][1] = ranges[k][1].min(prudent).max(ranges[k][0]);
            }
        }
        let most_outflow = ranges[outlets.len()][1];
        let mut sharing = Sharing {
            trace,
            site,
            reservoir,
            outlets,
            t,
            start,
            lowest,
            highest,
            ranges,
            calls,
            wished,
            wished_spill: wishes.spill[r],
            releases,
            spill: zero,
            outflow: zero,
            left,
        };
        if site.has_least_flows {
            sharing.keep_least_flows(has_wishes);
        }
        if has_wishes {
            sharing.grant_wishes(false, most_outflow);
        }
        sharing.follow(&wishes.sites[r], water);
        for &k in &site.free_transfers {
            let Some(next) = outlets[k].feeds() else { continue };
            // A store that aims at a storage of its own has called for what it wants.
            if !matches!(wishes.sites[next].release, Release::DownToKeep) {
                let full = zero + trace.highest[next * river.periods + t];
                sharing.fill_through(k, full - state.last.storage[next] - self.inflow[next]);
            }
        }
        sharing.shed_excess();
        let Sharing { spill, outflow, left, .. } = sharing;
        (self.today.spill[r], self.today.outflow[r], self.today.storage[r]) =
            (spill, outflow, left);
    }

    #[inline(always)]
    fn send_on(&mut self, trace: &Trace, r: usize, state: &State<R>) {
        let (reservoir, inflow) = (&trace.river.reservoirs[r], &mut self.inflow);
        for o in reservoir.outlets.clone() {
            let outlet = &trace.river.outlets[o];
            if let Some(next) = outlet.feeds().filter(|_| !outlet.closes_loop) {
                inflow[next] = inflow[next] + self.today.releases[o] * outlet.returned;
            }
        }
        if let Some(next) = reservoir.downstream {
            let prompt = self.today.outflow[r] * trace.sites[r].prompt_share;
            inflow[next] = inflow[next] + (prompt + state.arriving[r]);
        }
    }
}

/// Operates `R::LANES` rules at once. After a run it is the [`Policy`] that replays it.
pub struct Operator<R> {
    pub state: State<R>,
    wishes: Wishes<R>,
    allocator: Allocator<R>,
    /// What has been done, by outlet or site and then by period.
    done: Flows<R>,
}

impl<R: Real> Operator<R> {
    /// It also serves for other traces of the same system and length.
    pub fn new(trace: &Trace, zero: R) -> Self {
        let (river, mut state) = (&*trace.river, State::new(&trace.river, zero));
        for (row, site) in state.on_the_way.iter_mut().zip(&trace.sites) {
            if site.is_delayed {
                row.resize(river.periods, zero);
            }
        }
        let rows = |count: usize| vec![zero; count * trace.record.steps];
        let by_site = || rows(river.reservoirs.len());
        let releases = rows(river.outlets.len());
        Operator {
            state,
            wishes: Wishes::standard(river, zero),
            allocator: Allocator::new(river, zero),
            done: Flows { releases, spill: by_site(), outflow: by_site(), storage: by_site() },
        }
    }

    /// Steps through the trace. `decide` changes the wishes of the period before, which at first
    /// are the standard ones. The run ends early if it gives `None`.
    #[inline(always)]
    pub fn run(
        &mut self,
        trace: &Trace,
        mut decide: impl FnMut(&State<R>, &mut Wishes<R>) -> Option<()>,
    ) -> Option<()> {
        let Operator { state, wishes, allocator, done } = self;
        let (river, record, zero) = (&*trace.river, &trace.record, state.inflow[0].splat(0.0));
        for (r, reservoir) in river.reservoirs.iter().enumerate() {
            state.last.storage[r] = zero.splat(reservoir.initial);
            for (volume, &given) in
                state.on_the_way[r].iter_mut().zip(&record.on_the_way[r * river.periods..])
            {
                *volume = zero.splat(given);
            }
        }
        for t in 0..record.steps {
            state.t = t;
            for r in 0..river.reservoirs.len() {
                state.inflow[r] = zero.splat(record.local_inflow[r * river.periods + t]);
                if let Some(&volume) = state.on_the_way[r].get(t) {
                    state.arriving[r] = volume;
                }
            }
            decide(state, wishes)?;
            allocator.allocate(trace, state, wishes);
            std::mem::swap(&mut state.last, &mut allocator.today);
            for (o, &release) in state.last.releases.iter().enumerate() {
                done.releases[o * record.steps + t] = release;
            }
            for (r, row) in state.on_the_way.iter_mut().enumerate() {
                let (place, outflow) = (r * record.steps + t, state.last.outflow[r]);
                (done.spill[place], done.storage[place]) =
                    (state.last.spill[r], state.last.storage[r]);
                done.outflow[place] = outflow;
                if !row.is_empty() {
                    for &(lag, share) in &river.reservoirs[r].routing.shares {
                        if let Some(volume) = row.get_mut(t + lag).filter(|_| lag > 0) {
                            *volume = *volume + outflow * share;
                        }
                    }
                }
            }
        }
        Some(())
    }
}

impl<R: Real> Policy<R> for Operator<R> {
    const KEEPS_OUTLET_LIMITS: bool = false;

    #[inline(always)]
    fn operate(&mut self, river: &River, index: usize, _: &[R], course: &mut Course<R>) {
        let (reservoir, periods) = (&river.reservoirs[index], river.periods);
        let row = index * periods..(index + 1) * periods;
        let releases =
            &self.done.releases[reservoir.outlets.start * periods..reservoir.outlets.end * periods];
        course.storage[0] = course.storage[0].splat(reservoir.initial);
        course.storage[1..].copy_from_slice(&self.done.storage[row.clone()]);
        course.spill.copy_from_slice(&self.done.spill[row.clone()]);
        course.outflow.copy_from_slice(&self.done.outflow[row]);
        course.releases[..releases.len()].copy_from_slice(releases);
    }

    #[inline(always)]
    fn pumped(&mut self, river: &River, outlet: usize, _: R) -> &[R] {
        &self.done.releases[outlet * river.periods..]
    }
}

/// A rule, or anything else that can make wishes. See [`Operator::run`].
pub type Decide<'a> = dyn FnMut(&State<f64>, &mut Wishes<f64>) -> Option<()> + Send + 'a;

/// What `decide` does on the trace, simulated again. `None` if it gave up.
pub fn operate(trace: &Trace, decide: &mut Decide) -> Option<Trajectory> {
    let mut operator = Operator::new(trace, 0.0);
    operator.run(trace, decide)?;
    let (river, Flows { releases, spill, .. }) =
        (trace.river.window(0..trace.record.steps, false), operator.done);
    Some(simulate(&river, &releases, &spill, 2.0))
}
