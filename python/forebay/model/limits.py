"""Compiles a document's limits into records."""

import math
from collections.abc import Iterator

import numpy as np

from forebay.model.network import Range, Sites
from forebay.model.records import Limit, Priority, Quantity, Wording
from forebay.model.resolver import Resolver
from forebay.model.schema import Document

_ROUNDING_SHARE = 0.01
"""A storage counts as at least this share of all the water that passes it. Its tolerance then
covers flows that were rounded to 10 digits, even in a pond on a great river."""


def _sides(low: tuple[str, str], high: tuple[str, str] | None = None) -> tuple[Wording, Wording]:
    return Wording(*low), Wording(*(high or low))


class _Site:
    """The limits of one reservoir and its outlets."""

    def __init__(self, sites: Sites, index: int) -> None:
        self.sites, self.index, self.reservoir = sites, index, sites.reservoirs[index]
        # Sizes come from the water that there is, since a limit may be a huge number for "none".
        water = float(sites.water[index]) or 1.0
        self.storage_size = max(
            min(self.reservoir.storage.max.max(), water), _ROUNDING_SHARE * water
        )
        self.flow_size = max(sites.throughput[index], 1e-3 * water / sites.periods)

    def constant(self, low: float, high: float) -> Range:
        return Range(*(np.broadcast_to(float(side), self.sites.periods) for side in (low, high)))

    def limit(
        self,
        quantity: Quantity,
        band: Range,
        wordings: tuple[Wording, Wording],
        priority: Priority = Priority.FLOW,
        first: int = 0,
    ) -> Limit:
        size = self.flow_size if quantity.is_flow else self.storage_size
        return Limit(quantity, band.min, band.max, wordings, self.index, size, priority, first)

    def limits(self) -> Iterator[Limit]:
        reservoir, here = self.reservoir, (self.index,)
        storage = Quantity("storage", here)
        empty = (
            "the storage falls below storage.min"
            if reservoir.storage.max.any()
            else "more water leaves than arrives, with no storage to draw on (storage.min),"
        )
        wordings = _sides(
            ("storage.min", empty), ("storage.max", "the storage rises above storage.max")
        )
        yield self.limit(storage, reservoir.storage, wordings, Priority.STORAGE)
        if reservoir.outflow:
            wordings = _sides(
                (
                    "outflow.min",
                    "the river outflow falls short of the minimum outflow (outflow.min)",
                ),
                ("outflow.max", "the river outflow is above the maximum outflow (outflow.max)"),
            )
            yield self.limit(Quantity("outflow", here), reservoir.outflow, wordings)
        wordings = _sides(
            ("spillway", "the spill is negative, or there is no spillway to take it,")
        )
        band = self.constant(0, math.inf if reservoir.spillway else 0)
        yield self.limit(Quantity("spill", here), band, wordings)
        for k in reservoir.outlets:
            outlet = self.sites.outlets[k]
            key = f"outlets.{outlet.name}"
            wordings = _sides(
                (f"{key}.min", f"the release falls short of {key}.min"),
                (f"{key}.max", f"the release is above {key}.max"),
            )
            yield self.limit(Quantity("release", (k,)), outlet.release, wordings)
        if math.isfinite(reservoir.ending[0]):
            wordings = _sides(
                ("storage.final", "the last storage misses storage.final")
                if math.isfinite(reservoir.ending[1])
                else ("storage.final_min", "the last storage is below storage.final_min")
            )
            band, last = self.constant(*reservoir.ending), self.sites.periods - 1
            yield self.limit(storage, band, wordings, Priority.FINAL_STORAGE, last)


def _of_power(
    document: Document, sites: Sites, resolver: Resolver, complete: bool
) -> Iterator[Limit]:
    place, stated = ("constraints", "firm_power"), document.constraints.firm_power
    if stated is None:
        return
    plants = tuple(k for k, outlet in enumerate(sites.outlets) if outlet.plant)
    if complete and not plants:
        resolver.complain(place, "needs an outlet with a plant")
    least = resolver.series(place, stated)
    wordings = _sides(
        ("firm_power", "The plants together fall short of the firm power (firm_power)")
    )
    yield Limit(
        Quantity("power", plants),
        least,
        np.full_like(least, math.inf),
        wordings,
        None,
        1.0,
        Priority.POWER,
    )


def compile_limits(
    document: Document, sites: Sites, resolver: Resolver, complete: bool
) -> tuple[Limit, ...]:
    of_sites = [limit for k in range(len(sites.reservoirs)) for limit in _Site(sites, k).limits()]
    return (*of_sites, *_of_power(document, sites, resolver, complete))
