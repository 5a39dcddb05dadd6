"""The default solver beside IPOPT, and the rules beside the default solver."""

import resource
import time

import numpy as np
import pytest

import forebay as fb
import ipopt
from examples import BEST_KNOWN, case, loss, random_cascade


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_auto_beside_ipopt(race, record, name):
    system, results = case(name), {}

    def ours():
        results["ours"] = fb.solve(system)
        # Before IPOPT runs, which takes more.
        results.setdefault("megabytes", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

    def theirs():
        seconds, results["ipopt"] = ipopt.solve(system)
        return seconds

    fb.solve("karun4")
    times, started = (
        race(1 if name == "brazil-1032" else 3, ours=ours, ipopt=theirs),
        time.perf_counter(),
    )
    result = results["ours"]
    gap = result.gap
    record(
        "The default solver beside IPOPT",
        case=name,
        method=result.method,
        objective=f"{result.objective:.8g}",
        IPOPT=f"{results['ipopt'].objective:.8g}",
        seconds=times["ours"],
        IPOPT_seconds=times["ipopt"],
        gap=f"{gap:.2%}",
        bound_seconds=f"{time.perf_counter() - started:.2f}",
        peak_MB=results["megabytes"] if name == "brazil-1032" else "",
    )
    assert result.feasible
    assert loss(result, BEST_KNOWN[name]) < 1e-4


def test_random_networks_against_ipopt(benchmark, record):
    systems = [
        fb.System(random_cascade(seed, 3 + seed % 8, 12 * (1 + seed % 5))) for seed in range(30)
    ]
    results = benchmark.pedantic(lambda: [fb.solve(system) for system in systems], rounds=1)
    losses = [loss(result, ipopt.solve(result.system)[1].objective) for result in results]
    record(
        "Random hydropower networks: loss against IPOPT",
        networks=len(losses),
        worst=f"{max(losses):.1e}",
        best=f"{min(losses):.1e}",
    )
    assert all(result.feasible for result in results)
    assert max(losses) < 1e-4


def test_time_against_the_horizon(race, record):
    whole, horizons = case("brazil-1032"), [60, 120, 240, 480, 960]
    systems = {str(periods): whole.replace({"time.periods": periods}) for periods in horizons}
    times = race(
        1,
        **{
            name: lambda system=system: fb.solve(system, restarts=0)
            for name, system in systems.items()
        },
    )
    exponent = np.polyfit(np.log(horizons), np.log(list(times.values())), 1)[0]
    record("The default solver on 28 plants: seconds by months", **times, exponent=float(exponent))


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("dez-supply", {"family": "hedging", "cycle": 12, "train": 240}),
        ("brazil-1032", {"family": "rule-curve", "train": 516}),
    ],
)
def test_rules(benchmark, record, name, keywords):
    fit = benchmark.pedantic(fb.fit_rule, (case(name),), keywords | {"seed": 1}, rounds=1)
    scores = {
        policy: f"{getattr(fit.test, policy):,.4f}".removesuffix(".0000")
        for policy in ("rule", "standard", "foresight")
    }
    record(
        "Rules on the test part",
        case=name,
        family=fit.rule.family,
        **scores,
        fitting_seconds=fit.seconds,
    )
    assert (fit.test.rule < fit.test.standard) == (fit.system.sense == "minimize")
