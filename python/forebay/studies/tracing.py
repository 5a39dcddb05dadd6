"""Tracing a front with the default solver, by the epsilon-constraint method.

Each point minimises one criterion under caps on the others. The caps lie half way between two
neighbouring points, so the front is filled evenly whatever its shape.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forebay.arrays import Floats
from forebay.model.network import Network
from forebay.model.records import CostCap
from forebay.model.system import System
from forebay.progress import Report
from forebay.results.result import Origin, Result
from forebay.results.trajectory import Trajectory
from forebay.solvers import default
from forebay.studies import fronts

_TOLERANCE_ALONG_THE_FRONT = 3e-4
"""For a nonconvex system's points between the ends. It is far finer than their spacing."""
_GAPS_AT_ONCE = 4
"""Fixed, so that the number of threads cannot change the front."""
_SHARE_OF_THE_CAPPED = 1e-4
"""A capped criterion still counts this much, so that no point is worse in it than it need be."""
_CAP_TOLERANCE = 1e-4
"""As a share of the criterion's span. A cap only places a point."""


def signs_of(system: System) -> Floats:
    return np.array([criterion.direction for criterion in system.compiled.criteria])


def costs_of(system: System, points: Sequence[Result]) -> Floats:
    terms = np.array([point._criteria for point in points]).reshape(-1, len(signs_of(system)))
    return np.asarray(terms * signs_of(system))


@dataclass(frozen=True)
class _Task:
    network: Network
    known: Trajectory | None = None
    """A schedule that is worth starting from."""


def _weighted(network: Network, weights: Floats, first: int | None = None) -> Network:
    """With these weights on the criteria. The criterion `first` is met before the others."""
    terms = list(network.terms)
    for place, (criterion, weight) in enumerate(zip(network.criteria, weights, strict=True)):
        for k, multiplier in criterion.as_cost:
            priority = 1 if place == first else None
            terms[k] = replace(terms[k], signed_weight=weight * multiplier, priority=priority)
    return replace(network, terms=tuple(terms))


def _between(network: Network, ends: Sequence[Result], costs: Floats, spans: Floats) -> _Task:
    """The point between two that have these `costs`: the criterion in which they differ least is
    minimised, and the others are capped half way."""
    free = int(np.argmin(np.abs(costs[0] - costs[1]) / spans))
    middle = costs.mean(axis=0) / spans
    caps = tuple(
        CostCap(list(criterion.parts), middle[place], _CAP_TOLERANCE, _SHARE_OF_THE_CAPPED)
        for place, criterion in enumerate(network.criteria)
        if place != free
    )
    over_the_caps = np.delete(costs / spans - middle, free, axis=1).max(axis=1)
    nearer = ends[int(np.argmin(over_the_caps))]
    return _Task(replace(_weighted(network, 1 / spans), caps=caps), nearer._trajectory)


def _batches(system: System, found: list[Result], count: int) -> Iterator[list[_Task]]:
    """The system's own weights, the ends of the front, and then its widest gaps. `found` has a
    result for each of the tasks given so far."""
    network = system.compiled
    yield [_Task(network)]
    sizes = np.abs(found[0]._criteria)
    sizes = np.where(sizes > 0, sizes, 1.0)
    yield [
        _Task(_weighted(network, 1 / sizes, first), found[0]._trajectory)
        for first in range(len(sizes))
    ]
    tried: set[tuple[int, ...]] = set()
    while len(tried) < 3 * count:
        feasible = [result for result in found if result.feasible]
        points = [feasible[k] for k in fronts.non_dominated(costs_of(system, feasible))]
        costs = costs_of(system, points)
        spans = np.ptp(costs, axis=0)
        spans = np.where(spans > 1e-9 * sizes, spans, sizes)
        pairs = {(id(points[a]), id(points[b])): [a, b] for a, b in fronts.neighbours(costs)}
        untried = [key for key in pairs if key not in tried]
        widest = untried[: max(min(count - len(points), _GAPS_AT_ONCE), 0)]
        if not widest:
            return
        tried.update(widest)
        yield [
            _between(network, [points[k] for k in pairs[key]], costs[pairs[key]], spans)
            for key in widest
        ]


def trace(
    system: System, settings: dict[str, Any], found: list[Result], threads: int, report: Report
) -> None:
    """Adds each point to `found` as it is solved, so that Ctrl-C loses none."""
    stopping = threading.Event()
    options = {key: value for key, value in settings.items() if key not in ("method", "points")}

    def watch(done: int, total: int | None) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt

    def point(task: _Task) -> Result:
        started = time.perf_counter()
        best = default.optimise(
            task.network.river, **options, threads=1, report=watch, known=task.known
        )
        origin = Origin(best.method, {}, best.steps, time.perf_counter() - started, best.stop)
        return Result._of(system, best.trajectory, origin)

    # The solver lets go of the GIL while it works.
    with ThreadPoolExecutor(threads) as pool:
        try:
            for batch in _batches(system, found, settings["points"]):
                for result in pool.map(point, batch):
                    found.append(result)
                    report(len(found), None)
                if not found[0].feasible:
                    return
                if found[0].method == "nlp":
                    options["tolerance"] = max(options["tolerance"], _TOLERANCE_ALONG_THE_FRONT)
        finally:
            stopping.set()
