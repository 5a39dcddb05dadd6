"""The unit that a column says it is in, which must be the system's."""

import re

from forebay import units
from forebay.errors import InputError
from forebay.tables.sheets import Sheet

_VOLUMES = {
    "m3": "m3",
    "ml|megalit(re|er)s?": "ML",
    "hm3|mcm|mm3|gl|(10 ?6|million|mio\\.?) ?m3": "hm3",
    "km3|bcm": "km3",
    "af|ac(re)?[ .-]*f(ee|oo)?t": "af",
    "taf|kaf": "TAF",
}
_SIZES = {
    **{spelling: ("volume", units.VOLUMES[name]) for spelling, name in _VOLUMES.items()},
    **{
        f"({s}) ?/ ?(period|month|mo|week)": ("volume", units.VOLUMES[n])
        for s, n in _VOLUMES.items()
    },
    **{f"({s}) ?/ ?d(ay)?": ("rate", units.RATES[f"{n}/day"]) for s, n in _VOLUMES.items()},
    "m3 ?/ ?s(ec)?|m3 ?s-?1|cms|cumecs?": ("rate", 1.0),
    "cfs|cusecs?|ft3 ?/ ?s(ec)?": ("rate", units.RATES["cfs"]),
    "kcfs": ("rate", 1e3 * units.RATES["cfs"]),
    "l ?/ ?s|lps": ("rate", 1e-3),
    "m3 ?/ ?hr?": ("rate", 1 / 3600),
    "mgd": ("rate", 3785.411784 / 86_400),
    "m|met(re|er)s|masl": ("length", 1.0),
    "ft|feet": ("length", units.LEVELS["ft"]),
    "mm": ("length", 1e-3),
    "cm": ("length", 1e-2),
    "in|inch(es)?": ("length", units.DEPTHS["in"]),
    "km2": ("area", 1e6),
    "ha|hectares?": ("area", 1e4),
    "m2": ("area", 1.0),
    "ac|acres?": ("area", units.AREAS["acre"]),
}
# Outside brackets, only what could not be a word of a name.
_BARE = r"(?<=[ _,])(k?cfs|cusecs?|cumecs?|cms|mcm|hm3|m3/s|mgd|af|mm|ft|acre-feet)$"


def _size(label: str) -> tuple[str, float] | None:
    return next((size for spelling, size in _SIZES.items() if re.fullmatch(spelling, label)), None)


def check_unit(sheet: Sheet, place: int, unit: str) -> None:
    ours = _size(unit.lower())
    # A day's row in a volume per day may be headed by the volume alone.
    daily = _size(unit.lower().removesuffix("/day"))
    texts = [sheet.header[place], *(f"({cell})" for cell in sheet.unit_row[place : place + 1])]
    for text in (
        str(text).strip().lower().replace("³", "3").replace("²", "2").replace("^", "")
        for text in texts
    ):
        for label in re.findall(r"[(\[]+\s*([^()\[\]]+?)\s*[)\]]", text) + re.findall(_BARE, text):
            stated = _size(label)
            if ours and stated and stated not in (ours, daily):
                raise InputError(
                    f"column '{sheet.header[place]}' is in {label}, "
                    f"but the system has it in {unit}. "
                    "Convert it, or change the system's units.",
                    sheet.origin,
                )
