"""The geometry of a front. Points are rows of costs: lower is better in every column."""

import numpy as np

from forebay.arrays import Floats

_SAME = 1e-5
"""Two values that differ by less than this share of their span are the same."""


def non_dominated(costs: Floats) -> list[int]:
    """In rising order of the first cost. Of points that all but coincide, one is kept."""
    if not len(costs):
        return []
    slack = 1e-9 * np.abs(costs).max(axis=0) + _SAME * np.ptp(costs, axis=0)
    kept: list[int] = []
    for index in np.lexsort(costs.T[::-1]):
        if not (costs[kept] <= costs[index] + slack).all(axis=1).any():
            kept = [k for k in kept if not (costs[index] <= costs[k] + slack).all()] + [int(index)]
    return kept


def scaled(costs: Floats) -> Floats:
    """0 at the best of each column and 1 at the worst."""
    spans = np.ptp(costs, axis=0)
    return np.asarray((costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0))


def neighbours(costs: Floats) -> list[tuple[int, int]]:
    """The pairs of points with no other between them, the furthest apart first. No point is nearer
    to the middle of such a pair than they are."""
    if len(costs) < 2:
        return []
    points = scaled(costs)
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    pairs = [
        (first, int(second))
        for first, own in enumerate(squares)
        for second in np.flatnonzero((own + squares).min(axis=1) >= own - 1e-15)
        if second > first
    ]
    return sorted(pairs, key=lambda pair: -squares[pair])


def hypervolume(costs: Floats, reference: Floats) -> float:
    """The volume that the points dominate up to `reference`, slice by slice."""
    costs = costs[(costs < reference).all(axis=1)]
    costs = costs[np.argsort(costs[:, -1])]
    heights = np.diff(costs[:, -1], append=reference[-1])
    if costs.shape[1] == 2:
        return float(heights @ (reference[0] - np.minimum.accumulate(costs[:, 0])))
    slices = (
        height * hypervolume(costs[: k + 1, :-1], reference[:-1])
        for k, height in enumerate(heights)
        if height
    )
    return float(sum(slices))


def representatives(costs: Floats, count: int) -> list[int]:
    """Merges the nearest clusters until `count` are left, and keeps the most central of each."""
    if len(costs) <= count:
        return list(range(len(costs)))
    from scipy.cluster.hierarchy import cut_tree, linkage
    from scipy.spatial.distance import cdist

    points = scaled(costs)
    labels = cut_tree(linkage(points, "average"), n_clusters=[count]).ravel()
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return sorted(int(c[cdist(points[c], points[c]).sum(axis=1).argmin()]) for c in clusters)


def knee(costs: Floats) -> int:
    """The point that is best to arrive at from both sides, by the marginal rate of substitution.
    With more than two costs, or under three points, the one with the least scaled sum."""
    points = scaled(costs)
    if costs.shape[1] > 2 or len(costs) < 3:
        return int(points.sum(axis=1).argmin())
    order = np.argsort(points[:, 0])
    rise, fall = (np.abs(np.diff(column)) + 1e-300 for column in points[order].T)
    return int(order[1 + np.minimum(fall[:-1] / rise[:-1], rise[1:] / fall[1:]).argmax()])
