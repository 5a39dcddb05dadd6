"""The families that are a formula, whose numbers a search fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from forebay import _core, units
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError, Interrupted
from forebay.model.network import Reservoir
from forebay.model.system import System
from forebay.progress import Report
from forebay.rules.rule import Rule, numbers_in
from forebay.rules.score import Training
from forebay.rules.situation import Situation, at_start
from forebay.solvers import methods
from forebay.solvers.search import Job, Search, run_search

_TIDYING_SECONDS = 0.5
"""How long past a time limit the numbers that make no difference are given neutral values."""


def storage_range(system: System, lake: Reservoir) -> tuple[float, float]:
    """Its limits. Under a `max` that the water can never reach, the top is as far above the start
    as the inflow's summed departures from its mean go."""
    network, place = system.compiled, system.reservoirs.index(lake.name)
    low, high = lake.storage.min.min(), lake.storage.max.max()
    if high > network.river.water[place]:
        swing = np.ptp(np.cumsum(lake.local_inflow - lake.local_inflow.mean()))
        swing = max(swing, network.river.throughput[place])
        high = min(high, max(lake.initial, low) + (swing or high))
    return float(low), float(high)


def mean_throughput(system: System, lake: Reservoir) -> float:
    """As a flow. A lake without inflow counts as emptying once over the record."""
    network = system.compiled
    volume = network.river.throughput[system.reservoirs.index(lake.name)]
    return float((volume or lake.initial / system.periods) / network.volume_per_flow.mean())


@dataclass(frozen=True)
class SearchedRule(Rule):
    _PROGRESS = "Evaluations"
    _METHOD: ClassVar[str] = "lshade"
    _METHOD_PARAMETERS: ClassVar[Mapping[str, float]] = {}
    """The search that fits it by default, and that search's parameters."""
    _BEGINS_WITH_STORAGES: ClassVar[bool] = False
    """Whether a dam's first numbers are a storage for each season."""

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        """The rule that a search starts from, and whose numbers stay where others gain nothing."""
        raise NotImplementedError

    def _ranges(self, system: System, lake: Reservoir) -> list[tuple[float, float]]:
        """Of each of the dam's numbers."""
        raise NotImplementedError

    def _numbers(self, system: System) -> Floats:
        """A row for each dam, in the system's units."""
        raise NotImplementedError

    def _with_numbers(self, numbers: Floats) -> Self:
        """The inverse of `_numbers`, for a system in the rule's own units."""
        raise NotImplementedError

    def _constants(self, system: System) -> Floats:
        """A row for each dam, of what is not fitted."""
        return np.empty((len(self.reservoirs), 0))

    @staticmethod
    def _dams(system: System) -> list[Reservoir]:
        """The stores whose water can be of use."""
        sites = system.compiled.reservoirs
        return [r for r in sites if r.stores and (r.outlets or r.downstream is not None)]

    def _volume_factor(self, system: System) -> float:
        """What turns the rule's volumes into the system's."""
        if self.reservoirs and bool(self.volume_unit) != bool(system._units.volume):
            raise InputError("of the rule and the system, only one has a unit of volume")
        return units.VOLUMES.get(self.volume_unit, 1.0) / units.VOLUMES.get(
            system._units.volume, 1.0
        )

    def _checked_by_season(
        self, place: str, given: Mapping[str, Any], most: Mapping[str, float]
    ) -> dict[str, Any]:
        """For keys that each have a value for every season, from 0 to its `most`."""
        if set(given) != set(most):
            raise InputError(f"{place}: a {self.family} rule has {' and '.join(most) or 'no keys'}")
        count = len(self.seasons)
        for key in most:
            if np.array(given[key], dtype=object).shape != (count,):
                raise InputError(f"{place}.{key}: needs {count} values, one a season")
        return {
            key: numbers_in(f"{place}.{key}", given[key], (count,), 0, min(top, LARGEST))
            for key, top in most.items()
        }

    def _tables(self, situation: Situation) -> dict[str, Floats]:
        system = situation.system
        return {
            "dams": np.array(self._sites_in(system), dtype=np.float64),
            "seasons": np.array([float(len(self.seasons))]),
            "numbers": self._numbers(system) if self.reservoirs else np.empty(0),
            "constants": self._constants(system) if self.reservoirs else np.empty(0),
        }

    def _problem(self, training: Training, by_term: bool = False) -> _core.Problem:
        """The search for this rule's numbers, from its present ones."""
        situations = [at_start(trace) for trace in training.traces]
        system = training.traces[0]
        dams = [system.compiled.reservoirs[k] for k in self._sites_in(system)]
        return _core.Problem.fitting(
            [self._trace(situation) for situation in situations],
            self.family,
            self._tables(situations[0]),
            [span for dam in dams for span in self._ranges(system, dam)],
            None if by_term else (training.prices(training).tolist(), training.tail),
        )

    def _at(self, x: Floats) -> Self:
        return self._with_numbers(x.reshape(len(self.reservoirs), -1))

    @classmethod
    def _fit(
        cls, training: Training, given: Mapping[str, Any], report: Report
    ) -> tuple[Self, dict[str, Any]]:
        parameters = dict(given)
        method, evaluations, limit = (
            parameters.pop(key, None) for key in ("method", "evaluations", "time_limit")
        )
        if method in (None, cls._METHOD):
            method, parameters = cls._METHOD, {**cls._METHOD_PARAMETERS, **parameters}
        search = Search.checked(
            methods.find(method, "search"), parameters, training.seed, evaluations, limit
        )
        neutral = cls._neutral(training)
        if not neutral.reservoirs:
            return neutral, search.settings()
        problem = neutral._problem(training)
        found, interrupted = run_search(Job(problem, search), training.threads, report)
        numbers = found.x
        if not interrupted:
            seconds = search.time_limit and search.time_limit - found.seconds + _TIDYING_SECONDS
            storages = len(neutral.seasons) if cls._BEGINS_WITH_STORAGES else 0
            tidied, interrupted = problem.neutralised(found.x, storages, seconds)
            numbers = np.array(tidied)
        if interrupted:
            raise Interrupted(neutral._at(numbers))
        return neutral._at(numbers), search.settings()

    def _fitted_by(self, settings: Mapping[str, Any]) -> str:
        return f"{settings['method']}, seed {settings['seed']}"
