"""A rule curve: release what lies above a target storage."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from forebay.arrays import LARGEST, Floats
from forebay.formatting import with_unit
from forebay.model.network import Reservoir
from forebay.model.system import System
from forebay.rules.display import Listing, Picture, by_season
from forebay.rules.score import Training
from forebay.rules.searched import SearchedRule

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RuleCurve(SearchedRule):
    """For each reservoir and season: a `target` storage for the end of a period."""

    _NAME = "rule-curve"
    _HOW = "Release the water above the target, as far as the demands and plants can use it."
    _BEGINS_WITH_STORAGES = True

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        return self._checked_by_season(place, given, {"target": LARGEST})

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        system, count = training.past, training.cycle or 12
        # A lake without outlets can still spill down to a target.
        lakes = [site for site in system.compiled.reservoirs if site.stores]
        dams = {lake.name: {"target": [lake.storage.min.min()] * count} for lake in lakes}
        return cls(cls._NAME, dams, training.cycle, system._units.volume)

    def _ranges(self, system: System, lake: Reservoir) -> list[tuple[float, float]]:
        return [(lake.storage.min.min(), lake.storage.max.max())] * len(self.seasons)

    def _numbers(self, system: System) -> Floats:
        return np.multiply(list(self._all("target").values()), self._volume_factor(system))

    def _with_numbers(self, numbers: Floats) -> Self:
        rows = zip(self.reservoirs, numbers, strict=True)
        return replace(self, reservoirs={name: {"target": targets} for name, targets in rows})

    @property
    def table(self) -> "pd.DataFrame":
        return self._by_season(("target",))

    def _listings(self) -> Iterator[Listing]:
        yield by_season(
            with_unit("Target storage", self.volume_unit), self.seasons, self._all("target")
        )

    def _picture(self) -> Picture:
        panels = {
            name: {"target at the end of a period": own}
            for name, own in self._all("target").items()
        }
        return Picture(with_unit("Storage", self.volume_unit), panels, shows_storage=True)
