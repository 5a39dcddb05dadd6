"""Comparisons of methods and sweeps of parameters, fair by construction."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from forebay.arguments import real, seed_or_drawn, thread_count, whole
from forebay.arrays import Floats
from forebay.errors import InputError, Interrupted
from forebay.files import PathLike
from forebay.folders.locking import locked
from forebay.folders.writing import claim_folder
from forebay.model.system import SystemLike, load
from forebay.progress import ProgressOption, reporting
from forebay.solvers.methods import find
from forebay.solvers.minimize import FUNCTION_KEYS, Function, built_in_functions
from forebay.solvers.own_methods import OwnMethod
from forebay.solvers.search import DEFAULT_EVALUATIONS
from forebay.studies.store import Design, Store
from forebay.studies.study import DEFAULT_ERROR, Study
from forebay.studies.trials import Answer, Target, checked_trial, run_here, run_on

MOST_RUNS = 100_000

Subject = SystemLike | Callable[[Floats], Any]


def _target(subject: Subject, settings: dict[str, Any]) -> Target:
    """Takes a function's own keywords out of `settings`."""
    options = {key: settings.pop(key) for key in FUNCTION_KEYS if key in settings}
    if callable(subject) or (isinstance(subject, str) and subject in built_in_functions()):
        return Function.checked(subject, **options)
    if options:
        raise InputError(f"{next(iter(options))} applies to a test function, not to a system")
    return load(subject)


def _listed(given: object) -> list[Any]:
    """A lone value, text included, counts as a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True)
class _Request:
    runs: int
    evaluations: int
    seed: int | None
    threads: int | None
    executor: Executor | None
    out: PathLike | None
    acceptable_error: float | None
    progress: ProgressOption

    def design(
        self, target: Target, labelled: Mapping[str, Mapping[str, Any]], varied: list[str]
    ) -> Design:
        runs, seed = whole("runs", self.runs, 1, MOST_RUNS), self.seed
        if runs * len(labelled) > MOST_RUNS:
            raise InputError(f"{runs * len(labelled):,} runs are over the limit of {MOST_RUNS:,}")
        if seed is None and self.out is not None and Store(self.out).index.exists():
            seed = Store(self.out).design()[0].seed
        seed, trials = seed_or_drawn(seed), []
        for label, given in labelled.items():
            trial = checked_trial(target, label, given, self.evaluations)
            if trial.searches:
                # Consecutive, so that they differ; from a hash, so that nearby studies share none.
                first = int.from_bytes(hashlib.sha256(f"{seed} {label}".encode()).digest()[:4])
                seeded = [trial.settings | {"seed": first + run} for run in range(runs)]
                trials += [replace(trial, settings=settings) for settings in seeded]
            else:
                trials.append(trial)
        return Design(target, seed, trials, varied)

    def carry_out(self, design: Design) -> Study:
        threads, error = thread_count(self.threads), self.acceptable_error
        error = DEFAULT_ERROR if error is None else real("acceptable_error", error, 0)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                "executor must be a concurrent.futures executor. For a count, use threads"
            )
        if self.out is None:
            return self._run(design, None, threads, error)
        store = Store(self.out)
        with locked(claim_folder(self.out, "study")):
            design = store.grown_to(design)
            store.claim(design, error)
            return self._run(design, store, threads, error)

    def _run(self, design: Design, store: Store | None, threads: int, error: float) -> Study:
        answers = store.answers(design, resuming=True) if store else {}
        waiting = {k: trial for k, trial in enumerate(design.trials) if k not in answers}
        with reporting(self.progress, "Runs") as report:

            def show(*_: object) -> None:
                report(len(answers), len(design.trials))

            def finished(number: int, answer: Answer) -> None:
                if store:
                    store.save(design, number, answer)
                answers[number] = answer
                show()

            try:
                if self.executor is None:
                    run_here(design.target, waiting, threads, finished, show)
                else:
                    run_on(self.executor, design.target, waiting, finished)
            except KeyboardInterrupt:
                raise Interrupted(Study(design, answers, error)) from None
        return Study(design, answers, error)


def _own_settings(methods: object) -> dict[str, dict[str, Any]]:
    """Each label's settings, with its method among them."""
    if not isinstance(methods, Mapping):
        listed = _listed(methods)
        methods = {find(own, "search", "solver").name: {"method": own} for own in listed}
        if len(methods) < len(listed):
            raise InputError(
                "a method is listed twice. To vary its settings, map labels to settings"
            )
    if not methods or not all(
        callable(own) or isinstance(own, Mapping) for own in methods.values()
    ):
        raise InputError("methods must list at least one name, or map labels to settings")
    return {
        str(label): {"method": own} if callable(own) else {"method": label, **own}
        for label, own in methods.items()
    }


def compare(
    system: Subject,
    methods: Sequence[str | OwnMethod] | Mapping[str, Mapping[str, Any] | OwnMethod],
    *,
    runs: int = 10,
    evaluations: int = DEFAULT_EVALUATIONS,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    acceptable_error: float | None = None,
    progress: ProgressOption = False,
    **settings: Any,
) -> Study:
    """Runs each method `runs` times on a system or a function, with equal budgets.

    `methods` is a list of names, or maps a label to that label's own settings, where the method is
    the label unless "method" is among them. A function can stand for a name, or for a label's
    settings. Other keywords, those of `solve` or `minimize`, apply
    to every search. With `out`, each run is stored as it ends and the same call resumes there.
    It may list more methods or ask for more runs.
    """
    target = _target(system, settings)
    labelled = {}
    for label, own in _own_settings(methods).items():
        is_search = find(own["method"], "search", "solver").kind == "search"
        labelled[label] = settings | own if is_search else own
    if settings and all(
        find(own["method"], "search", "solver").kind == "solver" for own in labelled.values()
    ):
        raise InputError(f"{next(iter(settings))} would apply to searches, and none is listed")
    request = _Request(runs, evaluations, seed, threads, executor, out, acceptable_error, progress)
    return request.carry_out(request.design(target, labelled, []))


def _label(point: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={str(value).lower().removesuffix('.0')}" for name, value in point.items()
    )


def sweep(
    system: Subject,
    method: str | OwnMethod,
    values: Mapping[str, Iterable[Any]],
    *,
    one_at_a_time: bool = False,
    runs: int = 10,
    evaluations: int = DEFAULT_EVALUATIONS,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    out: PathLike | None = None,
    acceptable_error: float | None = None,
    progress: ProgressOption = False,
    **settings: Any,
) -> Study:
    """Runs `method` at every combination of `values`, which maps its parameters or "penalty" to
    lists. With `one_at_a_time`, each is varied alone. The rest is as in `compare`."""
    target, grid = _target(system, settings), {}
    for name, listed in values.items() if isinstance(values, Mapping) else ():
        grid[name] = _listed(listed)
        if len({_label({name: value}) for value in grid[name]}) != len(grid[name]):
            raise InputError(f"{name} lists a value twice")
    if not grid or not all(grid.values()):
        raise InputError("a sweep needs at least one parameter, and at least one value for each")
    if one_at_a_time:
        points = [{name: value} for name, listed in grid.items() for value in listed]
    elif math.prod(map(len, grid.values())) > MOST_RUNS:
        raise InputError(f"the grid has more points than the limit of {MOST_RUNS:,} runs")
    else:
        points = [
            dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())
        ]
    if "penalty" in grid:
        settings.setdefault("constraints", "penalty")
    labelled = {_label(point): {"method": method, **settings, **point} for point in points}
    request = _Request(runs, evaluations, seed, threads, executor, out, acceptable_error, progress)
    return request.carry_out(request.design(target, labelled, list(grid)))
