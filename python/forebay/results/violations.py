"""Broken limits, as data and in words."""

from dataclasses import dataclass

import numpy as np

from forebay.formatting import amount, counted
from forebay.model.records import Limit, Wording
from forebay.model.system import System
from forebay.results.trajectory import Trajectory


@dataclass(frozen=True)
class Violation:
    reservoir: str | None
    """None for a limit on a sum, or on the power of the whole system."""
    period: int
    """Counted from 1. For a total, it is the last period of the window."""
    limit: str
    """The key in the system file, such as "storage.min" or "outlets.canal.max"."""
    amount: float
    """By how much it is broken: a volume, a level, a flow or megawatts, in the system's units."""


def violations_of(system: System, trajectory: Trajectory) -> tuple[Violation, ...]:
    found, names = [], system.reservoirs
    for index, period, excess in trajectory.violations:
        limit = system.compiled.limits[index]
        name = None if limit.reservoir is None else names[limit.reservoir]
        found.append(Violation(name, period + 1, limit.wordings[excess > 0].key, abs(excess)))
    return tuple(found)


def _when(system: System, periods: list[int]) -> str:
    label = system._horizon.label
    runs = np.split(np.array(periods), np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = [label(run[0]) + f" to {label(run[-1])}" * (len(run) > 1) for run in runs[:4]]
    return ", ".join(spans) + ", ..." * (len(runs) > 4)


def _sentence(system: System, limit: Limit, wording: Wording, amounts: dict[int, float]) -> str:
    network = system.compiled
    units = system._units
    expression = limit.expression
    periods, sizes = list(amounts), np.array(list(amounts.values()))
    text = wording.phrase
    if limit.reservoir is not None:
        text = f"{system.reservoirs[limit.reservoir]}: {text}"
    unit = units.volume if limit.total else units.of(expression.kind)
    size, at = amount(sizes.max(), unit), system._horizon.label(periods[sizes.argmax()])
    if limit.total and len(periods) == 1:
        return f"{text} by {size}, in the window that ends with {at}."
    if limit.total:
        windows = f"{counted(len(periods), 'window')} (ending with {_when(system, periods)})"
        return f"{text} in {windows}, by up to {size} in the one that ends with {at}."
    if len(periods) == 1:
        text += f" by {size} in {at}."
    else:
        when = _when(system, periods)
        text += f" in {counted(len(periods), 'period')} ({when}), by up to {size} in {at}."
    if expression.kind == "power":
        return f"{text} That is {amount(sizes @ network.hours[periods] / 1000, 'GWh')} in all."
    if expression.is_flow and not limit.is_ramp and (unit or len(periods) > 1):
        volume = amount(sizes @ network.volume_per_flow[periods], units.volume)
        return f"{text} That is {volume} of water in all."
    return text


def _cause(system: System, trajectory: Trajectory, limit: Limit, amounts: dict[int, float]) -> str:
    """Names evaporation, where a storage would have kept its minimum without it."""
    if limit.expression.kind != "storage" or limit.is_ramp or limit.reservoir is None:
        return ""
    worst, site = max(amounts, key=amounts.__getitem__), limit.reservoir
    evaporated = trajectory.evaporation[site, : worst + 1].sum()
    if trajectory.storage[site, worst + 1] > limit.min[worst] or evaporated < amounts[worst]:
        return ""
    return f" By then evaporation has taken {amount(evaporated, system._units.volume)}."


def described(system: System, trajectory: Trajectory) -> list[str]:
    """One sentence for each broken limit: where, when and by how much."""
    limits = system.compiled.limits
    groups: dict[tuple[int, Wording], dict[int, float]] = {}
    for index, period, excess in trajectory.violations:
        groups.setdefault((index, limits[index].wordings[excess > 0]), {})[period] = abs(excess)
    return [
        _sentence(system, limits[index], wording, amounts)
        + _cause(system, trajectory, limits[index], amounts)
        for (index, wording), amounts in groups.items()
    ]
