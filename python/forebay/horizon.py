"""The calendar of a system: where its periods begin and how long they last."""

import datetime
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from forebay.arguments import whole
from forebay.arrays import Floats, Indices
from forebay.errors import InputError

Stamps = NDArray[np.datetime64]

DAY = 86_400
MONTH_NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
MOST_PERIODS = 1_000_000
MOST_SEASONS = 10_000
NO_CALENDAR = "this system has no calendar, so give the periods in a year as cycle"
_NAMED = {"hour": 3600, "day": DAY, "week": 7 * DAY}
_LETTERS = {"s": 1, "min": 60, "h": 3600, "d": DAY, "w": 7 * DAY}


def step_seconds(step: str) -> int | None:
    """The length of a fixed step; None for months and dekads."""
    if step in ("month", "dekad"):
        return None
    match = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?) ?(s|min|h|d|w)", step)
    seconds = round(float(match[1]) * _LETTERS[match[2]]) if match else _NAMED.get(step, 0)
    if not 0 < seconds <= 3660 * DAY:
        raise ValueError(
            f"{step!r} is not a step. Use hour, day, week, dekad, month, "
            "or a length of up to ten years such as 15min, 2h or 30d"
        )
    return seconds


def periods_in_a_year(step: str | None) -> int:
    """The whole ones in 365 days, and at least one."""
    seconds = step_seconds(step or "month")
    return max(365 * DAY // seconds, 1) if seconds else 36 if step == "dekad" else 12


def month_number(stamps: Stamps) -> Indices:
    """Months since January 1970."""
    return stamps.astype("datetime64[M]").astype(np.int64)


def month_start(numbers: Indices) -> Stamps:
    return np.asarray(numbers.astype("datetime64[M]"), dtype="datetime64[s]")


def day_of_month(stamps: Stamps) -> Indices:
    return (stamps - month_start(month_number(stamps))).astype(np.int64) // DAY + 1


def dekad_number(stamps: Stamps) -> Indices:
    return 3 * month_number(stamps) + np.minimum((day_of_month(stamps) - 1) // 10, 2)


def dekad_start(numbers: Indices) -> Stamps:
    return np.asarray(month_start(numbers // 3) + numbers % 3 * np.timedelta64(10 * DAY, "s"))


def moment_of(value: object) -> datetime.datetime:
    """A date or a time as a system file gives it."""
    try:
        text = value.isoformat() if isinstance(value, datetime.date) else value
        moment = datetime.datetime.fromisoformat(text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"must be a date such as 2020-01-31, not {value!r:.60}") from None
    if moment.tzinfo is not None:
        raise ValueError("must have no time zone: give it as the tables' clock shows it")
    return moment


def stamp_of(when: str | datetime.date | np.datetime64) -> np.datetime64:
    """As fine as it is written: "1997-01" is a month."""
    try:
        if not np.isnat(stamp := np.datetime64(when)):
            return stamp
    except ValueError:
        pass
    raise InputError(f"{when!r} is not a date such as 2030-01-31")


def written(stamp: np.datetime64) -> str:
    return str(stamp.astype("datetime64[m]")).replace("T", " ").removesuffix(" 00:00")


@dataclass(frozen=True)
class Horizon:
    periods: int
    step: str | None = None
    start: datetime.datetime | None = None

    def __post_init__(self) -> None:
        if self.step is None:
            if self.start:
                raise InputError("time.start: needs a time.step")
        elif self.start is None:
            if step_seconds(self.step) is None:
                raise InputError(f"time.start: is needed, since a {self.step} has no fixed length")
        elif self.step == "dekad" and self.start.day not in (1, 11, 21):
            raise InputError("time.start: a dekad starts on day 1, 11 or 21")
        elif self.step == "month" and self.start.day > 28:
            raise InputError("time.start: is the first day of the first month, so day 1 to 28")

    def starts_of(self, periods: Indices) -> Stamps:
        """When these periods begin, in a horizon with a calendar. They may lie outside it."""
        first = np.array([self.start], "datetime64[s]")
        counts = np.append(0, periods)
        if self.step == "month":
            starts = month_start(month_number(first) + counts)
        elif self.step == "dekad":
            starts = dekad_start(dekad_number(first) + counts)
        else:
            starts = (counts * (step_seconds(self.step or "") or 0)).astype("datetime64[s]")
        return np.asarray(first + (starts[1:] - starts[0]))

    @cached_property
    def edges(self) -> Stamps | None:
        """When each period begins, and when the last one ends."""
        return None if self.start is None else self.starts_of(np.arange(self.periods + 1))

    @cached_property
    def seconds(self) -> Floats:
        if self.edges is not None:
            return np.diff(self.edges).astype(np.float64)
        return np.full(self.periods, float(step_seconds(self.step) or 0) if self.step else 3600.0)

    def seconds_before(self, count: int) -> Floats:
        """The lengths of so many periods before the first, the oldest first."""
        if self.start is None:
            return np.full(count, self.seconds[0])
        return np.diff(self.starts_of(np.arange(-count, 1))).astype(np.float64)

    def begun_earlier(self, count: int) -> "Horizon":
        """The same periods, and so many before them."""
        start = self.start and self.starts_of(np.array([-count]))[0].item()
        return Horizon(self.periods + count, self.step, start)

    @property
    def months(self) -> Indices | None:
        """The month in which each period begins, January being 0."""
        return None if self.edges is None else month_number(self.edges[:-1]) % 12

    @property
    def places_in_the_year(self) -> Indices | None:
        """Each period's place among `periods_in_a_year`, from 0. A leap day is a second Feb 28."""
        if self.edges is None or self.step is None:
            return None
        starts, count, step = self.edges[:-1], periods_in_a_year(self.step), step_seconds(self.step)
        if step is None:
            return (dekad_number if self.step == "dekad" else month_number)(starts) % count
        january = month_number(starts) // 12 * 12
        since = (starts - month_start(january)).astype(np.int64)
        is_leap = (month_start(january + 2) - month_start(january)).astype(np.int64) > 59 * DAY
        since -= DAY * (is_leap & (since >= 59 * DAY))
        return np.minimum(since // step, count - 1)

    def label(self, index: int) -> str:
        """The period at `index` as a reader knows it."""
        if self.edges is None:
            return f"period {index + 1}"
        text = written(self.edges[index])
        return text.removesuffix("-01") if self.step == "month" else text

    def period_at(self, when: object, name: str, last: bool = False) -> int:
        """The period, from 0, for a period's number or a date. A date such as "1997" or "1997-01"
        stands for its first moment, or its `last`. Outside the horizon it is -1 or `periods`."""
        if not isinstance(when, str | datetime.date | np.datetime64):
            return whole(name, when, 1, self.periods) - 1
        if self.edges is None:
            raise InputError("this system has no calendar, so give the period's number")
        moment = stamp_of(when)
        if last:
            moment = (moment + 1).astype("datetime64[s]") - 1
        return int(np.searchsorted(self.edges, moment.astype("datetime64[s]"), side="right")) - 1

    def describe(self) -> str:
        if self.step is None:
            return f"{self.periods:,} periods"
        named = self.step.isalpha()
        text = f"{self.periods:,} {self.step if named else 'period'}{'s' * (self.periods > 1)}"
        text += "" if named else f" of {self.step}"
        return f"{text}, {self.label(0)} to {self.label(self.periods - 1)}" if self.start else text
