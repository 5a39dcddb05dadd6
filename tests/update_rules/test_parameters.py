"""Every parameter of every method is at work, and the other checks here would notice if not."""

import importlib

import numpy as np
import pytest

import forebay as fb
import probe

for _name in ("calibrators", "colonies", "evolution", "fronts", "swarms"):
    importlib.import_module(f"test_{_name}")

METHODS = {method.name: method for method in fb.methods() if method.kind != "solver"}


def fails(check, method):
    try:
        with np.errstate(all="ignore"):
            check(method)
    except Exception:
        return True
    return False


@pytest.mark.parametrize("method", METHODS)
def test_a_check_fails_when_any_parameter_is_halved_or_zeroed(method, monkeypatch):
    unnoticed = []
    for parameter in METHODS[method].parameters:
        changes = {"halved": lambda value: type(value)(value / 2) if value is not True else False}
        if parameter.range.startswith(("0 to", "-")):
            changes["zeroed"] = lambda _: 0
        for name, change in changes.items():
            monkeypatch.setattr(probe, "SABOTAGE", {parameter.name: change})
            if not any(fails(check, method) for check in probe.CHECKS[method]):
                unnoticed.append(f"{parameter.name} {name}")
    assert not unnoticed


@pytest.mark.parametrize("method", METHODS)
def test_every_parameter_changes_a_run(method):
    def rugged(points):
        values = np.maximum(probe.cost(points) + 5 * np.sin(3 * points).sum(axis=1) ** 2, 2)
        return values if METHODS[method].kind == "search" else np.c_[values, probe.cost(-points)]

    def run(**settings):
        return np.vstack(
            probe.batches(
                method, 9000 if method == "spider-monkey" else 2000, 3, rugged, **settings
            )
        )

    usual = run()
    for parameter in METHODS[method].parameters:
        value = parameter.default
        others = [not value] if isinstance(value, bool) else [0.5, 2] if not value else []
        others = others or [type(value)(value * factor) for factor in (0.2, 2, 9, 0.05, 1e-4, 9e5)]

        def differs(other, name=parameter.name):
            try:
                return not np.array_equal(run(**{name: other}), usual)
            except fb.InputError:
                return False

        assert any(map(differs, others)), parameter.name
