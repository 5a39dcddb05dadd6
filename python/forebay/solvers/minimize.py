"""Minimising a test function, or any Python function, over a box."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from forebay import _core, files
from forebay.arguments import one_of, thread_count, whole
from forebay.arrays import Floats
from forebay.errors import InputError, Interrupted
from forebay.progress import ProgressOption, reporting
from forebay.results.history import history_series
from forebay.solvers import methods
from forebay.solvers.own_methods import OwnMethod
from forebay.solvers.search import Job, Outcome, Search, run_search

if TYPE_CHECKING:
    import pandas as pd

FUNCTION_KEYS = ("dimensions", "bounds", "shift", "vectorized")
_USUAL_DIMENSIONS = 30
_SYMMETRIC = ("six-hump-camel", "dekkers-aarts")


@cache
def built_in_functions() -> dict[str, tuple[list[list[float]], list[float], float]]:
    """Each function's ranges, minimiser and minimum."""
    return {name: (ranges, at, least) for name, ranges, at, least in _core.functions()}


def _array(name: str, value: ArrayLike) -> Floats:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, not {value!r:.60}") from None
    if not (np.abs(array) < 1e150).all():
        raise InputError(f"{name} must hold finite numbers")
    return array


def _box(bounds: ArrayLike) -> Floats:
    box = _array("bounds", bounds)
    if box.ndim != 2 or box.shape[1] != 2 or not len(box):
        raise InputError("bounds must be a list of (low, high) pairs, one for each dimension")
    if (wrong := box[:, 0] > box[:, 1]).any():
        raise InputError(f"bounds: pair {np.argmax(wrong) + 1} has its low above its high")
    return box


@dataclass(frozen=True)
class Function:
    """A function to minimise and its box."""

    function: str | Callable[[Floats], Any]
    bounds: list[list[float]]
    shift: list[float]
    vectorized: bool = False
    optimum: float | None = None

    @classmethod
    def checked(
        cls,
        function: str | Callable[[Floats], Any],
        dimensions: int | None = None,
        bounds: ArrayLike | None = None,
        shift: ArrayLike | None = None,
        vectorized: bool = False,
    ) -> "Function":
        box = None if bounds is None else _box(bounds)
        count = None if dimensions is None else whole("dimensions", dimensions, 1, 1_000_000)
        if box is not None and count not in (None, len(box)):
            raise InputError(f"bounds has {len(box)} pairs, but dimensions is {count}")
        if callable(function):
            if box is None or shift is not None:
                raise InputError("a Python function needs bounds=[(low, high), ...] and no shift")
            return cls(function, box.tolist(), [], vectorized)

        ranges, at, least = built_in_functions()[one_of("function", function, built_in_functions())]
        fixed = len(ranges) if len(ranges) > 1 else None
        count = len(box) if box is not None else count or fixed or _USUAL_DIMENSIONS
        if count != (fixed or count) or (function == "rosenbrock" and count < 2):
            raise InputError(f"{function} has {fixed or 'at least 2'} dimensions, not {count}")
        usual = np.broadcast_to(np.array(ranges), (count, 2))
        box = usual if box is None else box
        moved = _array("shift", 0.0 if shift is None else shift)
        if moved.shape not in ((), (count,)):
            raise InputError(f"shift must be one number, or {count} of them")
        moved = np.broadcast_to(moved, count)
        minimisers = np.outer([1, -1] if function in _SYMMETRIC else [1], at) + moved
        inside = ((box[:, 0] <= minimisers) & (minimisers <= box[:, 1])).all(axis=1).any()
        if moved.any() and not inside:
            raise InputError(f"that shift takes the optimum of {function} outside its bounds")
        # McCormick's function falls lower where x + y is under about -5.4.
        known = inside and (function != "mccormick" or (box[:, 0] - moved).sum() > -5.3)
        return cls(function, box.tolist(), moved.tolist(), False, least if known else None)

    @property
    def name(self) -> str:
        function = self.function
        return function if isinstance(function, str) else getattr(function, "__name__", "function")

    def keywords(self) -> dict[str, Any]:
        """What `minimize` needs, beside the function itself, to search this very problem."""
        if not isinstance(self.function, str):
            return {"bounds": self.bounds, "vectorized": self.vectorized}
        usual = Function.checked(self.function, len(self.bounds))
        changed = {
            key: getattr(self, key)
            for key in ("bounds", "shift")
            if getattr(self, key) != getattr(usual, key)
        }
        return {"dimensions": len(self.bounds)} | changed

    def problem(self) -> _core.Problem:
        if isinstance(self.function, str):
            return _core.Problem.function(self.function, self.bounds, self.shift)
        function = self.function

        def evaluate(points: Floats) -> Floats:
            answers = function(points) if self.vectorized else [function(x) for x in points]
            values = np.asarray(answers)
            if values.dtype.kind not in "biuf" or values.size != len(points):
                raise InputError(
                    f"{self.name} must return one number for each point, but for "
                    f"{len(points)} points it gave {answers!r:.60}"
                )
            return values.astype(np.float64).reshape(-1)

        return _core.Problem.callable(evaluate, self.bounds)


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best point that a search of a function found."""

    x: Floats
    objective: float
    optimum: float | None
    """The function's known minimum, if there is one."""
    method: str
    seed: int
    evaluations: int
    seconds: float
    stop: str
    settings: dict[str, Any]
    _history: Floats

    @classmethod
    def _of(cls, function: Function, search: Search, found: Outcome) -> "Minimum":
        run = search.method, search.seed, found.evaluations, found.seconds, found.stop
        return cls(
            found.x,
            found.cost,
            function.optimum,
            *run,
            search.settings() | function.keywords(),
            found.history,
        )

    @property
    def history(self) -> "pd.Series[float]":
        """The best value so far, by evaluations spent."""
        return history_series(self._history)

    def to_dict(self) -> dict[str, Any]:
        return dict(files.plain({k: v for k, v in vars(self).items() if not k.startswith("_")}))

    def __repr__(self) -> str:
        return (
            f"<Minimum {self.objective:.7g} by {self.method} in {self.evaluations:,} evaluations>"
        )


def minimize(
    function: str | Callable[[Floats], Any],
    method: str | OwnMethod = "lshade",
    *,
    dimensions: int | None = None,
    bounds: ArrayLike | None = None,
    shift: ArrayLike | None = None,
    vectorized: bool = False,
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
    **parameters: Any,
) -> Minimum:
    """Minimises a built-in test function, given by name, or a Python function within `bounds`.

    A Python function takes one point, or with `vectorized` an array with a point in each row.
    `shift` moves a test function's optimum. Other keywords are the method's parameters.
    """
    target = Function.checked(function, dimensions, bounds, shift, vectorized)
    chosen = methods.find(method, "search")
    search = Search.checked(chosen, parameters, seed, evaluations, time_limit)
    with reporting(progress, "Evaluations") as report:
        outcome, interrupted = run_search(
            Job(target.problem(), search), thread_count(threads), report
        )
    minimum = Minimum._of(target, search, outcome)
    if interrupted:
        raise Interrupted(minimum)
    return minimum
