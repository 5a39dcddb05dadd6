"""What to release now, given an ensemble of the inflows to come."""

import numbers
import time
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay import _core, files
from forebay.arguments import real, tail_count, thread_count, whole
from forebay.arrays import Floats
from forebay.errors import InputError, Interrupted
from forebay.horizon import MOST_SEASONS
from forebay.model.system import System, SystemLike, load
from forebay.progress import ProgressOption, reporting
from forebay.reportable import Reportable, plot_of
from forebay.results.result import Origin, Result
from forebay.solvers import default
from forebay.solvers.search import checked_time_limit
from forebay.studies.members import given_members, past_members

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SHORTAGES = (0.001, 0.1, 0.25)
"""The depths of shortage that are reported, as shares of a target. Less is no shortage."""


@dataclass(frozen=True)
class Plan(Reportable):
    """The releases to commit to, and what follows from them in each member of the ensemble."""

    system: System
    members: list[str]
    """The members' names."""
    results: list[Result]
    """For each member: the committed releases, then the best ones for its own inflows."""
    settings: dict[str, Any]
    seconds: float

    @property
    def releases(self) -> "pd.DataFrame":
        """Flows in the committed periods, with a column for each reservoir and outlet."""
        return self.results[0].releases.iloc[: self.settings["commit"]]

    @property
    def objective(self) -> float:
        """The mean over the members, or over their worst tail."""
        sign, count = (
            self.system.compiled.sign,
            tail_count(self.settings["tail"], len(self.results)),
        )
        costs = sorted(sign * result.objective for result in self.results)
        return sign * float(np.mean(costs[-count:])) + 0.0

    @property
    def infeasible(self) -> dict[str, list[str]]:
        """The members in which a limit is broken, each with where, when and by how much."""
        pairs = zip(self.members, self.results, strict=True)
        return {name: result.diagnosis for name, result in pairs if not result.feasible}

    @property
    def feasible(self) -> bool:
        """Whether every limit is kept in every member."""
        return all(result.feasible for result in self.results)

    @cached_property
    def _shortfalls(self) -> dict[str, Floats]:
        """For each demand and the firm power: the share that is missed, by member and period."""
        missed: dict[str, list[Floats]] = {}
        for result in self.results:
            for own in (own for own in result._deliveries if own.kind != "plant"):
                share = (own.target - own.delivered) / np.where(own.target > 0, own.target, np.inf)
                missed.setdefault(own.name if own.kind == "demand" else own.kind, []).append(share)
        return {name: np.array(rows) for name, rows in missed.items()}

    def _chances(self, depth: float = SHORTAGES[0]) -> dict[str, Floats]:
        return {name: (shares > depth).mean(axis=0) for name, shares in self._shortfalls.items()}

    @property
    def shortage_chances(self) -> "pd.DataFrame":
        """By period, the share of the members that miss a demand or the firm power by over 0.1%."""
        import pandas as pd

        return pd.DataFrame(self._chances(), self.system.index)

    def plot(self, kind: str = "storage") -> "Figure":
        """One of "storage" and "flow", as fans over the members, and "shortage"."""
        return plot_of(self, kind)

    def to_dict(self) -> dict[str, Any]:
        """What `forebay plan --json` prints."""
        system, commit = self.system, self.settings["commit"]
        releases = {
            site: {outlet: flows[:commit] for outlet, flows in outlets.items()}
            for site, outlets in self.results[0]._packed()["releases"].items()
        }
        members = [
            {
                "name": name,
                "objective": own.objective,
                "feasible": own.feasible,
                "diagnosis": own.diagnosis,
            }
            | {key: own._packed()[key] for key in ("releases", "spill")}
            for name, own in zip(self.members, self.results, strict=True)
        ]
        content = {
            "name": system.name,
            "data": system.data,
            "sense": system.sense,
            "objective": self.objective,
            "unit": self.results[0].unit,
            "feasible": self.feasible,
            "releases": releases,
            "shortage_chances": self._chances(),
            "members": members,
            "stop": self.results[0].stop,
            "settings": self.settings,
            "seconds": self.seconds,
        }
        return dict(files.plain(content))

    def __repr__(self) -> str:
        return f"<Plan for {self.system.name!r} over {len(self.members)} members>"


def plan(
    system: SystemLike,
    traces: Any = None,
    commit: int = 1,
    tail: float = 1.0,
    *,
    member: str | None = None,
    history: Any = None,
    cycle: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
) -> Plan:
    """Finds the releases of the first `commit` periods that do best over an ensemble of inflows.

    Later releases, and all spill, are free in each member. The aim is the mean objective over the
    worst `tail` share of the members: all of them by default.

    `traces` is a list of traces (each a DataFrame, a mapping or a table's path, by reservoir), or
    one table with a column that names the member; `member` says which, if that is not plain.
    Without them, the members are the same season of past years, from the table `history` or from
    the tables that the system names. A number as `traces` takes so many of the latest.
    """
    system, threads = load(system), thread_count(threads)
    commit, tail = whole("commit", commit, 1, system.periods), real("tail", tail, 1e-6, 1)
    cycle = None if cycle is None else whole("cycle", cycle, 1, MOST_SEASONS)
    time_limit = checked_time_limit(time_limit)
    if traces is None or isinstance(traces, numbers.Number):
        count = None if traces is None else whole("traces", traces, 1, 10_000)
        members, source = past_members(system, count, history, cycle, seed)
    elif history is not None:
        raise InputError("give traces or history, not both")
    else:
        members, source = given_members(system, traces, member), {"traces": "given"}

    started, rivers = time.perf_counter(), [own.compiled.river for _, own in members]
    river = _core.River.ensemble(rivers, commit, tail_count(tail, len(rivers)))
    with reporting(progress, "Steps") as report:
        found = default.optimise(river, time_limit=time_limit, threads=threads, report=report)
    seconds, settings = time.perf_counter() - started, {"commit": commit, "tail": tail} | source
    origin = Origin("plan", settings, found.steps, seconds, found.stop)
    results = [
        Result._of(own, part, origin)
        for (_, own), part in zip(members, found.trajectory.split(len(members)), strict=True)
    ]
    answer = Plan(system, [name for name, _ in members], results, settings, seconds)
    if found.stop == "interrupted":
        raise Interrupted(answer)
    return answer
