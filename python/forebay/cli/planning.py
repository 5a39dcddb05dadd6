"""The command that plans on an ensemble forecast."""

from pathlib import Path
from typing import Annotated

from typer import Option

import forebay as fb
from forebay.cli import options
from forebay.cli.output import deliver, loaded


def plan(
    system: options.System,
    trace: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="A table of inflows, with one member or several. Repeatable.",
        ),
    ] = None,
    member: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that names the members.")
    ] = None,
    site: Annotated[
        str | None, Option(metavar="NAME", help="The reservoir that the table is for.")
    ] = None,
    keys: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of the table, as an error shows it, such as unit=cfs. Repeatable.",
        ),
    ] = None,
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Take the members from this record's past years.")
    ] = None,
    ensemble: Annotated[
        int | None, Option(help="Take this many past years, the latest, and not all.")
    ] = None,
    commit: Annotated[int, Option(help="Periods whose releases all members share.")] = 1,
    tail: options.Tail = None,
    cycle: options.Cycle = None,
    seed: options.Seed = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find what to release now, given an ensemble forecast or the same season of past years."""
    given = options.keywords(
        None,
        traces=options.traces(trace, ensemble),
        member=member,
        site=site,
        history=history,
        commit=commit,
        tail=tail,
        cycle=cycle,
        seed=seed,
        time_limit=time_limit,
        threads=threads,
    )
    given = options.toml_keys(keys) | given
    river = loaded(system)
    deliver(
        lambda: fb.plan(river, progress=True, **given),
        lambda found: found.feasible,
        "plan",
        as_json,
        out,
    )
