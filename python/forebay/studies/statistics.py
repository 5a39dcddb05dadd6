"""Statistics over runs. What is undefined is NaN, never 0."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from forebay.arrays import Floats


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan


def mean(values: Sequence[float] | Floats) -> float:
    known = [value for value in values if not math.isnan(value)]
    return _ratio(math.fsum(known), len(known))


def spread(values: Floats, sign: float) -> dict[str, float]:
    """`sign` is 1 where lower is better and -1 where higher is. The deviation is the sample's."""
    if not len(values):
        return dict.fromkeys(("best", "worst", "mean", "std", "cv"), math.nan)
    with np.errstate(over="ignore"):
        deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    best, worst = np.sort(sign * values)[[0, -1]] * sign
    return {
        "best": best,
        "worst": worst,
        "mean": mean(values),
        "std": deviation,
        "cv": _ratio(deviation, abs(mean(values))),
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
    """A two-sided test for each pair of samples, in which lower is better."""
    from scipy.stats import mannwhitneyu

    pairs = list(itertools.combinations(samples, 2))
    tests = [mannwhitneyu(samples[first], samples[second]) for first, second in pairs]
    p_values = np.nan_to_num(np.array([test.pvalue for test in tests], dtype=np.float64), nan=1.0)
    rows: list[dict[str, object]] = []
    for (first, second), test, p, adjusted in zip(
        pairs, tests, p_values, holm(p_values), strict=True
    ):
        leader = (
            first if 2 * test.statistic < len(samples[first]) * len(samples[second]) else second
        )
        better = leader if adjusted < 0.05 else None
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
