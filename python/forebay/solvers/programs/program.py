"""A linear program built from arrays, in the units of the problem, and solved by HiGHS."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from forebay.errors import ForebayError
from forebay.model.network import Floats, Indices

_STATUS = highspy.HighsModelStatus
_SHORT_RUN_ROWS = 5_000


class OutOfTimeError(Exception):
    """The deadline passed before a program was solved."""


@dataclass(frozen=True)
class Solution:
    cost: float
    values: Floats
    duals: Floats
    """What raising each row's bound by one adds to the cost."""
    basis: Any


def _power_of_two(unit: ArrayLike) -> Floats:
    """Scaling by a power of two loses no digit."""
    return np.asarray(np.exp2(np.round(np.log2(unit))))


def _stacked(*parts: Any) -> Floats:
    """The parts broadcast together, one above the other. A program is built many times a solve,
    and this is several times quicker than numpy's own function."""
    block = np.empty((len(parts), *np.broadcast(*parts).shape))
    for place, part in enumerate(parts):
        block[place] = part
    return block


def _run(highs: Any, quick: bool) -> None:
    """HiGHS does not look for Ctrl-C, so a long run goes to a thread of its own."""
    if quick:
        highs.run()
        return
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(highs.run)
        try:
            while not wait([running], 0.1).done:
                pass
        except KeyboardInterrupt:
            highs.setOptionValue("time_limit", 0.0)
            raise


class Program:
    """Each column and row has a `unit`, its typical size, so that HiGHS sees numbers near 1
    whether water is counted in m3 or km3."""

    def __init__(self, cost_unit: float) -> None:
        self.cost_unit = float(_power_of_two(cost_unit))
        self.column_count = self.row_count = 0
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.empty((3, 0))]
        self._entries: list[Floats] = []
        self._costs: list[Floats] = [np.empty((2, 0))]
        self._squares: list[Floats] = []

    def columns(self, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike = 1.0) -> Indices:
        block = _stacked(lower, upper, _power_of_two(unit))
        self._columns.append(block.reshape(3, -1))
        first, self.column_count = self.column_count, self.column_count + block[0].size
        return np.arange(first, self.column_count).reshape(block[0].shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike = 1.0) -> Indices:
        block = _stacked(lower, upper, _power_of_two(unit))
        self._rows.append(block.reshape(3, -1))
        first, self.row_count = self.row_count, self.row_count + block[0].size
        return np.arange(first, self.row_count).reshape(block[0].shape)

    def put(self, rows: Indices, columns: Indices, factors: ArrayLike = 1.0) -> None:
        """Adds `factors` times `columns` to `rows`."""
        self._entries.append(_stacked(rows, columns, factors).reshape(3, -1))

    def charge(self, columns: Indices, cost: ArrayLike) -> None:
        self._costs.append(_stacked(columns, cost).reshape(2, -1))

    def charge_squares(self, columns: Indices, cost: ArrayLike) -> None:
        self._squares.append(_stacked(columns, cost).reshape(2, -1))

    def _summed(self, parts: list[Floats]) -> Floats:
        columns, amounts = np.concatenate(parts, axis=1)
        return np.bincount(columns.astype(np.int64), amounts, self.column_count).astype(np.float64)

    def _matrix(self, column_unit: Floats, row_unit: Floats) -> tuple[Any, Any, Floats]:
        """By column, with repeated entries summed."""
        entries = np.concatenate(self._entries, axis=1)
        (rows, columns), factors = entries[:2].astype(np.int64), entries[2]
        places = columns * max(self.row_count, 1) + rows
        order = np.argsort(places, kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        rows, columns = rows[order[firsts]], columns[order[firsts]]
        values = np.add.reduceat(factors[order], firsts) * column_unit[columns] / row_unit[rows]
        kept = np.abs(values) > 1e-12
        starts = np.searchsorted(columns[kept], np.arange(self.column_count))
        return starts.astype(np.int32), rows[kept].astype(np.int32), values[kept]

    def solve(self, basis: Any = None, seconds: float = np.inf, **options: Any) -> Solution | None:
        """None if the program is infeasible. `basis` is from a program of the same shape."""
        lower, upper, column_unit = np.concatenate(self._columns, axis=1)
        row_lower, row_upper, row_unit = np.concatenate(self._rows, axis=1)
        starts, rows, values = self._matrix(column_unit, row_unit)
        highs: Any = highspy.Highs()
        settings = {
            "output_flag": False,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "small_matrix_value": 1e-12,
            # Devex weights cost nothing to set up, which is most of the work after a warm start.
            "simplex_dual_edge_weight_strategy": 1,
            # The active-set method can cycle for ever where the optimum is degenerate.
            "qp_iteration_limit": 10 * (self.column_count + self.row_count),
            "time_limit": max(seconds, 1e-9),
        }
        for name, value in (settings | options).items():
            highs.setOptionValue(name, value)
        highs.passModel(
            *(self.column_count, self.row_count, len(values)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            self._summed(self._costs) * column_unit / self.cost_unit,
            *(lower / column_unit, upper / column_unit, row_lower / row_unit, row_upper / row_unit),
            *(starts, rows, values, np.zeros(self.column_count, np.int32)),
        )
        if self._squares:
            diagonal = 2 * self._summed(self._squares) * column_unit**2 / self.cost_unit
            places = np.flatnonzero(diagonal).astype(np.int32)
            firsts = np.searchsorted(places, np.arange(self.column_count)).astype(np.int32)
            triangular = int(highspy.HessianFormat.kTriangular)
            highs.passHessian(
                self.column_count, len(places), triangular, firsts, places, diagonal[places]
            )
        if basis is not None:
            highs.setBasis(basis)
        _run(highs, quick=self.row_count < _SHORT_RUN_ROWS and not self._squares)

        status = highs.getModelStatus()
        if status == _STATUS.kTimeLimit:
            raise OutOfTimeError
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return None
        if status != _STATUS.kOptimal:
            if options or self._squares:
                raise ForebayError(
                    f"HiGHS could not solve a program ({highs.modelStatusToString(status)}). "
                    "Look for numbers of very different sizes with `forebay check`."
                )
            looser = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-6}
            return self.solve(None, seconds, **looser)
        found = highs.getSolution()
        return Solution(
            highs.getObjectiveValue() * self.cost_unit,
            np.clip(np.array(found.col_value) * column_unit, lower, upper),
            np.array(found.row_dual) * self.cost_unit / row_unit,
            highs.getBasis(),
        )
