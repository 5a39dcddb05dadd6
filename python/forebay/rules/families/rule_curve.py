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
from forebay.rules.searched import Block, SearchedRule
from forebay.rules.situation import at_start

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RuleCurve(SearchedRule):
    """For each reservoir and season: a `target` storage for the end of a period, and perhaps a
    higher one to `let_go_above`. Without that, water is let go above the target."""

    _NAME = "rule-curve"
    _HOW = "Release the water above the target, as far as the demands and plants can use it."

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        keys = ["target", *(["let_go_above"] if "let_go_above" in given else [])]
        return self._checked_by_season(place, given, dict.fromkeys(keys, LARGEST))

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        system, count = training.past, training.cycle or 12
        lets_go = at_start(system).trace(np.zeros(system.periods, int)).lets_water_go()
        dams = {}
        # A lake without outlets can still spill down to a target.
        for lake, has_second_curve in zip(system.compiled.reservoirs, lets_go, strict=True):
            if lake.stores:
                dams[lake.name] = {"target": [lake.storage.min.min()] * count}
                if has_second_curve:
                    dams[lake.name]["let_go_above"] = [lake.storage.max.max()] * count
        return cls(cls._NAME, dams, training.cycle, system._units.volume)

    def _block(self, system: System, lake: Reservoir) -> Block:
        block, ends = Block(), (lake.storage.min.min(), lake.storage.max.max())
        for storages in self.reservoirs[lake.name].values():
            block.add(np.multiply(storages, self._volume_factor(system)), *ends, is_curve=True)
        return block

    def _with_numbers(self, numbers: list[Floats], system: System) -> Self:
        dams = {}
        for (name, keys), own in zip(self.reservoirs.items(), numbers, strict=True):
            # Water is never let go from under the target.
            curves = np.maximum.accumulate(own.reshape(len(keys), -1)) / self._volume_factor(system)
            dams[name] = dict(zip(keys, curves, strict=True))
        return replace(self, reservoirs=dams)

    @property
    def _second_curves(self) -> dict[str, list[float]]:
        return {name: own["let_go_above"] for name, own in self.reservoirs.items() if len(own) > 1}

    @property
    def table(self) -> "pd.DataFrame":
        return self._by_season(("target", "let_go_above") if self._second_curves else ("target",))

    def _listings(self) -> Iterator[Listing]:
        yield by_season(
            with_unit("Target storage", self.volume_unit), self.seasons, self._all("target")
        )
        if self._second_curves:
            title = with_unit("Storage above which water is let go", self.volume_unit)
            yield by_season(title, self.seasons, self._second_curves)

    def _picture(self) -> Picture:
        labels = {
            "target": "target at the end of a period",
            "let_go_above": "water is let go above",
        }
        panels = {
            name: {labels[key]: storages for key, storages in own.items()}
            for name, own in self.reservoirs.items()
        }
        return Picture(with_unit("Storage", self.volume_unit), panels, shows_storage=True)
