"""Time series in the Published Interface (PI) of Delft-FEWS."""

import datetime
import re
from xml.parsers import expat
from zoneinfo import ZoneInfo

from forebay import files
from forebay.errors import InputError
from forebay.tables.dates import ZONES
from forebay.tables.described import Description, Series, SpanEnd, check_cells

_UNRELIABLE_OR_MISSING = ("6", "7", "8", "9")
_DATED_AT_THE_END = ("accumulative", "mean")
_FURTHER_LABELS = {
    "forecastDate": "forecast date",
    "qualifierId": "qualifier",
    "ensembleId": "ensemble name",
    "moduleInstanceId": "module",
    "type": "type",
    "timeStep": "spacing",
}
"""Each is a column where it tells some series apart."""


def _zone(text: str) -> datetime.tzinfo | None:
    """Hours ahead of GMT, or a zone's name."""
    try:
        if shift := re.fullmatch(r"(?:GMT|UTC)?([+-])(\d\d?)(?::(\d\d))?", text):
            hours = int(f"{shift[1]}1") * (int(shift[2]) + int(shift[3] or 0) / 60)
        elif text in ZONES or not text[:1].isalpha():
            hours = ZONES[text] if text in ZONES else float(text)
        else:
            return ZoneInfo(text)
        return datetime.timezone(datetime.timedelta(hours=hours))
    except (KeyError, ValueError, OSError, OverflowError):
        return None


def _number(text: str) -> float | str:
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return text


class _Reader:
    def __init__(self) -> None:
        self.root = ""
        self.zone: datetime.tzinfo | None = None
        self.doubts: list[str] = []
        self.series: list[tuple[dict[str, str], list[tuple[object, object]]]] = []
        """The header of each, and the time and the value of its events."""
        self._text: list[str] = []
        self._events = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        element = name.rpartition(":")[2]
        self.root = self.root or element
        self._text.clear()
        if element == "series":
            self.series.append(({}, []))
        elif element == "event" and self.series:
            self._events += 1
            check_cells(6 * self._events)
            header, events = self.series[-1]
            events.append((self._time(header, attributes), self._value(header, attributes)))
        elif element == "forecastDate" and self.series:
            self.series[-1][0][element] = f"{attributes.get('date')} {attributes.get('time', '')}"
        elif element == "timeStep" and self.series:
            step = (attributes.get(key, "") for key in ("multiplier", "unit", "id"))
            self.series[-1][0][element] = " ".join(step).strip()

    def text(self, text: str) -> None:
        self._text.append(text)

    def end(self, name: str) -> None:
        element, text = name.rpartition(":")[2], "".join(self._text).strip()
        self._text.clear()
        if text and element in ("timeZone", "daylightSavingObservingTimeZone"):
            self.zone = _zone(text)
            if self.zone is None:
                self.doubts.append(
                    f"its time zone '{text[:40]}' is not known, so its times were taken as they "
                    "stand. The key timezone says which clock they keep."
                )
        elif text and self.series and not self.series[-1][1]:
            header = self.series[-1][0]
            is_further = element == "qualifierId" and element in header
            header[element] = f"{header[element][:200]} {text}" if is_further else text

    def _time(self, header: dict[str, str], event: dict[str, str]) -> object:
        text = f"{event.get('date', '')} {event.get('time', '')}".strip()
        kind = SpanEnd if header.get("type") in _DATED_AT_THE_END else datetime.datetime
        try:
            moment = kind.fromisoformat(text.replace(" 24:00:00", " 00:00:00"))
            moment += datetime.timedelta(days=text.endswith(" 24:00:00"))
        except (ValueError, OverflowError):
            return text
        return kind.combine(moment.date(), moment.time(), moment.tzinfo or self.zone)

    @staticmethod
    def _value(header: dict[str, str], event: dict[str, str]) -> object:
        value = _number(event.get("value", ""))
        if value != value or value == _number(header.get("missVal", "NaN")):
            return ""
        return "flagged as unreliable" if event.get("flag") in _UNRELIABLE_OR_MISSING else value


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(f"declares the XML entity '{name}', and entities are not expanded")


def _decoded(data: bytes) -> str:
    stated = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    try:
        return files.decode_unicode(data) or data.decode(
            stated[1].decode() if stated else "latin-1"
        )
    except (LookupError, UnicodeError):
        return data.decode("latin-1")


def read_pi_xml(data: bytes) -> Series:
    parser, found = expat.ParserCreate("utf-8"), _Reader()
    parser.StartElementHandler, parser.EndElementHandler = found.start, found.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = found.text, _refuse_entity
    try:
        parser.Parse(_decoded(data).lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"is not valid XML: {error}") from None
    if found.root != "TimeSeries":
        raise InputError(
            f"is XML with the root '{found.root}', and only Delft-FEWS PI time series are read. "
            "Export it as CSV"
        )
    if not (series := [own for own in found.series if own[1]]):
        raise InputError("is a Delft-FEWS PI file, but holds no events")
    for header, _ in series:
        header["member"] = header.get("ensembleMemberId") or header.get("ensembleMemberIndex", "")

    def differing(titles: dict[str, str]) -> dict[str, str]:
        return {k: title for k, title in titles.items() if len({h.get(k) for h, _ in series}) > 1}

    before = {"locationId": "location", "parameterId": "parameter"} | differing(
        {"member": "member"}
    )
    after = {"units": "unit"} | differing(_FURTHER_LABELS)
    rows: list[tuple[object, ...]] = []
    for header, events in series:
        first, last = ([header.get(key, "").strip() for key in keys] for keys in (before, after))
        rows += [(time, *first, value, *last) for time, value in events]
    member = 3 if "member" in before else None
    description = Description(0, [1 + len(before)], member=member, station=1)
    titles = ["date", *before.values(), "value", *after.values()]
    return Series(titles, rows, description, doubts=found.doubts)
