//! Distances between rows.

use super::along::{Chosen, Lanes, Work};
use super::{MOST_LANES, Real, Row, Task, widest};

#[derive(Clone)]
struct SquaredDistance<'a>(&'a [f64], &'a [f64]);

impl Task for SquaredDistance<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<R: Real>(self, zero: R) -> f64 {
        zero.compiled(
            #[inline(always)]
            move || squared_distance_on(zero, self.0, self.1),
        )
    }
}

/// For code that is already compiled for the number `zero`.
#[inline(always)]
pub fn squared_distance_on<R: Real>(zero: R, a: &[f64], b: &[f64]) -> f64 {
    let ((a, rest_a), (b, rest_b)) = (a.as_chunks::<MOST_LANES>(), b.as_chunks::<MOST_LANES>());
    // Always eight partial sums, so that the rounding is the same at every width.
    let mut s = [0.0; MOST_LANES];
    for first in (0..MOST_LANES).step_by(R::LANES) {
        let mut sum = zero.splat(0.0);
        for (a, b) in a.iter().zip(b) {
            let apart = zero.load(&a[first..]) - zero.load(&b[first..]);
            sum = sum + apart * apart;
        }
        sum.store(&mut s[first..]);
    }
    let rest: f64 = rest_a.iter().zip(rest_b).map(|(a, b)| (a - b) * (a - b)).sum();
    ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7])) + rest
}

#[inline]
pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    widest(SquaredDistance(a, b))
}

/// Registers that are summed side by side, so that none waits on itself.
const SUMS: usize = 4;

/// Some points laid out coordinate by coordinate, to measure the distance to all of them at once.
#[derive(Default)]
pub struct Columns {
    values: Row,
    /// The number of points, rounded up to fill the registers.
    stride: usize,
}

impl Columns {
    pub fn load<'a>(
        &mut self,
        points: impl ExactSizeIterator<Item = &'a [f64]>,
        dimensions: usize,
    ) {
        self.stride = points.len().next_multiple_of(SUMS * MOST_LANES);
        if self.values.len() != self.stride * dimensions {
            self.values = Row::zeros(self.stride * dimensions);
        }
        for (k, point) in points.enumerate() {
            self.values[k..]
                .iter_mut()
                .step_by(self.stride)
                .zip(point)
                .for_each(|(to, x)| *to = *x);
        }
    }

    /// Fills the start of `out` with the distance from `x` to each point.
    pub fn distances(&self, x: &[f64], out: &mut Vec<f64>) {
        out.resize(self.stride, 0.0);
        Chosen.run(Distances(self, x, out));
    }
}

struct Distances<'a>(&'a Columns, &'a [f64], &'a mut [f64]);

impl Work for Distances<'_> {
    #[inline(always)]
    fn on<R: Real>(self, zero: R) {
        let Distances(Columns { values, stride }, x, out) = self;
        for first in (0..*stride).step_by(SUMS * R::LANES) {
            let mut sums = [zero; SUMS];
            for (column, &x) in values.chunks_exact(*stride).zip(x) {
                let column = &column[first..][..SUMS * R::LANES];
                for k in 0..SUMS {
                    let apart = zero.load(&column[k * R::LANES..]) - x;
                    sums[k] = sums[k] + apart * apart;
                }
            }
            for k in 0..SUMS {
                sums[k].sqrt().store(&mut out[first + k * R::LANES..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::every_width;

    #[test]
    fn every_length_and_width_gives_the_plain_answer() {
        for length in 1..40 {
            let point = |k: usize| (0..length).map(|j| ((j * k) as f64).sqrt()).collect();
            let points: Vec<Vec<f64>> = (0..length + 1).map(point).collect();
            let (mut columns, mut found) = (Columns::default(), Vec::new());
            columns.load(points.iter().map(|point| &point[..]), length);
            columns.distances(&points[1], &mut found);
            for (point, found) in points.iter().zip(found) {
                let plain: f64 = point.iter().zip(&points[1]).map(|(a, b)| (a - b).powi(2)).sum();
                let squares = every_width(SquaredDistance(point, &points[1]));
                assert!(squares.iter().all(|&d| d == squares[0] && (d - plain).abs() < 1e-9));
                assert!((found - plain.sqrt()).abs() < 1e-9);
            }
        }
    }
}
