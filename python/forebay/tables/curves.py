"""Reading a curve from two columns of a sheet."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.horizon import DAY
from forebay.tables import numbers
from forebay.tables.cells import is_blank
from forebay.tables.conversion import Conversion, Wanted, check_unit
from forebay.tables.described import warn
from forebay.tables.sheet import Sheet
from forebay.tables.sources import CurveFile
from forebay.tables.stated_units import size_of_key, stated_unit


def _unit_key(
    sheet: Sheet, places: list[int], given: Sequence[str | None], units: tuple[str, str]
) -> str | list[str]:
    """The key `unit` that converts both columns from what the table states."""
    labels = []
    for place, unit, ours in zip(places, given, units, strict=True):
        size = size_of_key(ours)
        stated = stated_unit(sheet, place, size.kind) if size else None
        labels.append(unit or (stated.label if stated and stated.size else ours))
    x, wanted = size_of_key(labels[0]), size_of_key(units[0])
    if given[0] is None and (not x or not wanted or math.isclose(x.factor, wanted.factor)):
        return labels[1]
    return [labels[0], labels[1] or ".."]


def read_curve(sheet: Sheet, spec: CurveFile, units: tuple[str, str]) -> tuple[Floats, Floats, str]:
    """x and y in the system's `units`, and an account of how the table was understood."""
    sheet = sheet.where(spec.where or {})
    places = [sheet.find(spec.x), sheet.find(spec.y)]
    # A longer curve may stand beside this one.
    cells = zip(*map(sheet.column, places), strict=True)
    rows = max((k for k, pair in enumerate(cells, 1) if not all(map(is_blank, pair))), default=0)
    given = [*spec.unit] if isinstance(spec.unit, list) else [None, spec.unit]
    key = _unit_key(sheet, places, given, units)
    columns, stated = [], []
    for place, unit, ours in zip(places, given, units, strict=True):
        wanted = Wanted("last", ours)
        size = size_of_key(ours)
        own = stated_unit(sheet, place, size.kind) if size else None
        if own and own.size and own.size.per:
            own = replace(own, label=re.split("/| per ", own.label)[0])
        stated.append(
            check_unit(own, wanted, DAY, spec, unit, sheet.origin, key) or "no stated unit"
        )
        if (conversion := Conversion.of(unit, wanted)).seconds_exponent:
            raise InputError(
                f'unit = "{unit}" is an amount, but the curve needs a flow in {ours}', sheet.origin
            )
        columns.append(
            conversion.applied(numbers.complete_numbers(sheet, place, spec.decimal, rows))
        )
    x, y = columns[0], columns[1] * spec.factor
    if spec.rows and len(sheet.header) > 2 * rows + 2 and not sheet.header_number:
        warn(
            sheet.origin,
            f"only 2 of its {len(sheet.header)} rows were read, for {rows} points. "
            "If the curve lies in columns, set rows = false.",
        )
    if not rows:
        raise InputError("has no points", sheet.origin)
    # A survey may list several levels at which there is no water yet. The highest counts.
    wet = np.flatnonzero(x != 0)
    if len(wet) and (x >= 0).all():
        kept = slice(max(wet[0] - 1, 0), wet[-1] + 2)
        x, y = x[kept], y[kept]
    header = f"header in row {sheet.header_number}" if sheet.header_number else "no header"
    account = (
        f"{spec.file}: {len(x)} points, x from {x.min():g} to {x.max():g}, "
        f"y from {y.min():g} to {y.max():g}; {header}; in {' and '.join(stated)}; "
        f"row {sheet.numbers[0]} to row {sheet.numbers[rows - 1]}"
    )
    return x, y, account
