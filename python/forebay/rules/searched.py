"""The families that are a formula, whose numbers a search fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from forebay import _core
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError, Interrupted
from forebay.model.network import Reservoir
from forebay.model.system import System
from forebay.progress import Report
from forebay.rules import conversion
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


@dataclass
class Block:
    """The numbers of one dam, or of one set of zones, as the family's file in Rust reads them."""

    numbers: list[float] = field(default_factory=list)
    ranges: list[tuple[float, float]] = field(default_factory=list)
    """Within which a search may move each."""
    curves: list[tuple[int, int]] = field(default_factory=list)
    """The first and the end of each run of them that is a storage for every season."""

    def add(
        self, numbers: Iterable[float], low: float, high: float, is_curve: bool = False
    ) -> Self:
        first = len(self.numbers)
        self.numbers += map(float, numbers)
        self.ranges += [(min(low, own), max(high, own)) for own in self.numbers[first:]]
        self.curves += [(first, len(self.numbers))] * is_curve
        return self


@dataclass(frozen=True)
class SearchedRule(Rule):
    _PROGRESS = "Evaluations"
    _METHOD: ClassVar[str] = "lshade"
    _METHOD_PARAMETERS: ClassVar[Mapping[str, float]] = {}
    """The search that fits it by default, and that search's parameters."""
    _EVALUATIONS: ClassVar[int | None] = None
    """Its budget, if that is not the usual one of a search."""

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        """The rule that a search starts from, and whose numbers stay where others gain nothing."""
        raise NotImplementedError

    def _block(self, system: System, lake: Reservoir) -> Block:
        raise NotImplementedError

    def _blocks(self, system: System) -> list[Block]:
        return [self._block(system, system.compiled.reservoirs[k]) for k in self._sites_in(system)]

    def _with_numbers(self, numbers: list[Floats], system: System) -> Self:
        """The same rule with other numbers in each of its `_blocks`."""
        raise NotImplementedError

    def _constants(self, system: System, name: str) -> Sequence[float] | Floats:
        """A dam's numbers that are not fitted."""
        return []

    @staticmethod
    def _dams(system: System) -> list[Reservoir]:
        """The stores whose water can be of use."""
        sites = system.compiled.reservoirs
        return [r for r in sites if r.stores and (r.outlets or r.downstream is not None)]

    def _volume_factor(self, system: System) -> float:
        return conversion.volume_factor(self.volume_unit, system)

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
        blocks = self._blocks(system)
        tables: dict[str, Any] = {
            "dams": self._sites_in(system),
            "seasons": [len(self.seasons)],
            "counts": [len(block.numbers) for block in blocks],
            "numbers": [value for block in blocks for value in block.numbers],
        }
        for place, name in enumerate(self.reservoirs):
            tables[f"constants {place}"] = self._constants(system, name)
        return {name: np.array(values, dtype=np.float64) for name, values in tables.items()}

    def _problem(self, training: Training, by_term: bool = False) -> _core.Problem:
        """The search for this rule's numbers, from its present ones."""
        situations = [at_start(trace) for trace in training.traces]
        return _core.Problem.fitting(
            [self._trace(situation) for situation in situations],
            self.family,
            self._tables(situations[0]),
            [span for block in self._blocks(training.traces[0]) for span in block.ranges],
            None if by_term else (training.prices(training).tolist(), training.tail),
        )

    def _at(self, x: Floats, system: System) -> Self:
        ends = np.cumsum([len(block.numbers) for block in self._blocks(system)])
        return self._with_numbers(np.split(x, ends[:-1]), system)

    @classmethod
    def _fit(
        cls, training: Training, given: Mapping[str, Any], report: Report
    ) -> tuple[Self, dict[str, Any]]:
        return cls._neutral(training)._search(training, given, report)

    def _tune(
        self, training: Training, given: Mapping[str, Any], report: Report
    ) -> tuple[Self, dict[str, Any]]:
        rule, settings = self._search(training, given, report, is_typed=True)
        return rule, settings | {"tuned": True}

    def _search(
        self, training: Training, given: Mapping[str, Any], report: Report, is_typed: bool = False
    ) -> tuple[Self, dict[str, Any]]:
        """From this rule's numbers. Those that make no difference are put back, but unless the rule
        `is_typed`, such a season's storage moves into line with the others."""
        parameters = dict(given)
        method, evaluations, limit = (
            parameters.pop(key, None) for key in ("method", "evaluations", "time_limit")
        )
        if method in (None, self._METHOD):
            method, parameters = self._METHOD, {**self._METHOD_PARAMETERS, **parameters}
        if evaluations is None and limit is None:
            evaluations = self._EVALUATIONS
        search = Search.checked(
            methods.find(method, "search"), parameters, training.seed, evaluations, limit
        )
        if self._is_empty:
            return self, search.settings()
        system, problem = training.traces[0], self._problem(training)
        found, interrupted = run_search(Job(problem, search), training.threads, report)
        numbers = found.x
        if not interrupted:
            first, spans = 0, []
            for block in self._blocks(system):
                own = [(0, len(block.numbers)), *([] if is_typed else block.curves)]
                spans.append([(first + start, first + end) for start, end in own])
                first += len(block.numbers)
            seconds = search.time_limit and search.time_limit - found.seconds + _TIDYING_SECONDS
            tidied, interrupted = problem.neutralised(found.x, spans, seconds)
            numbers = np.array(tidied)
        if interrupted:
            raise Interrupted(self._at(numbers, system))
        return self._at(numbers, system), search.settings()

    def _fitted_by(self, settings: Mapping[str, Any]) -> str:
        return f"{settings['method']}, seed {settings['seed']}"
