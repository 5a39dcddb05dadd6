"""Files that users have stored go on loading. Those in stored/ are never to be written again."""

import json
import shutil
import warnings

import pytest
from pytest import approx

import forebay as fb
from examples import ROOT

FORMAT_1 = ROOT / "tests" / "stored" / "format-1"


def test_format_1():
    assert fb.solve(FORMAT_1 / "system.toml").objective == approx(551.80027, rel=1e-5)
    assert fb.load_result(FORMAT_1).objective == approx(75.093765)
    assert fb.load_front(FORMAT_1).points[1].terms == approx((71.944333, 0.21026175))
    assert fb.load_study(FORMAT_1 / "study").runs["objective"].tolist() == approx(
        [59.877298, 20.668025, 75.093765]
    )
    assert fb.load_study(FORMAT_1 / "function-study").best.objective == approx(31.368225)
    assert fb.load_rule(FORMAT_1).apply(FORMAT_1 / "system.toml").objective == approx(524.21958)


def test_a_study_opens_though_its_methods_have_gained_parameters(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "study-with-fewer-parameters", tmp_path / "study")
    study = fb.load_study(folder)
    assert study.runs["objective"].tolist() == approx(
        [287.94244, 293.70042, 301.35361, 300.92180, 305.82239, 305.37368]
    )
    study.report(folder)
    assert fb.load_study(folder).complete
    with pytest.raises(fb.InputError, match=r"other settings.*Choose another folder$"):
        fb.compare(study.results[0].system, ["de", "bat-pso", "krill"], runs=2, out=folder)


def test_a_study_opens_though_its_methods_have_lost_parameters(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "function-study", tmp_path / "study")
    for path in folder.rglob("*.json"):
        path.write_text(path.read_text().replace('"population"', '"members"'))
    assert fb.load_study(folder).best.objective == approx(31.368225)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "has format 2"),
        ({"kind": "front"}, "not a result"),
        ({"releases": {}}, "none given"),
        ({"history": "x"}, "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_by_name(tmp_path, change, words):
    saved = json.loads((FORMAT_1 / "result.json").read_text())
    (tmp_path / "r.json").write_text(json.dumps(saved | change))
    with pytest.raises(fb.InputError, match=f"r.json: .*{words}"):
        fb.load_result(tmp_path / "r.json")


WITH_MORE_KEYS = ROOT / "tests" / "stored" / "format-1-a61bafd"
EXPECTED = json.loads((WITH_MORE_KEYS / "expected.json").read_text())
"""What the release that wrote the files gave for them."""


def test_a_system_and_a_result_with_every_key():
    result = fb.load_result(WITH_MORE_KEYS)
    assert {key: getattr(result, key) for key in EXPECTED["result"]} == approx(EXPECTED["result"])
    assert result.system == fb.load(WITH_MORE_KEYS / "system.toml")


@pytest.mark.parametrize("name", ["every-method", "penalties", "sweep", "function-study"])
def test_studies_of_every_method(name):
    assert fb.load_study(WITH_MORE_KEYS / name).runs["objective"].tolist() == approx(EXPECTED[name])


@pytest.mark.parametrize("method", EXPECTED["fronts"])
def test_fronts_of_every_method(method):
    points = fb.load_front(WITH_MORE_KEYS / f"front-{method}.json").points
    assert [point.terms for point in points] == list(map(approx, EXPECTED["fronts"][method]))


@pytest.mark.parametrize("family", EXPECTED["rules"])
def test_rules_of_every_family(family):
    result = fb.load_rule(WITH_MORE_KEYS / f"rule-{family}.toml").apply(
        WITH_MORE_KEYS / "lake.toml"
    )
    # A forecast rule solves programs, to a tolerance.
    assert result.objective == approx(
        EXPECTED["rules"][family], rel=1e-3 if family == "forecast" else 1e-9
    )


WITH_MORE_FAMILIES = ROOT / "tests" / "stored" / "format-1-32e34fd"
AS_RELEASED = json.loads((WITH_MORE_FAMILIES / "expected.json").read_text())
LAKE = WITH_MORE_KEYS / "lake.toml"


@pytest.mark.parametrize("name", AS_RELEASED["results"])
def test_results_of_every_origin(name):
    result = fb.load_result(WITH_MORE_FAMILIES / f"result-{name}.json")
    expected = AS_RELEASED["results"][name]
    assert {key: getattr(result, key) for key in expected} == approx(expected)


@pytest.mark.parametrize("name", ["typed.toml", "system.toml"])
def test_a_system_with_blanks_groups_and_a_loop_scores_a_schedule_as_it_did(name):
    stored = fb.load_result(WITH_MORE_FAMILIES / "result-solved.json")
    again = fb.simulate(WITH_MORE_FAMILIES / name, stored)
    assert again.feasible
    assert again.objective == approx(AS_RELEASED["results"]["solved"]["objective"])


def test_a_stored_release_serves_as_the_day_before():
    path = WITH_MORE_FAMILIES / "result-release.json"
    system = fb.load(WITH_MORE_FAMILIES / "system.toml")
    storage = fb.load_result(path).storage.iloc[-1].to_dict()
    inflow = system.inflows.iloc[5].to_dict()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "previous is shorter than the delay")
        today = fb.Rule("standard").release(system, 6, storage, inflow, previous=path)
    # Of the dam's outflow, 60% reaches the weir at once and 35% a month later.
    may, june = (run.schedule.set_index("reservoir") for run in (fb.load_result(path), today))
    sent = [rows.loc["Dam", ["release_turbines", "spill"]].sum() for rows in (may, june)]
    assert june.loc["Weir", "arrivals"] == approx(0.35 * sent[0] * 31 / 30 + 0.6 * sent[1])


@pytest.mark.parametrize("family", AS_RELEASED["rules"])
def test_rules_with_the_later_families_and_keys(family):
    result = fb.load_rule(WITH_MORE_FAMILIES / f"rule-{family}.toml").apply(LAKE)
    # A forecast rule solves programs, to a tolerance.
    tolerance = 1e-3 if family == "forecast" else 1e-6
    assert result.objective == approx(AS_RELEASED["rules"][family], rel=tolerance)


@pytest.mark.parametrize("name", AS_RELEASED["studies"])
def test_studies_in_windows_and_of_ones_own_method(name):
    study = fb.load_study(WITH_MORE_FAMILIES / name)
    assert study.runs["objective"].tolist() == approx(AS_RELEASED["studies"][name])


def test_a_front_of_rules():
    points = fb.load_front(WITH_MORE_FAMILIES / "front-of-rules.json").points
    assert [point.terms for point in points] == list(map(approx, AS_RELEASED["front"]))
    assert {point.rule.family for point in points} == {"hedging"}


def test_a_file_of_scenarios(cli):
    cases = cli("scenarios", LAKE, WITH_MORE_FAMILIES / "cases.toml", "--json").json["cases"]
    assert [case["objective"] for case in cases] == approx(AS_RELEASED["cases"], rel=1e-5)
