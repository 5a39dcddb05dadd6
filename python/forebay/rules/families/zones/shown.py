"""The tables and the picture of a rule by zones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from forebay.arrays import Floats
from forebay.formatting import number, percent, with_unit
from forebay.horizon import MONTH_NAMES
from forebay.rules.display import Listing, Picture, by_season
from forebay.rules.families.zones.keys import FloodPool, ZoneSet
from forebay.rules.families.zones.lines import Line
from forebay.units import Units

if TYPE_CHECKING:
    import pandas as pd


def _cuts(zones: ZoneSet) -> dict[str, Floats]:
    """By its key, the shares of each demand and target."""
    supplies = [f"supply.{site}.{outlet}" for site, outlet in zones.supply]
    targets = [f"target.{term}" for term in zones.target]
    return dict(zip(supplies + targets, zones.shares, strict=True))


@dataclass(frozen=True)
class Shown:
    sets: list[ZoneSet]
    pools: list[FloodPool]
    seasons_of_the_rule: list[str]
    units: Units

    @property
    def _seasons(self) -> list[str]:
        lines = [line for own in self.sets for line in own.below]
        lines += [pool.above for pool in self.pools]
        follows_calendar = any(line.kind in ("monthly", "daily") for line in lines)
        return MONTH_NAMES if follows_calendar else self.seasons_of_the_rule

    def _values(self, line: Line) -> list[float]:
        return line.by_season(len(self._seasons))

    def _title(self, zones: ZoneSet) -> str:
        kind = "level" if zones.reads_level else "storage"
        return f"{zones.name}: {with_unit(kind, self.units.of(kind))} of {' + '.join(zones.sites)}"

    def _boundaries(self, zones: ZoneSet) -> dict[str, list[float]]:
        return {f"zone {k} is below": self._values(own) for k, own in enumerate(zones.below, 1)}

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        rows: list[dict[str, Any]] = []
        for own in self.sets:
            for k, line in enumerate(own.below):
                shares = {key: values[k] for key, values in _cuts(own).items()}
                rows += [
                    {"name": own.name, "zone": k + 1, "season": season, "below": value} | shares
                    for season, value in zip(self._seasons, self._values(line), strict=True)
                ]
        for pool in self.pools:
            rows += [
                {"name": pool.site, "season": season, "above": value, "most": pool.most}
                for season, value in zip(self._seasons, self._values(pool.above), strict=True)
            ]
        return pd.DataFrame(rows, columns=None if rows else ["name", "zone", "season", "below"])

    def listings(self) -> Iterator[Listing]:
        for own in self.sets:
            listing = by_season(
                self._title(own), self._seasons, self._boundaries(own), label="Zone"
            )
            note = f"It is read on {own.on}, and holds for a year." if own.on else ""
            yield replace(listing, note=note)
            columns = ["Served", *(f"in zone {k + 1}" for k in range(len(own.below)))]
            rows = [[key, *map(percent, shares.round(3))] for key, shares in _cuts(own).items()]
            yield Listing(f"{own.name}: shares", columns, rows)
        if self.pools:
            title = with_unit("Flood pool: storage above which water is let go", self.units.volume)
            feet = {own.site: self._values(own.above) for own in self.pools}
            paces = [
                f"{own.site} lets go at up to {number(own.most, 4)} {self.units.flow}".strip() + "."
                for own in self.pools
                if own.most is not None
            ]
            yield replace(by_season(title, self._seasons, feet), note=" ".join(paces))

    def picture(self) -> Picture:
        panels = {self._title(own): self._boundaries(own) for own in self.sets}
        panels |= {own.site: {"flood pool is above": self._values(own.above)} for own in self.pools}
        reads_level = any(own.reads_level for own in self.sets)
        label = "Storage or level" if reads_level else with_unit("Storage", self.units.volume)
        return Picture(label, panels, shows_storage=True, seasons=self._seasons)
