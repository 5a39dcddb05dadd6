"""Solving an ensemble so that every member lets the same water go at each dam.

A full lake overflows, and that alone may differ between members. Which lakes overflow is not known
beforehand, so the program is solved again for each guess, until a guess agrees with its answer or
gains no more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

import numpy as np

from forebay import _core
from forebay.arrays import Flags, Floats
from forebay.model.system import System
from forebay.progress import Report
from forebay.results.trajectory import Trajectory
from forebay.solvers import default
from forebay.solvers.found import Found

_MOST_GUESSES = 12
_LEAST_GAIN = 1e-5
_LEAST_CHANCE = 1e-5
"""Even a member that cannot happen is operated sensibly."""


@dataclass(frozen=True)
class Ensemble:
    members: Sequence[System]
    probabilities: Floats
    commit: int
    tail: float
    """The share of the probability that counts, the worst members'."""

    def river(self, overflowing: Flags | None) -> _core.River:
        chances = np.maximum(self.probabilities * len(self.members), _LEAST_CHANCE)
        return _core.River.ensemble(
            [member.compiled.river for member in self.members],
            chances.tolist(),
            self.commit,
            self.tail * len(self.members),
            None if overflowing is None else overflowing.ravel().tolist(),
        )

    @cached_property
    def free_river(self) -> _core.River:
        return self.river(None)

    def _at_lakes(self, schedule: Trajectory) -> tuple[Floats, Flags, Floats]:
        """By member, site and committed period: a lake's spill, whether it ends full, and the
        rounding in both."""
        sites = self.members[0].compiled.reservoirs
        shape, commit = (len(self.members), len(sites), -1), self.commit
        tolerances = [member.compiled.storage_tolerances for member in self.members]
        rounding = np.expand_dims(tolerances, -1)
        is_lake = np.c_[[site.stores and site.spillway for site in sites]]
        capacity = np.array([site.storage.max[:commit] for site in sites])
        is_full = schedule.storage.reshape(shape)[..., 1 : commit + 1] >= capacity - 10 * rounding
        return (
            np.where(is_lake, schedule.spill.reshape(shape)[..., :commit], 0.0),
            is_full & is_lake,
            rounding,
        )

    def is_kept(self, schedule: Trajectory) -> bool:
        """Whether only full lakes spill more than the member that spills least."""
        spill, is_full, rounding = self._at_lakes(schedule)
        return bool((is_full | (spill <= spill.min(axis=0) + rounding)).all())

    def _with_spill(self, schedule: Trajectory, shared: Floats) -> Trajectory:
        """`schedule` with this spill in all members, and overflow on top. Less may then reach a
        junction than its outlets took, so there all of it is spilled."""
        network, count = self.members[0].compiled, len(self.members)
        sites = network.reservoirs
        spill = schedule.spill.reshape(count, len(sites), -1).copy()
        spill[..., : self.commit] = shared
        spill[:, [not site.stores for site in sites]] = 0.0
        can_spill = [sites[outlet.reservoir].spillway for outlet in network.outlets]
        releases = schedule.releases.reshape(count, len(network.outlets), network.periods).copy()
        releases[:, np.logical_and(network.river.outlets_that_flow_on(), can_spill)] = 0.0
        return Trajectory(**self.free_river.simulate(releases, spill, 2.0))

    def with_shared_spill(self, schedule: Trajectory) -> Trajectory:
        """`schedule` with as little shared spill as keeps the limits in the committed periods.

        It is mostly the dry members that spill for a least flow below. So the least spill is tried
        first, and then the greatest of ever more members, from the driest on."""
        spill, is_full, _ = self._at_lakes(schedule)
        water = [
            sum(site.inflow[: self.commit].sum() for site in member.compiled.reservoirs)
            for member in self.members
        ]
        deliberate = np.where(is_full, spill.min(axis=0), spill)[np.argsort(water)]
        counts = [2**k for k in range(len(water).bit_length() + 1)]
        options = [spill.min(axis=0), *(deliberate[:count].max(axis=0) for count in counts)]
        return min(
            (self._with_spill(schedule, shared) for shared in options),
            key=lambda own: sum(abs(excess) for _, t, excess in own.violations if t < self.commit),
        )

    def next_guess(self, schedule: Trajectory, guess: Flags) -> Flags:
        """A lake that has filled may overflow. One that was held full but did not is let go."""
        spill, is_full, rounding = self._at_lakes(schedule)
        decided = np.where(guess, -np.inf, spill).max(axis=0)
        return np.asarray(is_full & (~guess | (spill > decided + rounding)))


def _rank(found: Found) -> tuple[float, float]:
    return sum(abs(excess) for *_, excess in found.trajectory.violations), found.trajectory.cost


def solve_ensemble(
    ensemble: Ensemble, time_limit: float | None, threads: int, report: Report
) -> Found:
    started, steps = perf_counter(), 0

    def solve(guess: Flags | None) -> Found:
        nonlocal steps
        left = time_limit and max(time_limit - (perf_counter() - started), 1e-6)
        river = ensemble.free_river if guess is None else ensemble.river(guess)
        found = default.optimise(river, time_limit=left, threads=threads, report=report)
        steps += found.steps
        # Judged without the guess, which holds some lakes full.
        judged = ensemble.free_river.simulate(
            found.trajectory.releases, found.trajectory.spill, 2.0
        )
        return replace(found, trajectory=Trajectory(**judged))

    # With spill free, no plan is better. Mostly it keeps the commitment as it is.
    found = solve(None)
    if ensemble.is_kept(found.trajectory):
        return found
    best = replace(found, trajectory=ensemble.with_shared_spill(found.trajectory), stop="stalled")
    guess, tried = ensemble._at_lakes(best.trajectory)[1], set[bytes]()
    while guess.tobytes() not in tried and len(tried) < _MOST_GUESSES:
        if found.stop in ("interrupted", "time_limit"):
            break
        tried.add(guess.tobytes())
        found = solve(guess)
        if ensemble.is_kept(found.trajectory):
            before, best = best, min(found, best, key=_rank)
            gain = before.trajectory.cost - best.trajectory.cost
            is_settled = before.stop != "stalled" and not before.trajectory.violations
            if is_settled and gain <= _LEAST_GAIN * abs(best.trajectory.cost):
                break
        guess = ensemble.next_guess(found.trajectory, guess)
    stop = "stalled" if best.stop == found.stop == "stalled" else "converged"
    if found.stop in ("interrupted", "time_limit"):
        stop = found.stop
    return replace(best, steps=steps, stop=stop)
