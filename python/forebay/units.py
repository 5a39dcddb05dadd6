"""Units, each as its size in metres, square metres or cubic metres."""

from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats

_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2

VOLUMES = {
    "m3": 1.0,
    "ML": 1e3,
    "hm3": 1e6,
    "MCM": 1e6,
    "Mm3": 1e6,
    "GL": 1e6,
    "km3": 1e9,
    "af": _ACRE * _FOOT,
    "TAF": 1e3 * _ACRE * _FOOT,
}
RATES = {"m3/s": 1.0, "cfs": _FOOT**3} | {
    f"{name}/day": size / 86_400 for name, size in VOLUMES.items()
}
FLOWS = [*RATES, *(f"{name}/period" for name in VOLUMES)]
LEVELS = {"m": 1.0, "ft": _FOOT}
AREAS = {"km2": 1e6, "ha": 1e4, "acre": _ACRE}
DEPTHS = {"mm": 1e-3, "in": 0.0254}


@dataclass(frozen=True)
class Units:
    """A system's units. An abstract system has none: all are empty."""

    volume: str = ""
    flow: str = ""
    level: str = ""
    area: str = ""
    evaporation: str = ""

    @property
    def flow_is_amount(self) -> bool:
        """Whether flows are volumes per period, which add up where rates would average."""
        return self.flow not in RATES

    def of(self, quantity: str) -> str:
        """The unit of a kind of quantity, such as "storage" or "release"."""
        return {"storage": self.volume, "level": self.level, "power": "MW"}.get(quantity, self.flow)

    def volume_per_flow(self, seconds: Floats) -> Floats:
        """The volume that one unit of flow passes in periods of these lengths."""
        if not self.flow:
            return np.ones_like(seconds)
        if self.flow in RATES:
            return seconds * RATES[self.flow] / VOLUMES[self.volume]
        amount = VOLUMES[self.flow.removesuffix("/period")]
        return np.full_like(seconds, amount / VOLUMES[self.volume])

    @property
    def volume_per_depth_and_area(self) -> float:
        if not self.volume:
            return 1.0
        return DEPTHS[self.evaporation] * AREAS[self.area] / VOLUMES[self.volume]
