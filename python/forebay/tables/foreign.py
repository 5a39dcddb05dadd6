"""Other libraries' tables, as pandas ones or as a sheet. Those libraries are not imported."""

from dataclasses import replace
from typing import Any

from forebay.tables.described import Description, Series, cell_of
from forebay.tables.formats.arrays import read_xarray
from forebay.tables.sheet import Sheet
from forebay.tables.sources import unit_of

ORIGIN = "the table"


def _library_of(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _times(array: Any) -> Any:
    """Along its one dimension, as an index. None if its coordinates give none."""
    import pandas as pd

    found = read_xarray(array)
    time = found.description.time
    return (
        None
        if time is None
        else pd.Index([row[time] for row in found.rows], name=found.header[time])
    )


def _one_series(array: Any) -> Any:
    """A DataArray of one dimension, by the times that its coordinates give, and with its unit."""
    series = array.reset_coords(drop=True).to_pandas()
    if (times := _times(array)) is not None:
        series.index = times
    series.attrs = {"units": array.attrs.get("units", "")}
    return series


def _frame(array: Any) -> Any:
    """The attribute `units` has one unit, or that of each column."""
    if not hasattr(array, "ndim"):
        bounds = [
            own.attrs.get("bounds") or own.encoding.get("bounds")
            for own in array.variables.values()
        ]
        whole, array = array, array.drop_vars(list(filter(None, bounds)), errors="ignore")
        table = array.reset_coords(drop=True).to_dataframe()
        if len(array.sizes) == 1 and (times := _times(whole)) is not None:
            table.index = times
        table.attrs = {"units": {name: own.attrs.get("units", "") for name, own in array.items()}}
        return table
    array = array.reset_coords(drop=True)
    table = array.to_dataframe(name="value") if array.ndim > 2 else array.to_pandas()
    if array.ndim:
        table = table.T if array.ndim == 2 and table.columns.dtype.kind == "M" else table
        table.attrs = {"units": array.attrs.get("units", "")}
    return table


def as_pandas(value: Any) -> Any:
    """An xarray or polars object as its pandas equal, and anything else as it is."""
    if _library_of(value) == "xarray":
        value = value.squeeze() if value.sizes and max(value.sizes.values()) > 1 else value
        if getattr(value, "ndim", 0) == 1 and value.dtype.kind in "fiu":
            return _one_series(value)
        return _frame(value)
    if _library_of(value) != "polars":
        return value
    import pandas as pd

    if hasattr(value, "collect"):
        value = value.collect()
    if not hasattr(value, "columns"):
        return pd.Series(value.to_list(), name=value.name)
    table = pd.DataFrame(value.to_dict(as_series=False))
    times = [name for name, kind in value.schema.items() if str(kind).startswith("Date")]
    if len(times) != 1:
        return table
    return table.set_index(pd.DatetimeIndex(table.pop(times[0])))


def as_series(value: Any) -> Any:
    """As `as_pandas`, where one series is wanted. A polars frame of dates and values is one."""
    table = as_pandas(value)
    is_frame_of_one = table is not value and getattr(table, "shape", ())[1:] == (1,)
    return table.iloc[:, 0] if is_frame_of_one else table


def is_table(value: Any) -> bool:
    return _library_of(value) in ("xarray", "polars") or hasattr(value, "to_numpy")


def sheet_of(table: Any) -> tuple[Sheet, bool]:
    """With a frame's index as columns. Also whether it tells the time."""
    if _library_of(table) == "xarray":
        sheet = Sheet.of(read_xarray(table), ORIGIN)
        sheet.description = replace(sheet.description, is_in_memory=True)
        has_text = any(isinstance(cell, str) for cell in sheet.rows[0])
        return sheet, sheet.description.time is not None or has_text
    frame = as_pandas(table)
    frame = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    frame = frame.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame
    index = frame.index
    levels = range(index.nlevels) if any(index.names) or index.dtype.kind not in "iu" else ()
    columns = [*map(index.get_level_values, levels), *(own for _, own in frame.items())]
    titles = [str(own.name) if own.name is not None else "index" for own in columns]
    for k in (k for k in levels if titles[k] in titles[len(levels) :]):
        titles[k] += " index"
    cells = (map(cell_of, own.astype(object).where(own.notna(), "")) for own in columns)
    units = {k: unit_of(own) for k, own in enumerate(columns) if k not in levels}
    description = Description(units=units, is_in_memory=True)
    sheet = Sheet.of(Series(titles, list(zip(*cells, strict=True)), description), ORIGIN)
    sheet.numbers = [number - 1 for number in sheet.numbers]
    return sheet, any(own.dtype.kind not in "iuf" for own in columns)
