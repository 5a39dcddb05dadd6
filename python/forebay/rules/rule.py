"""What every operating rule can do, and what a family has to declare."""

import datetime
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from forebay import _core, files, units
from forebay.arguments import one_of, real, whole
from forebay.arrays import Floats, Indices
from forebay.errors import InputError, InputWarning, choices
from forebay.horizon import MONTH_NAMES, MOST_SEASONS, Horizon
from forebay.model.state import State
from forebay.model.system import System, SystemLike, load
from forebay.progress import ProgressOption, Report, reporting
from forebay.reportable import plot_of
from forebay.results.result import Origin, Result
from forebay.rules import handover
from forebay.rules.display import Listing, Picture
from forebay.rules.score import Training
from forebay.rules.seasons import seasons_by_month
from forebay.rules.situation import Situation, at_start
from forebay.rules.today import by_reservoir, storages_today, today

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FAMILIES: dict[str, type["Rule"]] = {}
"""Filled by `forebay.rules.registry`."""


@dataclass(frozen=True)
class Rule:
    """A rule for each of some reservoirs. The others follow the standard policy.

    `Rule(family, ...)` gives a rule of that family's own class, which may take further keywords.
    """

    family: str
    reservoirs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By reservoir, the family's keys."""
    cycle: int | None = None
    """Periods in a cycle of seasons. Without it the seasons run through the year."""
    volume_unit: str = ""

    _NAME: ClassVar[str]
    _HOW: ClassVar[str]
    """What it does, in a sentence."""
    _OWN_KEYWORDS: ClassVar[tuple[str, ...]] = ()
    """Those of `fit_rule` that only some families take."""
    _PROGRESS: ClassVar[str] = "Steps"
    _NEEDS_SEASONS: ClassVar[bool] = True

    def __new__(cls, *given: Any, **keys: Any) -> "Rule":
        if cls is not Rule:
            return super().__new__(cls)
        return super().__new__(
            FAMILIES[one_of("family", given[0] if given else keys.get("family"), FAMILIES)]
        )

    def __post_init__(self) -> None:
        one_of("family", self.family, [self._NAME])
        if self.cycle is not None:
            object.__setattr__(self, "cycle", whole("cycle", self.cycle, 1, MOST_SEASONS))
        one_of("volume_unit", self.volume_unit, ["", *units.VOLUMES])
        given = self.reservoirs
        if not isinstance(given, Mapping) or not all(
            isinstance(own, Mapping) for own in given.values()
        ):
            raise InputError("reservoirs: must map each reservoir to its keys")
        checked = {name: self._checked(f"reservoirs.{name}", own) for name, own in given.items()}
        object.__setattr__(self, "reservoirs", {name: own for name, own in checked.items() if own})

    # What a family declares.

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """One reservoir's keys, as plain lists and numbers."""
        raise NotImplementedError

    @classmethod
    def _check_can_take(cls, system: System) -> None:
        """Refuses, by name, what the family cannot operate."""
        system.compiled.river.check_family(cls._NAME)

    @classmethod
    def _fit(
        cls, training: Training, given: Mapping[str, Any], report: Report
    ) -> tuple["Rule", dict[str, Any]]:
        """The rule and its settings. `given` has the user's keywords for the fit."""
        raise NotImplementedError

    def _tables(self, situation: Situation) -> dict[str, Floats]:
        """The arrays that the family's file in Rust reads, in the system's units."""
        raise NotImplementedError

    def _signals(self, situation: Situation) -> Floats | None:
        """What it makes of the inflows so far: a row for each period to operate."""
        return None

    @classmethod
    def _seasons_in(cls, horizon: Horizon, cycle: int | None, first: int = 0) -> Indices:
        return seasons_by_month(horizon, cycle, first)

    @classmethod
    def _count_seasons(cls, step: str | None, cycle: int | None) -> int:
        return cycle or 12

    def _lookahead(self, is_today: bool) -> int:
        """The periods beyond the present one whose demands and limits it looks at."""
        return 0

    def _lookback(self) -> int:
        """The periods before the present one whose inflows it looks at."""
        return 0

    def _remarks(self, situation: Situation) -> list[str]:
        """What it has had to assume."""
        return []

    def _doubts(self, situation: Situation) -> list[str]:
        """The same, where a wrong assumption would change its decision much. Each is a warning
        too."""
        return []

    def _zones_in(self, situation: Situation, read: Floats) -> dict[str, Any] | None:
        """For the result: see `ZonesFollowed`. `read` has each set's zone, period by period."""
        return None

    @property
    def _is_empty(self) -> bool:
        """Whether it leaves every site to the standard policy."""
        return not self.reservoirs

    def _listings(self) -> Iterator[Listing]:
        raise NotImplementedError

    def _picture(self) -> Picture:
        raise NotImplementedError

    def _fitted_by(self, settings: Mapping[str, Any]) -> str:
        raise NotImplementedError

    def _how_to_read(self) -> str:
        periods = f"periods 1 to {self.cycle} of the cycle"
        return f"Each list runs over {periods if self.cycle else 'January to December'}."

    @property
    def seasons(self) -> list[str]:
        return list(MONTH_NAMES) if self.cycle is None else [str(k + 1) for k in range(self.cycle)]

    @property
    def table(self) -> "pd.DataFrame":
        """The rule's numbers, with a row for each reservoir and season or finer."""
        raise NotImplementedError

    # What all families share.

    def _all(self, key: str) -> dict[str, Any]:
        return {name: own[key] for name, own in self.reservoirs.items()}

    def _by_season(self, keys: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        rows = [
            {"reservoir": name, "season": season} | {key: own[k] for key, own in curves.items()}
            for name, curves in self.reservoirs.items()
            for k, season in enumerate(self.seasons)
        ]
        return pd.DataFrame(rows, columns=["reservoir", "season", *keys])

    def _sites_in(self, system: System) -> list[int]:
        for name in self.reservoirs:
            if name not in system.reservoirs:
                raise InputError(
                    f"the rule's reservoir '{name}' is not in the system. "
                    f"{choices(name, system.reservoirs, 'It has')}"
                )
        return [system.reservoirs.index(name) for name in self.reservoirs]

    def _trace(self, situation: Situation) -> _core.Trace:
        cycle = 1 if self._is_empty else self.cycle
        seasons = self._seasons_in(situation.ahead._horizon, cycle, situation.first_season)
        return situation.trace(seasons, None if self._is_empty else self._signals(situation))

    def _operate(
        self, situation: Situation, report: Report, next_period: str | int | None = None
    ) -> Result:
        """With a `next_period`, the result carries what is handed on to that."""
        started = time.perf_counter()
        system = situation.system
        self._sites_in(system)
        tables = self._tables(situation)
        doubts = self._doubts(situation)
        for doubt in doubts:
            warnings.warn(doubt, InputWarning, stacklevel=3)
        report(0, system.periods)
        done = _core.follow_rule(
            self._trace(situation), self.family, tables, lambda t: report(t, system.periods)
        )
        zones = None if self._is_empty else self._zones_in(situation, done["zones"])
        handed_on = None
        if next_period is not None:
            inflows = situation.inflows_so_far[:, ::-1][:, : self._lookback()][:, ::-1]
            held = {name: own["zone"][-1] for name, own in zones["sets"].items()} if zones else {}
            handed_on = handover.packed(system, State(**done["state"]), inflows, held, next_period)
        origin = Origin(
            f"{self.family} rule",
            seconds=time.perf_counter() - started,
            remarks=[*situation.remarks, *doubts, *self._remarks(situation)],
            state=handed_on,
            zones=zones,
        )
        return Result._of_volumes(system, done["releases"], done["spill"], origin)

    def apply(
        self, system: SystemLike, first_season: int = 1, progress: ProgressOption = False
    ) -> Result:
        """Operates `system` by this rule. With a cycle, its first period is `first_season`."""
        first = whole("first_season", first_season, 1, len(self.seasons)) - 1
        situation = at_start(load(system), first, self._lookahead(False), self.cycle)
        with reporting(progress, "Periods") as report:
            return self._operate(situation, report)

    def release(
        self,
        system: SystemLike,
        when: int | str | datetime.date,
        storage: Mapping[str, float] | None = None,
        inflow: Mapping[str, float] | None = None,
        recent_inflow: float | None = None,
        previous: Any = None,
        *,
        level: Mapping[str, float] | None = None,
    ) -> Result:
        """Today's operation, which is one step of `apply`: see its `releases` and `spill`.

        `when` is a period's number or a date. For a date beyond the record, the limits and demands
        are those of the last period at that time of year. `storage` and the local `inflow` are by
        reservoir, and a lake's `level` may stand in place of its storage.

        `previous` is yesterday's result of `release`, or any result or table like its schedule that
        reaches yesterday. It gives the flows that ramps start from, the water on its way, what has
        been used of the totals, a zone that is held, and the earlier inflows. A rule with classes
        of inflow takes its class from `recent_inflow`, if that is given.
        """
        system = load(system)
        storage, inflow = storages_today(system, storage, level), by_reservoir("inflow", inflow)
        situation, next_period = today(
            system, when, storage, inflow, previous, self._lookahead(True), self.cycle
        )
        if recent_inflow is not None:
            situation = replace(situation, recent_inflow=real("recent_inflow", recent_inflow))
        return self._operate(situation, lambda *_: None, next_period)

    def to_dict(self) -> dict[str, Any]:
        stated = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        given = {key: value for key, value in stated.items() if value and key != "reservoirs"}
        return dict(files.plain(given | {"reservoirs": self.reservoirs}))

    def save(self, path: files.PathLike) -> Path:
        import tomli_w

        text = tomli_w.dumps(files.stamp("rule") | self.to_dict())
        return files.write_atomically(path, f"# An operating rule. {self._how_to_read()}\n{text}")

    def plot(self, system: SystemLike | None = None) -> "Figure":
        """The rule's curves, between the storage limits of `system` if it is given."""
        return plot_of(self, None if system is None else load(system))


def numbers_in(place: str, given: Any, shape: tuple[int, ...], least: float, most: float) -> Any:
    """`given` as nested lists, if it has this shape and its numbers are within the range."""
    cells = np.array(given, dtype=object)
    if cells.shape != shape:
        raise InputError(
            f"{place}: needs {' x '.join(map(str, shape)) or 'one'} number{'s' if shape else ''}"
        )
    if set(map(type, cells.ravel())) <= {float} and ((least <= cells) & (cells <= most)).all():
        return cells.tolist()
    return np.reshape([real(place, cell, least, most) for cell in cells.ravel()], shape).tolist()


def rounded(values: Floats) -> Any:
    """As nested lists with seven digits, which keeps a rule's file short."""
    return np.char.mod("%.7g", values + 0.0).astype(np.float64).tolist()
