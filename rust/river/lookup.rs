//! Reading a long table in all lanes at once.
//!
//! The table's range is cut into even buckets. Each names a corner such that the two pieces beside that
//! corner cover the whole bucket. So a reading is one multiplication for the bucket, and two loads,
//! whatever the table's length. The few buckets with several corners are searched.

use super::curve::Piece;
use crate::lanes::Real;
use crate::lanes::elementary::PUSH;

const BUCKETS_PER_CORNER: usize = 64;
const MOST_BUCKETS: usize = 1 << 16;
/// Is added to the number of a bucket's first corner if it has several.
const CROWDED: u32 = 1 << 31;

/// A corner of a table, with the slopes on either side.
#[derive(Clone, Copy)]
pub struct Corner<R> {
    pub x: R,
    pub y: R,
    pub slope_before: R,
    pub slope_after: R,
}

impl<R: Real> Corner<R> {
    /// The slope on the side of the corner that has the sign of `offset`.
    #[inline(always)]
    pub fn slope_towards(&self, offset: R) -> R {
        offset.if_less(offset.splat(0.0), self.slope_before, self.slope_after)
    }

    #[inline(always)]
    pub fn value(&self, x: R) -> R {
        let offset = x - self.x;
        self.y + offset * self.slope_towards(offset)
    }
}

#[derive(Debug)]
pub struct Lookup {
    /// The fields of each [`Corner`], in their order.
    corners: Vec<[f64; 4]>,
    buckets: Vec<u32>,
    first_x: f64,
    buckets_per_unit: f64,
    last_bucket: f64,
}

impl Lookup {
    pub fn new(pieces: &[Piece]) -> Lookup {
        let corner = |k: usize| {
            let Piece { x, y, slope, .. } = pieces[k];
            [x, y, pieces[k.saturating_sub(1)].slope, slope]
        };
        let corners: Vec<[f64; 4]> = (0..pieces.len()).map(corner).collect();
        let span = pieces[pieces.len() - 1].x - pieces[0].x;
        let narrowest = pieces.windows(2).map(|pair| pair[1].x - pair[0].x).fold(span, f64::min);
        let most = (BUCKETS_PER_CORNER * corners.len()).min(MOST_BUCKETS);
        let count = ((1.5 * span / narrowest) as usize).clamp(1, most);
        let mut lookup = Lookup {
            corners,
            buckets: Vec::with_capacity(count + 1),
            first_x: pieces[0].x,
            buckets_per_unit: if span > 0.0 { count as f64 / span } else { 0.0 },
            last_bucket: count as f64,
        };
        let homes: Vec<usize> = pieces.iter().map(|own| whole(lookup.bucket_of(own.x))).collect();
        let mut next = 0;
        for bucket in 0..=count {
            let within = homes[next..].iter().take_while(|&&home| home == bucket).count();
            lookup.buckets.push(match within {
                0 => next.saturating_sub(1) as u32,
                1 => next as u32,
                _ => CROWDED + next as u32,
            });
            next += within;
        }
        lookup
    }

    /// The bucket's number is in the lowest bits: see [`whole`].
    #[inline(always)]
    fn bucket_of<R: Real>(&self, x: R) -> R {
        ((x - self.first_x) * self.buckets_per_unit).at_least(0.0).at_most(self.last_bucket) + PUSH
    }

    #[cold]
    #[inline(never)]
    fn search(&self, bucket: usize, x: f64) -> &[f64; 4] {
        let first = self.buckets.get(bucket).map_or(0, |own| (own % CROWDED) as usize);
        let end =
            self.buckets.get(bucket + 1).map_or(usize::MAX, |own| (own % CROWDED) as usize + 1);
        let within = &self.corners[first..end.min(self.corners.len())];
        &within[within[1..].partition_point(|corner| corner[0] <= x)]
    }

    /// For each lane, a corner on one of whose two pieces `x` lies.
    #[inline(always)]
    pub fn corner_near<R: Real>(&self, x: R) -> Corner<R> {
        let buckets = self.bucket_of(x);
        let [corner_x, y, slope_before, slope_after] = x.gather_four(
            #[inline(always)]
            |lane| {
                let bucket = whole(buckets.lane(lane));
                let place = self.buckets.get(bucket).copied().unwrap_or(CROWDED);
                match self.corners.get(place as usize) {
                    Some(corner) => corner,
                    None => self.search(bucket, x.lane(lane)),
                }
            },
        );
        Corner { x: corner_x, y, slope_before, slope_after }
    }
}

/// The small whole number that [`PUSH`] has been added to.
#[inline(always)]
fn whole(pushed: f64) -> usize {
    pushed.to_bits() as u32 as usize
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::lanes::{Real, Task, every_width};
    use crate::river::curve::{Curve, place_of};

    #[derive(Clone)]
    struct Read<'a>(&'a Curve, &'a [f64]);

    impl Task for Read<'_> {
        type Output = Vec<f64>;

        fn run<R: Real>(self, zero: R) -> Vec<f64> {
            let values = self.1.chunks(R::LANES).map(|own| self.0.value(zero.load(own)));
            values.flat_map(|own| (0..R::LANES).map(move |lane| own.lane(lane))).collect()
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn every_width_reads_the_piece_that_a_search_finds(
            steps in prop::collection::vec((-9.0..2.0, -1.0..1.0), 6..60),
            places in prop::collection::vec((0..60_usize, -1.5..1.5), 32),
        ) {
            let mut x = -3.0;
            let points: Vec<[f64; 2]> =
                steps.iter().map(|&(size, y)| [{ x += f64::exp(size); x }, y]).collect();
            let near = |&(k, share): &(usize, f64)| {
                let k = k % points.len();
                points[k][0] + share * f64::exp(steps[k].0)
            };
            let mut places: Vec<f64> = places.iter().map(near).collect();
            places[0] = points[3][0];
            let curve = Curve::through(&points);
            let pieces = curve.table().unwrap();
            let found = every_width(Read(&curve, &places));
            prop_assert!(found.iter().all(|own| own == &found[0]));
            prop_assert_eq!(found[0][0], points[3][1]);
            for (&x, &value) in places.iter().zip(&found[0]) {
                let piece = pieces[place_of(pieces, x)];
                prop_assert!((value - piece.y - piece.slope * (x - piece.x)).abs() < 1e-9);
            }
        }
    }
}
