"""Compiles a document's limits into records."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.model import schema
from forebay.model.network import Range, Sites
from forebay.model.records import Limit, Priority, Quantity, Wording
from forebay.model.resolver import Resolver
from forebay.model.schema import Document, Place

_Side = tuple[str, str]
"""A key, and the phrase for breaking it."""


def _sides(low: _Side, high: _Side | None = None) -> tuple[Wording, Wording]:
    return Wording(*low), Wording(*(high or low))


def _constant(sites: Sites, value: float) -> Floats:
    return np.broadcast_to(float(value), sites.periods)


class _Site:
    """The limits of one reservoir and its outlets."""

    def __init__(self, document: Document, sites: Sites, resolver: Resolver, index: int) -> None:
        self.sites, self.resolver, self.index = sites, resolver, index
        self.reservoir = reservoir = sites.reservoirs[index]
        self.stated, self.place = (
            document.reservoirs[reservoir.name],
            ("reservoirs", reservoir.name),
        )

    def band(self, low: float, high: float) -> Range:
        return Range(_constant(self.sites, low), _constant(self.sites, high))

    def limit(
        self,
        quantity: Quantity,
        band: Range,
        low: _Side,
        high: _Side | None = None,
        priority: Priority = Priority.FLOW,
    ) -> Limit:
        return Limit(quantity, band.min, band.max, _sides(low, high), self.index, priority)

    def ramps(
        self, quantity: Quantity, stated: schema.Ramps, keys: Place, what: str
    ) -> Iterator[Limit]:
        if stated.max_rise is None and stated.max_fall is None:
            return
        key, to_reported = ".".join(map(str, keys)), self.sites.reported_unit(quantity)
        fall, rise = (
            self.resolver.changes((*self.place, *keys, name), getattr(stated, name), quantity.kind)
            / to_reported
            for name in ("max_fall", "max_rise")
        )
        limit = self.limit(
            quantity,
            Range(-fall, rise),
            (f"{key}.max_fall", f"{what} falls faster than {key}.max_fall allows,"),
            (f"{key}.max_rise", f"{what} rises faster than {key}.max_rise allows,"),
        )
        # Without the flow before it, the first period's may be anything.
        before = stated.initial if isinstance(stated, schema.Range) else 0.0
        yield replace(limit, baseline="previous", before=before or 0.0, first=int(before is None))

    def curves(
        self, quantity: Quantity, stated: schema.Range, keys: Place, what: str
    ) -> Iterator[Limit]:
        for name, band, verb in (
            ("min_curve", self.band(0, math.inf), "falls short of"),
            ("max_curve", self.band(-math.inf, 0), "is above"),
        ):
            if (given := getattr(stated, name)) is None:
                continue
            place, key = (*self.place, *keys, name), ".".join(map(str, (*keys, name)))
            if given.of == "level" and self.reservoir.level_curve is None:
                self.resolver.complain((*place, "of"), "needs the reservoir's level_curve")
            units = self.resolver.units
            curve = self.resolver.curve(place, given.curve, (units.of(given.of), units.flow))
            if given.of == "level" and place in self.resolver.inlined:
                self.resolver.inlined[place] |= {"of": "level"}
            limit = self.limit(quantity, band, (key, f"{what} {verb} {key}"))
            yield replace(limit, baseline=given.of, curve=curve)

    def of_storage(self) -> Iterator[Limit]:
        reservoir, storage = self.reservoir, Quantity("storage", (self.index,))
        empty = (
            "the storage falls below storage.min"
            if reservoir.storage.max.any()
            else "more water leaves than arrives, with no storage to draw on (storage.min),"
        )
        full = ("storage.max", "the storage rises above storage.max")
        yield self.limit(storage, reservoir.storage, ("storage.min", empty), full, Priority.STORAGE)
        if self.stated.storage:
            yield from self.ramps(storage, self.stated.storage, ("storage",), "the storage")
        if self.stated.level:
            yield from self.ramps(
                Quantity("level", (self.index,)), self.stated.level, ("level",), "the level"
            )

    def of_outflow(self) -> Iterator[Limit]:
        outflow, stated = Quantity("outflow", (self.index,)), self.stated.outflow
        if self.reservoir.outflow and stated:
            yield self.limit(
                outflow,
                self.reservoir.outflow,
                (
                    "outflow.min",
                    "the river outflow falls short of the minimum outflow (outflow.min)",
                ),
                ("outflow.max", "the river outflow is above the maximum outflow (outflow.max)"),
            )
            yield from self.curves(outflow, stated, ("outflow",), "the river outflow")
            yield from self.ramps(outflow, stated, ("outflow",), "the river outflow")
        yield self.limit(
            Quantity("spill", (self.index,)),
            self.band(0, math.inf if self.reservoir.spillway else 0),
            ("spillway", "the spill is negative, or there is no spillway to take it,"),
        )

    def of_outlet(self, k: int) -> Iterator[Limit]:
        outlet, release = self.sites.outlets[k], Quantity("release", (k,))
        key, stated = f"outlets.{outlet.name}", self.stated.outlets[outlet.name]
        yield self.limit(
            release,
            outlet.release,
            (f"{key}.min", f"the release falls short of {key}.min"),
            (f"{key}.max", f"the release is above {key}.max"),
        )
        yield from self.curves(release, stated, ("outlets", outlet.name), "the release")
        yield from self.ramps(release, stated, ("outlets", outlet.name), "the release")
        if outlet.pump:
            over = (f"{key}.pump.capacity", f"the pump needs more power than {key}.pump.capacity")
            yield self.limit(
                Quantity("power", (k,)), self.band(-outlet.pump.capacity, math.inf), over
            )

    def of_ending(self) -> Iterator[Limit]:
        least, most = self.reservoir.ending
        if math.isfinite(least):
            missed = (
                ("storage.final", "the last storage misses storage.final")
                if math.isfinite(most)
                else ("storage.final_min", "the last storage is below storage.final_min")
            )
            storage = Quantity("storage", (self.index,))
            limit = self.limit(
                storage, self.band(least, most), missed, None, Priority.FINAL_STORAGE
            )
            yield replace(limit, first=self.sites.periods - 1)

    def limits(self) -> list[Limit]:
        of_outlets = (limit for k in self.reservoir.outlets for limit in self.of_outlet(k))
        return [*self.of_storage(), *self.of_outflow(), *of_outlets, *self.of_ending()]


def _of_power(
    stated: schema.Constraints, sites: Sites, resolver: Resolver, complete: bool
) -> Iterator[Limit]:
    given = [key for key in ("firm_power", "max_power") if getattr(stated, key) is not None]
    if not given:
        return
    if complete and not any(outlet.plant for outlet in sites.outlets):
        resolver.complain(("constraints", given[0]), "needs an outlet with a plant")
    least = _constant(sites, -math.inf)
    if stated.firm_power is not None:
        least = resolver.series(("constraints", "firm_power"), stated.firm_power)
    most = resolver.series(("constraints", "max_power"), stated.max_power, math.inf)
    resolver.ordered(("constraints",), least, most, ("firm_power", "max_power"))
    machines = tuple(k for k, outlet in enumerate(sites.outlets) if outlet.machine)
    wordings = _sides(
        ("firm_power", "The plants together fall short of the firm power (firm_power)"),
        ("max_power", "The plants together are above the greatest output (max_power)"),
    )
    yield Limit(Quantity("power", machines), least, most, wordings, None, Priority.POWER)


def compile_limits(
    document: Document, sites: Sites, resolver: Resolver, complete: bool
) -> tuple[Limit, ...]:
    each = (_Site(document, sites, resolver, k) for k in range(len(sites.reservoirs)))
    of_sites = [limit for site in each for limit in site.limits()]
    return (*of_sites, *_of_power(document.constraints, sites, resolver, complete))
