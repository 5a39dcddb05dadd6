"""Operating rules."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import forebay as fb
from examples import case, dam, pond, random_network
from forebay.studies.ensembles import resampled

SUPPLY = {"minimize": "supply_deficit"}


def supplied(rule, **keys):
    system = pond(
        4,
        SUPPLY,
        **{
            "inflow": 1,
            "storage": {"initial": 6, "min": 1, "max": 9},
            "outlets": {"out": {"demand": 4}},
        }
        | keys,
    )
    return rule.apply(system).releases["A", "out"].tolist()


def test_the_standard_policy_supplies_while_the_water_lasts():
    assert supplied(fb.Rule("standard")) == [4, 3, 1, 1]


def test_hedging_cuts_supply_in_a_straight_line_below_the_trigger():
    rule = fb.Rule("hedging", {"A": {"trigger": [5], "share_when_empty": [0.25]}}, cycle=1)
    assert supplied(rule) == approx([4, 4 * (0.25 + 0.75 * 2 / 4), 1.375, 1.09375])


def test_a_rule_curve_releases_only_above_its_target_but_keeps_the_least_outflow():
    rule = fb.Rule("rule-curve", {"A": {"target": [8, 5]}}, cycle=2)
    assert supplied(rule) == [0, 3, 0, 2]
    assert supplied(rule, outflow={"min": 0.5}) == [0.5, 2.5, 0.5, 1.5]


def test_the_standard_policy_runs_a_plant_at_capacity():
    plant = {"capacity": 60, "coefficient": 8, "tailwater": {"polynomial": [0, 0.01]}}
    result = fb.Rule("standard").apply(dam(plant=plant, level_curve={"polynomial": [50, 0.03]}))
    assert result.power.to_numpy().ravel() == approx(60, rel=1e-3)


def test_a_limit_that_the_water_cannot_keep_is_reported():
    result = fb.Rule("standard").apply(pond(3, inflow=1, outflow={"min": 3}))
    assert result.violations == (fb.Violation("A", 3, "outflow.min", 2),)
    assert result.storage["A"].min() == 0


@given(st.integers(0, 10**6), st.sampled_from(["standard", "hedging", "rule-curve"]))
def test_later_inflows_never_change_an_earlier_release(seed, family):
    system, random = fb.System(random_network(seed)), np.random.default_rng(seed)
    ranges = {
        "hedging": {"trigger": 300, "share_when_empty": 1},
        "rule-curve": {"target": 300},
    }.get(family, {})
    curves = {
        name: {key: random.uniform(0, top, 12) for key, top in ranges.items()}
        for name in system.reservoirs
    }
    rule, now = fb.Rule(family, curves, volume_unit="hm3"), random.integers(system.periods)
    inflows = system.inflows.to_numpy(copy=True)
    inflows[now + 1 :] = random.uniform(0, 90, inflows[now + 1 :].shape)
    other = system.replace(
        {f"reservoirs.{name}.inflow": inflows[:, k] for k, name in enumerate(system.reservoirs)}
    )
    first, second = rule.apply(system), rule.apply(other)
    assert first.releases[: now + 1].to_numpy() == approx(
        second.releases[: now + 1].to_numpy(), abs=1e-12
    )
    assert not [
        v for v in first.violations if v.limit.startswith("outlets") and v.limit.endswith("max")
    ]


def test_hedging_on_dez(cli):
    path = case("dez-supply")._folder / "dez-supply.toml"
    content = cli(
        "rule", path, "--family", "hedging", "--cycle", 12, "--train", 240, "--seed", 1, "--json"
    ).json
    assert content["test"]["standard"] == approx(10.4057, abs=1e-4)
    assert content["test"]["foresight"] < content["test"]["rule"] < 4.3


@pytest.fixture(scope="module")
def fit():
    return fb.fit_rule("karun4", "rule-curve", train=36, evaluations=10_000, seed=1)


def test_a_fitted_rule_lies_between_the_standard_policy_and_foresight(fit):
    assert fit.train.foresight <= fit.train.rule < fit.train.standard
    assert fit.test.foresight <= fit.test.rule
    assert fit.test.results["rule"][0].storage.iloc[0, 0] == 1800
    assert fit.test.results["rule"][0].system.inflows.equals(fit.system.inflows[36:])


def test_emptying_a_reservoir_at_the_end_gains_nothing():
    system = pond(
        4,
        inflow=1,
        storage={"initial": 8, "max": 10, "final": 8},
        outlets={"out": {"max": 4, "benefit": 3}},
    )
    part = fb.fit_rule(system, "standard", train=4).train
    assert part.results["standard"][0].objective == 3 * 12
    assert (part.end_charges["standard"], part.standard, part.foresight) == approx((3 * 8, 12, 12))


def test_a_saved_rule_gives_todays_release_and_runs_on_another_record(fit, tmp_path, cli):
    fit.report(tmp_path)
    rule = fb.load_rule(tmp_path / "rule.toml")
    assert rule == fit.rule
    table = rule.apply("karun4").schedule
    row = table.iloc[-2]
    today = cli(
        "rule",
        "karun4",
        "--apply",
        tmp_path,
        "--on",
        "2032-08-20",
        "--storage",
        f"Karun4={row['storage_start']}",
        "--inflow",
        f"Karun4={row['inflow']}",
        "--json",
    )
    assert today.json["releases"]["Karun4"]["turbines"] == approx([row["release_turbines"]])
    assert (
        str(
            rule.release("karun4", "2031-02-10", {"Karun4": 2000}, {"Karun4": 1})
            .storage.index[1]
            .date()
        )
        == "2031-03-01"
    )
    in_ml = fb.Rule(
        rule.family,
        {"Karun4": {"target": 1e3 * np.array(rule.reservoirs["Karun4"]["target"])}},
        volume_unit="ML",
    )
    assert in_ml.apply("karun4").objective == approx(rule.apply("karun4").objective)
    with pytest.raises(fb.InputError, match="'Karun4' is not in the system"):
        rule.apply("bhadra")


def test_a_cycle_carries_on_into_the_test_part():
    system = pond(8, inflow=2, outlets={"out": {"max": 9, "benefit": [0, 1] * 4}})
    fit = fb.fit_rule(system, train=3, cycle=2, evaluations=2000, seed=1)
    assert fit.test.rule == approx(fit.test.foresight)


def test_resampling_draws_whole_years_with_all_sites_together():
    days = pd.date_range("2019-01-01", "2022-12-31")
    flows = pd.Series(1000.0 * days.year + days.day_of_year, days)
    system = dam(
        {"start": "2019-01-01", "step": "day", "periods": len(days)}, inflow=flows
    ).replace({"reservoirs.B": {"inflow": 2 * flows}})
    for trace in resampled(system, 5, None, np.random.default_rng(1)):
        assert trace.inflows["B"].to_numpy() == approx(2 * trace.inflows["A"].to_numpy())
        for _, year in trace.inflows["A"].round().groupby(days.year):
            assert (year // 1000).nunique() == 1
            assert (year[:365] % 1000).tolist() == list(range(1, 366))


def test_the_aim_over_an_ensemble_is_its_mean_or_its_worst_tail(tmp_path):
    system = fb.load("karun4")
    (0.7 * system.inflows).to_csv(tmp_path / "dry.csv")
    traces = [system.inflows, 1.3 * system.inflows, tmp_path / "dry.csv"]
    fits = [
        fb.fit_rule(system, train=36, ensemble=traces, tail=tail, evaluations=10_000, seed=1)
        for tail in (1, 0.3)
    ]
    for fit, aim in zip(fits, (np.mean, np.max), strict=True):
        assert fit.train.rule - fit.train.end_charges["rule"] == approx(
            aim([r.objective for r in fit.train.results["rule"]])
        )
    assert fits[1].train.results["rule"][2].objective <= fits[0].train.results["rule"][2].objective
    drawn = fb.fit_rule(system, "hedging", train=36, ensemble=3, evaluations=500, seed=1)
    assert "5th to the 95th percentile" in drawn.report(tmp_path / "out").read_text()


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("four-reservoir", {}, "no calendar"),
        ("karun4", {"train": 6}, "6 of the 12 seasons"),
        ("karun4", {"train": 61}, "from 1 to 60"),
        ("karun4", {"family": "hedge"}, "hedging"),
    ],
)
def test_faulty_calls_are_refused(name, keywords, words):
    with pytest.raises(fb.InputError, match=words):
        fb.fit_rule(name, **keywords)
