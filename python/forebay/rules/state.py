"""Where operation starts from: the beginning of a record, or an operator's today."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forebay import _core
from forebay.arguments import one_of, real
from forebay.arrays import LARGEST, Floats, Indices
from forebay.errors import InputError, InputWarning
from forebay.horizon import Horizon
from forebay.model.network import Reservoir
from forebay.model.system import System
from forebay.model.windows import storage_change, window
from forebay.rules.previous import Previous, read_previous
from forebay.rules.seasons import period_at, periods_from

_Changes = dict[tuple[str, ...], float | None]


@dataclass(frozen=True)
class State:
    system: System
    """The periods to operate. Its initial storages, and the flows that its ramps start from, are
    those of the state."""
    ahead: System
    """The same, and perhaps further periods whose demands and limits a rule may look at."""
    on_the_way: Floats
    """By site and period of `ahead`: the volume that it has sent already, and that arrives then."""
    first_season: int = 0
    """The first period's place in a cycle, from 0."""
    previous: Previous | None = None
    recent_inflow: float | None = None
    is_today: bool = False
    remarks: list[str] = field(default_factory=list)

    @property
    def inflows(self) -> Floats:
        """By site: the local flows in the periods to operate."""
        network = self.system.compiled
        return np.array([r.local_inflow for r in network.reservoirs]) / network.volume_per_flow

    @property
    def earlier(self) -> tuple[Horizon | None, Floats]:
        """The periods before, as far as their local flows are known, and those flows."""
        if self.previous is None or self.previous.inflow is None:
            return None, self.inflows[:, :0]
        return self.previous.horizon, self.previous.inflow

    def trace(self, seasons: Indices, signals: Floats | None = None) -> _core.Trace:
        """`seasons` are those of `ahead`, and `signals` has a row for each period to operate."""
        network = self.ahead.compiled
        local = np.array([r.local_inflow for r in network.reservoirs])
        signals = np.empty((self.system.periods, 0)) if signals is None else signals
        return _core.Trace(network.river, seasons.tolist(), local, self.on_the_way, signals)


def _longest_lag(site: Reservoir) -> int:
    return 0 if site.downstream is None else max((lag for lag, _ in site.routing), default=0)


def _on_the_way(ahead: System, sent: Floats | None = None) -> Floats:
    """`sent` has each site's outflow volumes in the periods just before. For what is older than
    those, the site's `in_transit` stands."""
    network = ahead.compiled
    arriving = np.zeros((len(network.reservoirs), ahead.periods))
    known = 0 if sent is None else sent.shape[1]
    for k, site in enumerate(network.reservoirs):
        for lag, share in site.routing if _longest_lag(site) else ():
            volumes = site.in_transit * network.volume_per_flow[:lag]
            if sent is not None and lag:
                first = max(lag - known, 0)
                volumes[first:] = sent[k, known - lag + first :][: len(volumes[first:])]
            arriving[k, :lag] += share * volumes
    return arriving


def without_cyclic_delays(system: System) -> tuple[System, list[str]]:
    """Water from the end of the record cannot be known at its start, so such a reach starts dry."""
    cyclic = [site for site in system.compiled.reservoirs if site.cyclic]
    if not cyclic:
        return system, []
    changed = system.replace({("reservoirs", site.name, "in_transit"): 0.0 for site in cyclic})
    return changed, [
        f"The delay below {', '.join(site.name for site in cyclic)} is cyclic, which needs "
        "foresight. It was taken to start with no water in transit; give in_transit a flow instead."
    ]


def at_start(
    system: System, first_season: int = 0, lookahead: int = 0, cycle: int | None = None
) -> State:
    """`lookahead` is how many periods beyond the present one a rule looks at."""
    system, remarks = without_cyclic_delays(system)
    ahead = system
    if lookahead:
        ahead = window(system, periods_from(system, 0, system.periods + lookahead, cycle))
    return State(system, ahead, _on_the_way(ahead), first_season, remarks=remarks)


def _todays_water(
    system: System, storage: Mapping[str, float], inflow: Mapping[str, float]
) -> _Changes:
    changes: _Changes = {}
    for name in (*storage, *inflow):
        one_of("reservoir", name, system.reservoirs)
    for site in system.compiled.reservoirs:
        name = site.name
        if (site.stores and name not in storage) or (
            site.local_inflow.any() and name not in inflow
        ):
            needed = "storage and inflow" if site.stores else "inflow"
            raise InputError(f"give today's {needed} for {name}")
        flow = real(f"the inflow of {name}", inflow.get(name, 0.0), -LARGEST, LARGEST)
        changes["reservoirs", name, "inflow"] = flow
        if name in storage and site.storage.max.any():
            rounding = system.compiled.storage_tolerances[system.reservoirs.index(name)]
            volume = max(real(f"the storage of {name}", storage[name], -rounding, LARGEST), 0.0)
            if not site.storage.min.min() - rounding <= volume <= site.storage.max.max() + rounding:
                message = f"the storage of {name}, {volume:g}, is outside its limits"
                warnings.warn(message, InputWarning, stacklevel=4)
            changes |= storage_change(system, name, "initial", volume)
    return changes


def _ramp_starts(system: System, previous: Previous | None) -> _Changes:
    """For each flow with a ramp, yesterday's value. Without one, the ramp does not bind today."""
    network, changes = system.compiled, _Changes()
    for limit in network.limits:
        if limit.baseline != "previous" or not limit.quantity.is_flow or limit.reservoir is None:
            continue
        (k,), is_release = limit.quantity.places, limit.quantity.kind == "release"
        keys = ("outlets", network.outlets[k].name) if is_release else ("outflow",)
        place = ("reservoirs", system.reservoirs[limit.reservoir], *keys, "initial")
        changes[place] = None
        if previous:
            changes[place] = max(
                float((previous.releases if is_release else previous.outflow)[k, -1]), 0.0
            )
    return changes


def _arriving_share(site: Reservoir) -> float:
    return sum(share for lag, share in site.routing if lag)


def _assumed_transit(system: System, period: int, water: _Changes) -> _Changes:
    """Takes a site's inflow beyond the record's own as what arrives from the delayed reaches above
    it, and those reaches to carry a steady flow."""
    network, changes = system.compiled, _Changes()
    for k, site in enumerate(network.reservoirs):
        above = [r for r in network.reservoirs if r.downstream == k and _longest_lag(r)]
        if above:
            given = water["reservoirs", site.name, "inflow"] or 0.0
            arriving = max(
                given - max(site.local_inflow[period] * network.flow_per_volume[period], 0), 0
            )
            changes["reservoirs", site.name, "inflow"] = given - arriving
            for reach in above:
                changes["reservoirs", reach.name, "in_transit"] = (
                    arriving / len(above) / _arriving_share(reach)
                )
    return changes


def _assume(assumption: str, remarks: list[str]) -> None:
    remarks.append(assumption)
    warnings.warn(assumption, InputWarning, stacklevel=4)


def today(
    system: System,
    when: Any,
    storage: Mapping[str, float],
    inflow: Mapping[str, float],
    previous: Any,
    lookahead: int,
    cycle: int | None,
) -> State:
    """The arguments are those of `Rule.release` and of `at_start`."""
    system, remarks = without_cyclic_delays(system)
    period, start = period_at(system, when, cycle)
    edges, sites = system._horizon.edges, system.compiled.reservoirs
    begins = period if edges is None else edges[period] if start is None else start
    before = None if previous is None else read_previous(previous, system, begins)
    changes, delayed = _todays_water(system, storage, inflow), [r for r in sites if _longest_lag(r)]
    # On the record's first period, the system's own keys say what came before.
    if before or period > 0 or start is not None:
        ramps = _ramp_starts(system, before)
        changes |= ramps
        if ramps and not before:
            names = ", ".join(".".join(place[1:-1]) for place in ramps)
            _assume(
                f"Without previous, yesterday's flows are unknown, "
                f"and the ramps of {names} were taken not to bind today.",
                remarks,
            )
        if delayed and not before:
            changes |= _assumed_transit(system, period, changes)
            reaches = ", ".join(site.name for site in delayed)
            _assume(
                f"Without previous, the water on its way from {reaches} is unknown. "
                "The inflow given for the next site, beyond the record's own there, was taken "
                "as what arrives today and goes on arriving.",
                remarks,
            )
    if before and (start is not None or before.horizon.periods != period):
        for site in (r for r in delayed if _longest_lag(r) > before.horizon.periods):
            first = float(before.outflow[system.reservoirs.index(site.name), 0])
            changes["reservoirs", site.name, "in_transit"] = max(first, 0.0)
            _assume(
                f"previous is shorter than the delay below {site.name}. "
                f"Its earlier outflow was taken as {first:g} too.",
                remarks,
            )
    # The next period tells how fast a flow may fall, and later ones what delayed water is to serve.
    count = 1 + max(1, lookahead, sum(map(_longest_lag, delayed)))
    if start is None and not lookahead:
        count = min(count, system.periods - period)
    periods = periods_from(system, period, count, cycle)
    ahead = window(system, periods, start).replace(changes)
    sent = None
    if before:
        sent = before.outflow * system._units.volume_per_flow(before.horizon.seconds)
    arriving = _on_the_way(ahead, sent)
    # In one period, all the shares of a reach are as one steady flow.
    steady = {
        ("reservoirs", r.name, "in_transit"): max(volumes[0], 0.0)
        * ahead.compiled.flow_per_volume[0]
        / _arriving_share(r)
        for r, volumes in zip(sites, arriving, strict=True)
        if _longest_lag(r)
    }
    ahead = ahead.replace(steady) if steady else ahead
    alone, season = window(ahead, np.arange(1)), period % (cycle or 1)
    return State(alone, ahead, arriving, season, before, is_today=True, remarks=remarks)
