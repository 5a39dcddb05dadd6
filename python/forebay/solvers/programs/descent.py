"""Successive linear programming with a trust region: from one schedule to a local optimum."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay.model.network import Floats
from forebay.progress import Report
from forebay.solvers.programs.linearisation import Aim, Linearisation, Region
from forebay.solvers.programs.program import OutOfTimeError, Solution
from forebay.solvers.programs.structure import Structure
from forebay.solvers.programs.water import breach_prices
from forebay.solvers.trajectory import Trajectory

_MOST_STEPS = 300
_SMALLEST_SHARE = 1e-9
_SPREAD = 0.02
"""No variable is held to less than this part of the fastest one's move, or it would block those
that must move with it."""


class _Shares:
    """How far each variable may move, as a share of its range. A variable that turns back is near
    a bend or a peak and is slowed; one that keeps pressing on is let go further."""

    def __init__(self, spans: Floats, shape: tuple[int, ...], share: float) -> None:
        self.spans = spans
        self.shares, self.last = np.full(shape, share), np.zeros(shape)

    @property
    def radius(self) -> Floats:
        return np.where((self.shares < 1) & (self.spans > 0), self.shares * self.spans, np.inf)

    def follow(self, step: Floats) -> None:
        pressed = np.abs(step) > 0.9 * self.shares * self.spans
        turn = step * self.last
        self.shares *= np.where(turn < 0, 0.5, np.where(pressed & (turn > 0), 1.5, 1.0))
        self.shares = np.maximum(self.shares, _SPREAD * self.shares.max(where=pressed, initial=0.0))
        self.last = np.where(np.abs(step) > _SMALLEST_SHARE * self.spans, step, self.last)

    def narrow(self, step: Floats, factor: float) -> None:
        """Holds every variable under `factor` of the longest move in `step`. Those that were
        already slower are not to blame, and are left as they are."""
        taken = np.divide(np.abs(step), self.spans, out=np.zeros_like(step), where=self.spans > 0)
        longest = min(taken.max(initial=0.0), 1.0) or self.shares.max(initial=0.0)
        self.shares = np.minimum(self.shares, max(factor * longest, _SMALLEST_SHARE))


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

    def _merit(self, aim: Aim, point: Trajectory, firm_price: float) -> float:
        structure = self.structure
        power = aim.power(structure, point)
        merit = firm_price * aim.limits.firm_power.excess(power.sum(axis=0)).sum()
        merit += aim.head_charge(structure, point.head)
        if not aim.elastic:
            return float(merit + structure.cost(point.releases, power))
        prices = breach_prices(structure) | {"firm_power": 0.0}
        return float(
            merit
            + sum(prices[name] * band.excess(x).sum() for name, band, x in aim.limits.pairs(point))
        )

    def _promise(self, model: Linearisation, solution: Solution, firm_price: float) -> float:
        """The merit that the program expects, with its own price of firm power replaced."""
        water, aim = model.water, model.aim
        power = solution.values[water.power] * water.power_factor
        short = float(aim.limits.firm_power.excess(power.sum(axis=0)).sum()) * bool(
            len(model.firm_rows)
        )
        return solution.cost + model.fixed_cost + (firm_price - aim.firm_price) * short

    def _note(self, aim: Aim, point: Trajectory) -> bool:
        """Keeps `point` if it is the best so far, and says whether it is within the limits."""
        self.latest = point
        within = max(aim.limits.breaches(point).values()) <= 0.5
        if within and (self.best is None or point.cost < self.best.cost):
            self.best = point
        return within

    def descend(
        self, aim: Aim, point: Trajectory, share: float, tolerance: float
    ) -> Trajectory | None:
        """The local optimum near `point`, or None if the water's limits cannot be kept.
        `share` is how much of its range a storage may cross in the first step."""
        structure, network = self.structure, self.structure.network
        # Storage steers everything but the split between the river and the diversions.
        bends = any(
            o.plant and o.plant.tailwater and o.plant.tailwater.order for o in network.outlets
        )
        diverts = np.array(
            [bends and not outlet.to_river for outlet in network.outlets], dtype=bool
        )
        storage = _Shares(structure.span, point.storage.shape, share)
        releases = _Shares(
            structure.reach.release_high * diverts[:, None], point.releases.shape, share
        )
        widths = [np.full(deficit.target.shape, min(share, 0.5)) for deficit in structure.deficits]
        curved = [k for k, d in enumerate(structure.deficits) if d.exponent > 1 and not aim.elastic]
        floor = 1e-6 if aim.elastic else 1e-3 * structure.cost_unit
        best_before, moved, freed = self.best, False, False
        self._note(aim, point)

        for _ in range(_MOST_STEPS):
            model = Linearisation(
                structure, aim, point, Region(storage.radius, releases.radius, widths)
            )
            solution = self._solve(model)
            if solution is None:
                if freed or storage.shares.min() >= 1:
                    return point if moved else None
                storage.shares[:], releases.shares[:], freed = 1.0, 1.0, True
                continue
            trial = Trajectory(**network.river.settle(*model.water.schedule(solution)))
            self._note(aim, trial)
            if self.best is not best_before or self.best is point:
                self.water_values = -solution.duals[model.water.balance]

            # Firm power is weighed at twice its worth here: more would refuse good steps for the
            # slight shortfall that curvature leaves.
            worth = 2 * np.abs(solution.duals[model.firm_rows]).max(initial=0.0)
            firm_price = min(max(worth, 1e-6 * aim.firm_price), aim.firm_price)
            merit = self._merit(aim, point, firm_price)
            gain = merit - self._merit(aim, trial, firm_price)
            promised = merit - self._promise(model, solution, firm_price)
            enough = tolerance * max(abs(merit), floor)
            was, now = (_water_breach(aim, place) for place in (point, trial))
            mends = not aim.elastic and was > 0.5 and (now < was or not moved)

            for k in curved:
                deficit = structure.deficits[k]
                ends = [
                    deficit.shortfall(p.releases, aim.power(structure, p)) for p in (point, trial)
                ]
                top = np.maximum(deficit.target * deficit.per_unit, 1e-300)
                widths[k] = np.clip(2 * np.abs(ends[1] - ends[0]) / top, widths[k] / 4, 0.5)
            steps = {
                storage: trial.storage - point.storage,
                releases: trial.releases - point.releases,
            }
            if gain > 0 or mends:
                for shares, step in steps.items():
                    shares.follow(step)
                point, moved = trial, True
            if mends and promised > enough and gain > 0.25 * promised:
                continue
            settled = abs(promised) <= enough and all(
                np.mean(widths[k] ** 2) < 10 * tolerance for k in curved
            )
            if settled and self._is_clean(aim, point, model, solution):
                break
            if gain < 0.25 * promised or settled:
                if storage.shares.max() <= _SMALLEST_SHARE:
                    break
                for shares, step in steps.items():
                    shares.narrow(step, 0.5 if gain > 0 and not settled else 0.25)
        return point

    def _is_clean(
        self, aim: Aim, point: Trajectory, model: Linearisation, solution: Solution
    ) -> bool:
        """Whether `point` keeps every limit that the program could keep."""
        structure, water, firm = self.structure, model.water, aim.limits.firm_power
        planned = (solution.values[water.power] * water.power_factor).sum(axis=0)
        shortfalls = [
            firm.excess(total) for total in (aim.power(structure, point).sum(axis=0), planned)
        ]
        keeps_firm = (shortfalls[0] <= 0.5 * firm.tolerance + 2 * shortfalls[1]).all()
        return bool(keeps_firm) and (aim.elastic or _water_breach(aim, point) <= 0.5)


def _water_breach(aim: Aim, point: Trajectory) -> float:
    return max(size for name, size in aim.limits.breaches(point).items() if name != "firm_power")
