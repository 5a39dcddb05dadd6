"""The peers, each with the fastest objective that its users could write.

All minimise the penalised cost of the four-reservoir case with a population of 100. Each function
takes a budget and a seed, and returns the seconds, the evaluations made and the best releases.
"""

import os
import subprocess
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import forebay as fb

POPULATION, WEIGHT = 100, 60.0
SYSTEM = fb.load("four-reservoir")
_KEYS = list(SYSTEM.to_dict()["reservoirs"].values())
_SHAPE = (len(_KEYS), SYSTEM.periods)


def _table(read):
    return np.array([np.broadcast_to(read(keys), SYSTEM.periods) for keys in _KEYS], dtype=float)


INFLOW = _table(lambda keys: keys.get("inflow", 0))
LEAST, MOST, START, END = (
    _table(lambda keys, k=k: keys["storage"][k]) for k in ("min", "max", "initial", "final")
)
LOW, HIGH, BENEFIT = (
    _table(lambda keys, k=k: keys["outlets"]["turbine"][k]) for k in ("min", "max", "benefit")
)
FEEDS = np.array(
    [[float(keys.get("downstream") == name) for keys in _KEYS] for name in SYSTEM.reservoirs]
)


def batch_cost(points):
    """Takes a point in each row."""
    releases = points.reshape(-1, *_SHAPE)
    storage = START + np.cumsum(INFLOW + FEEDS @ releases - releases, axis=2)
    outside = storage - np.clip(storage, LEAST, MOST)
    breaches = (outside**2).sum(axis=(1, 2)) + ((storage - END)[:, :, -1] ** 2).sum(axis=1)
    return WEIGHT * breaches - points @ BENEFIT.ravel()


@cache
def compiled_cost():
    count, periods = _SHAPE

    @pytest.importorskip("numba").njit(fastmath=True)
    def cost(x):
        total = 0.0
        for r in range(count):
            storage = START[r, 0]
            for t in range(periods):
                storage += INFLOW[r, t] - x[r * periods + t]
                for above in range(r):
                    storage += FEEDS[r, above] * x[above * periods + t]
                total += WEIGHT * max(LEAST[r, t] - storage, storage - MOST[r, t], 0.0) ** 2
                total -= BENEFIT[r, t] * x[r * periods + t]
            total += WEIGHT * (storage - END[r, 0]) ** 2
        return total

    cost(LOW.ravel())
    return cost


def pygmo(name, evaluations, seed, problem=None):
    pg, cost = pytest.importorskip("pygmo"), compiled_cost()

    class Reservoirs:
        def fitness(self, x):
            return (cost(x),)

        def get_bounds(self):
            return LOW.ravel(), HIGH.ravel()

    generations = evaluations // POPULATION
    options = {"ftol": 0, "xtol": 0} if name in ("de", "sade") else {}
    algorithm = pg.algorithm(getattr(pg, name)(generations, seed=seed, **options))
    population = pg.population(problem or Reservoirs(), POPULATION, seed=seed)
    started = time.perf_counter()
    population = algorithm.evolve(population)
    return (
        time.perf_counter() - started,
        population.problem.get_fevals() - POPULATION,
        population.champion_x,
    )


def fcmaes(evaluations, seed):
    decpp, cost = pytest.importorskip("fcmaes.decpp"), compiled_cost()
    bounds = pytest.importorskip("scipy.optimize").Bounds(LOW.ravel(), HIGH.ravel())
    started, random = time.perf_counter(), np.random.default_rng(seed)
    found = decpp.minimize(
        cost, bounds=bounds, popsize=POPULATION, max_evaluations=evaluations, rg=random
    )
    return time.perf_counter() - started, found.nfev, found.x


def fcmaes_core(evaluations, seed):
    """The Rust crate, built for this very processor, with the objective in Rust too."""
    below = [next(iter(np.flatnonzero(column)), len(FEEDS)) for column in FEEDS.T]
    tables = np.ravel([INFLOW, LEAST, MOST, START, END, LOW, HIGH, BENEFIT])
    printed = subprocess.run(
        ["cargo", "run", "--release", "--quiet", "--locked"],
        cwd=Path(__file__).parent / "fcmaes",
        env=os.environ | {"RUSTFLAGS": "-C target-cpu=native"},
        input=" ".join(map(str, [evaluations, seed, POPULATION, WEIGHT, *below, *tables])),
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    seconds, spent, cost, *point = map(float, printed.split())
    assert batch_cost(np.array([point])) == pytest.approx(cost)
    return seconds, int(spent), np.array(point)


def scipy(evaluations, seed):
    evolve, random = (
        pytest.importorskip("scipy.optimize").differential_evolution,
        np.random.default_rng(seed),
    )
    first = random.uniform(LOW.ravel(), HIGH.ravel(), (POPULATION, LOW.size))
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "seed": seed}
    started = time.perf_counter()
    found = evolve(
        lambda x: batch_cost(x.T),
        np.c_[LOW.ravel(), HIGH.ravel()],
        init=first,
        maxiter=evaluations // POPULATION,
        **options,
    )
    return time.perf_counter() - started, (found.nit + 1) * POPULATION, found.x


def pymoo(evaluations, seed):
    ga = pytest.importorskip("pymoo.algorithms.soo.nonconvex.ga")
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Reservoirs(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = batch_cost(x)

    problem = Reservoirs(n_var=LOW.size, n_obj=1, xl=LOW.ravel(), xu=HIGH.ravel())
    started = time.perf_counter()
    found = minimize(
        problem, ga.GA(POPULATION, eliminate_duplicates=False), ("n_eval", evaluations), seed=seed
    )
    return time.perf_counter() - started, found.algorithm.evaluator.n_eval, found.X
