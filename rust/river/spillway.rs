//! Spillways, and the routing of water over a free crest.
//!
//! The modified Puls method takes the mean of the crest's curve Q at the start and the end of a period:
//!
//! ```text
//! spill = start part(S) + end part(next S),    each part = Q x the period's length / 2
//! ```
//!
//! On a piece of the curve where length x dQ/dS is over 2, that would let more go from a fuller lake
//! than the lake is fuller by, and the level would oscillate. There the start part rises only as fast
//! as the storage, and the end part takes the rest. No spill draws the lake under its crest.

use std::collections::HashMap;
use std::sync::Arc;

use super::curve::Curve;
use super::interval::Interval;
use crate::lanes::Real;

/// A curve that begins above 0 gets there within this share of its first piece.
const JUMP_WIDTH: f64 = 1e-4;
/// Storages are held within this size, so that an infinite one can be looked up in a table.
const LARGEST_STORAGE: f64 = 1e60;
const NEWTON_STEPS: usize = 6;

#[derive(Clone)]
pub enum Spillway {
    None,
    /// Any amount can be spilled at any time, and water above the capacity is.
    Gated,
    /// The lake's level settles the spill. There is one for each period.
    Free(Vec<Arc<Crest>>),
}

impl Spillway {
    #[inline(always)]
    pub fn is_gated(&self) -> bool {
        matches!(self, Spillway::Gated)
    }

    #[inline(always)]
    pub fn is_free(&self) -> bool {
        matches!(self, Spillway::Free(_))
    }

    /// The free crest in period `t`, if there is one.
    #[inline(always)]
    pub fn crest(&self, t: usize) -> Option<&Crest> {
        match self {
            Spillway::Free(crests) => Some(&crests[t]),
            _ => None,
        }
    }

    /// A free crest whose flow follows these `points`, which never fall, and are by the storage unless
    /// there is a `level` curve. The lake holds up to `fullest`. `None` if it never has the crest's level.
    pub fn free(
        points: &[[f64; 2]],
        level: Option<&Curve>,
        fullest: f64,
        volume_per_flow: &[f64],
    ) -> Option<Spillway> {
        let rating = CrestRating::new(points, level, fullest)?;
        let mut by_length: HashMap<u64, Arc<Crest>> = HashMap::new();
        let of_period = |&volume: &f64| {
            let crest = by_length.entry(volume.to_bits());
            crest.or_insert_with(|| Arc::new(Crest::new(&rating, volume))).clone()
        };
        Some(Spillway::Free(volume_per_flow.iter().map(of_period).collect()))
    }
}

/// Under a level curve that bends, a curve that is straight by the level is not so by the storage.
/// It is straight by the *straightened* storage, which equals the true one at the curve's corners
/// and is in proportion to the level between them.
#[derive(Clone)]
pub struct Straightening {
    pub level: Curve,
    /// Of the level.
    pub storage: Curve,
}

/// The flow over a crest by the storage, from the crest up.
struct CrestRating {
    points: Vec<[f64; 2]>,
    straightening: Option<Straightening>,
}

impl CrestRating {
    fn new(points: &[[f64; 2]], level: Option<&Curve>, fullest: f64) -> Option<CrestRating> {
        let dry = points.iter().take_while(|point| point[1] <= 0.0).count();
        let mut points = points[dry.saturating_sub(1).min(points.len() - 2)..].to_vec();
        if dry == 0 {
            let [crest, next] = [points[0][0], points[1][0]];
            points[0][0] += JUMP_WIDTH * (next - crest);
            points.insert(0, [crest, 0.0]);
        }
        let Some(level) = level else { return Some(CrestRating { points, straightening: None }) };

        let crest = level.rising_inverse(points[0][0])?;
        let mut storages: Vec<f64> =
            points.iter().filter_map(|point| level.rising_inverse(point[0])).collect();
        let top = fullest.max(crest * (1.0 + 1e-6)).max(storages[storages.len() - 1]);
        if level.table().is_some() {
            storages.extend(level.turns(crest, top, 0.0));
        }
        storages.push(top);
        storages.sort_by(f64::total_cmp);
        storages.dedup_by(|next, kept| *next - *kept <= 1e-12 * top);
        if storages.len() < 2 {
            return None;
        }
        let by_level = Curve::through(&points);
        let flow = |storage: f64| match storage > crest {
            true => by_level.value(level.value(storage)).max(0.0),
            false => 0.0,
        };
        let bends = level.table().is_none() && level.order() == 2;
        let straightening = bends.then(|| {
            let corners: Vec<_> = storages.iter().map(|&own| [level.value(own), own]).collect();
            Straightening { level: level.clone(), storage: Curve::through(&corners) }
        });
        let points = storages.iter().map(|&storage| [storage, flow(storage)]).collect();
        Some(CrestRating { points, straightening })
    }

    /// The most that the straightened storage rises with the true one, between two corners.
    fn steepest_straightening(&self, from: f64, to: f64) -> f64 {
        let Some(Straightening { level, .. }) = &self.straightening else { return 1.0 };
        let slopes = (0..=4).map(|k| level.slope(from + (to - from) * f64::from(k) / 4.0));
        slopes.fold(0.0, f64::max) * (to - from) / (level.value(to) - level.value(from))
    }
}

/// A free crest in a period of one length. Its tables have the same corners, are of the straightened
/// storage, and give volumes.
pub struct Crest {
    /// The storage at the crest.
    pub storage: f64,
    pub start_part: Curve,
    pub end_part: Curve,
    pub straightening: Option<Straightening>,
    /// The inverses of storage + end part, and of storage - start part.
    end_storage: Curve,
    start_storage: Curve,
}

impl Crest {
    fn new(rating: &CrestRating, volume_per_flow: f64) -> Crest {
        let points = &rating.points;
        let storage = points[0][0];
        let mean_piece = (points[points.len() - 1][0] - storage) / (points.len() - 1) as f64;
        let mut start_part = vec![[storage - mean_piece, 0.0], [storage, 0.0]];
        let mut end_part = start_part.clone();
        let mut end_storage = vec![[storage, storage]];
        let mut start_storage = vec![[storage - mean_piece; 2], [storage; 2]];
        let mut from_start = 0.0;
        let mut kept = storage;
        for pair in points.windows(2) {
            let [[from, flow_before], [to, flow]] = [pair[0], pair[1]];
            let half = 0.5 * (flow - flow_before) * volume_per_flow;
            let added = half.min((to - from) / rating.steepest_straightening(from, to));
            from_start += added;
            let from_end = flow * volume_per_flow - from_start;
            start_part.push([to, from_start]);
            end_part.push([to, from_end]);
            end_storage.push([to + from_end, to]);
            // Where nothing more is kept, a very steep piece stands for one that is vertical.
            kept = (kept + (to - from - added).max(1e-6 * (to - from))).max(kept.next_up());
            start_storage.push([kept, to]);
        }
        Crest {
            storage,
            start_part: Curve::through(&start_part),
            end_part: Curve::through(&end_part),
            straightening: rating.straightening.clone(),
            end_storage: Curve::through(&end_storage),
            start_storage: Curve::through(&start_storage),
        }
    }

    #[inline(always)]
    fn straightened<R: Real>(&self, storage: R) -> R {
        let storage = storage.at_least(self.storage).at_most(LARGEST_STORAGE);
        match &self.straightening {
            Some(own) => own.storage.value(own.level.value(storage)).at_least(self.storage),
            None => storage,
        }
    }

    #[inline(always)]
    pub fn of_start<R: Real>(&self, start: R) -> R {
        self.start_part.value(self.straightened(start))
    }

    #[inline(always)]
    pub fn of_end<R: Real>(&self, end: R) -> R {
        self.end_part.value(self.straightened(end))
    }

    /// The spill in a period that begins with the storage `start`, if `water` would be stored without it.
    #[inline(never)]
    pub fn spill<R: Real>(&self, start: R, water: R) -> R {
        water.compiled(
            #[inline(always)]
            || {
                let left = (water - self.of_start(start)).at_least(self.storage);
                let mut end = self.end_storage.value(left);
                if let Some(Straightening { level, storage }) = &self.straightening {
                    for _ in 0..NEWTON_STEPS {
                        let height = level.value(end);
                        let slope =
                            self.end_part.slope(storage.value(height).at_least(self.storage))
                                * storage.slope(height)
                                * level.slope(end);
                        let error = end + self.of_end(end) - left;
                        end = end - error / (slope.at_least(0.0) + 1.0);
                        end = end.at_least(self.storage).min(left);
                    }
                }
                (water - end).at_least(0.0)
            },
        )
    }

    /// The least and the most spill of a period that begins and ends within these storages. The two
    /// differ even for points if the end is the crest itself, where the spill may have been cut short.
    #[inline(never)]
    pub fn spills<R: Real>(&self, start: Interval<R>, end: Interval<R>) -> Interval<R> {
        end.low.compiled(
            #[inline(always)]
            || {
                let from_start = Interval::new(self.of_start(start.low), self.of_start(start.high));
                let from_end = Interval::new(self.of_end(end.low), self.of_end(end.high));
                self.unless_cut_short(from_start + from_end, end)
            },
        )
    }

    /// The same, given the range of the two `parts` together.
    #[inline(always)]
    pub fn unless_cut_short<R: Real>(&self, parts: Interval<R>, end: Interval<R>) -> Interval<R> {
        let crest = end.low.splat(self.storage);
        let zero = end.low.splat(0.0);
        Interval::new(
            crest.if_less(end.low, parts.low, zero),
            end.high.if_less(crest, zero, parts.high),
        )
    }

    /// The water that must be left before the spill, for a period from `start` to end within `end`.
    #[inline(always)]
    pub fn water_for<R: Real>(&self, start: R, end: Interval<R>) -> Interval<R> {
        end + self.spills(Interval::point(start), end)
    }

    /// The storages from which a period can end within `end`, if the lake gains `change` apart from
    /// its spill. Under a level curve that bends they are near enough to steer by.
    #[inline(never)]
    pub fn starts_for<R: Real>(&self, end: Interval<R>, change: Interval<R>) -> Interval<R> {
        end.low.compiled(
            #[inline(always)]
            || {
                let unspilled = end - change;
                let kept = unspilled + Interval::new(self.of_end(end.low), self.of_end(end.high));
                let low = self.start_storage.value(kept.low.at_least(-LARGEST_STORAGE));
                let high = self.start_storage.value(kept.high.at_most(LARGEST_STORAGE));
                let crest = end.low.splat(self.storage);
                Interval::new(
                    crest.if_less(end.low, low, unspilled.low),
                    end.high.if_less(crest, unspilled.high, high),
                )
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_spill_lies_between_its_parts_and_a_fuller_lake_never_ends_emptier(
            rises in prop::collection::vec(0.0..3.0, 2..7),
            length in prop_oneof![0.01..1.0, 1.0..300.0],
            bend in prop_oneof![Just(0.0), -0.002..0.002],
            start in 0.0..30.0,
            gain in -10.0..40.0,
        ) {
            let mut flow = 0.0;
            let point = |(k, rise): (usize, &f64)| [12.0 + 2.0 * k as f64, { flow += rise; flow }];
            let points: Vec<[f64; 2]> = rises.iter().enumerate().map(point).collect();
            let level = Curve::Polynomial(vec![2.0, 1.0, bend]);
            let spillway = Spillway::free(&points, Some(&level), 80.0, &[length]).unwrap();
            let crest = spillway.crest(0).unwrap();
            let end_from = |start: f64| start + gain - crest.spill(start, start + gain);
            let end = end_from(start);
            let around = Interval::new(end - 1e-9, end + 1e-9);
            let spills = crest.spills(Interval::point(start), around);
            let spill = start + gain - end;
            prop_assert!(spills.low - 1e-9 <= spill && spill <= spills.high + 1e-9);
            prop_assert!(end_from(start + 0.3) >= end - 1e-9);
        }
    }
}
