"""The order in which water reaches the reservoirs."""

import graphlib
from collections.abc import Sequence

import numpy as np

from forebay.model.network import Outlet, Reservoir


def leads_to(feeds: Sequence[Sequence[int]], start: int, goal: int) -> bool:
    seen, waiting = {start}, [start]
    while waiting:
        new = set(feeds[waiting.pop()]) - seen
        seen |= new
        waiting += new
    return goal in seen


def _may_close_a_loop(outlet: Outlet) -> bool:
    is_limited = not np.isinf(outlet.release.max).any() and outlet.to != outlet.reservoir
    return outlet.pump is not None or is_limited


def upstream_first(reservoirs: Sequence[Reservoir], outlets: Sequence[Outlet]) -> tuple[int, ...]:
    """Each reservoir before any that it feeds, but for outlets that close a loop. Raises
    `graphlib.CycleError` for a loop that has no outlet with a pump or a max."""

    def suits_closing(outlet: Outlet) -> tuple[bool, ...]:
        """A pump suits best, and then a return flow, which only fills a store."""
        serves = outlet.plant is not None or outlet.demand is not None
        fills = outlet.to is not None and reservoirs[outlet.to].stores
        return _may_close_a_loop(outlet), outlet.pump is not None, not serves, fills

    feeds = [[] if r.downstream is None else [r.downstream] for r in reservoirs]
    for outlet in sorted(outlets, key=suits_closing):
        if outlet.to is not None and not (
            _may_close_a_loop(outlet) and leads_to(feeds, outlet.to, outlet.reservoir)
        ):
            feeds[outlet.reservoir].append(outlet.to)
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for index, fed in enumerate(feeds):
        sorter.add(index)
        for other in fed:
            sorter.add(other, index)
    sorter.prepare()
    # Depth first, so that few reservoirs wait with water already sent to them.
    order, ready = [], list(sorter.get_ready())[::-1]
    while ready:
        order.append(ready.pop())
        sorter.done(order[-1])
        ready += sorter.get_ready()
    return tuple(order)
