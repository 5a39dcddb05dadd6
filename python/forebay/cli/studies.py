"""The commands that solve many times."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import forebay as fb
from forebay.cli import options
from forebay.cli.output import deliver, loaded


def _study(
    run: Callable[..., "fb.Study"],
    subject: str,
    scheduler: str | None,
    as_json: bool,
    out: Path | None,
) -> None:
    from forebay.solvers.minimize import built_in_functions

    target = subject if subject in built_in_functions() else loaded(subject)

    def work() -> "fb.Study":
        with options.executor_at(scheduler) as executor:
            return run(target, executor=executor, out=out, progress=True)

    deliver(work, lambda study: study.best, "study", as_json, out)


def compare(
    system: options.Subject,
    names: Annotated[
        list[str] | None, Argument(metavar="[METHOD]...", help="The methods to compare.")
    ] = None,
    methods: Annotated[
        list[str] | None, Option("--methods", "--method", "-m", help="The same, parted by commas.")
    ] = None,
    runs: options.Runs = 10,
    evaluations: options.Evaluations = None,
    seed: options.Seed = None,
    constraints: options.Constraints = None,
    penalty: options.Penalty = None,
    window: options.Window = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="[METHOD.]NAME=VALUE", help="A parameter of every method, or of one."
        ),
    ] = None,
    dimensions: options.Dimensions = None,
    shift: options.Shift = None,
    acceptable_error: options.AcceptableError = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run several methods many times at equal budgets. With --out, a stopped study resumes."""
    listed = [
        name.strip() for item in (*(names or ()), *(methods or ())) for name in item.split(",")
    ]
    if not listed or len(set(listed)) < len(listed):
        raise fb.InputError("name each method to compare once, as in --methods crow,pso")
    given = options.keywords(
        settings,
        runs=runs,
        evaluations=evaluations,
        seed=seed,
        constraints=constraints,
        penalty=penalty,
        window=window,
        dimensions=dimensions,
        shift=shift,
        acceptable_error=acceptable_error,
        threads=threads,
    )
    own: dict[str, dict[str, Any]] = {name: {} for name in listed}
    for key in [key for key in given if "." in key]:
        method, _, name = key.rpartition(".")
        if method.replace("_", "-") not in own:
            raise fb.InputError(f"--set {key}: {method} is not among the methods compared")
        own[method.replace("_", "-")][name] = given.pop(key)
    _study(partial(fb.compare, methods=own, **given), system, scheduler, as_json, out)


def sweep(
    system: options.Subject,
    method: options.Method,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=V1,V2,..", help="A parameter, or penalty, and its values. Repeatable."
        ),
    ],
    one_at_a_time: Annotated[
        bool, Option("--one-at-a-time", help="Vary each alone, not on a full grid.")
    ] = False,
    runs: options.Runs = 10,
    evaluations: options.Evaluations = None,
    seed: options.Seed = None,
    constraints: options.Constraints = None,
    penalty: options.Penalty = None,
    window: options.Window = None,
    settings: options.Settings = None,
    dimensions: options.Dimensions = None,
    shift: options.Shift = None,
    acceptable_error: options.AcceptableError = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run one method over values of its parameters. With --out, a stopped study resumes."""
    grid = {
        name.replace("-", "_"): list(map(options.parsed, listed.split(",")))
        for name, listed in options.pairs("--vary", vary).items()
    }
    given = options.keywords(
        settings,
        one_at_a_time=one_at_a_time,
        runs=runs,
        evaluations=evaluations,
        seed=seed,
        constraints=constraints,
        penalty=penalty,
        window=window,
        dimensions=dimensions,
        shift=shift,
        acceptable_error=acceptable_error,
        threads=threads,
    )
    _study(partial(fb.sweep, method=method, values=grid, **given), system, scheduler, as_json, out)


def pareto(
    system: options.System,
    method: Annotated[str, Option("--method", "-m", help="auto, nsga2 or mopso.")] = "auto",
    points: Annotated[int | None, Option(help="Points wanted; 21 for auto by default.")] = None,
    family: Annotated[str | None, Option(help="Find a front of rules of this family.")] = None,
    train: options.Train = None,
    cycle: options.Cycle = None,
    evaluations: options.Evaluations = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Trace the trade-off between the terms of the objective."""
    given = options.keywords(
        settings,
        points=points,
        family=family,
        train=train,
        cycle=cycle,
        evaluations=evaluations,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )
    river = loaded(system)
    deliver(
        lambda: fb.pareto(river, method, progress=True, **given),
        lambda front: front.points,
        "front",
        as_json,
        out,
    )


def reproduce(
    paper: Annotated[
        str, Argument(help="ehteram-2017, ehteram-2019, yaseen-2019 or akbarifard-2021.")
    ],
    quick: Annotated[bool, Option("--quick", help="Fewer runs and smaller budgets.")] = False,
    seed: Annotated[int, Option(help="The seed that the runs' seeds come from.")] = 1,
    threads: options.Threads = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a paper's experiments again, beside its published figures."""
    work = partial(fb.reproduce, paper, quick=quick, seed=seed, threads=threads, progress=True)
    deliver(work, lambda _: True, "reproduction", as_json, out)
