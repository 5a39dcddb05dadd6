"""Reading a schedule in any of the forms that users hold one in."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from forebay import files
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError, choices
from forebay.model.system import System
from forebay.results.frames import release_column
from forebay.tables import numbers
from forebay.tables.alignment import Aggregation
from forebay.tables.cells import folded
from forebay.tables.conversion import Wanted
from forebay.tables.foreign import as_pandas, as_series
from forebay.tables.opening import Opener
from forebay.tables.series import read_dated
from forebay.tables.sheet import Sheet
from forebay.tables.sources import Dated, from_pandas


def _flows(system: System, values: Any, what: str) -> Floats:
    values = as_series(values)
    if hasattr(values, "to_numpy") and values.ndim == 1 and hasattr(values, "index"):
        values = from_pandas(values)
    if isinstance(values, Dated):
        try:
            how: Aggregation = "sum" if system._units.flow_is_amount else "mean"
            values = read_dated(values, system._horizon, Wanted(how, system._units.flow))[0]
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
    try:
        flows = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what}: must be numbers, not {values!r:.60}") from None
    if flows.shape not in ((), (system.periods,)):
        raise InputError(f"{what}: has {flows.size} values, but there are {system.periods} periods")
    flows = np.broadcast_to(flows, system.periods)
    if not (usable := np.abs(flows) <= LARGEST).all():
        first = int(np.argmin(usable))
        raise InputError(f"{what}: is {flows[first]} in {system._horizon.label(first)}")
    return flows


def _from_array(system: System, values: Any, names: list[str], what: str) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numbers, or a mapping by reservoir") from None
    shape = (len(names), system.periods)
    if array.shape not in (shape, (shape[0] * shape[1],)):
        raise InputError(
            f"{what} must have the shape {shape}, a row for each "
            f"of {', '.join(names[:8])}, not {array.shape}"
        )
    rows = [
        _flows(system, row, f"{what} of {n}")
        for n, row in zip(names, array.reshape(shape), strict=True)
    ]
    return np.array(rows).reshape(shape)


def _check_known(name: object, valid: list[str], what: str) -> None:
    if name not in valid:
        raise InputError(f"there is no {what} {name!r}. {choices(name, valid)}")


def _releases(system: System, given: Any) -> Floats:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        return _from_array(system, given, [".".join(pair) for pair in system.outlets], "releases")
    flat = {}
    for key, values in given.items():
        reservoir = key[0] if isinstance(key, tuple) else key
        _check_known(reservoir, list(system.reservoirs), "reservoir")
        own = [outlet for owner, outlet in system.outlets if owner == reservoir]
        if isinstance(key, tuple):
            values = {key[-1]: values}
        elif not isinstance(values, Mapping):
            if len(own) != 1:
                raise InputError(f"releases: {reservoir} has {len(own)} outlets; give each by name")
            values = {own[0]: values}
        for outlet, flows in values.items():
            _check_known(outlet, own, f"outlet of {reservoir} named")
            flat[reservoir, outlet] = _flows(system, flows, f"releases of {reservoir}.{outlet}")
    if missing := [".".join(pair) for pair in system.outlets if pair not in flat]:
        raise InputError(f"releases: none given for {', '.join(missing)}")
    return np.array([flat[pair] for pair in system.outlets]).reshape(-1, system.periods)


def _spill(system: System, given: Any) -> Floats:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        return _from_array(system, given, list(system.reservoirs), "spill")
    for name in given:
        _check_known(name, list(system.reservoirs), "reservoir")
    return np.array(
        [_flows(system, given.get(name, 0.0), f"spill of {name}") for name in system.reservoirs]
    )


def _row_places(system: System, sheet: Sheet) -> Any:
    """For each reservoir and period, its row in the sheet."""
    # A name may have lost the mark that kept it from being a formula, or its own spaces.
    known = {
        alias: k
        for k, name in enumerate(system.reservoirs)
        for alias in (name.strip(), f"'{name}".strip())
    }
    known |= {name: index for index, name in enumerate(system.reservoirs)}
    places = np.full((len(system.reservoirs), system.periods), -1)
    periods = numbers.complete_numbers(sheet, sheet.find("period"), None)
    for row, (cell, period) in enumerate(
        zip(sheet.column(sheet.find("reservoir")), periods, strict=True)
    ):
        name, where = (
            f"{cell:g}" if isinstance(cell, float) else str(cell),
            f"row {sheet.numbers[row]}",
        )
        index = known.get(name, known.get(name.strip()))
        if index is None:
            raise InputError(
                f"{where}: there is no reservoir '{name}'. {choices(name, system.reservoirs)}"
            )
        if period % 1 or not 1 <= period <= system.periods:
            raise InputError(f"{where}: period {period:g} is not one of 1 to {system.periods}")
        if places[index, int(period) - 1] >= 0:
            raise InputError(f"{where}: {name} has period {period:g} twice")
        places[index, int(period) - 1] = row
    if (places < 0).any():
        reservoir, missing = np.argwhere(places < 0)[0]
        raise InputError(f"has no row for {system.reservoirs[reservoir]} in period {missing + 1}")
    return places


def _from_sheet(system: System, sheet: Sheet) -> tuple[Floats, Floats]:
    read: dict[int, Floats] = {}

    def column(name: str, reservoir: int) -> Floats:
        place = sheet.find(name)
        if place not in read:
            read[place] = numbers.read_numbers(sheet, place, None)
        values: Floats = read[place][places[reservoir]]
        if np.isnan(values).any():
            raise InputError(
                numbers.fault(sheet, place, places[reservoir, np.argmax(np.isnan(values))])
            )
        return values

    try:
        places = _row_places(system, sheet)
        releases = [column(release_column(o.name), o.reservoir) for o in system.compiled.outlets]
        spill = np.zeros(places.shape)
        if "spill" in map(folded, sheet.header):
            spill = np.array([column("spill", reservoir) for reservoir in range(len(places))])
    except InputError as error:
        raise InputError(error.problems, sheet.origin) from None
    return np.array(releases).reshape(-1, system.periods), spill


def _from_file(system: System, path: Path) -> tuple[Floats, Floats]:
    if path.suffix.lower() != ".json":
        return _from_sheet(system, Opener()(path, "reservoir"))
    data = files.read_bytes(path)
    try:
        saved = json.loads(data)
        releases = _releases(system, saved["releases"])
        return releases, _spill(system, saved.get("spill", {}))
    except InputError as error:
        raise InputError(error.problems, str(path)) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("is not JSON with the key 'releases'", str(path)) from None


def read_schedule(system: System, releases: Any, spill: Any) -> tuple[Floats, Floats]:
    """Flows by outlet and period, and spill by reservoir and period."""
    releases, spill = as_pandas(releases), as_pandas(spill)
    if isinstance(releases, str | os.PathLike):
        flows, spilled = _from_file(system, Path(releases))
    elif hasattr(releases, "columns") and {"period", "reservoir"} <= set(releases.columns):
        rows = releases.astype(object).where(releases.notna(), "").to_numpy().tolist()
        table = Sheet(
            "schedule", list(releases.columns), rows, list(range(1, len(rows) + 1)), None, []
        )
        flows, spilled = _from_sheet(system, table)
    else:
        flows, spilled = _releases(system, releases), _spill(system, {})
    return flows, spilled if spill is None else _spill(system, spill)
