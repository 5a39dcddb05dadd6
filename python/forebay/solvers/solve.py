"""One entry point for every method."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay import _core
from forebay.arguments import one_of, real, thread_count
from forebay.errors import InputError, Interrupted
from forebay.model.system import System, SystemLike, load
from forebay.progress import ProgressOption, Report, reporting
from forebay.results.result import Origin, Result
from forebay.results.trajectory import Trajectory
from forebay.solvers import default, dynamic, methods
from forebay.solvers.search import Outcome, Search, check_unused, checked_time_limit, run_search

DEFAULT_PENALTY = 100.0
TREATMENT_KEYS = ("constraints", "penalty", "penalty_exponent", "variables")


@dataclass(frozen=True)
class Treatment:
    """How a search deals with the limits."""

    constraints: str
    penalty: float | None = None
    penalty_exponent: float | None = None
    variables: str | None = None

    @classmethod
    def checked(
        cls,
        constraints: object = None,
        penalty: object = None,
        penalty_exponent: object = None,
        variables: object = None,
    ) -> "Treatment":
        weighted = penalty is not None or penalty_exponent is not None
        chosen = ("penalty" if weighted else "repair") if constraints is None else constraints
        if one_of("constraints", chosen, ("repair", "penalty")) == "repair":
            if weighted:
                raise InputError("a penalty applies only with constraints 'penalty'")
            return cls(
                "repair",
                variables=one_of("variables", variables or "fraction", ("fraction", "storage")),
            )
        variables = one_of("variables", variables or "release", ("release", "storage"))
        return cls(
            "penalty",
            real("penalty", DEFAULT_PENALTY if penalty is None else penalty, 0, 1e100),
            real("penalty_exponent", 2 if penalty_exponent is None else penalty_exponent, 0.1, 10),
            None if variables == "release" else variables,
        )

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def problem(self, system: System, separate_terms: bool = False) -> _core.Problem:
        river, storages = system.compiled.river, self.variables == "storage"
        if self.penalty is None:
            return _core.Problem.repairing(river, storages, separate_terms)
        return _core.Problem.penalised(river, storages, self.penalty, self.penalty_exponent or 2.0)


def searched_result(
    system: System, problem: _core.Problem, treatment: Treatment, search: Search, found: Outcome
) -> Result:
    spent, costs = found.history.T
    objectives = np.where(costs < problem.ceiling, system.compiled.sign * costs, np.nan)
    settings, history = (
        search.settings() | treatment.settings(),
        np.column_stack([spent, objectives]),
    )
    origin = Origin(search.method, settings, found.evaluations, found.seconds, found.stop, history)
    return Result._of(system, Trajectory(**problem.trajectory(found.x)), origin)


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
    method: str = "auto",
    *,
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    constraints: str | None = None,
    penalty: float | None = None,
    penalty_exponent: float | None = None,
    variables: str | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
    verbose: bool = False,
    **parameters: float,
) -> Result:
    """Finds the best schedule that `method` can, or the nearest one if none is feasible.

    A search stops after `evaluations` (50,000 unless there is a `time_limit` in seconds). It keeps
    to the limits by `constraints="repair"`, or is charged `penalty * violation ** penalty_exponent`
    for breaking them. With `variables="storage"` it searches storages. Other keywords are the
    method's parameters. With `verbose`, the default solver logs its iterations to standard error.
    On Ctrl-C, `Interrupted` is raised with the best result so far.
    """
    system, chosen = load(system), methods.find(method, "solver", "search")
    treatment = Treatment.checked(constraints, penalty, penalty_exponent, variables)
    threads, time_limit = thread_count(threads), checked_time_limit(time_limit)
    if chosen.kind == "solver" and treatment.penalty is not None:
        if method != "auto":
            raise InputError(
                f"{method} keeps to the limits and takes no penalty. Use a search, such as lshade."
            )
        chosen = methods.registry()["lshade"]

    if chosen.kind == "solver":
        check_unused(seed, evaluations)
        with reporting(progress, "Steps") as report:
            result = solved_result(system, method, parameters, time_limit, threads, report, verbose)
        interrupted = result.stop == "interrupted"
    else:
        search = Search.checked(chosen, parameters, seed, evaluations, time_limit)
        problem = treatment.problem(system)
        with reporting(progress, "Evaluations") as report:
            found, interrupted = run_search(problem, search, threads, report)
        result = searched_result(system, problem, treatment, search, found)
    if interrupted:
        raise Interrupted(result)
    return result
