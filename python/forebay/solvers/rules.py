"""Operating rules: what to release, given the season and the storage, without foresight."""

import datetime
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from forebay import files, units
from forebay.arguments import one_of, real, whole
from forebay.arrays import LARGEST, Indices
from forebay.errors import InputError, InputWarning, choices
from forebay.horizon import MONTH_NAMES, Horizon, month_number, stamp_of, step_seconds
from forebay.model.system import System, SystemLike, load
from forebay.model.windows import storage_change, window
from forebay.progress import ProgressOption, Report, reporting
from forebay.reportable import plot_of
from forebay.results.result import Origin, Result
from forebay.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CURVES = {"standard": (), "hedging": ("trigger", "share_when_empty"), "rule-curve": ("target",)}
"""What each family of curves has for each reservoir and season. All but the share are storages."""
MOST_SEASONS = 10_000
NO_CALENDAR = "this system has no calendar, so give the periods in a year as cycle"

Layout = tuple[str, int, list[int | None]]


def seasons_of(horizon: Horizon, cycle: int | None, first: int = 0) -> Indices:
    """Each period's season from 0: its month, or its place in a cycle that is at `first`."""
    if cycle is not None:
        return (first + np.arange(horizon.periods)) % cycle
    if horizon.months is None:
        raise InputError(NO_CALENDAR)
    return horizon.months


def obstacle(system: System) -> str | None:
    """What keeps the families of curves from operating `system`, if anything."""
    network = system.compiled
    pumps = [f"a pump at {network.label(outlet)}" for outlet in network.outlets if outlet.pump]
    ramps = [network.name_of(limit) for limit in network.limits if limit.baseline == "previous"]
    return next(iter(pumps + ramps), None)


def layout(system: System, family: str, seasons: int, names: list[str]) -> Layout:
    """How Rust finds the numbers of the reservoirs in `names`."""
    if reason := obstacle(system):
        raise InputError(
            f"a {family} rule cannot operate this system: it has {reason}. "
            "Use the family forecast, or solve."
        )
    each = len(CURVES[family]) * seasons
    starts = {name: each * place for place, name in enumerate(names)}
    return family, seasons, [starts.get(name) for name in system.reservoirs]


@dataclass(frozen=True)
class Today:
    """An operator's state, and the period of a system that stands for today."""

    system: System
    period: int
    season: int
    start: np.datetime64 | None
    """When today's period begins, if that is beyond the system's record."""
    changes: dict[tuple[str, ...], float]
    """Today's storages and inflows."""
    recent_inflow: float | None

    def window(self, periods: Indices | None = None) -> System:
        """Today alone, or `periods` of the system from today on."""
        periods = np.array([self.period]) if periods is None else periods
        return window(self.system, periods, self.start).replace(self.changes)


@dataclass(frozen=True)
class Rule:
    """A rule for each of some reservoirs. The others follow the standard policy."""

    family: str
    reservoirs: Mapping[str, Mapping[str, list[Any]]] = field(default_factory=dict)
    """By reservoir, a value for each season of `target`, or of `trigger` and `share_when_empty`."""
    cycle: int | None = None
    """Periods in a cycle of seasons. Without it the seasons are January to December."""
    volume_unit: str = ""

    _FAMILIES: ClassVar[tuple[str, ...]] = tuple(CURVES)

    def __post_init__(self) -> None:
        one_of("family", self.family, self._FAMILIES)
        if self.cycle is not None:
            object.__setattr__(self, "cycle", whole("cycle", self.cycle, 1, MOST_SEASONS))
        one_of("volume_unit", self.volume_unit, ["", *units.VOLUMES])
        object.__setattr__(self, "reservoirs", self._checked_reservoirs())

    def _checked_reservoirs(self) -> dict[str, dict[str, Any]]:
        keys, checked = CURVES[self.family], dict[str, dict[str, Any]]()
        for name, curves in self.reservoirs.items():
            if set(curves) != set(keys):
                raise InputError(
                    f"reservoirs.{name}: a {self.family} rule has {' and '.join(keys) or 'no keys'}"
                )
            for key in keys:
                place, most = (
                    f"reservoirs.{name}.{key}",
                    1.0 if key == "share_when_empty" else LARGEST,
                )
                if np.ndim(curves[key]) != 1 or len(curves[key]) != len(self.seasons):
                    raise InputError(f"{place}: needs {len(self.seasons)} values, one a season")
                checked.setdefault(name, {})[key] = [real(place, v, 0, most) for v in curves[key]]
        return checked

    @property
    def seasons(self) -> list[str]:
        return list(MONTH_NAMES) if self.cycle is None else [str(k + 1) for k in range(self.cycle)]

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each reservoir and season."""
        return self._by_season(CURVES[self.family])

    def _by_season(self, keys: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        rows = [
            {"reservoir": name, "season": season} | {key: curves[key][k] for key in keys}
            for name, curves in self.reservoirs.items()
            for k, season in enumerate(self.seasons)
        ]
        return pd.DataFrame(rows, columns=["reservoir", "season", *keys])

    def _numbers(self, system: System) -> list[float]:
        for name in self.reservoirs:
            if name not in system.reservoirs:
                raise InputError(
                    f"the rule's reservoir '{name}' is not in the system. "
                    f"{choices(name, system.reservoirs, 'It has')}"
                )
        if self.reservoirs and bool(self.volume_unit) != bool(system._units.volume):
            raise InputError("of the rule and the system, only one has a unit of volume")
        factor = units.VOLUMES.get(self.volume_unit, 1.0) / units.VOLUMES.get(
            system._units.volume, 1.0
        )
        return [
            value * (1.0 if key == "share_when_empty" else factor)
            for curves in self.reservoirs.values()
            for key, curve in curves.items()
            for value in curve
        ]

    def _operate(self, system: System, first: int, report: Report) -> Trajectory:
        """`first` is the first period's place in the cycle, from 0."""
        seasons = seasons_of(system._horizon, self.cycle if self.reservoirs else 1, first).tolist()
        shape = layout(system, self.family, len(self.seasons), list(self.reservoirs))
        return Trajectory(
            **system.compiled.river.follow_rule(shape, self._numbers(system), seasons)
        )

    def _operate_today(self, today: Today) -> Trajectory:
        return self._operate(today.window(), today.season, lambda *_: None)

    def _result(self, system: System, trajectory: Trajectory, started: float) -> Result:
        origin = Origin(f"{self.family} rule", seconds=time.perf_counter() - started)
        return Result._of(system, trajectory, origin)

    def apply(
        self, system: SystemLike, first_season: int = 1, progress: ProgressOption = False
    ) -> Result:
        """Operates `system` by this rule. With a cycle, its first period is `first_season`."""
        system, started = load(system), time.perf_counter()
        first = whole("first_season", first_season, 1, len(self.seasons)) - 1
        with reporting(progress, "Periods") as report:
            return self._result(system, self._operate(system, first, report), started)

    def release(
        self,
        system: SystemLike,
        when: int | str | datetime.date,
        storage: Mapping[str, float],
        inflow: Mapping[str, float],
        recent_inflow: float | None = None,
    ) -> Result:
        """Today's operation, as a result of one period: see its `releases` and `spill`.

        `when` is a period's number or a date. For a date beyond the record, the limits and demands
        are those of the last period at that time of year. `storage` and `inflow` are by reservoir;
        water that arrives after a delay counts as inflow. An sdp rule takes its class from
        `recent_inflow`, the mean over its `memory`, and without that from today's inflow.
        """
        system, started = load(system), time.perf_counter()
        period, start = _period_at(system, when, self.cycle)
        changes: dict[tuple[str, ...], float] = {}
        for name in (*storage, *inflow):
            one_of("reservoir", name, system.reservoirs)
        for reservoir in system.compiled.reservoirs:
            name, needs_inflow = reservoir.name, reservoir.local_inflow.any()
            if (reservoir.stores and name not in storage) or (needs_inflow and name not in inflow):
                raise InputError(
                    f"give today's {'storage and ' * reservoir.stores}inflow for {name}"
                )
            changes |= {
                ("reservoirs", name, "in_transit"): 0.0,
                ("reservoirs", name, "inflow"): inflow.get(name, 0.0),
            }
            if name in storage and reservoir.storage.max.any():
                volume = real(f"the storage of {name}", storage[name], 0, LARGEST)
                if not reservoir.storage.min.min() <= volume <= reservoir.storage.max.max():
                    warnings.warn(
                        (f"the storage of {name}, {volume:g}, is outside its limits"),
                        InputWarning,
                        stacklevel=2,
                    )
                changes |= storage_change(system, name, "initial", volume)
        recent = None if recent_inflow is None else real("recent_inflow", recent_inflow)
        today = Today(system, period, period % (self.cycle or 1), start, changes, recent)
        return self._result(today.window(), self._operate_today(today), started)

    def to_dict(self) -> dict[str, Any]:
        stated = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        given = {key: value for key, value in stated.items() if value and key != "reservoirs"}
        return dict(files.plain(given | {"reservoirs": self.reservoirs}))

    def _how_to_read(self) -> str:
        periods = f"periods 1 to {self.cycle} of the cycle"
        return f"Each list runs over {periods if self.cycle else 'January to December'}."

    def save(self, path: files.PathLike) -> Path:
        import tomli_w

        text = tomli_w.dumps(files.stamp("rule") | self.to_dict())
        return files.write_atomically(path, f"# An operating rule. {self._how_to_read()}\n{text}")

    def plot(self, system: SystemLike | None = None) -> "Figure":
        """The rule's curves by season, between the storage limits of `system` if it is given."""
        return plot_of(self, None if system is None else load(system))


def _period_at(
    system: System, when: int | str | datetime.date, cycle: int | None
) -> tuple[int, np.datetime64 | None]:
    """The period that stands for `when`, and when it would begin if that is beyond the record."""
    edges, period = system._horizon.edges, system._horizon.period_at(when, "the period")
    if 0 <= period < system.periods:
        return period, None
    assert edges is not None
    assert not isinstance(when, int)
    moment = np.array([stamp_of(when)], dtype="datetime64[s]")
    if cycle and step_seconds(system._horizon.step or ""):
        step = edges[1] - edges[0]
        count = int((moment[0] - edges[0]) // step)
        if alike := range(count % cycle, system.periods, cycle):
            return alike[-1], edges[0] + count * step
    month = moment.astype("datetime64[M]")
    first, last = (month_number(edges[[0, -1]]) - month_number(moment)) // 12
    others = (month + 12 * np.arange(first, last + 1)) + (moment - month)
    others = others[(edges[0] <= others) & (others < edges[-1])]
    if not len(others):
        raise InputError(f"the system has no period at the time of year of {when}")
    period = int(np.searchsorted(edges, others[-1], side="right")) - 1
    return period, moment[0] - (others[-1] - edges[period])
