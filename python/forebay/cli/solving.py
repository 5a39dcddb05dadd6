"""The commands that give one schedule."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import forebay as fb
from forebay.cli import options
from forebay.cli.output import deliver, loaded, say

_SLOW_BOUND = 10_000
"""Reservoir-periods beyond which the bound takes long enough to say so."""


def with_bound(result: "fb.Result") -> "fb.Result":
    """Works the bound out now, so that Ctrl-C in the course of it loses nothing."""
    if result.system.periods * len(result.system.reservoirs) > _SLOW_BOUND:
        say("Working out the bound. Ctrl-C shows the schedule without it.")
    try:
        _ = result.bound
    except KeyboardInterrupt:
        raise fb.Interrupted(result) from None
    return result


def solve(
    system: options.System,
    method: options.Method = "auto",
    evaluations: options.Evaluations = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    constraints: options.Constraints = None,
    penalty: options.Penalty = None,
    window: options.Window = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    out: options.Out = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Find the best schedule."""
    given = options.keywords(
        settings,
        evaluations=evaluations,
        time_limit=time_limit,
        seed=seed,
        constraints=constraints,
        penalty=penalty,
        window=window,
        threads=threads,
    )
    river = loaded(system)
    deliver(
        lambda: with_bound(fb.solve(river, method, progress=not verbose, verbose=verbose, **given)),
        lambda result: result.feasible,
        "result",
        as_json,
        out,
    )


def simulate(
    system: options.System,
    schedule: Annotated[Path, Argument(help="A schedule.csv, edited or not, or a result's JSON.")],
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a given schedule and report the limits that it breaks."""
    river = loaded(system)
    deliver(
        lambda: with_bound(fb.simulate(river, schedule)),
        lambda result: result.feasible,
        "result",
        as_json,
        out,
    )
