"""Time limits and Ctrl-C. These tests count the work that is done, and never look at a clock."""

import numpy as np
import pytest

import forebay as fb
from examples import pond, random_cascade


def long_system(method):
    """One that takes `method` several seconds."""
    document = random_cascade(1, count=12, periods=6000)
    if method != "nlp":
        for keys in document["reservoirs"].values():
            plant = keys["outlets"]["turbines"]["plant"]
            plant |= {"head": 50, "tailwater": None, "price": np.linspace(1, 2, 6000) % 0.013}
        deficit = {"term": "power_deficit", "weight": -1, "exponent": 1 + (method == "qp")}
        document["objective"] = {"maximize": ["energy", deficit]}
    return fb.System(document)


class Watch:
    """A progress function that presses Ctrl-C once it `is_time`, and notes the work after that."""

    def __init__(self, ctrl_c, is_time):
        self.ctrl_c, self.is_time, self.since = ctrl_c, is_time, []

    def __call__(self, done, total):
        if self.since or self.is_time(done, total):
            self.since.append(done)
            if len(self.since) == 1:
                self.ctrl_c()


@pytest.mark.parametrize("method", ["lp", "qp", "nlp", "dp"])
def test_every_solver_reports_progress_and_stops_when_told(method, ctrl_c):
    system, watch = long_system(method), Watch(ctrl_c, lambda done, _: done > 0 or method == "dp")
    with pytest.raises(fb.Interrupted) as stop:
        fb.solve(system, method, progress=watch)
    result = stop.value.result
    assert (result.stop, result.water_values) == ("interrupted", None)
    assert result.evaluations <= watch.since[0] + 2
    assert fb.solve(system, method, time_limit=0.05).stop == "time_limit"


def test_no_step_is_taken_after_ctrl_c_during_the_ordering(ctrl_c, monkeypatch):
    document = random_cascade(1, count=4, periods=3000)
    for keys in (own for own in document["reservoirs"].values() if "downstream" in own):
        keys["routing"] = [1 / 150] * 150
    lines = []

    def log(line):
        lines.append(line)
        ctrl_c()

    monkeypatch.setattr("forebay.solvers.default._log", log)
    with pytest.raises(fb.Interrupted) as stop:
        fb.solve(fb.System(document), verbose=True)
    # The line that announces the first program is the last.
    assert (len(lines), stop.value.result.evaluations) == (1, 0)


def test_highs_ends_without_an_optimum_when_it_is_cancelled():
    size, random = 3000, np.random.default_rng(1)
    rows = np.sort([random.choice(size, 8, replace=False) for _ in range(size)]).astype(np.int32)
    columns = np.arange(size + 1, dtype=np.int32) * 8, rows.ravel(), random.random(8 * size)
    ones = np.ones(size)
    run = fb.highs.linear_solver()(-random.random(size), 0 * ones, 9 * ones, -ones, ones, columns)
    run.cancel()
    while not run.wait():
        pass
    assert run.optimum() is None


def drought():
    inflow = np.tile([3, 2, 0, 0], 10)
    return pond(40, {"minimize": "supply_deficit"}, inflow=inflow, outlets={"o": {"demand": 2}})


@pytest.mark.parametrize("family", ["hedging", "rule-curve", "sdp", "forecast"])
def test_ctrl_c_while_a_rule_is_tested_keeps_the_rule(family, ctrl_c):
    watch = Watch(ctrl_c, lambda _, total: total == 20)
    with pytest.raises(fb.Interrupted) as stop:
        fb.fit_rule(drought(), family, cycle=4, seed=1, progress=watch)
    assert stop.value.result == fb.fit_rule(drought(), family, cycle=4, seed=1).rule


def test_ctrl_c_before_a_forecast_is_fitted_gives_a_rule_too(monkeypatch):
    def interrupted(system, **_):
        raise fb.Interrupted(fb.solve(system))

    monkeypatch.setattr("forebay.rules.score.solve", interrupted)
    with pytest.raises(fb.Interrupted) as stop:
        fb.fit_rule(drought(), "forecast", cycle=4)
    assert stop.value.result == fb.Rule("standard")


def test_no_number_of_a_rule_is_tidied_once_the_time_is_up(monkeypatch):
    # Nothing is wanted in the second season, so tidying would put its target between the others.
    keys = {"inflow": [9, 0, 0, 0] * 4, "storage": {"initial": 0, "max": 10}}
    system = pond(
        16, {"minimize": "supply_deficit"}, **keys, outlets={"o": {"demand": [6, 0, 6, 6] * 4}}
    )

    def targets():
        fit = fb.fit_rule(system, cycle=4, evaluations=10_000, time_limit=60, seed=1)
        return fit.rule.reservoirs["A"]["target"]

    assert targets()[1] == pytest.approx(4.5, abs=0.01)
    monkeypatch.setattr("forebay.rules.searched._TIDYING_SECONDS", -60)
    assert targets()[1] != pytest.approx(4.5, abs=0.01)


@pytest.mark.parametrize(
    ("periods", "keys", "words"),
    [
        (3, {"routing": [1e-5] * 100_000}, "routing: has 100,000 shares, over the limit of 2,000"),
        (20_000, {"routing": [1e-4] * 2000}, "2,000 shares of routing is over the limit"),
        (3, {"level_curve": {"points": np.c_[:50_001, :50_001]}}, "has 50,001 points, over the"),
    ],
)
def test_what_would_take_too_long_to_set_up_is_refused(periods, keys, words):
    with pytest.raises(fb.InputError, match=words):
        pond(periods, **keys)
