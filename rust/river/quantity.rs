//! The things that expressions are made of. Each has a value in every period.

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Quantity {
    /// Of a site, at the end of the period.
    Storage(usize),
    /// Of a site, at the end of the period.
    Level(usize),
    /// Of a site.
    Spill(usize),
    /// Of a site: its spill and what its outlets return to the river.
    Outflow(usize),
    /// Of an outlet.
    Release(usize),
    /// Of an outlet: what its plant makes or, as a negative number, what its pump uses.
    Power(usize),
}

impl Quantity {
    /// Whether it is counted as a volume per period and reported as a flow.
    #[inline(always)]
    pub fn is_flow(self) -> bool {
        matches!(self, Quantity::Spill(_) | Quantity::Outflow(_) | Quantity::Release(_))
    }

    /// Whether it says how full a lake is.
    #[inline(always)]
    pub fn is_stored(self) -> bool {
        matches!(self, Quantity::Storage(_) | Quantity::Level(_))
    }

    /// The same quantity in a river that has this many `sites` and `outlets` before it.
    pub fn shifted(self, sites: usize, outlets: usize) -> Quantity {
        match self {
            Quantity::Storage(site) => Quantity::Storage(sites + site),
            Quantity::Level(site) => Quantity::Level(sites + site),
            Quantity::Spill(site) => Quantity::Spill(sites + site),
            Quantity::Outflow(site) => Quantity::Outflow(sites + site),
            Quantity::Release(outlet) => Quantity::Release(outlets + outlet),
            Quantity::Power(outlet) => Quantity::Power(outlets + outlet),
        }
    }
}
