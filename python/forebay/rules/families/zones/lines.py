"""A storage or level that may change through the year: a boundary, or the foot of a flood pool."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from forebay.arguments import one_of, real
from forebay.arrays import LARGEST, Floats, Indices
from forebay.errors import InputError
from forebay.horizon import Horizon
from forebay.rules.rule import numbers_in
from forebay.rules.seasons import seasons_by_month
from forebay.tables.patterns import days_of_a_year, rows_by_day

_LEAP_DAY = 59


@dataclass(frozen=True)
class Line:
    kind: str
    """ "constant", "monthly", "daily", or "seasons" for a value in each period of a cycle."""
    values: Floats

    @classmethod
    def checked(cls, place: str, given: Any, cycle: int | None, least: float) -> Self:
        if not isinstance(given, Mapping):
            if isinstance(given, list | tuple | np.ndarray):
                raise InputError(f"{place}: must say what the list is, as in {{ monthly = [..] }}")
            return cls("constant", np.array([real(place, given, least, LARGEST)]))
        if len(given) != 1:
            raise InputError(
                f"{place}: must be a number, {{ monthly = [..] }} or {{ daily = [..] }}"
            )
        ((kind, values),) = given.items()
        counts = {"monthly": 12, "daily": 365} | ({"seasons": cycle} if cycle else {})
        count = counts[one_of(f"key of {place}", kind, counts)]
        if kind == "daily" and np.array(values, dtype=object).shape == (366,):
            count = 366
        return cls(kind, np.array(numbers_in(f"{place}.{kind}", values, (count,), least, LARGEST)))

    def stated(self) -> float | dict[str, list[float]]:
        """As a rule's file has it."""
        return (
            float(self.values[0]) if self.kind == "constant" else {self.kind: self.values.tolist()}
        )

    def places(self, horizon: Horizon, first_season: int) -> Indices:
        """For each period, the place of the value that holds when it begins."""
        if self.kind == "constant":
            return np.zeros(horizon.periods, np.int64)
        if self.kind == "seasons":
            return seasons_by_month(horizon, len(self.values), first_season)
        if horizon.edges is None:
            raise InputError(f"the rule has {self.kind} values, but the system has no calendar")
        if self.kind == "monthly":
            return seasons_by_month(horizon, None)
        days = horizon.edges[:-1].astype("datetime64[D]").astype(np.int64)
        return np.asarray(rows_by_day(days_of_a_year(len(self.values)), horizon)[days - days[0]])

    def by_period(self, horizon: Horizon, first_season: int) -> Floats:
        return np.asarray(self.values[self.places(horizon, first_season)])

    @property
    def numbers(self) -> Floats:
        """What a fit may change. A daily line keeps its shape, and only moves up or down."""
        return np.zeros(1) if self.kind == "daily" else self.values

    def with_numbers(self, numbers: Floats) -> Self:
        return replace(self, values=self.values + numbers if self.kind == "daily" else numbers)

    def as_fine_as(self, other: "Line") -> Self:
        """The same line, with a value wherever `other` has one."""
        if len(self.values) >= len(other.values) or self.kind == other.kind == "seasons":
            return self
        if self.kind == "constant":
            values = np.full(len(other.values), self.values[0])
        elif self.kind == "monthly":
            values = self.values[[month - 1 for month, _ in days_of_a_year(len(other.values))]]
        else:
            values = np.insert(self.values, _LEAP_DAY, self.values[_LEAP_DAY - 1])
        return replace(self, kind=other.kind, values=values)

    def rises_above(self, other: "Line") -> bool:
        return bool((self.as_fine_as(other).values > other.as_fine_as(self).values).any())

    def kept_under(self, other: "Line") -> Self:
        if not self.rises_above(other):
            return self
        fine = self.as_fine_as(other)
        return replace(fine, values=np.minimum(fine.values, other.as_fine_as(self).values))

    def by_season(self, count: int) -> list[float]:
        """For a table or a plot of so many seasons. A daily line has its first day of each
        month."""
        if self.kind == "daily":
            days = days_of_a_year(len(self.values))
            return [float(own) for own, (_, day) in zip(self.values, days, strict=True) if day == 1]
        return list(np.resize(self.values, count).tolist())
