"""Tracing a front with the default solver, one set of weights for each point."""

import itertools
import math
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from forebay.arrays import Floats
from forebay.model.system import System
from forebay.progress import Report
from forebay.results.result import Origin, Result
from forebay.solvers import default
from forebay.studies import fronts

_TOLERANCE_ALONG_THE_FRONT = 3e-4
"""For every point but that of the system's own weights. It is far finer than their spacing."""
_GAPS_AT_ONCE = 4
"""Fixed, so that the number of threads cannot change the front."""


def signs_of(system: System) -> Floats:
    return np.array([criterion.direction for criterion in system.compiled.criteria])


def costs_of(system: System, points: Sequence[Result]) -> Floats:
    terms = np.array([point._criteria for point in points]).reshape(-1, len(signs_of(system)))
    return np.asarray(terms * signs_of(system))


def _batches(system: System, found: list[Result], count: int) -> Iterator[list[Floats]]:
    """The system's own weights, each criterion nearly alone, then whatever fills the front in best.
    `found` has a result for each of the weights given so far."""
    own = np.abs([criterion.weight for criterion in system.compiled.criteria])
    yield [own]
    sizes = np.abs(found[0]._criteria)
    sizes = np.where(sizes > 0, sizes, 1.0)
    # The others keep a little weight, so that an end of the front is not a dominated point.
    yield list((np.eye(len(own)) + 1e-5) / sizes)
    spans = np.ptp(costs_of(system, found), axis=0)
    spans = np.where(spans > 0, spans, sizes)
    if len(own) > 2:
        steps = next(n for n in itertools.count(2) if math.comb(n + len(own) - 1, n) >= count)
        lattice = (p for p in itertools.product(range(steps), repeat=len(own)) if sum(p) == steps)
        yield [(np.array(point) + 1e-5) / spans for point in lattice]
        return
    tried: set[tuple[float, ...]] = set()
    while len(tried) < 3 * count:
        costs = costs_of(system, found)
        front = costs[fronts.non_dominated(costs)]
        gaps = [gap for gap in np.abs(np.diff(front, axis=0)) if tuple(gap) not in tried]
        gaps.sort(key=lambda gap: -np.hypot(*gap / spans))
        widest = gaps[: max(min(count - len(front), _GAPS_AT_ONCE), 0)]
        if not widest:
            return
        tried |= set(map(tuple, widest))
        # Weights at right angles to a gap find the point that bulges furthest into it.
        yield [gap[::-1] for gap in widest]


def trace(
    system: System, settings: dict[str, Any], found: list[Result], threads: int, report: Report
) -> None:
    """Adds each point to `found` as it is solved, so that Ctrl-C loses none."""
    network, stopping = system.compiled, threading.Event()
    options = {key: value for key, value in settings.items() if key not in ("method", "points")}

    def watch(done: int, total: int | None) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt

    def point(weights: Floats) -> Result:
        started, terms = time.perf_counter(), list(network.terms)
        for criterion, weight in zip(network.criteria, weights, strict=True):
            for place, multiplier in criterion.as_cost:
                terms[place] = replace(terms[place], signed_weight=weight * multiplier)
        best = default.optimise(
            replace(network, terms=tuple(terms)).river, **options, threads=1, report=watch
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
                options["tolerance"] = max(options["tolerance"], _TOLERANCE_ALONG_THE_FRONT)
        finally:
            stopping.set()
