"""The windows of a total on the calendar, and the volumes that it allows in each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import DAY, Horizon, Stamps, moment_of, month_number, month_start, step_seconds
from forebay.model import sum_schema
from forebay.model.network import Range
from forebay.model.places import Place, key_path
from forebay.model.records import Expression, Total
from forebay.model.resolver import Resolver

_LONG_AGO = -(10**12)
"""The first period of a window whose start is not on the calendar."""
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_MOST_DAYS = {"day": 1, "week": 7, "month": 31, "year": 366}


@dataclass(frozen=True)
class CalendarWindows:
    """Days, weeks, months or years, which are numbered in a row."""

    per: str
    starts: Any
    """The key of that name."""
    horizon: Horizon

    @property
    def _week_start(self) -> np.datetime64:
        return np.datetime64(moment_of(self.starts or self.horizon.start), "s")

    def start_of(self, numbers: Indices) -> Stamps:
        if self.per == "day":
            return np.asarray((numbers * DAY).astype("datetime64[s]"))
        if self.per == "week":
            return np.asarray(self._week_start + numbers * np.timedelta64(7 * DAY, "s"))
        if self.per == "month":
            return month_start(numbers)
        month, day = map(int, (self.starts or "01-01").split("-"))
        first_of_month = month_start(12 * numbers + month - 1)
        return np.asarray(first_of_month + np.timedelta64((day - 1) * DAY, "s"))

    def number_at(self, moments: Stamps) -> Indices:
        if self.per == "day":
            return moments.astype(np.int64) // DAY
        if self.per == "week":
            return np.asarray((moments - self._week_start).astype(np.int64) // (7 * DAY))
        if self.per == "month":
            return month_number(moments)
        years = month_number(moments) // 12
        return np.asarray(years - (moments < self.start_of(years)))

    def periods_before_start(self) -> int:
        """How many periods of the first window would lie before the horizon."""
        first = self.horizon.starts_of(np.zeros(1, np.int64))
        opens = self.start_of(self.number_at(first))
        if seconds := step_seconds(self.horizon.step or ""):
            return int((first - opens).astype(np.int64)[0] // seconds)
        return int((self.horizon.starts_of(np.arange(-36, 0)) >= opens).sum())

    def in_words(self) -> str:
        if self.per == "week":
            start = moment_of(self.starts or self.horizon.start)
            time = f" {start:%H:%M}".removesuffix(" 00:00")
            return f"each week from {_WEEKDAYS[start.weekday()]}{time}"
        if self.per == "year" and self.starts not in (None, "01-01"):
            return f"each year from {self.starts}"
        return f"each {self.per}"


@dataclass(frozen=True)
class _Windows:
    in_words: str
    firsts: Indices
    ends: Indices
    numbers: Indices
    """Each one's place in a list of volumes."""
    longest: int
    is_last_whole: bool = True


def _on_the_calendar(stated: sum_schema.Total, horizon: Horizon) -> _Windows:
    per = str(stated.per)
    if horizon.edges is None:
        raise InputError(
            f'per = "{per}" needs time.step and time.start. Without a calendar, use rolling '
            'or per = "horizon"'
        )
    if horizon.seconds.max() > _MOST_DAYS[per] * DAY:
        raise InputError(
            f"a {per} is shorter than a period. For a limit in each period, use min or max"
        )
    windows = CalendarWindows(per, stated.starts, horizon)
    numbers = windows.number_at(horizon.edges)
    firsts = np.flatnonzero(np.diff(numbers[:-1], prepend=numbers[0] - 1))
    ends = np.append(firsts[1:], horizon.periods)
    places = numbers[firsts] - numbers[0]
    firsts[0] = -windows.periods_before_start()
    if firsts[0] == 0 and stated.before is not None:
        firsts[0] = _LONG_AGO
    longest = math.ceil(_MOST_DAYS[per] * DAY / horizon.seconds.min())
    is_last_whole = bool(numbers[-1] != numbers[-2])
    return _Windows(windows.in_words(), firsts, ends, places, longest, is_last_whole)


def _windows(stated: sum_schema.Total, horizon: Horizon) -> _Windows:
    if stated.rolling:
        ends = np.arange(1, horizon.periods + 1)
        words = f"any {stated.rolling:,} periods" if stated.rolling > 1 else "each period"
        return _Windows(words, ends - stated.rolling, ends, 0 * ends, stated.rolling)
    if stated.per == "horizon":
        ends = np.array([horizon.periods])
        return _Windows("the horizon", np.array([_LONG_AGO]), ends, 0 * ends, horizon.periods)
    return _on_the_calendar(stated, horizon)


def by_window(stated: Any, numbers: Indices, without: float) -> Floats:
    """Beyond a list, its nearest value holds."""
    volumes = np.atleast_1d(without if stated is None else stated).take(numbers, mode="clip")
    return np.where(np.isnan(volumes), without, volumes)


def _before(stated: sum_schema.Total, resolver: Resolver) -> list[float] | None:
    if stated.before is None or not stated.rolling:
        return None if stated.before is None else [stated.before]
    seconds = resolver.horizon.seconds_before(len(stated.before))
    volumes = stated.before * resolver.units.volume_per_flow(seconds)
    return list(volumes[::-1][: stated.rolling - 1].tolist())


def _allowed(stated: sum_schema.Total, windows: _Windows) -> Range:
    least = by_window(stated.min, windows.numbers, -math.inf)
    most = by_window(stated.max, windows.numbers, math.inf)
    if (is_crossed := least > most).any():
        k = int(np.argmax(is_crossed))
        which = "" if is_crossed.all() else f" in window {windows.numbers[k] + 1}"
        raise InputError(f"min ({least[k]:g}) is above max ({most[k]:g}){which}")
    if not windows.is_last_whole:
        least[-1] = -math.inf
    return Range(least, most)


def compile_totals(
    owner: Place, stated: Any, on: Expression, resolver: Resolver
) -> Iterator[tuple[Total, Range]]:
    """Each of the totals that are `stated` for the outlet, outflow or sum at `owner`."""
    if stated is None:
        return
    for number, keys in enumerate(stated if isinstance(stated, list) else [stated]):
        place = (*owner, "total", number) if isinstance(stated, list) else (*owner, "total")
        for key in ("min", "max", "before") if not on.can_be_negative else ():
            if (value := getattr(keys, key)) is not None and np.any(value < 0):
                resolver.complain(
                    (*place, key), f"must not be negative, but is {np.nanmin(value):g}"
                )
        try:
            windows = _windows(keys, resolver.horizon)
            allowed = _allowed(keys, windows)
        except InputError as error:
            resolver.complain(place, error)
            continue
        total = Total(
            place=place,
            owner=key_path(owner),
            span=windows.in_words,
            firsts=windows.firsts.astype(np.int64),
            ends=windows.ends.astype(np.int64),
            longest=windows.longest,
            rolling=keys.rolling,
            before=_before(keys, resolver),
            is_over_horizon=keys.per == "horizon",
        )
        yield total, allowed
