"""Reading a column of dates. A column is read in every order that fits all of its cells; the
time step then settles which is meant."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from forebay.errors import InputError
from forebay.horizon import Stamps
from forebay.tables.cells import Cell, is_blank, text_of
from forebay.tables.described import SpanEnd, SpanStart

_MONTHS = [
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
]
_FILLERS = re.compile(r"st|nd|rd|th|of|de|at|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
ZONES = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "JST": 9,
    "IST": 5.5,
}
"""Hours ahead of UTC. Only the differences within one table matter."""
_REWRITTEN = [
    # A range stands for its start.
    (
        re.compile(
            r"^(.*\d{4}.*?\d:\d\d(?::\d\d)?(?: ?\(?[A-Z]{3,4}\)?)?)"
            r"(?: ?[–~] ?| - | to |(?<=:\d\d)/).*\d:\d\d.*$"
        ),
        r"\1",
    ),
    (re.compile(r"^(\d+[-./]\d+[-./]\d+)(?: ?[–~] ?| - | to )\d+[-./]\d+[-./]\d+$"), r"\1"),
    (re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? +(\d.*\d\d)$"), r"\2 \1"),
    (
        re.compile(
            r"^(\d{8}|\d\d?[A-Za-z]{3}\d{4}|\d+[-./]\w+[-./]\d+|\d\d? \w{3} \d{2,4},)"
            r"(?:,? +|T)([0-2]\d)([0-5]\d)(?:00)?(Z?)$"
        ),
        r"\1 \2:\3\4",
    ),
]
_CLOCK = re.compile(
    r"(?:T|\b)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]\.?m\.?)?\s*"
    rf"(?:\(?({'|'.join(ZONES)})\)?)?(?:([+-])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"^((?:18|19|20)\d{6})([0-2]\d)([0-5]\d)(?:00)?$")
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?")
_ISO_WITH_ZONE = re.compile(
    r"\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):\d\d(:\d\d(\.0+)?)?(Z|[+-]\d\d:\d\d)"
)
_MAY_BE_A_NUMBER = re.compile(r"(?!\d{8} \d{4})(?:[\s\d]*[.,]?[\d\s]*|[\d.]*,\d+)")
_EXCEL_ZERO = datetime.datetime(1899, 12, 30)
_ORDERS = {"year-first": "ymd", "day-first": "dmy", "month-first": "mdy"}


@dataclass(frozen=True)
class Reading:
    """One way to read a column."""

    order: str
    stamps: Stamps
    at_end: bool = False
    """Whether the cells themselves show that they mark the ends of periods, as 24:00 does."""
    offsets: NDArray[np.timedelta64] | None = None
    """How far each stamp is ahead of UTC, if the cells say."""
    is_start: bool = False
    """Whether the stamps are known to be where their spans begin, whatever a key says."""


@dataclass(frozen=True)
class _Parts:
    numbers: tuple[str, ...]
    month: int | None = None
    seconds: int = 0
    zone: int | None = None


@lru_cache(maxsize=256)
def month_from_name(word: str) -> int | None:
    letters = re.sub("[^a-z]", "", unicodedata.normalize("NFKD", word).casefold())
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(letters) >= 3 and any(name.startswith(letters) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def _from_number(value: float) -> Cell:
    """Digits such as 199006 or 19900601, or else one of Excel's day counts."""
    if value >= 100_000 or not value >= 61:
        return f"{value:.0f}" if value.is_integer() else ""
    return _EXCEL_ZERO + datetime.timedelta(minutes=round(value * 1440))


def _parts(cell: Cell) -> _Parts | None:
    if isinstance(cell, str) and re.fullmatch(r"\s*\d{5}([.,]\d+)?\s*", cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, int | float):
        cell = _from_number(float(cell))
    if isinstance(cell, datetime.datetime):
        # Spreadsheets store times as fractions of a day, which fall just short of the minute.
        cell = (cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    text = unicodedata.normalize("NFKC", str(cell)).strip()
    text = _COMPACT.sub(r"\1 \2:\3", text)
    if len(text) > 12:
        for pattern, replacement in _REWRITTEN:
            text = pattern.sub(replacement, text)
    seconds, zone = 0, None
    if clock := _CLOCK.search(text):
        hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4][0] in "pP")
        if minute > 59 or second > 59 or (hour, minute) > (24, 0):
            return None
        if clock[6]:
            zone = int(f"{clock[6]}1") * (3600 * int(clock[7]) + 60 * int(clock[8] or 0))
        elif clock[5]:
            zone = int(3600 * ZONES[clock[5].upper()])
        seconds, text = 3600 * hour + 60 * minute + second, text[: clock.start()]
    if ordinal := re.fullmatch(r"((?:18|19|20|21)\d\d)-([0-3]\d\d) *", text):
        # A year and a day of it.
        day = datetime.date(int(ordinal[1]), 1, 1) + datetime.timedelta(int(ordinal[2]) - 1)
        text = str(day) if day.year == int(ordinal[1]) else ""
    words = re.findall(r"[^\W\d_]+", re.sub("[年月日년월일]", " ", text))
    months = [month_from_name(word) for word in words if not _FILLERS.fullmatch(word.lower())]
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) in (6, 8) and not months:
        numbers = re.findall(r"^....|..", numbers[0])
    if None in months or len(months) > 1 or not 2 <= len(numbers) + len(months) <= 3:
        return None
    return _Parts(tuple(numbers), months[0] if months else None, seconds, zone)


def _moment(parts: _Parts, order: str, near_year: int) -> datetime.datetime | None:
    if parts.month is not None:
        # With the month named, day-first and month-first both put the day before the year.
        order = order.replace("m", "")
    if len(parts.numbers) < len(order):
        order = order.replace("d", "")
    if len(parts.numbers[0]) == 4 and order[0] != "y" and len(order) > 1:
        return None
    fields = dict(zip(order, parts.numbers, strict=True))
    if len(fields["y"]) not in (2, 4) or any(len(fields.get(key, "")) > 2 for key in "md"):
        return None
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 100 * round((near_year - year) / 100)
    try:
        day = datetime.datetime(year, parts.month or int(fields["m"]), int(fields.get("d", 1)))
        return day + datetime.timedelta(seconds=parts.seconds)
    except (ValueError, OverflowError):
        return None


def looks_like_date(cell: Cell) -> bool:
    """Whether a cell is a date beyond doubt, where a number would leave some."""
    if isinstance(cell, str):
        return not _MAY_BE_A_NUMBER.fullmatch(cell) and any(
            (parts := _parts(cell)) and _moment(parts, order, 2000) for order in _ORDERS.values()
        )
    return isinstance(cell, datetime.date)


def _by_pattern(cell: Cell, pattern: str, where: str) -> Cell:
    if isinstance(cell, datetime.date):
        return cell
    try:
        text = text_of(cell)
        # strptime has no hour 24.
        midnight = re.sub(r"(?<=[ T])24(:?00(:?00)?)$", r"00\1", text) if "%H" in pattern else text
        moment = datetime.datetime.strptime(midnight, pattern).isoformat()
        return moment if midnight == text else moment.replace("T00", "T24")
    except (ValueError, re.error):
        raise InputError(
            f"{where} holds '{text[:40]}', which does not fit date_format = \"{pattern}\""
        ) from None


def _offsets(moments: Sequence[datetime.datetime]) -> NDArray[np.timedelta64]:
    shifts = [(own.utcoffset() or datetime.timedelta()).total_seconds() for own in moments]
    return np.array(shifts, np.int64).astype("timedelta64[s]")


def _typed(moments: Sequence[datetime.datetime]) -> Reading:
    """Days that begin at midnight keep their dates in any zone."""
    days = np.array([own.toordinal() for own in moments]) - datetime.date(1970, 1, 1).toordinal()
    # Spreadsheets store times as fractions of a day, which fall just short of the minute.
    clocks = np.array(
        [3600 * t.hour + 60 * t.minute + t.second + (t.microsecond >= 500_000) for t in moments]
    )
    stamps = (days * 86_400 + clocks).astype("datetime64[s]")
    offsets = _offsets(moments) if moments[0].tzinfo and clocks.any() else None
    kinds = set(map(type, moments))
    return Reading("ISO", stamps, kinds == {SpanEnd}, offsets, kinds == {SpanStart})


def read_dates(
    cells: Sequence[Cell],
    order: str | None,
    near_year: int,
    where: Callable[[int], str],
    shown: Callable[[int], str],
    pattern: str | None = None,
) -> list[Reading]:
    """Every reading that fits. A two-digit year is taken in the century nearest `near_year`.
    `where` names a row, and `shown` gives its date as the file has it."""
    if pattern:
        cells = [_by_pattern(cell, pattern, where(row)) for row, cell in enumerate(cells)]
    if all(issubclass(kind, datetime.datetime) for kind in set(map(type, cells))):
        return [_typed(cast("Sequence[datetime.datetime]", cells))]
    if all(isinstance(cell, str) and _ISO.fullmatch(cell) for cell in cells):
        try:
            return [Reading("ISO", np.array(cells, dtype="datetime64[s]"))]
        except ValueError:
            pass
    if all(isinstance(cell, str) and _ISO_WITH_ZONE.fullmatch(cell) for cell in cells):
        with contextlib.suppress(ValueError):
            zoned = [datetime.datetime.fromisoformat(str(cell)) for cell in cells]
            return [replace(_typed(zoned), offsets=_offsets(zoned))]
    pieces = [_parts(cell) for cell in cells]
    zones = [parts.zone if parts else None for parts in pieces]
    offsets = None if set(zones) == {None} else np.array([z or 0 for z in zones], "timedelta64[s]")
    at_end = any(parts is not None and parts.seconds == 86_400 for parts in pieces)

    readings: list[Reading] = []
    failures: list[list[int]] = []
    for name in [order] if order else _ORDERS:
        moments = [
            parts
            and _moment(parts, "ymd" if len(parts.numbers[0]) == 4 else _ORDERS[name], near_year)
            for parts in pieces
        ]
        if None in moments:
            failures.append([row for row, moment in enumerate(moments) if moment is None])
            continue
        stamps = np.array(moments, dtype="datetime64[s]")
        if not any(np.array_equal(stamps, other.stamps) for other in readings):
            readings.append(Reading(name, stamps, at_end, offsets))
    if readings:
        return readings
    row = min(failures, key=len)[0]
    if is_blank(cells[row]):
        raise InputError(f"{where(row)} has no date")
    like = " in the order of the other rows" if looks_like_date(cells[row]) else ""
    unknown = len(min(failures, key=len)) > len(cells) / 2
    hint = '. Give its form as a strptime pattern, such as date_format = "%d.%m.%Y %H%M"' * unknown
    raise InputError(f"{where(row)} holds '{shown(row)[:40]}', which is not a date{like}{hint}")
