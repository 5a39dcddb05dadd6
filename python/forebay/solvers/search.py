"""The call into Rust's run loop, for anything that can be searched."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay import _core
from forebay.arguments import real, seed_or_drawn, whole
from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.progress import Report
from forebay.solvers.methods import Method, Value, checked_parameters
from forebay.solvers.objective import BudgetSpent, Objective
from forebay.solvers.own_methods import OwnMethod

DEFAULT_EVALUATIONS = 50_000
MOST_VALUES = 50_000_000
"""The limit on population x variables."""
WINDOW_POPULATION = 30
"""A window is a small problem, and larger populations are cut to this unless one is given."""
_SECONDS_BETWEEN_REPORTS = 0.05


def _parameters_in_windows(method: Method, given: Mapping[str, object]) -> dict[str, Value]:
    values = checked_parameters(method, given)
    is_default = "population" not in given and method.function is None
    if is_default and values.get("population", 0) > WINDOW_POPULATION:
        # Another of the given parameters may need the larger population.
        with suppress(InputError):
            return checked_parameters(method, {**given, "population": WINDOW_POPULATION})
    return values


@dataclass(frozen=True)
class Search:
    """The settings of one run."""

    method: str
    parameters: dict[str, Value]
    seed: int
    evaluations: int | None
    time_limit: float | None
    function: OwnMethod | None = None

    @classmethod
    def checked(
        cls,
        method: Method,
        parameters: Mapping[str, object],
        seed: object,
        evaluations: object,
        time_limit: object = None,
        window: object = None,
    ) -> "Search":
        if evaluations is None and time_limit is None:
            evaluations = DEFAULT_EVALUATIONS
        check = checked_parameters if window is None else _parameters_in_windows
        return cls(
            method.name,
            check(method, parameters),
            seed_or_drawn(seed),
            None if evaluations is None else whole("evaluations", evaluations),
            checked_time_limit(time_limit),
            method.function,
        )

    def settings(self) -> dict[str, Any]:
        """The keywords that repeat this run."""
        limits = {"evaluations": self.evaluations, "time_limit": self.time_limit}
        given = {name: value for name, value in limits.items() if value is not None}
        return {"method": self.method, "seed": self.seed, **given, **self.parameters}

    def check_size(self, variables: int) -> None:
        size = self.parameters.get
        # Some methods hold a brood, an archive or a batch beside the population.
        brood = 1 + size("seeds_max", 0) + size("eggs_max", 0)
        beside = sum(size(name, 0) for name in ("harmonies", "ants", "rotations", "clusters"))
        members = size("population", 1) * brood + beside + size("archive", 0)
        members += size("starts", 0)
        members += size("complexes", 0) * size("complex_size", min(2 * variables + 1, 1001))
        if members * variables > MOST_VALUES:
            raise InputError(
                f"{members:,.0f} members x {variables:,} variables is over the limit of "
                f"{MOST_VALUES:,}. Use a smaller population, or the method auto"
            )


def check_unused(seed: object, evaluations: object) -> None:
    """A method that is not a search ignores these, but a wrong one is still a mistake."""
    seed_or_drawn(seed)
    whole("evaluations", 1 if evaluations is None else evaluations)


def checked_time_limit(seconds: object) -> float | None:
    return None if seconds is None else real("time_limit", seconds, 1e-6, 1e9)


@dataclass(frozen=True)
class Outcome:
    x: Floats
    cost: float
    front: list[Floats]
    evaluations: int
    history: Floats
    """Rows of evaluations spent and the best cost by then."""
    seconds: float
    stop: str


@dataclass(frozen=True)
class Job:
    problem: _core.Problem
    search: Search
    present: Callable[[_core.Scorer, Callable[[int], None]], Objective] = Objective
    """Makes what a user's method is given, from a scorer and something to tell of progress."""


def _run_own(job: Job, function: OwnMethod, threads: int, report: Callable[[int], None]) -> Outcome:
    search, reported = job.search, time.monotonic()

    def call(scorer: _core.Scorer, seed: int, done: int | None) -> None:
        def watch(spent: int) -> None:
            nonlocal reported
            if time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                report(spent if done is None else done)

        with suppress(BudgetSpent):
            function(job.present(scorer, watch), np.random.default_rng(seed), **search.parameters)
        if not scorer.spent:
            raise InputError(f"{search.method} returned without scoring a point: call problem(x)")

    limits = search.evaluations, search.time_limit
    return Outcome(**_core.search_with(job.problem, call, search.seed, *limits, threads))


def run_searches(
    jobs: Sequence[Job], threads: int, finished: Callable[[int, Outcome], None], report: Report
) -> bool:
    """Calls `finished` with each job's place and outcome. Returns whether Ctrl-C was pressed."""
    native = [
        (place, job.problem, job.search)
        for place, job in enumerate(jobs)
        if not job.search.function
    ]
    for _, problem, search in native:
        search.check_size(problem.dimensions)
    budgets = [job.search.evaluations or 0 for job in jobs]
    total = sum(budgets) if all(budgets) else None
    # A user's methods go first, so that a mistake in one shows at once.
    for place, job in enumerate(jobs):
        if job.search.function:
            outcome = _run_own(job, job.search.function, threads, lambda done: report(done, total))
            if outcome.evaluations:
                finished(place, outcome)
            if outcome.stop == "interrupted":
                return True
    return bool(native) and _core.search(
        [
            (problem, s.method, list(s.parameters.items()), s.seed, s.evaluations, s.time_limit)
            for _, problem, s in native
        ],
        threads,
        lambda k, outcome: finished(native[k][0], Outcome(**outcome)),
        lambda done: report(done, total),
    )


def run_search(job: Job, threads: int, report: Report) -> tuple[Outcome, bool]:
    outcomes: list[Outcome] = []
    interrupted = run_searches([job], threads, lambda _, found: outcomes.append(found), report)
    if not outcomes:
        raise KeyboardInterrupt
    return outcomes[0], interrupted
