"""The order in which water reaches the reservoirs."""

import graphlib
from collections.abc import Sequence

from forebay.model.network import Outlet, Reservoir


def _leads_to(feeds: Sequence[Sequence[int]], start: int, goal: int) -> bool:
    seen, waiting = {start}, [start]
    while waiting:
        new = set(feeds[waiting.pop()]) - seen
        seen |= new
        waiting += new
    return goal in seen


def upstream_first(reservoirs: Sequence[Reservoir], outlets: Sequence[Outlet]) -> tuple[int, ...]:
    """Each reservoir before any that it feeds, but for pumps that close a loop. Raises
    `graphlib.CycleError` for a loop without a pump."""
    feeds = [[] if r.downstream is None else [r.downstream] for r in reservoirs]
    for outlet in sorted(outlets, key=lambda outlet: outlet.pump is not None):
        if outlet.to is not None and not (
            outlet.pump and _leads_to(feeds, outlet.to, outlet.reservoir)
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
