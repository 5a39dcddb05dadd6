"""The bound on lakes by days, and its refinement towards a gap."""

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from examples import case, surveyed_lakes
from plant_rivers import plant_river
from real_rivers import random_real_river


def large_lake(step, periods):
    lake = {
        "inflow": {"monthly": [50, 50, 50, 50, 100, 300, 900, 2400, 4200, 2600, 400, 100]},
        "storage": {"initial": 71000, "min": 70000, "max": 150000},
        "level_curve": {"points": [[70000, 72], [150000, 85]]},
        "outlets": {
            "turbines": {
                "max": 1500,
                "plant": {"capacity": 1000, "efficiency": 0.9, "tailwater": 15},
            }
        },
    }
    return fb.System(
        time={"start": "2001-01-01", "step": step, "periods": periods},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"maximize": "energy"},
        reservoirs={"Lake": lake},
    )


def test_a_large_lake_has_as_small_a_gap_by_days_as_by_months():
    by_days, by_months = fb.solve(large_lake("day", 1826)), fb.solve(large_lake("month", 60))
    assert by_days.objective == approx(by_months.objective, rel=5e-3)
    assert by_days.gap < 0.003


@pytest.mark.parametrize(
    ("years_of_flow", "lakes", "gap"), [(0.5, 1, 0.01), (4, 1, 0.01), (0.5, 2, 0.02)]
)
def test_the_gap_on_years_of_days(years_of_flow, lakes, gap):
    assert fb.solve(surveyed_lakes(years_of_flow, 21, lakes, years=4)).gap < gap


def with_large_lakes(seed):
    """Lakes that hold the flow of many periods, whose water is priced by its head."""
    random = np.random.default_rng(seed)
    system = surveyed_lakes(random.uniform(0.1, 0.6), seed, 1 + seed % 2, years=1)
    days = random.integers(20, 200)
    changes = {"time.periods": int(days), "price": random.uniform(-0.2, 2, days)}
    changes |= {
        f"reservoirs.{name}.inflow": own[:days].to_numpy() for name, own in system.inflows.items()
    }
    if seed % 3 == 0:
        changes["reservoirs.*.storage.final_min"] = None
    return system.replace(changes)


DRAWS = {
    "large lakes": with_large_lakes,
    "plants": lambda seed: fb.System(plant_river(seed, bending_levels=True)),
    "any key": lambda seed: fb.System(random_real_river(seed)),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", DRAWS)
def test_no_schedule_beats_the_bound_at_any_fineness(kind, seed):
    system = DRAWS[kind](seed)
    results = [
        fb.solve(system),
        fb.solve(system, "lshade", window="auto", evaluations=4000, seed=1),
    ]
    least = min((own._trajectory.cost for own in results if own.feasible), default=np.inf)
    if results[0].feasible:
        gaps = [None, 0.6 * results[0].gap, 0.3 * results[0].gap]
        bounds = [fb.solve(system, gap=gap, time_limit=1.5)._least_cost for gap in gaps]
        assert max(bounds) <= least + 1e-6 * abs(least) + 1e-9
        assert min(bounds) == bounds[0]


def test_a_gap_of_half_a_percent_on_dez():
    result = fb.solve(case("dez-power"), gap=0.005)
    assert result.gap <= 0.005 and result.to_dict()["refinement"] == "reached"


def test_a_refined_bound_is_stored_and_leaves_other_results_as_they_were(tmp_path, cli):
    system = fb.load("wujiang-dry").replace({"time.periods": 12})
    usual = fb.solve("karun4")
    result = fb.solve(usual.system, gap=0.6 * usual.gap)
    assert result.gap <= 0.6 * usual.gap and fb.solve(usual.system).gap == usual.gap
    assert fb.load_result(result.save(tmp_path / "result.json")).gap == result.gap
    assert fb.solve(usual.system, **result.settings) == result
    assert (
        "that was asked for is reached"
        in cli("solve", system.save(tmp_path / "a.toml"), "--gap", 0.5).out
    )


def test_the_summary_says_why_a_gap_was_not_reached(cli):
    poor_search = ["solve", "karun4", "--method", "crow", "--evaluations", 200, "--seed", 1]
    assert "--gap 0.01" in cli(*poor_search).out
    said = cli(*poor_search, "--gap", 0.001).out
    assert "finer intervals gain nothing" in said and "--gap 0.01" not in said
    assert (
        "the time limit came before" in cli("solve", "karun4", "--gap", 0, "--time-limit", 0.3).out
    )


def test_refining_ends_without_a_time_limit_too(monkeypatch):
    monkeypatch.setattr("forebay.results.refinement._USUAL_SECONDS", 0.0)
    result = fb.solve("karun4", gap=0)
    assert result.to_dict()["refinement"] == "time_limit"
    assert result.gap == fb.solve("karun4").gap


def test_each_priority_is_refined():
    terms = [{"term": "power_deficit", "priority": 1}, {"term": "final_storage", "weight": -1}]
    system = fb.load("karun4").replace({"objective.minimize": terms})
    assert (fb.solve(system).priorities["gap"] > 0.001).all()
    assert (fb.solve(system, gap=0.001).priorities["gap"] <= 0.001).all()


def test_a_method_of_ones_own_keeps_its_parameter_called_gap():
    def method(problem, rng, gap=0):
        problem(problem.lower + gap / 100)

    result = fb.solve("four-reservoir", method, gap=30)
    assert result.settings["gap"] == 30 and result.to_dict()["refinement"] is None
    with pytest.raises(fb.InputError, match="gap must be"):
        fb.solve("four-reservoir", gap=30)
