"""The zones that a result was operated by."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.model.system import System


@dataclass(frozen=True)
class ZoneCourse:
    """One set of zones, through the periods of a result."""

    sites: list[int]
    """Their storages are added up, unless it `reads_level`."""
    reads_level: bool
    below: Floats
    """A row for each boundary, the highest first."""
    zone: Indices
    """How many boundaries the reading that holds in each period is under."""


@dataclass(frozen=True)
class ZonesFollowed:
    sets: dict[str, ZoneCourse]
    flood: dict[int, Floats]
    """By site: the storage above which water is let go."""

    @classmethod
    def of(cls, system: System, stored: Mapping[str, Any] | None) -> "ZonesFollowed":
        """From the form that a result's file has, in which sites go by name."""
        place, periods = system.reservoirs.index, system.periods
        sets = {
            name: ZoneCourse(
                [place(site) for site in ([own["level"]] if "level" in own else own["storage"])],
                "level" in own,
                np.array(own["below"], np.float64).reshape(len(own["below"]), periods),
                np.array(own["zone"], np.int64).reshape(periods),
            )
            for name, own in (stored["sets"] if stored else {}).items()
        }
        pools = (stored["flood"] if stored else {}).items()
        return cls(
            sets, {place(site): np.array(own, np.float64).reshape(periods) for site, own in pools}
        )
