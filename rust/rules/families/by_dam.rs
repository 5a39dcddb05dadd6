//! The formulas that make each dam's wish from numbers of its own.

use std::ops::Range;

use super::{Checked, Kind, Tables};
use crate::lanes::Real;
use crate::rules::today::Today;
use crate::rules::trace::Trace;
use crate::rules::wishes::Wishes;

/// How many there are of each: numbers and constants of one dam, and signals of one period.
pub struct Shape {
    pub seasons: usize,
    pub dams: usize,
    pub numbers: usize,
    pub constants: usize,
    pub signals: usize,
}

pub struct RuledDam {
    pub site: usize,
    /// Its place among the rule's numbers.
    numbers: Range<usize>,
    /// Its numbers that are not fitted.
    pub constants: Vec<f64>,
}

/// A formula and the dams that it rules. The other sites follow the standard policy.
pub struct ByDam {
    kind: Kind,
    pub dams: Vec<RuledDam>,
    pub seasons: usize,
    pub signals: usize,
}

/// What a formula sees of one dam in one period.
#[derive(Clone, Copy)]
pub struct Dam<'a, R> {
    pub site: usize,
    pub season: usize,
    pub constants: &'a [f64],
    pub formula: &'a ByDam,
    pub trace: &'a Trace,
    pub today: &'a Today<R>,
}

impl<R: Real> Dam<'_, R> {
    #[inline(always)]
    pub fn storage(&self) -> R {
        self.today.state.storage[self.site]
    }
}

impl ByDam {
    pub(super) fn new(kind: Kind, tables: &Tables, trace: &Trace) -> Checked<ByDam> {
        let sites = tables.places("dams")?;
        let counts = tables.of_length("counts", sites.len())?;
        let (seasons, signals) = (tables.number("seasons")? as usize, trace.signal_count());
        let mut formula = ByDam { kind, dams: Vec::new(), seasons, signals };
        for (place, (&site, &count)) in sites.iter().zip(counts).enumerate() {
            let constants = tables.all(&format!("constants {place}"))?.to_vec();
            let (first, numbers) = (formula.count(), count as usize);
            let dams = sites.len();
            if !kind.can_have(&Shape {
                seasons,
                dams,
                numbers,
                constants: constants.len(),
                signals,
            }) {
                return Err("the family's count of numbers for each dam".into());
            }
            formula.dams.push(RuledDam { site, numbers: first..first + numbers, constants });
        }
        Ok(formula)
    }

    pub fn count(&self) -> usize {
        self.dams.last().map_or(0, |dam| dam.numbers.end)
    }

    pub fn suits(&self, trace: &Trace) -> bool {
        self.dams.iter().all(|dam| dam.site < trace.river.reservoirs.len())
            && trace.record.seasons.iter().all(|&season| season < self.seasons)
            && trace.signal_count() == self.signals
    }

    #[inline(always)]
    pub fn decide<R: Real>(
        &self,
        numbers: &[R],
        trace: &Trace,
        today: &Today<R>,
        wishes: &mut Wishes<R>,
    ) {
        let season = trace.record.seasons[today.t];
        for RuledDam { site, numbers: own, constants } in &self.dams {
            let dam = Dam { site: *site, season, constants, formula: self, trace, today };
            wishes.sites[*site] = self.kind.wish(&numbers[own.clone()], dam);
        }
    }
}
