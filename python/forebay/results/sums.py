"""The values that a schedule gives to a system's sums and totals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.arrays import Floats
from forebay.model.records import Total
from forebay.model.system import System
from forebay.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class WindowVolumes:
    """What passed in each window of one total, with what was allowed."""

    total: Total
    reservoir: str | None
    key: str
    """As a violation names it, but for its min or max."""
    volumes: Floats
    min: Floats
    max: Floats

    @property
    def label(self) -> str:
        where = "" if self.reservoir is None else f"{self.reservoir}: "
        return f"{where}{self.key.removesuffix('.total')}, {self.total.span}"


def sums_of(system: System, run: Trajectory) -> dict[str, Floats]:
    """By name and period, in the system's units."""
    network = system.compiled
    if not network.sums:
        return {}
    values = network.river.values_of(list(network.sums.values()), run.releases, run.spill)
    pairs = zip(network.sums.items(), values, strict=True)
    return {
        name: own * network.reported_unit(expression) + 0.0 for (name, expression), own in pairs
    }


def totals_of(system: System, run: Trajectory) -> list[WindowVolumes]:
    network = system.compiled
    places = [place for place, limit in enumerate(network.limits) if limit.total]
    if not places:
        return []
    found = []
    for place, rows in zip(
        places, network.river.limited(places, run.releases, run.spill), strict=True
    ):
        limit = network.limits[place]
        assert limit.total
        reservoir = None if limit.reservoir is None else system.reservoirs[limit.reservoir]
        key = limit.wordings[0].key.removesuffix(".min")
        found.append(WindowVolumes(limit.total, reservoir, key, *rows.T))
    return found


def totals_table(system: System, totals: list[WindowVolumes]) -> "pd.DataFrame":
    import pandas as pd

    edges = system._horizon.edges
    columns = ["reservoir", "limit", "windows", "first_period", "last_period"]
    if edges is not None:
        columns += ["start", "end"]
    columns += ["volume", "min", "max"]
    tables = []
    for own in totals:
        firsts = np.maximum(own.total.firsts, 0)
        cells: list[Any] = [own.reservoir, own.key, own.total.span, firsts + 1, own.total.ends]
        if edges is not None:
            cells += [edges[firsts], edges[own.total.ends]]
        cells.append(own.volumes)
        cells += [np.where(np.isfinite(bound), bound, np.nan) for bound in (own.min, own.max)]
        tables.append(pd.DataFrame(dict(zip(columns, cells, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
