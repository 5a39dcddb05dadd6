//! Series of equal length, one for each site or each outlet.

use std::ops::{Index, IndexMut, Range};

/// A value for each site or outlet and each period. It is indexed by `(site, t)` or `(outlet, t)`.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct ByPeriod<T = f64> {
    values: Vec<T>,
    periods: usize,
}

impl<T> ByPeriod<T> {
    /// `values` has the whole of each row before the next.
    pub fn from_flat(values: Vec<T>, periods: usize) -> Self {
        ByPeriod { values, periods }
    }

    pub fn from_fn(rows: usize, periods: usize, mut value: impl FnMut(usize, usize) -> T) -> Self {
        let mut values = Vec::with_capacity(rows * periods);
        for row in 0..rows {
            values.extend((0..periods).map(|t| value(row, t)));
        }
        ByPeriod { values, periods }
    }

    pub fn periods(&self) -> usize {
        self.periods
    }

    pub fn flat(&self) -> &[T] {
        &self.values
    }

    pub fn flat_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    pub fn into_flat(self) -> Vec<T> {
        self.values
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        self.rows(row..row + 1)
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        self.rows_mut(row..row + 1)
    }

    /// Some rows, one after another.
    #[inline(always)]
    pub fn rows(&self, rows: Range<usize>) -> &[T] {
        &self.values[rows.start * self.periods..rows.end * self.periods]
    }

    #[inline(always)]
    pub fn rows_mut(&mut self, rows: Range<usize>) -> &mut [T] {
        &mut self.values[rows.start * self.periods..rows.end * self.periods]
    }

    pub fn row_count(&self) -> usize {
        self.values.len() / self.periods
    }

    pub fn map<U>(&self, function: impl FnMut(&T) -> U) -> ByPeriod<U> {
        ByPeriod { values: self.values.iter().map(function).collect(), periods: self.periods }
    }
}

impl<T: Copy> ByPeriod<T> {
    pub fn filled(rows: usize, periods: usize, value: T) -> Self {
        ByPeriod { values: vec![value; rows * periods], periods }
    }

    /// Only these `periods` of each row.
    pub fn cut(&self, periods: Range<usize>) -> Self {
        Self::from_fn(self.row_count(), periods.len(), |row, t| self[(row, periods.start + t)])
    }

    /// Overwrites the periods from `first` on with those of `part`.
    pub fn paste(&mut self, first: usize, part: &Self) {
        for row in 0..self.row_count() {
            self.row_mut(row)[first..][..part.periods].copy_from_slice(part.row(row));
        }
    }
}

impl<T> Index<(usize, usize)> for ByPeriod<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, (row, t): (usize, usize)) -> &T {
        &self.values[row * self.periods + t]
    }
}

impl<T> IndexMut<(usize, usize)> for ByPeriod<T> {
    #[inline(always)]
    fn index_mut(&mut self, (row, t): (usize, usize)) -> &mut T {
        &mut self.values[row * self.periods + t]
    }
}

/// A value for each site at the start of the horizon and after each period, such as its storage.
/// It is indexed by the site and the number of periods that have passed.
#[derive(Clone, Default)]
pub struct AtEdges<T = f64>(pub ByPeriod<T>);

impl<T: Copy> AtEdges<T> {
    pub fn filled(sites: usize, periods: usize, value: T) -> Self {
        AtEdges(ByPeriod::filled(sites, periods + 1, value))
    }

    #[inline(always)]
    pub fn start_of(&self, site: usize, t: usize) -> T {
        self[(site, t)]
    }

    #[inline(always)]
    pub fn end_of(&self, site: usize, t: usize) -> T {
        self[(site, t + 1)]
    }

    pub fn set_end_of(&mut self, site: usize, t: usize, value: T) {
        self[(site, t + 1)] = value;
    }
}

impl<T> Index<(usize, usize)> for AtEdges<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, place: (usize, usize)) -> &T {
        &self.0[place]
    }
}

impl<T> IndexMut<(usize, usize)> for AtEdges<T> {
    #[inline(always)]
    fn index_mut(&mut self, place: (usize, usize)) -> &mut T {
        &mut self.0[place]
    }
}
