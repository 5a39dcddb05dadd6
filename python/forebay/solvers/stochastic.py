"""The family sdp: stochastic dynamic programming in Rust, and the table that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay import _core
from forebay.arguments import one_of, whole
from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import periods_in_a_year
from forebay.model.system import System
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers import dynamic
from forebay.solvers.rules import Today
from forebay.solvers.water_value_rules import WaterValueRule, rounded, seasons_by_step

if TYPE_CHECKING:
    import pandas as pd

_MOST_ENTRIES = 1_000_000


def check_can_take(system: System) -> None:
    network = system.compiled
    if len(network.reservoirs) > 1:
        reason: str | None = f"it has {len(network.reservoirs)} sites, and sdp takes one"
    elif not network.reservoirs[0].stores:
        reason = f"{system.reservoirs[0]} has no storage to operate"
    else:
        reason = dynamic.obstacle(network)
    if reason:
        raise InputError(f"sdp cannot take this system: {reason}. Use forecast.")


def _recent_inflow(system: System, memory: int) -> Floats:
    """The mean inflow of each period and those just before it, as far as the record goes back."""
    network = system.compiled
    flows = network.reservoirs[0].local_inflow / network.volume_per_flow
    sums = np.convolve(flows, np.ones(min(memory, len(flows))))[: len(flows)]
    return np.asarray(sums / np.minimum(np.arange(len(flows)) + 1, memory))


def _cells(seasons: Indices, recent: Floats, class_limits: Floats) -> list[int]:
    classes = (recent[:, None] > class_limits[seasons]).sum(axis=1)
    return list((seasons * (class_limits.shape[1] + 1) + classes).tolist())


@dataclass(frozen=True)
class ValueTable(WaterValueRule):
    """For one reservoir: `storage`; `class_limits` by season, the recent inflows that part the
    classes; and `water_value` and `release` by season, class and storage."""

    memory: int = 1
    """The recent inflow is the mean of this many periods, up to and with the present one."""

    _FAMILIES = ("sdp",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "memory", whole("memory", self.memory, 1, 10**6))
        storages = [curves["storage"] for curves in self.reservoirs.values()]
        if len(storages) != 1 or len(storages[0]) < 2 or (np.diff(storages[0]) <= 0).any():
            raise InputError("an sdp rule has one reservoir, with two or more rising storages")

    def _shapes(self, given: Any) -> dict[str, tuple[int, ...]]:
        seasons, limits = len(self.seasons), len(given["class_limits"][0])
        table = (seasons, limits + 1, len(given["storage"]))
        return {
            "storage": table[2:],
            "class_limits": (seasons, limits),
            "water_value": table,
            "release": table,
        }

    @property
    def arrays(self) -> dict[str, Floats]:
        (given,) = self.reservoirs.values()
        return {key: np.array(values) for key, values in given.items()}

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each season, class and storage. Class 1 is the driest."""
        import pandas as pd

        own = self.arrays
        season, kind, level = np.indices(own["release"].shape).reshape(3, -1)
        limits = np.pad(own["class_limits"], [(0, 0), (0, 1)], constant_values=np.nan)
        return pd.DataFrame(
            {
                "reservoir": next(iter(self.reservoirs)),
                "season": np.array(self.seasons)[season],
                "class": kind + 1,
                "recent_inflow_up_to": limits[season, kind],
                "storage": own["storage"][level],
                "release": own["release"].ravel(),
                "water_value": own["water_value"].ravel(),
            }
        )

    def _how_to_read(self) -> str:
        return (
            "Tables run by season, class of recent inflow and storage.\n"
            "# It operates by water_value; release shows what that gives at a class's mean inflow."
        )

    def _followed(self, system: System, first: int, recent: float | None = None) -> Trajectory:
        self._check_fits(system)
        check_can_take(system)
        own, seasons = self.arrays, seasons_by_step(system._horizon, self.cycle, first)
        flows = _recent_inflow(system, self.memory) if recent is None else np.array([recent])
        record = _core.follow_water_values(
            system.compiled.river,
            _cells(seasons, flows, own["class_limits"]),
            own["storage"].tolist(),
            own["water_value"],
        )
        return Trajectory(**record)

    def _operate(self, system: System, first: int, report: Report) -> Trajectory:
        return self._followed(system, first)

    def _operate_today(self, today: Today) -> Trajectory:
        return self._followed(today.window(), today.season, today.recent_inflow)


def _storages(system: System, count: int) -> list[float]:
    """The middles of equal bands. Under a `max` that the water can never reach, they go as far
    above the start as the inflow's summed departures from its mean do."""
    lake = system.compiled.reservoirs[0]
    low, high = lake.storage.min.min(), lake.storage.max.max()
    if high > system.compiled.river.water[0]:
        swing = max(np.ptp(np.cumsum(lake.inflow - lake.inflow.mean())), abs(lake.inflow.mean()))
        high = min(high, max(lake.initial, low) + (swing or high))
    return list((low + (high - low) * (np.arange(count) + 0.5) / count).tolist())


def fit_table(
    traces: Sequence[System], cycle: int | None, given: dict[str, Any], threads: int, report: Report
) -> tuple[ValueTable, dict[str, int]]:
    """The rule, and its settings. `given` may hold those."""
    system = traces[0]
    seasons, count = (
        seasons_by_step(system._horizon, cycle),
        cycle or periods_in_a_year(system._horizon.step),
    )
    # A class needs about six years of samples in each season.
    years = len(traces) * system.periods / count
    settings = {
        "classes": min(max(round(years / 6), 1), 8),
        "grid": 50,
        "memory": max(round(count / 12), 1),
    }
    for key, value in given.items():
        least = 2 if one_of("parameter of sdp", key, settings) == "grid" else 1
        settings[key] = whole(key, value, least, 10_000)
    classes, grid, memory = settings.values()
    if count * classes * grid > _MOST_ENTRIES:
        raise InputError(
            f"sdp: {count:,} seasons x {classes} classes x {grid} storages "
            f"is over the limit of {_MOST_ENTRIES:,}"
        )
    recent = np.array([_recent_inflow(trace, memory) for trace in traces])
    shares = np.arange(1, classes) / classes
    limits = rounded(np.array([np.quantile(recent[:, seasons == s], shares) for s in range(count)]))
    storages = _storages(system, grid)
    values, releases = _core.stochastic_programme(
        [trace.compiled.river for trace in traces],
        [_cells(seasons, flows, np.array(limits)) for flows in recent],
        (count, classes),
        storages,
        threads,
        lambda years: report(years, None),
    )
    arrays = {"storage": storages, "class_limits": limits} | {
        key: rounded(array.reshape(count, classes, grid))
        for key, array in (("water_value", values), ("release", releases))
    }
    frame = ValueTable.frame_of(system, cycle)
    return ValueTable("sdp", {system.reservoirs[0]: arrays}, **frame, memory=memory), settings
