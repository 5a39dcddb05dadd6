"""Operation by a user's function."""

import datetime
import math
import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay import _core
from forebay.errors import InputError, choices
from forebay.model.system import System
from forebay.results.result import Origin, Result
from forebay.results.trajectory import Trajectory
from forebay.rules.situation import at_start
from forebay.solvers.own_methods import name_of

SPILL = "spill"


@dataclass(frozen=True, slots=True)
class PolicyState:
    """What a policy knows when a period begins, in the system's units and by reservoir."""

    period: int
    """From 1."""
    date: datetime.datetime | None
    storage: dict[str, float]
    level: dict[str, float]
    """Of the reservoirs that have a level curve."""
    inflow: dict[str, float]
    """The local inflow of this period."""
    previous: dict[str, dict[str, float]]
    """The last period's flow through each outlet, and its "spill". Before the first period it is
    the flow that a ramp starts from, or else 0."""


Policy = Callable[[PolicyState], Any]


class _Asking:
    """Puts each state to the policy, checks the answer, and keeps the wishes."""

    def __init__(self, system: System, policy: Policy) -> None:
        network, outlets = system.compiled, len(system.outlets)
        self.system, self.policy, self.names = system, policy, system.reservoirs
        self.places = {name: {SPILL: outlets + k} for k, name in enumerate(self.names)}
        """By reservoir and key, each flow's place among the releases and then the spills."""
        for k, (name, outlet) in enumerate(system.outlets):
            self.places[name][outlet] = k
        self.has_level = [(k, r.name) for k, r in enumerate(network.reservoirs) if r.level_curve]
        self.to_volume: list[float] = network.volume_per_flow.tolist()
        self.inflows = network.local_flows.T.tolist()
        edges = system._horizon.edges
        self.dates = [None] * system.periods if edges is None else edges.tolist()
        self.flow_count = outlets + len(self.names)
        self.wishes: list[list[float | None]] = []

    def _volumes(self, answer: Any, to_volume: float) -> list[float | None]:
        volumes: list[float | None] = [None] * self.flow_count
        if not isinstance(answer, Mapping | None):
            raise InputError(f"must return {{reservoir: {{outlet: flow}}}}, not {answer!r:.60}")
        for name, flows in (answer or {}).items():
            if (places := self.places.get(name)) is None:
                raise InputError(f"there is no reservoir {name!r}. {choices(name, self.names)}")
            if not isinstance(flows, Mapping):
                raise InputError(f"{name} needs its flows by name, from: {', '.join(places)}")
            for key, flow in flows.items():
                if key not in places:
                    raise InputError(f"{name} has no outlet {key!r}. {choices(key, places)}")
                if not isinstance(flow, float | numbers.Real) or math.isnan(flow):
                    raise InputError(
                        f"the flow for {name}.{key} must be a number, not {flow!r:.60}"
                    )
                volumes[places[key]] = float(flow) * to_volume
        return volumes

    def __call__(
        self,
        t: int,
        storages: list[float],
        levels: list[float],
        releases: list[float],
        spill: list[float],
    ) -> list[float | None]:
        last = [0.0 if math.isnan(flow) else flow for flow in releases + spill]
        state = PolicyState(
            t + 1,
            self.dates[t],
            dict(zip(self.names, storages, strict=True)),
            {name: levels[k] for k, name in self.has_level},
            dict(zip(self.names, self.inflows[t], strict=True)),
            {name: {key: last[k] for key, k in own.items()} for name, own in self.places.items()},
        )
        answer = self.policy(state)
        try:
            self.wishes.append(self._volumes(answer, self.to_volume[t]))
        except InputError as error:
            date = "" if state.date is None else f" ({self.system._horizon.label(t)})"
            raise InputError(f"the policy, in period {t + 1}{date}: {error}") from None
        return self.wishes[-1]

    def narrowed(self, run: Trajectory) -> dict[str, int]:
        """For each flow that was not always as wished, the number of such periods. What a full
        lake spills beyond the wish is overflow, and does not count."""
        network = self.system.compiled
        wished = np.array(self.wishes, dtype=np.float64).T
        capacity = np.array([site.storage.max for site in network.reservoirs])
        is_full = run.storage[:, 1:] >= capacity - network.storage_tolerances[:, None]
        wished_spill = np.maximum(wished[len(run.releases) :], 0.0)
        spill = np.where(is_full, np.fmin(run.spill, wished_spill), run.spill)
        given = np.vstack([run.releases, spill])
        rounding = 1e-9 * np.abs(given).max(axis=1, keepdims=True)
        counts = (np.abs(wished - given) > rounding).sum(axis=1)
        flows = (
            (f"{name}.{key}", k) for name, own in self.places.items() for key, k in own.items()
        )
        return {label: int(counts[k]) for label, k in flows if counts[k]}


def follow_policy(system: System, policy: Policy) -> Result:
    if not callable(policy):
        raise InputError(f"policy must be a function of the state, or a rule, not {policy!r:.60}")
    started = time.perf_counter()
    situation = at_start(system)
    asking = _Asking(situation.system, policy)
    done = _core.follow_policy(situation.trace(np.zeros(system.periods, int)), asking)
    run = Trajectory.of(situation.system.compiled.river, done["releases"], done["spill"])
    origin = Origin(
        f"policy {name_of(policy)}",
        seconds=time.perf_counter() - started,
        remarks=situation.remarks,
        narrowed=asking.narrowed(run),
    )
    return Result._of(situation.system, run, origin)
