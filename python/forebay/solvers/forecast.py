"""The family forecast: in every period, plan ahead on past years' inflows, and take one step."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay import _core
from forebay.arguments import real, tail_count, whole
from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import Horizon, periods_in_a_year
from forebay.model.system import System
from forebay.model.windows import ending_at_least
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers.rules import Today
from forebay.solvers.solve import solve
from forebay.solvers.water_value_rules import WaterValueRule, rounded, seasons_by_step

if TYPE_CHECKING:
    import pandas as pd

MOST_MEMBERS = 50
"""With more past years than this, a plan takes so many, evenly spread."""
_MOST_PERIODS_AHEAD = 10_000


def check_can_take(system: System) -> None:
    if any(reservoir.cyclic and reservoir.delay for reservoir in system.compiled.reservoirs):
        raise InputError(
            "forecast cannot take this system: its delays are cyclic, so that the last "
            "releases would arrive before they are decided. Use solve."
        )


@dataclass(frozen=True)
class Forecast(WaterValueRule):
    """For each reservoir: `inflow`, the training record, and by season the `water_value` of what
    is stored when a plan ends at the start of that season."""

    horizon: int = 1
    """The periods that a plan covers, the present one included."""
    tail: float = 1.0
    record_seasons: list[int] = field(default_factory=list)
    """The season of each period of the record, from 1."""

    _FAMILIES = ("forecast",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "horizon", whole("horizon", self.horizon, 1, _MOST_PERIODS_AHEAD))
        real("tail", self.tail, 1e-6, 1)
        if set(self.record_seasons) != set(range(1, len(self.seasons) + 1)):
            raise InputError(f"record_seasons: needs each season from 1 to {len(self.seasons)}")

    def _shapes(self, given: Any) -> dict[str, tuple[int, ...]]:
        return {"water_value": (len(self.seasons),), "inflow": (len(self.record_seasons),)}

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each reservoir and season."""
        return self._by_season(("water_value",))

    def _how_to_read(self) -> str:
        return "water_value runs by season, and inflow is the record that it plans on."

    def _periods_ahead(self, today: Today) -> Indices:
        """The system's periods that a plan from today covers. Beyond the record, the latest period
        in the same season stands in. They end early at a season that the system does not have."""
        system, horizon = today.system, today.system._horizon
        longer = Horizon(system.periods + self.horizon, horizon.step, horizon.start)
        seasons = seasons_by_step(longer, self.cycle)
        latest = np.full(len(self.seasons), -1)
        latest[seasons[: system.periods]] = np.arange(system.periods)
        periods = np.concatenate([np.arange(system.periods), latest[seasons[system.periods :]]])
        periods = periods[today.period :][: self.horizon]
        return periods[: np.argmin(np.append(periods >= 0, False))]

    def _record(self, names: tuple[str, ...]) -> list[list[float]]:
        """The inflows, carried on from their first year so that the last year has a sequel too."""
        seasons, count = self.record_seasons, len(self.record_seasons)
        again = np.arange(seasons.index(seasons[-1] % len(self.seasons) + 1), count)
        periods = np.concatenate([np.arange(count), np.resize(again, self.horizon)])
        return [np.array(self.reservoirs[name]["inflow"])[periods].tolist() for name in names]

    def _replanned(self, ahead: System, first: int, only_today: bool, report: Report) -> Trajectory:
        """Operates the first period of `ahead`, or all. In the second case, a plan that reaches the
        last period ends there on the system's own terms, as a schedule with foresight does."""
        steps = 1 if only_today else ahead.periods
        check_can_take(ahead)
        network, seasons = ahead.compiled, seasons_by_step(ahead._horizon, self.cycle, first)
        values = np.array([self.reservoirs[name]["water_value"] for name in ahead.reservoirs])
        recorded, plans = np.array(self.record_seasons) - 1, []
        for t in range(steps):
            starts = np.flatnonzero(recorded == seasons[t])
            spread = np.linspace(0, len(starts) - 1, min(len(starts), MOST_MEMBERS))
            starts = starts[spread.round().astype(int)]
            end = min(t + self.horizon, ahead.periods)
            worth = values[:, (seasons[end - 1] + 1) % values.shape[1]].tolist()
            goes_on = only_today or end < ahead.periods
            plans.append(
                (starts.tolist(), tail_count(self.tail, len(starts)), worth if goes_on else None)
            )
        record = _core.replan(
            network.river,
            self.horizon,
            np.array([r.inflow - r.local_inflow for r in network.reservoirs]),
            self._record(ahead.reservoirs),
            plans,
            lambda done: report(done, steps),
        )
        return Trajectory(**record)

    def _operate(self, system: System, first: int, report: Report) -> Trajectory:
        self._check_fits(system)
        return self._replanned(system, first, False, report)

    def _operate_today(self, today: Today) -> Trajectory:
        self._check_fits(today.system)
        ahead = today.window(self._periods_ahead(today))
        return self._replanned(ahead, today.season, True, lambda *_: None)


def _water_values(system: System, targets: Floats, threads: int) -> Floats:
    """Those of the best schedule with foresight that does not live on the initial storage: it ends
    with as much, or at the `targets` if they are higher. Failing that it ends anywhere, and failing
    that too, water is worth the most that it could earn."""
    network = system.compiled
    endings = {
        r.name: min(max(r.initial, target), r.storage.max[-1])
        for r, target in zip(network.reservoirs, targets, strict=True)
        if r.stores
    }
    for known in (ending_at_least(system, endings), system):
        if (values := solve(known, threads=threads)._origin.water_values) is not None:
            return values
    return np.repeat(network.river.highest_water_values(), system.periods).reshape(
        -1, system.periods
    )


def fit_forecast(
    system: System,
    cycle: int | None,
    horizon: int | None,
    tail: float,
    targets: Floats,
    threads: int,
) -> Forecast:
    """`system` is the training part. The horizon is by default a year."""
    seasons, count = (
        seasons_by_step(system._horizon, cycle),
        cycle or periods_in_a_year(system._horizon.step),
    )
    network, values = system.compiled, _water_values(system, targets, threads)
    reservoirs = {
        r.name: {
            "water_value": rounded(np.bincount(seasons, own * r.stores) / np.bincount(seasons)),
            "inflow": r.local_inflow / network.volume_per_flow,
        }
        for r, own in zip(network.reservoirs, values, strict=True)
    }
    return Forecast(
        "forecast",
        reservoirs,
        **Forecast.frame_of(system, cycle),
        horizon=count if horizon is None else horizon,
        tail=tail,
        record_seasons=(seasons + 1).tolist(),
    )
