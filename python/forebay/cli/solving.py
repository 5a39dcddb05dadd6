"""The commands that give one schedule."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import forebay as fb
from forebay.cli import options
from forebay.cli.output import deliver, loaded


def solve(
    system: options.System,
    method: options.Method = "auto",
    evaluations: options.Evaluations = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    constraints: options.Constraints = None,
    penalty: options.Penalty = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find the best schedule."""
    given = options.keywords(
        settings,
        evaluations=evaluations,
        time_limit=time_limit,
        seed=seed,
        constraints=constraints,
        penalty=penalty,
        threads=threads,
    )
    river = loaded(system)
    deliver(
        lambda: fb.solve(river, method, progress=True, **given),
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
        lambda: fb.simulate(river, schedule), lambda result: result.feasible, "result", as_json, out
    )
