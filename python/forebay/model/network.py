"""A system as numbers: its sites, and the records on them.

Water is in volumes per period and heights are in the file's level unit. Rust reads these classes
by attribute name.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forebay import _core
from forebay.arrays import Floats
from forebay.model.records import Limit, Term


@dataclass(frozen=True)
class Range:
    min: Floats
    max: Floats


@dataclass(frozen=True)
class Plant:
    capacity: float
    coefficient: float
    """Megawatts from one m3/s under one unit of head, the plant factor included."""
    head: float | None
    tailwater: _core.Curve | None
    head_loss: float
    min_head: float
    max_head: float
    price: Floats


@dataclass(frozen=True)
class Outlet:
    name: str
    reservoir: int
    to_river: bool
    to: int | None
    release: Range
    benefit: Floats | None
    demand: Floats | None
    plant: Plant | None
    pump: None = None
    loss: float = 0.0


@dataclass(frozen=True)
class Reservoir:
    name: str
    local_inflow: Floats
    inflow: Floats
    """The local inflow and the water that is in transit at the start."""
    downstream: int | None
    delay: int
    initial: float
    storage: Range
    ending: tuple[float, float]
    level_curve: _core.Curve | None
    area_curve: _core.Curve | None
    evaporation: Floats | None
    """The volume lost from a unit of area."""
    spillway: bool
    outflow: Range | None
    outlets: range
    cyclic: bool = False

    @property
    def routing(self) -> list[tuple[int, float]]:
        return [(self.delay, 1.0)]

    @property
    def stores(self) -> bool:
        return bool((self.storage.min < self.storage.max).any())


@dataclass(frozen=True, eq=False)
class Sites:
    """The reservoirs and outlets, and how they are joined."""

    periods: int
    reservoirs: tuple[Reservoir, ...]
    outlets: tuple[Outlet, ...]
    order: tuple[int, ...]
    """The reservoirs, each before any that it feeds."""
    volume_per_flow: Floats
    cumecs_per_volume: Floats
    hours: Floats

    @property
    def flow_per_volume(self) -> Floats:
        return 1 / self.volume_per_flow

    def _gathered(self, own: Floats) -> Floats:
        """Amounts summed down the river. Water that can go two ways counts on both."""
        total = own.copy()
        for index in self.order:
            reservoir = self.reservoirs[index]
            for fed in {reservoir.downstream, *(self.outlets[k].to for k in reservoir.outlets)}:
                if fed is not None:
                    total[fed] = min(total[fed] + total[index], own.sum())
        return total

    @cached_property
    def throughput(self) -> Floats:
        """Each reservoir's mean inflow, counting everything upstream of it."""
        return self._gathered(np.array([np.abs(r.inflow).mean() for r in self.reservoirs]))

    @cached_property
    def water(self) -> Floats:
        """All the water that can ever be in each reservoir or pass through it."""
        stored = self._gathered(np.array([abs(r.initial) for r in self.reservoirs]))
        return np.asarray(stored + self.periods * self.throughput)

    def label(self, outlet: Outlet) -> str:
        """A short name for an outlet: its reservoir's, if it is the only one there."""
        reservoir = self.reservoirs[outlet.reservoir]
        return reservoir.name if len(reservoir.outlets) == 1 else f"{reservoir.name} {outlet.name}"


@dataclass(frozen=True, eq=False)
class Network(Sites):
    limits: tuple[Limit, ...]
    terms: tuple[Term, ...]
    sign: float
    """What turns a cost into the objective: 1 to minimise and -1 to maximise."""

    @cached_property
    def river(self) -> _core.River:
        return _core.River(self)

    @cached_property
    def storage_tolerances(self) -> Floats:
        """For each reservoir, the least breach of its storage limits that is let pass."""
        sizes = {
            limit.reservoir: limit.usual_size
            for limit in self.limits
            if limit.quantity.kind == "storage"
        }
        return np.array([_core.TOLERANCE * sizes[k] for k in range(len(self.reservoirs))])

    @property
    def firm_power(self) -> Floats | None:
        firm = (limit for limit in self.limits if limit.wordings[0].key == "firm_power")
        return next((limit.min for limit in firm), None)
