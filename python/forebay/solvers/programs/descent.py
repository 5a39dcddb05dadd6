"""Successive linear programming with a trust region: from one schedule to a local optimum."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay.model.network import Floats
from forebay.progress import Report
from forebay.solvers.programs.linearisation import Aim, Linearisation
from forebay.solvers.programs.program import OutOfTimeError, Solution
from forebay.solvers.programs.structure import Structure
from forebay.solvers.programs.trust import Trust
from forebay.solvers.programs.water import breach_prices
from forebay.solvers.trajectory import Trajectory

_MOST_STEPS = 300
_WITHIN = 0.5
"""The breach, in tolerances, that still leaves room for the rounding of a change of units."""


@dataclass
class Descender:
    """Runs descents on one system, and keeps the best schedule that any has passed."""

    structure: Structure
    deadline: float
    report: Report
    steps: int = 0
    latest: Trajectory | None = None
    best: Trajectory | None = None
    """Within the limits of the aim that it was found under."""
    water_values: Floats | None = None
    _bases: dict[tuple[int, int], Any] = field(default_factory=dict)

    def _solve(self, model: Linearisation) -> Solution | None:
        program, seconds = model.water.program, self.deadline - time.perf_counter()
        if seconds <= 0 and self.steps:
            raise OutOfTimeError
        shape = (program.row_count, program.column_count)
        solution = program.solve(self._bases.get(shape), seconds)
        if solution is not None:
            self._bases[shape] = solution.basis
        self.steps += 1
        self.report(self.steps, None)
        return solution

    def _note(self, aim: Aim, point: Trajectory) -> None:
        self.latest = point
        within = max(aim.limits.breaches(point).values()) <= _WITHIN
        if within and (self.best is None or point.cost < self.best.cost):
            self.best = point

    def descend(
        self, aim: Aim, point: Trajectory, share: float, tolerance: float
    ) -> Trajectory | None:
        """The local optimum near `point`, or None if the water's limits cannot be kept.
        `share` is how much of its range a storage may cross in the first step."""
        structure, trust = self.structure, Trust(self.structure, aim, point, share)
        best_before, moved, reopened = self.best, False, False
        self._note(aim, point)
        for _ in range(_MOST_STEPS):
            model = Linearisation(structure, aim, point, trust.region)
            solution = self._solve(model)
            if solution is None:
                if reopened or trust.is_open:
                    return point if moved else None
                trust.open()
                reopened = True
                continue
            trial = Trajectory(**structure.network.river.settle(*model.water.schedule(solution)))
            self._note(aim, trial)
            if self.best is not best_before or self.best is point:
                self.water_values = -solution.duals[model.water.balance]

            size, promised, gain = _weigh(model, solution, trial)
            was, now = _water_breach(aim, point), _water_breach(aim, trial)
            mends = not aim.elastic and was > _WITHIN and (now < was or not moved)
            last, taken = point, gain > 0 or mends
            trust.follow(last, trial, taken)
            if taken:
                point, moved = trial, True
            settled = abs(promised) <= tolerance * size and trust.resolves(tolerance)
            if settled and _is_clean(model, solution, point):
                break
            if gain < 0.25 * promised or settled:
                if trust.is_shut:
                    break
                trust.narrow(last, trial, 0.5 if gain > 0 and not settled else 0.25)
        return point


def _firm_shortfall(aim: Aim, power: Floats) -> Floats:
    return aim.limits.firm_power.excess(power.sum(axis=0))


def _merit(structure: Structure, aim: Aim, point: Trajectory, firm_price: float) -> float:
    power = aim.power(structure, point)
    merit = firm_price * _firm_shortfall(aim, power).sum() + aim.head_charge(structure, point.head)
    if not aim.elastic:
        return float(merit + structure.cost(point.releases, power))
    prices = breach_prices(structure) | {"firm_power": 0.0}
    breaches = (prices[name] * band.excess(x).sum() for name, band, x in aim.limits.pairs(point))
    return float(merit + sum(breaches))


def _weigh(model: Linearisation, solution: Solution, trial: Trajectory) -> tuple[float, ...]:
    """The size of the merit, the gain that the program promised, and the gain of `trial`."""
    structure, aim = model.structure, model.aim
    # Firm power is weighed at twice its worth here: more would refuse good steps for the slight
    # shortfall that curvature leaves.
    worth = 2 * np.abs(solution.duals[model.firm_rows]).max(initial=0.0)
    price = min(max(worth, 1e-6 * aim.firm_price), aim.firm_price)
    short = (
        _firm_shortfall(aim, model.water.planned_power(solution)).sum()
        if len(model.firm_rows)
        else 0.0
    )
    expected = solution.cost + model.fixed_cost + (price - aim.firm_price) * short
    merit = _merit(structure, aim, model.point, price)
    size = max(abs(merit), 1e-6 if aim.elastic else 1e-3 * structure.cost_unit)
    return size, merit - expected, merit - _merit(structure, aim, trial, price)


def _is_clean(model: Linearisation, solution: Solution, point: Trajectory) -> bool:
    """Whether `point` keeps every limit that the program could keep."""
    aim = model.aim
    short = _firm_shortfall(aim, aim.power(model.structure, point))
    planned = _firm_shortfall(aim, model.water.planned_power(solution))
    keeps_firm = (short <= _WITHIN * aim.limits.firm_power.tolerance + 2 * planned).all()
    return bool(keeps_firm) and (aim.elastic or _water_breach(aim, point) <= _WITHIN)


def _water_breach(aim: Aim, point: Trajectory) -> float:
    return max(size for name, size in aim.limits.breaches(point).items() if name != "firm_power")
