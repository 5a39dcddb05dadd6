"""A cost that no feasible schedule can beat. It is worked out once for each system, on demand."""

import math
import weakref

from forebay.errors import ForebayError
from forebay.model.network import Network

_INTERVAL_WORK = 6e8
"""Periods x intervals squared that the bound by storage intervals may take."""
_WORTH_REFINING = 0.01
_QUICK_SIZE = 100

_known: weakref.WeakKeyDictionary[Network, float] = weakref.WeakKeyDictionary()


def note_optimum(network: Network, cost: float) -> None:
    _known.setdefault(network, cost)


def _by_intervals(network: Network) -> float:
    """Halving the intervals halves the error, so the last gain tells what is left."""
    intervals, least = 64, -math.inf
    while network.periods * intervals**2 <= _INTERVAL_WORK:
        before, finer = least, network.river.interval_bound(intervals)
        least = -math.inf if finer is None else finer
        if not math.isfinite(least) or least - before <= _WORTH_REFINING * abs(least):
            break
        intervals *= 2
    return least


def _worked_out(network: Network) -> float:
    from forebay.solvers.programs import relaxation
    from forebay.solvers.programs.structure import Structure

    structure = Structure(network)
    try:
        least = relaxation.least_cost(structure)
    except ForebayError:
        least = -math.inf
    if least < math.inf and structure.nonlinearity((1.0, 2.0)):
        least = max(least, _by_intervals(network))
    return least


def least_cost(network: Network, hurry: bool = False) -> float:
    """Infinite if no schedule is feasible. In a `hurry`, minus infinity if it would take long."""
    if network not in _known:
        if hurry and network.periods * len(network.reservoirs) > _QUICK_SIZE:
            return -math.inf
        least = _worked_out(network)
        # A proof that nothing is feasible must allow for the tolerances.
        _known[network] = least if least < math.inf else _worked_out(network.loosened())
    return _known[network]


def relative_gap(objective: float, bound: float, sign: float) -> float:
    """The distance to the bound, as a share of the larger of the two in size."""
    distance = sign * (objective - bound)
    return distance / max(abs(objective), abs(bound)) if distance > 1e-12 else 0.0
