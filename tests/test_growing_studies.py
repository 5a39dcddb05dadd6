"""Studies that grow, share a folder or lose their workers, and statistics that do not mislead."""

import concurrent.futures
import functools
import json
import shutil

import numpy as np
import pytest
from pytest import approx
from scipy.stats import mannwhitneyu

import forebay as fb
from examples import ROOT
from forebay.studies import statistics


def study(methods, runs=3, out=None):
    return fb.compare("ackley", methods, dimensions=3, runs=runs, evaluations=300, seed=1, out=out)


def rows(found):
    return found.runs[["label", "seed", "objective"]].to_numpy().tolist()


def at(problem, rng, low=0.0, width=0.0):
    problem([(low + width * rng.random()) ** 0.5, 0])


def scoring(runs=10, **spans):
    methods = {
        name: {"method": at, "low": low, "width": width} for name, (low, width) in spans.items()
    }
    return fb.compare("hyper-ellipsoid", methods, dimensions=2, runs=runs, seed=1)


def test_a_grown_study_equals_one_that_was_run_at_once(tmp_path):
    study(["de", "pso"], out=tmp_path).report(tmp_path)
    first_run = (tmp_path / "runs/000003.json").read_bytes()
    grown = study(["ga", "pso", "de"], 5, tmp_path)
    assert (tmp_path / "runs/000003.json").read_bytes() == first_run
    assert not (tmp_path / "report.html").exists()
    assert rows(grown) == rows(study(["ga", "pso", "de"], 5)) == rows(fb.load_study(tmp_path))
    grown.report(tmp_path)
    assert rows(fb.load_study(tmp_path)) == rows(grown)
    with pytest.raises(fb.InputError, match="that this one lacks"):
        study(["de"], 5, tmp_path)
    assert study(["de"], 6, tmp_path).summary["runs"].to_dict() == {"de": 6, "ga": 5, "pso": 5}


def test_a_study_of_the_first_release_grows_and_keeps_its_runs(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1/function-study", tmp_path / "study")
    before, stored = rows(fb.load_study(folder)), json.loads((folder / "study.json").read_text())
    settings, function = stored["trials"][0]["settings"], stored["function"]
    keys = {"dimensions": len(function["bounds"]), "shift": function["shift"]}
    own = {key: value for key, value in settings.items() if key not in ("seed", "evaluations")}
    methods = {stored["trials"][0]["label"]: own, "more": {"method": "pso"}}
    grown = fb.compare(
        function["function"],
        methods,
        runs=2,
        evaluations=settings["evaluations"],
        out=folder,
        **keys,
    )
    assert rows(grown)[:1] == before
    assert len(rows(fb.load_study(folder))) == 4


def test_a_folder_is_locked_while_a_study_runs_and_a_dead_lock_does_not_block(tmp_path):
    refusals = []

    def intruding(problem, rng):
        with pytest.raises(fb.InputError, match="in use") as refusal:
            study(["pso"], out=tmp_path)
        refusals.append(refusal)
        problem(problem.lower)

    (tmp_path / ".forebay-lock").touch()
    study([intruding], 1, tmp_path)
    assert len(refusals) == 1
    assert fb.load_study(tmp_path).complete
    assert not list(tmp_path.glob(".*"))


def test_what_a_partial_binds_is_a_part_of_the_method(tmp_path):
    def probe(problem, rng, point=None):
        problem(point)

    for _ in range(2):
        study([functools.partial(probe, point=np.full(3, 1.0))], out=tmp_path)
    with pytest.raises(fb.InputError, match="what it binds"):
        study([functools.partial(probe, point=np.full(3, 3.0))], out=tmp_path)


def test_lost_workers_are_a_plain_error_and_finished_runs_are_kept(tmp_path):
    class Dying(concurrent.futures.ThreadPoolExecutor):
        left = 2

        def submit(self, work, *given):
            self.left -= 1
            return super().submit(work if self.left >= 0 else self.lose, *given)

        def lose(self, *_):
            while len(list(tmp_path.glob("runs/*.json"))) < 2:
                concurrent.futures.wait([concurrent.futures.Future()], timeout=0.01)
            raise concurrent.futures.CancelledError

    with Dying(1) as executor, pytest.raises(fb.ForebayError, match="workers were lost"):
        fb.compare("ackley", ["de"], runs=3, evaluations=300, executor=executor, out=tmp_path)
    assert len(fb.load_study(tmp_path).results) == 2


def test_every_separated_pair_of_many_labels_is_significant():
    found = scoring(**{f"m{k}": (k, 0.5) for k in range(24)})
    assert found.tests["better"].notna().all()
    assert found.tests["p"].to_numpy() == approx(2 / 184_756)
    assert found.notes == []


def test_too_few_runs_are_said_to_be_so():
    spans = {f"m{k}": (k, 0.5) for k in range(6)}
    assert "at least 6 runs" in scoring(5, **spans).to_dict()["notes"][0]
    assert "at least 6 runs" in scoring(5, **spans)._repr_html_()
    assert scoring(6, **spans).tests["better"].notna().all()


@pytest.mark.parametrize("digits", [0, 9])
def test_the_tests_agree_with_scipy_and_seldom_find_what_is_not_there(digits):
    random, found = np.random.default_rng(1), 0
    for _ in range(400):
        first, second = random.normal(size=(2, 10)).round(digits)
        (row,) = statistics.mann_whitney({"a": first, "b": second})
        assert row["p"] == approx(
            mannwhitneyu(first, second, method="exact" if digits else "asymptotic").pvalue
        )
        found += row["better"] is not None
    assert found <= 0.07 * 400


def test_no_method_is_ranked_above_one_that_beats_it_in_every_run():
    found = scoring(good=(0, 1), steady=(2, 0.01), bad=(20, 0.5))
    assert found.ranking()["mean_rank"].to_dict() == {"good": 5.5, "steady": 15.5, "bad": 25.5}
    assert found.ranking(method="compromise").index[0] == "steady"


def test_values_that_agree_to_five_digits_rank_as_equal():
    ranking = scoring(a=(12.1848, 1e-6), b=(12.18481, 2e-6), c=(13, 1)).ranking()
    assert ranking["rank"].to_dict() == {"a": 1, "b": 1, "c": 3}
    assert ranking["p2"].iloc[:2].tolist() == [0, 0]


def test_penalised_values_have_a_spread():
    found = fb.compare("four-reservoir", ["de"], runs=5, evaluations=500, seed=1, penalty=40)
    values, row = found.runs["penalized"], found.summary.iloc[0]
    names = [f"penalized_{name}" for name in ("worst", "median", "std", "cv")]
    right = [values.min(), values.median(), values.std(), values.std() / abs(values.mean())]
    assert row[names].tolist() == approx(right)
