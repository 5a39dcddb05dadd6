"""Refining a result's bound until its gap is as small as was asked for."""

import time
from dataclasses import replace

from forebay.results import bound
from forebay.results.result import Result

# Without a time limit, a gap that is barely out of reach would be chased for hours.
_USUAL_SECONDS = 120.0


def narrow_gap(result: Result, gap: float, deadline: float | None, threads: int) -> None:
    """Changes the bound of a new `result`, and notes in it why that ended. The `deadline` is on the
    clock of `time.perf_counter`."""
    network, run = result.system.compiled, result._trajectory
    ends_at = time.perf_counter() + _USUAL_SECONDS if deadline is None else deadline

    def towards(cost: float, size: float) -> bound.Effort:
        seconds = max(ends_at - time.perf_counter(), 0.0)
        return bound.Effort(cost - (1 - 1e-9) * gap * size, seconds, threads)

    if not result.feasible:
        return
    if result._has_priorities:
        least_costs = result._least_costs_by_priority
        for rank, (cost, size) in enumerate(network.river.attained(run.terms)):
            if cost - least_costs[rank] > gap * size:
                finer = bound.of_priority(network, run, rank, towards(cost, size))
                least_costs[rank] = max(least_costs[rank], finer)
    else:
        size = abs(run.cost - network.river.datum_cost)
        if run.cost - result._least_cost > gap * size + network.negligible_cost:
            finer = bound.worked_out(network, towards(run.cost, size))
            result._least_cost = max(result._least_cost, finer)
    if result.gap is not None and result.gap <= gap:
        ending = "reached"
    else:
        ending = "time_limit" if time.perf_counter() >= ends_at else "no_gain"
    result._origin = replace(result._origin, refinement=ending)
