"""Broken limits, as data and in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forebay.formatting import amount, counted
from forebay.model.system import System
from forebay.solvers.trajectory import Trajectory


@dataclass(frozen=True)
class Violation:
    reservoir: str | None
    """None for the firm power, which belongs to the whole system."""
    period: int
    """Counted from 1."""
    limit: str
    """The key in the system file, such as "storage.min" or "outlets.canal.max"."""
    amount: float
    """By how much it is broken: a volume, a flow or megawatts, in the system's units."""


def violations_of(system: System, trajectory: Trajectory) -> tuple[Violation, ...]:
    network, found = system._network, []
    for quantity, index, period, excess in trajectory.violations:
        side = "max" if excess > 0 else "min"
        limit = f"{quantity}.{side}"
        if quantity == "release":
            outlet = network.outlets[index]
            index, limit = outlet.reservoir, f"outlets.{outlet.name}.{side}"
        elif quantity == "ending":
            limit = "storage.final" + "_min" * bool(np.isinf(network.reservoirs[index].ending[1]))
        elif quantity in ("spill", "firm_power"):
            limit = "spillway" if quantity == "spill" else quantity
        name = None if quantity == "firm_power" else network.reservoirs[index].name
        found.append(Violation(name, period + 1, limit, abs(excess)))
    return tuple(found)


_WORDS = {
    "storage.min": "the storage falls below storage.min",
    "storage.max": "the storage rises above storage.max",
    "storage.final": "the last storage misses storage.final",
    "storage.final_min": "the last storage is below storage.final_min",
    "outflow.min": "the river outflow falls short of the minimum outflow (outflow.min)",
    "outflow.max": "the river outflow is above the maximum outflow (outflow.max)",
    "spillway": "the spill is negative, or there is no spillway to take it,",
    "firm_power": "The plants together fall short of the firm power (firm_power)",
}


def _when(system: System, periods: list[int]) -> str:
    label = system._horizon.label
    runs = np.split(np.array(periods) - 1, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = [label(run[0]) + f" to {label(run[-1])}" * (len(run) > 1) for run in runs[:4]]
    return ", ".join(spans) + ", ..." * (len(runs) > 4)


def _sentence(system: System, group: list[Violation]) -> str:
    worst, network, units = max(group, key=lambda v: v.amount), system._network, system._units
    limit, periods = worst.limit, [violation.period for violation in group]
    side = "is above" if limit.endswith("max") else "falls short of"
    text = _WORDS.get(limit, f"the release {side} {limit}")
    site = next((r for r in network.reservoirs if r.name == worst.reservoir), None)
    if limit == "storage.min" and site and not site.storage.max.any():
        text = "more water leaves than arrives, with no storage to draw on (storage.min),"
    text = text if worst.reservoir is None else f"{worst.reservoir}: {text}"
    unit = (
        "MW"
        if limit == "firm_power"
        else units.volume
        if limit.startswith("storage")
        else units.flow
    )
    size, at = amount(worst.amount, unit), system._horizon.label(worst.period - 1)
    if len(group) == 1:
        text += f" by {size} in {at}."
    else:
        text += (
            f" in {counted(len(group), 'period')} "
            f"({_when(system, periods)}), by up to {size} in {at}."
        )
    amounts, places = np.array([violation.amount for violation in group]), np.array(periods) - 1
    if limit == "firm_power":
        return f"{text} That is {amount(amounts @ network.hours[places] / 1000, 'GWh')} in all."
    if unit == units.flow and (units.flow or len(group) > 1) and not limit.startswith("storage"):
        volume = amount(amounts @ network.volume_per_flow[places], units.volume)
        return f"{text} That is {volume} of water in all."
    return text


def described(system: System, violations: Sequence[Violation]) -> list[str]:
    """One sentence for each broken limit: where, when and by how much."""
    groups: dict[tuple[str | None, str], list[Violation]] = {}
    for violation in violations:
        groups.setdefault((violation.reservoir, violation.limit), []).append(violation)
    return [_sentence(system, group) for group in groups.values()]
