"""A system's limits as whole arrays, which can be widened when they cannot all be kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from forebay.model.network import Floats, Limit, Network
from forebay.solvers.trajectory import Trajectory


@dataclass(frozen=True)
class Band:
    low: Floats
    high: Floats
    tolerance: Floats

    @classmethod
    def of(cls, limits: list[Limit | None], periods: int, per_unit: Floats | float = 1.0) -> "Band":
        free = Limit(np.zeros(periods), np.full(periods, np.inf), np.inf)
        rows = [limit or free for limit in limits]
        return cls(
            np.array([limit.min for limit in rows]).reshape(-1, periods),
            np.array([limit.max for limit in rows]).reshape(-1, periods),
            np.array([limit.tolerance for limit in rows]).reshape(-1, 1) * per_unit,
        )

    def excess(self, values: Floats) -> Floats:
        return np.maximum(np.maximum(self.low - values, values - self.high), 0.0)

    def widened(self, values: Floats) -> "Band":
        return replace(self, low=np.minimum(self.low, values), high=np.maximum(self.high, values))


@dataclass(frozen=True)
class Limits:
    storage: Band
    ending: Band
    release: Band
    outflow: Band
    firm_power: Band

    @classmethod
    def of(cls, network: Network) -> "Limits":
        reservoirs, periods, to_volume = (
            network.reservoirs,
            network.periods,
            network.volume_per_flow,
        )
        storage = Band.of([r.storage for r in reservoirs], periods)
        endings = np.array([r.ending for r in reservoirs])
        return cls(
            storage,
            Band(endings[:, :1], endings[:, 1:], storage.tolerance),
            Band.of([outlet.release for outlet in network.outlets], periods, to_volume),
            Band.of([r.outflow for r in reservoirs], periods, to_volume),
            Band.of([network.firm_power], periods),
        )

    def pairs(self, point: Trajectory) -> Iterator[tuple[str, Band, Floats]]:
        """Each band's name, the band, and what it limits."""
        yield "storage", self.storage, point.storage[:, 1:]
        yield "ending", self.ending, point.storage[:, -1:]
        yield "release", self.release, point.releases
        yield "outflow", self.outflow, point.outflow
        yield "firm_power", self.firm_power, point.power.sum(axis=0, keepdims=True)

    def breaches(self, point: Trajectory) -> dict[str, float]:
        """The largest breach of each band, in tolerances."""
        return {
            name: float((band.excess(values) / band.tolerance).max(initial=0.0))
            for name, band, values in self.pairs(point)
        }

    def widened(self, point: Trajectory) -> "Limits":
        return Limits(**{name: band.widened(values) for name, band, values in self.pairs(point)})
