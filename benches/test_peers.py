"""Population methods beside other libraries', on one thread."""

import time
from functools import partial

import numpy as np
import pytest

import forebay as fb
import peers
from examples import BEST_KNOWN, loss
from forebay import _core
from forebay.studies.fronts import hypervolume

BUDGET = 50_000
PEERS = {
    "pygmo pso": ("pso", partial(peers.pygmo, "pso"), "numba, one Python call an evaluation"),
    "pygmo de": ("de", partial(peers.pygmo, "de"), "numba, one Python call an evaluation"),
    "pygmo sga": ("ga", partial(peers.pygmo, "sga"), "numba, one Python call an evaluation"),
    "fcmaes de": ("de", peers.fcmaes, "numba, one Python call an evaluation"),
    "fcmaes-core de": ("de", peers.fcmaes_core, "Rust, no Python"),
    "SciPy de": ("de", peers.scipy, "numpy, one Python call a generation"),
    "pymoo ga": ("ga", peers.pymoo, "numpy, one Python call a generation"),
}


def each(seconds, evaluations, _=None):
    return seconds / evaluations


def test_the_peers_minimise_what_forebay_does():
    points = np.random.default_rng(1).uniform(0.01, 4, (5, peers.LOW.size))
    ours = -fb.evaluate(peers.SYSTEM, points, penalty=peers.WEIGHT).penalized
    assert peers.batch_cost(points) == pytest.approx(ours)
    assert list(map(peers.compiled_cost(), points)) == pytest.approx(ours)


@pytest.mark.parametrize("name", PEERS)
def test_time_per_evaluation(race, record, name):
    method, peer, objective = PEERS[name]
    settings = {"population": peers.POPULATION, "penalty": peers.WEIGHT, "threads": 1, "seed": 1}
    times = race(
        15 if name.startswith(("pygmo", "fcmaes-core")) else 3,
        peer=lambda: each(*peer(BUDGET, 1)),
        ours=lambda: (
            fb.solve(peers.SYSTEM, method, evaluations=BUDGET, **settings).seconds / BUDGET
        ),
    )
    row = {"peer_ns": 1e9 * times["peer"], "forebay": method, "forebay_ns": 1e9 * times["ours"]}
    record(
        "Time per evaluation: four-reservoir, penalty",
        peer=name,
        its_objective=objective,
        **row,
        ratio=times["peer"] / times["ours"],
    )


@pytest.mark.parametrize("method", ["pso", "de"])
def test_rastrigin(race, record, method):
    problem = pytest.importorskip("pygmo").rastrigin(30)
    settings = {"population": peers.POPULATION, "threads": 1, "seed": 1}
    times = race(
        9,
        peer=lambda: each(*peers.pygmo(method, BUDGET, 1, problem)),
        ours=lambda: (
            fb.minimize("rastrigin", method, evaluations=BUDGET, **settings).seconds / BUDGET
        ),
    )
    row = {
        "pygmo_ns": 1e9 * times["peer"],
        "forebay_ns": 1e9 * times["ours"],
        "ratio": times["peer"] / times["ours"],
    }
    record(
        "Time per evaluation: Rastrigin, 30 dimensions, no Python on either side",
        method=method,
        **row,
    )


def ours(method, evaluations, seed):
    started = time.perf_counter()
    result = fb.solve(peers.SYSTEM, method, evaluations=evaluations, seed=seed, threads=1)
    return time.perf_counter() - started, result.evaluations, result.releases.to_numpy().T


@pytest.mark.parametrize("name", ["forebay auto", "forebay lshade", "forebay de", *PEERS])
def test_time_to_a_feasible_schedule_near_the_optimum(benchmark, record, name):
    run = PEERS[name][1] if name in PEERS else partial(ours, name.split()[1])

    def double_the_budget():
        for budget in 2000 * 2 ** np.arange(8):
            seconds, spent, releases = run(int(budget), 1)
            result = fb.simulate(peers.SYSTEM, releases)
            if result.feasible and loss(result, BEST_KNOWN["four-reservoir"]) < 1e-3:
                return seconds, spent, "yes"
        return (
            seconds,
            spent,
            f"no: {result.objective:.2f}, a limit broken by "
            f"{max((v.amount for v in result.violations), default=0):.2g}",
        )

    run(2000, 1)
    seconds, spent, reached = benchmark.pedantic(double_the_budget, rounds=1)
    record(
        "Time to a feasible schedule within 0.1%: four-reservoir",
        solver=name,
        reached=reached,
        evaluations=spent,
        seconds=seconds,
    )


def test_nsga2_on_zdt1(benchmark, record):
    nsga2 = pytest.importorskip("pymoo.algorithms.moo.nsga2")
    from pymoo.indicators.hv import HV
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem, budget, reference = get_problem("zdt1"), 25_000, np.array([1.1, 1.1])

    def our_front(seed):
        outcomes, job = (
            [],
            (
                _core.Problem.callable(problem.evaluate, [(0, 1)] * 30),
                "nsga2",
                [],
                seed,
                budget,
                None,
            ),
        )
        _core.search([job], 1, lambda _, outcome: outcomes.append(outcome), None)
        return problem.evaluate(np.array(outcomes[0]["front"]))

    fronts = benchmark.pedantic(lambda: [our_front(seed) for seed in range(5)], rounds=1)
    volume = np.mean([HV(reference)(front) for front in fronts])
    theirs = np.mean(
        [
            HV(reference)(minimize(problem, nsga2.NSGA2(100), ("n_eval", budget), seed=seed).F)
            for seed in range(5)
        ]
    )
    record(
        "NSGA-II on ZDT1: hypervolume, mean of 5 runs of 25,000",
        forebay=f"{volume:.4f}",
        pymoo=f"{theirs:.4f}",
        share=f"{volume / theirs:.2%}",
    )
    assert hypervolume(fronts[0], reference) == pytest.approx(HV(reference)(fronts[0]))
    assert volume > 0.99 * theirs
