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
    "lead": r"lead( ?time)?( .*)?|horizon",
    "water year": r"water ?(year|yr)|wy",
    "shifted year": r"(water|hydrological|hydrologic|hydro|financial|fiscal) ?(year|yr)|wy|hy",
    "revision": r".*(modified|updated|created|issued|retrieved|revised).*",
    "unit": r"units?( .*)?|uom|einheit|unidad|unit[eé]",
    "parameter": r"param(eter)?( (id|cd|code|name))?|variable|sensor( (type|number))?|statistic id",
    "station": r"(station|site|gauge|gage|(monitoring )?location)( (id|no|name|number|code))?",
}


def names_time(title: Cell) -> bool:
    return any(
        re.fullmatch(_ROLES[role], folded(title))
        for role in ("year", "month", "week", "day", "date")
    )


def has_role(sheet: Sheet, place: int, role: str) -> bool:
    return bool(re.fullmatch(_ROLES[role], folded(sheet.header[place])))


def place_of(sheet: Sheet, role: str, taken: Collection[int] = ()) -> int | None:
    others = (k for k in range(len(sheet.header)) if k not in taken)
    return next((k for k in others if has_role(sheet, k, role)), None)


def integers(cells: Sequence[Cell]) -> list[int] | None:
    texts = [re.sub(r"[.,]0+$", "", text_of(cell)) for cell in cells]
    return list(map(int, texts)) if all(re.fullmatch(r"\d{1,9}", text) for text in texts) else None
