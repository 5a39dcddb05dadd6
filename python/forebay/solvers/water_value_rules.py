"""What the families sdp and forecast share: both weigh each release against a value of water."""

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.arguments import one_of
from forebay.arrays import LARGEST, Floats, Indices
from forebay.errors import InputError
from forebay.horizon import MONTH_NAMES, Horizon, periods_in_a_year
from forebay.model.system import System
from forebay.solvers.rules import Rule, seasons_of

if TYPE_CHECKING:
    import pandas as pd


def seasons_by_step(horizon: Horizon, cycle: int | None, first: int = 0) -> Indices:
    """As `seasons_of`, but every period of the year is a season of its own."""
    places = horizon.places_in_the_year if cycle is None else None
    return seasons_of(horizon, cycle, first) if places is None else places


def rounded(values: Floats) -> Any:
    """As nested lists with seven digits, which keeps a rule's file short."""
    return np.char.mod("%.7g", values + 0.0).astype(np.float64).tolist()


@dataclass(frozen=True)
class WaterValueRule(Rule, ABC):
    """Its seasons are the periods of a year or a cycle, and it keeps to one step and one set of
    units, since its values of water hold only for those."""

    flow_unit: str = ""
    step: str | None = None

    @staticmethod
    def frame_of(system: System, cycle: int | None) -> dict[str, Any]:
        return {
            "cycle": cycle,
            "volume_unit": system._units.volume,
            "flow_unit": system._units.flow,
            "step": system._horizon.step,
        }

    @abstractmethod
    def _shapes(self, given: Any) -> dict[str, tuple[int, ...]]:
        """The shape that each of a reservoir's arrays must have."""

    @property
    @abstractmethod
    def table(self) -> "pd.DataFrame": ...

    def _checked_reservoirs(self) -> dict[str, dict[str, Any]]:
        checked: dict[str, dict[str, Any]] = {}
        for name, given in self.reservoirs.items():
            shapes = self._shapes(given)
            for key in given:
                one_of(f"key of reservoirs.{name}", key, shapes)
            for key, shape in shapes.items():
                values = np.array(given[key], dtype=np.float64)
                if values.shape != shape or not (np.abs(values) <= LARGEST).all():
                    size = " x ".join(map(str, shape))
                    raise InputError(f"reservoirs.{name}.{key}: needs {size} finite numbers")
                checked.setdefault(name, {})[key] = values.tolist()
        return checked

    @property
    def seasons(self) -> list[str]:
        if self.cycle or self.step in (None, "month"):
            return super().seasons
        year = Horizon(periods_in_a_year(self.step), self.step, datetime.datetime(2001, 1, 1))
        labels = map(year.label, range(year.periods))
        return [f"{MONTH_NAMES[int(label[5:7]) - 1]} {label[8:]}" for label in labels]

    def _check_fits(self, system: System) -> None:
        if set(system.reservoirs) != set(self.reservoirs):
            raise InputError(
                f"the rule is for {', '.join(self.reservoirs)}, "
                f"and the system has {', '.join(system.reservoirs)}"
            )
        for key, value in self.frame_of(system, self.cycle).items():
            if value != getattr(self, key):
                raise InputError(
                    f"the rule's {key} is '{getattr(self, key) or 'none'}' and the system's is "
                    f"'{value or 'none'}'. A {self.family} rule must be fitted again for that."
                )
