"""A linear program that every feasible schedule satisfies, and that costs none of them too much.

Its optimum is a bound, and its infeasibility is a proof. For a linear system it is the system.
"""

import numpy as np

from forebay import _core
from forebay.model.network import Floats, Indices
from forebay.solvers.programs.program import Solution
from forebay.solvers.programs.structure import Deficit, Structure
from forebay.solvers.programs.water import Loss, Water

_SMALL = 20_000
"""Up to this many outlet-periods, more cuts are worth their time."""


def _chord(curve: _core.Curve, low: Floats, high: Floats) -> Floats:
    wide = high - low > 1e-9 * np.abs(high)
    return np.divide(
        curve.value(high) - curve.value(low), high - low, out=curve.slope(low), where=wide
    )


def _loss(structure: Structure) -> Loss:
    """Each area curve lies in a band about its chord."""
    reach = structure.reach
    slope, least, most = np.zeros((3, *reach.outflow_low.shape))
    for index, reservoir in enumerate(structure.network.reservoirs):
        if reservoir.evaporation is not None and reservoir.area_curve:
            low, high = reach.storage_low[index, :-1], reach.storage_high[index, :-1]
            tilt = _chord(reservoir.area_curve, low, high)
            sides = np.array(reservoir.area_curve.range(low, high, tilt)) * reservoir.evaporation
            slope[index], (least[index], most[index]) = (
                tilt * reservoir.evaporation,
                np.sort(sides, axis=0),
            )
    return Loss(slope, least, most)


class Relaxation:
    def __init__(self, structure: Structure) -> None:
        self.structure, reach = structure, structure.reach
        self.small = reach.release_high.size <= _SMALL
        box = (reach.storage_low, reach.storage_high)
        self.water = water = Water(structure, structure.limits, _loss(structure), box)
        water.add_power(0.0, structure.capacity[water.own_columns])
        self._levels: dict[int, tuple[Indices, Floats, Floats]] = {}
        for index in water.own_columns:
            if structure.fixed_head[index]:
                self._cap(
                    index, structure.proportional[1][index], np.zeros(structure.network.periods)
                )
            else:
                self._envelop(index)

    def _cap(self, index: int, per_release: Floats, constant: Floats) -> Indices:
        """Rows that hold an outlet's power under `per_release * release + constant`."""
        water = self.water
        rows = water.program.rows(-np.inf, constant, self.structure.capacity[index])
        water.program.put(rows, water.power[index])
        water.program.put(rows, water.releases[index], -per_release)
        return rows

    def _level(self, index: int, curve: _core.Curve) -> tuple[Indices, Floats, Floats]:
        """Columns for how far a reservoir's level is above its lowest, under lines that lie above
        the curve; and the lowest and highest levels."""
        if index not in self._levels:
            program, reach = self.water.program, self.structure.reach
            low, high = reach.storage_low[index], reach.storage_high[index]
            lowest, highest = curve.range(low, high, np.zeros_like(low))
            unit = max((highest - lowest).max(), 1e-3)
            rise = program.columns(0.0, highest - lowest, unit)
            shares = (0.1, 0.3, 0.5, 0.7, 0.9) if self.small else (0.8,)
            tangents = [
                curve.slope(low + share * (high - low)) for share in shares if curve.order > 1
            ]
            for tilt in (_chord(curve, low, high), *tangents):
                rows = program.rows(-np.inf, curve.range(low, high, tilt)[1] - lowest, unit)
                program.put(rows, rise)
                program.put(rows, self.water.storage[index], -tilt)
            self._levels[index] = rise, lowest, highest
        return self._levels[index]

    def _envelop(self, index: int) -> None:
        """McCormick's two planes over flow x head, less what the flow adds to the tailwater."""
        structure, water, network = self.structure, self.water, self.structure.network
        program, outlet = water.program, network.outlets[index]
        plant, curve = outlet.plant, network.reservoirs[outlet.reservoir].level_curve
        assert plant and plant.tailwater and curve
        rise, lowest, highest = self._level(outlet.reservoir, curve)
        bottom, top = (
            (level[:-1] + level[1:]) / 2 - plant.head_loss for level in (lowest, highest)
        )
        to_flow, most = network.flow_per_volume, structure.reach.release_high[index]
        flows = [
            side[outlet.reservoir] * to_flow
            for side in (structure.reach.outflow_low, structure.reach.outflow_high)
        ]

        # The tailwater is at least `base + climb * release`. Power is 0 at a negative head, which
        # the climb would undercut, so it is left out where that can happen.
        tilt = np.maximum(_chord(plant.tailwater, *flows), 0.0) * outlet.to_river
        tilt *= bottom - plant.tailwater.range(flows[0], flows[1], tilt)[0] > tilt * to_flow * most
        base, climb = plant.tailwater.range(flows[0], flows[1], tilt)[0], tilt * to_flow
        least_head, most_head = bottom - base, top - base
        productivity = structure.when_full.productivity[index]
        runs = most_head >= plant.min_head
        under_top = self._cap(index, productivity * most_head * runs, np.zeros_like(most))

        # Beyond the release that reaches capacity at the least head, more head adds nothing.
        weakest = productivity * (least_head - climb * most)
        enough = np.minimum(
            most, np.divide(plant.capacity, weakest, out=most.copy(), where=weakest > 0)
        )
        over_bottom = self._cap(
            index, productivity * np.maximum(least_head, 0.0), np.zeros_like(most)
        )
        for side in (rise[:-1], rise[1:]):
            program.put(over_bottom, side, -productivity * enough / 2)

        # Power needs the head up to min_head: the ramp to there lies above that step.
        climbs = runs & (plant.min_head > np.maximum(least_head, 0.0) + 1e-6)
        if climbs.any():
            per_rise = plant.capacity / np.where(climbs, plant.min_head - least_head, np.inf)
            rows = self._cap(index, np.zeros_like(most), np.where(climbs, 0.0, np.inf))
            for side in (rise[:-1], rise[1:]):
                program.put(rows, side, -per_rise / 2)

        if climb.any():
            unit = structure.release_unit[index] ** 2
            square = program.columns(np.zeros_like(most), np.inf, unit)
            for touch in np.linspace(0, 1, 7 if self.small else 3)[1:, None] * enough:
                rows = program.rows(-(touch**2), np.inf, unit)
                program.put(rows, square)
                program.put(rows, water.releases[index], -2 * touch)
            program.put(under_top, square, productivity * climb * runs)
            program.put(over_bottom, square, productivity * climb)

    def underestimate(self, deficit: Deficit, around: Floats | None, width: float) -> None:
        """Charges a deficit by tangents, dense within `width` of `around`, or by its chord."""
        top, exponent = deficit.target * deficit.per_unit, deficit.exponent
        if exponent <= 1:
            slope = np.where(top > 0, top, 1.0) ** (exponent - 1)
            self.water.add_shortfall(deficit, np.zeros((1, *top.shape)), slope)
            return
        touches = np.linspace(0, 1, 9)[:, None, None] * top
        if around is not None:
            near = around + np.array([-1, -0.5, -0.2, 0, 0.2, 0.5, 1])[:, None, None] * width * top
            touches = np.sort(np.vstack([touches, np.clip(near, 0, top)]), axis=0)
        slopes = exponent * touches ** (exponent - 1)
        # A tangent takes over where it crosses the one before.
        steeper, drop = np.diff(slopes, axis=0), (exponent - 1) * np.diff(touches**exponent, axis=0)
        crossing = np.divide(drop, steeper, out=touches[1:].copy(), where=steeper > 0)
        edges = np.vstack([touches[:1], np.clip(crossing, touches[:-1], touches[1:])])
        self.water.add_shortfall(deficit, edges, slopes)


def exact(structure: Structure, seconds: float = np.inf) -> tuple[Water, Solution | None]:
    """The optimum of a system that is linear, or is so but for squared deficits."""
    water = Relaxation(structure).water
    for deficit in structure.deficits:
        squared = deficit.exponent == 2
        pieces = water.add_shortfall(
            deficit, np.zeros((1, *deficit.target.shape)), float(not squared)
        )
        if squared:
            water.program.charge_squares(pieces, deficit.weight)
    return water, water.program.solve(seconds=seconds)


def least_cost(structure: Structure) -> float:
    """A cost that no feasible schedule is under. Infinite if no schedule is feasible."""
    curved = any(deficit.exponent > 1 for deficit in structure.deficits)
    arounds: list[Floats | None] = [None] * len(structure.deficits)
    best = -np.inf
    for width in (0.0, 1 / 8, 1 / 32, 1 / 256)[: 4 if curved else 1]:
        relaxation = Relaxation(structure)
        for deficit, around in zip(structure.deficits, arounds, strict=True):
            relaxation.underestimate(deficit, around, width)
        water = relaxation.water
        solution = water.program.solve()
        if solution is None:
            return np.inf
        best = max(best, solution.cost)
        delivered = (
            solution.values[water.releases],
            water.planned_power(solution),
        )
        arounds = [deficit.shortfall(*delivered) for deficit in structure.deficits]
        if not relaxation.small and width:
            break
    return best
