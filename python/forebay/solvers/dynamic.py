"""The method dp: dynamic programming in Rust, and what it cannot take."""

import time

import numpy as np

from forebay.errors import InputError
from forebay.model.network import Network
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers.found import Found

_MOST_CHOICES = 500_000_000


def obstacle(network: Network) -> str | None:
    """Why the storages alone do not settle each period's releases; None if they do."""
    for reservoir in network.reservoirs:
        outlets = [network.outlets[index] for index in reservoir.outlets]
        if len(outlets) > 1:
            return f"{reservoir.name} has {len(outlets)} outlets"
        if reservoir.routing != [(0, 1.0)] and reservoir.downstream is not None:
            return f"{reservoir.name} has a delay or routing"
        for outlet in outlets:
            if outlet.pump or outlet.loss:
                return (
                    f"{reservoir.name} has a {'pump' if outlet.pump else 'loss'} at {outlet.name}"
                )
            if outlet.to is not None or (not outlet.to_river and reservoir.downstream is not None):
                return f"{reservoir.name} diverts water from the river through {outlet.name}"
    for limit in network.limits:
        capped = limit.quantity.kind == "power" and np.isfinite(limit.max).any()
        if capped or (limit.baseline == "previous" and limit.quantity.is_flow):
            return f"it has {network.name_of(limit)}"
    for term in network.terms:
        for cost in term.costs:
            shared = cost.quantity.kind in ("release", "power") and cost.form in ("over", "both")
            if shared or cost.form in ("highest", "lowest"):
                return f"it has the term {term.kind} of {cost.quantity.kind}"
    return None


def optimise(
    network: Network,
    grid: int,
    corridor: int | None,
    precision: float,
    deadline: float,
    report: Report,
) -> Found:
    if reason := obstacle(network):
        raise InputError(f"dp cannot take this system: {reason}. Use auto.")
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
