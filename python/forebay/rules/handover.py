"""What one day's `release` hands on to the next, in the form in which its result stores it.

Everything goes by name, so that tomorrow's system may have other limits or more sites.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forebay import files
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.model.state import State
from forebay.model.system import System


@dataclass(frozen=True)
class Handover:
    state: State
    earlier_inflows: Floats
    """By site: the local flows of the last periods, as far as a rule needs them."""
    unknown_totals: list[str]
    """The names of the totals that it has no account of."""
    zones: dict[str, int]
    """By set of zones, the one that held."""


def _total_names(system: System) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for total in system.compiled.totals:
        seen[total.name] += 1
        names.append(total.name if seen[total.name] == 1 else f"{total.name} ({seen[total.name]})")
    return names


def _frame(system: System) -> dict[str, Any]:
    units = system._units
    return {"step": system._horizon.step, "volume_unit": units.volume, "flow_unit": units.flow}


def packed(
    system: System, state: State, inflows: Floats, zones: dict[str, int], next_period: str | int
) -> dict[str, Any]:
    """`next_period` is the start of the period that it is for, or that period's number."""
    network = system.compiled
    reservoirs = {
        site.name: {
            "releases": {network.outlets[k].name: state.last_releases[k] for k in site.outlets},
            "spill": state.last_spill[index],
            "outflow": state.last_outflow[index],
            "sent": state.sent[index],
            "earlier_flow": state.earlier_flow[index],
            "inflows": inflows[index],
        }
        for index, site in enumerate(network.reservoirs)
    }
    accounts = zip(_total_names(system), state.used, state.used_is_whole, strict=True)
    totals = {name: {"used": used, "is_whole": is_whole} for name, used, is_whole in accounts}
    content = {"next_period": next_period, "reservoirs": reservoirs, "totals": totals}
    return dict(files.plain(_frame(system) | content | ({"zones": zones} if zones else {})))


def _number(stored: Any) -> float:
    if isinstance(stored, bool) or not abs(stored) <= LARGEST:
        raise ValueError
    return float(stored)


def _numbers(stored: Any) -> list[float]:
    return [_number(value) for value in stored]


def _unpacked(system: System, stored: Mapping[str, Any]) -> Handover:
    for key, own in _frame(system).items():
        if stored[key] != own:
            raise InputError(f"its {key} is '{stored[key]}' and the system's is '{own}'")
    if missing := [name for name in system.reservoirs if name not in stored["reservoirs"]]:
        raise InputError(f"has no reservoir {missing[0]}")
    sites = [stored["reservoirs"][name] for name in system.reservoirs]
    releases = (stored["reservoirs"][site]["releases"].get(name) for site, name in system.outlets)
    start = system.compiled.start
    used = list(start.used)
    used_is_whole = list(start.used_is_whole)
    unknown_totals = []
    for place, name in enumerate(_total_names(system)):
        if account := stored["totals"].get(name):
            used[place] = _numbers(account["used"])
            used_is_whole[place] = bool(account["is_whole"])
        else:
            unknown_totals.append(system.compiled.totals[place].name)
    state = replace(
        start,
        last_releases=[math.nan if flow is None else _number(flow) for flow in releases],
        last_spill=[_number(site["spill"]) for site in sites],
        last_outflow=[_number(site["outflow"]) for site in sites],
        sent=[_numbers(site["sent"]) for site in sites],
        earlier_flow=[_number(site["earlier_flow"]) for site in sites],
        used=used,
        used_is_whole=used_is_whole,
    )
    inflows = np.array([_numbers(site["inflows"]) for site in sites])
    zones = {name: max(int(_number(zone)), 0) for name, zone in stored.get("zones", {}).items()}
    return Handover(state, inflows, unknown_totals, zones)


def unpacked(system: System, stored: Any, period: str | int) -> Handover | None:
    """None unless what is `stored` is for this `period`, given as in `packed`."""
    try:
        return _unpacked(system, stored) if stored and stored["next_period"] == period else None
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("its stored state is damaged") from None
