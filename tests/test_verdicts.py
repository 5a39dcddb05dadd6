"""Statuses and bounds must be true, however uneven a system's numbers are."""

import os
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import forebay as fb
import variations
from examples import ROOT, dam, pond, random_network
from real_rivers import random_real_river

SEEDS = int(os.environ.get("FOREBAY_RANDOM_SEEDS", 36))
"""Each gives three systems."""
HARD_SEEDS = [
    614,  # A peak flow that is a tiny number in its unit, beside huge volumes.
    1134,  # A plant with ramps, whose power is at times unwanted.
    1627,  # A limit on total power, in other units.
    3291,  # A plant without a max beside a sea, whose power is at times unwanted.
]


def size_of(result):
    """That of the objective's parts, or of a small change in them if they are all 0."""
    network = result.system.compiled
    parts = zip(network.terms, result.terms, strict=True)
    return sum(abs(term.weight * value) for term, value in parts) + 1e6 * network.negligible_cost


def inflows_of(system):
    network = system.compiled
    return np.array([site.local_inflow / network.volume_per_flow for site in network.reservoirs])


def water_per_period(result):
    system = result.system
    flows = np.r_[inflows_of(system).ravel(), result._releases.ravel()]
    return np.abs(flows).max() * system.compiled.volume_per_flow.max()


def solved(document):
    """The default solver's schedule on a fresh System, whose bound a search checks too."""
    system = fb.System(document)
    best = fb.solve(system, threads=1)
    searched = fb.solve(system, "lshade", evaluations=4000, seed=1, threads=1)
    assert best.feasible or not searched.feasible
    results = [best, searched]
    if best.method != "nlp":
        results.append(local := fb.solve(system, "nlp", threads=1))
        assert local.feasible == best.feasible
        # Rounding in the weightiest term can outweigh all of a light one.
        dust = 1e-8 * max(abs(term.weight) for term in system.compiled.terms)
        difference = abs(local.objective - best.objective)
        assert not best.feasible or difference <= 1e-5 * size_of(best) + dust
    fresh = fb.System(document)
    judged = [fb.simulate(fresh, result._releases, result._spill) for result in results]
    # Spill that is under 0 by a hair must not make water that the bound knows nothing of.
    spill = best._spill
    hair = 1e-9 * np.abs(inflows_of(system)).mean(axis=1, keepdims=True)
    judged.append(fb.simulate(fresh, best._releases, np.where(spill, spill, -hair)))
    assert judged[-1].objective == judged[0].objective
    for result in filter(lambda result: result.feasible, judged):
        ordinary = result._trajectory.storage[[name != "Sea" for name in system.reservoirs]]
        assert ordinary.min() >= -1e-4 * max(ordinary.max(), water_per_period(result))
        # The bound as it was worked out, or else that of the limits widened by their tolerances.
        assert (
            result.objective <= -result._least_cost + 1e-6 * size_of(result)
            or result.objective <= result.bound
        )
        assert result.bound is not None
    return SimpleNamespace(
        **{key: getattr(judged[0], key) for key in ("feasible", "status", "objective")},
        method=best.method,
        size=size_of(best),
    )


def drawn(seed):
    """A system, the same in other units, and that with looser limits."""
    random = np.random.default_rng([seed, 1])
    make = random_real_river if seed % 4 > 1 else random_network
    document = make(seed, linear=seed % 3 == 0)
    if seed % 2:
        document = variations.with_uneven_weights(document, random)
    if seed % 5 == 0:
        document = variations.with_thirsty_lakes(document, random)
    if seed % 7 == 1:
        document = variations.with_a_sea(document, random)
    if seed % 7 == 2:
        document = variations.with_open_pumps(document)
    if seed % 11 == 3:
        document = variations.with_a_tiny_objective(document)
    if seed % 11 == 4:
        document = variations.with_heads_on_the_edge(document)
    converted = variations.in_other_units(document, random)
    return document, converted, variations.loosened(converted, random)


@pytest.mark.parametrize("seed", sorted({*range(SEEDS), *HARD_SEEDS}))
def test_a_verdict_is_true_and_survives_other_units_and_looser_limits(seed):
    document, converted, loosened = drawn(seed)
    first = solved(document)
    second, looser = solved(converted), solved(loosened)

    assert second.feasible == first.feasible <= looser.feasible
    assert second.status == first.status or first.method == "nlp"
    if first.status == "optimal" and first.method != "nlp":
        assert second.objective == approx(first.objective, rel=1e-6, abs=1e-6 * first.size)
    if looser.feasible and looser.method != "nlp":
        assert looser.status == "optimal"


def fault(name):
    return fb.load(ROOT / "tests" / "faults" / f"{name}.toml")


@pytest.mark.parametrize("method", ["auto", "nlp"])
@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("uneven-terms", 432.38093),
        ("uneven-terms-linear", 432.38093),
        ("huge-capacity", 470.17333),
        ("huge-storage", 0.350594),
    ],
)
def test_numbers_of_uneven_size_do_not_hide_the_optimum(name, optimum, method):
    result = fb.solve(fault(name), method)
    assert (result.status, result.objective) == ("optimal", approx(optimum, rel=1e-6))


def test_a_poor_schedule_of_a_feasible_system_is_no_proof():
    result = fb.simulate(fault("huge-storage"), np.zeros((2, 2)))
    assert (result.status, result.bound) == ("infeasible", approx(0.350594, rel=1e-6))


@pytest.mark.parametrize("flow", [0, -0.3, 0.499])
def test_a_huge_maximum_does_not_loosen_the_minimum_beside_it(flow):
    result = fb.simulate(fault("huge-max"), {"A": {"t": 100, "fish": flow}})
    assert {violation.limit for violation in result.violations} == {"outlets.fish.min"}


def test_a_huge_maximum_in_one_period_does_not_loosen_another():
    system = pond(outlets={"out": {"max": [1e9, 1, 1], "benefit": 1}})
    assert not fb.simulate(system, {"A": [1, 1.001, 1]}).feasible


def test_the_status_does_not_depend_on_what_came_before(tmp_path):
    fresh = fb.solve(fault("status-by-history"))
    system = fault("status-by-history")
    assert fb.solve(system, "de", evaluations=500, seed=1).gap > 0
    loaded = fb.load_result(fresh.save(tmp_path / "result.json"))
    assert fresh.status == fb.solve(system).status == loaded.status == "optimal"


@pytest.mark.parametrize("name", ["karun4", "empty-lake"])
def test_a_stored_result_keeps_its_bound(name, tmp_path, monkeypatch):
    result = fb.solve(name if name in fb.cases() else fault(name))
    path = result.save(tmp_path / "result.json")
    monkeypatch.delattr("forebay.results.bound.least_cost")
    loaded = fb.load_result(path)
    assert (loaded.bound, loaded.status) == (result.bound, result.status)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "dp"}, {"method": "lshade", "seed": 1, "evaluations": 30_000}]
)
def test_a_schedule_at_the_edge_of_a_head_range_survives_rounding(settings):
    result = fb.solve(fault("head-on-the-edge"), **settings)
    flows, spill = (table.to_numpy().T for table in (result.releases, result.spill))
    rounded = np.vectorize(lambda value: float(f"{value:.9e}"))
    for changed in (rounded(flows), flows * (1 + 1e-12), flows * (1 + 5e-10)):
        again = fb.simulate(result.system, changed, rounded(spill))
        assert (again.feasible, again.objective) == (True, approx(result.objective, rel=1e-7))


def test_a_pond_on_a_great_river_survives_rounding():
    system = pond(50, inflow=1e9 / 3, storage=None, outlets={"out": {"benefit": 1}})
    assert fb.simulate(system, {"A": float(f"{1e9 / 3:.9e}") + 0.1}).feasible


def test_a_system_that_cannot_pass_its_floods_gets_a_diagnosis():
    result = fb.solve(fault("runs-dry"))
    assert result.status == "proven infeasible"
    assert result.diagnosis[0].startswith("N3: the release is above outlets.main.max")
    assert not any(violation.limit.startswith("storage") for violation in result.violations)
    shut = fb.simulate(result.system, np.zeros_like(result.releases.T))
    assert np.isfinite(shut.storage.to_numpy()).all()


def test_evaporation_from_an_empty_lake_is_named():
    system = fault("empty-lake")
    assert "evaporation has taken 2.398 hm3" in fb.solve(system).diagnosis[0]
    assert "2 km2 at zero storage" in fb.check(system).warnings[0]


def test_a_schedule_that_beats_its_bound_is_never_passed_in_silence(monkeypatch):
    monkeypatch.setattr("forebay.results.bound.least_cost", lambda *_, **__: -1.0)
    result = fb.solve(pond())
    with pytest.warns(RuntimeWarning, match="less than the bound"):
        assert (result.bound, result.gap, result.status) == (None, None, "feasible")


@pytest.mark.parametrize(("step", "periods"), [("10d", 3), ("30d", 2), ("365d", 2), ("31d", 1)])
@pytest.mark.parametrize("start", ["2019-11-01", "2021-01-01", "2021-04-15"])
def test_a_result_can_be_simulated_again_at_any_step(step, periods, start):
    result = fb.solve(dam({"start": start, "step": step, "periods": periods}))
    assert fb.simulate(result.system, result).objective == result.objective
