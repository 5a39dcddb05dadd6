//! The things that a limit or a cost can apply to. Each has a value in every period.

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Quantity {
    /// Of a reservoir, at the end of the period.
    Storage(usize),
    /// Of a reservoir, at the end of the period.
    Level(usize),
    /// Of a reservoir.
    Spill(usize),
    /// Of a reservoir: its spill and what its outlets return to the river.
    Outflow(usize),
    /// Of an outlet.
    Release(usize),
    /// Of an outlet's plant.
    Power(usize),
    /// Of one of the river's `groups` of outlets: what its plants make less what its pumps use.
    NetPower(usize),
}

impl Quantity {
    /// Whether it is counted as a volume per period and reported as a flow.
    #[inline(always)]
    pub fn is_flow(self) -> bool {
        matches!(self, Quantity::Spill(_) | Quantity::Outflow(_) | Quantity::Release(_))
    }

    /// The same quantity in a river that has this many reservoirs, outlets and groups before it.
    pub fn shifted(self, reservoirs: usize, outlets: usize, groups: usize) -> Quantity {
        match self {
            Quantity::Storage(r) => Quantity::Storage(reservoirs + r),
            Quantity::Level(r) => Quantity::Level(reservoirs + r),
            Quantity::Spill(r) => Quantity::Spill(reservoirs + r),
            Quantity::Outflow(r) => Quantity::Outflow(reservoirs + r),
            Quantity::Release(o) => Quantity::Release(outlets + o),
            Quantity::Power(o) => Quantity::Power(outlets + o),
            Quantity::NetPower(g) => Quantity::NetPower(groups + g),
        }
    }
}
