"""HiGHS as the solver of linear programs. It gets arrays from Rust and knows no physics."""

import importlib
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    # Devex weights cost less to keep up than they lose in steps.
    "simplex_dual_edge_weight_strategy": 1,
}
_QUICK_ROWS = 1_000
"""A program with fewer rows is solved before a user could ask to stop, and faster than it
is presolved."""


class Run:
    """Minimises `costs`. A large program runs on a thread of its own, so that it can be left."""

    def __init__(
        self,
        costs: Floats,
        lower: Floats,
        upper: Floats,
        row_lower: Floats,
        row_upper: Floats,
        by_column: tuple[NDArray[np.int32], NDArray[np.int32], Floats],
    ) -> None:
        import highspy

        starts, rows, factors = by_column
        highs: Any = highspy.Highs()
        self._highs = highs
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        highs.setOptionValue("presolve", "off" if len(row_lower) < _QUICK_ROWS else "choose")
        highs.passModel(
            *(len(costs), len(row_lower), len(factors)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(costs, lower, upper, row_lower, row_upper),
            *(starts[:-1], rows, factors, np.zeros(len(costs), np.int32)),
        )
        self._thread = None
        if len(row_lower) < _QUICK_ROWS:
            self._run()
        else:
            highs.HandleUserInterrupt = True
            self._thread = threading.Thread(target=self._run)
            self._thread.start()

    def _run(self) -> None:
        """As highspy's `startSolve` does it. That holds a lock that all its instances share, so
        it could not run two programs side by side."""
        self._highs.run()
        # A thread that ends with a scheduler of HiGHS still on it can hang on Windows. Older
        # versions have the call under its other name.
        reset = getattr(self._highs, "resetThreadScheduler", self._highs.resetGlobalScheduler)
        reset(False)

    def wait(self) -> bool:
        """Waits a moment, and says whether the run has ended."""
        if self._thread:
            self._thread.join(0.05)
        return not (self._thread and self._thread.is_alive())

    def cancel(self) -> None:
        """The run ends at its next step."""
        self._highs.cancelSolve()

    def optimum(self) -> tuple[Floats, Floats] | None:
        """The values and the rows' duals, unless no optimum was found."""
        if self._highs.getModelStatus().name != "kOptimal":
            return None
        found = self._highs.getSolution()
        return np.array(found.col_value), np.array(found.row_dual)


def linear_solver() -> type[Run]:
    """What Rust calls for each program. HiGHS is imported here, on the caller's thread: imported on
    one of Rust's threads, older versions of it hang."""
    importlib.import_module("highspy")
    return Run
