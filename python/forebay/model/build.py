"""From a valid document to a Network, with the checks that span several keys."""

import graphlib
import math
from dataclasses import replace

import numpy as np

from forebay import _core
from forebay.errors import InputError, choices
from forebay.model import schema, units
from forebay.model.horizon import Horizon
from forebay.model.network import Floats, Limit, Network, Outlet, Plant, Reservoir, Term, gathered
from forebay.model.resolver import Resolver
from forebay.model.schema import Document, Place
from forebay.model.values import LARGEST

TOLERANCE = 1e-7
_ROUNDING = 1e-14
_GRAVITY = 9.81
_NEEDS = {
    "benefit": "benefit",
    "supply_deficit": "demand",
    "energy": "plant",
    "power_deficit": "plant",
}


def _tolerance(*bounds: Floats) -> float:
    return TOLERANCE * max(np.max(bound, where=np.isfinite(bound), initial=1.0) for bound in bounds)


def frame(document: Document) -> tuple[Horizon, units.Units]:
    """The calendar and the units, which everything else depends on."""
    time = document.time
    sites = max(len(document.reservoirs), sum(len(r.outlets) for r in document.reservoirs.values()))
    if sites * time.periods > schema.MOST_SITE_PERIODS:
        raise InputError(
            f"time.periods: {time.periods:,} periods for {sites:,} reservoirs or outlets is over "
            f"the limit of {schema.MOST_SITE_PERIODS:,} for their product"
        )
    if time.step and not document.units:
        raise InputError("units: is missing. With a time.step, give units.volume and units.flow")
    if document.units and not time.step:
        raise InputError("units: needs a time.step. Without one a system has no units")
    stated = document.units.model_dump() if document.units else {}
    return Horizon(time.periods, time.step, time.start), units.Units(**stated)


class _Builder:
    def __init__(self, document: Document, resolver: Resolver) -> None:
        self.document, self.resolver, self.complain = document, resolver, resolver.complain
        self.indices = {name: index for index, name in enumerate(document.reservoirs)}
        self.outlets: list[Outlet] = []

    def find(self, place: Place, name: str | None) -> int | None:
        if name is not None and name not in self.indices:
            self.complain(
                place,
                f"there is no reservoir '{name}'. {choices(name, self.indices, 'Reservoirs')}",
            )
        return None if name is None else self.indices.get(name)

    def flow_limit(self, place: Place, limits: schema.Range) -> Limit:
        low = self.resolver.flows((*place, "min"), limits.min)
        high = self.resolver.flows((*place, "max"), limits.max, math.inf)
        self.resolver.ordered(place, low, high)
        to_volume = self.resolver.volume_per_flow
        return Limit(low * to_volume, high * to_volume, _tolerance(low, high))

    def plant(self, place: Place, plant: schema.Plant, reservoir: schema.Reservoir) -> Plant:
        if not self.resolver.units.level:
            self.complain(place, "a plant needs time.step and units")
        if plant.tailwater is not None and reservoir.level_curve is None:
            self.complain(
                (*place, "tailwater"), "needs the reservoir's level_curve; or give a fixed head"
            )
        kilowatts = plant.coefficient or _GRAVITY * (plant.efficiency or 0)
        stated = self.resolver.units
        metres = units.LEVELS.get(stated.level, 1.0)
        return Plant(
            capacity=plant.capacity,
            coefficient=kilowatts * metres / 1000 / plant.plant_factor,
            head=plant.head,
            tailwater=self.resolver.curve(
                (*place, "tailwater"), plant.tailwater, (stated.flow, stated.level)
            ),
            head_loss=plant.head_loss,
            min_head=plant.min_head or 0.0,
            max_head=plant.max_head or math.inf,
            price=self.resolver.series((*place, "price"), plant.price, 1.0, signed=True),
        )

    def outlet(self, owner: str, name: str) -> Outlet:
        place, resolver = ("reservoirs", owner, "outlets", name), self.resolver
        reservoir = self.document.reservoirs[owner]
        outlet = reservoir.outlets[name]
        benefit = demand = None
        if outlet.benefit is not None:
            benefit = resolver.series((*place, "benefit"), outlet.benefit, signed=True)
        if outlet.demand is not None:
            demand = resolver.flows((*place, "demand"), outlet.demand) * resolver.volume_per_flow
        if outlet.to == "outside" and "outside" in self.indices:
            self.complain((*place, "to"), "'outside' is also a reservoir's name. Rename that one")
        return Outlet(
            name=name,
            reservoir=self.indices[owner],
            to_river=outlet.to is None,
            to=None if outlet.to == "outside" else self.find((*place, "to"), outlet.to),
            release=self.flow_limit(place, outlet),
            benefit=benefit,
            demand=demand,
            plant=self.plant((*place, "plant"), outlet.plant, reservoir) if outlet.plant else None,
        )

    def storage(
        self, place: Place, reservoir: schema.Reservoir, curve: _core.Curve | None
    ) -> tuple[float, Limit, tuple[float, float]]:
        """The initial storage, its limits, and the range that it must end in."""
        by_level = reservoir.level is not None
        if by_level and (reservoir.storage is not None or curve is None):
            self.complain((*place, "level"), "needs a level_curve, and stands instead of storage")
            curve = _core.Curve.polynomial([math.nan])
        stated = reservoir.level or reservoir.storage or schema.Storage(initial=0, max=0)
        place = (*place, "level" if by_level else "storage")

        def read(key: str) -> tuple[Floats, Floats]:
            """As written, and as a volume."""
            value = getattr(stated, key)
            unit = self.resolver.units.level if by_level else self.resolver.units.volume
            series = self.resolver.series(
                (*place, key), value, how="last", unit=unit, signed=by_level
            )
            if not by_level or curve is None:
                return series, series
            if value is None:
                return np.full_like(series, -math.inf), series
            distinct, spread = np.unique(series, return_inverse=True)
            volumes = curve.rising_inverse(distinct)[spread]
            unknown = ~(volumes <= LARGEST) & ~np.isnan(series + curve.value(np.zeros(1)))
            if unknown.any():
                self.complain(
                    (*place, key),
                    f"level_curve does not rise through {series[np.argmax(unknown)]:g} "
                    "at a storage of 0 or more",
                )
            return series, volumes

        (low, least), (high, most) = read("min"), read("max")
        self.resolver.ordered(place, low, high)
        finite = np.isfinite(least).all() and np.isfinite(most).all()
        if by_level and curve and finite and not curve.never_falls(least.min(), most.max()):
            self.complain(place, "needs a level_curve that rises between its limits")
        ending = (-math.inf, math.inf)
        for key in ("final", "final_min"):
            if (value := getattr(stated, key)) is not None:
                volume = float(read(key)[1][0])
                ending = (volume, volume if key == "final" else math.inf)
                if value > high[-1] or (key == "final" and value < low[-1]):
                    limits = f"{low[-1]:g} to {high[-1]:g}"
                    self.complain((*place, key), f"{value:g} is outside the last limits, {limits}")
        return float(read("initial")[1][0]), Limit(least, most, _tolerance(least, most)), ending

    def reservoir(self, name: str) -> Reservoir:
        place, resolver = ("reservoirs", name), self.resolver
        reservoir, stated = self.document.reservoirs[name], resolver.units
        level_curve = resolver.curve(
            (*place, "level_curve"), reservoir.level_curve, (stated.volume, stated.level)
        )
        area_curve = resolver.curve(
            (*place, "area_curve"), reservoir.area_curve, (stated.volume, stated.area)
        )
        initial, storage, ending = self.storage(place, reservoir, level_curve)
        for key, curve in (("level_curve", level_curve), ("area_curve", area_curve)):
            if curve and (np.abs(curve.value(np.array([initial, storage.max.max()]))) > 1e12).any():
                self.complain((*place, key), "gives values beyond 1e12 within the storage limits")
        evaporation = None
        if reservoir.evaporation is not None:
            if area_curve is None:
                self.complain((*place, "evaporation"), "needs an area_curve")
            depth = resolver.series(
                (*place, "evaporation"),
                reservoir.evaporation,
                how="sum",
                unit=stated.evaporation,
                signed=True,
            )
            evaporation = depth * resolver.units.volume_per_depth_and_area
        if reservoir.in_transit and not reservoir.delay:
            self.complain((*place, "in_transit"), "needs a delay")
        first, outflow = len(self.outlets), reservoir.outflow
        self.outlets += [self.outlet(name, outlet) for outlet in reservoir.outlets]
        inflow = (
            resolver.flows((*place, "inflow"), reservoir.inflow, signed=True)
            * resolver.volume_per_flow
        )
        return Reservoir(
            name=name,
            local_inflow=inflow,
            inflow=inflow.copy(),
            downstream=self.find((*place, "downstream"), reservoir.downstream),
            delay=reservoir.delay,
            initial=initial,
            storage=storage,
            ending=ending,
            level_curve=level_curve,
            area_curve=area_curve,
            evaporation=evaporation,
            spillway=reservoir.spillway,
            outflow=self.flow_limit((*place, "outflow"), outflow) if outflow else None,
            outlets=range(first, len(self.outlets)),
        )

    def order(self, reservoirs: tuple[Reservoir, ...]) -> tuple[int, ...]:
        sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        for index, reservoir in enumerate(reservoirs):
            sorter.add(index)
            for fed in (reservoir.downstream, *(self.outlets[k].to for k in reservoir.outlets)):
                if fed is not None:
                    sorter.add(fed, index)
        try:
            sorter.prepare()
        except graphlib.CycleError as error:
            names = [reservoirs[index].name for index in error.args[1]]
            self.complain(
                ("reservoirs", names[0]), f"the river runs in a loop: {' -> '.join(names)}"
            )
            return ()
        # Depth first, so that few reservoirs wait with water already sent to them.
        order, ready = [], list(sorter.get_ready())[::-1]
        while ready:
            order.append(ready.pop())
            sorter.done(order[-1])
            ready += sorter.get_ready()
        return tuple(order)

    def terms(self, complete: bool) -> tuple[Term, ...]:
        objective = self.document.objective
        sense, sign = ("minimize", 1) if objective.minimize else ("maximize", -1)
        terms = []
        for term in objective.minimize or objective.maximize or []:
            need = _NEEDS[term.term]
            if complete and all(getattr(outlet, need) is None for outlet in self.outlets):
                self.complain(("objective", sense), f"{term.term} needs an outlet with a {need}")
            if term.term.endswith("deficit") and sign * term.weight < 0:
                self.complain(
                    ("objective", sense),
                    f"{term.term} with weight {term.weight:g} would reward a deficit. "
                    "Change the sign of its weight",
                )
            exponent = term.exponent or (2.0 if term.term == "supply_deficit" else 1.0)
            terms.append(Term(term.term, term.weight, sign * term.weight, exponent, term.scale))
        return tuple(terms)

    def firm_power(self, complete: bool) -> Limit | None:
        place, stated = ("constraints", "firm_power"), self.document.constraints.firm_power
        if stated is None:
            return None
        if complete and not any(outlet.plant for outlet in self.outlets):
            self.complain(place, "needs an outlet with a plant")
        least = self.resolver.series(place, stated)
        return Limit(least, np.full_like(least, math.inf), _tolerance(least))


def _with_sound_tolerances(
    reservoirs: tuple[Reservoir, ...],
    outlets: tuple[Outlet, ...],
    order: tuple[int, ...],
    resolver: Resolver,
) -> tuple[tuple[Reservoir, ...], tuple[Outlet, ...]]:
    """A huge number that stands for no limit must not loosen the minimum beside it, so no limit
    counts as larger than all the water that there is. Nor, in m3, may rounding alone break the
    limits of a pond that a great river runs through."""
    water = sum(abs(r.initial) + np.abs(r.inflow).sum() for r in reservoirs)
    as_flow = water / resolver.volume_per_flow.min()
    floors = _ROUNDING * resolver.horizon.periods * gathered(reservoirs, outlets, order)

    def sound(limit: Limit, most: float, floor: float = 0.0) -> Limit:
        return replace(
            limit, tolerance=max(min(limit.tolerance, TOLERANCE * max(most, 1.0)), floor)
        )

    return (
        tuple(
            replace(
                r,
                storage=sound(r.storage, water, floor),
                outflow=r.outflow and sound(r.outflow, as_flow),
            )
            for r, floor in zip(reservoirs, floors, strict=True)
        ),
        tuple(replace(outlet, release=sound(outlet.release, as_flow)) for outlet in outlets),
    )


def build(document: Document, resolver: Resolver, complete: bool) -> Network:
    """The network, which is sound only if the resolver has noted no problem. A document that is
    not `complete` has had faulty parts taken out, and their absence is not reported."""
    builder, horizon = _Builder(document, resolver), resolver.horizon
    reservoirs = tuple(map(builder.reservoir, document.reservoirs))
    for reservoir, stated in zip(reservoirs, document.reservoirs.values(), strict=True):
        if reservoir.downstream is not None:
            arriving = stated.in_transit * resolver.volume_per_flow[: reservoir.delay]
            reservoirs[reservoir.downstream].inflow[: reservoir.delay] += arriving
    outlets, order = tuple(builder.outlets), builder.order(reservoirs)
    reservoirs, outlets = _with_sound_tolerances(reservoirs, outlets, order, resolver)
    return Network(
        periods=horizon.periods,
        reservoirs=reservoirs,
        outlets=outlets,
        order=order,
        terms=builder.terms(complete),
        sign=1.0 if document.objective.minimize else -1.0,
        volume_per_flow=resolver.volume_per_flow,
        cumecs_per_volume=units.VOLUMES.get(resolver.units.volume, 1.0) / horizon.seconds,
        hours=horizon.seconds / 3600,
        firm_power=builder.firm_power(complete),
    )
