"""A cost that no feasible schedule can beat. It is worked out once for each system, on demand."""

import math
import weakref

from forebay.errors import ForebayError
from forebay.model.network import Network

_INTERVAL_WORK = 1e9
"""Periods x intervals squared that the bound by storage intervals may take."""
_MOST_INTERVALS = 1500

_known: weakref.WeakKeyDictionary[Network, float] = weakref.WeakKeyDictionary()


def note_optimum(network: Network, cost: float) -> None:
    _known.setdefault(network, cost)


def _worked_out(network: Network) -> float:
    from forebay.solvers.programs import relaxation
    from forebay.solvers.programs.structure import Structure

    structure = Structure(network)
    try:
        least = relaxation.least_cost(structure)
    except ForebayError:
        least = -math.inf
    if least < math.inf and structure.nonlinearity((1.0, 2.0)):
        intervals = min(round(math.sqrt(_INTERVAL_WORK / network.periods)), _MOST_INTERVALS)
        by_intervals = network.river.interval_bound(intervals)
        least = least if by_intervals is None else max(least, by_intervals)
    return least


def least_cost(network: Network) -> float:
    """Infinite if no schedule is feasible."""
    if network not in _known:
        _known[network] = _worked_out(network)
    return _known[network]


def relative_gap(objective: float, bound: float, sign: float) -> float:
    """The distance to the bound, as a share of the larger of the two in size."""
    distance = sign * (objective - bound)
    return distance / max(abs(objective), abs(bound)) if distance > 1e-12 else 0.0
