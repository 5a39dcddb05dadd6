"""A part of a system's horizon as a system of its own."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from forebay.arrays import Indices
from forebay.model import values
from forebay.model.changes import changed
from forebay.model.places import series_in, totals_in
from forebay.model.system import System
from forebay.model.totals import CalendarWindows, by_window


def _total_from(system: System, keys: Mapping[str, Any], start: np.datetime64) -> dict[str, Any]:
    """The keys of a total on the calendar, for a horizon that begins at `start` instead."""
    moved = dict(keys)
    horizon = system._horizon
    if keys["per"] == "week":
        moved.setdefault("starts", horizon.start)
    windows = CalendarWindows(keys["per"], keys.get("starts"), horizon)
    first, new_first = windows.number_at(np.array([horizon.start, start], "datetime64[s]"))
    for side in ("min", "max"):
        if isinstance(stated := keys.get(side), list | np.ndarray):
            numbers = np.arange(new_first - first, max(len(stated), new_first - first + 1))
            moved[side] = values.written(by_window(values.number_or_list(stated), numbers, np.nan))
    return moved


def _share_of_total(keys: Mapping[str, Any], share: float) -> dict[str, Any]:
    sides = {
        side: keys[side] for side in ("min", "max") if np.any(keys.get(side, np.inf) != np.inf)
    }
    volumes = {side: np.atleast_1d(values.number_or_list(own))[:1] for side, own in sides.items()}
    return {**keys, **{side: values.written(share * own) for side, own in volumes.items()}}


def window(
    system: System, periods: Indices, start: np.datetime64 | None = None, is_part: bool = True
) -> System:
    """The `periods`, counted from 0, one after another and starting from the system's initial
    storage. They begin at `start`, if it is given. A final storage is left out: see
    `ending_at_least`.

    A part of the record starts with nothing used of its totals, and gets its share by time of a
    total over the horizon. Otherwise the same record goes on, and the caller sets its state."""
    document = system._inlined
    horizon = system._horizon
    is_at_start = periods[0] == 0 and start is None
    for place, series in series_in(document).items():
        if isinstance(series, list | np.ndarray):
            document = changed(
                document, place, values.written(values.checked_list(series)[periods])
            )
    document = changed(document, ("time", "periods"), len(periods))
    if horizon.edges is not None:
        start = horizon.edges[periods[0]] if start is None else start
        document = changed(document, ("time", "start"), str(start))
    for place, stated in totals_in(document).items():
        keys = dict(stated)
        if is_part or not is_at_start:
            keys.pop("before", None)
        if keys.get("per") == "horizon" and is_part:
            keys = _share_of_total(keys, horizon.seconds[periods].sum() / horizon.seconds.sum())
        elif keys.get("per") not in (None, "horizon") and start is not None:
            keys = _total_from(system, keys, start)
        document = changed(document, place, keys)
    for name, reservoir in document["reservoirs"].items():
        for section, key in itertools.product(("storage", "level"), ("final", "final_min")):
            if key in reservoir.get(section, {}):
                document = changed(document, ("reservoirs", name, section, key), None)
    return System(document)


def storage_change(
    system: System, name: str, key: str, volume: float
) -> dict[tuple[str, ...], float]:
    """The change that sets a key of a reservoir's storage, which it may state as levels."""
    curve = system.compiled.reservoirs[system.reservoirs.index(name)].level_curve
    if curve and "initial" in system._inlined["reservoirs"][name].get("level", {}):
        return {("reservoirs", name, "level", key): float(curve.value(np.array([volume]))[0])}
    return {("reservoirs", name, "storage", key): volume}


def ending_at_least(system: System, volumes: Mapping[str, float]) -> System:
    changes: dict[tuple[str, ...], float] = {}
    for name, volume in volumes.items():
        changes |= storage_change(system, name, "final_min", volume)
    return system.replace(changes) if changes else system
