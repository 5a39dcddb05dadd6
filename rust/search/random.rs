//! Random streams. Each is keyed by a seed and a number, never by a thread.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use super::problem::Bounds;

const LANES: usize = 8;
/// Each 64-bit output gives two uniform numbers of 32 bits.
const ROUND: usize = 2 * LANES;
const ONE: u64 = 1.0_f64.to_bits();

#[repr(align(64))]
pub struct Random {
    /// Eight xoshiro256+ generators side by side, for whole vectors of numbers.
    lanes: [[u64; LANES]; 4],
    single: Xoshiro256PlusPlus,
    buffer: Vec<[f64; ROUND]>,
}

impl Random {
    pub fn new(seed: u64, stream: u64) -> Self {
        let key = SplitMix64::seed_from_u64(seed).next_u64() ^ stream;
        let mut seeder = SplitMix64::seed_from_u64(SplitMix64::seed_from_u64(key).next_u64());
        let lanes = std::array::from_fn(|_| std::array::from_fn(|_| seeder.next_u64()));
        Random { lanes, single: Xoshiro256PlusPlus::from_rng(&mut seeder), buffer: Vec::new() }
    }

    /// Uniform on [0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.single.random()
    }

    /// Uniform on [-1, 1).
    #[inline(always)]
    pub fn signed(&mut self) -> f64 {
        2.0 * self.uniform() - 1.0
    }

    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        self.single.sample(StandardNormal)
    }

    #[inline(always)]
    pub fn cauchy(&mut self) -> f64 {
        (std::f64::consts::PI * self.uniform()).tan()
    }

    #[inline(always)]
    pub fn index(&mut self, count: usize) -> usize {
        ((u128::from(self.single.next_u64()) * count as u128) >> 64) as usize
    }

    /// `K` different indices below `count`, none of them `except`.
    #[inline(always)]
    pub fn others<const K: usize>(&mut self, count: usize, except: usize) -> [usize; K] {
        let mut picks = [except; K];
        for k in 0..K {
            picks[k] = loop {
                let pick = self.index(count);
                if pick != except && !picks[..k].contains(&pick) {
                    break pick;
                }
            };
        }
        picks
    }

    /// `K` vectors of `length` numbers, uniform on [0, 1).
    #[inline(always)]
    pub fn vectors<const K: usize>(&mut self, length: usize) -> [&mut [f64]; K] {
        let rounds = (K * length).div_ceil(ROUND);
        if self.buffer.len() < rounds {
            self.buffer.resize(rounds, [0.0; ROUND]);
        }
        let [mut a, mut b, mut c, mut d] = self.lanes;
        for out in &mut self.buffer[..rounds] {
            for lane in 0..LANES {
                let bits = a[lane].wrapping_add(d[lane]);
                out[lane] = f64::from_bits(ONE | ((bits >> 32) << 20)) - 1.0;
                out[LANES + lane] = f64::from_bits(ONE | ((bits << 32) >> 12)) - 1.0;
                let shifted = b[lane] << 17;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(45);
            }
        }
        self.lanes = [a, b, c, d];
        let mut rest = self.buffer.as_flattened_mut();
        std::array::from_fn(
            #[inline(always)]
            |_| {
                let (first, others) = std::mem::take(&mut rest).split_at_mut(length);
                rest = others;
                first
            },
        )
    }

    /// Puts `x` anywhere in the box.
    #[inline(always)]
    pub fn scatter(&mut self, bounds: &Bounds, x: &mut [f64]) {
        let [shares] = self.vectors(x.len());
        let (lower, width) = (&bounds.lower[..x.len()], &bounds.width[..x.len()]);
        for j in 0..x.len() {
            x[j] = lower[j] + shares[j] * width[j];
        }
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        rand::seq::SliceRandom::shuffle(items, &mut self.single);
    }
}

/// The index below `count` that a uniform number picks.
#[inline(always)]
pub fn pick(uniform: f64, count: usize) -> usize {
    (uniform * count as f64) as u32 as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_is_xoshiro256_plus() {
        let mut random = Random::new(7, 3);
        let state: Vec<u8> = random.lanes.iter().flat_map(|word| word[5].to_le_bytes()).collect();
        let mut library = rand_xoshiro::Xoshiro256Plus::from_seed(state.try_into().unwrap());
        let [numbers] = random.vectors(10 * ROUND);
        for round in numbers.chunks(ROUND) {
            let bits = library.next_u64();
            assert_eq!(round[5], (bits >> 32) as f64 / 2f64.powi(32));
            assert_eq!(round[LANES + 5], f64::from(bits as u32) / 2f64.powi(32));
        }
    }

    #[test]
    fn neighbouring_seeds_and_streams_differ() {
        let mut firsts: Vec<u64> =
            (0..400).map(|k| Random::new(k / 20, k % 20).uniform().to_bits()).collect();
        firsts.sort_unstable();
        firsts.dedup();
        assert_eq!(firsts.len(), 400);
    }

    #[test]
    fn others_are_distinct() {
        let mut random = Random::new(1, 0);
        for _ in 0..50 {
            let mut picks = random.others::<3>(4, 2);
            picks.sort_unstable();
            assert_eq!(picks, [0, 1, 3]);
        }
    }
}
