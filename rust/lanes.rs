//! Numbers that are one `f64` or a vector register of them, so that a formula is written once.
//!
//! Nothing here fuses a multiply with an add: every instruction set gives the same bits.
//! Code that uses [`Real`] must be `#[inline(always)]` up to a call of [`Real::compiled`],
//! or it is built for the baseline processor and each operation becomes a function call.

use std::ops::{Add, Div, Mul, Sub};

use pulp::{Arch, Simd, WithSimd};

/// The most lanes that any [`Real`] has.
pub const MOST_LANES: usize = 8;

pub trait Real:
    Copy
    + Send
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    const LANES: usize;

    /// A number of this kind with `value` in every lane.
    fn splat(self, value: f64) -> Self;
    /// A number of this kind with `value(lane)` in each lane.
    fn gather(self, value: impl Fn(usize) -> f64) -> Self;
    fn lane(self, lane: usize) -> f64;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// Runs `work` compiled for this number's instruction set.
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T;

    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        self.max(self.splat(floor))
    }

    #[inline(always)]
    fn at_most(self, ceiling: f64) -> Self {
        self.min(self.splat(ceiling))
    }

    #[inline(always)]
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.gather(|lane| function(self.lane(lane)))
    }

    #[inline(always)]
    fn raised(self, exponent: f64) -> Self {
        if exponent == 2.0 {
            self * self
        } else if exponent == 1.0 {
            self
        } else {
            self.map(|value| value.powf(exponent))
        }
    }
}

impl Real for f64 {
    const LANES: usize = 1;

    #[inline(always)]
    fn splat(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn gather(self, value: impl Fn(usize) -> f64) -> f64 {
        value(0)
    }
    #[inline(always)]
    fn lane(self, _: usize) -> f64 {
        self
    }
    #[inline(always)]
    fn min(self, other: f64) -> f64 {
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn max(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn if_less(self, other: f64, then: f64, otherwise: f64) -> f64 {
        if self < other { then } else { otherwise }
    }
    #[inline(always)]
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// One register of the instruction set `S`.
#[derive(Clone, Copy)]
struct Wide<S: Simd>(S, S::f64s);

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Wide<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Wide(self.0, self.0.$instruction(self.1, other.1))
            }
        }
        impl<S: Simd> $name<f64> for Wide<S> {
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

impl<S: Simd> Real for Wide<S> {
    const LANES: usize = S::F64_LANES;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Wide(self.0, self.0.splat_f64s(value))
    }
    #[inline(always)]
    fn gather(mut self, value: impl Fn(usize) -> f64) -> Self {
        let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.1));
        for lane in 0..Self::LANES {
            lanes[lane] = value(lane);
        }
        self
    }
    #[inline(always)]
    fn lane(self, lane: usize) -> f64 {
        bytemuck::cast_slice(std::slice::from_ref(&self.1))[lane]
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Wide(self.0, self.0.min_f64s(self.1, other.1))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Wide(self.0, self.0.max_f64s(self.1, other.1))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Wide(self.0, self.0.sqrt_f64s(self.1))
    }
    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        let less = self.0.less_than_f64s(self.1, other.1);
        Wide(self.0, self.0.select_f64s(less, then.1, otherwise.1))
    }
    #[inline(always)]
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
        self.0.vectorize(work)
    }
}

/// Work that is generic over the kind of number.
pub trait Task {
    type Output;
    fn run<R: Real>(self, zero: R) -> Self::Output;
}

/// Runs `task` with the widest numbers that this processor has.
pub fn widest<T: Task>(task: T) -> T::Output {
    struct Adapter<T>(T);
    impl<T: Task> WithSimd for Adapter<T> {
        type Output = T::Output;
        fn with_simd<S: Simd>(self, simd: S) -> T::Output {
            self.0.run(Wide(simd, simd.splat_f64s(0.0)))
        }
    }
    Arch::new().dispatch(Adapter(task))
}

/// Lets the compiler vectorise the plain loops of `work` for this processor.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

/// How many lanes [`widest`] uses here.
pub fn lane_count() -> usize {
    struct Count;
    impl Task for Count {
        type Output = usize;
        fn run<R: Real>(self, _: R) -> usize {
            R::LANES
        }
    }
    widest(Count)
}

/// Turns `count` rows into one row of lanes. Spare lanes repeat the last row.
#[inline(always)]
pub fn transpose<'a, R: Real>(count: usize, row: impl Fn(usize) -> &'a [f64], out: &mut [R]) {
    let length = out.len();
    let mut rows: [&[f64]; MOST_LANES] = [&[]; MOST_LANES];
    for lane in 0..R::LANES {
        rows[lane] = &row(lane.min(count - 1))[..length];
    }
    for j in 0..length {
        out[j] = out[j].gather(
            #[inline(always)]
            |lane| rows[lane][j],
        );
    }
}
