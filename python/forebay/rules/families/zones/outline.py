"""The zones and flood pools that a fit starts from. They operate as the standard policy does."""

from typing import Any

import numpy as np

from forebay.model.network import Network
from forebay.model.records import Cost
from forebay.model.system import System
from forebay.rules.searched import storage_range

_FLOOD_TERMS = ("excess", "deviation", "highest")


def sites_above(network: Network, site: int) -> list[int]:
    """`site`, and each whose water can come to it."""
    found = {site}
    for place in reversed(network.order):
        reservoir = network.reservoirs[place]
        if found & {reservoir.downstream, *(network.outlets[k].to for k in reservoir.outlets)}:
            found.add(place)
    return sorted(found)


def _lakes_above(network: Network, sites: list[int]) -> tuple[int, ...]:
    above = {own for site in sites for own in sites_above(network, site)}
    return tuple(site for site in sorted(above) if network.reservoirs[site].stores)


def _line(value: float, seasons: tuple[str, int] | None) -> Any:
    return value if seasons is None else {seasons[0]: [value] * seasons[1]}


def zone_sets(system: System, boundaries: int, seasons: tuple[str, int] | None) -> dict[str, Any]:
    """One for each group of lakes that serve the same demands and targets. `seasons` is the key and
    the count of a line's values, unless it is constant."""
    network, whole = system.compiled, [1.0] * boundaries
    cuts: dict[tuple[int, ...], dict[str, Any]] = {}
    for outlet in network.outlets:
        if outlet.demand is not None:
            supply = cuts.setdefault(_lakes_above(network, [outlet.reservoir]), {})
            site = supply.setdefault("supply", {}).setdefault(
                system.reservoirs[outlet.reservoir], {}
            )
            site[outlet.name] = whole
    sites_by_term: dict[str, list[int]] = {}
    for place, cost in network.flow_targets.items():
        site = network.site_of(cost.expression.parts[0].quantity)
        sites_by_term.setdefault(network.terms[place].name, []).append(site)
    for name, sites in sites_by_term.items():
        cuts.setdefault(_lakes_above(network, sites), {}).setdefault("target", {})[name] = whole
    cuts.pop((), None)
    sets = {}
    for number, (lakes, keys) in enumerate(cuts.items(), 1):
        low, high = np.sum([storage_range(system, network.reservoirs[k]) for k in lakes], axis=0)
        storages = np.linspace(high, low, boundaries + 2)[1:-1].tolist()
        sets["drought" if len(cuts) == 1 else f"drought_{number}"] = keys | {
            "storage": [system.reservoirs[k] for k in lakes],
            "below": [_line(storage, seasons) for storage in storages],
        }
    return sets


def _flood_costs(network: Network, lake: int) -> list[Cost]:
    """Those on the river outflow or the spill here or below, and on a level or storage."""

    def is_at_or_below(cost: Cost) -> bool:
        quantities = [part.quantity for part in cost.expression.parts]
        sites = [own.place for own in quantities if own.kind not in ("release", "power")]
        return any(lake in sites_above(network, site) for site in sites)

    costs = (cost for term in network.terms if term.kind in _FLOOD_TERMS for cost in term.costs)
    return [cost for cost in costs if is_at_or_below(cost)]


def peak_inflow(network: Network, lake: int) -> float:
    """The greatest flow that would come to it if no lake held any back."""
    return max(float(network.local_flows[sites_above(network, lake)].sum(axis=0).max()), 0.0)


def flood_pools(system: System, seasons: tuple[str, int] | None) -> dict[str, Any]:
    """An empty one in each lake above a flood term, which lets go at the flow where damage
    starts."""
    network, pools = system.compiled, {}
    for place, lake in enumerate(network.reservoirs):
        if lake.stores and (costs := _flood_costs(network, place)):
            flows = [
                float((cost.target * network.flow_per_volume).max())
                for cost in costs
                if cost.target is not None and cost.expression.is_flow
            ]
            most = min([flow for flow in flows if flow > 0] + [peak_inflow(network, place)])
            pools[lake.name] = {
                "above": _line(float(lake.storage.max.max()), seasons),
                "most": most,
            }
    return pools
