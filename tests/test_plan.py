"""Plans over an ensemble of inflows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize_scalar

import forebay as fb
from examples import dam, pond, random_cascade
from forebay import _core
from real_rivers import random_real_river

DRY, WET = {"A": [0, 0]}, {"A": [0, 10]}


def two_periods(**keys):
    """6 in store for two demands of 5. The dry member's cost is (5 - x)² + (x - 1)², and the wet
    one's (5 - x)², for a first release of x."""
    return pond(
        2,
        {"minimize": {"term": "supply_deficit", "scale": 1}},
        **{"storage": {"initial": 6, "max": 20}, "outlets": {"out": {"demand": 5}}} | keys,
    )


def test_two_members_match_the_closed_form():
    plan = fb.plan(two_periods(), [DRY, WET])
    assert plan.releases.to_numpy().ravel() == approx([11 / 3], rel=1e-6)
    assert plan.objective == approx(16 / 3)
    later = [result.releases.iloc[1, 0] for result in plan.results]
    assert later == approx([7 / 3, 5], rel=1e-6)
    assert plan.shortage_chances["A"].tolist() == [1, 0.5]


def test_the_worst_tail_matches_the_closed_form_and_the_other_member_is_still_served():
    plan = fb.plan(two_periods(), [DRY, WET], tail=0.5)
    assert plan.releases.iloc[0, 0] == approx(3, rel=1e-4)
    assert [result.objective for result in plan.results] == approx([8, 4], rel=1e-4)
    assert plan.objective == approx(8)


@pytest.mark.parametrize("tail", [1, 0.6, 0.2])
@pytest.mark.parametrize(
    "shape", [{"exponent": 1}, {"exponent": 2}, {"curve": {"points": [[0, 3], [1, 4], [9, 40]]}}]
)
def test_the_first_release_is_the_best_of_all_that_could_be_fixed(tail, shape):
    short = {"term": "shortfall", "of": "release", "site": "A", "target": 5, "factor": [1, 2, 3, 2]}
    system = pond(4, {"minimize": short | shape}, outlets={"out": {}})
    traces = [{"A": flows} for flows in np.random.default_rng(3).uniform(0, 5, (5, 4))]

    def aim(first):
        limits = {"min": [first, 0, 0, 0], "max": [first, 99, 99, 99]}
        fixed = system.replace({"reservoirs.A.outlets.out": limits})
        costs = [fb.solve(fixed.replace({"reservoirs.A.inflow": t["A"]})).objective for t in traces]
        return np.mean(sorted(costs)[-round(5 * tail) :])

    best = minimize_scalar(aim, bounds=(0, 5), options={"xatol": 1e-4})
    assert fb.plan(system, traces, tail=tail).objective == approx(best.fun, rel=2e-4)


@pytest.mark.parametrize("name", ["four-reservoir", "wujiang-dry", "karun4"])
def test_one_member_is_solve(name):
    system = fb.load(name)
    assert fb.plan(system, [system.inflows]).objective == approx(fb.solve(system).objective)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([1, 0.5]))
def test_members_share_the_committed_releases_and_none_beats_its_own_foresight(seed, tail):
    system, random = fb.System(random_real_river(seed, linear=True)), np.random.default_rng(seed)
    assume(_core.nonlinearities(system.compiled.river)[1] is None)
    commit, alone = int(random.integers(1, system.periods + 1)), fb.solve(system)
    twins = fb.plan(system, [system.inflows] * 2, commit, tail)
    assert twins.feasible == alone.feasible
    if alone.feasible:
        assert twins.objective == approx(alone.objective, rel=1e-5, abs=1e-5)
    plan = fb.plan(system, [factor * system.inflows for factor in (0.8, 1, 1.3)], commit, tail)
    for result in plan.results:
        assert result.releases[:commit].equals(plan.releases)
    if plan.results[1].feasible:
        assert plan.results[1].objective <= alone.objective + 1e-5 * (1 + abs(alone.objective))


def test_a_cascade_with_varying_heads_loses_little_to_foresight():
    system = fb.System(random_cascade(1, count=4, periods=12))
    traces = [factor * system.inflows for factor in (0.7, 0.9, 1.1, 1.4)]
    for tail, worst in ((1, 4), (0.25, 1)):
        plan = fb.plan(system, traces, tail=tail)
        foresight = [fb.solve(result.system).objective for result in plan.results]
        assert plan.feasible
        assert 0.99 < plan.objective / np.mean(foresight[:worst]) <= 1 + 1e-6
        assert [r.objective for r in plan.results] == approx(foresight, rel=0.05)


def test_it_says_in_which_member_a_limit_cannot_be_kept(cli, tmp_path):
    system = two_periods(outflow={"min": 4})
    plan = fb.plan(system, {"dry": DRY, "wet": WET})
    assert not plan.feasible
    assert list(plan.infeasible) == ["dry"]
    assert sum(v.amount for v in plan.results[0].violations) == approx(2, rel=1e-5)
    (tmp_path / "t.csv").write_text("member,A\ndry,0\ndry,0\nwet,0\nwet,10\n")
    finished = cli("plan", system.save(tmp_path / "s.toml"), "--trace", tmp_path / "t.csv")
    assert finished.status == 1
    assert "Member dry: A: the river outflow falls short" in finished.out


def long_table(member="member"):
    dates = pd.date_range("2020-01-01", periods=3, freq="MS")
    rows = [
        (date, name, flow + 10 * t)
        for t, date in enumerate(dates)
        for name, flow in ((1991, 5), (1992, 90))
    ]
    return pd.DataFrame(rows, columns=["date", member, "A"])


@pytest.mark.parametrize("member", ["member", "Trace ID", "year", "run"])
def test_one_table_holds_the_members(member, tmp_path):
    table = long_table(member)
    table.to_csv(tmp_path / "t.csv", index=False)
    for traces in (table, table.set_index([member, "date"]), tmp_path / "t.csv", [table]):
        plan = fb.plan(dam(), traces)
        assert plan.members == ["1991", "1992"]
        assert plan.results[1].system.inflows["A"].tolist() == approx([90, 100, 110])


def test_names_that_differ_only_in_case_are_one_member(tmp_path):
    (tmp_path / "t.csv").write_text("member,A\nDry,0\ndry,0\nwet,0\nwet,10\n")
    assert fb.plan(two_periods(), tmp_path / "t.csv").objective == approx(16 / 3)


def test_a_trace_reaches_a_site_that_has_no_inflow_in_the_system(tmp_path):
    long_table().to_csv(tmp_path / "t.csv", index=False)
    assert fb.plan(dam(inflow=0), tmp_path / "t.csv").results[0].system.inflows["A"].iloc[
        0
    ] == approx(5)
    long_table().rename(columns={"A": "flow"}).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(fb.InputError, match=r"t\.csv: has no column 'A'"):
        fb.plan(dam(inflow=0), tmp_path / "t.csv")


def test_members_come_from_the_same_season_of_past_years(tmp_path, cli):
    months = pd.date_range("2014-01-01", "2020-12-01", freq="MS", name="date")
    record = pd.DataFrame({"A": 10.0 * (months.year - 2010) + months.month}, months)
    record.drop("2016-02-01").to_csv(tmp_path / "record.csv")
    named = dam(inflow={"file": tmp_path / "record.csv", "column": "A"})
    for plan in (fb.plan(named), fb.plan(dam(), history=tmp_path / "record.csv")):
        assert plan.members == ["2014", "2015", "2017", "2018", "2019"]
        assert plan.results[2].system.inflows["A"].tolist() == approx([71, 72, 73])
    assert fb.plan(dam(), 2, history=record).members == ["2018", "2019"]
    with pytest.raises(fb.InputError, match="in 5 past years, not 9"):
        fb.plan(named, 9)
    content = cli(
        "plan",
        dam().save(tmp_path / "s.toml"),
        "--history",
        tmp_path / "record.csv",
        "--commit",
        2,
        "--json",
    ).json
    assert len(content["members"]) == 5
    assert len(content["releases"]["A"]["out"]) == 2


def test_a_system_without_past_years_draws_from_its_own():
    first, second = (fb.plan("karun4", 3, seed=4) for _ in range(2))
    assert first.settings["traces"] == "drawn years"
    assert first.results == second.results


def test_the_report_has_fans_and_keeps_names_as_text(tmp_path):
    plan = fb.plan(two_periods(), {"=1+1": DRY, "<b>": WET})
    page = plan.report(tmp_path).read_text()
    assert page.count("<svg") == 3
    assert "<b>" not in page
    assert pd.read_csv(tmp_path / "schedules.csv")["member"].tolist() == ["'=1+1"] * 2 + ["<b>"] * 2
    assert pd.read_csv(tmp_path / "releases.csv")["A"].tolist() == approx([11 / 3], rel=1e-6)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"traces": []}, "at least one member"),
        ({"traces": [DRY], "commit": 3}, "commit must be a whole number from 1 to 2"),
        ({"traces": [DRY], "tail": 0}, "tail must be"),
        ({"traces": [DRY, {"A": [1]}]}, "member 2: .*has 1 values"),
        ({"traces": [{"B": [1, 1]}]}, "no inflow for A"),
        ({"traces": [[1, 2]]}, "must map reservoirs to inflows"),
        ({"traces": pd.DataFrame({"member": [1, 1], "A": 1}), "member": "x"}, "member column 'x'"),
        (
            {"traces": pd.DataFrame({"a": [1, 1, 2, 2], "b": [1, 2, 1, 2], "A": 1})},
            "a and b could each",
        ),
        ({}, "no past years"),
        ({"history": {"A": [1, 2]}}, "need a calendar"),
        ({"traces": [DRY], "history": DRY}, "not both"),
    ],
)
def test_faulty_calls_are_refused(keywords, words):
    with pytest.raises(fb.InputError, match=words):
        fb.plan(two_periods(), **keywords)
