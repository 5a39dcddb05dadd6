"""The method dp: dynamic programming in Rust."""

import time

from forebay.errors import InputError
from forebay.model.network import Network
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers import default
from forebay.solvers.found import Found

_MOST_CHOICES = 500_000_000
_GRID_ERROR = 1e-3
"""A path may miss the optimum by this share of the size of its terms, and still count as one."""


def _has_stalled(network: Network, path: Trajectory) -> bool:
    """With several reservoirs, a path can be trapped where no move gains. Only another solver's
    schedule shows that."""
    other = default.optimise(network.river, threads=1, report=lambda *_: None).trajectory
    size = sum(abs(term.weight * own) for term, own in zip(network.terms, other.terms, strict=True))
    is_worse = path.cost > other.cost + _GRID_ERROR * size + 1e6 * network.negligible_cost
    return not other.violations and (bool(path.violations) or is_worse)


def optimise(
    network: Network,
    grid: int,
    corridor: int | None,
    precision: float,
    deadline: float,
    report: Report,
) -> Found:
    if grid * network.periods > _MOST_CHOICES:
        raise InputError(f"dp: grid x periods is over the limit of {_MOST_CHOICES:,}")
    several = sum(reservoir.stores for reservoir in network.reservoirs) > 1
    passes = 0

    def watch(done: int) -> None:
        nonlocal passes
        passes = done
        report(done, None)
        if time.perf_counter() > deadline:
            raise KeyboardInterrupt

    width = (corridor or (7 if several else 31)) | 1
    record, stopped = network.river.dynamic_programme(grid, width, precision, watch)
    path = Trajectory(**record)
    if stopped:
        stop = "time_limit" if time.perf_counter() > deadline else "interrupted"
    else:
        stop = "stalled" if several and _has_stalled(network, path) else "converged"
    return Found(path, "dp", passes, stop)
