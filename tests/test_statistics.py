"""Statistics and indices against values worked by hand."""

from math import comb, nan, sqrt

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from examples import pond
from forebay.results.indices import indices
from forebay.studies import fronts, statistics


def test_spread():
    found = statistics.spread(np.array([2.0, 4, 9]), -1)
    assert found == approx(
        {"best": 9, "worst": 2, "mean": 5, "std": sqrt(13), "cv": sqrt(13) / 5, "median": 4}
    )


def test_agreement():
    # The errors are 1, 0 and -3; the means are 8/3 found and 2 optimal.
    found = statistics.agreement(np.array([-1.0, 2, 7]), np.array([0.0, 2, 4]))
    expected = {
        "rmse": sqrt(10 / 3),
        "mae": 4 / 3,
        "mse": 10 / 3,
        "nmse": 10 / (84 / 9),
        "mape": 37.5,
        "willmott": 1 - 10 / 74,
    }
    assert found == approx(expected | {"r2": np.corrcoef([-1, 2, 7], [0, 2, 4])[0, 1] ** 2})


def test_mann_whitney_with_holm():
    low, high, mixed = np.arange(6.0), 10 + np.arange(6.0), np.array([-1, 0.5, 2.5, 4.5, 6, 7])
    rows = statistics.mann_whitney({"low": low, "high": high, "mixed": mixed})
    exact = 2 / comb(12, 6)
    assert (rows[0]["u"], rows[0]["p"], rows[0]["p_holm"]) == approx((0, exact, 3 * exact))
    assert [row["better"] for row in rows] == ["low", None, "mixed"]
    assert statistics.holm(np.array([0.04, 0.01, 0.03, 0.6])) == approx([0.09, 0.04, 0.09, 0.6])


def test_compromise_programming():
    distances = statistics.compromise(
        np.array([[0, 30, 7], [5, 20, 7], [10, 10, 7.0]]), np.array([2.0, 1, 1])
    )
    assert distances["p1"] == approx([0.25, 0.375, 0.5])
    assert distances["p2"] == approx([0.25, sqrt(0.25**2 + 0.125**2), 0.5])
    assert distances["pinf"] == approx([0.25, 0.25, 0.5])


@pytest.mark.parametrize(
    ("delivered", "target", "expected"),
    [
        (
            [10, 5, 8, 12, 0],
            [10, 10, 10, 10, 20],
            [0.4, 33 / 60, 2 / 3, 1, 27 / 5, sqrt(433 / 5), 29 / 5, -70 / sqrt(88 * 80), 0.4, 0.6],
        ),
        ([3, 5], [3, 4], [1, 1, nan, 0, 0, sqrt(0.5), 0.5, 1, 1, 1]),
        ([1, 2], [4, 4], [0, 3 / 8, 0.5, 0.75, 2.5, sqrt(6.5), 2.5, nan, 0, 0]),
        ([0, 2], [0, 0], [1, nan, nan, nan, 0, sqrt(2), 1, nan, 1, 1]),
        ([4 - 1e-9], [4], [1, 1, nan, 0, 0, 0, 0, nan, 1, 1]),
    ],
    ids=["mixed", "no failure", "all failure", "zero demand", "within tolerance"],
)
def test_indices(delivered, target, expected):
    found = indices(np.array(delivered, dtype=float), np.array(target, dtype=float))
    assert list(found.values()) == approx(expected, nan_ok=True, abs=1e-8)


def test_a_result_has_indices_for_every_target():
    result = fb.simulate(pond(outlets={"out": {"demand": 2, "benefit": 1}}), {"A": [2, 1, 2]})
    assert result.indices.loc[("demand", "A"), "time_reliability"] == approx(2 / 3)
    wujiang = fb.solve("wujiang-dry", "de", seed=1).indices
    assert len(wujiang.loc["plant"]) == 4
    assert wujiang.loc[("firm power", "all plants"), "time_reliability"] == 1


def test_hypervolume():
    assert fronts.hypervolume(np.array([[1.0, 3], [2, 1], [3, 2], [9, 0]]), np.array([4.0, 4])) == 7
    assert (
        fronts.hypervolume(np.array([[0.0, 1, 1], [1, 0, 0]]), np.array([2.0, 2, 2])) == 2 + 4 - 1
    )


def test_dominated_and_repeated_points_go():
    assert fronts.non_dominated(np.array([[2.0, 1], [1, 3], [3, 2], [2, 1], [1, 4]])) == [1, 0]


def test_clustering_keeps_the_middle_of_each_group():
    x = np.array([0, 1, 2, 50, 51, 52, 98, 99, 100.0])
    assert fronts.representatives(np.c_[x, -x], 3) == [1, 4, 7]


def test_the_pick_is_the_knee():
    assert fronts.knee(np.array([[0, 10], [0.5, 6], [1, 1], [6, 0.5], [10, 0.0]])) == 2
