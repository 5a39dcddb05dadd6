"""The command that solves a system under several sets of changes."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import forebay as fb
from forebay.cli import options
from forebay.cli.output import deliver, loaded


def _values(key: str, text: str) -> list[Any]:
    if re.fullmatch(r"[\d.]+([;: ][\d.]+)+", text.strip()):
        raise fb.InputError(f"--vary {key}: list each value, parted by commas, not '{text}'")
    return list(map(options.parsed, text.split(",")))


def scenarios(
    system: options.System,
    file: Annotated[
        Path | None, Argument(help="A TOML file with a table of changes for each case.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,..",
            help="A key of the system and its values, or KEY.times and factors. Repeatable.",
        ),
    ] = None,
    rule: Annotated[
        Path | None, Option(metavar="FILE", help="Operate each case by this rule.")
    ] = None,
    method: options.Method = "auto",
    evaluations: options.Evaluations = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    window: options.Window = None,
    settings: options.Settings = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Solve several variants of a system, and show them side by side."""
    from forebay.studies.cases import as_case, read_cases, varied

    if file is None and not vary:
        raise fb.InputError("give a file of scenarios, or --vary KEY=A,B,C")
    given = options.keywords(
        settings,
        evaluations=evaluations,
        time_limit=time_limit,
        seed=seed,
        window=window,
        threads=threads,
        rule=None if rule is None else fb.load_rule(rule),
    )
    values = {key: _values(key, text) for key, text in options.pairs("--vary", vary).items()}
    stated, river = varied({} if file is None else read_cases(file), values), loaded(system)
    cases = {label: as_case(river, keys) for label, keys in stated.items()}

    def work() -> "fb.Scenarios":
        with options.executor_at(scheduler) as executor:
            runs = fb.scenarios(
                river, cases, executor=executor, method=method, progress=True, **given
            )
        if not runs.results:
            labels = {error: label for label, error in runs.errors.items()}
            raise fb.InputError(f"{label}: {error}" for error, label in labels.items())
        return runs

    deliver(work, lambda runs: runs.feasible, "scenarios", as_json, out)
