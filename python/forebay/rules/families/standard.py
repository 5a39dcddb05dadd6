"""The standard operating policy, which has nothing to fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from forebay.rules.score import Training
from forebay.rules.searched import SearchedRule

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Standard(SearchedRule):
    _NAME = "standard"
    _HOW = "Meet each demand, or run each plant at capacity, while water above the minimum lasts."
    _NEEDS_SEASONS = False

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        return self._checked_by_season(place, given, {})

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        return cls(cls._NAME, {}, training.cycle, training.past._units.volume)

    @property
    def table(self) -> "pd.DataFrame":
        return self._by_season(())
