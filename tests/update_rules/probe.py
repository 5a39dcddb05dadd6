"""Watching a method from outside, by the points that it asks to have scored.

Each check chooses settings that leave a few parts of an update rule at work, and works out what
they must give. A coordinate that was clipped to the box says nothing of the rule and is left out.
"""

import contextlib
import itertools
from collections import defaultdict

import numpy as np
import pytest

import forebay as fb
from forebay import _core
from forebay.solvers.methods import checked_parameters, registry

WIDTH = 20.0
CHECKS = defaultdict(list)
SABOTAGE = {}
"""By parameter, what is done to its value behind a check's back."""


def checks(*methods):
    """Marks a test as a check of these methods. It gets the method's name as `method`."""

    def mark(test):
        for method in methods:
            CHECKS[method].append(test)
        return pytest.mark.parametrize("method", methods)(test)

    return mark


def cost(points):
    return ((points - 1.0) ** 2).sum(axis=-1)


def flat(points):
    return np.zeros(len(points))


def ever(change):
    """A function whose every value differs from the one before by `change`."""
    count = itertools.count()
    return lambda points: np.array([change * next(count) for _ in points], dtype=float)


def scripted(*costs):
    """A function that gives each of `costs` for one batch. After that every point is worse."""
    script, rising = iter(costs), ever(1)

    def function(points):
        given = next(script, lambda points: 1e9 + rising(points))
        return np.array(given(points) if callable(given) else given, dtype=float)

    return function


class Batches(list):
    """The points of each call of the function. `front` is what the method ended with."""

    def progress(self, batch, budget):
        return sum(map(len, self[:batch])) / budget


def batches(method, evaluations, dimensions=6, function=cost, seed=3, **parameters):
    values = checked_parameters(registry()[method], parameters)
    for name in SABOTAGE.keys() & values.keys():
        with contextlib.suppress(fb.InputError):
            changed = {name: SABOTAGE[name](values[name])}
            values = checked_parameters(registry()[method], values | changed)
    seen, box = Batches(), [(-WIDTH / 2, WIDTH / 2)] * dimensions
    problem = _core.Problem.callable(lambda x: seen.append(x) or function(x), box)

    def finished(_, outcome):
        seen.front = np.array(outcome["front"])

    job = (problem, method, list(values.items()), seed, evaluations, None)
    _core.search([job], 1, finished, None)
    return seen


def ranked(points):
    return points[np.argsort(cost(points), kind="stable")]


def inside(points):
    return np.abs(points) < WIDTH / 2


def shares(point, start, goal):
    """How far along from `start` to `goal` each unclipped coordinate of `point` is."""
    usable = inside(point) & (goal != start)
    return (point - start)[usable] / (goal - start)[usable]


def along_line(point, start, goal):
    """How far along the straight line from `start` to `goal` the point is. NaN if it is off it."""
    along = shares(point, start, goal)
    return along[0] if len(along) > 2 and np.ptp(along) < 1e-6 else np.nan


def in_span(point, start, goal, reach):
    along = shares(point, start, goal)
    return ((along >= 0) & (along <= reach + 1e-9)).all()


def fills_span(point, start, goal, reach):
    """Whether the coordinates go from none to all of `reach` times the way to `goal`."""
    far = shares(point, start, goal).max(initial=0) > 0.8 * reach
    return far and in_span(point, start, goal, reach)


def regression(values, *causes, where=None):
    """The least-squares factor of each cause."""
    where = np.ones(values.shape, bool) if where is None else where
    columns = np.column_stack([np.broadcast_to(c, values.shape)[where] for c in causes])
    return np.linalg.lstsq(columns, values[where])[0]


def differences(points, others):
    """In how many coordinates each of `points` differs from each of `others`."""
    return (points[:, None] != others).sum(axis=2)
