"""Fitting an operating rule on one part of a record and testing it on the rest."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay import _core, files
from forebay.arguments import one_of, real, seed_or_drawn, tail_count, thread_count, whole
from forebay.arrays import Floats
from forebay.errors import InputError, Interrupted
from forebay.horizon import periods_in_a_year
from forebay.model.system import System, SystemLike, load
from forebay.model.windows import ending_at_least, window
from forebay.progress import ProgressOption, Report, reporting
from forebay.reportable import Reportable
from forebay.results.indices import falls_short
from forebay.results.result import Result
from forebay.solvers import forecast, methods, stochastic
from forebay.solvers.families import FAMILIES
from forebay.solvers.rules import CURVES, MOST_SEASONS, Rule, layout, obstacle, seasons_of
from forebay.solvers.search import Job, Search, run_search
from forebay.solvers.solve import solve
from forebay.solvers.water_value_rules import seasons_by_step
from forebay.studies import ensembles

POLICIES = ("rule", "standard", "foresight")
_TIDYING_SECONDS = 0.5
"""How long past a time limit the numbers that make no difference are given neutral values."""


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
        return cls(
            traces,
            first,
            np.array(targets),
            np.array(traces[0].compiled.river.highest_water_values()) * np.sign(targets),
            tail_count(tail, len(traces)),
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
    standard: float | None
    """None for a system with a pump or a ramp, which only the family forecast can operate."""
    foresight: float | None
    """The optimum with every inflow known in advance; None if a trace has no feasible schedule."""
    end_charges: dict[str, float]
    results: dict[str, list[Result]]
    """For "rule", "standard" and "foresight", a result for each trace."""

    def to_dict(self) -> dict[str, Any]:
        feasible = {
            name: all(r.feasible for r in results)
            for name, results in self.results.items()
            if results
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

    @property
    def notes(self) -> list[str]:
        """Why the fit may say little about how to operate."""
        part, sign = self.train, self.system.compiled.sign
        demands = [
            d for run in part.results["standard"] for d in run._deliveries if d.kind == "demand"
        ]
        keeps_limits = all(run.feasible for run in part.results["standard"])
        if self.rule.family == "standard" or part.standard is None or not keeps_limits:
            return []
        if demands and not any(falls_short(d.delivered, d.target).any() for d in demands):
            reason = "has no shortage"
        elif part.foresight is not None and sign * (part.standard - part.foresight) <= 1e-6 * abs(
            part.foresight
        ):
            reason = "does as well as perfect foresight"
        else:
            return []
        return [
            f"The training part never tests the rule: the standard policy {reason} in it. "
            "Train on a part of the record that has a drought."
        ]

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
        return dict(files.plain(content | parts | {"notes": self.notes} | run))

    def __repr__(self) -> str:
        return f"<RuleFit of a {self.rule.family} rule to {self.system.name!r}>"


@contextmanager
def _keeping(rule: Rule) -> Iterator[None]:
    """Makes Ctrl-C give `rule`, unless a fit has a better one to give."""
    try:
        yield
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted) and isinstance(stop.result, Rule):
            raise
        raise Interrupted(rule) from None


def _fit_curves(
    record: _Record, family: str, cycle: int | None, search: Search, threads: int, report: Report
) -> Rule:
    system, keys, seasons = record.traces[0], CURVES[family], cycle or 12
    ruled = [
        r
        for r in system.compiled.reservoirs
        if keys and r.stores and (r.outlets or r.downstream is not None or family == "rule-curve")
    ]
    if not ruled:
        return Rule(family, {}, cycle, system._units.volume)
    ranges = [
        (0.0, 1.0) if key == "share_when_empty" else (r.storage.min.min(), r.storage.max.max())
        for r in ruled
        for key in keys
        for _ in range(seasons)
    ]
    problem = _core.Problem.fitting(
        [trace.compiled.river for trace in record.traces],
        [seasons_of(system._horizon, cycle).tolist()] * len(record.traces),
        layout(system, family, seasons, [r.name for r in ruled]),
        ranges,
        np.column_stack([record.targets, record.prices]).tolist(),
        record.tail,
    )
    found, interrupted = run_search(Job(problem, search), threads, report)
    numbers = found.x
    if not interrupted:
        seconds = search.time_limit and search.time_limit - found.seconds + _TIDYING_SECONDS
        tidied, interrupted = problem.neutralised(found.x, seconds)
        numbers = np.array(tidied)
    curves = numbers.reshape(len(ruled), len(keys), seasons).tolist()
    tables = {
        r.name: dict(zip(keys, own, strict=True)) for r, own in zip(ruled, curves, strict=True)
    }
    rule = Rule(family, tables, cycle, system._units.volume)
    if interrupted:
        raise Interrupted(rule)
    return rule


def _assess(record: _Record, rule: Rule, report: Report) -> Part:
    season = record.first % rule.cycle + 1 if rule.cycle else 1
    targets = {
        name: target
        for name, target in zip(record.traces[0].reservoirs, record.targets, strict=True)
        if target
    }
    results: dict[str, list[Result]] = {name: [] for name in POLICIES}
    periods, finished = record.traces[0].periods, 0

    def watch(done: int, _: int | None) -> None:
        report(finished + done, len(record.traces) * periods)

    for trace in record.traces:
        # Only a forecast heeds the final storage. Missing it is charged, and breaks no limit.
        known = ending_at_least(trace, targets)
        run = rule.apply(known, season, watch)
        results["rule"].append(Result(trace, run._releases, run._spill, run._origin))
        if not obstacle(trace):
            results["standard"].append(Rule("standard").apply(trace))
        finished += periods
        results["foresight"].append(solve(known, progress=lambda *_: watch(0, None)))
    scores = {name: record.score(results[name]) for name in POLICIES if results[name]}
    foresight = scores["foresight"][0] if all(r.feasible for r in results["foresight"]) else None
    standard = scores["standard"][0] if "standard" in scores else None
    charges = {name: charge for name, (_, charge) in scores.items() if name != "foresight"}
    return Part(scores["rule"][0], standard, foresight, charges, results)


def _records(
    system: System, train: int, cycle: int | None, ensemble: Any, tail: float, seed: int
) -> list[_Record]:
    draws = (
        None if isinstance(ensemble, Sequence | None) else whole("ensemble", ensemble, 1, 10_000)
    )
    if isinstance(ensemble, str) or (isinstance(ensemble, Sequence) and not ensemble):
        raise InputError("ensemble must be a number of traces to draw, or a list of traces")
    ensembles.check_size(system, draws or len(ensemble or [system]))
    whole_traces = (
        [system] if draws or not ensemble else [ensembles.with_trace(system, t) for t in ensemble]
    )
    random, records = np.random.default_rng(seed), []
    parts = [(0, train)]
    if train < system.periods:
        parts.append((train, system.periods))
    for first, stop in parts:
        traces = [window(trace, np.arange(first, stop)) for trace in whole_traces]
        traces = ensembles.resampled(traces[0], draws, cycle, random) if draws else traces
        records.append(_Record.of(system, traces, first, tail))
    return records


def _check_seasons(system: System, family: str, train: int, cycle: int | None) -> None:
    if family == "standard":
        return
    seasons = (seasons_of if family in CURVES else seasons_by_step)(system._horizon, cycle)
    count = cycle or (12 if family in CURVES else periods_in_a_year(system._horizon.step))
    if (seen := len(np.unique(seasons[:train]))) < count:
        hint = ". For a shorter cycle of seasons, such as a day, give its periods as cycle"
        raise InputError(
            f"train: {train} periods cover {seen} of the {count} seasons; "
            f"a rule needs them all{hint * (count > 365 and not cycle)}"
        )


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
    horizon: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
    **parameters: float,
) -> RuleFit:
    """Fits a rule on the first `train` periods (by default half) and tests it on the rest.

    The seasons are months, or a `cycle` of that many periods. `ensemble` is a list of inflow
    traces, or a number of them to draw from whole years of each part. The aim is the mean over
    the worst `tail` share of the traces: all of them by default.

    The families hedging and rule-curve are fitted by the search `method`, whose parameters are
    the other keywords. For sdp those are `classes`, `grid` and `memory`. The family forecast plans
    `horizon` periods ahead, by default a year.
    """
    system, threads = load(system), thread_count(threads)
    one_of("family", family, FAMILIES)
    cycle = None if cycle is None else whole("cycle", cycle, 1, MOST_SEASONS)
    train = whole("train", (system.periods + 1) // 2 if train is None else train, 1, system.periods)
    tail, seed = real("tail", tail, 1e-6, 1), seed_or_drawn(seed)
    if horizon is not None and family != "forecast":
        raise InputError("horizon is for the family forecast")
    if family in CURVES:
        search = Search.checked(
            methods.find(method, "search"), parameters, seed, evaluations, time_limit
        )
    else:
        (stochastic if family == "sdp" else forecast).check_can_take(system)
        given = {"method": method != "lshade", "evaluations": evaluations, "time_limit": time_limit}
        given |= {"tail": tail < 1} if family == "sdp" else dict.fromkeys(parameters, True)
        if unused := [name for name, value in given.items() if value]:
            raise InputError(f"{unused[0]} does not apply to the family {family}")
    _check_seasons(system, family, train, cycle)
    with _keeping(Rule("standard")):
        records = _records(system, train, cycle, ensemble, tail, seed)
    training, started = records[0], time.perf_counter()
    title = "Evaluations" if family in CURVES else "Years"
    with _keeping(Rule("standard")), reporting(progress, title) as report:
        if family in CURVES:
            rule = _fit_curves(training, family, cycle, search, threads, report)
            fitted_by = search.settings()
        elif family == "sdp":
            rule, fitted_by = stochastic.fit_table(
                training.traces, cycle, parameters, threads, report
            )
        else:
            is_drawn = not isinstance(ensemble, Sequence | None)
            past = window(system, np.arange(train)) if is_drawn else training.traces[0]
            rule = forecast.fit_forecast(past, cycle, horizon, tail, training.targets, threads)
            fitted_by = {"horizon": rule.horizon}
    seconds = time.perf_counter() - started
    with _keeping(rule), reporting(progress, "Periods tested") as report:
        parts = [_assess(record, rule, report) for record in records]
    settings = {
        "family": family,
        "train": train,
        "cycle": cycle,
        "ensemble": ensemble if isinstance(ensemble, int | None) else "given",
        "tail": tail,
        "seed": seed,
    } | fitted_by
    return RuleFit(system, rule, parts[0], parts[1] if parts[1:] else None, settings, seconds)
