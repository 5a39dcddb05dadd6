"""Fitting an operating rule on one part of a record and testing it on the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay import _core, files
from forebay.arguments import one_of, real, thread_count, whole
from forebay.arrays import Floats
from forebay.errors import InputError, Interrupted
from forebay.model.schema import MOST_SITE_PERIODS
from forebay.model.system import System, SystemLike, load
from forebay.model.windows import ending_at_least, window
from forebay.progress import ProgressOption, Report, reporting
from forebay.reportable import Reportable
from forebay.results.result import Result
from forebay.solvers import methods
from forebay.solvers.rules import FAMILIES, MOST_SEASONS, Rule, layout, seasons_of
from forebay.solvers.search import Search, run_search
from forebay.solvers.solve import solve
from forebay.studies import ensembles

POLICIES = ("rule", "standard", "foresight")


@dataclass(frozen=True)
class _Record:
    """The traces of one part, and how they are scored."""

    traces: list[System]
    first: int
    targets: Floats
    """Each reservoir's least final storage; 0 where there is none."""
    prices: Floats
    tail: int

    @classmethod
    def of(cls, whole_system: System, traces: list[System], first: int, tail: float) -> "_Record":
        pairs = zip(whole_system.compiled.reservoirs, traces[0].compiled.reservoirs, strict=True)
        targets = [min(max(own.ending[0], 0.0), cut.storage.max[-1]) for own, cut in pairs]
        count = max(math.ceil(tail * len(traces) - 1e-9), 1)
        return cls(
            traces,
            first,
            np.array(targets),
            np.array(traces[0].compiled.river.highest_water_values()) * np.sign(targets),
            count,
        )

    def charge(self, result: Result) -> float:
        return float(
            np.maximum(self.targets - result._trajectory.storage[:, -1], 0.0) @ self.prices
        )

    def score(self, results: Sequence[Result]) -> tuple[float, float]:
        """The aim over these results, and the part of it that is charged for the ending."""
        costs = sorted(
            ((r._trajectory.cost + self.charge(r), self.charge(r)) for r in results), reverse=True
        )
        cost, charge = np.mean(costs[: self.tail], axis=0)
        return float(self.traces[0].compiled.sign * cost), float(charge)


@dataclass(frozen=True)
class Part:
    """How the policies do on the training or the test part. Each objective is the mean over the
    traces, or over their worst tail, and includes the charge for ending under a final storage."""

    rule: float
    standard: float
    foresight: float | None
    """The optimum with every inflow known in advance; None if a trace has no feasible schedule."""
    end_charges: dict[str, float]
    results: dict[str, list[Result]]
    """For "rule", "standard" and "foresight", a result for each trace."""

    def to_dict(self) -> dict[str, Any]:
        feasible = {
            name: all(r.feasible for r in results) for name, results in self.results.items()
        }
        first = self.results["rule"][0].system
        extent = {"periods": first.periods, "traces": len(self.results["rule"])}
        return (
            {name: getattr(self, name) for name in (*POLICIES, "end_charges")}
            | {"feasible": feasible}
            | extent
        )


@dataclass(frozen=True)
class RuleFit(Reportable):
    system: System
    rule: Rule
    train: Part
    test: Part | None
    """None if the whole record was used for training."""
    settings: dict[str, Any]
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """What `forebay rule --json` prints."""
        content = {
            "name": self.system.name,
            "data": self.system.data,
            "family": self.rule.family,
            "rule": self.rule.to_dict(),
        }
        parts = {"train": self.train.to_dict(), "test": self.test and self.test.to_dict()}
        run = {"seed": self.settings["seed"], "settings": self.settings, "seconds": self.seconds}
        return dict(files.plain(content | parts | run))

    def __repr__(self) -> str:
        return f"<RuleFit of a {self.rule.family} rule to {self.system.name!r}>"


def _fit(
    record: _Record, family: str, cycle: int | None, search: Search, threads: int, report: Report
) -> tuple[Rule, float]:
    system, keys, seasons = record.traces[0], FAMILIES[family], cycle or 12
    ruled = [
        r
        for r in system.compiled.reservoirs
        if keys and r.stores and (r.outlets or family == "rule-curve")
    ]
    if not ruled:
        return Rule(family, {}, cycle, system._units.volume), 0.0
    ranges = [
        (0.0, 1.0) if key == "share_when_empty" else (r.storage.min.min(), r.storage.max.max())
        for r in ruled
        for key in keys
        for _ in range(seasons)
    ]
    problem = _core.Problem.fitting(
        [trace.compiled.river for trace in record.traces],
        [seasons_of(system, cycle).tolist()] * len(record.traces),
        layout(system, family, seasons, [r.name for r in ruled]),
        ranges,
        np.column_stack([record.targets, record.prices]).tolist(),
        record.tail,
    )
    found, interrupted = run_search(problem, search, threads, report)
    curves = found.x.reshape(len(ruled), len(keys), seasons).tolist()
    tables = {
        r.name: dict(zip(keys, own, strict=True)) for r, own in zip(ruled, curves, strict=True)
    }
    rule = Rule(family, tables, cycle, system._units.volume)
    if interrupted:
        raise Interrupted(rule)
    return rule, found.seconds


def _assess(record: _Record, rule: Rule, report: Report) -> Part:
    season = record.first % rule.cycle + 1 if rule.cycle else 1
    targets = {
        name: target
        for name, target in zip(record.traces[0].reservoirs, record.targets, strict=True)
        if target
    }
    results: dict[str, list[Result]] = {name: [] for name in POLICIES}
    for done, trace in enumerate(record.traces):
        results["rule"].append(rule.apply(trace, season))
        results["standard"].append(Rule("standard").apply(trace))
        known = ending_at_least(trace, targets)
        results["foresight"].append(
            solve(known, progress=lambda *_, n=done: report(n, len(record.traces)))
        )
    scores = {name: record.score(results[name]) for name in POLICIES}
    foresight = scores["foresight"][0] if all(r.feasible for r in results["foresight"]) else None
    charges = {name: scores[name][1] for name in ("rule", "standard")}
    return Part(scores["rule"][0], scores["standard"][0], foresight, charges, results)


def _records(
    system: System, train: int, cycle: int | None, ensemble: Any, tail: float, seed: int
) -> list[_Record]:
    draws = (
        None if isinstance(ensemble, Sequence | None) else whole("ensemble", ensemble, 1, 10_000)
    )
    if isinstance(ensemble, str) or (isinstance(ensemble, Sequence) and not ensemble):
        raise InputError("ensemble must be a number of traces to draw, or a list of traces")
    if (draws or len(ensemble or "1")) * system.periods * len(
        system.reservoirs
    ) > MOST_SITE_PERIODS:
        raise InputError(
            f"traces x periods x reservoirs is over the limit of {MOST_SITE_PERIODS:,}"
        )
    whole_traces = (
        [system] if draws or not ensemble else [ensembles.with_trace(system, t) for t in ensemble]
    )
    random, records = np.random.default_rng(seed), []
    for first, stop in [(0, train), (train, system.periods)][: 1 + (train < system.periods)]:
        traces = [window(trace, first, stop) for trace in whole_traces]
        traces = ensembles.resampled(traces[0], draws, cycle, random) if draws else traces
        records.append(_Record.of(system, traces, first, tail))
    return records


def fit_rule(
    system: SystemLike,
    family: str = "rule-curve",
    *,
    train: int | None = None,
    cycle: int | None = None,
    ensemble: int | Sequence[Any] | None = None,
    tail: float = 1.0,
    method: str = "lshade",
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
    **parameters: float,
) -> RuleFit:
    """Fits a rule on the first `train` periods (by default half) and tests it on the rest.

    The seasons are months, or a `cycle` of that many periods. `ensemble` is a list of inflow
    traces, or a number of them to draw from whole years of each part. The aim is the mean over
    the worst `tail` share of the traces: all of them by default.
    """
    system, threads = load(system), thread_count(threads)
    one_of("family", family, FAMILIES)
    cycle = None if cycle is None else whole("cycle", cycle, 1, MOST_SEASONS)
    train = whole("train", (system.periods + 1) // 2 if train is None else train, 1, system.periods)
    if FAMILIES[family] or isinstance(ensemble, int):
        seen = len(set(seasons_of(system, cycle)[:train].tolist()))
        if seen < (cycle or 12) and FAMILIES[family]:
            raise InputError(
                f"train: {train} periods cover {seen} of the "
                f"{cycle or 12} seasons; a rule needs them all"
            )
    search = Search.checked(
        methods.find(method, "search"), parameters, seed, evaluations, time_limit
    )
    records = _records(system, train, cycle, ensemble, real("tail", tail, 1e-6, 1), search.seed)
    with reporting(progress, "Evaluations") as report:
        rule, seconds = _fit(records[0], family, cycle, search, threads, report)
    try:
        with reporting(progress, "Traces with foresight") as report:
            parts = [_assess(record, rule, report) for record in records]
    except KeyboardInterrupt:
        raise Interrupted(rule) from None
    traces = ensemble if isinstance(ensemble, int | None) else "given"
    settings = {
        "family": family,
        "train": train,
        "cycle": cycle,
        "ensemble": traces,
        "tail": tail,
    } | search.settings()
    return RuleFit(system, rule, parts[0], parts[1] if parts[1:] else None, settings, seconds)
