//! Vector work along rows of plain numbers, such as the coordinates of a member.

use std::marker::PhantomData;

use super::{MOST_LANES, Real, Task, doubled, widest};

/// What [`rowwise`] makes of its body: `M` rows to update from `N` rows and `K` numbers.
pub trait Formula<const M: usize, const N: usize, const K: usize> {
    fn apply<R: Real>(changed: [R; M], rows: [R; N], numbers: [R; K]) -> [R; M];
}

/// Applies a formula to every place of some equally long rows, a vector at a time:
/// `rowwise!(mut [x], [goal = &leader.x], [step] => x = x + step * (goal - x))`.
/// Within the body the names stand for [`Real`] numbers. Code that is already compiled for a number
/// `zero` writes `rowwise!(on zero, mut ...)`, which saves choosing the instruction set for each row.
macro_rules! rowwise {
    (@value $name:ident) => { $name };
    (@value $name:ident $value:expr) => { $value };
    (@count $($name:ident)*) => { <[&str]>::len(&[$(stringify!($name)),*]) };
    (mut $($rest:tt)*) => { rowwise!(@with $crate::lanes::along::Chosen, mut $($rest)*) };
    (on $zero:ident, $($rest:tt)*) => { rowwise!(@with $zero, $($rest)*) };
    (
        @with $lanes:expr,
        mut [$($out:ident $(= $out_value:expr)?),+],
        [$($row:ident $(= $row_value:expr)?),*],
        [$($number:ident $(= $number_value:expr)?),*] => $body:expr
    ) => {{
        use $crate::lanes::Real;
        const M: usize = rowwise!(@count $($out)*);
        const N: usize = rowwise!(@count $($row)*);
        const K: usize = rowwise!(@count $($number)*);
        struct Body;
        impl $crate::lanes::along::Formula<M, N, K> for Body {
            #[inline(always)]
            #[allow(unused_assignments)]
            fn apply<R: Real>([$(mut $out),+]: [R; M], [$($row),*]: [R; N], [$($number),*]: [R; K]) -> [R; M] {
                $body;
                [$($out),+]
            }
        }
        $crate::lanes::along::apply(
            $lanes,
            Body,
            [$(&mut rowwise!(@value $out $($out_value)?)[..]),+],
            [$(&rowwise!(@value $row $($row_value)?)[..]),*],
            [$(rowwise!(@value $number $($number_value)?)),*],
        )
    }};
}
pub(crate) use rowwise;

pub struct Application<'a, F, const M: usize, const N: usize, const K: usize> {
    formula: PhantomData<F>,
    changed: [&'a mut [f64]; M],
    rows: [&'a [f64]; N],
    numbers: [f64; K],
}

impl<F: Formula<M, N, K>, const M: usize, const N: usize, const K: usize>
    Application<'_, F, M, N, K>
{
    #[inline(always)]
    fn at<R: Real>(&self, zero: R, place: usize, numbers: [R; K]) -> [R; M] {
        let (mut changed, mut rows) = ([zero; M], [zero; N]);
        for k in 0..M {
            changed[k] = zero.load(&self.changed[k][place..]);
        }
        for k in 0..N {
            rows[k] = zero.load(&self.rows[k][place..]);
        }
        F::apply(changed, rows, numbers)
    }

    #[inline(always)]
    fn put<R: Real>(&mut self, place: usize, values: [R; M]) {
        for k in 0..M {
            values[k].store(&mut self.changed[k][place..]);
        }
    }

    #[inline(always)]
    fn sweep<R: Real>(&mut self, zero: R) {
        let length = self.changed[0].len();
        // Cutting every row to one length lets the compiler drop the checks inside the loop.
        let mut rows = self.rows;
        for k in 0..N {
            rows[k] = &rows[k][..length];
        }
        let changed = self.changed.each_mut().map(
            #[inline(always)]
            |row| &mut row[..length],
        );
        let mut cut = Application::<F, M, N, K> {
            formula: PhantomData,
            changed,
            rows,
            numbers: self.numbers,
        };
        let mut numbers = [zero; K];
        for k in 0..K {
            numbers[k] = zero.splat(self.numbers[k]);
        }
        let Some(last) = length.checked_sub(R::LANES) else { return };
        // The last vector may overlap the one before, so it is worked out before that is stored.
        let (tail, mut place) = (cut.at(zero, last, numbers), 0);
        while place < last {
            cut.put(place, cut.at(zero, place, numbers));
            place += R::LANES;
        }
        cut.put(last, tail);
    }
}

impl<F: Formula<M, N, K>, const M: usize, const N: usize, const K: usize> Task
    for &mut Application<'_, F, M, N, K>
{
    type Output = ();

    #[inline(always)]
    fn run<R: Real>(self, zero: R) {
        zero.compiled(
            #[inline(always)]
            move || self.sweep(zero.splat(0.0)),
        );
    }
}

/// Work for code that is already compiled for the number `zero`.
pub trait Work {
    fn on<R: Real>(self, zero: R);
}

struct Compiled<W>(W);

impl<W: Work> Task for Compiled<W> {
    type Output = ();

    #[inline(always)]
    fn run<R: Real>(self, zero: R) {
        zero.compiled(
            #[inline(always)]
            move || self.0.on(zero.splat(0.0)),
        );
    }
}

/// The lanes that a formula is applied on: those of a [`Real`], or [`Chosen`] ones.
pub trait Lanes {
    /// Does `work` on numbers of at most [`MOST_LANES`].
    fn run(self, work: impl Work);

    fn sweep<F: Formula<M, N, K>, const M: usize, const N: usize, const K: usize>(
        self,
        application: &mut Application<F, M, N, K>,
    );
}

/// The widest lanes that the processor has and the rows fill.
#[derive(Clone, Copy)]
pub struct Chosen;

impl Lanes for Chosen {
    #[inline(always)]
    fn run(self, work: impl Work) {
        widest(Compiled(work));
    }

    #[inline(always)]
    fn sweep<F: Formula<M, N, K>, const M: usize, const N: usize, const K: usize>(
        self,
        application: &mut Application<F, M, N, K>,
    ) {
        match application.changed[0].len() / MOST_LANES {
            0 => application.sweep(0.0),
            1 => widest(application),
            _ => doubled(application),
        }
    }
}

impl<R: Real> Lanes for R {
    #[inline(always)]
    fn run(self, work: impl Work) {
        work.on(self);
    }

    #[inline(always)]
    fn sweep<F: Formula<M, N, K>, const M: usize, const N: usize, const K: usize>(
        self,
        application: &mut Application<F, M, N, K>,
    ) {
        match application.changed[0].len() < R::LANES {
            true => application.sweep(0.0),
            false => application.sweep(self),
        }
    }
}

#[inline(always)]
pub fn apply<'a, F: Formula<M, N, K>, const M: usize, const N: usize, const K: usize>(
    lanes: impl Lanes,
    _formula: F,
    changed: [&'a mut [f64]; M],
    rows: [&'a [f64]; N],
    numbers: [f64; K],
) {
    lanes.sweep(&mut Application::<F, M, N, K> { formula: PhantomData, changed, rows, numbers });
}

/// Turns `count` rows into one row of lanes. Spare lanes repeat the last row.
#[inline(always)]
pub fn transpose<'a, R: Real>(count: usize, row: impl Fn(usize) -> &'a [f64], out: &mut [R]) {
    let length = out.len();
    let mut rows: [&[f64]; 2 * MOST_LANES] = [&[]; 2 * MOST_LANES];
    for lane in 0..R::LANES {
        rows[lane] = &row(lane.min(count - 1))[..length];
    }
    let Some(last) = length.checked_sub(R::TILE) else {
        for j in 0..length {
            out[j] = out[j].gather(|lane| rows[lane][j]);
        }
        return;
    };
    let (like, mut first) = (out[0], 0);
    while first < length {
        like.transpose_tile(&rows, first.min(last), out);
        first += R::TILE;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::every_width;

    #[derive(Clone)]
    struct Transposing(usize);

    impl Task for Transposing {
        type Output = bool;

        fn run<R: Real>(self, zero: R) -> bool {
            let value = |row: usize, j: usize| (100 * row + j) as f64;
            let rows: Vec<Vec<f64>> =
                (0..R::LANES).map(|k| (0..self.0).map(|j| value(k, j)).collect()).collect();
            let mut out = vec![zero; self.0];
            transpose(R::LANES, |k| &rows[k], &mut out);
            (0..self.0).all(|j| (0..R::LANES).all(|k| out[j].lane(k) == value(k, j)))
        }
    }

    #[test]
    fn every_length_and_width_gives_the_plain_answer() {
        for length in 0..30 {
            assert!(doubled(Transposing(length)));
            assert!(every_width(Transposing(length)).into_iter().all(|right| right));
            let row: Vec<f64> = (0..length).map(|j| (j as f64).sqrt()).collect();
            let mut x = vec![1.0; length];
            rowwise!(mut [x], [row], [step = 2.0] => x = x + step * row);
            assert!(x.iter().zip(&row).all(|(x, row)| *x == 1.0 + 2.0 * row));
        }
    }
}
