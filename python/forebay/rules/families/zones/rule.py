"""Zones: serve less under some storages, and let flood water go over another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from forebay import _core, units
from forebay.arguments import one_of, whole
from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.model.system import System
from forebay.progress import Report
from forebay.rules import conversion
from forebay.rules.display import Listing, Picture
from forebay.rules.families.zones import outline
from forebay.rules.families.zones.keys import MOST_BOUNDARIES, FloodPool, ZoneSet, named_entries
from forebay.rules.families.zones.lines import Line
from forebay.rules.families.zones.reading import held_zone, is_read
from forebay.rules.families.zones.shown import Shown
from forebay.rules.score import Training
from forebay.rules.searched import Block, SearchedRule, storage_range
from forebay.rules.situation import Situation

if TYPE_CHECKING:
    import pandas as pd

_USUAL_BOUNDARIES = 2


@dataclass(frozen=True)
class Zones(SearchedRule):
    """`zones` and `flood` have the keys of a rule's file."""

    flow_unit: str = ""
    """Without one, flows are in the system's unit."""
    level_unit: str = ""
    zones: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    flood: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    _NAME = "zones"
    _HOW = (
        "Under each boundary, serve a share of the demands and targets. "
        "Let the water in a flood pool go."
    )
    _NEEDS_SEASONS = False
    _EVALUATIONS = 20_000

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("flow_unit", self.flow_unit, ["", *units.FLOWS])
        one_of("level_unit", self.level_unit, ["", *units.LEVELS])
        for own in self._sets:
            if own.reads_level and not self.level_unit:
                raise InputError(f"zones.{own.name}.level: needs the rule's level_unit, m or ft")
        object.__setattr__(self, "zones", {own.name: own.stated() for own in self._sets})
        object.__setattr__(self, "flood", {own.site: own.stated() for own in self._pools})

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        raise InputError(f"{place}: a {self.family} rule has the keys zones and flood instead")

    @cached_property
    def _sets(self) -> list[ZoneSet]:
        entries = named_entries("zones", self.zones, "set's name to its keys")
        return [ZoneSet.checked(name, keys, self.cycle) for name, keys in entries]

    @cached_property
    def _pools(self) -> list[FloodPool]:
        entries = named_entries("flood", self.flood, "reservoir to its keys")
        return [FloodPool.checked(site, keys, self.cycle) for site, keys in entries]

    @property
    def _is_empty(self) -> bool:
        return not (self.zones or self.flood)

    @property
    def _shares_fall(self) -> bool:
        """A fit keeps it so, if no zone is served more than the one above it."""
        return all((np.diff(shares) <= 0).all() for own in self._sets for shares in own.shares)

    # The fit.

    @classmethod
    def _neutral(cls, training: Training, boundaries: int = _USUAL_BOUNDARIES) -> Self:
        """Its lines follow the seasons if the training part has them all."""
        system, cycle = training.past, training.cycle
        months = system._horizon.months
        seasons = ("monthly", 12) if months is not None and len(set(months)) == 12 else None
        if cycle:
            seasons = ("seasons", cycle) if system.periods >= cycle else None
        return cls(
            cls._NAME,
            cycle=cycle,
            volume_unit=system._units.volume,
            flow_unit=system._units.flow,
            zones=outline.zone_sets(system, boundaries, seasons),
            flood=outline.flood_pools(system, seasons),
        )

    @classmethod
    def _fit(
        cls, training: Training, given: Mapping[str, Any], report: Report
    ) -> tuple[Self, dict[str, Any]]:
        for_search = dict(given)
        count = whole(
            "boundaries", for_search.pop("boundaries", _USUAL_BOUNDARIES), 1, MOST_BOUNDARIES
        )
        rule, settings = cls._neutral(training, count)._search(training, for_search, report)
        return rule, settings | {"boundaries": count}

    def _factor(self, zones: ZoneSet | None, system: System) -> float:
        """What turns the lines of a set of `zones`, or else of a flood pool, into the system's
        unit."""
        if zones and zones.reads_level:
            return conversion.level_factor(self.level_unit, system)
        return conversion.volume_factor(self.volume_unit, system)

    def _blocks(self, system: System) -> list[Block]:
        """A set has its boundaries and then its shares, and a pool its foot and then its flow."""
        network = system.compiled

        def add_line(block: Block, line: Line, factor: float, low: float, high: float) -> None:
            if line.kind == "daily":
                low, high = low - factor * line.values.min(), high - factor * line.values.max()
            block.add(line.numbers * factor, low, high, is_curve=len(line.numbers) > 1)

        blocks = []
        for own in self._sets:
            lakes = [network.reservoirs[site] for site in own.sites_in(system)]
            span = np.sum([storage_range(system, lake) for lake in lakes], axis=0)
            blocks.append(Block())
            for line in own.below:
                ends = lakes[0].level_at(span) if own.reads_level else span
                add_line(blocks[-1], line, self._factor(own, system), *ends)
            for shares in own.shares:
                blocks[-1].add(shares, 0.0, 1.0)
        for pool in self._pools:
            site = pool.site_in(system)
            blocks.append(Block())
            ends = np.array(storage_range(system, network.reservoirs[site]))
            add_line(blocks[-1], pool.above, self._factor(None, system), *ends)
            if pool.most is not None:
                peak = outline.peak_inflow(network, site) * network.volume_per_flow.mean()
                to_volume = conversion.volume_per_flow(self.flow_unit, system).mean()
                blocks[-1].add([pool.most], 0.0, min(peak / to_volume, 3 * pool.most or np.inf))
        return blocks

    def _with_numbers(self, numbers: list[Floats], system: System) -> Self:
        sets, pools = {}, {}
        for own, block in zip(self._sets, numbers, strict=False):
            below: list[Line] = []
            for line in own.below:
                taken, block = np.split(block, [len(line.numbers)])
                line = line.with_numbers(taken / self._factor(own, system))
                line = line if own.reads_level else replace(line, values=np.maximum(line.values, 0))
                below.append(line.kept_under(below[-1]) if below else line)
            shares = block.reshape(-1, len(below))
            shares = np.minimum.accumulate(shares, axis=1) if self._shares_fall else shares
            sets[own.name] = replace(own, below=below).with_shares(list(shares)).stated()
        for pool, block in zip(self._pools, numbers[len(sets) :], strict=True):
            taken, most = np.split(block, [len(pool.above.numbers)])
            above = pool.above.with_numbers(taken / self._factor(None, system))
            above = replace(above, values=np.maximum(above.values, 0))
            pools[pool.site] = FloodPool(
                pool.site, above, most.item() if len(most) else None
            ).stated()
        return replace(self, zones=sets, flood=pools)

    # Operation.

    def _trace(self, situation: Situation) -> _core.Trace:
        """Each line has seasons of its own, which its signals give."""
        return situation.trace(np.zeros(situation.ahead.periods, int), self._signals(situation))

    def _tables(self, situation: Situation) -> dict[str, Floats]:
        system = situation.system
        blocks = self._blocks(system)
        ends = np.cumsum([len(block.numbers) for block in blocks]).tolist()
        tables: dict[str, Any] = {
            "numbers": [value for block in blocks for value in block.numbers],
            "sets": [len(self._sets)],
            "shares_fall": [self._shares_fall],
            "pools": [
                [pool.site_in(system), np.nan if pool.most is None else end - 1]
                for pool, end in zip(self._pools, ends[len(self._sets) :], strict=True)
            ],
        }
        for k, (own, end) in enumerate(zip(self._sets, ends, strict=False)):
            firsts = end - len(own.below) * np.arange(len(own.shares), 0, -1)
            targets = zip(own.terms_in(system), firsts[len(own.supply) :], strict=True)
            held = held_zone(own, self._factor(own, system), situation)
            tables |= {
                f"sites {k}": own.sites_in(system),
                f"reads_level {k}": [own.reads_level],
                f"boundaries {k}": [len(own.below)],
                f"supplies {k}": list(zip(own.outlets_in(system), firsts, strict=False)),
                f"targets {k}": [[term, first] for terms, first in targets for term in terms],
                f"held {k}": [np.nan if held is None else held],
            }
        return {name: np.array(values, dtype=np.float64) for name, values in tables.items()}

    def _signals(self, situation: Situation) -> Floats:
        system, horizon = situation.system, situation.system._horizon
        owners = [
            *((own, own.below) for own in self._sets),
            *((None, [p.above]) for p in self._pools),
        ]
        columns: list[Floats | Indices] = []
        first = 0
        for (zones, lines), block in zip(owners, self._blocks(system), strict=True):
            place = first
            for line in lines:
                places = line.places(horizon, situation.first_season)
                if line.kind == "daily":
                    columns += [
                        line.values[places] * self._factor(zones, system),
                        0 * places + place,
                    ]
                else:
                    columns += [0 * places, places + place]
                place += len(line.numbers)
            first += len(block.numbers)
        columns += [is_read(own, horizon) for own in self._sets]
        flow_unit = self.flow_unit if self._has_flows else ""
        return np.column_stack([*columns, conversion.volume_per_flow(flow_unit, system)])

    @property
    def _has_flows(self) -> bool:
        return any(pool.most is not None for pool in self._pools)

    def _doubts(self, situation: Situation) -> list[str]:
        system = situation.system
        doubts = conversion.missing_flow_unit(self.flow_unit, system) if self._has_flows else []
        for own in self._sets:
            is_due = is_read(own, system._horizon)[0] or not situation.has_a_past
            if not is_due and held_zone(own, self._factor(own, system), situation) is None:
                doubts.append(
                    f"The zones '{own.name}' are read on {own.on}, and previous does not reach "
                    "back to that day. Today's storage stands in for it."
                )
        return doubts

    def _zones_in(self, situation: Situation, read: Floats) -> dict[str, Any]:
        system = situation.system

        def values(line: Line, zones: ZoneSet | None) -> list[float]:
            own = line.by_period(system._horizon, situation.first_season)
            return list((own * self._factor(zones, system)).tolist())

        by_set = read.reshape(system.periods, -1).T.astype(int).tolist() if self._sets else []
        sets = {
            own.name: own.reading
            | {"zone": zone, "below": [values(line, own) for line in own.below]}
            for own, zone in zip(self._sets, by_set, strict=True)
        }
        return {"sets": sets, "flood": {own.site: values(own.above, None) for own in self._pools}}

    # What is shown.

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "reservoirs"}

    def _how_to_read(self) -> str:
        return "Boundaries are listed from the highest, with the share that is served under each."

    @property
    def _shown(self) -> Shown:
        own_units = units.Units(self.volume_unit, self.flow_unit, self.level_unit)
        return Shown(self._sets, self._pools, self.seasons, own_units)

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each boundary or flood pool and season, with what holds beyond that line."""
        return self._shown.table()

    def _listings(self) -> Iterator[Listing]:
        return self._shown.listings()

    def _picture(self) -> Picture:
        return self._shown.picture()
