"""A cost that no feasible schedule can beat. It is worked out once for each system, on demand, and
depends on the system alone."""

import math
import warnings
import weakref

from forebay import _core, highs
from forebay.arguments import thread_count
from forebay.model.network import Network
from forebay.results.trajectory import Trajectory

OPTIMAL = 1e-7
"""A schedule within this share of its bound is proven optimal."""
_HAIR = 1e-6
"""By using the tolerances, a feasible schedule can pass the bound by about this share."""
_HURRY_SECONDS = 0.3

_known: weakref.WeakKeyDictionary[Network, dict[bool, float]] = weakref.WeakKeyDictionary()


def least_cost(network: Network, tolerant: bool = False, hurry: bool = False) -> float:
    """Infinite if no schedule is feasible. With `tolerant`, every limit is first widened by its
    tolerance. In a `hurry`, minus infinity if it would take long."""
    known = _known.setdefault(network, {})
    if tolerant not in known:
        seconds = _HURRY_SECONDS if hurry else None
        least, interrupted = _core.least_cost(
            network.river, highs.linear_solver(), tolerant, seconds, thread_count(None)
        )
        if interrupted:
            raise KeyboardInterrupt
        if least is None:
            return -math.inf
        known[tolerant] = least
    return known[tolerant]


def checked_against(network: Network, least: float, cost: float) -> float:
    """`least`, or what must stand in for it if a feasible schedule has a `cost` under it."""
    slack = _HAIR * abs(cost) + network.negligible_cost
    if cost < least - slack:
        least = least_cost(network, tolerant=True)
    if cost < least - slack:
        warnings.warn(
            f"a feasible schedule costs {cost:.10g}, less than the bound of {least:.10g}. "
            "That is a fault in forebay, and no bound is given",
            RuntimeWarning,
            stacklevel=2,
        )
        return -math.inf
    return min(least, cost)


def relative_gap(cost: float, least: float, negligible: float, datum: float = 0.0) -> float:
    """The distance to the bound, as a share of the larger of the two in size. Their sizes are
    measured from the `datum`: the cost of a highest or lowest level at the lowest allowed."""
    rounding = negligible + 1e-10 * max(abs(cost), abs(least))
    size = max(abs(cost - datum), abs(least - datum))
    return (cost - least) / size if cost - least > rounding else 0.0


def least_costs_by_priority(network: Network, run: Trajectory, hurry: bool = False) -> list[float]:
    """For each priority, among the schedules that do as well as `run` in those before it."""
    seconds = _HURRY_SECONDS if hurry else None
    least, interrupted = _core.least_costs_by_priority(
        network.river, run.releases, run.spill, highs.linear_solver(), seconds, thread_count(None)
    )
    if interrupted:
        raise KeyboardInterrupt
    return least or [-math.inf] * len(network.priorities)
