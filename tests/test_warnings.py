"""Warnings are given where they are true, and only there."""

import pytest

import forebay as fb
from examples import pond


def pumped_storage(price, **upper):
    machine = {"head": 200, "price": price}
    turbines = {"plant": machine | {"capacity": 100, "efficiency": 0.9}}
    pumps = {"to": "Upper", "pump": machine | {"capacity": 120, "efficiency": 0.88}}
    full = {"initial": 0.2, "max": 0.2, "final_min": 0.2}
    return fb.System(
        time={"start": "2024-01-01", "step": "hour", "periods": 6},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"maximize": "energy"},
        reservoirs={
            "Upper": {"downstream": "Lower", "storage": full, "outlets": {"t": turbines}} | upper,
            "Lower": {"storage": {"initial": 2, "max": 3, "final_min": 2}, "outlets": {"p": pumps}},
        },
    )


@pytest.mark.parametrize(
    ("spillway", "words"),
    [(True, "pumped up and spilled at once"), (False, "of the period's time")],
)
def test_water_that_goes_round_is_pointed_out(spillway, words):
    system = pumped_storage([-50, -50, -50, -50, 60, 60], spillway=spillway)
    result = fb.solve(system)
    assert words in result.warnings[0]
    assert result.warnings[0] in str(result)
    assert result.to_dict()["warnings"] == result.warnings
    assert "pays to send water round" in fb.check(system).warnings[0]


def test_plain_pumped_storage_gets_no_warning():
    result = fb.solve(pumped_storage([90, 90, 10, 10, 10, 10]))
    assert result.objective > 0
    assert result.warnings == fb.check(result.system).warnings == []


@pytest.mark.parametrize(("step", "overruns"), [("day", True), ("hour", False)])
def test_a_curve_that_one_period_overruns_is_pointed_out(step, overruns):
    cut_off = {"of": "level", "points": [[0.5, 0], [0.52, 2]]}
    pump = {"to": "Up", "max": 2, "max_curve": cut_off, "pump": {"capacity": 50, "efficiency": 0.8}}
    low = {"storage": {"initial": 10, "max": 20}, "level_curve": {"points": [[0, 0], [20, 2]]}}
    up = {"storage": {"initial": 0, "max": 30}, "level_curve": {"points": [[0, 10], [30, 13]]}}
    system = fb.System(
        time={"start": "2024-01-01", "step": step, "periods": 80},
        units={"volume": "hm3", "flow": "hm3/day"},
        objective={"maximize": {"term": "final_storage", "site": "Up"}},
        reservoirs={"Low": low | {"outlets": {"pump": pump}}, "Up": up},
    )
    found = [text for text in fb.check(system).warnings if "overruns" in text]
    assert len(found) == int(overruns)
    assert all(
        "from 5.2 hm3 its flow can draw the storage down to 3.2 hm3" in text for text in found
    )


@pytest.mark.parametrize(
    ("term", "outlet", "warns"),
    [
        ({"term": "shortfall", "of": "release", "target": 5}, {}, False),
        ({"term": "deviation", "of": "release", "target": 5}, {}, False),
        ({"term": "final_storage"}, {"min": 5}, False),
        ({"term": "excess", "of": "release", "target": 5}, {}, True),
    ],
)
def test_only_a_demand_that_nothing_asks_for_is_called_unserved(term, outlet, warns):
    town = {"to": "outside", "demand": 5} | outlet
    system = pond(2, {"minimize": term | {"site": "A"}}, inflow=6, outlets={"town": town})
    assert any("not served" in text for text in fb.check(system).warnings) == warns


def test_a_cost_that_falls_only_at_a_flood_is_pointed_out():
    damage = {"points": [[0, 0], [4, 9], [5, 8]]}
    system = pond(
        objective={"minimize": {"term": "excess", "of": "spill", "site": "A", "curve": damage}}
    )
    assert (
        "the curve of excess falls at distances that can be reached." in fb.check(system).warnings
    )
