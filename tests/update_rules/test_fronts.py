"""The update rules of the methods for several objectives."""

import numpy as np
from pytest import approx

from probe import (
    WIDTH,
    along_line,
    batches,
    checks,
    cost,
    differences,
    ever,
    inside,
    ranked,
    regression,
    scripted,
)


def opposed(points):
    """No point dominates another."""
    return np.column_stack([points[:, 0], -points[:, 0]])


def twice(function):
    return lambda points: np.repeat(function(points)[:, None], 2, axis=1)


@checks("nsga2")
def test_nsga2_crosses_the_winners_of_tournaments(method):
    settings = {"population": 600, "crossover": 0.6, "mutations": 0, "crossover_index": 9}
    parents, children = batches(method, 1200, 40, twice(ever(1)), **settings)
    own = differences(children, parents).argmin(axis=1)
    assert own.mean() == approx(600 / 3, rel=0.1)
    changed = (children != parents[own]).reshape(300, 2, 40)[:, 0]
    assert changed.any(axis=1).mean() == approx(0.6, abs=0.08)
    assert changed[changed.any(axis=1)].mean() == approx(0.5, abs=0.03)
    spread = np.diff(children.reshape(300, 2, 40), axis=1) / np.diff(
        parents[own].reshape(300, 2, 40) + np.array([[0], [1e-12]]), axis=1
    )
    assert np.median(np.abs(np.log(np.abs(spread[:, 0][changed])))) == approx(
        np.log(2) / 10, rel=0.1
    )


@checks("nsga2")
def test_nsga2_mutates_polynomially(method):
    settings = {"population": 300, "crossover": 0, "mutations": 4, "mutation_index": 49}
    parents, children = batches(method, 600, 40, opposed, **settings)
    steps = np.abs(children - parents[differences(children, parents).argmin(axis=1)])
    assert (steps > 0).sum(axis=1).mean() == approx(4, rel=0.1)
    assert np.median(steps[steps > 0]) == approx(WIDTH * (1 - 0.5 ** (1 / 50)), rel=0.12)


@checks("nsga2")
def test_nsga2_keeps_the_undominated_and_of_those_the_least_crowded(method):
    seen = batches(method, 40, 2, opposed, population=20, mutations=2, mutation_index=200)
    values = np.sort(np.vstack(seen)[:, 0])
    crowding = np.r_[np.inf, values[2:] - values[:-2], np.inf]
    assert set(seen.front[:, 0]) == set(values[np.argsort(-crowding)[:20]])
    seen = batches(method, 200, 6, twice(cost), population=20)
    assert (seen.front == ranked(np.vstack(seen))[0]).all()


@checks("mopso")
def test_a_mopso_particle_keeps_its_speed_and_follows_a_leader_and_its_own_best(method):
    settings = {"population": 50, "inertia": 0.3, "mutation": 0.01}
    # Every particle gains, and another one leads.
    a, b, c = batches(
        method, 150, 30, twice(scripted(np.arange(50), -1.0 - np.arange(50))), **settings
    )
    fits = np.array(
        [
            regression(c[k] - b[k], b[k] - a[k], b[-1] - b[k], where=inside(c[k]))
            for k in range(1, 49)
        ]
    )
    assert fits[:, 0] == approx(np.full(48, 0.3))
    assert (fits[:, 1].min(), fits[:, 1].max()) == approx((0, 1), abs=0.1)
    # None gains. All three pulls are then on one line, and only its own best draws a particle back.
    a, b, c = batches(method, 150, 30, twice(ever(1)), **settings)
    assert min(along_line(c[k], b[k], a[0]) for k in range(1, 50)) < 0


@checks("mopso")
def test_mopso_mutates_one_coordinate_less_and_less(method):
    a, b = batches(method, 4000, 8, twice(ever(1)), population=1000, mutation=2)[:2]
    along = (b - a)[1:] / (a[0] - a[1:])
    strays = np.abs(along - np.median(along, axis=1, keepdims=True)) * np.abs(a[0] - a[1:])
    chance = 0.75 ** (5 / 2)
    assert np.bincount((strays > 1e-9).sum(axis=1)) / 999 == approx([1 - chance, chance], abs=0.05)
    assert strays.max() == approx(chance * WIDTH / 2, rel=0.03)


@checks("mopso")
def test_mopso_favours_the_sparse_cells_of_its_grid(method):
    values = np.r_[0, 0.3, np.linspace(0.9, 1, 18)]
    objectives = np.vstack([np.column_stack([values, -values]), np.full((980, 2), 5)])
    settings = {"population": 1000, "divisions": 4, "mutation": 0.01}
    a, b = batches(method, 2000, 6, scripted(objectives, objectives + 9), archive=20, **settings)
    leaders = np.ptp((b - a)[20:, None] / (a[:20] - a[20:, None]), axis=2).argmin(axis=1)
    assert np.bincount(leaders.clip(max=2)) / 980 == approx(np.array([18, 18, 1]) / 37, abs=0.035)
    seen = batches(method, 1000, 6, scripted(objectives), archive=6, **settings)
    assert len(seen.front) == 6
    assert (seen.front[:2] == seen[0][:2]).all()
