"""The linear program that stands for a system near one schedule."""

from dataclasses import dataclass

import numpy as np

from forebay.model.network import Flags, Floats, Indices
from forebay.solvers.programs.limits import Limits
from forebay.solvers.programs.structure import Deficit, Slopes, Structure
from forebay.solvers.programs.water import Loss, Water
from forebay.solvers.trajectory import Trajectory

_HEAD_MARGIN = 1e-6
"""How far inside its head range a running plant is held, so that rounding cannot stop it."""
_PIECES = np.array([-1, -1 / 4, -1 / 16, 0, 1 / 16, 1 / 4, 1])[:, None, None]


@dataclass(frozen=True)
class Aim:
    """What a descent minimises."""

    limits: Limits
    running: Flags
    """The plants and periods that are taken to make power, whatever the head."""
    head_price: Floats | None
    """The charge for each unit by which such a plant's head is out of its range, if any."""
    firm_price: float
    elastic: bool = False
    """Whether the aim is to break the limits as little as possible, and not the objective."""

    def power(self, structure: Structure, point: Trajectory) -> Floats:
        return structure.power_if_running(point.releases, point.head) * self.running

    def head_charge(self, structure: Structure, head: Floats) -> float:
        if self.head_price is None:
            return 0.0
        low, high = head_range(structure)
        excess = np.maximum(np.maximum(low - head, head - high), 0.0)
        return float(np.nansum(excess * self.head_price * self.running))


@dataclass(frozen=True)
class Region:
    """How far a step may go."""

    storage: Floats
    releases: Floats
    shortfalls: list[Floats]
    """For each deficit, the width within which its curve is followed closely."""


def head_range(structure: Structure) -> tuple[Floats, Floats]:
    varies = ~structure.fixed_head[:, None]
    low = np.where(varies & (structure.min_head > 0), structure.min_head + _HEAD_MARGIN, -np.inf)
    return low, np.where(varies, structure.max_head - _HEAD_MARGIN, np.inf)


class Linearisation:
    def __init__(self, structure: Structure, aim: Aim, point: Trajectory, region: Region) -> None:
        self.structure, self.aim, self.point = structure, aim, point
        self.fixed_cost = 0.0
        smoothing = np.minimum(region.storage, 0.25 * structure.span)
        self.slopes: Slopes = structure.slopes(point.storage, point.outflow, smoothing)
        fixed_loss = self.slopes.loss - self.slopes.loss_per_storage * point.storage[:, :-1]
        self.water = Water(
            structure,
            aim.limits,
            Loss(self.slopes.loss_per_storage, fixed_loss, fixed_loss),
            (point.storage - region.storage, point.storage + region.storage),
            (point.releases - region.releases, point.releases + region.releases),
            aim.elastic,
        )
        self.firm_rows = self._add_power()
        if aim.head_price is not None:
            self._add_head_ranges(aim.head_price)
        if not aim.elastic:
            power = aim.power(structure, point)
            for deficit, width in zip(structure.deficits, region.shortfalls, strict=True):
                self._add_deficit(deficit, deficit.shortfall(point.releases, power), width)

    def _variable_head(self, storage: Floats, outflow: Floats) -> Floats:
        """The part of each head that is linear in the decisions."""
        slopes, owners = self.slopes, self.structure.owners
        levels = (
            slopes.head_per_start * storage[owners, :-1] + slopes.head_per_end * storage[owners, 1:]
        )
        return np.asarray(levels + slopes.head_per_outflow * outflow[owners])

    def _put_variable_head(self, rows: Indices, outlets: Indices, factor: Floats | float) -> None:
        water, slopes, owners = self.water, self.slopes, self.structure.owners[outlets]
        water.program.put(rows, water.storage[owners, :-1], factor * slopes.head_per_start[outlets])
        water.program.put(rows, water.storage[owners, 1:], factor * slopes.head_per_end[outlets])
        water.put_outflow(rows, owners, factor * slopes.head_per_outflow[outlets])

    def _add_power(self) -> Indices:
        structure, water, slopes, point = self.structure, self.water, self.slopes, self.point
        own = water.own_columns
        running = (self.aim.running & (slopes.head > 0))[own]
        per_release = slopes.productivity[own] * slopes.head[own] * running
        per_head = slopes.productivity[own] * point.releases[own] * running
        constant = -per_head * self._variable_head(point.storage, point.outflow)[own]
        capacity = structure.capacity[own]

        # Wanted power rises to the lesser of its tangent and the capacity by itself. Power that
        # costs must be tied to whichever of the two holds at this point.
        unwanted = (structure.power_cost[own] > 0) & (not self.aim.elastic)
        full = unwanted & (per_release * point.releases[own] > capacity)
        firm_rows = water.add_power(
            np.where(full, capacity, -np.inf),
            np.where(unwanted & ~full, np.inf, capacity),
            self.aim.firm_price,
        )
        rows = water.program.rows(np.where(unwanted & ~full, constant, -np.inf), constant, capacity)
        water.program.put(rows, water.power[own])
        water.program.put(rows, water.releases[own], -per_release)
        self._put_variable_head(rows, own, -per_head)
        return firm_rows

    def _add_head_ranges(self, price: Floats) -> None:
        low, high = head_range(self.structure)
        ranged = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        constant = self.slopes.head - self._variable_head(self.point.storage, self.point.outflow)
        rows = self.water.program.rows(
            np.where(self.aim.running, low - constant, -np.inf)[ranged],
            np.where(self.aim.running, high - constant, np.inf)[ranged],
        )
        self._put_variable_head(rows, ranged, 1.0)
        self.water.soften(rows, 1.0, price[ranged])

    def _add_deficit(self, deficit: Deficit, now: Floats, width: Floats) -> None:
        top, exponent = deficit.target * deficit.per_unit, deficit.exponent
        if exponent <= 1:
            slope, intercept = deficit.tangent(now)
            self.fixed_cost += intercept
            self.water.add_shortfall(deficit, np.zeros((1, *top.shape)), slope)
            return
        inner = np.clip(now + _PIECES * width * top, 0.0, top)
        edges = np.vstack([np.zeros((1, *top.shape)), inner, top[None]])
        lengths = np.diff(edges, axis=0)
        slopes = exponent * edges ** (exponent - 1)
        np.divide(
            np.diff(edges**exponent, axis=0), lengths, out=slopes[:-1], where=lengths > 1e-9 * top
        )
        self.water.add_shortfall(deficit, edges, slopes)
