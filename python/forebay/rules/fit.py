"""Fitting an operating rule on one part of a record and testing it on the rest."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay import files
from forebay.arguments import one_of, real, seed_or_drawn, thread_count, whole
from forebay.errors import InputError, Interrupted
from forebay.formatting import number
from forebay.horizon import MOST_SEASONS
from forebay.model.system import System, SystemLike, load
from forebay.progress import ProgressOption, Report, reporting
from forebay.reportable import Reportable
from forebay.results.indices import falls_short
from forebay.results.result import Result
from forebay.rules.registry import BASELINE, FAMILIES, USUAL_FAMILY, Rule
from forebay.rules.score import Stretch, Training, parts_of, score, with_foresight
from forebay.rules.searched import SearchedRule
from forebay.rules.situation import without_cyclic_delays

POLICIES = ("rule", "standard", "foresight")


@dataclass(frozen=True)
class Part:
    """How the policies do on the training or the test part. Each objective is the mean over the
    traces, or over their worst tail, with the credit or charge for the change in storage."""

    rule: float
    standard: float
    foresight: float | None
    """The optimum with every inflow known in advance; None if a trace has no feasible schedule."""
    end_charges: dict[str, float]
    """What each policy's change in storage costs it. A credit is negative."""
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
        return [*without_cyclic_delays(self.system)[1], *self._worse(), *self._untested()]

    def _worse(self) -> list[str]:
        part, network = self.train, self.system.compiled
        rounding = 1e-7 * max(abs(part.rule), abs(part.standard)) + network.negligible_cost
        if network.sign * (part.rule - part.standard) <= rounding:
            return []
        advice = "Try another family."
        if not all(run.feasible for run in part.results["standard"]):
            advice = "That policy breaks limits, which count for more than the objective in a fit."
        return [
            "On the training part the rule is worse than the standard policy: "
            f"{number(part.rule)} against {number(part.standard)}. {advice}"
        ]

    def _untested(self) -> list[str]:
        part, sign = self.train, self.system.compiled.sign
        demands = [
            own
            for run in part.results["standard"]
            for own in run._deliveries
            if own.kind in ("demand", "flow target")
        ]
        keeps_limits = all(run.feasible for run in part.results["standard"])
        if self.rule.family == BASELINE.family or not keeps_limits:
            return []
        if self.rule._is_empty:
            return [
                f"A {self.rule.family} rule has nothing to fit here, so it is the standard policy."
            ]
        if demands and not any(falls_short(d.delivered, d.target).any() for d in demands):
            if self.system.compiled.flow_targets:
                return [
                    "The standard policy meets every demand and target in the training part, which "
                    "leaves the fit little to learn. Train on a part of the record with a drought."
                ]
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


def operated(rule: Rule, part: Stretch, trace: System, report: Report | bool = False) -> Result:
    """One of the part's traces under the rule. A cycle carries on from the record's start."""
    return rule.apply(trace, part.first % rule.cycle + 1 if rule.cycle else 1, report)


def _assess(rule: Rule, part: Stretch, training: Training, report: Report) -> Part:
    results: dict[str, list[Result]] = {name: [] for name in POLICIES}
    periods, prices = part.traces[0].periods, training.prices(part)

    def watch(done: int, _: int | None) -> None:
        report(len(results["foresight"]) * periods + done, len(part.traces) * periods)

    for trace in part.traces:
        results["rule"].append(operated(rule, part, trace, watch))
        results["standard"].append(BASELINE.apply(trace))
        best = with_foresight(trace, prices, training.threads, lambda *_: watch(periods, None))
        results["foresight"].append(best)
    scores = {name: score(results[name], prices, part.tail) for name in POLICIES}
    foresight = scores["foresight"][0] if all(r.feasible for r in results["foresight"]) else None
    charges = {name: charge for name, (_, charge) in scores.items()}
    return Part(scores["rule"][0], scores["standard"][0], foresight, charges, results)


def checked_split(
    system: System, kind: type[Rule], train: int | None, cycle: int | None
) -> tuple[int, int | None]:
    """`train` and `cycle`, if the family can be fitted with them."""
    cycle = None if cycle is None else whole("cycle", cycle, 1, MOST_SEASONS)
    train = whole("train", (system.periods + 1) // 2 if train is None else train, 1, system.periods)
    system.compiled.river.check_has_no_priorities("the fit of a rule")
    kind._check_can_take(system)
    if kind._NEEDS_SEASONS:
        seen = len(np.unique(kind._seasons_in(system._horizon, cycle)[:train]))
        count = kind._count_seasons(system._horizon.step, cycle)
        if seen < count:
            hint = ". For a shorter cycle of seasons, such as a day, give its periods as cycle"
            raise InputError(
                f"train: {train} periods cover {seen} of the {count} seasons; "
                f"a rule needs them all{hint if count > 365 and not cycle else ''}"
            )
    return train, cycle


def _to_tune(rule: Rule, cycle: int | None) -> SearchedRule:
    if not isinstance(rule, SearchedRule):
        raise InputError(
            f"a {rule.family} rule has no numbers to tune. Fit a new one by its family"
        )
    if cycle not in (None, rule.cycle):
        raise InputError("cycle: a rule that is tuned keeps its own seasons")
    return rule


def fit_rule(
    system: SystemLike,
    family: str | Rule = USUAL_FAMILY,
    *,
    train: int | None = None,
    cycle: int | None = None,
    ensemble: int | Sequence[Any] | None = None,
    tail: float = 1.0,
    test_on: str = "traces",
    method: str | None = None,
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
    the worst `tail` share of the traces: all of them by default. With `test_on="record"` the
    traces serve for training alone, and the test is on the system's own inflows.

    A family that is a formula is fitted by the search `method`, and the other keywords are that
    method's parameters. For any other family they are its own, as is `horizon`.

    With a rule in place of a family, that rule is tuned: the search starts from its numbers.
    """
    system, threads = load(system), thread_count(threads)
    typed = None
    if isinstance(family, Rule):
        typed = _to_tune(family, cycle)
        family, cycle = typed.family, typed.cycle
    kind = FAMILIES[one_of("family", family, FAMILIES)]
    if horizon is not None and "horizon" not in kind._OWN_KEYWORDS:
        takers = [name for name, other in FAMILIES.items() if "horizon" in other._OWN_KEYWORDS]
        raise InputError(f"horizon is for the family {' or '.join(takers)}")
    train, cycle = checked_split(system, kind, train, cycle)
    tail, seed = real("tail", tail, 1e-6, 1), seed_or_drawn(seed)
    named = {
        "method": method,
        "evaluations": evaluations,
        "time_limit": time_limit,
        "horizon": horizon,
    }
    given = {key: value for key, value in named.items() if value is not None} | parameters
    with _keeping(typed or BASELINE), reporting(progress, kind._PROGRESS) as report:
        operable, _ = without_cyclic_delays(system)
        training, test = parts_of(operable, train, cycle, ensemble, tail, test_on, seed, threads)
        started = time.perf_counter()
        rule, fitted_by = (typed._tune if typed else kind._fit)(training, given, report)
    seconds = time.perf_counter() - started
    with _keeping(rule), reporting(progress, "Periods tested") as report:
        on_training = _assess(rule, training, training, report)
        on_test = _assess(rule, test, training, report) if test else None
    settings = {
        "family": family,
        "train": train,
        "cycle": cycle,
        "ensemble": ensemble if isinstance(ensemble, int | None) else "given",
        "tail": tail,
        "test_on": test_on,
        "seed": seed,
    } | fitted_by
    return RuleFit(system, rule, on_training, on_test, settings, seconds)
