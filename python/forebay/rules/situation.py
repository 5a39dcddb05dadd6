"""What a rule operates from: a system, the state of its river, and the inflows that came before."""

from dataclasses import dataclass, field, replace

import numpy as np

from forebay import _core
from forebay.arrays import Floats, Indices
from forebay.model.network import Network
from forebay.model.records import Limit
from forebay.model.system import System
from forebay.model.windows import window
from forebay.rules.seasons import periods_from


@dataclass(frozen=True)
class Situation:
    system: System
    """The periods to operate."""
    ahead: System
    """The same, and perhaps further periods whose demands and limits a rule may look at."""
    river: _core.River
    """That of `ahead`, started from all that the past has handed on."""
    whole: System
    """The record that they are taken from."""
    earlier_inflows: Floats
    """By site: the local flows in the periods before, as far back as they are known."""
    first_season: int = 0
    """The first period's place in a cycle, from 0."""
    recent_inflow: float | None = None
    is_today: bool = False
    remarks: list[str] = field(default_factory=list)
    has_a_past: bool = False
    """Whether it begins at another time than its record does."""
    earlier_storages: Floats | None = None
    """By site: the storage at the start of each period before, as far back as that is known."""
    held_zones: dict[str, int] = field(default_factory=dict)
    """By set of zones: the one that held in the period before."""

    @property
    def inflows(self) -> Floats:
        """By site: the local flows in the periods to operate."""
        return self.system.compiled.local_flows

    @property
    def inflows_so_far(self) -> Floats:
        return np.hstack([self.earlier_inflows, self.inflows])

    def trace(self, seasons: Indices, signals: Floats | None = None) -> _core.Trace:
        """`seasons` are those of `ahead`, and `signals` has a row for each period to operate."""
        if signals is None:
            signals = np.empty((self.system.periods, 0))
        return _core.Trace(self.river, self.whole.compiled.river, seasons.tolist(), signals)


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


def with_record_ending(network: Network, periods_left: int) -> Network:
    """`network` looks beyond the end of its record, or stops short of it. Its totals over the
    horizon still end with the record, after `periods_left` periods."""

    def with_own_end(limit: Limit) -> Limit:
        if not (limit.total and limit.total.is_over_horizon):
            return limit
        end = min(max(periods_left, 1), network.periods)
        least = limit.min if end == periods_left else np.array([-np.inf])
        most = limit.max if periods_left > 0 else np.array([np.inf])
        return replace(limit, min=least, max=most, total=replace(limit.total, ends=np.array([end])))

    if not any(total.is_over_horizon for total in network.totals):
        return network
    return replace(network, limits=tuple(map(with_own_end, network.limits)))


def at_start(
    system: System, first_season: int = 0, lookahead: int = 0, cycle: int | None = None
) -> Situation:
    """`lookahead` is how many periods beyond the present one a rule looks at."""
    system, remarks = without_cyclic_delays(system)
    ahead = system
    network = system.compiled
    if lookahead:
        periods = periods_from(system, 0, system.periods + lookahead, cycle)
        ahead = window(system, periods, is_part=False)
        network = with_record_ending(ahead.compiled, system.periods)
    no_inflows = np.empty((len(system.reservoirs), 0))
    return Situation(
        system, ahead, network.river, system, no_inflows, first_season, remarks=remarks
    )
