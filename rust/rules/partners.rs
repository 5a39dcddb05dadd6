//! How dams that serve the same site share what it lacks.
//!
//! Each first gives the water that leaves it anyway. The rest is drawn in proportion to the usable
//! water of each, as far as their outlets allow. A dam works out its part when its turn comes, and
//! leaves the rest to its *partners*: those that are operated after it. If a partner then cannot give
//! what was counted on, as under a ramp, the period is operated again with that known.

use super::needs::{ByFlow, ByNeed, Given, Need, Outlook};
use super::reach::{Reach, Reached};
use super::trace::Trace;
use crate::lanes::Real;
use crate::river::period::Period;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// Each round finds at least one more dam that is at its limit. The dam at hand makes up any rest.
const MOST_ROUNDS: usize = 4;
/// A flow that misses its call by less than this share has met it.
const ROUNDING: f64 = 1e-9;

/// A flow that brings water to a site.
#[derive(Clone, Copy)]
struct Source {
    /// Its place among the `flows` of the partners.
    flow: usize,
    /// The share of it that arrives.
    share: f64,
}

/// A site at which the water of some partners joins that of the dam.
pub struct Meeting {
    /// The dam's own flow, then those that have joined it further up, and last those that join here.
    sources: Vec<Source>,
    first_joining: usize,
    /// Below a store, the dam is the last to be asked.
    is_below_a_store: bool,
}

#[derive(Default)]
pub struct Partners {
    /// Releases and river outflows, of the dam and of its partners.
    flows: Vec<Quantity>,
    /// For each site of the dam's reach. It is empty if the dam has no partner.
    meetings: Vec<Option<Meeting>>,
}

/// The dams among the `later` ones whose water joins that of `reach` at `site`.
fn joining<'a>(
    reaches: &'a [Reach],
    later: &'a [usize],
    reach: &'a Reach,
    site: &'a Reached,
) -> impl Iterator<Item = usize> + 'a {
    later.iter().copied().filter(move |partner| {
        let theirs = &reaches[*partner];
        theirs.find(site.site).is_some_and(|end| {
            let route = theirs.route_to(end);
            let is_counted_already =
                route.first == Quantity::Outflow(*partner) && reach.tributaries.contains(partner);
            end.fed_by != site.fed_by && !route.passes_a_store && !is_counted_already
        })
    })
}

impl Partners {
    pub fn of_each_site(river: &River, reaches: &[Reach]) -> Vec<Partners> {
        let mut all: Vec<Partners> = reaches.iter().map(|_| Partners::default()).collect();
        for (turn, &dam) in river.order.iter().enumerate() {
            let later = &river.order[turn + 1..];
            let mut partners = Partners::default();
            for site in &reaches[dam].sites {
                let meeting = partners.meeting(reaches, dam, later, site);
                partners.meetings.push(meeting);
            }
            if !partners.flows.is_empty() {
                all[dam] = partners;
            }
        }
        all
    }

    fn meeting(
        &mut self,
        reaches: &[Reach],
        dam: usize,
        later: &[usize],
        site: &Reached,
    ) -> Option<Meeting> {
        let reach = &reaches[dam];
        let here: Vec<usize> = joining(reaches, later, reach, site).collect();
        if here.is_empty() {
            return None;
        }
        let is_below_a_store = reach.route_to(site).passes_a_store;
        let further_up = reach.way_back(site).skip(1).filter(|_| !is_below_a_store);
        let mut dams = vec![dam];
        dams.extend(further_up.flat_map(|above| joining(reaches, later, reach, above)));
        dams.retain(|own| !here.contains(own) && reaches[*own].find(site.site).is_some());
        let first_joining = dams.len();
        let mut sources = Vec::new();
        for theirs in dams.iter().chain(&here).map(|&own| &reaches[own]) {
            let route = theirs.route_to(theirs.find(site.site)?);
            let known = self.flows.iter().position(|&flow| flow == route.first);
            sources.push(Source { flow: known.unwrap_or(self.flows.len()), share: route.share });
            self.flows.extend(known.is_none().then_some(route.first));
        }
        Some(Meeting { sources, first_joining, is_below_a_store })
    }

    #[inline(always)]
    pub fn meeting_at(&self, place: usize) -> Option<&Meeting> {
        self.meetings.get(place)?.as_ref()
    }

    /// The flows that the dam counts on.
    pub fn counted_on(&self) -> impl Iterator<Item = Quantity> {
        let meetings = self.meetings.iter().flatten();
        meetings.flat_map(|own| &own.sources[own.first_joining..]).map(|own| self.flows[own.flow])
    }
}

/// What a dam can give through one of its flows.
#[derive(Clone, Copy)]
struct Offer<R> {
    /// The water that leaves anyway, and the most that can be added to it.
    anyway: R,
    more: R,
    /// The dam's usable water.
    weight: R,
}

impl<R: Real> Offer<R> {
    /// What it gives if this share of its usable water is `drawn`.
    #[inline(always)]
    fn at(self, drawn: R) -> R {
        self.anyway + (drawn * self.weight).min(self.more)
    }
}

/// What is known in one period of a flow that an earlier dam counts on.
#[derive(Clone, Copy)]
struct Account<R> {
    /// What a dam that could have given more has left to it.
    counted_on: ByNeed<R>,
    /// The call on it when its own turn came.
    called: ByNeed<R>,
    /// What it has been seen to manage.
    most: ByNeed<R>,
}

pub struct Shares<R> {
    /// For the `flows` of the partners at hand.
    offers: Vec<Offer<R>>,
    accounts: ByFlow<Account<R>>,
}

impl<R: Real> Shares<R> {
    pub fn new(trace: &Trace, zero: R) -> Self {
        Shares { offers: Vec::new(), accounts: ByFlow::filled(trace, Self::new_account(zero)) }
    }

    #[inline(always)]
    fn new_account(zero: R) -> Account<R> {
        let none = ByNeed::both(zero);
        Account { counted_on: none, called: none, most: ByNeed::both(zero.splat(f64::INFINITY)) }
    }

    /// Forgets what an earlier period has shown.
    #[inline(always)]
    pub fn begin(&mut self, trace: &Trace, zero: R) {
        for &flow in &trace.shared_flows {
            *self.accounts.of(flow) = Self::new_account(zero);
        }
    }

    #[inline(always)]
    fn offer(&mut self, outlook: Outlook<R>, flow: Quantity, need: Need) -> Offer<R> {
        let Given { trace, today, wishes } = outlook.given;
        let (site, t, zero) = (trace.river.site_of(flow), today.t, outlook.zero());
        let floor = trace.river.reservoirs[site].floor[t];
        let for_all = outlook.own_need(site, t, Need::All);
        let water = outlook.water(site);
        let left_over = water - for_all.taken - for_all.left;
        let (kept, spare, own_use) = match need {
            Need::All => (wishes.sites[site].keep.at_least(floor), left_over, for_all.left),
            Need::LeastFlows => {
                let least = outlook.own_need(site, t, need);
                (zero + floor, water - least.taken - least.left, least.left)
            }
        };
        let (own_use, is_wished) = match flow {
            Quantity::Release(o) => {
                (outlook.release_need(o, t, need, zero), wishes.releases[o].is_some())
            }
            _ => (own_use, false),
        };
        let is_fixed = is_wished && need == Need::All;
        let overflowing = (left_over - trace.highest[(site, t)]).at_least(0.0);
        let most = (if is_fixed { own_use } else { own_use + (spare - kept).at_least(0.0) })
            .min((water - floor).at_least(0.0))
            .min(outlook.range(flow, t).high)
            .min(*self.accounts.of(flow).most.of(need));
        let anyway = (own_use + overflowing).min(most);
        Offer {
            anyway,
            more: most - anyway,
            weight: (left_over - overflowing - kept).at_least(0.0),
        }
    }

    #[inline(always)]
    pub fn find_offers(&mut self, outlook: Outlook<R>, partners: &Partners, need: Need) {
        self.offers.clear();
        for &flow in &partners.flows {
            let offer = self.offer(outlook, flow, need);
            self.offers.push(offer);
        }
    }

    /// The share of their usable water that the sources must give, for a site that is `lacking` so much.
    #[inline(always)]
    fn drawn(&self, sources: &[Source], lacking: R) -> R {
        let zero = lacking.splat(0.0);
        let mut drawn = zero;
        for _ in 0..sources.len().min(MOST_ROUNDS) {
            let (mut missing, mut still_usable) = (lacking, zero);
            for source in sources {
                let offer = self.offers[source.flow];
                missing = missing - offer.at(drawn) * source.share;
                let usable = (drawn * offer.weight).if_less(offer.more, offer.weight, zero);
                still_usable = still_usable + usable * source.share;
            }
            let step = missing.at_least(0.0) / still_usable.at_least(1e-100);
            drawn = drawn + zero.if_less(still_usable, step, zero);
        }
        drawn
    }

    /// What the site of a `meeting` is still `lacking` once the partners that join there have given.
    #[inline(always)]
    pub fn left_by_partners(
        &mut self,
        partners: &Partners,
        meeting: &Meeting,
        need: Need,
        lacking: R,
    ) -> R {
        let zero = lacking.splat(0.0);
        let (above, joining) = meeting.sources.split_at(meeting.first_joining);
        let drawn = match meeting.is_below_a_store {
            true => zero.splat(1e100),
            false => self.drawn(&meeting.sources, lacking),
        };
        let (mut left, mut most_from_above) = (lacking, zero);
        for source in joining {
            left = left - self.offers[source.flow].at(drawn) * source.share;
        }
        for source in above {
            let Offer { anyway, more, .. } = self.offers[source.flow];
            most_from_above = most_from_above + (anyway + more) * source.share;
        }
        for source in joining {
            let part = self.offers[source.flow].at(drawn).min(lacking * (1.0 / source.share));
            let counted_on = self.accounts.of(partners.flows[source.flow]).counted_on.of(need);
            *counted_on =
                counted_on.max(left.if_less(most_from_above * (1.0 - ROUNDING), part, zero));
        }
        left.at_least(0.0)
    }

    /// Takes note of the `call` on a flow, of which its dam means to serve this `share`.
    #[inline(always)]
    pub fn note_call(&mut self, flow: Quantity, call: ByNeed<R>, share: R) {
        self.accounts.of(flow).called = ByNeed { all: call.all * share, ..call };
    }

    /// Lowers what is expected of each flow that was counted on and fell short in what was `done`.
    /// Returns whether there was one in any lane.
    #[inline(always)]
    pub fn learn_from(&mut self, trace: &Trace, done: &Period<R>) -> bool {
        let mut has_learnt = false;
        for &flow in &trace.shared_flows {
            let account = self.accounts.of(flow);
            for need in [Need::LeastFlows, Need::All] {
                let called = *account.called.of(need);
                let counted_on = std::mem::replace(account.counted_on.of(need), called.splat(0.0));
                let missing = (called - done.value(flow)).min(counted_on);
                let most = account.most.of(need);
                *most = (called * ROUNDING).if_less(missing, most.min(counted_on - missing), *most);
                has_learnt |= (called * ROUNDING).is_any_less(missing);
            }
        }
        has_learnt
    }
}
