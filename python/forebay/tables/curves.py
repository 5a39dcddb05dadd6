"""Reading a curve from two columns of a sheet."""

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.horizon import DAY
from forebay.tables import numbers
from forebay.tables.cells import is_blank
from forebay.tables.conversion import Conversion, Wanted, check_unit
from forebay.tables.sheet import Sheet
from forebay.tables.sources import CurveFile


def read_curve(sheet: Sheet, spec: CurveFile, units: tuple[str, str]) -> tuple[Floats, Floats, str]:
    """x and y in the system's `units`, and an account of how the table was understood."""
    sheet = sheet.where(spec.where or {})
    places = [sheet.find(spec.x), sheet.find(spec.y)]
    # A longer curve may stand beside this one.
    cells = zip(*map(sheet.column, places), strict=True)
    rows = max((k for k, pair in enumerate(cells, 1) if not all(map(is_blank, pair))), default=0)
    given = spec.unit if isinstance(spec.unit, list) else [None, spec.unit]
    keys = (
        f'[{{}}, "{given[1] or units[1]}"]' if units[1] else "[{}, ..]",
        "{}" if given[0] is None else f'["{given[0]}", {{}}]',
    )
    columns, stated = [], []
    for place, unit, ours, key in zip(places, given, units, keys, strict=True):
        wanted = Wanted("last", ours)
        stated.append(unit or check_unit(sheet, place, wanted, DAY, key) or "no stated unit")
        if (conversion := Conversion.of(unit, wanted)).seconds_exponent:
            raise InputError(
                f'unit = "{unit}" is an amount, but the curve needs a flow in {ours}', sheet.origin
            )
        columns.append(
            conversion.applied(numbers.complete_numbers(sheet, place, spec.decimal, rows))
        )
    x, y = columns[0], columns[1] * spec.factor
    if not rows:
        raise InputError("has no points", sheet.origin)
    header = f"header in row {sheet.header_number}" if sheet.header_number else "no header"
    account = (
        f"{spec.file}: {rows} points, x from {x.min():g} to {x.max():g}, "
        f"y from {y.min():g} to {y.max():g}; {header}; in {' and '.join(stated)}; "
        f"row {sheet.numbers[0]} to row {sheet.numbers[rows - 1]}"
    )
    return x, y, account
