"""The runs of a study: what each is, and carrying them out here or on an executor."""

import concurrent.futures
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from forebay import _core
from forebay.arrays import Floats
from forebay.errors import InputError, WorkersLostError
from forebay.model.system import System
from forebay.progress import Report
from forebay.results.result import Result
from forebay.solvers import methods
from forebay.solvers.minimize import FUNCTION_KEYS, Function, Minimum
from forebay.solvers.objective import Objective
from forebay.solvers.own_methods import OwnMethod, code_digest
from forebay.solvers.problem import presenter, searched_result
from forebay.solvers.search import Job, Outcome, Search, run_searches
from forebay.solvers.solve import solve
from forebay.solvers.treatment import TREATMENT_KEYS, Treatment

Target = System | Function
Answer = Result | Minimum


@dataclass(frozen=True)
class Trial:
    label: str
    settings: dict[str, Any]
    """The keywords of `solve` or `minimize`, every default written out."""
    code: str | None = None
    """For a user's method, a digest of its code."""
    function: OwnMethod | None = None
    """That method itself, which a stored study lacks."""
    file: int | None = None
    """The number of its run's file, if that is not its place in the study."""

    def stored(self) -> dict[str, Any]:
        own = {
            key: getattr(self, key) for key in ("code", "file") if getattr(self, key) is not None
        }
        return {"label": self.label, "settings": self.settings} | own

    @property
    def searches(self) -> bool:
        return "seed" in self.settings


def _parts(target: Target, settings: Mapping[str, Any]) -> tuple[Search, Treatment | None]:
    rest = dict(settings)
    method, seed, evaluations = (rest.pop(key) for key in ("method", "seed", "evaluations"))
    limits = {key: rest.pop(key) for key in TREATMENT_KEYS if key in rest}
    if isinstance(target, Function) and limits:
        raise InputError(f"{next(iter(limits))} applies to a system, not to a function")
    treatment = Treatment.checked(**limits) if isinstance(target, System) else None
    chosen, window = methods.find(method, "search"), limits.get("window")
    return Search.checked(chosen, rest, seed, evaluations, window=window), treatment


def checked_trial(
    target: Target, label: str, settings: Mapping[str, Any], evaluations: int
) -> Trial:
    """If it is a search, its seed is still to be set."""
    kinds = ("search", "solver") if isinstance(target, System) else ("search",)
    method = methods.find(settings["method"], *kinds)
    given = {key: value for key, value in settings.items() if key != "method"}
    if fixed := given.keys() & {"seed", "evaluations", "time_limit"}:
        raise InputError(
            f"{fixed.pop()} cannot be set here: a study's runs "
            "have equal budgets and seeds of their own"
        )
    if method.kind == "solver":
        return Trial(label, {"method": method.name, **methods.checked_parameters(method, given)})
    search, treatment = _parts(target, {**settings, "seed": 0, "evaluations": evaluations})
    checked = search.settings() | (treatment.settings() if treatment else {})
    return Trial(
        label, checked, code_digest(method.function) if method.function else None, method.function
    )


def history_of(answer: Answer) -> Floats:
    return answer._origin.history if isinstance(answer, Result) else answer._history


def packed(answer: Answer) -> dict[str, Any]:
    if isinstance(answer, Result):
        return answer._packed()
    return answer.to_dict() | {"history": answer._history}


def unpacked(target: Target, record: dict[str, Any]) -> Answer:
    if isinstance(target, System):
        return Result._unpacked(target, record)
    history = np.array(record["history"], dtype=np.float64).reshape(-1, 2)
    x, cost = np.array(record["x"], dtype=np.float64), np.float64(record["objective"]).item()
    found = Outcome(x, cost, [], record["evaluations"], history, record["seconds"], record["stop"])
    settings = {key: value for key, value in record["settings"].items() if key not in FUNCTION_KEYS}
    method, seed, evaluations = (settings.pop(key) for key in ("method", "seed", "evaluations"))
    return Minimum._of(target, Search(method, settings, seed, evaluations, None), found)


def _problem(target: Target, treatment: Treatment | None) -> _core.Problem:
    if isinstance(target, Function):
        return target.problem()
    assert treatment
    return treatment.problem(target)


def run_here(
    target: Target,
    trials: Mapping[int, Trial],
    threads: int,
    finished: Callable[[int, Answer], None],
    report: Report,
) -> None:
    """Spreads the runs over Rust's threads, and calls `finished` as each one ends."""
    problems: dict[Treatment | None, _core.Problem] = {}
    jobs = []
    for number, trial in trials.items():
        if trial.searches:
            method = trial.function or trial.settings["method"]
            search, treatment = _parts(target, trial.settings | {"method": method})
            if treatment not in problems:
                problems[treatment] = _problem(target, treatment)
            present = (
                presenter(target, treatment)
                if treatment and isinstance(target, System)
                else Objective
            )
            jobs.append((number, Job(problems[treatment], search, present), treatment))
        elif isinstance(target, System):
            finished(number, solve(target, **trial.settings))

    def ended(place: int, found: Outcome) -> None:
        number, job, treatment = jobs[place]
        if found.stop == "interrupted":
            return
        if isinstance(target, Function):
            finished(number, Minimum._of(target, job.search, found))
        elif treatment:
            settings = job.search.settings() | treatment.settings()
            finished(number, searched_result(target, job.problem, settings, found))

    if run_searches([job for _, job, _ in jobs], threads, ended, report):
        raise KeyboardInterrupt


def _run_alone(target: Target, trial: Trial) -> dict[str, Any]:
    answers: list[Answer] = []
    run_here(target, {0: trial}, 1, lambda _, answer: answers.append(answer), lambda *_: None)
    return packed(answers[0])


def as_executor(given: Any) -> concurrent.futures.Executor:
    """A Dask client's own futures are of another kind than `as_completed` takes."""
    executor = given.get_executor(pure=False) if hasattr(given, "get_executor") else given
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be an Executor or a Dask client, not {given!r:.60}")
    return cast(concurrent.futures.Executor, executor)


@contextmanager
def workers_watched() -> Iterator[None]:
    """Turns the loss of an executor's workers, or of Dask's scheduler, into a plain error."""
    lost = (concurrent.futures.CancelledError, concurrent.futures.BrokenExecutor)
    try:
        yield
    except Exception as error:
        if not (isinstance(error, lost) or type(error).__module__.startswith("distributed.")):
            raise
        raise WorkersLostError(
            f"the cluster or its workers were lost ({type(error).__name__}). "
            "A study with a folder has kept its finished runs, and the same call resumes there."
        ) from None


def run_on(
    executor: concurrent.futures.Executor,
    target: Target,
    trials: Mapping[int, Trial],
    finished: Callable[[int, Answer], None],
) -> None:
    pool = as_executor(executor)
    futures = {}
    try:
        with workers_watched():
            for number, trial in trials.items():
                futures[pool.submit(_run_alone, target, trial)] = number
            for future in concurrent.futures.as_completed(futures):
                finished(futures[future], unpacked(target, future.result()))
    finally:
        for future in futures:
            future.cancel()
