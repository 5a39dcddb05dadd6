"""Water is split between an outlet and the spillway by the outlet's net cost."""

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from real_rivers import random_real_river

LAKE = {"inflow": 10, "storage": {"initial": 50, "max": 100, "final": 50}}
PLANT = {"capacity": 200, "efficiency": 0.9, "head": 100}
RIVER_TARGET = {"term": "shortfall", "of": "outflow", "site": "A", "target": 6}
LOAD = {"term": "shortfall", "of": "power", "outlet": "a", "target": [300, 100, 300, 100]}


@pytest.mark.parametrize(
    ("objective", "reservoirs", "optimum"),
    [
        (
            {"minimize": ["supply_deficit", RIVER_TARGET]},
            {"A": LAKE | {"outlets": {"town": {"to": "outside", "demand": 4}}}},
            0,
        ),
        (
            {"maximize": "benefit"},
            {
                "A": LAKE
                | {
                    "outflow": {"min_curve": 6},
                    "outlets": {"town": {"to": "outside", "benefit": 1}},
                }
            },
            16,
        ),
        (
            {"maximize": ["energy", "benefit"]},
            {"A": LAKE | {"outlets": {"t": {"plant": PLANT, "benefit": -0.001}}}},
            9.81 * 0.9 * 100 * 40 / 3600 - 0.04,
        ),
        (
            {"minimize": LOAD},
            {
                site: LAKE | {"outlets": {name: {"plant": PLANT}}}
                for site, name in zip("ABC", "aab", strict=True)
            },
            0,
        ),
    ],
)
def test_dp_splits_water_as_the_optimum_does(objective, reservoirs, optimum):
    system = fb.System(
        time={"start": "2001-01-01", "step": "day", "periods": 4},
        units={"volume": "hm3", "flow": "hm3/day"},
        objective=objective,
        reservoirs=reservoirs,
    )
    result = fb.solve(system, "dp")
    assert (result.feasible, result.objective) == (True, approx(optimum, abs=1e-4))


def for_dp(seed):
    """A random river without the things that dp refuses on sight. It may refuse others."""
    document = random_real_river(seed, linear=seed % 2 == 0)
    for keys in document["reservoirs"].values():
        keys["outlets"] = {name: own for name, own in keys["outlets"].items() if name == "a"}
        for key in ("delay", "routing", "in_transit"):
            keys.pop(key, None)
        for section in (keys["outflow"], *keys["outlets"].values()):
            for key in ("loss", "max_rise", "max_fall", "initial"):
                section.pop(key, None)
            if "downstream" in keys or section.get("to") != "outside":
                section.pop("to", None)
    terms = document["objective"]["maximize"]
    terms[:] = [own for own in terms if own["term"] not in ("highest", "lowest")]
    return document


@pytest.mark.parametrize("seed", [*range(40), 74, 108, 254])
def test_dp_refuses_or_agrees_with_the_default_solver_or_says_that_it_stalled(seed):
    try:
        system = fb.System(for_dp(seed))
        result = fb.solve(system, "dp")
    except fb.InputError:
        return
    best = fb.solve(system, threads=1)
    terms = zip(system.compiled.terms, best.terms, strict=True)
    size = sum(abs(term.weight * value) for term, value in terms)
    if result.stop == "stalled":
        assert sum(site.stores for site in system.compiled.reservoirs) > 1
        assert "gave up" in str(result)
        return
    assert result.feasible == best.feasible
    assert not best.feasible or result.objective == approx(best.objective, abs=1e-3 * size + 1e-6)


def hydropower(terms, **outlet):
    plant = {"capacity": 60, "efficiency": 0.9, "head": 80, "price": 50_000}
    lake = {
        "inflow": [20, 40, 90, 120, 80, 40, 20, 10, 10, 10, 15, 20] * 4,
        "storage": {"initial": 300, "max": 600},
        "outlets": {"t": {"max": 80, "plant": plant, **outlet}},
    }
    return fb.System(
        time={"start": "2001-01-01", "step": "month", "periods": 48},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"maximize": terms},
        reservoirs={"A": lake},
    )


def energies(system):
    runs = [
        fb.Rule("standard").apply(system),
        fb.simulate(system, storage=fb.solve(system).storage),
    ]
    runs.append(fb.fit_rule(system, "rule-curve", evaluations=2000, seed=1).rule.apply(system))
    runs.append(fb.fit_rule(system, "sdp").rule.apply(system))
    return [run.schedule["energy"].sum() for run in runs]


def test_a_running_cost_or_a_target_out_of_reach_does_not_stop_a_plant():
    never = {"term": "excess", "of": "release", "site": "A", "target": 1000, "weight": -1}
    plain = energies(hydropower(["energy"]))
    assert min(plain) > 900
    assert energies(hydropower(["energy", "benefit"], benefit=-0.1)) == approx(plain, rel=1e-3)
    assert energies(hydropower(["energy", never])) == approx(plain, rel=1e-3)


def test_a_plant_stands_where_it_costs_more_to_run_than_it_earns():
    # A hm3 makes 0.196 GWh, which earns 9,810.
    costs = [9000, 11_000] * 24
    run = fb.Rule("standard").apply(hydropower(["energy", "benefit"], benefit=np.negative(costs)))
    assert (run.releases["A", "t"] > 0).tolist() == [True, False] * 24


def with_a_tiny_cost(document, random):
    site = str(random.choice(list(document["reservoirs"])))
    quantities = [{"of": "outflow"}, {"of": "spill"}]
    for name, outlet in document["reservoirs"][site]["outlets"].items():
        quantities += [
            {"of": of, "outlet": name} for of in ("release", "power")[: 1 + ("plant" in outlet)]
        ] * 2
    term = quantities[random.integers(len(quantities))] | {"site": site, "weight": -1e-10}
    term["term"] = str(random.choice(["excess", "shortfall", "deviation", "highest"]))
    term |= {} if term["term"] == "highest" else {"target": random.choice([0.0, 5.0])}
    return document | {"objective": {"maximize": [*document["objective"]["maximize"], term]}}


@pytest.mark.parametrize("seed", range(80))
def test_a_cost_too_small_to_matter_changes_a_rule_by_next_to_nothing(seed):
    document = random_real_river(seed)
    systems = [
        fb.System(own)
        for own in (document, with_a_tiny_cost(document, np.random.default_rng(seed)))
    ]
    curve = fb.fit_rule(
        systems[0], "rule-curve", train=systems[0].periods, cycle=1, evaluations=50, seed=1
    )
    for rule in (fb.Rule("standard"), curve.rule):
        plain, changed = (rule.apply(system).objective for system in systems)
        assert changed == approx(plain, rel=1e-6, abs=1e-6)
