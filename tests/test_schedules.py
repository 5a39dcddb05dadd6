"""Schedules that an operator would issue: steady ties, whole fronts, and no poor local optima."""

import copy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import forebay as fb
from examples import ROOT, case, loss, monthly
from linear_rivers import random_linear_river, with_sums_and_totals
from trap_rivers import restricted, trap_river

FAULTS = ROOT / "tests" / "faults"
FLOOD = np.array([300, 1600, 1700, 1800, 1700, 1600, 300, 300])
LEVELS = np.array([[100, 200], [200, 206], [300, 211], [450, 217], [610, 222]])


def peak_outflows(result):
    flows = result._trajectory.outflow / result.system.compiled.volume_per_flow
    return pd.Series(flows.max(axis=1), result.system.reservoirs)


def test_a_surplus_is_let_go_steadily():
    result = fb.solve(FAULTS / "surplus-between-two-lakes.toml")
    assert result.objective == approx(2.16)
    assert result.spill["Upper"].to_numpy() == approx(50)


def test_the_skellefte_has_no_needless_flood():
    result = fb.solve(case("skellefte"))
    assert result.objective == approx(22_915_966.43, abs=0.5)
    assert peak_outflows(result).max() < 300


def test_spill_does_not_hide_in_an_outlet():
    outlets = {"town": {"to": "outside", "demand": 2, "max": 50}}
    lake = {"inflow": [2, 2, 30, 2], "storage": {"initial": 8, "max": 12}, "outlets": outlets}
    result = fb.solve(monthly(4, A=lake))
    assert np.ravel(result.releases) == approx(2, abs=1e-3)
    # Emptying the lake beforehand leaves 16 to pass in the flood, and it is emptied no sooner.
    assert np.ravel(result.spill) == approx([0, 8, 16, 0], abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_no_peak_outflow_can_be_lowered_for_nothing(seed):
    document = random_linear_river(seed, periods=24)
    if seed % 3 == 0:
        document = with_sums_and_totals(document, seed)
    result = fb.solve(fb.System(document), threads=1)
    peaks = peak_outflows(result)
    for site in peaks.index[peaks > 1e-6]:
        capped = copy.deepcopy(document)
        for name, keys in capped["reservoirs"].items():
            keys.setdefault("outflow", {})["max"] = peaks[name] * (0.99 if name == site else 1)
        try:
            lower = fb.solve(fb.System(capped), threads=1)
        except fb.InputError:
            continue
        assert not lower.feasible or loss(lower, result.objective) > 1e-9


def flood(datum=0, terms=("level", "peak")):
    known = {
        "level": {"term": "highest", "name": "level", "of": "level", "site": "Lake"},
        "peak": {
            "term": "highest",
            "name": "peak",
            "of": "outflow",
            "site": "Lake",
            "weight": 0.01,
        },
    }
    lake = {
        "inflow": FLOOD,
        "storage": {"initial": 100, "min": 100, "max": 610},
        "level_curve": {"points": (LEVELS + np.array([0, datum])).tolist()},
        "outflow": {"max": 1500},
    }
    return fb.System(
        time={"start": "2024-07-01", "step": "day", "periods": 8},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"minimize": [known[name] for name in terms]},
        reservoirs={"Lake": lake},
    )


def highest_level_under(peaks):
    stored = 100 + 0.0864 * np.maximum(FLOOD - np.asarray(peaks)[:, None], 0).sum(axis=1)
    return np.interp(stored, *LEVELS.T)


def test_a_flood_front_has_distinct_points_that_match_a_hand_calculation():
    front = fb.pareto(flood(), points=9).objectives.sort_values("peak")
    assert len(front) == 9
    assert front["level"].to_numpy() == approx(highest_level_under(front["peak"]), abs=1e-3)
    assert front["peak"].iloc[[0, -1]].tolist() == approx([499.44, 1500], abs=0.1)
    assert np.diff(front["peak"]).min() > 80


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_mopso_spreads_along_a_flood_front(seed):
    front = fb.pareto(flood(), "mopso", seed=seed).objectives
    assert len(front) > 20
    assert np.ptp(front["peak"]) > 800
    assert np.median(front["level"] - highest_level_under(front["peak"])) < 0.3


def test_the_gap_of_a_level_does_not_depend_on_the_datum():
    gaps = [
        fb.simulate(flood(datum, ["level"]), {}, {"Lake": 1000}).gap for datum in (0, -200, 2000)
    ]
    assert gaps == approx([gaps[0]] * 3)


@pytest.mark.parametrize(
    ("name", "known"),
    [("starts-under-its-least-head", 0.0066897), ("stepped-outflow-limit", 127.08)],
)
def test_a_local_optimum_is_escaped(name, known):
    assert loss(fb.solve(FAULTS / f"{name}.toml"), known) <= 0


@pytest.mark.parametrize("seed", range(1000, 1024))
def test_neither_a_search_nor_tighter_limits_find_better(seed):
    document = trap_river(seed)
    system = fb.System(document)
    result = fb.solve(system, threads=1)
    others = [
        fb.solve(system, "lshade", seed=1, threads=1),
        fb.simulate(system, fb.solve(fb.System(restricted(document, seed)), threads=1)),
    ]
    for other in (own for own in others if own.feasible):
        assert result.feasible
        assert loss(result, other.objective) < 1e-3


@pytest.mark.parametrize("source", ["two-least-heads", "stepped-outflow-limit", 1, 2, 3, 4])
def test_a_plan_of_equal_members_equals_solve(source):
    is_file = isinstance(source, str)
    system = fb.load(FAULTS / f"{source}.toml") if is_file else fb.System(trap_river(source))
    plan = fb.plan(system, [system.inflows] * 2)
    assert -1e-3 < loss(plan, fb.solve(system).objective) < 1e-6


def test_the_file_of_releases_holds_the_committed_spill(tmp_path):
    system = flood(terms=["peak"])
    plan = fb.plan(system, {"low": system.inflows * 0.9, "high": system.inflows * 1.1}, commit=2)
    plan.report(tmp_path)
    sheet = pd.read_csv(tmp_path / "releases.csv")
    assert sheet["Lake spill"].tolist() == approx(plan.spill["Lake"].tolist())
    assert sheet["Lake spill"].min() > 200


def test_a_member_of_no_probability_binds_nothing():
    outlets = {"out": {"benefit": [2, 1], "max": 10}}
    lake = {"inflow": 5, "storage": {"initial": 0, "max": 10}, "outlets": outlets}
    members = {"usual": {"A": [5, 5]}, "wet": {"A": [8, 8]}, "never": {"A": [0, 0]}}
    plan = fb.plan(
        monthly(2, {"maximize": "benefit"}, A=lake), members, probabilities=[0.5, 0.5, 0]
    )
    assert (plan.releases.iloc[0, 0], plan.objective) == approx((5, 17.5))
    assert "never" in plan.notes[0]
