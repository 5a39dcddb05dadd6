"""Files that users have stored go on loading. Those in stored/ are never to be written again."""

import json
import shutil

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
