"""Limits and terms on sums over sites, and limits on volumes over windows of time."""

import warnings

import numpy as np
import pytest
from pytest import approx

import forebay as fb
import reference
from examples import ROOT, case, loss, monthly
from linear_program import LinearRiver
from linear_rivers import random_linear_river, with_sums_and_totals
from real_rivers import random_real_river

STANDARD = fb.Rule("standard")


def lake(total, periods=24, **farm):
    outlet = {"to": "outside", "max": 40, "demand": 20, "total": total} | farm
    keys = {"inflow": 50, "storage": {"initial": 100, "max": 200}, "outlets": {"farm": outlet}}
    return monthly(periods, Lake=keys)


def twins(**sums):
    """Two lakes, each with a tunnel that earns, that of East twice as much."""

    def site(benefit):
        tunnel = {"to": "outside", "max": 20, "benefit": benefit}
        return {"inflow": 15, "storage": {"initial": 50, "max": 100}, "outlets": {"tunnel": tunnel}}

    system = monthly(12, {"maximize": "benefit"}, East=site(2), West=site(1))
    return system.replace({"sums": sums})


TUNNELS = [{"site": "East", "outlet": "tunnel"}, {"site": "West", "outlet": "tunnel"}]
POOL = [{"of": "storage", "site": "East"}, {"of": "storage", "site": "West"}]


def breaches(result):
    return [(own.limit, own.period, round(own.amount, 6)) for own in result.violations]


def test_a_yearly_licence_goes_to_the_best_months():
    system = fb.load(ROOT / "tests" / "faults" / "annual-licence.toml")
    result = fb.solve(system)
    assert (result.status, result.objective) == ("optimal", approx(2 * (240 + 220 + 90)))
    assert result.totals["volume"].tolist() == approx([100, 100])
    for keywords in ({}, {"window": 6}):
        searched = fb.solve(system, "lshade", seed=1, **keywords)
        assert searched.feasible
        assert searched.objective > 0.95 * 1100
    penalised = fb.solve(system, "lshade", seed=1, penalty=1e4)
    assert penalised.totals["volume"].tolist() == approx([100, 100], abs=0.1)


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        ({"max": 100, "per": "year"}, [("max", 12, 20), ("max", 24, 20)]),
        ({"max": [130, 90], "per": "year"}, [("max", 24, 30)]),
        # The first window is cut short: its max holds, and its min only with `before`.
        ({"max": 80, "min": 95, "per": "year", "starts": "10-01"}, "min .95. is above max"),
        ({"max": 80, "per": "year", "starts": "10-01"}, [("max", 9, 10), ("max", 21, 40)]),
        ({"min": 125, "per": "year", "starts": "10-01"}, [("min", 21, 5)]),
        (
            {"min": 125, "per": "year", "starts": "10-01", "before": 30},
            [("min", 9, 5), ("min", 21, 5)],
        ),
        ({"min": 250, "per": "horizon"}, [("min", 24, 10)]),
        ({"min": 231, "rolling": 23}, [("min", 23, 1), ("min", 24, 1)]),
        ({"max": 35, "rolling": 3, "before": [99, 20, 10]}, [("max", 1, 5)]),
    ],
)
def test_a_breach_is_reported_in_the_last_period_of_its_window(total, expected):
    if isinstance(expected, str):
        with pytest.raises(fb.InputError, match=expected):
            lake(total)
        return
    found = breaches(fb.simulate(lake(total), {"Lake": 10}))
    assert found == [(f"outlets.farm.total.{side}", *rest) for side, *rest in expected]


def test_a_shared_tunnel_goes_to_the_lake_that_earns_more():
    result = fb.solve(twins(both={"parts": TUNNELS, "max": 25}))
    east = 50 + 12 * 15
    assert (result.status, result.objective) == ("optimal", approx(2 * east + 12 * 25 - east))
    assert result.sums["both"].tolist() == approx([25] * 12)
    # More water in the east displaces as much from the west.
    assert result.water_values["East"].tolist() == approx([1] * 12)


def test_a_fixed_split_holds_in_every_solver():
    parts = [TUNNELS[0], TUNNELS[1] | {"weight": -3}]
    system = twins(split={"parts": parts, "min": 0, "max": 0})
    searched = fb.solve(system, "de", seed=1, evaluations=2000)
    for result in (fb.solve(system), fb.solve(system, "nlp"), searched, STANDARD.apply(system)):
        assert result.feasible
        flows = result.releases.to_numpy()
        assert flows[:, 0] == approx(3 * flows[:, 1], abs=1e-5)
        assert flows.sum() > 100


def test_an_impossible_total_is_proven_so_and_named():
    result = fb.solve(lake({"min": 500, "per": "year"}, 12))
    assert result.status == "proven infeasible"
    assert sum(own.amount for own in result.violations) == approx(20)
    pool = fb.solve(twins(pool={"parts": POOL, "min": 150}))
    assert pool.status == "proven infeasible"
    assert pool.diagnosis == ["The sum pool falls short of sums.pool.min by 20 hm3 in 2001-01."]


def test_a_curve_values_the_final_storage_with_the_water_on_its_way():
    curve = {"points": [[0, 0], [30, 90], [100, 97]]}
    terms = ["benefit", {"term": "final_storage", "site": "B", "curve": curve, "in_transit": True}]
    farm = {"to": "outside", "benefit": 1}
    above = {"storage": {"initial": 50, "max": 50}, "downstream": "B", "delay": 9}
    below = {"storage": {"initial": 0, "max": 100}}
    result = fb.solve(monthly(3, {"maximize": terms}, A=above | {"outlets": {"f": farm}}, B=below))
    assert (result.status, result.objective) == ("optimal", approx(90 + 20))


@pytest.mark.parametrize("seed", range(30))
def test_the_default_solver_equals_an_independent_linear_program(seed):
    document = with_sums_and_totals(random_linear_river(seed), seed)
    optimum = LinearRiver(document).optimum()
    for method in ("auto", "nlp"):
        result = fb.solve(fb.System(document), method, threads=1)
        assert (result.feasible, result.objective) == (True, approx(optimum, rel=1e-6))
        assert result.bound == approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_water_values_lie_between_the_slopes_of_the_optimum(seed):
    document = with_sums_and_totals(random_linear_river(seed, periods=14), seed)
    system = fb.System(document)
    best, step = fb.solve(system), 1e-3
    inflow = system.inflows["R0"].to_numpy()
    for t in (2, 11):
        change = (np.arange(14) == t) * step / reference.Calendar(document).volume[t]
        more, less = (
            fb.solve(system.replace({"reservoirs.R0.inflow": inflow + sign * change})).objective
            for sign in (1, -1)
        )
        value = best.water_values["R0"].iloc[t]
        assert (
            (more - best.objective) / step - 1e-5 <= value <= (best.objective - less) / step + 1e-5
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_search_is_feasible_and_within_5_percent(seed):
    document = with_sums_and_totals(random_linear_river(seed, periods=36), seed)
    optimum = LinearRiver(document).optimum()
    for window in (None, "auto"):
        result = fb.solve(fb.System(document), "lshade", evaluations=100_000, seed=1, window=window)
        assert result.feasible
        assert 0 <= loss(result, optimum) < 0.05


@pytest.mark.parametrize("seed", range(40))
def test_on_any_river_the_simulator_agrees_with_the_reference_and_nothing_beats_the_bound(seed):
    document = with_sums_and_totals(random_real_river(seed), seed, linear=False)
    system = fb.System(document)
    best = fb.solve(system, threads=1)
    others = [fb.solve(system, "de", evaluations=1000, seed=1, threads=1), STANDARD.apply(system)]
    assert best.feasible or not others[0].feasible
    for result in (best, fb.simulate(system, others[0]), fb.simulate(system, others[1])):
        flows = result.to_dict()
        objective, _, breach = reference.simulate(document, flows["releases"], flows["spill"])
        assert result.objective == approx(objective, rel=1e-7, abs=1e-7)
        assert breach == approx(max([0, *(own.amount for own in result.violations)]), abs=2e-3)
        assert not result.feasible or result.objective <= best.bound + 1e-6 * abs(best.bound)


def test_a_rule_uses_a_licence_as_it_is_needed_and_keeps_pace_with_a_minimum():
    supplied = STANDARD.apply(lake({"max": 110, "per": "year"})).releases.iloc[:, 0]
    assert supplied.tolist() == approx(2 * ([20] * 5 + [10] + [0] * 6))
    obliged = STANDARD.apply(lake({"min": 365, "per": "year"}, 12))
    assert obliged.releases.iloc[:, 0].tolist() == approx([365 / 12] * 12)


def day_after_day(rule, system):
    """The results of `release` in each period, each handed the one before."""
    storage, today = (
        fb.simulate(system, np.zeros((len(system.outlets), system.periods))).storage.iloc[0],
        None,
    )
    for t in range(system.periods):
        inflow = system.inflows.iloc[t].to_dict()
        today = rule.release(system, t + 1, storage.to_dict(), inflow, previous=today)
        storage = today.storage.iloc[-1]
        yield today


@pytest.mark.parametrize("family", ["standard", "linear", "forecast"])
@pytest.mark.parametrize("seed", range(4))
def test_releases_that_hand_on_their_state_equal_apply(family, seed):
    system = fb.System(with_sums_and_totals(random_linear_river(seed, periods=16), seed))
    keywords = {"horizon": 3} if family == "forecast" else {"evaluations": 200}
    rule = fb.fit_rule(system, family, train=16, cycle=4, seed=1, **keywords).rule
    whole = rule.apply(system)
    days = list(day_after_day(rule, system))
    leeway = 0.05 if family == "forecast" else 1e-7
    assert np.vstack([day.releases for day in days]) == approx(
        whole.releases.to_numpy(), abs=leeway
    )
    broken = {own.limit for day in days for own in day.violations}
    assert broken == {own.limit for own in whole.violations if "final" not in own.limit}


def test_a_saved_release_hands_on_what_is_used_and_a_short_table_is_warned_of(tmp_path):
    system, water = lake({"max": 50, "per": "year"}), ({"Lake": 100}, {"Lake": 50})
    _, february, *_ = day_after_day(STANDARD, system)
    for previous in (february.save(tmp_path / "february.json"), STANDARD.apply(system).schedule):
        assert STANDARD.release(system, 3, *water, previous=previous).releases.iloc[0, 0] == approx(
            10
        )
    with pytest.warns(fb.InputWarning, match="does not reach back to the start of each window"):
        assert (
            STANDARD.release(system, 3, *water, previous=february.schedule).releases.iloc[0, 0]
            == 20
        )
    with pytest.warns(fb.InputWarning, match="no previous.*outlets.farm, each year"):
        STANDARD.release(system, 3, *water)
    with warnings.catch_warnings(action="error"):
        assert STANDARD.release(system, "2030-01-01", *water).releases.iloc[0, 0] == 20


def test_a_part_of_the_record_gets_its_share_of_a_total_over_the_horizon():
    fit = fb.fit_rule(lake({"max": 300, "per": "horizon", "before": 50}, 36), "standard", train=12)
    passed = [part.results["rule"][0].releases.to_numpy().sum() for part in (fit.train, fit.test)]
    assert passed == approx([100, 200])


def test_a_plan_keeps_a_total_in_every_member():
    system = lake({"max": 150, "per": "year"}, 12)
    plan = fb.plan(system, [{"Lake": [flow] * 12} for flow in (2, 50)], commit=3)
    assert plan.feasible
    assert [own.totals["volume"].item() for own in plan.results] == approx([124, 150], rel=1e-5)


def test_scenarios_vary_a_total():
    cases = {str(k): {"reservoirs.Lake.outlets.farm.total.max": {"times": k}} for k in (1, 2)}
    for rule in (None, STANDARD):
        runs = fb.scenarios(lake({"max": 100, "per": "year"}), cases, rule)
        assert runs.table["shortage"].tolist() == approx([280, 80], rel=1e-5)


def test_solvers_that_cannot_take_them_refuse_by_name():
    system = lake({"max": 100, "per": "year"})
    with pytest.raises(fb.InputError, match=r"dp cannot take .* outlets\.farm\.total\.max at Lake"):
        fb.solve(system, "dp")
    with pytest.raises(fb.InputError, match=r"sdp cannot take .* outlets\.farm\.total\.max"):
        fb.fit_rule(system, "sdp")
    with pytest.raises(fb.InputError, match=r"dp cannot take .* sums\.pool\.min"):
        fb.solve(twins(pool={"parts": POOL, "min": 50}), "dp")


def test_they_are_shown_stored_and_plotted(tmp_path):
    total = {"max": 70, "rolling": 3}
    result = fb.solve(
        twins(both={"parts": TUNNELS, "total": total}, pool={"parts": POOL, "min": 60})
    )
    assert "sums.both, any 3 periods" in str(result)
    assert [panel.get_title("left") for panel in result.plot("sums").axes] == [
        "both (hm3/period)",
        "pool (hm3)",
    ]
    assert len(result.plot("totals").axes) == 1
    result.report(tmp_path)
    assert {"sums.csv", "totals.csv"} <= {path.name for path in tmp_path.iterdir()}
    assert fb.load_result(tmp_path).sums.equals(result.sums)
    assert fb.load(result.system.save(tmp_path / "system.toml")) == result.system


@pytest.mark.parametrize(
    ("sums", "words"),
    [
        ({"parts": [TUNNELS[0], POOL[0]]}, "adds flows to storages"),
        ({"parts": POOL, "total": {"max": 1, "per": "year"}}, "total is for a sum of flows"),
        ({"parts": [{"site": "Eats", "outlet": "tunnel"}]}, r"parts\[1\].site: .*'East'"),
        ({"parts": TUNNELS, "total": {"max": 1}}, "either per or rolling"),
        ({"parts": TUNNELS, "total": {"max": 1, "per": "day"}}, "a day is shorter than a period"),
        (
            {"parts": TUNNELS, "total": {"max": 1, "per": "year", "starts": "02-29"}},
            "every year has",
        ),
        ({"parts": TUNNELS, "total": {"max": 1, "rolling": 3, "before": 2}}, "lists the flows"),
        ({"parts": TUNNELS, "total": {"max": 1, "rollin": 3}}, "unknown key.*'rolling'"),
    ],
)
def test_faulty_keys_are_refused(sums, words):
    with pytest.raises(fb.InputError, match=words):
        twins(s=sums)


def test_the_colorado_keeps_its_ten_year_total():
    result = fb.solve(case("colorado"))
    assert (result.feasible, result.objective > 128_410, result.gap < 0.01) == (True, True, True)
    passed = result.releases["Powell"].sum(axis=1).rolling(120).sum()
    assert passed.min() > 82_500 * (1 - 1e-7)
