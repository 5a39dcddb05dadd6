"""What has been done up to yesterday, from a result or a table like its schedule."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.horizon import Horizon, written
from forebay.model.system import System
from forebay.results.frames import release_column
from forebay.results.result import Result, load_result
from forebay.tables import numbers
from forebay.tables.foreign import as_pandas
from forebay.tables.opening import Opener

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Previous:
    """Flows by outlet or site, in the periods that lead up to today."""

    horizon: Horizon
    releases: Floats
    spill: Floats
    inflow: Floats | None
    """The local inflows, if the table has them."""
    storage: Floats | None
    """At the start of each period, if the table has that."""


def opened(previous: Any) -> "Result | pd.DataFrame":
    import pandas as pd

    if isinstance(previous, str | os.PathLike):
        path = Path(previous)
        if path.is_dir() or path.suffix.lower() == ".json":
            return load_result(path)
        sheet = Opener()(path, "reservoir")
        columns: dict[str, Any] = {}
        for place, name in enumerate(map(str, sheet.header)):
            is_text = name in ("reservoir", "date")
            cells = [f"{c:g}" if isinstance(c, float) else str(c) for c in sheet.column(place)]
            columns[name] = cells if is_text else numbers.read_numbers(sheet, place, None)
        return pd.DataFrame(columns)
    if isinstance(previous, Result):
        return previous
    if (table := as_pandas(previous)) is not previous:
        previous = table.reset_index()
    if not isinstance(previous, pd.DataFrame):
        raise InputError("must be a result, a table like its schedule, or the path of either")
    return previous


def _times(table: "pd.DataFrame", system: System) -> Any:
    """Each row's first moment, or without a calendar its period from 0."""
    import pandas as pd

    edges = system._horizon.edges
    if edges is not None and "date" in table:
        dates = pd.to_datetime(table["date"], format="ISO8601", errors="coerce")
        if dates.isna().any():
            wrong = table["date"][dates.isna()].iloc[0]
            raise InputError(f"the date {wrong!r} is not written as in 2030-01-31")
        return dates.to_numpy().astype("datetime64[s]")
    periods = _column(table, "period", "any row") - 1
    if (
        (periods % 1).any()
        or periods.min() < 0
        or (edges is not None and periods.max() >= len(edges))
    ):
        raise InputError("its periods are not those of the system")
    return periods.astype(int) if edges is None else edges[periods.astype(int)]


def _column(rows: "pd.DataFrame", name: str, site: str) -> Floats:
    import pandas as pd

    if name not in rows:
        raise InputError(f"has no column {name}")
    values = pd.to_numeric(rows[name], errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if not (np.abs(values) <= LARGEST).all():
        raise InputError(f"{name} is empty or not a number at {site}")
    return values


def read_previous(given: "Result | pd.DataFrame", system: System, today: Any) -> Previous | None:
    """The periods before `today`, a first moment or a period from 0. None if there are none."""
    table = given.schedule if isinstance(given, Result) else given
    if "reservoir" not in table:
        raise InputError("has no column reservoir")
    if table.empty:
        return None
    times, step = _times(table, system), system._horizon.step
    is_dated = system._horizon.edges is not None
    # Without a calendar, a table that stops short of today is taken to end yesterday.
    starts = np.unique(times[times < today])
    if not len(starts):
        return None
    horizon = Horizon(len(starts), step, starts[0].item() if is_dated else None)
    if horizon.edges is not None and not np.array_equal(horizon.edges, np.append(starts, today)):
        raise InputError(
            f"must run without a gap up to the period before {written(today)}, but it has "
            f"{len(starts):,} periods from {written(starts[0])} to {written(starts[-1])}"
        )
    network, names = system.compiled, table["reservoir"].astype(str).to_numpy()
    releases: list[Floats] = []
    spill = []
    inflow = []
    storage = []
    for site in network.reservoirs:
        # In a saved table, a name that looks like a formula has a mark before it.
        places = np.flatnonzero(np.isin(names, [site.name, f"'{site.name}"]) & (times < today))
        places = places[np.argsort(times[places], kind="stable")]
        if not np.array_equal(times[places], starts):
            raise InputError(f"needs one row for {site.name} in each period")
        rows = table.iloc[places]
        spill.append(_column(rows, "spill", site.name) if "spill" in rows else np.zeros(len(rows)))
        outlets = (network.outlets[k].name for k in site.outlets)
        releases += [_column(rows, release_column(name), site.name) for name in outlets]
        if "inflow" in rows:
            inflow.append(_column(rows, "inflow", site.name))
        if "storage_start" in rows and rows["storage_start"].notna().all():
            storage.append(_column(rows, "storage_start", site.name))
    return Previous(
        horizon,
        np.array(releases).reshape(-1, len(starts)),
        np.array(spill),
        np.array(inflow) if inflow else None,
        np.array(storage) if len(storage) == len(spill) else None,
    )
