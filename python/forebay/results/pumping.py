"""Warnings of a schedule that sends water round a pump's loop."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.formatting import counted, percent
from forebay.model.network import Network
from forebay.model.system import System
from forebay.results.trajectory import Trajectory

_TRACE = 1e-4
"""A smaller share of a pump's flow, or of a period, is rounding."""


def _when(system: System, periods: NDArray[np.bool_]) -> str:
    first = system._horizon.label(int(np.argmax(periods)))
    return f"in {counted(int(periods.sum()), 'period')}, first in {first}"


def _busy_share(network: Network, run: Trajectory, places: list[int]) -> Floats:
    """The least share of each period that these machines together must run for."""
    outlets = [network.outlets[k] for k in places]
    capacity = sum(outlet.machine.capacity for outlet in outlets if outlet.machine)
    most = np.sum([outlet.release.max for outlet in outlets], axis=0)
    by_flow = run.releases[places].sum(axis=0) / np.where(most > 0, most, np.inf)
    return np.asarray(np.maximum(np.abs(run.power[places].sum(axis=0)) / capacity, by_flow))


def pumping_warnings(system: System, run: Trajectory) -> Iterator[str]:
    network, pumps = system.compiled, dict[tuple[int, int], list[int]]()
    for k, outlet in enumerate(network.outlets):
        if outlet.pump and outlet.to is not None:
            pumps.setdefault((outlet.reservoir, outlet.to), []).append(k)
    for (source, filled), places in pumps.items():
        upper, pumped = network.reservoirs[filled], run.releases[places].sum(axis=0)
        pumping = _busy_share(network, run, places)
        # What a junction does not use flows on, and is no waste.
        is_wasted = upper.downstream == source or not network.only_passes_on(upper)
        spills = (pumping > _TRACE) & (run.spill[filled] > _TRACE * pumped)
        if is_wasted and spills.any():
            yield (
                f"{upper.name}: water is pumped up and spilled at once {_when(system, spills)}. "
                "It is going round for nothing but a price or a limit."
            )
        plants = [k for k in upper.outlets if network.outlets[k].plant]
        plants = [k for k in plants if network.destination(network.outlets[k]) == source]
        if plants:
            generating = _busy_share(network, run, plants)
            both = (np.minimum(pumping, generating) > _TRACE) & (pumping + generating > 1 + _TRACE)
            if both.any():
                needed = percent(float((pumping + generating)[both].max()))
                yield (
                    f"{upper.name}: it pumps and generates at once {_when(system, both)}, so "
                    f"water is going round. The two need up to {needed} of the period's time."
                )
