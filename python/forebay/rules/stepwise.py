"""The families for which every period of the year is a season, and what they make of inflows."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.arguments import one_of
from forebay.arrays import LARGEST, Floats, Indices
from forebay.errors import InputError
from forebay.horizon import MONTH_NAMES, Horizon, periods_in_a_year
from forebay.model.system import System
from forebay.rules.rule import Rule, numbers_in
from forebay.rules.seasons import seasons_by_step

_LARGEST_ANOMALY = 4.0


@dataclass(frozen=True)
class StepwiseRule(Rule):
    """It keeps to one step and one set of units, since its numbers hold only for those."""

    flow_unit: str = ""
    step: str | None = None

    @staticmethod
    def _frame_of(system: System, cycle: int | None) -> dict[str, Any]:
        return {
            "cycle": cycle,
            "volume_unit": system._units.volume,
            "flow_unit": system._units.flow,
            "step": system._horizon.step,
        }

    def _shapes(self, given: Any) -> dict[str, tuple[int, ...]]:
        """The shape that each of a reservoir's arrays must have."""
        raise NotImplementedError

    def _checked(self, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
        shapes = self._shapes(given)
        for key in given:
            one_of(f"key of {place}", key, shapes)
        return {
            key: numbers_in(f"{place}.{key}", given.get(key), shape, -LARGEST, LARGEST)
            for key, shape in shapes.items()
        }

    @classmethod
    def _seasons_in(cls, horizon: Horizon, cycle: int | None, first: int = 0) -> Indices:
        return seasons_by_step(horizon, cycle, first)

    @classmethod
    def _count_seasons(cls, step: str | None, cycle: int | None) -> int:
        return cycle or periods_in_a_year(step)

    @property
    def seasons(self) -> list[str]:
        if self.cycle or self.step in (None, "month"):
            return super().seasons
        year = Horizon(periods_in_a_year(self.step), self.step, datetime.datetime(2001, 1, 1))
        labels = map(year.label, range(year.periods))
        return [f"{MONTH_NAMES[int(label[5:7]) - 1]} {label[8:]}" for label in labels]

    def _check_fits(self, system: System) -> None:
        self._check_can_take(system)
        for key, value in self._frame_of(system, self.cycle).items():
            if value != getattr(self, key):
                raise InputError(
                    f"the rule's {key} is '{getattr(self, key) or 'none'}' and the system's is "
                    f"'{value or 'none'}'. A {self.family} rule must be fitted again for that."
                )


def refuse_unused(family: str, given: Mapping[str, Any]) -> None:
    """For a family that no search fits. `given` has the keywords that it does not take."""
    # Programs may spell out the default method of the other families.
    if unused := [key for key, value in given.items() if (key, value) != ("method", "lshade")]:
        raise InputError(f"{unused[0]} does not apply to the family {family}")


def running_mean(values: Floats, memory: int) -> Floats:
    """The mean of each value and those just before it, as far as they go back."""
    sums = np.convolve(values, np.ones(min(memory, len(values))))[: len(values)]
    return np.asarray(sums / np.minimum(np.arange(len(values)) + 1, memory))


@dataclass(frozen=True)
class Climate:
    """By season, the mean and the deviation of the logarithm of a flow plus `offset`."""

    offset: float
    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, flows: Floats, seasons: Indices) -> "Climate":
        """Every season must occur. The offset keeps a dry period's logarithm moderate."""
        offset = float(0.01 * (np.abs(flows).mean() or 1.0) - min(flows.min(), 0.0))
        logs, seen = np.log(flows + offset), np.bincount(seasons)
        means = np.bincount(seasons, logs) / seen
        deviations = np.sqrt(np.bincount(seasons, (logs - means[seasons]) ** 2) / seen)
        return cls(offset, means, np.where(deviations > 1e-9, deviations, 0.0))

    def anomalies(self, flows: Floats, seasons: Indices) -> Floats:
        """In deviations from the season's mean. It is 0 in a season that never varied."""
        departures = np.log(np.maximum(flows + self.offset, 1e-300)) - self.means[seasons]
        deviations = np.where(self.deviations > 0, self.deviations, np.inf)[seasons]
        return np.asarray(np.clip(departures / deviations, -_LARGEST_ANOMALY, _LARGEST_ANOMALY))
