"""The command that fits, applies or consults an operating rule."""

from pathlib import Path
from typing import Annotated

from typer import Option

import forebay as fb
from forebay.cli import options
from forebay.cli.output import deliver, loaded


def _by_reservoir(flag: str, items: list[str] | None) -> dict[str, float]:
    return {name: options.parsed(value) for name, value in options.pairs(flag, items).items()}


def rule(
    system: options.System,
    family: Annotated[
        str | None,
        Option(
            help="standard, hedging, rule-curve (the default), release-curve, zones, linear, "
            "sdp or forecast."
        ),
    ] = None,
    train: options.Train = None,
    cycle: options.Cycle = None,
    horizon: Annotated[
        int | None, Option(help="For forecast: the periods to plan ahead; a year by default.")
    ] = None,
    ensemble: Annotated[
        int | None, Option(help="Use this many traces, drawn from whole years.")
    ] = None,
    trace: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table of inflows by reservoir. Repeatable."),
    ] = None,
    tail: options.Tail = None,
    test_on: Annotated[
        str | None,
        Option(help="traces (the default), or record to use the traces for training alone."),
    ] = None,
    method: Annotated[
        str | None,
        Option("--method", "-m", help="The search that fits; lshade, or cma-es for linear."),
    ] = None,
    evaluations: options.Evaluations = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    apply: Annotated[
        Path | None, Option(metavar="RULE", help="Run this saved rule instead of fitting one.")
    ] = None,
    tune: Annotated[
        Path | None, Option(metavar="RULE", help="Fit from this saved rule's numbers.")
    ] = None,
    on: Annotated[
        str | None,
        Option(metavar="DATE", help="With --apply: the release for this date or period alone."),
    ] = None,
    storage: Annotated[
        list[str] | None,
        Option(metavar="NAME=VOLUME", help="With --on: today's storage. Repeatable."),
    ] = None,
    level: Annotated[
        list[str] | None,
        Option(metavar="NAME=LEVEL", help="With --on: today's level, in place of a storage."),
    ] = None,
    inflow: Annotated[
        list[str] | None, Option(metavar="NAME=FLOW", help="With --on: today's inflow. Repeatable.")
    ] = None,
    recent_inflow: Annotated[
        float | None, Option(help="With --on, for sdp: the mean inflow over the rule's memory.")
    ] = None,
    previous: Annotated[
        Path | None,
        Option(metavar="FILE", help="With --on: a schedule.csv or result that reaches yesterday."),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit an operating rule that needs no foresight, and test it. Or apply a saved one."""
    if (on and not apply) or (
        (storage or level or inflow or previous or recent_inflow is not None) and not on
    ):
        raise fb.InputError(
            "--storage, --level, --inflow and --previous go with --on, and that with --apply"
        )
    if tune and (family or apply):
        raise fb.InputError("--tune goes with neither --family nor --apply")
    given = options.keywords(
        settings,
        family=fb.load_rule(tune) if tune else family,
        train=train,
        cycle=cycle,
        horizon=horizon,
        ensemble=options.traces(trace, ensemble),
        tail=tail,
        test_on=test_on,
        method=method,
        evaluations=evaluations,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )
    river = loaded(system)
    if apply is None:

        def keeps_limits(fit: "fb.RuleFit") -> bool:
            return all(
                run.feasible
                for part in (fit.train, fit.test)
                if part
                for run in part.results["rule"]
            )

        deliver(
            lambda: fb.fit_rule(river, progress=True, **given),
            keeps_limits,
            "rule-fit",
            as_json,
            out,
        )
        return
    if given:
        raise fb.InputError(
            f"{next(iter(given))} is for fitting a rule, and does not go with --apply"
        )
    saved = fb.load_rule(apply)

    def follow() -> "fb.Result":
        if on is None:
            return saved.apply(river, progress=True)
        today = _by_reservoir("--storage", storage), _by_reservoir("--inflow", inflow)
        when, levels = int(on) if on.isdecimal() else on, _by_reservoir("--level", level)
        return saved.release(river, when, *today, recent_inflow, previous, level=levels)

    deliver(follow, lambda result: result.feasible, "result", as_json, out)
