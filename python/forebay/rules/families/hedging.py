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
from forebay.rules.searched import Block, SearchedRule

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

    def _block(self, system: System, lake: Reservoir) -> Block:
        own = self.reservoirs[lake.name]
        triggers = np.multiply(own["trigger"], self._volume_factor(system))
        block = Block().add(triggers, lake.storage.min.min(), lake.storage.max.max(), is_curve=True)
        return block.add(own["share_when_empty"], 0.0, 1.0)

    def _with_numbers(self, numbers: list[Floats], system: System) -> Self:
        count, factor = len(self.seasons), self._volume_factor(system)
        dams = {
            name: {"trigger": own[:count] / factor, "share_when_empty": own[count:]}
            for name, own in zip(self.reservoirs, numbers, strict=True)
        }
        return replace(self, reservoirs=dams)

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
