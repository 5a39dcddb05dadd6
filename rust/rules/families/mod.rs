//! The registry of families. A formula makes each dam's wish from some numbers, and a search can fit
//! those on vector lanes. The other families weigh their options in each period.

use std::collections::HashMap;

use super::operator::{self, Decide};
use super::today::Today;
use super::trace::Trace;
use super::wishes::{Wish, Wishes};
use crate::lanes::Real;
use crate::river::features::Takes;
use crate::search::run::Monitor;

macro_rules! registry {
    (formulas: $($formula:ident),*; others: $($other:ident),*;) => {
        $(mod $formula;)*
        $(pub mod $other;)*

        #[allow(non_camel_case_types)]
        #[derive(Clone, Copy)]
        enum Kind { $($formula),* }

        impl Kind {
            /// The formula of that name, and how many numbers it has for each dam.
            fn find(name: &str, shape: &Shape) -> Option<(Kind, Option<usize>)> {
                match name {
                    $($formula::NAME => Some((Kind::$formula, $formula::count(shape))),)*
                    _ => None,
                }
            }

            #[inline(always)]
            fn wish<R: Real>(self, numbers: &[R], dam: Dam<R>) -> Wish<R> {
                match self { $(Kind::$formula => $formula::wish(numbers, dam)),* }
            }
        }

        /// What the family of that name can operate.
        pub fn takes(name: &str) -> &'static Takes {
            match name {
                $($other::NAME => &$other::TAKES,)*
                _ => &operator::TAKES,
            }
        }

        /// The rule that `tables` describe, ready to operate `trace`.
        pub fn rule<'a>(
            name: &str,
            tables: &'a Tables,
            trace: &'a Trace,
            monitor: &'a Monitor,
        ) -> Checked<Box<Decide<'a>>> {
            match name {
                $($other::NAME => $other::rule(tables, trace, monitor),)*
                _ => Formula::new(name, tables, trace)?.rule(tables, trace),
            }
        }
    };
}

registry! {
    formulas: standard, hedging, rule_curve, release_curve, linear;
    others: sdp, forecast;
}

/// The error says what was expected. The Python layer has checked what users give.
pub type Checked<T> = Result<T, String>;

/// A rule's arrays by name, each flat.
pub struct Tables(pub HashMap<String, Vec<f64>>);

impl Tables {
    pub fn all(&self, name: &str) -> Checked<&[f64]> {
        self.0.get(name).map(Vec::as_slice).ok_or_else(|| format!("the table {name}"))
    }

    pub fn of_length(&self, name: &str, length: usize) -> Checked<&[f64]> {
        Some(self.all(name)?)
            .filter(|all| all.len() == length)
            .ok_or_else(|| format!("{length} of {name}"))
    }

    pub fn number(&self, name: &str) -> Checked<f64> {
        Ok(self.of_length(name, 1)?[0])
    }

    pub fn flag(&self, name: &str) -> Checked<bool> {
        Ok(self.number(name)? != 0.0)
    }
}

/// The sizes that a formula's count of numbers follows from.
pub struct Shape {
    pub seasons: usize,
    pub dams: usize,
    /// For each dam, and for each period.
    pub constants: usize,
    pub signals: usize,
}

/// What a formula sees of one dam in one period.
#[derive(Clone, Copy)]
pub struct Dam<'a, R> {
    pub site: usize,
    pub season: usize,
    /// Its numbers that are not fitted.
    pub constants: &'a [f64],
    pub formula: &'a Formula,
    pub trace: &'a Trace,
    pub today: &'a Today<R>,
}

impl<R: Real> Dam<'_, R> {
    #[inline(always)]
    pub fn storage(&self) -> R {
        self.today.state.storage[self.site]
    }

    #[inline(always)]
    pub fn volume_of(&self, flow: R) -> R {
        flow * self.trace.river.volume_per_flow[self.today.t]
    }
}

/// A formula and the dams that it rules. The other sites follow the standard policy.
pub struct Formula {
    kind: Kind,
    pub shape: Shape,
    /// The dams' sites, and their constants one dam after another.
    pub sites: Vec<usize>,
    pub constants: Vec<f64>,
    /// Numbers for each dam.
    pub count: usize,
}

impl Formula {
    pub fn new(name: &str, tables: &Tables, trace: &Trace) -> Checked<Formula> {
        let sites: Vec<usize> = tables.all("dams")?.iter().map(|&site| site as usize).collect();
        let constants = tables.all("constants")?.to_vec();
        let shape = Shape {
            seasons: tables.number("seasons")? as usize,
            dams: sites.len(),
            constants: constants.len() / sites.len().max(1),
            signals: trace.signal_count(),
        };
        let Some((kind, Some(count))) = Kind::find(name, &shape) else {
            return Err(format!("a family {name} with these tables"));
        };
        let formula = Formula { kind, shape, sites, constants, count };
        formula.suits(trace).then_some(formula).ok_or_else(|| "the rule's dams and seasons".into())
    }

    pub fn suits(&self, trace: &Trace) -> bool {
        self.sites.iter().all(|&site| site < trace.river.reservoirs.len())
            && trace.record.seasons.iter().all(|&season| season < self.shape.seasons)
            && trace.signal_count() == self.shape.signals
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
        for (place, &site) in self.sites.iter().enumerate() {
            let constants = &self.constants[place * self.shape.constants..][..self.shape.constants];
            let dam = Dam { site, season, constants, formula: self, trace, today };
            wishes.sites[site] = self.kind.wish(&numbers[place * self.count..][..self.count], dam);
        }
    }

    fn rule<'a>(self, tables: &'a Tables, trace: &'a Trace) -> Checked<Box<Decide<'a>>> {
        let numbers = tables.of_length("numbers", self.count * self.sites.len())?;
        Ok(Box::new(move |today, wishes| {
            self.decide(numbers, trace, today, wishes);
            Some(())
        }))
    }
}
