"""Units, each as its size in metres, square metres or cubic metres."""

import re
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats

_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2
_US_GALLON = 3.785411784e-3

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
    "MAF": 1e6 * _ACRE * _FOOT,
    "MG": 1e6 * _US_GALLON,
}
RATES = {"m3/s": 1.0, "cfs": _FOOT**3, "mgd": VOLUMES["MG"] / 86_400} | {
    f"{name}/day": size / 86_400 for name, size in VOLUMES.items()
}
FLOWS = [*RATES, *(f"{name}/period" for name in VOLUMES)]
LEVELS = {"m": 1.0, "ft": _FOOT}
AREAS = {"km2": 1e6, "ha": 1e4, "acre": _ACRE}
DEPTHS = {"mm": 1e-3, "in": 0.0254}
_ENERGIES_PER_GWH = {"kWh": 1e6, "MWh": 1e3, "GWh": 1.0}


def checked_price_unit(unit: str) -> str:
    currency, _, energy = (part.strip() for part in unit.rpartition("/"))
    if (
        energy not in _ENERGIES_PER_GWH
        or not re.fullmatch(r"[^/]{1,30}", currency)
        or not currency.isprintable()
    ):
        raise ValueError(
            f"{unit!r:.60} is not a unit of price. "
            'Write a currency over kWh, MWh or GWh, such as "EUR/MWh"'
        )
    return f"{currency}/{energy}"


@dataclass(frozen=True)
class Units:
    """A system's units. An abstract system has none: all are empty."""

    volume: str = ""
    flow: str = ""
    level: str = ""
    area: str = ""
    evaporation: str = ""
    price: str = ""
    """Such as "EUR/MWh". Without it, a price is a plain number for a GWh."""

    @property
    def currency(self) -> str:
        return self.price.partition("/")[0]

    @property
    def prices_per_gwh(self) -> float:
        """What turns a price into that of a GWh."""
        return _ENERGIES_PER_GWH.get(self.price.partition("/")[2], 1.0)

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
