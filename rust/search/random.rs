//! Random streams. Each is keyed by a seed and a number, never by a thread.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use super::problem::Bounds;
use crate::lanes::along::{Chosen, Lanes, Work};
use crate::lanes::elementary::{logarithm, versine};
use crate::lanes::{MOST_LANES as LANES, Real, Row, rowwise};

/// Each 64-bit output gives two uniform numbers of 32 bits.
const ROUND: usize = 2 * LANES;

/// Eight xoshiro256+ generators side by side, their words held as the bits of floats.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Generators([[f64; LANES]; 4]);

struct Fill<'a>(&'a mut Generators, &'a mut [[f64; ROUND]]);

impl Work for Fill<'_> {
    #[inline(always)]
    fn on<R: Real>(self, zero: R) {
        let (Fill(Generators([first, second, third, fourth]), rounds), one) =
            (self, zero.splat(1.0));
        for lane in (0..LANES).step_by(R::LANES) {
            let (mut a, mut b) = (one.load(&first[lane..]), one.load(&second[lane..]));
            let (mut c, mut d) = (one.load(&third[lane..]), one.load(&fourth[lane..]));
            for out in rounds.iter_mut() {
                let bits = a.add_bits(d);
                (bits.shift_right(32).shift_left(20).xor_bits(one) - one).store(&mut out[lane..]);
                (bits.shift_left(32).shift_right(12).xor_bits(one) - one)
                    .store(&mut out[LANES + lane..]);
                let shifted = b.shift_left(17);
                (c, d) = (c.xor_bits(a), d.xor_bits(b));
                (a, b) = (a.xor_bits(d), b.xor_bits(c));
                (c, d) = (c.xor_bits(shifted), d.shift_left(45).xor_bits(d.shift_right(19)));
            }
            a.store(&mut first[lane..]);
            b.store(&mut second[lane..]);
            c.store(&mut third[lane..]);
            d.store(&mut fourth[lane..]);
        }
    }
}

pub struct Random {
    /// For whole vectors of numbers.
    lanes: Generators,
    single: Xoshiro256PlusPlus,
    buffer: Row,
}

impl Random {
    pub fn new(seed: u64, stream: u64) -> Self {
        let key = SplitMix64::seed_from_u64(seed).next_u64() ^ stream;
        let mut seeder = SplitMix64::seed_from_u64(SplitMix64::seed_from_u64(key).next_u64());
        let lanes =
            Generators([(); 4].map(|()| [(); LANES].map(|()| f64::from_bits(seeder.next_u64()))));
        Random { lanes, single: Xoshiro256PlusPlus::from_rng(&mut seeder), buffer: Row::default() }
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
        cauchy_from(self.uniform())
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
        self.vectors_on(Chosen, length)
    }

    /// As [`Random::vectors`], on given lanes.
    #[inline(always)]
    pub fn vectors_on<const K: usize>(
        &mut self,
        lanes: impl Lanes,
        length: usize,
    ) -> [&mut [f64]; K] {
        let stride = length.next_multiple_of(LANES);
        let needed = (K * stride).next_multiple_of(ROUND);
        if self.buffer.len() < needed {
            self.buffer = Row::zeros(needed);
        }
        let mut rest = &mut self.buffer[..needed];
        lanes.run(Fill(&mut self.lanes, rest.as_chunks_mut().0));
        std::array::from_fn(|_| {
            let (first, others) = std::mem::take(&mut rest).split_at_mut(stride);
            rest = others;
            &mut first[..length]
        })
    }

    /// A vector of standard normal numbers.
    #[inline]
    pub fn normals(&mut self, length: usize) -> &mut [f64] {
        let [size, angle] = self.vectors(length);
        rowwise!(mut [size], [angle], [] => size = normals_from(size, angle)[0]);
        size
    }

    /// Calls `act` for each index below `count` with the given `chance`. It draws the gaps between
    /// them, which is quick for a small chance.
    #[inline]
    pub fn each_with_chance(
        &mut self,
        count: usize,
        chance: f64,
        mut act: impl FnMut(usize, &mut Random),
    ) {
        let (per_gap, mut next) = (1.0 / (-chance.min(1.0)).ln_1p(), 0.0);
        loop {
            next += ((1.0 - self.uniform()).ln() * per_gap).floor();
            if chance <= 0.0 || next.is_nan() || next >= count as f64 {
                return;
            }
            act(next as usize, self);
            next += 1.0;
        }
    }

    /// Puts `x` anywhere in the box.
    #[inline(always)]
    pub fn scatter(&mut self, bounds: &Bounds, x: &mut [f64]) {
        let [shares] = self.vectors(x.len());
        rowwise!(mut [x], [shares, lower = bounds.lower, width = bounds.width], [] => x = lower + shares * width);
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        rand::seq::SliceRandom::shuffle(items, &mut self.single);
    }
}

/// Box and Muller's two independent normal numbers from two uniform ones.
#[inline(always)]
pub fn normals_from<R: Real>(size: R, angle: R) -> [R; 2] {
    let one = size.splat(1.0);
    let radius = (logarithm::<5, R>(one - size) * -2.0).at_least(0.0).sqrt();
    [radius * (one - versine::<6, R>(angle)), radius * (one - versine::<6, R>(angle - 0.25))]
}

/// A standard Cauchy number from a uniform one: the tangent of half its angle.
#[inline(always)]
pub fn cauchy_from<R: Real>(angle: R) -> R {
    (angle.splat(1.0) - versine::<6, R>(angle - 0.25))
        / versine::<6, R>(angle - 0.5).at_least(1e-30)
}

/// The index below `count` that a uniform number picks.
#[inline(always)]
pub fn pick(uniform: f64, count: usize) -> usize {
    (uniform * count as f64) as u32 as usize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::Task;

    #[test]
    fn each_lane_is_xoshiro256_plus() {
        let mut random = Random::new(7, 3);
        let state: Vec<u8> = random.lanes.0.iter().flat_map(|word| word[5].to_le_bytes()).collect();
        let mut library = rand_xoshiro::Xoshiro256Plus::from_seed(state.try_into().unwrap());
        let [numbers] = random.vectors(10 * ROUND);
        for round in numbers.chunks(ROUND) {
            let bits = library.next_u64();
            assert_eq!(round[5], (bits >> 32) as f64 / 2f64.powi(32));
            assert_eq!(round[LANES + 5], f64::from(bits as u32) / 2f64.powi(32));
        }
    }

    #[derive(Clone)]
    struct Draw;

    impl Task for Draw {
        type Output = [[f64; ROUND]; 5];

        fn run<R: Real>(self, zero: R) -> Self::Output {
            let mut rounds = [[0.0; ROUND]; 5];
            Fill(&mut Random::new(7, 3).lanes, &mut rounds).on(zero);
            rounds
        }
    }

    #[test]
    fn every_width_draws_the_same_numbers() {
        let draws = crate::lanes::every_width(Draw);
        assert!(draws.iter().all(|draw| *draw == draws[0]));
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
    fn normals_have_the_normal_moments() {
        let mut random = Random::new(1, 0);
        let numbers = random.normals(400_000);
        let moment = |power| numbers.iter().map(|z| z.powi(power)).sum::<f64>() / 4e5;
        for (power, expected) in [(1, 0.0), (2, 1.0), (3, 0.0), (4, 3.0)] {
            assert!((moment(power) - expected).abs() < 0.01 * f64::from(power), "moment {power}");
        }
    }

    #[test]
    fn cauchy_numbers_are_tangents_and_chances_are_kept() {
        for angle in (1..1000).map(|k| f64::from(k) / 1001.0) {
            let tangent = (std::f64::consts::PI * angle).tan();
            assert!((cauchy_from(angle) - tangent).abs() < 1e-4 * (1.0 + tangent.abs()));
        }
        for chance in [0.0, 0.05, 0.7, 1.0, 3.0] {
            let mut count = 0.0;
            Random::new(1, 0).each_with_chance(100_000, chance, |_, _| count += 1.0);
            assert!((count / 1e5 - chance.min(1.0)).abs() < 0.005);
        }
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
