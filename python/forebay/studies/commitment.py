"""Solving an ensemble so that every member lets the same water go at each dam.

A full lake overflows, and that alone may differ between members. Which lakes overflow is not known
beforehand, so the program is solved again for each guess, until a guess agrees with its answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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

    def with_least_spill(self, schedule: Trajectory) -> Trajectory:
        """`schedule` with the least of the members' spills as that of all, and overflow on top."""
        sites = self.members[0].compiled.reservoirs
        spill = schedule.spill.reshape(len(self.members), len(sites), -1).copy()
        spill[..., : self.commit] = spill[..., : self.commit].min(axis=0)
        spill[:, [not site.stores for site in sites]] = 0.0
        return Trajectory(**self.river(None).simulate(schedule.releases, spill, 2.0))

    def next_guess(self, schedule: Trajectory, guess: Flags) -> Flags:
        """A lake that ends full may overflow, unless it only got there by spilling less."""
        spill, is_full, rounding = self._at_lakes(schedule)
        decided = np.where(guess, -np.inf, spill).max(axis=0)
        return np.asarray(is_full & (spill >= decided - rounding))


def _rank(found: Found) -> tuple[float, float]:
    return sum(abs(excess) for *_, excess in found.trajectory.violations), found.trajectory.cost


def solve_ensemble(
    ensemble: Ensemble, time_limit: float | None, threads: int, report: Report
) -> Found:
    started, steps = perf_counter(), 0

    def solve(guess: Flags | None) -> Found:
        nonlocal steps
        left = time_limit and max(time_limit - (perf_counter() - started), 1e-6)
        found = default.optimise(
            ensemble.river(guess), time_limit=left, threads=threads, report=report
        )
        steps += found.steps
        # Judged without the guess, which holds some lakes full.
        judged = ensemble.river(None).simulate(
            found.trajectory.releases, found.trajectory.spill, 2.0
        )
        return replace(found, trajectory=Trajectory(**judged))

    # With spill free, no plan is better. Mostly it keeps the commitment as it is.
    found = solve(None)
    if ensemble.is_kept(found.trajectory):
        return found
    best = replace(found, trajectory=ensemble.with_least_spill(found.trajectory), stop="stalled")
    guess, tried = ensemble._at_lakes(best.trajectory)[1], set[bytes]()
    while guess.tobytes() not in tried and len(tried) < _MOST_GUESSES:
        if found.stop in ("interrupted", "time_limit"):
            break
        tried.add(guess.tobytes())
        found = solve(guess)
        if ensemble.is_kept(found.trajectory):
            best = min(found, best, key=_rank)
        guess = ensemble.next_guess(found.trajectory, guess)
    stop = found.stop if found.stop in ("interrupted", "time_limit", "stalled") else "converged"
    return replace(best, steps=steps, stop=stop)
