//! A row of numbers that starts on a cache line.

use std::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};

/// A vector load that straddles two cache lines costs about twice one that does not.
#[derive(Debug, PartialEq)]
pub struct Row(AVec<f64, ConstAlign<64>>);

impl Row {
    pub fn zeros(length: usize) -> Row {
        Row::from(&vec![0.0; length][..])
    }
}

impl From<&[f64]> for Row {
    fn from(values: &[f64]) -> Row {
        Row(AVec::from_slice(64, values))
    }
}

impl Default for Row {
    fn default() -> Row {
        Row(AVec::new(64))
    }
}

impl Clone for Row {
    fn clone(&self) -> Row {
        Row::from(&self[..])
    }
}

impl Deref for Row {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Row {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
