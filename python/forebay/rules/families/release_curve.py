"""The table that operators have: each dam's release by its storage and the season."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from forebay import units
from forebay.arguments import one_of
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.formatting import number, with_unit
from forebay.model.network import Reservoir
from forebay.model.system import System
from forebay.rules import conversion
from forebay.rules.display import Listing, Picture, cells
from forebay.rules.rule import numbers_in, rounded
from forebay.rules.score import Training
from forebay.rules.searched import Block, SearchedRule, mean_throughput, storage_range
from forebay.rules.situation import Situation

if TYPE_CHECKING:
    import pandas as pd

_FITTED_POINTS = 5
_MOST_LINES = 6


@dataclass(frozen=True)
class ReleaseCurve(SearchedRule):
    """For each reservoir: a list of rising `storage`, and for each season a list of the `release`
    at those storages. One list of releases serves for all seasons."""

    flow_unit: str = ""
    """Without one, flows are in the system's unit."""

    _NAME = "release-curve"
    _HOW = "Release the table's flow for the season and the storage at the period's start."

    def __post_init__(self) -> None:
        one_of("flow_unit", self.flow_unit, ["", *units.FLOWS])
        super().__post_init__()

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        if set(given) != {"storage", "release"}:
            raise InputError(f"{place}: a {self.family} rule has storage and release")
        count = len(np.atleast_1d(np.array(given["storage"], dtype=object)))
        storages = numbers_in(f"{place}.storage", given["storage"], (count,), 0, LARGEST)
        if not count or (np.diff(storages) <= 0).any():
            raise InputError(f"{place}.storage: needs one or more values, each above the last")
        releases, shape = given["release"], (len(self.seasons), count)
        if np.array(releases, dtype=object).shape == (count,) and not np.ndim(releases[0]):
            releases = [releases] * len(self.seasons)
        return {
            "storage": storages,
            "release": numbers_in(f"{place}.release", releases, shape, 0, LARGEST),
        }

    @classmethod
    def _neutral(cls, training: Training) -> Self:
        """From half the mean flow when empty to one and a half times it when full."""
        system, shares = training.past, np.linspace(0.5, 1.5, _FITTED_POINTS)
        dams = {
            dam.name: {
                "storage": np.linspace(*storage_range(system, dam), _FITTED_POINTS),
                "release": mean_throughput(system, dam) * shares,
            }
            for dam in cls._dams(system)
        }
        return cls(cls._NAME, dams, training.cycle, system._units.volume, system._units.flow)

    def _block(self, system: System, lake: Reservoir) -> Block:
        """A fit never makes the release fall as the lake rises."""
        releases = self.reservoirs[lake.name]["release"]
        to_volume = conversion.volume_per_flow(self.flow_unit, system).mean()
        usual = mean_throughput(system, lake) * system.compiled.volume_per_flow.mean() / to_volume
        rises = np.diff(releases, prepend=0).T.ravel()
        return Block().add(rises, 0.0, max(float(np.mean(releases)), 2 * usual))

    def _constants(self, system: System, name: str) -> Floats:
        storages = np.array(self.reservoirs[name]["storage"], np.float64)
        return storages * self._volume_factor(system)

    def _signals(self, situation: Situation) -> Floats:
        return conversion.volume_per_flow(self.flow_unit, situation.system)[:, None]

    def _doubts(self, situation: Situation) -> list[str]:
        return conversion.missing_flow_unit(self.flow_unit, situation.system)

    def _with_numbers(self, numbers: list[Floats], system: System) -> Self:
        dams = {}
        for (name, own), rises in zip(self.reservoirs.items(), numbers, strict=True):
            releases = rises.reshape(-1, len(self.seasons)).cumsum(axis=0).T
            dams[name] = {**own, "release": rounded(np.maximum(releases, 0.0))}
        return replace(self, reservoirs=dams)

    def _how_to_read(self) -> str:
        return "release has a list for each season, with a flow for each storage."

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each reservoir, season and storage."""
        import pandas as pd

        rows = [
            (name, season, storage, release)
            for name, own in self.reservoirs.items()
            for season, releases in zip(self.seasons, own["release"], strict=True)
            for storage, release in zip(own["storage"], releases, strict=True)
        ]
        return pd.DataFrame(rows, columns=["reservoir", "season", "storage", "release"])

    def _listings(self) -> Iterator[Listing]:
        axes = f"{with_unit('release', self.flow_unit)} by {with_unit('storage', self.volume_unit)}"
        for name, own in self.reservoirs.items():
            rows = [
                [season, *cells(flows)]
                for season, flows in zip(self.seasons, own["release"], strict=True)
            ]
            columns = ["Season", *(number(storage, 4) for storage in own["storage"])]
            yield Listing(
                f"{name}: {axes}", columns, rows, brief=len(rows) * len(self.reservoirs) <= 60
            )

    def _picture(self) -> Picture:
        shown = range(0, len(self.seasons), -(-len(self.seasons) // _MOST_LINES))
        panels = {
            name: {self.seasons[k]: own[k] for k in shown}
            for name, own in self._all("release").items()
        }
        along = with_unit("Storage", self.volume_unit), self._all("storage")
        return Picture(with_unit("Release", self.flow_unit), panels, along)
