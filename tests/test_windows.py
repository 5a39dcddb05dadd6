"""Searching a long horizon in windows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import forebay as fb
from examples import BEST_KNOWN, case, loss, pond, surveyed_lakes
from real_rivers import random_real_river

SEARCHES = [method.name for method in fb.methods() if method.kind == "search"]


def droughts(periods=240, objective=None, **keys):
    """A lake that must ration a steady demand through dry years."""
    random = np.random.default_rng(1)
    inflow = 9 * (1 + 0.8 * np.sin(np.arange(periods) / 1.91)) * random.lognormal(0, 0.5, periods)
    lake = {"inflow": inflow, "storage": {"initial": 30, "max": 60}}
    lake["outlets"] = {"out": {"demand": 11, "max": 25}}
    return pond(periods, objective or {"minimize": "supply_deficit"}, **lake | keys)


def behind(result):
    return loss(result, fb.solve(result.system).objective)


@pytest.mark.parametrize("method", SEARCHES)
def test_every_method_does_better_in_windows_and_spends_its_budget(method):
    system = droughts()
    plain, windowed = (
        fb.solve(system, method, evaluations=8000, seed=1, window=window)
        for window in (None, "auto")
    )
    assert windowed.feasible
    assert windowed.objective < plain.objective
    assert (windowed.evaluations, windowed.stop) == (8000, "evaluations")


def test_the_median_method_comes_within_2_percent_on_dez():
    study = fb.compare(case("dez-supply"), SEARCHES, runs=1, seed=1, window="auto")
    assert np.median([loss(run, BEST_KNOWN["dez-supply"]) for run in study.results]) < 0.02


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("dez-supply", 0.003),
        ("dez-power", 0.015),
        ("brazil-120", 0.01),
        ("bhadra", 0.05),
        ("nile", 0.05),
    ],
)
def test_lshade_on_long_records(name, within):
    study = fb.compare(case(name), ["lshade"], runs=5, seed=1, window="auto")
    assert study.runs["feasible"].all()
    assert np.median([loss(run, BEST_KNOWN[name]) for run in study.results]) < within


def wet_then_dry():
    lake = {"inflow": [140] * 120 + [40] * 120, "storage": {"initial": 0, "max": 10000}}
    lake["outlets"] = {"out": {"max": 150, "demand": 100}}
    return pond(240, {"minimize": "supply_deficit"}, **lake)


def with_a_canal(system, objective, site, demand):
    shares = np.array([0.7, 0.7, 0.8, 1, 1.2, 1.4, 1.4, 1.3, 1, 0.9, 0.8, 0.8])
    canal = {"to": "outside", "max": 1.6 * demand, "demand": {"monthly": demand * shares}}
    return system.replace({f"reservoirs.{site}.outlets": {"canal": canal}} | objective)


SUPPLY = {"objective": {"minimize": "supply_deficit"}}
BOTH = {
    "objective.maximize": [
        {"term": "energy", "weight": 0.002},
        {"term": "supply_deficit", "weight": -1},
    ]
}


@pytest.mark.parametrize(
    "system",
    [
        wet_then_dry(),
        with_a_canal(surveyed_lakes(4, 1, step="month"), SUPPLY, "Lake1", 330),
        with_a_canal(surveyed_lakes(3, 2, 2, step="month"), BOTH, "Lake2", 360),
        with_a_canal(surveyed_lakes(1, 3, years=3), SUPPLY, "Lake1", 330),
        surveyed_lakes(2, 4, years=3),
    ],
)
def test_coarse_passes_move_water_over_years(system):
    assert behind(fb.solve(system, "lshade", window="auto", seed=1)) < 0.005


def test_a_method_of_ones_own_gets_coarse_passes_too():
    sizes = set()

    def climb(problem, rng):
        sizes.add(problem.dimensions)
        best = problem.lower + 0.5 if problem.start is None else problem.start
        while True:
            steps = rng.normal(0, rng.choice([0.1, 0.01, 0.001], (29, 1)), (29, problem.dimensions))
            points = np.vstack([best, best + steps]).clip(0, 1)
            best = points[problem(points).argmin()]

    assert behind(fb.solve(wet_then_dry(), climb, window="auto", seed=1)) < 0.05
    assert {2, 5, 12, 48} <= sizes


def test_the_history_resolves_evaluations_to_2_percent():
    history = fb.solve(droughts(120), "lshade", window="auto", evaluations=10_000, seed=1).history
    later = history[history.index > 500]
    assert (np.diff(later.index) / later.index[1:]).max() <= 0.02
    assert later.nunique() > 100


def above_a_town(**keys):
    town = {
        "storage": {"initial": 2, "max": 4},
        "outlets": {"main": {"to": "outside", "demand": 11}},
    }
    lake = droughts().to_dict()["reservoirs"]["A"] | {
        "downstream": "Town",
        "outlets": {"out": {"max": 25}},
    }
    sites = {"A": lake | keys, "Gauge": {"downstream": "Town"}, "Town": town}
    return droughts().replace({"reservoirs": sites})


GAUGE = {"reservoirs.Gauge.delay": 2, "reservoirs.Gauge.in_transit": 9}
FLOOD = {"term": "highest", "of": "outflow", "site": "A", "weight": 0.2}
FIRM = {"term": "lowest", "of": "release", "site": "A", "outlet": "out"}


@pytest.mark.parametrize(
    ("system", "within"),
    [
        (above_a_town(delay=3, in_transit=9), 0.05),
        (above_a_town(routing=[0.2, 0.5, 0.3], in_transit="cyclic"), 0.05),
        (above_a_town(downstream="Gauge").replace(GAUGE), 0.05),
        (droughts(outlets={"out": {"demand": 11, "max": 25, "max_rise": 1, "max_fall": 1}}), 0.05),
        (droughts(storage={"initial": 30, "max": 60, "final": 45, "max_fall": 6}), 0.02),
        (droughts(objective={"minimize": ["supply_deficit", FLOOD]}), 0.05),
        (droughts(objective={"maximize": FIRM}), 0.05),
    ],
)
def test_what_reaches_beyond_a_window(system, within):
    result = fb.solve(system, "lshade", window="auto", seed=1)
    assert result.feasible
    assert behind(result) < within


@given(st.integers(0, 10**6), st.sampled_from(SEARCHES), st.sampled_from(["fraction", "storage"]))
def test_the_history_only_improves_and_ends_at_the_result_on_any_threads(seed, method, variables):
    system = fb.System(random_real_river(seed))
    settings = {"evaluations": 1500, "seed": seed, "variables": variables, "window": 2 + seed % 4}
    result = fb.solve(system, method, threads=1, **settings)
    assert fb.solve(system, threads=3, **result.settings) == result
    costs = system.compiled.sign * result.history.dropna()
    assert costs.is_monotonic_decreasing
    assert costs.index.is_monotonic_increasing
    if len(costs):
        assert result.feasible
        assert result.history.iloc[-1] == approx(result.objective, rel=1e-6, abs=1e-6)


def test_a_window_as_long_as_the_horizon_is_the_plain_search():
    plain, whole = (
        fb.solve("four-reservoir", "de", population=30, evaluations=900, seed=1, window=window)
        for window in (None, 12)
    )
    assert whole.objective == approx(plain.objective, rel=1e-12)


def test_the_population_is_30_unless_it_is_given():
    def population(**given):
        return fb.solve(droughts(), "crow", window=12, evaluations=99, **given).settings[
            "population"
        ]

    assert (population(), population(population=70)) == (30, 70)


def test_a_time_limit_and_ctrl_c():
    def interrupt(done, total):
        raise KeyboardInterrupt

    assert fb.solve(droughts(), "pso", window=24, time_limit=0.2).stop == "time_limit"
    with pytest.raises(fb.Interrupted) as stop:
        fb.solve(droughts(), "pso", window=24, evaluations=10**12, progress=interrupt)
    assert (stop.value.result.stop, stop.value.result.feasible) == ("interrupted", True)


def test_the_summary_suggests_windows_and_the_commands_take_them(cli, tmp_path):
    path = droughts().save(tmp_path / "lake.toml")
    assert "--window auto" in cli("solve", path, "-m", "crow", "--evaluations", 999).out
    assert "in windows of 24 periods" in cli("solve", path, "--window", 24).out
    arguments = ["--runs", 2, "--evaluations", 999, "--out", tmp_path / "study", "--json"]
    swept = cli("sweep", path, "-m", "de", "--vary", "window=12,auto", *arguments).json
    assert [run["window"] for run in swept["runs"]] == [12, 12, "auto", "auto"]
    assert fb.load_study(tmp_path / "study").complete


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"method": "de", "window": 1}, "window must be a whole number from 2"),
        ({"method": "de", "window": "yearly"}, 'a number of periods or "auto"'),
        ({"method": "de", "window": 6, "penalty": 9}, "needs constraints 'repair'"),
        ({"method": "nlp", "window": 6}, "takes no window"),
    ],
)
def test_faulty_settings_are_refused(keywords, words):
    with pytest.raises(fb.InputError, match=words):
        fb.solve("karun4", **keywords)
