"""What the other columns of a table are, by their headers."""

import re
from collections.abc import Collection, Sequence

from forebay.tables.cells import Cell, folded, text_of
from forebay.tables.sheet import Sheet

_ROLES = {
    "year": r"years?|yr|yyyy|jahr|a[nñ]o|ann[eé]e|anno|jaar|年份?",
    "month": r"months?( nu| no)?|mon|mo|mnth|monat|m[eê]s|mois|mese|maand|月份?",
    "day": r"days?( nu| no)?|doy|dd|tag|d[ií]a|jour|giorno|dag|日",
    "day of year": r"doy|day of (the )?year|julian( day)?|[jy] ?day",
    "dekad": r"dekad|decade",
    "hour": r"hour( (ending|beginning))?|he|hr|time|zeit|uhrzeit|hora|heure",
    "minute": r"minutes?|mn",
    "date": r"(.* )?(date|datetime|timestamp|datum|fecha|日期|时间|дата)( .*)?|data|year ?month|ym",
    "counter": r"t|period|step|time ?step|index|no\.?|n|time|",
    "week": r"week|wk|woche|kw|semaine|semana",
    "lead": r"lead( ?time)?( .*)?|horizon|forecast (period|hour|step)",
    "issue": r"(.* )?(issued?|init|initial|initiali[sz]ation|analysis|reference|ref ?time|run|t0)"
    r"( ?(date|time|at).*)?|forecast ?(date|time)( .*)?|fore?cast (start|origin).*",
    "valid time": r"(valid|validity|value|target|verification) ?(date|time).*",
    "member": r"(ensemble ?)?(member|trace|scenario|reali[sz]ation|ensemble)"
    r"( ?(id|no|name|number|index))?",
    "member number": r"number|(perturbation|ens) ?(number|no)?",
    "probability": r"((member|scenario|trace) )?(probability|prob|weight|likelihood)( \(?%\)?)?",
    "quantile": r"(.* )?(quantiles?|percentiles?|exceedance|pctl?|statistic|\d\d?p)( .*)?",
    "place": r"sta ?id|(river|reservoir|lake|dam|basin|catchment)( ?(id|name|no|code))?",
    "bookkeeping": r"(.* )?(flags?|quality|qc)( ?code)?|index level \d+|count",
    "value": r"(.* )?(value|flow|inflow|discharge|streamflow|q)( .*)?",
    "coordinate": r"lat(itude)?|lon(g|gitude)?|[xyz]|alt(itude)?|easting|northing|"
    r"n?stations|n?sites|n?locations|n?gau?ges|rivid|feature id|comid|reach( id)?",
    "water year": r"water ?(year|yr)|wy",
    "shifted year": r"(water|hydrological|hydrologic|hydro|financial|fiscal) ?(year|yr)|wy|hy",
    "revision": r".*(modified|updated|created|issued|retrieved|revised).*",
    "unit": r"units?( .*)?|\w* ?units|\w+ unit|unit ?(code|name)|uom|einheit|unidad|unit[eé]",
    "year of a statistic": r"(begin|start|first|end|last|max|min)( va)? (yr|year)",
    "parameter": r"param(eter)?( (id|cd|code|name))?|variable|sensor( (type|number))?|statistic id",
    "station": r"(station|site|gauge|gage|(monitoring )?location)"
    r"( ?(id|no|names?|number|code))?",
}


def names_time(title: Cell) -> bool:
    return any(is_named_as(title, role) for role in ("year", "month", "week", "day", "date"))


def is_named_as(title: Cell, role: str) -> bool:
    """Of a nested key such as properties.unit, the last part counts."""
    name = folded(title)
    return bool(re.fullmatch(_ROLES[role], re.sub(r"^\w+\.(?=[a-z]{3})", "", name)))


def has_role(sheet: Sheet, place: int, *roles: str) -> bool:
    """Whether a column has any of these, by its header or by what its format says."""
    stated = {"member": sheet.description.member, "station": sheet.description.station}
    return any(stated.get(own) == place or is_named_as(sheet.header[place], own) for own in roles)


def place_of(sheet: Sheet, role: str, taken: Collection[int] = ()) -> int | None:
    others = (k for k in range(len(sheet.header)) if k not in taken)
    return next((k for k in others if has_role(sheet, k, role)), None)


def integers(cells: Sequence[Cell]) -> list[int] | None:
    texts = [re.sub(r"[.,]0+$", "", text_of(cell)) for cell in cells]
    return list(map(int, texts)) if all(re.fullmatch(r"\d{1,9}", text) for text in texts) else None
