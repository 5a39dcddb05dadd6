"""One entry point for every method."""

import math
import time
from collections.abc import Mapping
from typing import Any

from forebay.arguments import real, thread_count
from forebay.errors import InputError, Interrupted
from forebay.model.system import System, SystemLike, load
from forebay.progress import ProgressOption, Report, reporting
from forebay.results.refinement import narrow_gap
from forebay.results.result import Origin, Result
from forebay.solvers import default, dynamic, methods
from forebay.solvers.own_methods import OwnMethod, takes_parameter
from forebay.solvers.problem import presenter, searched_result
from forebay.solvers.search import Job, Search, check_unused, checked_time_limit, run_search
from forebay.solvers.treatment import Treatment


def solved_result(
    system: System,
    method: str,
    given: Mapping[str, object],
    time_limit: float | None,
    threads: int,
    report: Report,
    verbose: bool = False,
) -> Result:
    """The result of a method that uses the system's structure."""
    values: dict[str, Any] = methods.checked_parameters(methods.registry()[method], given)
    started, network = time.perf_counter(), system.compiled
    if method == "dp":
        deadline = started + (time_limit or math.inf)
        found = dynamic.optimise(
            network, values["grid"], values.get("corridor"), values["precision"], deadline, report
        )
    else:
        found = default.optimise(
            network.river,
            method,
            **values,
            time_limit=time_limit,
            threads=threads,
            report=report,
            verbose=verbose,
        )
    settings = {"method": method, **values} | ({"time_limit": time_limit} if time_limit else {})
    seconds = time.perf_counter() - started
    origin = Origin(
        found.method, settings, found.steps, seconds, found.stop, water_values=found.water_values
    )
    return Result._of(system, found.trajectory, origin)


def solve(
    system: SystemLike,
    method: str | OwnMethod = "auto",
    *,
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    constraints: str | None = None,
    penalty: float | None = None,
    penalty_exponent: float | None = None,
    variables: str | None = None,
    window: int | str | None = None,
    gap: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
    verbose: bool = False,
    **parameters: Any,
) -> Result:
    """Finds the best schedule that `method` can, or the nearest one if none is feasible.

    A search stops after `evaluations` (50,000 unless there is a `time_limit` in seconds). It keeps
    to the limits by `constraints="repair"`, or is charged `penalty * violation ** penalty_exponent`
    for breaking them. With `variables="storage"` it searches storages. With `window`, a number of
    periods or "auto", it searches a long horizon part by part. `method` may be a function of a
    `Problem` and a numpy generator. Other keywords are the method's parameters.

    With `gap`, a share such as 0.001, the bound is then refined until the gap is that small, the
    `time_limit` is reached, or finer intervals gain nothing.

    With `verbose`, the default solver logs its iterations to standard error.
    On Ctrl-C, `Interrupted` is raised with the best result so far.
    """
    system, chosen = load(system), methods.find(method, "solver", "search")
    treatment = Treatment.checked(constraints, penalty, penalty_exponent, variables, window)
    threads, time_limit = thread_count(threads), checked_time_limit(time_limit)
    deadline = time_limit and time.perf_counter() + time_limit
    if gap is not None and callable(method) and takes_parameter(method, "gap"):
        parameters["gap"], gap = gap, None
    gap = None if gap is None else real("gap", gap, 0, 1)
    if chosen.kind == "solver" and (treatment.penalty is not None or window is not None):
        if method != "auto":
            refused = "keeps to the limits and takes no penalty"
            refused = refused if window is None else "solves the whole horizon and takes no window"
            raise InputError(f"{method} {refused}. Use a search, such as lshade.")
        chosen = methods.registry()["lshade"]

    if chosen.kind == "solver":
        check_unused(seed, evaluations)
        with reporting(progress, "Steps") as report:
            result = solved_result(
                system, chosen.name, parameters, time_limit, threads, report, verbose
            )
        interrupted = result.stop == "interrupted"
    else:
        search = Search.checked(chosen, parameters, seed, evaluations, time_limit, window)
        job = Job(treatment.problem(system), search, presenter(system, treatment))
        with reporting(progress, "Evaluations") as report:
            found, interrupted = run_search(job, threads, report)
        result = searched_result(
            system, job.problem, search.settings() | treatment.settings(), found
        )
    if gap is not None and not interrupted:
        result._origin.settings["gap"] = gap
        try:
            narrow_gap(result, gap, deadline, threads)
        except KeyboardInterrupt:
            interrupted = True
    if interrupted:
        raise Interrupted(result)
    return result
