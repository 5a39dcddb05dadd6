"""Parquet files."""

import io
import re
from typing import Any

from forebay.tables.described import (
    Description,
    Series,
    cell_of,
    check_cells,
    check_unpacked,
    library,
)


def _check_size(facts: Any) -> list[str]:
    """Returns the columns of text."""
    check_cells(facts.num_rows * facts.num_columns)
    groups = [facts.row_group(k) for k in range(facts.num_row_groups)]
    columns = [facts.schema.column(k) for k in range(facts.num_columns)]
    counts = [sum(group.column(k).num_values for group in groups) for k in range(len(columns))]
    check_cells(sum(counts))
    check_unpacked(sum(group.total_byte_size for group in groups))
    check_unpacked(
        sum(count * max(own.length, 0) for count, own in zip(counts, columns, strict=True))
    )
    return [own.path for own in columns if own.physical_type == "BYTE_ARRAY"]


def _periods(column: Any, step: str) -> list[object]:
    """pandas stores its periods as their numbers."""
    import pandas as pd

    numbers = [own for part in column.chunks for own in getattr(part, "storage", part).to_pylist()]
    return list(pd.PeriodIndex.from_ordinals(numbers, freq=step).to_timestamp())


def _cells(column: Any, field: Any) -> tuple[list[object], int]:
    """Also the length of its text. A text that a dictionary repeats is held only once."""
    extension = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
    stated = re.search(r'"freq": ?"([^"]+)"', extension.decode(errors="replace"))
    if step := getattr(field.type, "freq", stated and stated[1]):
        return _periods(column, step), 0
    cells: list[object] = []
    length = 0
    for part in column.chunks:
        if hasattr(part, "dictionary"):
            known = list(map(cell_of, part.dictionary.to_pylist()))
            own = ["" if k is None else known[k] for k in part.indices.to_pylist()]
            length += sum(len(cell) for cell in own if isinstance(cell, str))
            cells += own
        elif hasattr(part, "flatten"):
            cells += [""] * len(part)  # A list or a record is no value of a series.
        else:
            cells += map(cell_of, part.to_pylist())
    return cells, length


def read_parquet(data: bytes) -> Series:
    parquet = library("pyarrow.parquet", "parquet")
    texts = _check_size(parquet.ParquetFile(io.BytesIO(data)).metadata)
    table = parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts).read()
    columns = [_cells(column, own) for column, own in zip(table.columns, table.schema, strict=True)]
    check_unpacked(sum(length for _, length in columns))
    units = {
        place: unit.decode(errors="replace")
        for place, own in enumerate(table.schema)
        if (unit := (own.metadata or {}).get(b"units") or (own.metadata or {}).get(b"unit"))
    }
    rows = list(zip(*(cells for cells, _ in columns), strict=True))
    return Series(table.column_names, rows, Description(units=units))
