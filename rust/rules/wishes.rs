//! What a rule wishes for in one period.

use crate::lanes::Real;
use crate::river::system::River;

/// How much a dam lets go, beyond its least flows.
#[derive(Clone, Copy)]
pub enum Release<R> {
    /// What the demands, the targets and the outlets that earn can use.
    AsNeeded,
    /// That, and the water `above` a storage, as far as that does no damage: through its plain
    /// outlets, and over the spillway if it `spills`.
    PassingOn { above: R, spills: bool },
    /// What is needed, and the water `above` a storage up to a river outflow of `most`. Without
    /// that, it goes as fast as does no damage.
    FloodPool { above: R, most: Option<R> },
    /// All the water above the storage to keep, by the spillway if need be.
    DownToKeep,
    /// This volume in all.
    Total(R),
    /// The demands, and this volume beyond them.
    BeyondDemands(R),
}

/// What a rule wishes for at one site.
#[derive(Clone, Copy)]
pub struct Wish<R> {
    /// Only least flows draw the storage under this.
    pub keep: R,
    /// Transfers and pumps into the site top it up to this.
    pub refill: R,
    /// The share of the demands and targets on it, and of its plants' capacity, that it serves.
    pub share: R,
    pub release: Release<R>,
    /// Whether it serves the demands beyond the next lake, as that one runs dry.
    pub helps_lakes_below: bool,
}

impl<R: Real> Wish<R> {
    /// Meet every demand and run every plant while the water lasts.
    #[inline(always)]
    pub fn standard(zero: R) -> Self {
        let none = zero.splat(f64::NEG_INFINITY);
        let (share, release) = (zero.splat(1.0), Release::AsNeeded);
        Wish { keep: none, refill: none, share, release, helps_lakes_below: true }
    }

    /// End the period with this storage.
    #[inline(always)]
    pub fn ending_at(storage: R) -> Self {
        let release = Release::DownToKeep;
        Wish { keep: storage, refill: storage, release, ..Wish::standard(storage) }
    }
}

pub struct Wishes<R> {
    pub sites: Vec<Wish<R>>,
    /// The share that the whole river serves: of each outlet's demand, and of each term's target.
    pub supply_shares: Vec<R>,
    pub target_shares: Vec<R>,
    /// For each set of zones that the rule has: how many boundaries its lakes were last read under.
    pub zones: Vec<R>,
    /// Volumes that are wished for outright, by outlet and by site. They come before a site's wish.
    pub releases: Vec<Option<f64>>,
    pub spill: Vec<Option<f64>>,
    /// Whether those are a plan for the whole river, which has heeded the sites below each dam
    /// and the periods to come. The operator then takes no precautions of its own.
    pub is_planned: bool,
    /// Whether a storage that is wished for is a matter of record, which comes before every limit.
    pub is_observed: bool,
}

impl<R: Real> Wishes<R> {
    pub fn standard(river: &River, zero: R) -> Self {
        Wishes {
            sites: vec![Wish::standard(zero); river.reservoirs.len()],
            supply_shares: vec![zero.splat(1.0); river.outlets.len()],
            target_shares: vec![zero.splat(1.0); river.weights.len()],
            zones: Vec::new(),
            releases: vec![None; river.outlets.len()],
            spill: vec![None; river.reservoirs.len()],
            is_planned: false,
            is_observed: false,
        }
    }
}
