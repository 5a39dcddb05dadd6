"""The units that a table states, and the sizes of units that a system cannot have."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from forebay import units
from forebay.horizon import DAY
from forebay.tables.cells import folded, text_of
from forebay.tables.numbers import holds_numbers
from forebay.tables.roles import has_role
from forebay.tables.sheet import Sheet

_FOOT = units.LEVELS["ft"]
_BASES = {
    "m3|met(re|er)s?3|cubic ?met(re|er)s?|cu\\.? ?m": ("volume", 1.0),
    "l|lit(re|er)s?|dm3|kg": ("volume", 1e-3),
    "ml|megalit(re|er)s?|dam3": ("volume", 1e3),
    "hm3|mcm|mm3|gl|gigalit(re|er)s?": ("volume", 1e6),
    "km3|bcm": ("volume", 1e9),
    "ft3|f(ee|oo)t3|cf|cubic ?f(ee|oo)t|cu\\.? ?ft": ("volume", _FOOT**3),
    "mcft": ("volume", 1e6 * _FOOT**3),
    "tmc( ?ft)?": ("volume", 1e9 * _FOOT**3),
    "af|ac(re)?[ .-]*f(ee|oo)?t": ("volume", units.VOLUMES["af"]),
    "taf|kaf": ("volume", units.VOLUMES["TAF"]),
    "maf": ("volume", 1e3 * units.VOLUMES["TAF"]),
    "gal(lons?)?": ("volume", 3.785411784e-3),
    "m|met(re|er)s?|masl": ("length", 1.0),
    "ft|feet|foot": ("length", _FOOT),
    "mm|millimet(re|er)s?": ("length", 1e-3),
    "cm": ("length", 1e-2),
    "in|inch(es)?": ("length", units.DEPTHS["in"]),
    "km2|sq(uare|\\.)? ?(km|kilomet(re|er)s?)": ("area", 1e6),
    "mi2|sq(uare|\\.)? ?mi(les?)?": ("area", (5280 * _FOOT) ** 2),
    "ft2|sq(uare|\\.)? ?f(ee|oo)?t": ("area", _FOOT**2),
    "ha|hectares?": ("area", 1e4),
    "m2|sq(uare|\\.)? ?m(et(re|er)s?)?": ("area", 1.0),
    "ac|acres?": ("area", units.AREAS["acre"]),
}
_SHORT_FORMS = {
    "cms|cumecs?|m3s": "m3/s",
    "cfs|cusecs?|ft3s": "ft3/s",
    "kcfs": "1000 ft3/s",
    "m3d": "m3/d",
    "m3h": "m3/h",
    "lps": "l/s",
    "mld": "ml/d",
    "mgd": "million gal/d",
    "gpm": "gal/min",
}
_MULTIPLES = {
    "(x ?)?(1[, ]?000|10 ?3|1e3|thousands?( of)?)": 1e3,
    "(x ?)?(10 ?6|1e6|millions?( of)?|mio\\.?)": 1e6,
}
_MULTIPLES |= {"10 ?4": 1e4, "10 ?8": 1e8, "10 ?9|1e9|billions?( of)?": 1e9}
_OTHER_SCRIPTS = {
    r"млн\.? ?": "million ",
    r"млрд\.? ?": "billion ",
    r"тыс\.? ?": "thousand ",
    r"куб\.? ?м": "m3",
    "сек|с$": "s",
    "сут(ки)?": "d",
    "км": "km",
    "м": "m",
    "л": "l",
    "[万萬]": "10 4 ",
    "[亿億]": "10 8 ",
    "立方[米公]尺?|方": "m3",
    "米": "m",
    "每": "/",
    "秒": "s",
    "[日天]": "d",
}
_TIMES = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?|tag": DAY}
_AMOUNTS = {
    "period|step|time ?step|": "",
    "weeks?|wk": "week",
    "dekad": "dekad",
    "months?|mo|mon|mth": "month",
    "years?|yr|a|y|annum|common year": "year",
}
_ANY_TIME = "|".join([*_TIMES, *_AMOUNTS]).replace("||", "|")
_DATUM = r"[ ,]+((a|above )?(m?\.?s\.?l\.?|sea level)|amsl|n[ga]vd ?\d*|ahd|a?od|nn|nhn|datum).*$"
_ALSO_WORDS = {
    "m",
    "in",
    "l",
    "ac",
    "ha",
    "cm",
    "gl",
    "cf",
    "gal",
    "cu m",
    "maf",
    "mld",
    "kg",
    "foot",
}
"""Outside brackets these could be a part of a name."""
_USGS_PARAMETERS = {"00060": "cfs", "00054": "af", "00062": "ft", "00065": "ft", "30208": "m3/s"}


@dataclass(frozen=True)
class Size:
    kind: str
    """ "volume", "length" or "area"."""
    factor: float
    """In metres, square metres or cubic metres, and per second for a rate."""
    is_rate: bool = False
    per: str = ""
    """For an amount: the "week", "dekad", "month" or "year" that it is of. Without one, a row."""


@lru_cache(maxsize=4096)
def size_of(label: str) -> Size | None:
    """In the spellings of UDUNITS and of agencies. A kilogram of water is a litre."""
    text = unicodedata.normalize("NFKC", label[:200]).lower().replace("−", "-").replace("∕", "/")
    for foreign, latin in _OTHER_SCRIPTS.items() if not text.isascii() else ():
        text = re.sub(foreign, latin, text)
    text = re.sub(r"\^|\*\*", "", text).replace("_", " ").strip(" []()")
    text = re.sub(_DATUM, "", re.sub(r"kg[ .*]?(m-2|/ ?m2)", "mm", text))
    text = str(
        next((full for short, full in _SHORT_FORMS.items() if re.fullmatch(short, text)), text)
    )
    amount, per = [
        *re.split(
            r" ?/ ?| per ",
            re.sub(rf"(?:[ .·*]+|(?<=3)|(?=s-1))({_ANY_TIME})-1$", r"/\1", text),
            maxsplit=1,
        ),
        "",
    ][:2]
    seconds = next((n for spelling, n in _TIMES.items() if re.fullmatch(spelling, per)), None)
    span = next((own for spelling, own in _AMOUNTS.items() if re.fullmatch(spelling, per)), None)
    if seconds is None and span is None:
        return None
    for prefix, multiple in {"": 1.0, **_MULTIPLES}.items():
        for spelling, (kind, size) in _BASES.items():
            if re.fullmatch(f"({prefix}) ?({spelling})", amount):
                return Size(kind, multiple * size / (seconds or 1), seconds is not None, span or "")
    return None


def size_of_key(unit: str) -> Size | None:
    """Of a unit that the system file states. In a header, MG could be many other things."""
    return size_of(re.sub(r"^MG\b", "million gal", unit))


def _within(text: str) -> Iterator[str]:
    """The runs of words in `text` that are units, the longest first."""
    words = [word for word in re.split(r"[\s_,;:=()\[\]]+", text) if word][:60]
    first = 0
    while first < len(words):
        runs = (
            " ".join(words[first:stop]) for stop in range(min(first + 5, len(words)), first, -1)
        )
        found = next((run for run in runs if run.lower() not in _ALSO_WORDS and size_of(run)), None)
        first += len(found.split()) if found else 1
        yield from [found] if found else []


def _bracketed(title: str) -> list[str]:
    return [own.strip() for own in re.findall(r"[(\[]([^()\[\]]{1,200})[)\]]", title)]


def _in_header(title: str) -> list[str]:
    title = title.replace("（", "(").replace("）", ")")
    bracketed = [label for label in _bracketed(title) if size_of_key(label)]
    codes = re.split("[_:]", title)[1:3]
    coded = [_USGS_PARAMETERS[code] for code in codes if code in _USGS_PARAMETERS]
    # A unit follows a name, so the first word is none: ML can be a site.
    last = [label for label in _within(title) if title.replace("_", " ").endswith(f" {label}")]
    rests = (title[mark.end() :] for mark in re.finditer(r"(?<=\w)[-./]", title))
    joined = [rest for rest in rests if rest.lower() not in _ALSO_WORDS and size_of(rest)]
    return bracketed or coded or last or joined[:1]


def _is_bare_rate(title: str) -> bool:
    """Whether a header is only a unit, such as l/s. A volume's could be a site's name."""
    size = size_of(title)
    return size is not None and size.is_rate and title.lower() not in _ALSO_WORDS


@dataclass(frozen=True)
class Stated:
    label: str
    source: str
    """Where the table says so, as the start of a sentence."""
    is_certain: bool = True
    is_an_attribute: bool = False

    @property
    def size(self) -> Size | None:
        return size_of_key(self.label)


def _of_a_curve(title: str, kind: str) -> str | None:
    """A curve's header may be its unit alone, or end with one that is also a word."""
    words = re.split(r"[ _]", title)
    endings = (" ".join(words[first:]) for first in range(max(len(words) - 3, 0), len(words)))
    return next((own for own in endings if (size := size_of(own)) and size.kind == kind), None)


def _in_its_header(sheet: Sheet, place: int, of_curve: str | None) -> str | None:
    title = text_of(sheet.header[place])
    cells = [text_of(cell) for row in sheet.unit_rows for cell in row[place : place + 1]]
    below = [label for cell in cells for label in ([cell] if size_of(cell) else _in_header(cell))]
    if known := _in_header(title) or ([title] if _is_bare_rate(title) else below):
        return known[0].strip("[]()")
    if of_curve and (label := _of_a_curve(title, of_curve)):
        return label
    like_a_unit = rf".{{1,20}}(/ ?| per )({_ANY_TIME})|.{{1,20}}[a-z]-1"
    labels = [*_bracketed(title), *(cell.strip("[]()") for cell in cells)]
    return next((own for own in labels if re.fullmatch(like_a_unit, own, re.IGNORECASE)), None)


def _column_of_units(sheet: Sheet, place: int) -> int | None:
    """One is for the column before it, or for the only series of a long table."""
    columns = [k for k in range(len(sheet.header)) if k != place and has_role(sheet, k, "unit")]
    if after := [k for k in columns if place < k <= place + 2]:
        return after[0]
    labels = (
        "year",
        "month",
        "day",
        "hour",
        "counter",
        "station",
        "parameter",
        "member",
        "coordinate",
    )
    has_rivals = any(
        k != place and holds_numbers(sheet, k) and not has_role(sheet, k, *labels)
        for k in (range(len(sheet.header)) if columns else ())
    )
    is_own = folded(sheet.header[place]).rpartition(".")[2] == "value" or not has_rivals
    return columns[0] if len(columns) == 1 and is_own else None


def _in_the_notes(sheet: Sheet, of_curve: str | None) -> Stated | None:
    long_titles = (text_of(title) for title in sheet.header if len(text_of(title)) > 15)
    notes = [*sheet.preamble, *long_titles]
    declared = [line for line in notes if re.search(r"unit|einheit|unidad", line, re.IGNORECASE)]
    labels = {size_of(label): label for line in declared for label in _within(line)}
    if of_curve:
        labels = {size: label for size, label in labels.items() if size and size.kind == of_curve}
    says = "the file says that it is in"
    if len(labels) == 1:
        return Stated(next(iter(labels.values())), says, len(sheet.header) <= 4)
    alone = (re.fullmatch(r"(?i)\W*units? ?[:=] ?([^,]{1,30}?)\s*", line) for line in declared)
    if not (labels or of_curve) and (unknown := next(filter(None, alone), None)):
        return Stated(unknown[1], says, False)
    mentioned = {
        size: label
        for line in notes
        for label in _within(line)
        if (size := size_of(label))
        and (size.is_rate or re.search(rf"(\bin |[(\[]){re.escape(label)}", line))
        and (size.is_rate or size.kind == (of_curve or "volume"))
    }
    mentioned = {size: own for size, own in mentioned.items() if size.is_rate} or mentioned
    if len(mentioned) == 1:
        return Stated(next(iter(mentioned.values())), "the file speaks of", False)
    return None


def stated_unit(sheet: Sheet, place: int, of_curve: str | None = None) -> Stated | None:
    """The unit that the table gives for a column, whether it is known or not. For a column of a
    curve, `of_curve` is the kind of unit that it needs."""
    if label := sheet.description.units.get(place):
        return Stated(label, f"{sheet.name(place)} is in", not sheet.description.is_in_memory, True)
    if label := _in_its_header(sheet, place, of_curve):
        return Stated(label, f"{sheet.name(place)} is in")
    if (column := _column_of_units(sheet, place)) is not None:
        label = next(filter(None, sheet.labels(column)), "")
        if size_of_key(label) or (label and not holds_numbers(sheet, column)):
            return Stated(label, f"{sheet.name(column)} says that {sheet.name(place)} is in")
    return _in_the_notes(sheet, of_curve)
