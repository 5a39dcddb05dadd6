"""Verdicts at the edges: they stand on the ranges and sizes that come from the limit records."""

import math

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from examples import dam, pond
from forebay.model import limits
from forebay.model.records import Expression

HOURS = {"start": "2024-01-01", "step": "hour", "periods": 24}
PRICE = [30] * 6 + [60] * 11 + [140] * 4 + [60] * 3


def pumped_storage(upper, lower):
    return fb.System(
        time=HOURS,
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"maximize": "energy"},
        reservoirs={"Upper": upper | {"downstream": "Lower"}, "Lower": lower},
    )


@pytest.mark.parametrize(
    "upper", [{"inflow": 10}, {"storage": {"initial": 0.1, "max": 1, "final_min": 0.1}}]
)
@pytest.mark.parametrize("top", [100, 1e6])
def test_a_storage_that_can_never_be_reached_does_not_unbound_a_pump(upper, top):
    def system(most):
        plant = {"capacity": 100, "efficiency": 0.9, "tailwater": 105, "price": PRICE}
        pump = {"to": "Upper", "pump": {"capacity": 120, "efficiency": 0.88, "price": PRICE}}
        above = {
            "level_curve": {"points": [[0, 300], [1, 310]]},
            "outlets": {"t": {"plant": plant}},
        }
        below = {"level_curve": {"points": [[0, 100], [3, 110]]}, "outlets": {"p": pump}}
        return pumped_storage(upper | above, below | {"storage": {"initial": 2, "max": most}})

    # There are under 3 hm3 of water in all.
    found, expected = fb.solve(system(top)), fb.solve(system(3))
    assert (found.feasible, found.objective) == (True, approx(expected.objective, rel=1e-5))
    assert found.bound == approx(expected.bound, rel=0.01)
    assert fb.simulate(found.system, {"Upper": 50, "Lower": 0}).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "nlp"])
@pytest.mark.parametrize("sea", [1e3, 3e8, 1e9, 1.3e12])
def test_a_sea_lends_its_size_to_no_store_above_it(sea, method):
    machine = {"capacity": 30, "head": 136, "price": PRICE}
    turbine = {"max": 26, "plant": machine | {"efficiency": 0.9}}
    pump = {"to": "Upper", "pump": machine | {"efficiency": 0.88}}
    system = pumped_storage(
        {"storage": {"initial": 0.1, "max": 0.56, "final_min": 0.1}, "outlets": {"t": turbine}},
        {"storage": {"initial": sea, "max": 2 * sea}, "outlets": {"p": pump}},
    )
    result = fb.solve(system, method)
    assert (result.feasible, result.objective) == (True, approx(12.7536, abs=1e-4))
    assert result.gap < 1e-4
    assert fb.simulate(system, {"Upper": 26, "Lower": 0}).status == "infeasible"
    assert not fb.simulate(system, {"Upper": 0, "Lower": [-1, 1] + [0] * 22}).feasible


def test_a_flow_just_under_zero_counts_as_zero():
    peak = pond(objective={"minimize": {"term": "highest", "of": "spill", "site": "A"}})
    result = fb.simulate(peak, {"A": 2}, {"A": -1e-8})
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)
    outlet = {"to": "outside", "min": 0.99 + 1.5e-7, "benefit": 1}
    storage = {"initial": 0, "max": 1, "final_min": 1}
    tight = pond(100, inflow=1, storage=storage, outlets={"o": outlet})
    releases, spill = np.full((1, 100), 0.99 + 0.6e-7), np.full((1, 100), -0.9e-7)
    assert fb.simulate(tight, releases, spill).status == "proven infeasible"
    assert not fb.evaluate(tight, releases[None], spill=spill[None]).feasible[0]


def test_a_tiny_objective_has_a_true_gap():
    need = {"term": "shortfall", "of": "release", "site": "A", "target": 1.8e-7, "exponent": 2}
    storage = {"initial": 1e-5, "max": 1e-4}
    system = pond(24, {"minimize": need}, inflow=2e-7, storage=storage, outlets={"o": {}})
    nothing, best = fb.simulate(system, {"A": 0}), fb.solve(system)
    assert (nothing.status, nothing.gap) == ("feasible", 1)
    assert (best.status, best.objective) == ("optimal", 0)


@pytest.mark.parametrize("spillway", [False, True])
def test_a_plant_runs_at_a_head_that_rounding_puts_just_under_its_least(spillway):
    system = dam(
        {"start": "2024-01-01", "step": "day", "periods": 5},
        plant={"capacity": 100, "efficiency": 0.9, "tailwater": 20.2, "min_head": 79.9},
        inflow=50,
        spillway=spillway,
        storage=None,
        level={"initial": 100.1, "max": 100.1},
        level_curve={"points": [[0, 50], [100, 120]]},
    )
    energy = 9.81 * 0.9 * 50 * 79.9 * 120 / 1e6
    assert fb.solve(system).objective == approx(energy, rel=1e-5)
    result = fb.simulate(system, {"A": 50})
    assert result.objective == approx(energy)
    assert energy <= result.bound


def lake(**keys):
    time = {"start": "2020-01-01", "step": "month", "periods": 24}
    plain = {"inflow": [20, 100] * 12, "level_curve": {"polynomial": [50, 0.05]}}
    return dam(time, **plain | {"storage": {"initial": 800, "max": 1000}} | keys)


def add_limit(monkeypatch, kind, low, high):
    """The step "Compilation" of the recipe in docs/architecture.md."""
    before = limits._Site.limits

    def with_one_more(site):
        quantity, band = Expression.of(kind, site.index), site.band(low, high)
        return [*before(site), site.limit(quantity, band, ("new", "the new limit is broken"))]

    monkeypatch.setattr(limits._Site, "limits", with_one_more)


@pytest.mark.parametrize(
    ("new", "storage"),
    [(("level", 85, math.inf), {"min": 700}), (("level", -math.inf, 91), {"max": 820})],
)
def test_a_new_limit_needs_only_its_record(monkeypatch, new, storage):
    # The plant is too small for the wet months, so both ends of the storage matter.
    plant = {"capacity": 30, "coefficient": 8, "head": 50}
    known = lake(storage={"initial": 800, "max": 1000} | storage, plant=plant)
    add_limit(monkeypatch, *new)
    system = lake(plant=plant)
    best = fb.solve(system)
    assert (best.status, best.objective) == ("optimal", approx(fb.solve(known).objective))
    assert fb.solve(system, "dp").objective == approx(best.objective, rel=1e-4)
    assert fb.solve(system, "de", evaluations=100, seed=1).feasible
    ruled = fb.Rule("standard").apply(system)
    assert (ruled.feasible, ruled.objective) == (
        True,
        approx(fb.Rule("standard").apply(known).objective),
    )
    assert "the new limit is broken" in " ".join(
        text for flow in (0, 62) for text in fb.simulate(system, {"A": flow + 10}).diagnosis
    )


@pytest.mark.parametrize("new", [("spill", 9, math.inf), ("power", -math.inf, 15)])
def test_a_new_limit_that_repair_cannot_keep_is_still_solved_and_scored(monkeypatch, new):
    free = fb.solve(lake())
    add_limit(monkeypatch, *new)
    best = fb.solve(lake())
    assert best.status == "optimal"
    assert best.objective < 0.99 * free.objective
    assert not fb.simulate(best.system, free).feasible
    searched = fb.solve(best.system, "de", evaluations=200, seed=1)
    assert searched.feasible == bool(np.isfinite(searched.history.iloc[-1]))


@pytest.mark.parametrize("key", ["initial", "final", "final_min"])
@pytest.mark.parametrize("value", [2936.6 - 5e-13, 3708 + 1e-9])
def test_a_storage_on_its_limit_but_for_rounding_is_accepted(key, value):
    system = pond(inflow=500, storage={"initial": 3000, "min": 2936.6, "max": 3708} | {key: value})
    assert not any("outside" in warning for warning in fb.check(system).warnings)
    assert fb.solve(system).feasible


def test_an_empty_lake_can_start_the_next_run_and_a_real_excess_is_shown():
    assert fb.solve(pond(storage={"initial": -1e-13, "max": 10})).storage["A"].iloc[0] == 0
    with pytest.raises(fb.InputError, match=r"2936\.59 is outside the last limits, 2936\.6 to"):
        pond(storage={"initial": 3000, "min": 2936.6, "max": 3708, "final": 2936.59})
