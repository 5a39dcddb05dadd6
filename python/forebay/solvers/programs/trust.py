"""The trust region: how far a step may go, and how that follows the steps taken."""

import numpy as np

from forebay.model.network import Floats
from forebay.solvers.programs.linearisation import Aim, Region
from forebay.solvers.programs.structure import Structure
from forebay.solvers.trajectory import Trajectory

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


class Trust:
    def __init__(self, structure: Structure, aim: Aim, point: Trajectory, share: float) -> None:
        self.structure, self.aim = structure, aim
        outlets = structure.network.outlets
        # Storage steers everything but the split between the river and the diversions.
        bends = any(o.plant and o.plant.tailwater and o.plant.tailwater.order for o in outlets)
        diverts = np.array([bends and not outlet.to_river for outlet in outlets], dtype=bool)
        self.storage = _Shares(structure.span, point.storage.shape, share)
        spans = structure.reach.release_high * diverts[:, None]
        self.releases = _Shares(spans, point.releases.shape, share)
        self.widths = [np.full(d.target.shape, min(share, 0.5)) for d in structure.deficits]
        self.curved = [
            k for k, d in enumerate(structure.deficits) if d.exponent > 1 and not aim.elastic
        ]

    @property
    def region(self) -> Region:
        return Region(self.storage.radius, self.releases.radius, self.widths)

    @property
    def is_open(self) -> bool:
        return bool(self.storage.shares.min() >= 1)

    @property
    def is_shut(self) -> bool:
        return bool(self.storage.shares.max() <= _SMALLEST_SHARE)

    def open(self) -> None:
        self.storage.shares[:] = self.releases.shares[:] = 1.0

    def resolves(self, tolerance: float) -> bool:
        """Whether the curved deficits are followed closely enough to trust a small promise."""
        return all(np.mean(self.widths[k] ** 2) < 10 * tolerance for k in self.curved)

    def follow(self, point: Trajectory, trial: Trajectory, taken: bool) -> None:
        structure = self.structure
        for k in self.curved:
            deficit = structure.deficits[k]
            before, after = (
                deficit.shortfall(p.releases, self.aim.power(structure, p)) for p in (point, trial)
            )
            top = np.maximum(deficit.target * deficit.per_unit, 1e-300)
            self.widths[k] = np.clip(2 * np.abs(after - before) / top, self.widths[k] / 4, 0.5)
        if taken:
            self.storage.follow(trial.storage - point.storage)
            self.releases.follow(trial.releases - point.releases)

    def narrow(self, point: Trajectory, trial: Trajectory, factor: float) -> None:
        self.storage.narrow(trial.storage - point.storage, factor)
        self.releases.narrow(trial.releases - point.releases, factor)
