//! [`Real`] for a vector register, on the instruction set found at run time.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable, cast};
use pulp::{Arch, Simd};

use super::{MOST_LANES, Real, Task};

fn lanes<V: Pod, T: Pod>(register: &V) -> &[T] {
    bytemuck::cast_slice(std::slice::from_ref(register))
}

fn lanes_mut<V: Pod, T: Pod>(register: &mut V) -> &mut [T] {
    bytemuck::cast_slice_mut(std::slice::from_mut(register))
}

/// What pulp's portable layer lacks. Left to the compiler, these become slow gathers on x86.
trait Instructions: Simd {
    #[inline(always)]
    fn is_any(self, mask: Self::m64s) -> bool {
        self.first_true_m64s(mask) < Self::F64_LANES
    }

    #[inline(always)]
    fn shift_left(self, mut bits: Self::f64s, count: u64) -> Self::f64s {
        lanes_mut::<_, u64>(&mut bits).iter_mut().for_each(|lane| *lane <<= count);
        bits
    }

    #[inline(always)]
    fn shift_right(self, mut bits: Self::f64s, count: u64) -> Self::f64s {
        lanes_mut::<_, u64>(&mut bits).iter_mut().for_each(|lane| *lane >>= count);
        bits
    }

    #[inline(always)]
    fn interleave(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
        let mut pair = [a, b];
        for (k, lane) in bytemuck::cast_slice_mut::<_, f64>(&mut pair).iter_mut().enumerate() {
            *lane = lanes(if k % 2 == 0 { &a } else { &b })[k / 2];
        }
        pair
    }
}

#[cfg(target_arch = "aarch64")]
impl Instructions for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Instructions for pulp::x86::V3 {
    #[inline(always)]
    fn is_any(self, mask: Self::m64s) -> bool {
        self.avx._mm256_movemask_pd(cast(mask)) != 0
    }

    #[inline(always)]
    fn shift_left(self, bits: Self::f64s, count: u64) -> Self::f64s {
        cast(self.avx2._mm256_sllv_epi64(cast(bits), cast([count; 4])))
    }

    #[inline(always)]
    fn shift_right(self, bits: Self::f64s, count: u64) -> Self::f64s {
        cast(self.avx2._mm256_srlv_epi64(cast(bits), cast([count; 4])))
    }

    #[inline(always)]
    fn interleave(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
        let even = self.avx._mm256_unpacklo_pd(cast(a), cast(b));
        let odd = self.avx._mm256_unpackhi_pd(cast(a), cast(b));
        [
            cast(self.avx._mm256_permute2f128_pd::<0x20>(even, odd)),
            cast(self.avx._mm256_permute2f128_pd::<0x31>(even, odd)),
        ]
    }
}

#[cfg(target_arch = "x86_64")]
impl Instructions for pulp::x86::V4 {
    #[inline(always)]
    fn shift_left(self, bits: Self::f64s, count: u64) -> Self::f64s {
        cast(self.avx512f._mm512_sllv_epi64(cast(bits), cast([count; 8])))
    }

    #[inline(always)]
    fn shift_right(self, bits: Self::f64s, count: u64) -> Self::f64s {
        cast(self.avx512f._mm512_srlv_epi64(cast(bits), cast([count; 8])))
    }

    #[inline(always)]
    fn interleave(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
        let (first, second) = ([0_u64, 8, 1, 9, 2, 10, 3, 11], [4_u64, 12, 5, 13, 6, 14, 7, 15]);
        [
            cast(self.avx512f._mm512_permutex2var_pd(cast(a), cast(first), cast(b))),
            cast(self.avx512f._mm512_permutex2var_pd(cast(a), cast(second), cast(b))),
        ]
    }
}

/// `N` registers that move as one. Two keep the processor busy where one would wait on itself.
/// pulp's registers are not aligned in memory, and one that straddles cache lines is slow.
#[derive(Clone, Copy)]
#[cfg_attr(target_arch = "x86_64", repr(align(64)))]
struct Wide<S: Simd, const N: usize>(S, [S::f64s; N]);

/// The number whose register `$k` is `$value`. No closure, which might not be inlined.
macro_rules! each {
    ($like:ident, $k:ident => $value:expr) => {{
        let mut out = $like;
        for $k in 0..N {
            out.1[$k] = $value;
        }
        out
    }};
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Instructions, const N: usize> $name for Wide<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(self, k => self.0.$instruction(self.1[k], other.1[k]))
            }
        }
        impl<S: Instructions, const N: usize> $name<f64> for Wide<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.splat(other))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

macro_rules! paired {
    ($($method:ident: $instruction:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            each!(self, k => cast(self.0.$instruction(cast(self.1[k]), cast(other.1[k]))))
        }
    )*};
}

macro_rules! chosen {
    ($($method:ident: $test:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self, then: Self, otherwise: Self) -> Self {
            each!(self, k => {
                self.0.select_f64s(self.0.$test(self.1[k], other.1[k]), then.1[k], otherwise.1[k])
            })
        }
    )*};
}

impl<S: Instructions, const N: usize> Real for Wide<S, N> {
    const LANES: usize = N * S::F64_LANES;
    const TILE: usize = S::F64_LANES;

    paired!(min: min_f64s, max: max_f64s, xor_bits: xor_u64s, add_bits: add_u64s);
    chosen!(if_less: less_than_f64s, if_equal: equal_f64s);

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Wide(self.0, [self.0.splat_f64s(value); N])
    }
    #[inline(always)]
    fn gather(mut self, value: impl Fn(usize) -> f64) -> Self {
        let out = bytemuck::cast_slice_mut(&mut self.1);
        for lane in 0..Self::LANES {
            out[lane] = value(lane);
        }
        self
    }
    #[inline(always)]
    fn gather_four<'a>(self, row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        let width = S::F64_LANES;
        let mut out = [self; 4];
        for k in 0..N {
            let mut tile = [S::f64s::zeroed(); 4];
            for lane in 0..width {
                bytemuck::cast_slice_mut(&mut tile)[4 * lane..][..4]
                    .copy_from_slice(row(k * width + lane));
            }
            // As in `transpose_tile`.
            for _ in 0..width.ilog2() {
                let before = tile;
                [tile[0], tile[1]] = self.0.interleave(before[0], before[2]);
                [tile[2], tile[3]] = self.0.interleave(before[1], before[3]);
            }
            for field in 0..4 {
                out[field].1[k] = tile[field];
            }
        }
        out
    }
    #[inline(always)]
    fn is_any_less(self, other: Self) -> bool {
        let mut found = false;
        for k in 0..N {
            found |= self.0.is_any(self.0.less_than_f64s(self.1[k], other.1[k]));
        }
        found
    }
    #[inline(always)]
    fn lane(self, lane: usize) -> f64 {
        bytemuck::cast_slice(&self.1)[lane]
    }
    #[inline(always)]
    fn load(self, row: &[f64]) -> Self {
        let (row, width) = (&row[..Self::LANES], S::F64_LANES);
        each!(self, k => bytemuck::pod_read_unaligned(bytemuck::cast_slice(&row[k * width..][..width])))
    }
    #[inline(always)]
    fn store(self, row: &mut [f64]) {
        let (row, width) = (&mut row[..Self::LANES], S::F64_LANES);
        for k in 0..N {
            row[k * width..][..width].copy_from_slice(lanes(&self.1[k]));
        }
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        each!(self, k => self.0.sqrt_f64s(self.1[k]))
    }
    #[inline(always)]
    fn shift_left(self, count: u64) -> Self {
        each!(self, k => self.0.shift_left(self.1[k], count))
    }
    #[inline(always)]
    fn shift_right(self, count: u64) -> Self {
        each!(self, k => self.0.shift_right(self.1[k], count))
    }
    #[inline(always)]
    fn transpose_tile(self, rows: &[&[f64]], first: usize, out: &mut [Self]) {
        let (width, out) = (Self::TILE, &mut out[first..][..Self::TILE]);
        for k in 0..N {
            let mut tile = [S::f64s::zeroed(); MOST_LANES];
            for row in 0..width {
                let values = &rows[k * width + row][first..][..width];
                tile[row] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(values));
            }
            // Each perfect shuffle moves one bit of the row's index into the column's.
            for _ in 0..width.ilog2() {
                let before = tile;
                for row in 0..width / 2 {
                    [tile[2 * row], tile[2 * row + 1]] =
                        self.0.interleave(before[row], before[row + width / 2]);
                }
            }
            for column in 0..width {
                out[column].1[k] = tile[column];
            }
        }
    }
    #[inline(always)]
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
        Simd::vectorize(self.0, work)
    }
}

#[inline(always)]
fn zero<S: Instructions, const N: usize>(simd: S) -> Wide<S, N> {
    Wide(simd, [S::f64s::zeroed(); N])
}

/// Runs `task` on two registers of the widest kind, or on `N` if they hold eight lanes each.
#[inline(always)]
fn dispatch<const N: usize, T: Task>(task: T) -> T::Output {
    match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => task.run(zero::<_, N>(simd)),
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => task.run(zero::<_, 2>(simd)),
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(simd) => task.run(zero::<_, 2>(simd)),
        _ => task.run(0.0),
    }
}

/// Runs `task` with the widest numbers that this processor has, up to `MOST_LANES`.
#[inline(always)]
pub fn widest<T: Task>(task: T) -> T::Output {
    dispatch::<1, T>(task)
}

/// As [`widest`], but with up to twice `MOST_LANES`.
#[inline(always)]
pub fn doubled<T: Task>(task: T) -> T::Output {
    dispatch::<2, T>(task)
}

/// Runs `task` with every kind of number that this processor has, one lane first.
#[cfg(test)]
pub fn every_width<T: Task + Clone>(task: T) -> Vec<T::Output> {
    let mut outputs = vec![task.clone().run(0.0), widest(task.clone())];
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        outputs.extend([task.clone().run(zero::<_, 1>(simd)), task.run(zero::<_, 2>(simd))]);
    }
    outputs
}
