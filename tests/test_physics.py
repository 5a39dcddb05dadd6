"""The simulator against closed forms, the conservation of water and a plain reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import forebay as fb
import reference
from examples import dam, pond
from real_rivers import random_real_river

seeds = st.integers(0, 10**6)


def random_flows(system, seed, count):
    return np.random.default_rng(seed).uniform(0, 25, (count, len(system.outlets), system.periods))


@given(seeds)
def test_one_lane_and_many_agree_with_the_reference(seed):
    document = random_real_river(seed)
    system = fb.System(document)
    batch = random_flows(system, seed, 11) * np.linspace(0.1, 1, 11)[:, None, None]
    scores = fb.evaluate(system, batch)
    for flows, objective, feasible in zip(batch, scores.objective, scores.feasible, strict=True):
        result = fb.simulate(system, flows)
        expected, storage, breach = reference.simulate(document, result._packed()["releases"])
        assert objective == approx(expected, rel=1e-9, abs=1e-9)
        assert result.objective == approx(objective, rel=1e-12, abs=1e-12)
        assert result.feasible == feasible == (breach < 1e-6)
        for name, course in storage.items():
            assert result.storage[name].to_numpy() == approx(course, abs=1e-8)
        assert max((v.amount for v in result.violations), default=0) == approx(breach, abs=1e-6)


@given(seeds)
def test_water_is_conserved(seed):
    document = random_real_river(seed)
    system = fb.System(document)
    result = fb.simulate(system, random_flows(system, seed, 1)[0])
    table, hm3 = (
        result.schedule,
        np.diff(result.storage.index).astype("timedelta64[s]").astype(float) / 1e6,
    )
    entered = (table.groupby("period")["inflow"].sum() * hm3).sum()
    left = (table.groupby("period")["evaporation"].sum() * hm3).sum()
    for name, keys in document["reservoirs"].items():
        river = result.spill[name].to_numpy()
        for outlet, own in keys["outlets"].items():
            flows = result.releases[name, outlet].to_numpy()
            returned = (1 - own.get("loss", 0)) * (own.get("to") != "outside")
            river = river + flows * returned * ("to" not in own)
            left += flows @ hm3 * (1 - returned)
        # All of the outflow leaves, and each share of it that arrives in time enters again.
        left += river @ hm3
        before = keys.get("in_transit", 0)
        for lag, share in enumerate(reference.shares(keys) if "downstream" in keys else []):
            if before == "cyclic":
                entered += share * river @ hm3
            else:
                entered += share * (river * hm3)[: max(system.periods - lag, 0)].sum()
                entered += share * before * hm3[:lag].sum()
    assert (result.storage.iloc[-1] - result.storage.iloc[0]).sum() == approx(
        entered - left, abs=1e-7
    )


def test_months_have_their_true_lengths():
    result = fb.simulate(dam(), {"A": 100})
    assert result.objective == approx(8 * 100 * 50 / 1000 * (31 + 29 + 31) * 24 / 1000)
    assert result.unit == "GWh"


@pytest.mark.parametrize(
    ("step", "start", "days"),
    [
        ("dekad", "2021-02-11", [10, 8, 10]),
        ("week", "2021-01-04", [7] * 3),
        ("6h", "2021-01-01", [0.25] * 3),
        ("month", "1900-01-15", [31, 28, 31]),
    ],
)
def test_steps(step, start, days):
    result = fb.simulate(dam(time={"periods": 3, "step": step, "start": start}, inflow=1), {"A": 0})
    assert np.diff(result.storage["A"]) == approx(np.array(days) * 0.0864)


def test_head_is_from_the_mean_level_to_the_tailwater_of_the_whole_outflow():
    plant = {
        "capacity": 500,
        "efficiency": 0.9,
        "tailwater": {"polynomial": [10, 0.01]},
        "head_loss": 1,
        "plant_factor": 0.5,
    }
    system = dam(
        time={"periods": 1, "step": "1000000s"}, plant=plant, level_curve={"polynomial": [50, 0.1]}
    )
    result = fb.simulate(system, {"A": 150}, spill={"A": 50})
    head = (100 + 90) / 2 - 12 - 1
    assert result.power.iloc[0, 0] == approx(9.81 * 0.9 * 150 * head / 1000 / 0.5)


@pytest.mark.parametrize(
    ("keys", "power"),
    [
        ({}, 40),
        ({"capacity": 30}, 30),
        ({"min_head": 51}, 0),
        ({"max_head": 49}, 0),
        ({"head_loss": 60}, 0),
    ],
)
def test_power_is_capped_and_stops_outside_its_head_range(keys, power):
    result = fb.simulate(
        dam(plant={"capacity": 100, "coefficient": 8, "head": 50} | keys), {"A": 100}
    )
    assert result.power.iloc[0, 0] == approx(power)
    assert result.storage["A"].iloc[-1] == approx(500)


def test_only_overflow_is_mended():
    spilling = fb.simulate(pond(inflow=4), {"A": 0})
    assert spilling.feasible
    assert spilling.spill["A"].tolist() == [0, 3, 4]
    assert fb.simulate(pond(inflow=4, spillway=False), {"A": [0, 0, 5]}).violations == (
        fb.Violation("A", 2, "storage.max", 3),
        fb.Violation("A", 3, "storage.max", 2),
        fb.Violation("A", 3, "outlets.out.max", 1),
    )


def test_the_tolerance_is_a_share_of_the_limit():
    assert fb.simulate(pond(1), {"A": 4 + 3e-7}).feasible
    assert not fb.simulate(pond(1), {"A": 4 + 5e-7}).feasible


def test_a_batch_is_scored_alike_on_any_number_of_threads():
    system = fb.load("wujiang-dry")
    batch = 20 * random_flows(system, 1, 20_001).reshape(20_001, -1)
    one, two = (fb.evaluate(system, batch, penalty=2, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.penalized, two.penalized)
    last = fb.simulate(system, batch[-1])
    assert one.penalized[-1] == approx(
        last.objective - 2 * sum(v.amount**2 for v in last.violations)
    )


def test_a_nan_in_a_batch_spoils_only_its_own_schedule():
    scores = fb.evaluate(pond(), [[1, 1, 1], [1, np.nan, 1], [np.inf, 1, 1], [2, 2, 2]])
    assert scores.feasible.tolist() == [True, False, False, True]
    assert scores.objective[[0, 3]].tolist() == [3, 6]
    assert len(fb.evaluate(pond(), np.empty((0, 3))).objective) == 0


@pytest.mark.parametrize(
    ("releases", "words"),
    [
        ({"A": [1, 2]}, "has 2 values"),
        ({"B": 1}, "no reservoir 'B'"),
        ({}, "none given for A.out"),
        ({"A": [1, np.nan, 1]}, "nan in period 2"),
        (np.ones((3, 1)), "shape"),
    ],
)
def test_a_faulty_schedule_is_refused(releases, words):
    with pytest.raises(fb.InputError, match=words):
        fb.simulate(pond(), releases)


def test_a_huge_number_for_no_limit_loosens_nothing():
    roomy = pond(inflow=[1, 0, 0], storage={"initial": 0, "max": 1e9})
    assert not fb.simulate(roomy, {"A": 2}).feasible
    wide = pond(outlets={"out": {"min": 2, "max": 1e9, "benefit": 1}})
    assert not fb.simulate(wide, {"A": [1, 2, 2]}).feasible
