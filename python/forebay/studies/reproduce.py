"""Running a paper's experiments again."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from forebay import files
from forebay.arguments import one_of, seed_or_drawn
from forebay.model.system import System, cases, load
from forebay.progress import ProgressOption, reporting
from forebay.reportable import Reportable
from forebay.studies.compare import compare
from forebay.studies.papers import PAPERS, PENALTY, Experiment
from forebay.studies.pareto import Front, pareto
from forebay.studies.study import Study

_QUICK_RUNS = 3
_QUICK_EVALUATIONS = 5_000


@dataclass(frozen=True)
class Finding:
    experiment: Experiment
    system: System | None
    studies: dict[str, Study]
    """By treatment, "penalty" and "repair", for a system; under "function" for a function."""
    fronts: dict[str, Front]

    def to_dict(self) -> dict[str, Any]:
        experiment = self.experiment
        stated = (
            "title",
            "subject",
            "runs",
            "evaluations",
            "methods",
            "published",
            "published_as",
            "note",
        )
        content = {name: getattr(experiment, name) for name in stated}
        content["data"] = self.system and self.system.data
        content["optimum"] = next((study.optimum for study in self.studies.values()), None)
        content["summaries"] = {
            k: s.summary.reset_index().to_dict("records") for k, s in self.studies.items()
        }
        return content | {
            "fronts": {method: front.to_dict() for method, front in self.fronts.items()}
        }


@dataclass(frozen=True)
class Reproduction(Reportable):
    paper: str
    quick: bool
    seed: int
    _findings: list[Finding]

    def to_dict(self) -> dict[str, Any]:
        """What `forebay reproduce --json` prints."""
        content = {
            "paper": self.paper,
            "citation": PAPERS[self.paper].citation,
            "quick": self.quick,
            "seed": self.seed,
        }
        return dict(
            files.plain(
                content | {"experiments": [finding.to_dict() for finding in self._findings]}
            )
        )

    def __repr__(self) -> str:
        return f"<Reproduction of {self.paper}: {len(self._findings)} experiments>"


def _run(experiment: Experiment, system: System | None, **shared: Any) -> Finding:
    shared["evaluations"] = experiment.evaluations
    if system and experiment.front:
        fronts = {
            name: pareto(system, name, **shared, **own) for name, own in experiment.methods.items()
        }
        return Finding(experiment, system, {}, fronts)
    modes: dict[str, dict[str, Any]] = (
        {"penalty": {"penalty": PENALTY}, "repair": {}} if system else {"function": {}}
    )
    studies = {
        mode: compare(
            system or experiment.subject,
            experiment.methods,
            runs=experiment.runs,
            **shared,
            **experiment.options,
            **own,
        )
        for mode, own in modes.items()
    }
    return Finding(experiment, system, studies, {})


def reproduce(
    paper: str,
    *,
    quick: bool = False,
    seed: int = 1,
    threads: int | None = None,
    progress: ProgressOption = False,
) -> Reproduction:
    """Runs the cases, methods, settings and budgets of "ehteram-2017", "ehteram-2019",
    "yaseen-2019" or "akbarifard-2021". With `quick`, the runs are fewer and shorter."""
    experiments = PAPERS[one_of("paper", paper, PAPERS)].experiments
    if quick:
        experiments = [
            replace(e, runs=min(e.runs, _QUICK_RUNS), evaluations=_QUICK_EVALUATIONS)
            for e in experiments
        ]
    seed, loaded = seed_or_drawn(seed), cache(load)
    findings: list[Finding] = []
    with reporting(progress, "Experiments") as report:
        for experiment in experiments:
            system = loaded(experiment.subject) if experiment.subject in cases() else None
            finding = _run(
                experiment,
                system,
                seed=seed,
                threads=threads,
                progress=lambda *_: report(len(findings), len(experiments)),
            )
            findings.append(finding)
    return Reproduction(paper, quick, seed, findings)
