"""The command line as a program."""

import json
import os
import signal
import subprocess
import sys

import pytest

import forebay as fb


def test_json_has_the_promised_keys(cli):
    finished = cli(
        "solve",
        "wujiang-dry",
        "--method",
        "lshade",
        "--seed",
        1,
        "--set",
        "population=60",
        "--json",
    )
    content = finished.json
    promised = (
        "objective penalized feasible violations bound gap method "
        "seed evaluations seconds releases spill storage"
    )
    assert set(promised.split()) <= set(content)
    assert (finished.status, content["penalized"], content["settings"]["population"]) == (
        0,
        None,
        60,
    )
    assert (
        len(content["releases"]["Dongfeng"]["turbines"]),
        len(content["storage"]["Dongfeng"]),
    ) == (12, 13)
    assert content["gap"] == pytest.approx(1 - content["objective"] / content["bound"])


def test_the_summary_shows_the_energy_and_the_schedule(cli):
    out = cli("solve", "wujiang-dry", "--method", "lshade", "--seed", 1).out
    assert all(
        words in out
        for words in ("Objective  10,1", "GWh", "feasible", "Reconstructed", "1964-04", "Wujiangdu")
    )


def test_penalty_mode_says_where_the_schedule_is_infeasible(cli):
    finished = cli(
        "solve",
        "four-reservoir",
        "--constraints",
        "penalty",
        "--penalty",
        60,
        "--evaluations",
        500_000,
        "--seed",
        1,
    )
    assert finished.status == 1
    assert all(
        words in finished.out
        for words in ("INFEASIBLE", "308.830", "R2: the last storage misses storage.final by 0.06")
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "wujang-dry"], "Did you mean 'wujiang-dry'"),
        (["solve", "nowhere/river.toml"], "no such file"),
        (["solve", "karun4", "--evaluations", "many"], "--evaluations"),
        (["solve", "karun4", "-m", "crow", "--set", "awareness"], "NAME=VALUE"),
        (
            ["solve", "karun4", "-m", "crow", "--set", "awareness=high"],
            "awareness must be a number",
        ),
        (["solve", "karun4", "--set", "method=pso"], "its own option"),
        (["solve", "karun4", "--threads", 0], "threads must be"),
        (["solve", "karun4", "--out", __file__], "cannot be used as a folder"),
        (["compare", "karun4"], "name each method"),
        (["methods", "crwo"], "Did you mean 'crow'"),
        (["reproduce", "nobody-2020"], "ehteram-2017"),
    ],
)
def test_bad_input_ends_with_status_2(cli, arguments, words):
    finished = cli(*arguments)
    assert (finished.status, finished.out) == (2, "")
    assert words in finished.err


def test_listings(cli):
    assert [case["name"] for case in cli("cases", "--json").json] == fb.cases()
    assert "Larson 1968" in cli("cases").out
    assert len(cli("methods", "--json").json) == len(fb.methods()) == 35
    assert "moth-swarm" in cli("methods").out
    assert "flight_length" in cli("methods", "crow").out
    assert "120 of 120 monthly rows" in cli("check", "bhadra").out


def test_new_writes_a_system_that_solves_and_overwrites_nothing(cli, tmp_path):
    assert cli("new", tmp_path / "a").status == 0
    finished = cli("solve", tmp_path / "a" / "system.toml")
    assert (finished.status, finished.err) == (0, "")
    assert cli("new", tmp_path / "a", "--from", "karun4").status == 2
    assert cli("new", tmp_path / "b", "--from", "karun4").status == 0
    assert fb.load(tmp_path / "b" / "system.toml") == fb.load("karun4")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_shows_the_best_schedule_so_far():
    command = [
        sys.executable,
        "-m",
        "forebay",
        "solve",
        "wujiang-dry",
        "-m",
        "de",
        "--evaluations",
        str(10**12),
        "--json",
    ]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as process:
        assert process.stderr.readline().startswith("Evaluations")
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (130, False)
    assert (json.loads(out)["stop"], json.loads(out)["feasible"]) == ("interrupted", True)


def test_output_piped_in_a_windows_code_page_has_plain_rules():
    command = [sys.executable, "-m", "forebay", "solve", "four-reservoir"]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"-----" in out
    assert b"?" not in out


@pytest.mark.parametrize("command", ["solve", "simulate", "compare", "pareto", "rule", "check"])
def test_every_command_has_help(cli, command):
    finished = cli(command, "--help")
    assert (finished.status, "--help" in finished.out) == (0, True)
