"""Hedging: cut supply early when the lake is low."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from forebay.arrays import LARGEST, Floats
from forebay.formatting import percent, with_unit
from forebay.model.network import Reservoir
from forebay.model.system import System
from forebay.rules.display import Listing, Picture, by_season
from forebay.rules.score import Training
from forebay.rules.searched import SearchedRule

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Hedging(SearchedRule):
    """For each reservoir and season: a `trigger` storage and a `share_when_empty`."""

    _NAME = "hedging"
    _HOW = (
        "Below the trigger storage, supply falls in a straight line "
        "to the share for an empty reservoir."
    )
    _BEGINS_WITH_STORAGES = True

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        return self._checked_by_season(place, given, {"trigger": LARGEST, "share_when_empty": 1.0})

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        system, count = training.past, training.cycle or 12
        dams = {
            dam.name: {
                "trigger": [dam.storage.min.min()] * count,
                "share_when_empty": [1.0] * count,
            }
            for dam in cls._dams(system)
        }
        return cls(cls._NAME, dams, training.cycle, system._units.volume)

    def _ranges(self, system: System, lake: Reservoir) -> list[tuple[float, float]]:
        count = len(self.seasons)
        return [(lake.storage.min.min(), lake.storage.max.max())] * count + [(0.0, 1.0)] * count

    def _numbers(self, system: System) -> Floats:
        triggers, shares = (
            list(self._all(key).values()) for key in ("trigger", "share_when_empty")
        )
        return np.hstack([np.array(triggers) * self._volume_factor(system), shares])

    def _with_numbers(self, numbers: Floats) -> Self:
        rows = zip(self.reservoirs, *np.hsplit(numbers, 2), strict=True)
        return replace(
            self, reservoirs={name: {"trigger": t, "share_when_empty": s} for name, t, s in rows}
        )

    @property
    def table(self) -> "pd.DataFrame":
        return self._by_season(("trigger", "share_when_empty"))

    def _listings(self) -> Iterator[Listing]:
        yield by_season(
            with_unit("Trigger storage", self.volume_unit), self.seasons, self._all("trigger")
        )
        yield by_season(
            "Share supplied when empty",
            self.seasons,
            self._all("share_when_empty"),
            lambda shares: [percent(round(share, 2), 2) for share in shares],
        )

    def _picture(self) -> Picture:
        panels = {
            name: {"supply is cut below this": own} for name, own in self._all("trigger").items()
        }
        return Picture(with_unit("Storage", self.volume_unit), panels, shows_storage=True)
