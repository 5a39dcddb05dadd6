"""Statistics over runs. What is undefined is NaN, never 0."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from forebay.arrays import Floats

LEVEL = 0.05
"""A difference is significant if its p-value, after Holm's correction, is under this."""
FIVE_DIGITS = 1e-5
_MOST_FOR_AN_EXACT_TEST = 10_000
"""Of pairs of runs. Beyond that the normal approximation is close, and the exact test slow."""


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan


def mean(values: Sequence[float] | Floats) -> float:
    known = [value for value in values if not math.isnan(value)]
    return _ratio(math.fsum(known), len(known))


def spread(values: Floats, sign: float) -> dict[str, float]:
    """`sign` is 1 where lower is better and -1 where higher is. The deviation is the sample's."""
    if not len(values):
        return dict.fromkeys(("best", "worst", "mean", "std", "cv", "median"), math.nan)
    with np.errstate(over="ignore"):
        deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    best, worst = np.sort(sign * values)[[0, -1]] * sign
    return {
        "best": best,
        "worst": worst,
        "mean": mean(values),
        "std": deviation,
        "cv": _ratio(deviation, abs(mean(values))),
        "median": float(np.median(values)),
    }


def agreement(found: Floats, optimal: Floats) -> dict[str, float]:
    """How closely some releases follow the optimal ones."""
    x, o = found.ravel(), optimal.ravel()
    error, squares = o - x, float(((o - x) ** 2).sum())
    centred, optimal_centred = x - mean(x), o - mean(o)
    return {
        "r2": _ratio(
            float(centred @ optimal_centred) ** 2, (centred**2).sum() * (optimal_centred**2).sum()
        ),
        "rmse": math.sqrt(_ratio(squares, len(x))),
        "mae": mean(np.abs(error)),
        "mse": _ratio(squares, len(x)),
        "nmse": _ratio(squares, ((o - mean(x)) ** 2).sum()),
        "mape": 100 * mean(np.abs(error[o != 0] / o[o != 0])),
        "willmott": 1
        - _ratio(squares, ((np.abs(x - mean(o)) + np.abs(optimal_centred)) ** 2).sum()),
    }


def holm(p_values: Floats) -> Floats:
    """Holm's correction for making several comparisons."""
    order, adjusted = np.argsort(p_values), np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def mann_whitney(samples: Mapping[str, Floats]) -> list[dict[str, object]]:
    """A two-sided test for each pair of samples, in which lower is better. It is exact where the
    pair has no ties."""
    from scipy.stats import mannwhitneyu

    def tested(first: Floats, second: Floats) -> Any:
        has_ties = len(np.union1d(first, second)) < len(first) + len(second)
        if has_ties or len(first) * len(second) > _MOST_FOR_AN_EXACT_TEST:
            return mannwhitneyu(first, second, method="asymptotic")
        return mannwhitneyu(first, second, method="exact")

    pairs = list(itertools.combinations(samples, 2))
    tests = [tested(samples[first], samples[second]) for first, second in pairs]
    p_values = np.nan_to_num(np.array([test.pvalue for test in tests], dtype=np.float64), nan=1.0)
    rows: list[dict[str, object]] = []
    for (first, second), test, p, adjusted in zip(
        pairs, tests, p_values, holm(p_values), strict=True
    ):
        leader = (
            first if 2 * test.statistic < len(samples[first]) * len(samples[second]) else second
        )
        better = leader if adjusted < LEVEL else None
        rows.append(
            {
                "first": first,
                "second": second,
                "u": test.statistic,
                "p": p,
                "p_holm": adjusted,
                "better": better,
            }
        )
    return rows


def runs_needed(sizes: Sequence[int]) -> int | None:
    """If no outcome of samples of these sizes could be significant: the size at which one could."""
    pairs = math.comb(len(sizes), 2)

    def could_be_significant(first: int, second: int) -> bool:
        # Of all the orders of the runs, two part the samples completely.
        return 2 * pairs < LEVEL * math.comb(min(first, 200) + min(second, 200), min(first, 200))

    if not pairs or could_be_significant(*sorted(sizes)[-2:]):
        return None
    return next(size for size in itertools.count(2) if could_be_significant(size, size))


def levelled(values: Floats, tolerance: float = 0.0) -> Floats:
    """With one value for those that agree to five digits, or within `tolerance`. No two change
    places."""
    found, anchor = values.copy(), math.nan
    for place in np.argsort(values):
        if not abs(values[place] - anchor) <= max(FIVE_DIGITS * abs(anchor), tolerance):
            anchor = values[place]
        found[place] = anchor
    return found


def compromise(costs: Floats, weights: Floats) -> dict[str, Floats]:
    """Each row's distance from the best of every column, where lower is better. A missing value
    counts as the worst."""
    known = ~np.isnan(costs)
    best, worst = (
        costs.min(axis=0, where=known, initial=np.inf),
        costs.max(axis=0, where=known, initial=-np.inf),
    )
    shares = np.divide(
        costs - best, worst - best, out=np.zeros_like(costs), where=known & (worst > best)
    )
    distances = np.where(known | ~known.any(axis=0), shares, 1.0) * weights / weights.sum()
    return {
        name: np.linalg.norm(distances, p, axis=1)
        for name, p in (("p1", 1), ("p2", 2), ("pinf", np.inf))
    }
