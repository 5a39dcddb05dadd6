"""A part of a system's horizon as a system of its own."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from forebay.arrays import Indices
from forebay.model.schema import SERIES_KEYS
from forebay.model.system import System


def _cut(section: Mapping[str, Any], periods: Indices) -> dict[str, Any]:
    def part(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return _cut(value, periods)
        if key in ("maximize", "minimize") and isinstance(value, list):
            return [part("", term) for term in value]
        is_series = key in SERIES_KEYS and isinstance(value, list | np.ndarray)
        return np.asarray(value)[periods] if is_series else value

    return {key: part(key, value) for key, value in section.items()}


def window(system: System, periods: Indices, start: np.datetime64 | None = None) -> System:
    """The `periods`, counted from 0, one after another and starting from the system's initial
    storage. They begin at `start`, if it is given. A final storage is left out: see
    `ending_at_least`."""
    document, edges = _cut(system._inlined, periods), system._horizon.edges
    document["time"]["periods"] = len(periods)
    if edges is not None:
        document["time"]["start"] = str(edges[periods[0]] if start is None else start)
    for reservoir in document["reservoirs"].values():
        for section, key in itertools.product(("storage", "level"), ("final", "final_min")):
            reservoir.get(section, {}).pop(key, None)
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
