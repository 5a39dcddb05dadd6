//! The sites that a dam's water can reach, and the way that it takes to each.

use super::trace::is_transfer;
use crate::river::negligible::RuleWeights;
use crate::river::quantity::Quantity;
use crate::river::system::River;

/// What a site does with the water that a dam sends it.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It has no storage.
    PassesOn,
    /// A store that a transfer or a pump tops up.
    ToppedUp,
    /// A store further down the river, which lives on its own water for as long as it can.
    LakeBelow,
}

#[derive(Clone, Copy)]
pub struct Reached {
    pub site: usize,
    pub role: Role,
    /// The site before it, and the flow there that feeds it: a release, or the river outflow.
    pub from: usize,
    pub fed_by: Quantity,
    /// The share of that flow that arrives.
    pub share: f64,
    /// Periods of travel from the dam.
    pub delay: usize,
}

/// The way from a dam to a site.
#[derive(Clone, Copy)]
pub struct Route {
    /// The dam's own flow that it begins with, and the share of that which arrives.
    pub first: Quantity,
    pub share: f64,
    pub passes_a_store: bool,
}

#[derive(Default)]
pub struct Reach {
    /// Each after the one that it is fed from.
    pub sites: Vec<Reached>,
    /// Other sites without storage whose water flows to them, and that are operated after the dam.
    /// Upstream ones come first.
    pub tributaries: Vec<usize>,
}

struct Search<'a> {
    river: &'a River,
    dam: usize,
    /// Whether the search goes on into the store that this flow feeds.
    enters: &'a dyn Fn(Quantity, usize) -> bool,
    found: Vec<Reached>,
    /// The lakes down the river, which are searched last.
    lakes_below: Vec<Reached>,
}

impl Search<'_> {
    /// Adds `next` and the sites below it. Of two ways to a site, it takes one that passes no lake,
    /// and then the river.
    fn add(&mut self, next: Reached) {
        let is_new = self.found.iter().all(|known| known.site != next.site);
        if next.share > 0.0 && next.site != self.dam && is_new {
            self.found.push(next);
            self.add_below(next.site, next.delay);
        }
    }

    fn follow(&mut self, fed_by: Quantity, site: usize, share: f64, delay: usize) {
        let role = match fed_by {
            _ if !self.river.reservoirs[site].has_free_storage() => Role::PassesOn,
            _ if !(self.enters)(fed_by, site) => return,
            Quantity::Release(_) => Role::ToppedUp,
            _ => Role::LakeBelow,
        };
        let next = Reached { site, role, from: self.river.site_of(fed_by), fed_by, share, delay };
        if role == Role::LakeBelow { self.lakes_below.push(next) } else { self.add(next) }
    }

    fn add_through(&mut self, o: usize, delay: usize) {
        let outlet = &self.river.outlets[o];
        if let Some(site) = outlet.feeds() {
            self.follow(Quantity::Release(o), site, outlet.returned, delay);
        }
    }

    /// Adds the sites below the site `from`, which the dam's water takes `delay` periods to reach.
    fn add_below(&mut self, from: usize, delay: usize) {
        let river = self.river;
        let reservoir = &river.reservoirs[from];
        let usual = reservoir.routing.shares.iter().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((site, &(lag, _))) = reservoir.downstream.zip(usual) {
            self.follow(Quantity::Outflow(from), site, reservoir.arriving_share(), delay + lag);
        }
        for outlet in reservoir.outlets.clone().filter(|&own| !river.outlets[own].closes_loop) {
            self.add_through(outlet, delay);
        }
    }

    fn finish(mut self) -> Vec<Reached> {
        while let Some(lake) = self.lakes_below.pop() {
            self.add(lake);
        }
        self.found
    }
}

impl Reach {
    /// The sites below `dam` that `matter`, and those on the way to them. It goes on into a store
    /// only if it `enters` that by the flow that feeds it.
    pub fn below(
        river: &River,
        dam: usize,
        enters: &dyn Fn(Quantity, usize) -> bool,
        matters: impl Fn(&Reached) -> bool,
    ) -> Reach {
        let mut search = Search { river, dam, enters, found: Vec::new(), lakes_below: Vec::new() };
        search.add_below(dam, 0);
        let mut sites = search.finish();
        let mut counts = vec![false; river.reservoirs.len()];
        for next in sites.iter().rev() {
            counts[next.site] |= matters(next);
            counts[next.from] |= counts[next.site];
        }
        sites.retain(|next| counts[next.site]);
        let mut tributaries = Vec::new();
        for &site in river.order.iter().rev().take_while(|&&site| site != dam) {
            let reservoir = &river.reservoirs[site];
            let joins = reservoir.downstream.is_some_and(|next| counts[next]);
            if joins && !counts[site] && !reservoir.has_free_storage() {
                counts[site] = true;
                tributaries.insert(0, site);
            }
        }
        Reach { sites, tributaries }
    }

    /// The sites that outlet `o` serves, which closes a loop.
    pub fn of_loop(river: &River, weights: &RuleWeights, o: usize) -> Reach {
        let enters = &|flow, _| match flow {
            Quantity::Release(outlet) => is_transfer(river, weights, outlet),
            _ => false,
        };
        let dam = river.outlets[o].reservoir;
        let mut search = Search { river, dam, enters, found: Vec::new(), lakes_below: Vec::new() };
        search.add_through(o, 0);
        Reach { sites: search.finish(), tributaries: Vec::new() }
    }

    pub fn find(&self, site: usize) -> Option<&Reached> {
        self.sites.iter().find(|next| next.site == site)
    }

    /// The sites on the way to `last`, from that one back to the first below the dam.
    pub fn way_back<'a>(&'a self, last: &'a Reached) -> impl Iterator<Item = &'a Reached> {
        std::iter::successors(Some(last), |next| self.find(next.from))
    }

    pub fn route_to(&self, last: &Reached) -> Route {
        let mut route = Route { first: last.fed_by, share: last.share, passes_a_store: false };
        for before in self.way_back(last).skip(1) {
            route.first = before.fed_by;
            route.share *= before.share;
            route.passes_a_store |= before.role != Role::PassesOn;
        }
        route
    }
}
