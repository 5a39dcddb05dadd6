"""The method dp: dynamic programming in Rust."""

import time

from forebay.errors import InputError
from forebay.model.network import Network
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers.found import Found

_MOST_CHOICES = 500_000_000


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
    early = "time_limit" if time.perf_counter() > deadline else "interrupted"
    return Found(Trajectory(**record), "dp", passes, early if stopped else "converged")
