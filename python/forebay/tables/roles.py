"""What the other columns of a table are, by their headers."""

import re
from collections.abc import Sequence

from forebay.tables.sheets import Cell, Sheet, folded

_ROLES = {
    "year": r"years?|yr|yyyy|jahr|a[nñ]o|ann[eé]e|anno|jaar|年份?",
    "month": r"months?|mon|mo|monat|m[eê]s|mois|mese|maand|月份?",
    "day": r"days?|doy|dd|tag|d[ií]a|jour|giorno|dag|日",
    "dekad": r"dekad|decade",
    "hour": r"hour( (ending|beginning))?|he|hr|time|zeit|uhrzeit|hora|heure",
    "date": r"(.* )?(date|datetime|timestamp|datum|fecha|日期|时间|дата)( .*)?|data|year ?month|ym",
    "counter": r"t|period|step|time ?step|index|no\.?|n|time|",
    "week": r"week|wk|woche|kw|semaine|semana",
    "shifted year": r"(water|hydrological|hydro) ?year|wy",
}


def place_of(sheet: Sheet, role: str, taken: int) -> int | None:
    names = enumerate(map(folded, sheet.header))
    return next((k for k, name in names if k != taken and re.fullmatch(_ROLES[role], name)), None)


def text_of(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def integers(cells: Sequence[Cell]) -> list[int] | None:
    texts = [re.sub(r"[.,]0+$", "", text_of(cell)) for cell in cells]
    return list(map(int, texts)) if all(re.fullmatch(r"\d{1,9}", text) for text in texts) else None
