"""The units that a table states, and the sizes of units that a system cannot have."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from forebay import units
from forebay.horizon import DAY
from forebay.tables.cells import folded, text_of
from forebay.tables.roles import place_of
from forebay.tables.sheet import Sheet

_FOOT = units.LEVELS["ft"]
_BASES = {
    "m3|cubic met(re|er)s?|cu\\.? ?m": ("volume", 1.0),
    "l|lit(re|er)s?": ("volume", 1e-3),
    "ml|megalit(re|er)s?|dam3": ("volume", 1e3),
    "hm3|mcm|mm3|gl|gigalit(re|er)s?": ("volume", 1e6),
    "km3|bcm": ("volume", 1e9),
    "ft3|cf|cubic f(ee|oo)t|cu\\.? ?ft": ("volume", _FOOT**3),
    "mcft": ("volume", 1e6 * _FOOT**3),
    "tmc( ?ft)?": ("volume", 1e9 * _FOOT**3),
    "af|ac(re)?[ .-]*f(ee|oo)?t": ("volume", units.VOLUMES["af"]),
    "taf|kaf": ("volume", units.VOLUMES["TAF"]),
    "maf": ("volume", 1e3 * units.VOLUMES["TAF"]),
    "gal(lons?)?": ("volume", 3.785411784e-3),
    "m|met(re|er)s?|masl": ("length", 1.0),
    "ft|feet": ("length", _FOOT),
    "mm|millimet(re|er)s?": ("length", 1e-3),
    "cm": ("length", 1e-2),
    "in|inch(es)?": ("length", units.DEPTHS["in"]),
    "km2": ("area", 1e6),
    "ha|hectares?": ("area", 1e4),
    "m2": ("area", 1.0),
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
    "(x ?)?(1[, ]?000|10 ?3|thousands?( of)?)": 1e3,
    "(x ?)?(10 ?6|1e6|millions?( of)?|mio\\.?)": 1e6,
}
_MULTIPLES |= {"10 ?4": 1e4, "10 ?8": 1e8, "10 ?9|billions?( of)?": 1e9}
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
_TIMES = {"s|sec|seconds?": 1, "min|minutes?": 60, "h|hr|hours?": 3600, "d|days?|tag": DAY}
_AMOUNTS = "period|months?|mo|mon|weeks?|dekad|years?|yr|a"
_ALSO_WORDS = {"m", "in", "l", "ac", "ha", "cm", "gl", "cf", "gal", "cu m", "maf", "mld"}
"""Outside brackets these could be a part of a name."""
_USGS_PARAMETERS = {"00060": "cfs", "00054": "af", "00062": "ft", "00065": "ft", "30208": "m3/s"}


@dataclass(frozen=True)
class Size:
    kind: str
    """ "volume", "length" or "area"."""
    factor: float
    """In metres, square metres or cubic metres, and per second for a rate."""
    is_rate: bool = False


@lru_cache(maxsize=4096)
def size_of(label: str) -> Size | None:
    text = unicodedata.normalize("NFKC", label).lower().replace("−", "-").replace("∕", "/")
    for foreign, latin in _OTHER_SCRIPTS.items() if not text.isascii() else ():
        text = re.sub(foreign, latin, text)
    text = re.sub(r"\^|\*\*", "", text).replace("_", " ").strip(" []()")
    text = str(
        next((full for short, full in _SHORT_FORMS.items() if re.fullmatch(short, text)), text)
    )
    amount, per = [
        *re.split(r" ?/ ?| per ", re.sub(r"[ .·]?(s|d|day|h)-1$", r"/\1", text), maxsplit=1),
        "",
    ][:2]
    seconds = next((n for spelling, n in _TIMES.items() if re.fullmatch(spelling, per)), None)
    if per and not seconds and not re.fullmatch(_AMOUNTS, per):
        return None
    for prefix, multiple in {"": 1.0, **_MULTIPLES}.items():
        for spelling, (kind, size) in _BASES.items():
            if re.fullmatch(f"({prefix}) ?({spelling})", amount):
                return Size(kind, multiple * size / (seconds or 1), seconds is not None)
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


def _in_header(title: str) -> list[str]:
    title = title.replace("（", "(").replace("）", ")")
    bracketed = [
        label for label in re.findall(r"[(\[]+\s*([^()\[\]]+?)\s*[)\]]", title) if size_of(label)
    ]
    coded = [_USGS_PARAMETERS[code] for code in title.split("_")[1:2] if code in _USGS_PARAMETERS]
    # A unit follows a name, so the first word is none: ML can be a site.
    last = [label for label in _within(title) if title.replace("_", " ").endswith(f" {label}")]
    rests = (title[mark.end() :] for mark in re.finditer(r"(?<=\w)[-./]", title))
    joined = [rest for rest in rests if rest.lower() not in _ALSO_WORDS and size_of(rest)]
    return bracketed or coded or last or joined[:1]


def _is_bare_rate(title: str) -> bool:
    """Whether a header is only a unit, such as l/s. A volume's could be a site's name."""
    size = size_of(title)
    return size is not None and size.is_rate and title.lower() not in _ALSO_WORDS


def stated_unit(
    sheet: Sheet, place: int, of_curve: str | None = None
) -> tuple[str, str, bool] | None:
    """The unit that the table gives for a column, where it says so, and whether that is certain.
    For a column of a curve, `of_curve` is the kind of unit that it needs."""
    title = text_of(sheet.header[place])
    if of_curve and (size := size_of(title)) and size.kind == of_curve:
        return title, f"{sheet.name(place)} is in", True
    cells = [text_of(cell) for row in sheet.unit_rows for cell in row[place : place + 1]]
    below = [label for cell in cells for label in ([cell] if size_of(cell) else _in_header(cell))]
    if own := _in_header(title) or ([title] if _is_bare_rate(title) else below):
        return own[0].strip("[]()"), f"{sheet.name(place)} is in", True
    # A column of units is for the one before it, or for the only series of a long table.
    column = place_of(sheet, "unit", range(place + 1))
    is_own = column is not None and (column <= place + 2 or folded(sheet.header[place]) == "value")
    if column is not None and is_own and size_of(label := text_of(sheet.column(column, 1)[0])):
        return label, f"{sheet.name(column)} says that {sheet.name(place)} is in", True
    notes = [
        *sheet.preamble,
        *(text_of(title) for title in sheet.header if len(text_of(title)) > 15),
    ]
    declared = [line for line in notes if re.search(r"unit|einheit|unidad", line, re.IGNORECASE)]
    labels = {size_of(label): label for line in declared for label in _within(line)}
    if of_curve:
        labels = {size: label for size, label in labels.items() if size and size.kind == of_curve}
    if len(labels) == 1:
        return next(iter(labels.values())), "the file says that it is in", len(sheet.header) <= 4
    rates = {
        size: label
        for line in notes
        for label in _within(line)
        if (size := size_of(label)) and size.is_rate
    }
    return (next(iter(rates.values())), "the file speaks of", False) if len(rates) == 1 else None
