"""A system as numbers: what the simulator and the linear programs work from.

Water is in volumes per period and heights are in the file's level unit. Rust reads these classes
by attribute name.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from forebay import _core

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Limit:
    min: Floats
    max: Floats
    tolerance: float
    """The breach that is let pass, in the unit that the quantity is reported in."""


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
    release: Limit
    benefit: Floats | None
    demand: Floats | None
    plant: Plant | None


@dataclass(frozen=True)
class Reservoir:
    name: str
    local_inflow: Floats
    inflow: Floats
    """The local inflow and the water that is in transit at the start."""
    downstream: int | None
    delay: int
    initial: float
    storage: Limit
    ending: tuple[float, float]
    level_curve: _core.Curve | None
    area_curve: _core.Curve | None
    evaporation: Floats | None
    """The volume lost from a unit of area."""
    spillway: bool
    outflow: Limit | None
    outlets: range

    @property
    def stores(self) -> bool:
        return bool((self.storage.min < self.storage.max).any())


@dataclass(frozen=True)
class Term:
    name: str
    weight: float
    cost: float
    """The weight, signed so that the sum is to be minimised."""
    exponent: float
    scale: float | None


@dataclass(frozen=True, eq=False)
class Network:
    periods: int
    reservoirs: tuple[Reservoir, ...]
    outlets: tuple[Outlet, ...]
    order: tuple[int, ...]
    """The reservoirs, each before any that it feeds."""
    terms: tuple[Term, ...]
    sign: float
    """What turns a cost into the objective: 1 to minimise and -1 to maximise."""
    volume_per_flow: Floats
    cumecs_per_volume: Floats
    hours: Floats
    firm_power: Limit | None

    @property
    def flow_per_volume(self) -> Floats:
        return 1 / self.volume_per_flow

    @cached_property
    def river(self) -> _core.River:
        return _core.River(self)

    @cached_property
    def throughput(self) -> Floats:
        """Each reservoir's mean inflow, counting everything upstream of it."""
        return gathered(self.reservoirs, self.outlets, self.order)

    def loosened(self) -> "Network":
        """The same with every limit widened by its tolerance."""

        def wider(limit: Limit, unit: Floats | float = 1.0, least: float = 0.0) -> Limit:
            slack = limit.tolerance * unit
            return replace(limit, min=np.maximum(limit.min - slack, least), max=limit.max + slack)

        flow = self.volume_per_flow
        reservoirs = tuple(
            replace(
                r,
                storage=wider(r.storage, least=-np.inf),
                ending=(r.ending[0] - r.storage.tolerance, r.ending[1] + r.storage.tolerance),
                outflow=r.outflow and wider(r.outflow, flow),
            )
            for r in self.reservoirs
        )
        outlets = tuple(
            replace(outlet, release=wider(outlet.release, flow)) for outlet in self.outlets
        )
        return replace(
            self,
            reservoirs=reservoirs,
            outlets=outlets,
            firm_power=self.firm_power and wider(self.firm_power),
        )

    def label(self, outlet: Outlet) -> str:
        """A short name for an outlet: its reservoir's, if it is the only one there."""
        reservoir = self.reservoirs[outlet.reservoir]
        return reservoir.name if len(reservoir.outlets) == 1 else f"{reservoir.name} {outlet.name}"

    def has_fixed_head(self, outlet: Outlet) -> bool:
        reservoir, plant = self.reservoirs[outlet.reservoir], outlet.plant
        if plant is None or plant.tailwater is None or reservoir.level_curve is None:
            return True
        steady = reservoir.level_curve.order == 0 or not reservoir.stores
        return steady and plant.tailwater.order == 0


def gathered(
    reservoirs: tuple[Reservoir, ...], outlets: tuple[Outlet, ...], order: tuple[int, ...]
) -> Floats:
    """Mean inflows summed down the river. Water that can go two ways counts on both."""
    own = np.array([np.abs(reservoir.inflow).mean() for reservoir in reservoirs])
    total = own.copy()
    for index in order:
        reservoir = reservoirs[index]
        for fed in {reservoir.downstream, *(outlets[k].to for k in reservoir.outlets)}:
            if fed is not None:
                total[fed] = min(total[fed] + total[index], own.sum())
    return total
