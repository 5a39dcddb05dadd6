"""An output folder holds one run, whole, and whatever else its user has put there."""

import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import forebay as fb
from examples import pond
from forebay.folders import replacing
from forebay.folders.writing import claim_folder, write_output

WET, DRY = {"reservoirs.*.inflow.times": 1.1}, {"reservoirs.*.inflow.times": 0.9}


def held(folder):
    paths = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_no_case_of_an_earlier_run_is_left(tmp_path):
    fb.scenarios("karun4", {"a": {}, "b": WET, "c": DRY}).report(tmp_path)
    for name in ("notes.txt", "results/case-7.json", "results/case-best.json"):
        (tmp_path / name).write_text("{}")
    fb.scenarios("karun4", {"a": {}, "b": {"reservoirs.Karun4.storage.max": -1}}).report(tmp_path)
    assert list(held(tmp_path / "results")) == [
        "case-1.json",
        "case-7.json",
        "case-best.json",
    ]
    assert (tmp_path / "notes.txt").read_text() == "{}"
    assert not list(tmp_path.parent.glob(".*forebay*"))


def test_a_table_that_the_new_run_lacks_goes_unless_it_is_the_users(tmp_path):
    with_total = pond(outflow={"total": {"max": 99, "per": "horizon"}})
    fb.solve(with_total).report(tmp_path)
    assert (tmp_path / "totals.csv").exists()
    (tmp_path / "sums.csv").write_text("mine")
    fb.solve(pond()).report(tmp_path)
    assert not (tmp_path / "totals.csv").exists()
    assert (tmp_path / "sums.csv").read_text() == "mine"
    (tmp_path / "totals.csv").write_text("mine too")
    before = held(tmp_path)
    with pytest.raises(fb.InputError, match=r"totals\.csv: was not written by forebay"):
        fb.solve(with_total).report(tmp_path)
    assert held(tmp_path) == before


@pytest.mark.parametrize("name", ["schedule.csv", "report.html", "result.json"])
def test_a_users_file_is_never_written_over(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(fb.InputError, match="was not written by forebay"):
        fb.solve(pond()).report(tmp_path)
    assert held(tmp_path) == {name: b"mine"}


def test_the_folder_and_the_users_files_stay_the_same_ones(tmp_path, monkeypatch):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes.txt").write_text("notes")
    paths = tmp_path, tmp_path / "mine", tmp_path / "mine/notes.txt"
    before = [path.stat().st_ino for path in paths]
    monkeypatch.chdir(tmp_path)
    assert fb.solve(pond()).report(".").exists()
    assert [path.stat().st_ino for path in paths] == before


def test_an_interrupted_fit_leaves_a_finished_one(cli, tmp_path, monkeypatch):
    fb.fit_rule("karun4", "rule-curve", seed=1, evaluations=200).report(tmp_path)
    before = held(tmp_path)

    def interrupted(*_, **__):
        raise fb.Interrupted(fb.Rule("standard"))

    monkeypatch.setattr(fb, "fit_rule", interrupted)
    assert "is left as it was" in cli("rule", "karun4", "--out", tmp_path).err
    assert held(tmp_path) == before


def test_a_study_keeps_its_runs_and_its_report_when_it_is_resumed(tmp_path):
    def study(**keywords):
        return fb.compare(
            "karun4", ["de"], runs=2, evaluations=200, seed=1, out=tmp_path, **keywords
        )

    study().report(tmp_path)
    before = held(tmp_path)
    study()
    assert held(tmp_path) == before
    study(acceptable_error=0.5)
    assert sorted(held(tmp_path)) == ["runs/000000.json", "runs/000001.json", "study.json"]


KILLED = """
import os, signal, sys
from forebay.cli import main

last_step = int(sys.argv.pop(1))
changes = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "open")

def count(event, arguments):
    global last_step
    if event in changes and "forebay-" in str(arguments):
        last_step -= 1
        if last_step < 0:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(count)
main()
"""
SEARCH = ["--evaluations", "100", "--seed"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux swaps two folders in one step")
@pytest.mark.parametrize(
    ("command", "last_step"),
    [
        (["solve", "karun4", "-m", "de", *SEARCH], 9),
        (["rule", "karun4", *SEARCH], 21),
    ],
    ids=["solve", "rule"],
)
def test_a_killed_command_leaves_one_run_whole(command, last_step, cli, tmp_path):
    out = tmp_path / "out"
    cli(*command, "1", "--out", out)
    old = held(out)
    arguments = [sys.executable, "-c", KILLED, str(last_step), *command, "2", "--out", out]
    assert subprocess.run(arguments, capture_output=True, check=False).returncode == -signal.SIGKILL
    found = held(out)
    assert found.keys() == old.keys()
    assert found == old or found["report.html"] != old["report.html"]


def killed_at(step, work):
    """Does the `work` in a process that dies before that change to the disk. Returns if it did."""
    if not (child := os.fork()):
        steps = itertools.count()
        changes = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link", "open")
        sys.addaudithook(lambda event, _: event in changes and next(steps) == step and os._exit(9))
        try:
            work()
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] != 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux swaps two folders in one step")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_kill_at_any_step_leaves_the_old_files_or_the_new(can_exchange, tmp_path, monkeypatch):
    if not can_exchange:
        monkeypatch.setattr(replacing, "_exchange", lambda *_: False)
    fb.scenarios(pond(), {"a": {}, "b": WET}).report(tmp_path / "old")
    fb.scenarios(pond(), {"dry": DRY}).report(tmp_path / "new")
    old, new, mine = held(tmp_path / "old"), held(tmp_path / "new"), {"results/notes.txt": b"mine"}
    seen = set()
    for step in itertools.count():
        folder = write_output(tmp_path / str(step), "scenarios", old | mine)
        was_killed = killed_at(step, lambda: write_output(folder, "scenarios", new))  # noqa: B023
        if not can_exchange:
            claim_folder(folder, "scenarios")
        found = {
            name: own for name, own in held(folder).items() if can_exchange or "draft" not in name
        }
        assert found in (old | mine, new | mine), step
        seen.add(found == old | mine)
        assert held(write_output(folder, "scenarios", new)) == new | mine
        assert not list(tmp_path.glob(".*"))
        if not was_killed:
            break
    assert seen == {True, False}
