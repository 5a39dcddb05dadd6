//! Zones: under each of some storages, demands and targets are served in part. A flood pool lets the
//! water above a storage go.
//!
//! The rule's *lines* are the boundaries of each set of zones, and then the foot of each flood pool.
//! Each period has two signals for every line: a value, and the place of a number to add to it. Then
//! comes one for each set, which is 1 if it is read in that period, and last the volume of a unit of flow.

use super::{Checked, Tables};
use crate::lanes::Real;
use crate::rules::today::Today;
use crate::rules::trace::Trace;
use crate::rules::wishes::{Release, Wishes};

pub const NAME: &str = "zones";

/// A reading that is under a boundary by less than this share of it is on the boundary.
const ROUNDING: f64 = 1e-12;

/// A demand or a target that a set of zones cuts.
struct Cut {
    /// Its outlet, or its term.
    place: usize,
    /// Where its shares begin among the numbers: there is one for each boundary.
    first_share: usize,
}

struct ZoneSet {
    /// The sites whose storages are added up, or the one whose level is read.
    sites: Vec<usize>,
    reads_level: bool,
    boundaries: usize,
    supplies: Vec<Cut>,
    targets: Vec<Cut>,
    /// The zone that holds until it is first read. NaN to read it at once.
    held: f64,
}

struct FloodPool {
    site: usize,
    /// The place of its greatest flow among the numbers.
    most: Option<usize>,
}

pub struct Zones {
    sets: Vec<ZoneSet>,
    pools: Vec<FloodPool>,
    /// Whether a share counts as no more than those of the zones above it.
    shares_fall: bool,
    pub count: usize,
}

impl ZoneSet {
    fn new(tables: &Tables, place: usize) -> Checked<ZoneSet> {
        let cuts = |name: &str| -> Checked<Vec<Cut>> {
            let pairs = tables.places(&format!("{name} {place}"))?;
            let cut = |&[place, first_share]: &[usize; 2]| Cut { place, first_share };
            Ok(pairs.as_chunks().0.iter().map(cut).collect())
        };
        Ok(ZoneSet {
            sites: tables.places(&format!("sites {place}"))?,
            reads_level: tables.flag(&format!("reads_level {place}"))?,
            boundaries: tables.number(&format!("boundaries {place}"))? as usize,
            supplies: cuts("supplies")?,
            targets: cuts("targets")?,
            held: tables.number(&format!("held {place}"))?,
        })
    }

    #[inline(always)]
    fn reading<R: Real>(&self, trace: &Trace, today: &Today<R>) -> R {
        let mut sum = today.inflow[0].splat(0.0);
        for &site in &self.sites {
            let storage = today.state.storage[site];
            sum = sum
                + if self.reads_level {
                    trace.river.reservoirs[site].level_at(storage)
                } else {
                    storage
                };
        }
        sum
    }
}

impl Zones {
    pub fn new(tables: &Tables) -> Checked<Zones> {
        let sets = (0..tables.number("sets")? as usize).map(|place| ZoneSet::new(tables, place));
        let pool = |&[site, most]: &[f64; 2]| FloodPool {
            site: site as usize,
            most: (!most.is_nan()).then_some(most as usize),
        };
        Ok(Zones {
            sets: sets.collect::<Checked<_>>()?,
            pools: tables.all("pools")?.as_chunks().0.iter().map(pool).collect(),
            shares_fall: tables.flag("shares_fall")?,
            count: tables.all("numbers")?.len(),
        })
    }

    fn lines(&self) -> usize {
        self.sets.iter().map(|set| set.boundaries).sum::<usize>() + self.pools.len()
    }

    pub fn suits(&self, trace: &Trace) -> bool {
        let river = &*trace.river;
        let is_site = |site: usize| site < river.reservoirs.len();
        let set_suits = |set: &ZoneSet| {
            let fits = |cut: &Cut, places: usize| {
                cut.place < places && cut.first_share + set.boundaries <= self.count
            };
            set.sites.iter().all(|&site| is_site(site))
                && set.supplies.iter().all(|cut| fits(cut, river.outlets.len()))
                && set.targets.iter().all(|cut| fits(cut, river.weights.len()))
        };
        let pool_suits =
            |pool: &FloodPool| is_site(pool.site) && pool.most.is_none_or(|own| own < self.count);
        let has_its_numbers = |t: usize| {
            let lines = trace.signals(t)[..2 * self.lines()].as_chunks().0;
            lines.iter().all(|&[_, place]| (place as usize) < self.count)
        };
        self.sets.iter().all(set_suits)
            && self.pools.iter().all(pool_suits)
            && trace.signal_count() == 2 * self.lines() + self.sets.len() + 1
            && (0..trace.record.steps).all(has_its_numbers)
    }

    /// Lowers the `served` share of each of the `cuts` to that of this `zone`.
    #[inline(always)]
    fn cut<R: Real>(
        &self,
        cuts: &[Cut],
        boundaries: usize,
        zone: R,
        numbers: &[R],
        served: &mut [R],
    ) {
        for cut in cuts {
            let mut share = zone.splat(1.0);
            for (above, &own) in numbers[cut.first_share..][..boundaries].iter().enumerate() {
                let own = if self.shares_fall { own.min(share) } else { own };
                share = zone.splat(above as f64).if_less(zone, own, share);
            }
            served[cut.place] = served[cut.place].min(share);
        }
    }

    #[inline(always)]
    pub fn decide<R: Real>(
        &self,
        numbers: &[R],
        trace: &Trace,
        today: &Today<R>,
        wishes: &mut Wishes<R>,
    ) {
        let zero = today.inflow[0].splat(0.0);
        let (lines, others) = trace.signals(today.t).split_at(2 * self.lines());
        let (mut lines, volume_per_flow) = (lines.as_chunks::<2>().0, others[self.sets.len()]);
        if today.t == 0 {
            wishes.zones.clear();
            wishes.zones.extend(self.sets.iter().map(|set| zero.splat(set.held)));
        }
        wishes.supply_shares.fill(zero.splat(1.0));
        wishes.target_shares.fill(zero.splat(1.0));
        for (place, set) in self.sets.iter().enumerate() {
            let boundaries;
            (boundaries, lines) = lines.split_at(set.boundaries);
            if others[place] != 0.0 || (today.t == 0 && set.held.is_nan()) {
                let reading = set.reading(trace, today);
                let (mut zone, mut boundary) = (zero, zero.splat(f64::INFINITY));
                for &[value, number] in boundaries {
                    boundary = boundary.min(numbers[number as usize] + value);
                    zone = reading.if_less(boundary - boundary.abs() * ROUNDING, zone + 1.0, zone);
                }
                wishes.zones[place] = zone;
            }
            let zone = wishes.zones[place];
            self.cut(&set.supplies, set.boundaries, zone, numbers, &mut wishes.supply_shares);
            self.cut(&set.targets, set.boundaries, zone, numbers, &mut wishes.target_shares);
        }
        for (pool, &[value, number]) in self.pools.iter().zip(lines) {
            let mut most = None;
            if let Some(place) = pool.most {
                most = Some(numbers[place] * volume_per_flow);
            }
            wishes.sites[pool.site].release =
                Release::FloodPool { above: numbers[number as usize] + value, most };
        }
    }
}
