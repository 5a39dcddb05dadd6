"""The families of rule that weigh a release against a value of water: sdp and forecast."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import forebay as fb
from examples import case, dam, gap_closed, monthly, pond
from forebay import _core
from real_rivers import random_real_river

FAMILIES = ["sdp", "forecast"]
SQUARED = {"minimize": {"term": "supply_deficit", "scale": 1}}


def supply(inflow, **keys):
    reservoir = {"storage": {"initial": 0, "max": 10}, "outlets": {"out": {"demand": 5}}}
    return pond(len(inflow), SQUARED, **reservoir | {"inflow": inflow} | keys)


def test_sdp_spreads_a_certain_shortage_evenly_and_values_water_at_its_slope():
    fit = fb.fit_rule(supply([6, 0] * 10), "sdp", cycle=2, grid=200)
    assert fit.test.results["rule"][0].releases.to_numpy() == approx(3, abs=0.05)
    table = fit.rule.table.query("season == '1' and 2.9 < storage < 3.1")
    assert table["water_value"].to_numpy() == approx(2 * (5 - 3), abs=0.2)


def test_sdp_is_not_coarsened_by_a_huge_capacity():
    fit = fb.fit_rule(supply([6, 0] * 10, storage={"initial": 0, "max": 1e12}), "sdp", cycle=2)
    assert fit.test.results["rule"][0].releases.to_numpy() == approx(3, abs=0.1)


def test_sdp_matches_value_iteration_on_a_grid():
    inflows = np.random.default_rng(1).choice([1.0, 8.0], 400)
    rule = fb.fit_rule(supply(inflows), "sdp", train=400, cycle=1, classes=1, grid=100).rule
    storages, chance = np.linspace(0, 10, 101), (inflows == 8).mean()
    to_come = np.zeros(101)
    for _ in range(200):
        releases = storages[:, None] + np.array([1, 8])[:, None, None] - storages
        costs = np.where(releases < -1e-9, np.inf, np.maximum(5 - releases, 0) ** 2)
        to_come = np.array([1 - chance, chance]) @ (costs + to_come).min(axis=2)
    assert rule.table["water_value"].to_numpy() == approx(-np.diff(to_come) / 0.1, abs=0.06)


def test_sdp_keeps_more_water_after_a_dry_period_where_droughts_persist():
    table = fb.fit_rule(supply(([1] * 5 + [9] * 5) * 8), "sdp", cycle=1, classes=2).rule.table
    dry, wet = table.groupby("class")["water_value"].mean()
    assert dry > 1.5 * wet


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_a_forecast_that_knows_the_inflows_is_as_good_as_foresight(seed):
    system = fb.System(random_real_river(seed, linear=True))
    assume(_core.nonlinearities(system.compiled.river)[1] is None)
    network, best = system.compiled, fb.solve(system)
    # A highest or lowest value spans the horizon, and a later plan does not see what has passed.
    assume(best.feasible and not any(r.cyclic for r in network.reservoirs))
    assume(not any(term.kind in ("highest", "lowest") for term in network.terms))
    periods = system.periods
    rule = fb.fit_rule(system, "forecast", train=periods, cycle=periods, horizon=periods).rule
    result = dataclasses.replace(rule, blind=False).apply(system)
    assert result.feasible
    assert result.objective == approx(best.objective, rel=1e-4, abs=1e-4)


def test_a_short_forecast_does_not_empty_the_lake():
    system = pond(
        24, storage={"initial": 9, "max": 10}, outlets={"out": {"max": 9, "benefit": [1, 1, 3] * 8}}
    )
    run = fb.fit_rule(system, "forecast", cycle=3, horizon=1).test.results["rule"][0]
    assert run.releases.iloc[0, 0] == approx(1)
    assert run.storage["A"].iloc[1] == approx(10)


def test_a_forecast_operates_ramps(cli, tmp_path):
    system = supply([8, 0, 1] * 4, outlets={"out": {"demand": 5, "max_fall": 0.1}})
    finished = cli(
        "rule",
        system.save(tmp_path / "s.toml"),
        "--family",
        "forecast",
        "--cycle",
        3,
        "--out",
        tmp_path / "o",
    )
    assert finished.status == 0
    assert fb.load_rule(tmp_path / "o").apply(system).feasible


def test_a_forecast_expects_a_dry_spell_to_last():
    years = np.repeat(np.random.default_rng(1).choice([1.0, 9.0], 40), 8)
    rule = fb.fit_rule(supply(years), "forecast", cycle=1, horizon=5, train=320).rule
    plain = dataclasses.replace(rule, conditioned=False)
    dry, plain_dry = (
        r.release(supply(years), 9, {"A": 6}, {"A": 1}).releases.iloc[0, 0] for r in (rule, plain)
    )
    assert dry < plain_dry - 0.3


def test_sdp_earns_no_final_storage_before_the_end():
    terms = {"minimize": ["supply_deficit", {"term": "final_storage", "weight": -0.1}]}
    system = monthly(
        96,
        terms,
        A={"inflow": 12, "storage": {"initial": 30, "max": 60}, "outlets": {"o": {"demand": 10}}},
    )
    rule = fb.fit_rule(system, "sdp").rule
    assert rule.table["water_value"].abs().max() < 1e-9
    assert rule.apply(system).releases.min().item() == approx(10)
    assert rule.release(system, 1, {"A": 30}, {"A": 12}).releases.iloc[0, 0] == approx(10)


def test_sdp_takes_gauges_and_intakes_about_its_one_storage():
    system = fb.System(
        time={"periods": 40},
        objective=SQUARED,
        reservoirs={
            "Gauge": {"inflow": [0, 6] * 20, "downstream": "Lake", "delay": 1, "in_transit": 6},
            "Lake": {"storage": {"initial": 0, "max": 10}, "downstream": "Town"},
            "Town": {"inflow": 1, "outlets": {"intake": {"to": "outside", "demand": 6}}},
        },
    )
    run = fb.fit_rule(system, "sdp", cycle=2, grid=200).test.results["rule"][0]
    assert run.releases.to_numpy() == approx(4, abs=0.05)


@pytest.fixture(scope="module", params=FAMILIES)
def fit(request):
    return fb.fit_rule("karun4", request.param, train=36)


def test_it_lies_between_the_standard_policy_and_foresight(fit):
    assert fit.test.foresight <= fit.test.rule < fit.test.standard
    assert fit.test.results["rule"][0].feasible


def test_later_inflows_never_change_an_earlier_release(fit):
    system = fit.test.results["rule"][0].system
    flows = system.inflows["Karun4"].to_numpy() * np.where(np.arange(24) > 9, 0.3, 1)
    first, second = (
        fit.rule.apply(system),
        fit.rule.apply(system.replace({"reservoirs.Karun4.inflow": flows})),
    )
    assert first.releases[:10].to_numpy() == approx(second.releases[:10].to_numpy(), rel=1e-6)
    assert not np.allclose(first.releases[10:], second.releases[10:])


def test_the_saved_rule_gives_todays_release(fit, tmp_path):
    assert fit.report(tmp_path).exists()
    rule = fb.load_rule(tmp_path)
    assert rule == fit.rule
    row = rule.apply("karun4").schedule.iloc[14]
    for when in (row["date"], row["date"] + pd.DateOffset(years=30)):
        today = rule.release(
            "karun4", when, {"Karun4": row["storage_start"]}, {"Karun4": row["inflow"]}
        )
        assert today.releases.iloc[0, 0] == approx(row["release_turbines"], rel=0.01)
    with pytest.raises(fb.InputError, match="flow_unit"):
        rule.apply(fb.load("karun4").replace({"units.flow": "cfs"}))
    text = (tmp_path / "rule.toml").read_text()
    (tmp_path / "rule.toml").write_text(text.replace("water_value = [", "water_value = [1,"))
    with pytest.raises(fb.InputError, match=r"rule\.toml: "):
        fb.load_rule(tmp_path)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("step", "periods", "second"), [("dekad", 80, "Jan 11"), ("week", 110, "Jan 08")]
)
def test_every_period_of_the_year_is_a_season(family, step, periods, second):
    flows = 100 + 60 * np.sin(np.arange(periods))
    system = dam({"start": "2019-10-01", "step": step, "periods": periods}, inflow=flows)
    keywords = {"horizon": 3} if family == "forecast" else {}
    fit = fb.fit_rule(system, family, train=periods - 5, **keywords)
    assert fit.rule.seasons[1] == second
    assert fit.train.rule > 0.95 * fit.train.foresight


@pytest.mark.parametrize(
    ("name", "family", "keywords", "least"),
    [
        ("dez-supply", "sdp", {"cycle": 12}, 0.89),
        ("dez-supply", "forecast", {"cycle": 12, "horizon": 24}, 0.89),
        ("dez-power", "forecast", {"cycle": 12, "horizon": 24}, 0.55),
        ("irons", "hedging", {}, 0.1),
        ("hoa-binh", "sdp", {}, 0.5),
        ("nile", "linear", {}, 0.802),
    ],
)
def test_on_real_rivers(name, family, keywords, least):
    test = fb.fit_rule(case(name), family, seed=1, **keywords).test
    assert test.results["rule"][0].feasible
    assert least < gap_closed(test) < 1


@pytest.mark.parametrize(
    ("name", "family", "keywords", "words"),
    [
        ("wujiang-dry", "sdp", {}, "3 sites with storage, and sdp takes one"),
        ("karun4", "sdp", {"klasses": 2}, "Did you mean 'classes'"),
        ("karun4", "sdp", {"grid": 1}, "grid must be"),
        ("karun4", "sdp", {"evaluations": 9}, "evaluations does not apply"),
        ("karun4", "forecast", {"horizon": 0}, "horizon must be"),
        ("karun4", "forecast", {"train": 6}, "6 of the 12 seasons"),
        ("karun4", "hedging", {"horizon": 3}, "horizon is for the family forecast"),
    ],
)
def test_faulty_calls_are_refused(name, family, keywords, words):
    with pytest.raises(fb.InputError, match=words):
        fb.fit_rule(name, family, **keywords)
