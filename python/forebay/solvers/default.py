"""The methods auto, lp, qp and nlp: one call into Rust, with HiGHS for the linear programs."""

import sys
from collections.abc import Mapping
from typing import Any

from forebay import _core, highs
from forebay.errors import InputError
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers.found import Found


def _log(line: str) -> None:
    print(line, file=sys.stderr)


def stop_of(found: Mapping[str, Any], is_proven: bool) -> str:
    """Why the solver stopped, from what it has reported."""
    if found["interrupted"] or found["stopped"]:
        return "interrupted" if found["interrupted"] else "time_limit"
    if not found["converged"]:
        return "stalled"
    return "optimal" if is_proven else "converged"


def optimise(
    river: _core.River,
    method: str = "auto",
    restarts: int | None = None,
    tolerance: float = 1e-7,
    *,
    time_limit: float | None = None,
    threads: int,
    report: Report,
    verbose: bool = False,
    known: Trajectory | None = None,
) -> Found:
    """`known` is a schedule that is worth starting from."""
    if method in ("lp", "qp") and (reason := _core.nonlinearities(river)[method == "qp"]):
        raise InputError(f"{method} cannot take this system: {reason}. Use auto or nlp.")
    steps = 0

    def watch(done: int) -> None:
        nonlocal steps
        steps = done
        report(done, None)

    linear_solver = None if method == "nlp" else highs.linear_solver()
    log = None
    if verbose:
        # On one thread, the logs of several starts do not mix.
        threads, log = 1, _log
    found = _core.optimise(
        river,
        linear_solver,
        restarts,
        tolerance,
        time_limit,
        threads,
        watch,
        log,
        None if known is None else (known.releases, known.spill),
    )
    method, values = found["method"] if method == "auto" else method, found["water_values"]
    stop = stop_of(found, is_proven=method != "nlp" and values is not None)
    if stop in ("interrupted", "time_limit"):
        values = None
    return Found(Trajectory(**found["trajectory"]), method, steps, stop, values)
