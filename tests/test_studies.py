"""Comparisons, sweeps and fronts."""

import os
import pickle
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import forebay as fb
from examples import pond

STUDY = {
    "system": "karun4",
    "methods": ["crow", "de", "pso"],
    "runs": 8,
    "evaluations": 30_000,
    "seed": 7,
}


def same_runs(first, second):
    pd.testing.assert_frame_equal(
        first.runs.drop(columns="seconds"), second.runs.drop(columns="seconds"), check_exact=True
    )
    return first.results == second.results


@pytest.fixture(scope="module")
def study():
    return fb.compare(**STUDY, threads=1)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_runs_are_fair_and_each_repeats_alone(study):
    runs = study.runs
    assert (len(runs), runs["seed"].nunique(), set(runs["evaluations"])) == (24, 24, {30_000})
    row = runs.iloc[5]
    alone = fb.solve(
        "karun4",
        row["method"],
        seed=row["seed"],
        evaluations=row["evaluations"],
        population=row["population"],
    )
    assert alone == study.results[5]
    assert (alone.objective, alone.gap) == (row["objective"], row["gap"])


def test_two_threads_give_the_same_runs(study):
    assert same_runs(fb.compare(**STUDY, threads=2), study)
    assert same_runs(pickle.loads(pickle.dumps(study)), study)


@pytest.mark.filterwarnings("ignore")
def test_dask_gives_the_same_runs_though_a_worker_is_killed(study, tmp_path, cli):
    distributed = pytest.importorskip("distributed")
    # The workers get a system whose files are gone.
    cli("new", tmp_path / "own", "--from", "karun4")
    system = fb.load(tmp_path / "own")
    for file in (tmp_path / "own").iterdir():
        file.unlink()
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_once(done, total):
            if done >= 3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        remote = fb.compare(**STUDY | {"system": system}, executor=client, progress=kill_once)
        finished = cli(
            "compare",
            "karun4",
            "crow",
            "--runs",
            2,
            "--evaluations",
            30_000,
            "--seed",
            7,
            "--scheduler",
            cluster.scheduler_address,
            "--json",
        )
    assert not victims
    assert same_runs(remote, study)
    assert [run["objective"] for run in finished.json["runs"]] == study.runs["objective"][
        :2
    ].tolist()


def test_a_killed_study_resumes_to_the_same_runs(study, tmp_path):
    process = subprocess.Popen(
        [
            sys.executable,
            "-c",
            f"import forebay; forebay.compare(**{STUDY}, threads=1, out={str(tmp_path)!r})",
        ]
    )
    wait_for(lambda: len(list(tmp_path.glob("runs/*.json"))) >= 2)
    process.kill()
    process.wait()
    part = fb.load_study(tmp_path)
    assert not part.complete
    resumed = fb.compare(**STUDY | {"seed": None}, out=tmp_path)
    assert same_runs(resumed, study)
    assert resumed.runs["seconds"][0] == part.runs["seconds"][0]
    assert same_runs(fb.load_study(tmp_path), study)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"system": "four-reservoir"}, "another system"),
        ({"evaluations": 99}, "evaluations 50"),
        ({"seed": 8}, "seed 7"),
        ({"methods": ["weed"]}, "that this one lacks"),
    ],
)
def test_a_folder_of_another_study_is_refused(tmp_path, change, words):
    small = STUDY | {"runs": 1, "evaluations": 50, "out": tmp_path}
    fb.compare(**small)
    before = (tmp_path / "study.json").read_bytes()
    with pytest.raises(fb.InputError, match=words):
        fb.compare(**small | change)
    assert (tmp_path / "study.json").read_bytes() == before


def test_two_studies_in_one_folder_never_take_each_others_runs(tmp_path):
    settings = {"methods": ["de"], "runs": 2, "evaluations": 50, "seed": 1, "out": tmp_path}
    # The second study claims the folder while it is empty, and the first then ends a run there.
    fb.compare("wujiang-dry", **settings | {"out": tmp_path / "first"})
    fb.compare("wujiang-wet", **settings)
    (tmp_path / "first" / "runs" / "000000.json").replace(tmp_path / "runs" / "000000.json")
    with pytest.raises(fb.InputError, match=r"000000\.json.*belongs to another study"):
        fb.compare("wujiang-wet", **settings)
    with pytest.raises(fb.InputError, match="belongs to another study"):
        fb.load_study(tmp_path)


def test_resuming_under_another_version_says_so(tmp_path, monkeypatch):
    small = STUDY | {"runs": 1, "evaluations": 50, "out": tmp_path}
    fb.compare(**small)
    monkeypatch.setattr("forebay.studies.store.__version__", "9.9")
    with pytest.warns(fb.InputWarning, match=f"made by forebay {fb.__version__}.*version 9.9"):
        assert fb.compare(**small).complete


def test_the_summary_follows_from_the_runs(study):
    runs, summary = study.runs[study.runs["method"] == "de"], study.summary.loc["de"]
    objective = runs["objective"]
    assert summary[["best", "worst", "mean", "std"]].tolist() == approx(
        [objective.min(), objective.max(), objective.mean(), objective.std()]
    )
    assert summary["success_rate"] == (1 - study.optimum / objective <= 1e-3).mean()
    assert (
        study.ranking(["mean"]).index.tolist() == study.summary["mean"].sort_values().index.tolist()
    )
    by_index = study.ranking(["volumetric_reliability"])
    assert by_index.index[0] == study.indices["volumetric_reliability"].idxmax()


def test_evaluations_to_success_are_those_at_the_first_good_enough_point():
    values = []

    def function(x):
        values.append(float(x @ x))
        return values[-1]

    fb.minimize(
        function,
        "de",
        bounds=[(-5.12, 5.12)],
        evaluations=2000,
        seed=fb.compare("hyper-ellipsoid", ["de"], runs=1, evaluations=1, seed=1).results[0].seed,
    )
    study = fb.compare(
        "hyper-ellipsoid",
        ["de"],
        dimensions=1,
        runs=1,
        evaluations=2000,
        seed=1,
        acceptable_error=1e-9,
    )
    assert study.summary["evaluations_to_success"]["de"] == approx(
        1 + np.argmax(np.array(values) <= 1e-9), rel=0.01
    )


def test_an_infeasible_run_is_never_the_best():
    study = fb.compare(
        "four-reservoir",
        {"soft": {"method": "de", "penalty": 1}, "ga": {}},
        runs=4,
        evaluations=20_000,
        seed=1,
    )
    assert study.runs["objective"].idxmax() < 4
    assert study.best.method == "ga"
    assert np.isnan(study.summary["best"]["soft"])
    assert study.tests["better"].tolist() == ["ga"]
    assert study.ranking().index[0] == "ga"


def test_sweeps():
    values, small = (
        {"population": [20, 40], "flight_length": [1, 2, 3]},
        {"runs": 2, "evaluations": 300, "seed": 1},
    )
    grid = fb.sweep("four-reservoir", "crow", values, **small).runs
    assert grid.groupby(["population", "flight_length"]).size().tolist() == [2] * 6
    single = fb.sweep("rastrigin", "crow", values, one_at_a_time=True, awareness=0.2, **small).runs
    assert single["population"].tolist() == [20, 20, 40, 40, *[150] * 6]
    assert set(single["awareness"]) == {0.2}
    weights = fb.sweep(
        "four-reservoir", "lshade", {"penalty": [40, 60]}, runs=1, evaluations=400_000, seed=1
    )
    assert weights.runs["penalized"].tolist() == approx([309.0996, 308.8302], abs=1e-3)


def test_ctrl_c_keeps_the_runs_that_are_finished():
    def interrupt(done, total):
        if done >= 2:
            raise KeyboardInterrupt

    with pytest.raises(fb.Interrupted) as stop:
        fb.compare(**STUDY, threads=1, progress=interrupt)
    assert set(stop.value.result.runs["evaluations"]) == {30_000}
    assert not stop.value.result.complete


def test_the_front_of_bhadra(cli):
    content = cli("pareto", "bhadra", "--json").json
    points = np.array([point["objectives"] for point in content["front"]])
    assert len(points) >= 20
    assert all(point["feasible"] for point in content["front"])
    assert (np.diff(points[:, 0]) > 0).all() and (np.diff(points[:, 1]) < 0).all()
    assert (points @ [100, 1]).min() < 1.03 * fb.solve("bhadra").objective


@pytest.mark.parametrize("method", ["auto", "nsga2", "mopso"])
def test_a_front_with_a_closed_form(method, tmp_path):
    # Of 4 units, what is sold is missing from the demand: the deficit is (benefit / 4)^2.
    outlets = {"sale": {"to": "outside", "benefit": 1}, "town": {"demand": 4}}
    objective = {"maximize": ["benefit", {"term": "supply_deficit", "weight": -4}]}
    system = pond(1, objective, inflow=4, storage={"initial": 0, "max": 1}, outlets=outlets)
    front = fb.pareto(system, method, evaluations=20_000, seed=1)
    benefit, deficit = front.objectives.to_numpy().T
    assert deficit == approx((benefit / 4) ** 2, abs=0.02)
    assert front.hypervolume([0, 1]) == approx(8 / 3, rel=0.04)
    assert len(front.reduce(20).points) == 20
    assert front.pick.terms[0] == approx(2, abs=0.5)
    assert fb.load_front(front.save(tmp_path / "front.json")) == front


def test_a_front_of_three_terms():
    system = fb.load("bhadra").replace(
        {
            "time.periods": 12,
            "objective.minimize": [
                "supply_deficit",
                "power_deficit",
                {"term": "energy", "weight": -1},
            ],
        }
    )
    front = fb.pareto(system, points=6)
    assert front.objectives.shape[1] == 3
    assert 0 < front.hypervolume() < 1.1**3
    assert len(front.plot().axes) == 3


def test_a_front_needs_several_terms():
    with pytest.raises(fb.InputError, match="2 to 4 terms"):
        fb.pareto("karun4")


def test_infeasible_runs_rank_by_penalised_value_only_under_one_weight():
    small = {"runs": 6, "evaluations": 5000, "seed": 1}
    weights = fb.sweep("four-reservoir", "de", {"penalty": [1, 1000]}, **small)
    assert (
        weights.tests["better"].tolist() == weights.ranking().index[:1].tolist() == ["penalty=1000"]
    )
    alike = fb.compare("four-reservoir", ["de", "firefly"], penalty=60, **small)
    assert alike.ranking()["rank"].to_dict() == {
        alike.summary["penalized_mean"].idxmax(): 1,
        alike.summary["penalized_mean"].idxmin(): 2,
    }


def test_the_settings_of_a_run_on_a_function_repeat_it():
    study = fb.compare("mccormick", ["de"], shift=0.1, runs=1, evaluations=3000, seed=1)
    assert np.array_equal(fb.minimize("mccormick", **study.best.settings).x, study.best.x)
    assert study.summary["success_rate"]["de"] == 1


@pytest.mark.parametrize(
    "keywords",
    [
        {"methods": None},
        {"methods": [("de", {})]},
        {"executor": 2},
        {"methods": ["auto"], "nonsense": 1},
    ],
)
def test_faulty_arguments_are_refused(keywords):
    with pytest.raises(fb.InputError):
        fb.compare(**STUDY | keywords)


def test_a_study_resumes_after_its_method_gains_a_parameter(tmp_path):
    call = {"methods": ["bat"], "runs": 2, "evaluations": 100, "seed": 1, "out": tmp_path}
    first = fb.compare("karun4", **call)
    for path in tmp_path.rglob("*.json"):
        path.write_text(re.sub(r'"momentum": 1.0,\s*', "", path.read_text()))
    reworded = fb.load("karun4").replace({"provenance": "Reworded."})
    assert fb.compare(reworded, **call).runs["seconds"].equals(first.runs["seconds"])
    with pytest.raises(fb.InputError, match=r"momentum 1\.0"):
        fb.compare("karun4", momentum=0.5, **call)
