//! The registry of families. A formula makes the wishes from some numbers, and a search can fit
//! those on vector lanes. The other families weigh their options in each period.

mod by_dam;
mod zones;

use std::collections::HashMap;

use self::by_dam::{ByDam, Dam, Shape};
use self::zones::Zones;
use super::operator::{self, Decide};
use super::today::Today;
use super::trace::Trace;
use super::wishes::{Wish, Wishes};
use crate::lanes::Real;
use crate::river::features::Takes;
use crate::search::run::Monitor;

macro_rules! registry {
    (formulas_by_dam: $($formula:ident),*; others: $($other:ident),*;) => {
        $(mod $formula;)*
        $(pub mod $other;)*

        #[allow(non_camel_case_types)]
        #[derive(Clone, Copy)]
        enum Kind { $($formula),* }

        impl Kind {
            fn find(name: &str) -> Option<Kind> {
                match name {
                    $($formula::NAME => Some(Kind::$formula),)*
                    _ => None,
                }
            }

            fn can_have(self, shape: &Shape) -> bool {
                match self { $(Kind::$formula => $formula::can_have(shape)),* }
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
    formulas_by_dam: standard, hedging, rule_curve, release_curve, linear;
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

    /// Whole numbers, such as the places of sites.
    pub fn places(&self, name: &str) -> Checked<Vec<usize>> {
        Ok(self.all(name)?.iter().map(|&place| place as usize).collect())
    }

    pub fn number(&self, name: &str) -> Checked<f64> {
        Ok(self.of_length(name, 1)?[0])
    }

    pub fn flag(&self, name: &str) -> Checked<bool> {
        Ok(self.number(name)? != 0.0)
    }
}

pub enum Formula {
    ByDam(ByDam),
    Zones(Zones),
}

impl Formula {
    pub fn new(name: &str, tables: &Tables, trace: &Trace) -> Checked<Formula> {
        let formula = match Kind::find(name) {
            Some(kind) => Formula::ByDam(ByDam::new(kind, tables, trace)?),
            None if name == zones::NAME => Formula::Zones(Zones::new(tables)?),
            None => return Err(format!("a family {name}")),
        };
        formula.suits(trace).then_some(formula).ok_or_else(|| "the rule's sites and seasons".into())
    }

    pub fn suits(&self, trace: &Trace) -> bool {
        match self {
            Formula::ByDam(own) => own.suits(trace),
            Formula::Zones(own) => own.suits(trace),
        }
    }

    /// Of its numbers.
    pub fn count(&self) -> usize {
        match self {
            Formula::ByDam(own) => own.count(),
            Formula::Zones(own) => own.count,
        }
    }

    #[inline(always)]
    pub fn decide<R: Real>(
        &self,
        numbers: &[R],
        trace: &Trace,
        today: &Today<R>,
        wishes: &mut Wishes<R>,
    ) {
        match self {
            Formula::ByDam(own) => own.decide(numbers, trace, today, wishes),
            Formula::Zones(own) => own.decide(numbers, trace, today, wishes),
        }
    }

    fn rule<'a>(self, tables: &'a Tables, trace: &'a Trace) -> Checked<Box<Decide<'a>>> {
        let numbers = tables.of_length("numbers", self.count())?;
        Ok(Box::new(move |today, wishes| {
            self.decide(numbers, trace, today, wishes);
            Some(())
        }))
    }
}
