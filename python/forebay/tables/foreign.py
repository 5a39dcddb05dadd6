"""Other libraries' tables, as pandas ones or as a sheet. Those libraries are not imported."""

from typing import Any

from forebay.tables.sheet import Sheet


def as_pandas(value: Any) -> Any:
    """An xarray or polars object as its pandas equal, and anything else as it is."""
    library = type(value).__module__.partition(".")[0]
    if library == "xarray":
        value = value.squeeze(drop=True) if value.sizes and max(value.sizes.values()) > 1 else value
        value = value.reset_coords(drop=True)
        if not hasattr(value, "ndim"):
            return value.to_dataframe()
        if value.ndim > 2:
            return value.to_dataframe(name="value")
        table = value.to_pandas()
        return table.T if value.ndim == 2 and table.columns.dtype.kind == "M" else table
    if library != "polars":
        return value
    import pandas as pd

    if not hasattr(value, "columns"):
        return pd.Series(value.to_list(), name=value.name)
    table = pd.DataFrame(value.to_dict(as_series=False))
    times = [name for name, kind in value.schema.items() if kind.is_temporal()]
    return table.set_index(pd.DatetimeIndex(table.pop(times[0]))) if times else table


def as_series(value: Any) -> Any:
    """As `as_pandas`, where one series is wanted. A polars frame of dates and values is one."""
    table = as_pandas(value)
    is_frame_of_one = table is not value and getattr(table, "shape", ())[1:] == (1,)
    return table.iloc[:, 0] if is_frame_of_one else table


def sheet_of(frame: Any) -> tuple[Sheet, bool]:
    """A pandas table with its index as columns, and whether it tells the time."""
    frame = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    frame = frame.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame
    has_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    flat = frame.reset_index() if has_index else frame
    rows = flat.astype(object).where(flat.notna(), "").to_numpy().tolist()
    sheet = Sheet(
        "the table", list(map(str, flat.columns)), rows, list(range(1, len(rows) + 1)), None, []
    )
    return sheet, any(kind.kind not in "iuf" for kind in flat.dtypes) and bool(rows)
