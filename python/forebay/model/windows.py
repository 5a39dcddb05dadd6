"""A part of a system's horizon as a system of its own."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from forebay.model.schema import SERIES_KEYS
from forebay.model.system import System


def _cut(section: Mapping[str, Any], periods: slice) -> dict[str, Any]:
    def part(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return _cut(value, periods)
        if key in ("maximize", "minimize") and isinstance(value, list):
            return [part("", term) for term in value]
        return (
            value[periods] if key in SERIES_KEYS and isinstance(value, list | np.ndarray) else value
        )

    return {key: part(key, value) for key, value in section.items()}


def window(system: System, first: int, stop: int, start: np.datetime64 | None = None) -> System:
    """Periods `first` up to `stop`, counted from 0, starting from the system's initial storage.
    They begin at `start`, if it is given. A final storage is left out: see `ending_at_least`."""
    document = _cut(system._inlined, slice(first, stop))
    document["time"]["periods"] = stop - first
    if system._horizon.edges is not None:
        document["time"]["start"] = str(system._horizon.edges[first] if start is None else start)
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
