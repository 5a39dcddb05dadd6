"""The local nonlinear method: where descents start, how they get past head ranges, and what is
returned when the limits cannot be kept."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forebay import _core
from forebay.model.network import Floats
from forebay.progress import Report
from forebay.solvers import dynamic, methods
from forebay.solvers.programs.descent import Descender
from forebay.solvers.programs.limits import Limits
from forebay.solvers.programs.linearisation import Aim, head_range
from forebay.solvers.programs.program import OutOfTimeError
from forebay.solvers.programs.structure import Structure
from forebay.solvers.programs.water import breach_prices
from forebay.solvers.search import Search, run_search
from forebay.solvers.trajectory import Plan, Trajectory

_ROUGH = 1e-4
"""The tolerance of a descent that only has to show where it leads."""
_TELLING = 1e-5
"""The tolerance that tells one local optimum from another."""
_RESTART_WORK = 4_000
"""Restarts are added by default while their reservoir- and outlet-periods stay under this."""
_MOST_RESTARTS = 3
_MOST_SEARCHED = 300


class _LocalSearch:
    def __init__(
        self, structure: Structure, tolerance: float, deadline: float, report: Report
    ) -> None:
        self.structure, self.tolerance = structure, tolerance
        self.descender = Descender(structure, deadline, report)
        low, high = head_range(structure)
        self.ranged = np.isfinite(low) | np.isfinite(high)
        self.ranged[np.setdiff1d(np.arange(len(low)), structure.plants)] = False
        # What a megawatt of firm power may cost before the descent gives it up.
        self.firm_price = (
            1e4 * structure.cost_unit / (structure.capacity.mean() if len(structure.plants) else 1)
        )

    def starts(self) -> Iterator[tuple[Trajectory, float]]:
        """Schedules to start from, each with the share of the storage range for its first step."""
        network = self.structure.network
        stores = sum(reservoir.stores for reservoir in network.reservoirs)
        if (
            stores == 1
            and dynamic.obstacle(network) is None
            and self.structure.nonlinearity((1, 2))
        ):
            yield dynamic.rough(network), 0.02
        problem = _core.Problem.repairing(network.river, True, False)
        random = np.random.default_rng(0)
        for level in (1.0, 0.5, 0.0):
            yield Trajectory(**problem.trajectory(np.full(problem.dimensions, level))), 1.0
        while True:
            yield Trajectory(**problem.trajectory(random.random(problem.dimensions))), 0.3

    def aim(self, limits: Limits, point: Trajectory, reach: float | None) -> Aim:
        """Plants count as running if their head is within `reach` (a share of it) of their range,
        and pay in proportion to the distance. With 0 they must stay in it, and with None the
        ranges are ignored."""
        structure = self.structure
        head = np.nan_to_num(point.head)
        running = np.where(
            self.ranged, True, structure.running(head) | ~structure.fixed_head[:, None]
        )
        if reach is None or not self.ranged.any():
            return Aim(limits, running, None, self.firm_price)
        margin = reach * np.abs(head)
        running &= structure.running(head, margin) | ~self.ranged
        if not reach:
            # A plant that is idle anyway need not hold the level.
            running &= (point.releases > 0) | structure.running(head, -1e-3) | ~self.ranged
        price = (self._worth(point) if reach else structure.cost_unit) / np.maximum(margin, 1e-3)
        return Aim(limits, running, price, self.firm_price)

    def _worth(self, point: Trajectory) -> Floats:
        """What each plant's power in each period would take off the cost, if it ran."""
        structure = self.structure
        power = structure.power_if_running(point.releases, point.head)
        worth = np.maximum(-structure.power_cost, 0.0) * power
        for deficit in (deficit for deficit in structure.deficits if deficit.of_power):
            left = deficit.shortfall(point.releases, power) ** deficit.exponent
            worth[deficit.outlets] += deficit.weight * (1 - left)
        return np.asarray(worth)

    def improve(self, limits: Limits, start: Trajectory, share: float, tolerance: float) -> bool:
        """Descends from `start`. Says whether the water's limits could be kept."""
        descend, ranged = self.descender.descend, self.ranged.any()
        rough = max(tolerance, _ROUGH)
        point = descend(self.aim(limits, start, None), start, share, rough if ranged else tolerance)
        if point is None or not ranged:
            return point is not None
        # Power drops to nothing at the edge of a head range, which no slope shows. So the edge is
        # first a ramp, which draws in the plants worth lifting, and then a wall.
        for reach in (0.1, 0.02, 0.0):
            aim = self.aim(limits, point, reach)
            point = (
                descend(aim, point, 0.2 if reach else 0.05, rough if reach else tolerance) or point
            )
        return True

    def _try_a_search(self, limits: Limits, tolerance: float) -> None:
        """A short search can find a valley that no slope leads to, above all where costs jump or
        bend the wrong way. It is of use only among few variables."""
        structure = self.structure
        concave = any(deficit.exponent < 1 for deficit in structure.deficits)
        problem = _core.Problem.repairing(structure.network.river, False, False)
        rugged = self.ranged.any() or concave or (structure.power_cost > 0).any()
        if problem.dimensions > (_MOST_SEARCHED if rugged else _MOST_SEARCHED / 10):
            return
        search = Search.checked(methods.registry()["lshade"], {}, seed=0, evaluations=None)
        found, interrupted = run_search(problem, search, 1, lambda done, total: None)
        if interrupted:
            raise KeyboardInterrupt
        start = Trajectory(**problem.trajectory(found.x))
        self.descender.descend(self.aim(limits, start, 0.0), start, 0.05, tolerance)

    def polish(self, limits: Limits) -> None:
        if (best := self.descender.best) is not None:
            self.descender.descend(self.aim(limits, best, 0.0), best, 0.02, self.tolerance)

    def nearest(self, start: Trajectory) -> None:
        """Breaks the limits as little as it can, then does its best within them so widened."""
        structure, descender = self.structure, self.descender
        point = start
        for reach in (None, 0.0)[: 1 + self.ranged.any()]:
            aim = self.aim(structure.limits, point, reach)
            heads = None if aim.head_price is None else np.full_like(aim.head_price, 10.0)
            aim = replace(
                aim,
                head_price=heads,
                firm_price=breach_prices(structure)["firm_power"],
                elastic=True,
            )
            point = descender.descend(aim, point, 1.0, self.tolerance) or point
        self.firm_price *= 1e2
        descender.best, limits = descender.best or point, structure.limits
        if descender.best.violations:
            limits = limits.widened(point)
        descender.descend(
            self.aim(limits, descender.best, 0.0), descender.best, 0.2, self.tolerance
        )

    def _usual_restarts(self) -> int:
        if self.structure.nonlinearity((1.0, 2.0, 3.0)) is None:
            return 0  # It is convex.
        network = self.structure.network
        size = network.periods * (len(network.reservoirs) + len(network.outlets))
        descents = 5 if self.ranged.any() else 1
        return min(_RESTART_WORK // (size * descents + 500), _MOST_RESTARTS)

    def run(self, restarts: int | None) -> None:
        limits, starts = self.structure.limits, self.starts()
        restarts = self._usual_restarts() if restarts is None else restarts
        first, share = next(starts)
        tolerance = max(self.tolerance, _TELLING) if restarts else self.tolerance
        if self.improve(limits, first, share, tolerance):
            for _ in range(restarts):
                self.improve(limits, *next(starts), tolerance)
            if restarts:
                self._try_a_search(limits, tolerance)
                self.polish(limits)
        if self.descender.best is None:
            self.nearest(self.descender.latest or first)


def optimise(
    structure: Structure, restarts: int | None, tolerance: float, deadline: float, report: Report
) -> Plan:
    search, stop = _LocalSearch(structure, tolerance, deadline, report), "converged"
    try:
        search.run(restarts)
    except OutOfTimeError:
        stop = "time_limit"
    except KeyboardInterrupt:
        stop = "interrupted"
    descender = search.descender
    point = descender.best or descender.latest
    if point is None:
        raise KeyboardInterrupt
    values = descender.water_values if stop == "converged" and not point.violations else None
    return Plan(point, "nlp", descender.steps, stop, values)
