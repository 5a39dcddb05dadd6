"""The call into Rust's run loop, for anything that can be searched."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from forebay import _core
from forebay.arguments import real, seed_or_drawn, whole
from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.progress import Report
from forebay.solvers.methods import Method, Value, checked_parameters

DEFAULT_EVALUATIONS = 50_000
MOST_VALUES = 50_000_000
"""The limit on population x variables."""


@dataclass(frozen=True)
class Search:
    """The settings of one run."""

    method: str
    parameters: dict[str, Value]
    seed: int
    evaluations: int | None
    time_limit: float | None

    @classmethod
    def checked(
        cls,
        method: Method,
        parameters: Mapping[str, object],
        seed: object,
        evaluations: object,
        time_limit: object = None,
    ) -> "Search":
        if evaluations is None and time_limit is None:
            evaluations = DEFAULT_EVALUATIONS
        return cls(
            method.name,
            checked_parameters(method, parameters),
            seed_or_drawn(seed),
            None if evaluations is None else whole("evaluations", evaluations),
            checked_time_limit(time_limit),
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


def run_searches(
    jobs: Sequence[tuple[_core.Problem, Search]],
    threads: int,
    finished: Callable[[int, Outcome], None],
    report: Report,
) -> bool:
    """Calls `finished` with each job's place and outcome. Returns whether Ctrl-C was pressed."""
    for problem, search in jobs:
        search.check_size(problem.dimensions)
    budgets = [search.evaluations or 0 for _, search in jobs]
    total = sum(budgets) if all(budgets) else None
    return _core.search(
        [
            (problem, s.method, list(s.parameters.items()), s.seed, s.evaluations, s.time_limit)
            for problem, s in jobs
        ],
        threads,
        lambda place, outcome: finished(place, Outcome(**outcome)),
        lambda done: report(done, total),
    )


def run_search(
    problem: _core.Problem, search: Search, threads: int, report: Report
) -> tuple[Outcome, bool]:
    outcomes: list[Outcome] = []
    interrupted = run_searches(
        [(problem, search)], threads, lambda _, o: outcomes.append(o), report
    )
    if not outcomes:
        raise KeyboardInterrupt
    return outcomes[0], interrupted
