//! The limits that cannot be known beforehand, as a policy meets them on its way forward in time:
//! ramps, rating curves, sums and totals.
//!
//! Water is decided in turns. In each turn and period, a limit leaves its *own* parts a *room*:
//!
//! ```text
//! room = the band  -  the parts of earlier periods  -  the parts of other turns  +  any rating
//! ```
//!
//! The parts of a turn that is still to come count with all that they might be. Each own part is
//! then narrowed to the room, less what the other own parts can be. Limits on power are steered by
//! only in repair, and only where every head is a given number.

use crate::lanes::Real;
use crate::river::expression::Part;
use crate::river::interval::Interval;
use crate::river::limit::Limit;
use crate::river::quantity::Quantity;
use crate::river::system::{Reservoir, River};

/// The outlets that close a loop are decided first, one by one, and then the sites from upstream down.
#[derive(Clone, Copy, PartialEq)]
pub enum Turn {
    Loop(usize),
    Site(usize),
}

impl Turn {
    fn of(river: &River, quantity: Quantity) -> Turn {
        match quantity {
            Quantity::Release(outlet) | Quantity::Power(outlet)
                if river.outlets[outlet].closes_loop =>
            {
                Turn::Loop(outlet)
            }
            _ => Turn::Site(river.site_of(quantity)),
        }
    }

    fn site(self, river: &River) -> usize {
        match self {
            Turn::Loop(outlet) => river.outlets[outlet].reservoir,
            Turn::Site(site) => site,
        }
    }

    fn comes_before(self, other: Turn, river: &River) -> bool {
        match (self, other) {
            (Turn::Loop(a), Turn::Loop(b)) => a < b,
            (Turn::Loop(_), Turn::Site(_)) => true,
            (Turn::Site(_), Turn::Loop(_)) => false,
            (Turn::Site(a), Turn::Site(b)) => {
                river.order.iter().find(|&&site| site == a || site == b) != Some(&b)
            }
        }
    }
}

/// The ranges that are still open to the quantities of one site in one period.
#[derive(Clone)]
pub struct Open<R> {
    pub storage: Interval<R>,
    pub spill: Interval<R>,
    pub outflow: Interval<R>,
    /// By outlet of the whole river. Only those of the site mean anything.
    pub releases: Vec<Interval<R>>,
}

impl<R: Real> Open<R> {
    pub fn new(river: &River, zero: R) -> Self {
        let none = Interval::point(zero);
        Open {
            storage: none,
            spill: none,
            outflow: none,
            releases: vec![none; river.outlets.len()],
        }
    }

    /// For a level it is the storage's, and for power the release's.
    #[inline(always)]
    pub fn of(&mut self, quantity: Quantity) -> &mut Interval<R> {
        match quantity {
            Quantity::Storage(_) | Quantity::Level(_) => &mut self.storage,
            Quantity::Spill(_) => &mut self.spill,
            Quantity::Outflow(_) => &mut self.outflow,
            Quantity::Release(outlet) | Quantity::Power(outlet) => &mut self.releases[outlet],
        }
    }

    /// The values that are open to `quantity` itself in period `t`.
    #[inline(always)]
    pub fn values(&mut self, river: &River, quantity: Quantity, t: usize) -> Interval<R> {
        let open = *self.of(quantity);
        match quantity {
            Quantity::Level(site) => {
                let lake = &river.reservoirs[site];
                Interval::new(lake.level_at(open.low), lake.level_at(open.high))
            }
            Quantity::Power(outlet) => match river.power_line(outlet, t) {
                Some(line) => line.powers(open),
                None => Interval::ANY.in_lanes(open.low),
            },
            _ => open,
        }
    }
}

/// A limit as one turn sees it.
pub struct Steered {
    /// The limit's `id`.
    pub limit: usize,
    /// The parts that this turn decides.
    pub own: Vec<Part>,
    /// Those that it decided in the period before.
    earlier: Vec<Part>,
    /// The parts of the turns before this one, and of those after it.
    pub decided: Vec<Part>,
    pub undecided: Vec<Part>,
    /// Whether its room depends on other turns or on a total, which only the policy keeps track of.
    pub is_linked: bool,
}

impl Steered {
    /// `None` if the turn has no part in `limit`, or cannot steer by it.
    fn of(river: &River, turn: Turn, limit: &Limit) -> Option<Steered> {
        let mut steered = Steered {
            limit: limit.id,
            own: Vec::new(),
            earlier: Vec::new(),
            decided: Vec::new(),
            undecided: Vec::new(),
            is_linked: limit.total().is_some(),
        };
        for &part in limit.expression.parts() {
            let other = Turn::of(river, part.quantity);
            let list = match part.lag {
                0 if other == turn => &mut steered.own,
                0 if other.comes_before(turn, river) => &mut steered.decided,
                0 => &mut steered.undecided,
                1 if other == turn => &mut steered.earlier,
                _ => return None,
            };
            list.push(part);
            steered.is_linked |= other != turn;
        }
        (!steered.own.is_empty()).then_some(steered)
    }
}

/// The outlets whose power is a part of `limit`.
fn power_parts(limit: &Limit) -> impl Iterator<Item = usize> {
    limit.expression.parts().iter().filter_map(|part| match part.quantity {
        Quantity::Power(outlet) => Some(outlet),
        _ => None,
    })
}

/// Where a period starts from.
#[derive(Clone, Copy)]
pub struct Start<R> {
    pub t: usize,
    pub storage: R,
}

/// The limits that one turn steers by.
pub struct Steering {
    site: usize,
    pub limits: Vec<Steered>,
    /// Whether some limit ties two of the turn's own flows together.
    pub is_coupled: bool,
}

impl Steering {
    /// By all the limits on water.
    pub fn by_water(river: &River, turn: Turn) -> Steering {
        Steering::by(river, turn, |limit| power_parts(limit).next().is_none())
    }

    /// By those, and by the limits on the power of plants and pumps whose heads are given.
    pub fn by_water_and_power(river: &River, turn: Turn) -> Steering {
        let has_given_head = |outlet: usize| river.power_line(outlet, 0).is_some();
        Steering::by(river, turn, |limit| power_parts(limit).all(has_given_head))
    }

    /// By ramps and rating curves alone, so that no limit is linked.
    pub fn by_ramps_and_ratings(river: &River, site: usize) -> Steering {
        let counts =
            |limit: &Limit| !limit.is_sum_or_total() && power_parts(limit).next().is_none();
        Steering::by(river, Turn::Site(site), counts)
    }

    fn by(river: &River, turn: Turn, counts: impl Fn(&Limit) -> bool) -> Steering {
        // Every policy keeps the other fixed limits as a matter of course.
        let needs_steering = |limit: &&Limit| match limit.fixed() {
            Some(Quantity::Spill(_)) => !limit.is_gate,
            Some(power @ Quantity::Power(_)) => !river.is_pumping(power) && counts(limit),
            Some(_) => false,
            None => counts(limit),
        };
        let site = turn.site(river);
        let mut here: Vec<&Limit> =
            river.records.limit_parts_at(site).map(|(limit, _)| limit).collect();
        here.dedup_by_key(|limit| limit.id);
        let limits: Vec<Steered> = (here.into_iter().filter(needs_steering))
            .filter_map(|limit| Steered::of(river, turn, limit))
            .collect();
        let is_coupled = limits.iter().any(|steered| steered.own.len() > 1);
        Steering { site, limits, is_coupled }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.limits.is_empty()
    }

    /// Fills `rooms` with the room of each limit. `last_flow` gives a flow of the period before, and
    /// `linked` gives the band of a linked limit less the parts of other turns.
    #[inline(always)]
    pub fn find_rooms<R: Real>(
        &self,
        river: &River,
        start: Start<R>,
        last_flow: impl Fn(Quantity) -> R,
        mut linked: impl FnMut(usize, &Limit) -> Interval<R>,
        rooms: &mut Vec<Interval<R>>,
    ) {
        let reservoir = &river.reservoirs[self.site];
        let volume_per_flow = river.volume_per_flow[start.t];
        rooms.clear();
        for (place, steered) in self.limits.iter().enumerate() {
            let limit = &river.limits()[steered.limit];
            let mut room = match limit.band(start.t) {
                _ if steered.is_linked => linked(place, limit),
                Some(band) => band.range().in_lanes(start.storage),
                None => {
                    rooms.push(Interval::ANY.in_lanes(start.storage));
                    continue;
                }
            };
            for part in &steered.earlier {
                let before = match part.quantity.is_stored() {
                    true => reservoir.stored_as(part.quantity, start.storage),
                    false => last_flow(part.quantity) * volume_per_flow,
                };
                room = room.shifted(before * -part.weight);
            }
            if let Some(rating) = &limit.rating {
                let reading = reservoir.stored_as(rating.read_at, start.storage);
                room = room.shifted(rating.volume(reading, volume_per_flow));
            }
            rooms.push(room);
        }
    }

    /// [`Self::find_rooms`] and then [`Self::narrow`], where no limit is linked.
    #[inline(always)]
    pub fn narrow_unlinked<R: Real>(
        &self,
        river: &River,
        start: Start<R>,
        last_flow: impl Fn(Quantity) -> R,
        rooms: &mut Vec<Interval<R>>,
        open: &mut Open<R>,
    ) {
        let no_link = |_, _: &Limit| unreachable!("the steering is by ramps and ratings alone");
        self.find_rooms(river, start, last_flow, no_link, rooms);
        self.narrow(river, start, rooms, open);
    }

    /// Narrows what is `open` to the `rooms`. Where they conflict, what was narrowed first holds.
    #[inline(always)]
    pub fn narrow<R: Real>(
        &self,
        river: &River,
        start: Start<R>,
        rooms: &[Interval<R>],
        open: &mut Open<R>,
    ) {
        for (steered, &room) in self.limits.iter().zip(rooms) {
            for part in &steered.own {
                let mut left = room;
                for other in steered.own.iter().filter(|other| other.quantity != part.quantity) {
                    left = left - open.values(river, other.quantity, start.t).scaled(other.weight);
                }
                let range = own_range(river, part, left, start);
                let open = open.of(part.quantity);
                *open = open.narrowed_by(range);
            }
        }
    }
}

/// The flows or the storages at which `part` lies within `room`, in the period of `start`.
#[inline(always)]
pub fn own_range<R: Real>(
    river: &River,
    part: &Part,
    room: Interval<R>,
    start: Start<R>,
) -> Interval<R> {
    let range = if part.weight == 1.0 { room } else { room.scaled(1.0 / part.weight) };
    match part.quantity {
        Quantity::Level(site) => Interval::new(
            storage_at_level(&river.reservoirs[site], range.low, start.storage),
            storage_at_level(&river.reservoirs[site], range.high, start.storage),
        ),
        Quantity::Power(outlet) => match river.power_line(outlet, start.t) {
            Some(line) => line.releases(range),
            None => Interval::ANY.in_lanes(range.low),
        },
        _ => range,
    }
}

/// The storage `near` a given one at which the lake has this `level`. An infinite level stays so.
#[inline(always)]
pub fn storage_at_level<R: Real>(reservoir: &Reservoir, level: R, near: R) -> R {
    let Some(curve) = &reservoir.level else { return level };
    level.gather(|lane| match level.lane(lane) {
        level if level.is_finite() => curve.place_at(level, near.lane(lane)),
        unlimited => unlimited,
    })
}
