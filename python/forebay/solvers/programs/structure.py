"""What the programs need to know of a system: its costs as arrays, its sizes, and whether it
is linear."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forebay.model.network import Flags, Floats, Indices, Network, Term
from forebay.solvers.programs.limits import Limits


@dataclass(frozen=True)
class Slopes:
    """The physics at a point, from Rust: see `river/slopes.rs`."""

    loss: Floats
    loss_per_storage: Floats
    head: Floats
    head_per_start: Floats
    head_per_end: Floats
    head_per_outflow: Floats
    productivity: Floats


@dataclass(frozen=True)
class Reach:
    """What any feasible schedule can reach: see `river/reach.rs`."""

    storage_low: Floats
    storage_high: Floats
    outflow_low: Floats
    outflow_high: Floats
    release_high: Floats


@dataclass(frozen=True)
class Deficit:
    """A term that costs `weight * shortfall ** exponent` at some outlets, in each period."""

    outlets: Indices
    of_power: bool
    target: Floats
    per_unit: Floats
    weight: float
    exponent: float

    def shortfall(self, releases: Floats, power: Floats) -> Floats:
        delivered = (power if self.of_power else releases)[self.outlets]
        return np.asarray(np.maximum(self.target - delivered, 0.0) * self.per_unit)

    def tangent(self, shortfall: Floats) -> tuple[Floats, float]:
        """The slopes of a concave cost at `shortfall`, and the weighted sum of their intercepts.
        The cost lies under these lines, so a step gains at least what they promise."""
        at = np.maximum(shortfall, 1e-4 * self.target * self.per_unit + 1e-12)
        slope = self.exponent * at ** (self.exponent - 1)
        return slope, self.weight * float((shortfall**self.exponent - slope * shortfall).sum())


class Structure:
    def __init__(self, network: Network) -> None:
        self.network, self.limits = network, Limits.of(network)
        self.reach = Reach(**network.river.reach())
        outlets, shape = network.outlets, (len(network.outlets), network.periods)
        self.owners = np.array([outlet.reservoir for outlet in outlets], dtype=np.int64)
        plants = [outlet.plant for outlet in outlets]
        facts = [(p.capacity, p.min_head, p.max_head) if p else (0, 0, np.inf) for p in plants]
        self.capacity, self.min_head, self.max_head = np.array(facts).reshape(-1, 3).T[:, :, None]

        self.release_cost, self.power_cost = np.zeros(shape), np.zeros(shape)
        self.deficits: list[Deficit] = []
        for term in network.terms:
            if term.cost:
                self._add(term)
        power_counts = self.power_cost.any() or any(d.of_power for d in self.deficits)
        matters = (self.capacity[:, 0] > 0) & bool(power_counts or network.firm_power)
        self.plants: Indices = np.flatnonzero(matters)
        self.fixed_head: Flags = np.array([network.has_fixed_head(o) for o in outlets], dtype=bool)

        storage = self.limits.storage
        self.span: Floats = (storage.high - storage.low).max(axis=1, keepdims=True)
        sizes = network.throughput[:, None] + self.span / network.periods
        self.volume_unit: Floats = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self.release_unit: Floats = self.volume_unit[self.owners]

    def _add(self, term: Term) -> None:
        network, chosen, targets = self.network, [], []
        for index, outlet in enumerate(network.outlets):
            if term.name == "benefit" and outlet.benefit is not None:
                self.release_cost[index] += term.cost * outlet.benefit
            elif term.name == "energy" and outlet.plant:
                self.power_cost[index] += term.cost * outlet.plant.price * network.hours / 1000
            elif term.name == "power_deficit" and outlet.plant:
                chosen.append(index)
                targets.append(np.full(network.periods, outlet.plant.capacity))
            elif term.name == "supply_deficit" and outlet.demand is not None:
                chosen.append(index)
                targets.append(outlet.demand)
        if chosen:
            target = np.array(targets)
            scale = target if term.scale is None else term.scale * network.volume_per_flow
            per_unit = np.divide(1.0, scale, out=np.zeros_like(target), where=target > 0)
            of_power = term.name == "power_deficit"
            self.deficits.append(
                Deficit(np.array(chosen), of_power, target, per_unit, term.cost, term.exponent)
            )

    def slopes(self, storage: Floats, outflow: Floats, radius: Floats | None = None) -> Slopes:
        around = np.zeros_like(storage) if radius is None else radius
        return Slopes(**self.network.river.slopes(storage, outflow, around))

    @cached_property
    def when_full(self) -> Slopes:
        return self.slopes(self.reach.storage_high, self.reach.outflow_low)

    def power_if_running(self, releases: Floats, head: Floats) -> Floats:
        raw = self.when_full.productivity * releases * np.nan_to_num(head)
        return np.asarray(np.clip(raw, 0.0, self.capacity))

    def running(self, head: Floats, margin: Floats | float = 0.0) -> Flags:
        """Where a plant's head is within `margin` of the range in which it runs."""
        within = (head >= self.min_head - margin) & (head <= self.max_head + margin)
        return np.asarray(within & (head > 0))

    @cached_property
    def proportional(self) -> tuple[Flags, Floats, Floats]:
        """The outlets whose power can be taken as a fixed multiple of the release, that multiple,
        and the release limits that make it so. Such a plant needs no column or row of its own."""
        full, band, network = self.when_full, self.limits.release, self.network
        factor = full.productivity * full.head * self.running(full.head)
        at_capacity = np.divide(
            self.capacity, factor, out=np.full_like(factor, np.inf), where=factor > 0
        )
        # Water beyond capacity can just as well go over the spillway.
        can_spill = [
            o.to_river
            and network.reservoirs[o.reservoir].spillway
            and o.benefit is o.demand is None
            for o in network.outlets
        ]
        capped = np.array(can_spill, dtype=bool) & (band.low <= at_capacity).all(axis=1)
        chosen = self.fixed_head & (capped | (band.high <= at_capacity).all(axis=1))
        return (
            chosen,
            factor,
            np.where(chosen[:, None], np.minimum(band.high, at_capacity), band.high),
        )

    @cached_property
    def cost_unit(self) -> float:
        """What a typical unit of one decision changes the cost by."""
        sizes = [
            np.abs(self.release_cost) * self.release_unit,
            np.abs(self.power_cost) * self.capacity,
        ]
        sizes += [d.weight * (d.target * d.per_unit) ** d.exponent for d in self.deficits]
        every = np.concatenate([size.ravel() for size in sizes])
        return float(every[every > 0].mean()) if every.any() else 1.0

    def cost(self, releases: Floats, power: Floats) -> float:
        total = (self.release_cost * releases).sum() + (self.power_cost * power).sum()
        parts = (
            d.weight * (d.shortfall(releases, power) ** d.exponent).sum() for d in self.deficits
        )
        return float(total + sum(parts))

    def nonlinearity(self, exponents: tuple[float, ...] = (1.0,)) -> str | None:
        """Why a program with deficits of these exponents would not be exact; None if it would."""
        network = self.network
        for reservoir in network.reservoirs:
            curved = reservoir.area_curve and reservoir.area_curve.order > 1 and reservoir.stores
            if curved and reservoir.evaporation is not None and reservoir.evaporation.any():
                return f"evaporation at {reservoir.name} follows a curved area_curve"
        for index in self.plants:
            label = network.label(network.outlets[index])
            if not self.fixed_head[index]:
                return f"the head at {label} varies"
            if not self.proportional[0][index] and (self.power_cost[index] > 0).any():
                return f"power at {label} is both capped and at times unwanted"
        for deficit in self.deficits:
            if deficit.exponent not in exponents:
                return f"a deficit has exponent {deficit.exponent:g}"
        return None
