"""The part that every program shares: the water balance, the limits, and what things cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from forebay.model.network import Floats, Indices
from forebay.solvers.programs.limits import Band, Limits
from forebay.solvers.programs.program import Program, Solution
from forebay.solvers.programs.structure import Deficit, Structure

GIVING_WAY = {"firm_power": 1.0, "outflow": 1e2, "release": 1e2, "ending": 1e4, "storage": 1e6}
"""The cost of breaking each limit when they cannot all be kept. Operating requirements give way
first, and the storage limits, which stand for what is physically possible, last."""


@dataclass(frozen=True)
class Loss:
    """Evaporation is `slope * storage` plus something from `low` to `high`."""

    slope: Floats
    low: Floats
    high: Floats


def breach_prices(structure: Structure) -> dict[str, float]:
    """`GIVING_WAY` for each megawatt or unit of volume."""
    volume, power = float(structure.volume_unit.max()), float(structure.capacity.sum()) or 1.0
    return {
        name: cost / (power if name == "firm_power" else volume)
        for name, cost in GIVING_WAY.items()
    }


class Water:
    """Columns for storage, releases and spill, held within `storage_box` and `release_box`.
    With `elastic`, the limits may be broken at a price and the objective does not count."""

    def __init__(
        self,
        structure: Structure,
        limits: Limits,
        loss: Loss,
        storage_box: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
        release_box: tuple[ArrayLike, ArrayLike] = (0.0, np.inf),
        elastic: bool = False,
    ) -> None:
        self.structure, self.limits, self.elastic = structure, limits, elastic
        self.program = program = Program(1.0 if elastic else structure.cost_unit)
        reservoirs, unit = structure.network.reservoirs, structure.volume_unit
        spillway = np.array([[reservoir.spillway] for reservoir in reservoirs])

        low, high = limits.storage.low.copy(), limits.storage.high.copy()
        if elastic:
            low, high = np.full_like(low, -np.inf), np.where(spillway, high, np.inf)
        else:
            low[:, -1:] = np.maximum(low[:, -1:], limits.ending.low)
            high[:, -1:] = np.minimum(high[:, -1:], limits.ending.high)
        initial = np.array([[reservoir.initial] for reservoir in reservoirs])
        low, high = np.hstack([initial, low]), np.hstack([initial, high])
        low, high = (np.clip(side, low, high) for side in storage_box)
        self.storage = program.columns(low, high, unit)
        least, most = limits.release.low * (not elastic), structure.proportional[2]
        least, most = (np.clip(side, least, most) for side in release_box)
        self.releases = program.columns(least, most, structure.release_unit)
        self.spill = program.columns(np.zeros_like(loss.low), np.where(spillway, np.inf, 0.0), unit)

        self.balance = self._balance(loss)
        limited = np.flatnonzero([reservoir.outflow is not None for reservoir in reservoirs])
        self.put_outflow(self._limit("outflow", limited, unit), limited, 1.0)
        if elastic:
            every, outlets = np.arange(len(reservoirs)), np.arange(len(structure.owners))
            program.put(self._limit("storage", every, unit), self.storage[:, 1:])
            program.put(self._limit("ending", every, unit), self.storage[:, -1:])
            program.put(self._limit("release", outlets, structure.release_unit), self.releases)
        else:
            program.charge(self.releases, structure.release_cost)

        # Power is `power_factor` times the column `power`: the release, until a plant gets its own.
        chosen, factor, _ = structure.proportional
        self.power, self.power_factor = self.releases.copy(), factor * chosen[:, None]
        self.own_columns: Indices = structure.plants[~chosen[structure.plants]]

    def _balance(self, loss: Loss) -> Indices:
        program, network = self.program, self.structure.network
        inflow = np.array([reservoir.inflow for reservoir in network.reservoirs])
        rows = program.rows(inflow - loss.high, inflow - loss.low, self.structure.volume_unit)
        program.put(rows, self.storage[:, 1:])
        program.put(rows, self.storage[:, :-1], loss.slope - 1)
        program.put(rows, self.spill)
        program.put(rows[self.structure.owners], self.releases)
        for index, reservoir in enumerate(network.reservoirs):
            if reservoir.downstream is not None:
                arrivals = rows[reservoir.downstream, reservoir.delay :]
                program.put(arrivals, self._river_columns(index)[:, : len(arrivals)], -1.0)
        for index, outlet in enumerate(network.outlets):
            if outlet.to is not None:
                program.put(rows[outlet.to], self.releases[index], -1.0)
        return rows

    def _river_columns(self, index: int) -> Indices:
        network = self.structure.network
        outlets = [k for k in network.reservoirs[index].outlets if network.outlets[k].to_river]
        return np.vstack([self.spill[index], self.releases[outlets]])

    def put_outflow(self, rows: Indices, reservoirs: Indices, factors: ArrayLike) -> None:
        """Adds `factors` times each reservoir's river outflow to its line of `rows`."""
        for line, index, factor in zip(
            rows, reservoirs, np.broadcast_to(factors, rows.shape), strict=True
        ):
            if factor.any():
                self.program.put(line, self._river_columns(index), factor)

    def soften(
        self, rows: Indices, unit: ArrayLike, price: ArrayLike, sides: tuple[int, ...] = (1, -1)
    ) -> None:
        """Lets `rows` fall short (1) or run over (-1) at `price` for each unit."""
        for side in sides:
            slack = self.program.columns(np.zeros(rows.shape), np.inf, unit)
            self.program.put(rows, slack, side)
            self.program.charge(slack, price)

    def _limit(self, name: str, chosen: Indices, unit: Floats) -> Indices:
        band: Band = getattr(self.limits, name)
        rows = self.program.rows(band.low[chosen], band.high[chosen], unit[chosen])
        if self.elastic:
            self.soften(rows, unit[chosen], breach_prices(self.structure)[name])
        return rows

    def add_power(
        self, lower: ArrayLike, upper: ArrayLike, firm_price: float | None = None
    ) -> Indices:
        """Gives the plants in `own_columns` their power, and returns the rows of the firm power.
        With a `firm_price` that may fall short."""
        structure, program, own = self.structure, self.program, self.own_columns
        lowest = np.broadcast_to(lower, self.power[own].shape)
        self.power[own], self.power_factor[own] = (
            program.columns(lowest, upper, structure.capacity[own]),
            1.0,
        )
        if not self.elastic:
            program.charge(self.power, structure.power_cost * self.power_factor)
        if structure.network.firm_power is None:
            return np.empty(0, np.int64)
        unit = structure.capacity.sum()
        rows = program.rows(self.limits.firm_power.low[0], np.inf, unit)
        program.put(rows, self.power, self.power_factor)
        if firm_price is not None:
            self.soften(rows, unit, firm_price, sides=(1,))
        return rows

    def add_shortfall(self, deficit: Deficit, edges: Floats, slopes: ArrayLike) -> Indices:
        """Charges a deficit along straight pieces, which begin at the rising `edges` (by piece,
        outlet and period) and of which the last has no end. Returns their columns."""
        program, outlets = self.program, deficit.outlets
        size = np.where(deficit.target > 0, deficit.target * deficit.per_unit, 1.0)
        rows = program.rows(deficit.target * deficit.per_unit, np.inf, size)
        if deficit.of_power:
            program.put(rows, self.power[outlets], self.power_factor[outlets] * deficit.per_unit)
        else:
            program.put(rows, self.releases[outlets], deficit.per_unit)
        pieces = program.columns(0.0, np.diff(edges, axis=0, append=np.inf), size)
        program.put(rows, pieces)
        program.charge(pieces, deficit.weight * np.asarray(slopes))
        return pieces

    def planned_power(self, solution: Solution) -> Floats:
        return solution.values[self.power] * self.power_factor

    def schedule(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """The storage, releases and spill of a solution."""
        return (
            solution.values[self.storage],
            solution.values[self.releases],
            solution.values[self.spill],
        )
