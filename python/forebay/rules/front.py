"""A front of rules: fitted on the training part, and shown on the test part."""

from dataclasses import replace
from typing import Any

from forebay.arguments import one_of
from forebay.errors import InputError
from forebay.model.system import System
from forebay.progress import Report
from forebay.results.result import Result
from forebay.rules.fit import checked_split, operated
from forebay.rules.registry import BASELINE, FAMILIES, Rule, rule_from
from forebay.rules.score import parts_of
from forebay.rules.searched import SearchedRule
from forebay.rules.situation import without_cyclic_delays
from forebay.solvers.search import Job, Search, run_search

_SHARE_FOR_THE_FIRST_RULE = 0.2


class RulePoint(Result):
    """What a `rule` does on the test part."""

    rule: Rule

    @classmethod
    def _under(cls, rule: Rule, run: Result) -> "RulePoint":
        point = cls(run.system, run._releases, run._spill, run._origin)
        point.rule = rule
        return point

    def _packed(self) -> dict[str, Any]:
        return super()._packed() | {"rule": self.rule.to_dict()}


def unpacked_point(system: System, packed: dict[str, Any]) -> Result:
    run = Result._unpacked(system, packed)
    return RulePoint._under(rule_from(packed["rule"]), run) if "rule" in packed else run


class RuleSearch:
    """One rule is fitted for the system's own weights. The search for the front starts from it."""

    def __init__(
        self,
        system: System,
        family: str,
        train: int | None,
        cycle: int | None,
        search: Search,
        threads: int,
    ) -> None:
        kind = FAMILIES[one_of("family", family, FAMILIES)]
        searched = [
            name
            for name, own in FAMILIES.items()
            if issubclass(own, SearchedRule) and name != BASELINE.family
        ]
        if not issubclass(kind, SearchedRule) or family not in searched:
            raise InputError(
                f"{family} has no numbers to search. "
                f"For a front, choose from: {', '.join(searched)}"
            )
        train, cycle = checked_split(system, kind, train, cycle)
        operable, _ = without_cyclic_delays(system)
        self.training, test = parts_of(
            operable, train, cycle, None, 1.0, "record", search.seed, threads
        )
        self.kind, self.search, self.shown = kind, search, test or self.training
        self.settings = {"family": family, "train": train, "cycle": cycle}
        if kind._neutral(self.training)._is_empty:
            raise InputError(f"the system has no storage for a {family} rule to operate")

    def run(self, found: list[Result], report: Report) -> None:
        search, part = self.search, self.shown
        limits = {
            "evaluations": search.evaluations
            and max(round(_SHARE_FOR_THE_FIRST_RULE * search.evaluations), 1)
        }
        first_limits = limits | {
            "time_limit": search.time_limit and _SHARE_FOR_THE_FIRST_RULE * search.time_limit
        }
        first, _ = self.kind._fit(self.training, first_limits, report)
        rest = replace(
            search,
            evaluations=search.evaluations
            and max(search.evaluations - (limits["evaluations"] or 0), 1),
            time_limit=search.time_limit and (1 - _SHARE_FOR_THE_FIRST_RULE) * search.time_limit,
        )
        job = Job(first._problem(self.training, by_term=True), rest)
        outcome, interrupted = run_search(job, self.training.threads, report)
        for rule in (first, *(first._at(x, self.training.traces[0]) for x in outcome.front)):
            found.append(RulePoint._under(rule, operated(rule, part, part.traces[0])))
        if interrupted:
            raise KeyboardInterrupt
