"""A cost that no feasible schedule can beat. It is worked out once for each system, on demand, and
depends on the system alone."""

import math
import warnings
import weakref
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Effort:
    """How much work goes into a bound."""

    aim: float | None = None
    """A cost that it is refined towards. Without one, it is as fine as is worth the time."""
    seconds: float | None = None
    threads: int | None = None


_USUAL = Effort()


def _answer(found: tuple[float | None, bool]) -> float:
    """Minus infinity if there was no time for any bound."""
    least, interrupted = found
    if interrupted:
        raise KeyboardInterrupt
    return -math.inf if least is None else least


def worked_out(network: Network, effort: Effort, tolerant: bool = False) -> float:
    limits = effort.aim, effort.seconds, thread_count(effort.threads)
    return _answer(_core.least_cost(network.river, highs.linear_solver(), tolerant, *limits))


def least_cost(network: Network, tolerant: bool = False, hurry: bool = False) -> float:
    """Infinite if no schedule is feasible. With `tolerant`, every limit is first widened by its
    tolerance. In a `hurry`, minus infinity if it would take long."""
    known = _known.setdefault(network, {})
    if tolerant not in known:
        least = worked_out(network, Effort(seconds=_HURRY_SECONDS) if hurry else _USUAL, tolerant)
        if hurry and least == -math.inf:
            return least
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


def of_priority(network: Network, run: Trajectory, rank: int, effort: Effort) -> float:
    """Among the schedules that do as well as `run` in the priorities before that of this `rank`."""
    subject = network.river, run.releases, run.spill, rank
    limits = effort.aim, effort.seconds, thread_count(effort.threads)
    return _answer(_core.least_cost_of_priority(*subject, highs.linear_solver(), *limits))


def least_costs_by_priority(network: Network, run: Trajectory, hurry: bool = False) -> list[float]:
    count = len(network.priorities)
    effort = Effort(seconds=_HURRY_SECONDS / count) if hurry else _USUAL
    return [of_priority(network, run, rank, effort) for rank in range(count)]
