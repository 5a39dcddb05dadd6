"""Running a paper's experiments again."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from forebay import files
from forebay.arguments import seed_or_drawn
from forebay.model.system import System, cases, load
from forebay.progress import ProgressOption, reporting
from forebay.reportable import Reportable
from forebay.studies import measures
from forebay.studies.compare import compare
from forebay.studies.papers import Experiment, Paper, PublishedTable, Settings, paper_named
from forebay.studies.pareto import Front, pareto
from forebay.studies.study import Study

_QUICK_RUNS = 3
_QUICK_EVALUATIONS = 5_000


@dataclass(frozen=True)
class Finding:
    experiment: Experiment
    methods: dict[str, Settings]
    system: System | None
    studies: dict[str, Study]
    """By treatment, "penalty" and "repair", for a system; under "function" for a function."""
    fronts: dict[str, Front]

    @cached_property
    def tables(self) -> list[tuple[PublishedTable, dict[str, measures.Rows]]]:
        """Each published table, with our figures by treatment."""
        picks = {name: front.pick for name, front in self.fronts.items()}

        def measured(table: PublishedTable) -> dict[str, measures.Rows]:
            if picks:
                return {"repair": measures.of_picks(picks, table)}
            return {mode: measures.of_study(study, table) for mode, study in self.studies.items()}

        return [(table, measured(table)) for table in self.experiment.tables]

    @cached_property
    def order(self) -> dict[str, list[dict[str, Any]]]:
        """By treatment, the tests of the published order."""
        order = self.experiment.order
        return {k: list(measures.order_tests(s, order)) for k, s in self.studies.items() if order}

    def _headline(self) -> dict[str, str]:
        names = self.experiment.headline
        return {
            label: " / ".join(
                dict(zip(table.measures, row, strict=True)).get(n, "-") for n in names
            )
            for table in self.experiment.tables
            if set(names) & set(table.measures)
            for label, row in table.published.items()
        }

    def to_dict(self) -> dict[str, Any]:
        stated = self.experiment.model_dump(
            include={"title", "subject", "runs", "evaluations", "note"}
        )
        return stated | {
            "methods": self.methods,
            "published": self._headline(),
            "published_as": " / ".join(self.experiment.headline),
            "data": self.system and self.system.data,
            "optimum": next((study.optimum for study in self.studies.values()), None),
            "summaries": {
                k: s.summary.reset_index().to_dict("records") for k, s in self.studies.items()
            },
            "tables": [table.model_dump() | {"measured": ours} for table, ours in self.tables],
            "order": self.order,
            "fronts": {method: front.to_dict() for method, front in self.fronts.items()},
        }


@dataclass(frozen=True)
class Reproduction(Reportable):
    paper: str
    quick: bool
    seed: int
    _findings: list[Finding]

    def to_dict(self) -> dict[str, Any]:
        """What `forebay reproduce --json` prints."""
        paper = paper_named(self.paper)
        content = {"paper": self.paper, "quick": self.quick, "seed": self.seed}
        content |= paper.model_dump(include={"citation", "penalty", "changes", "not_run"})
        return dict(files.plain(content | {"experiments": [f.to_dict() for f in self._findings]}))

    def __repr__(self) -> str:
        return f"<Reproduction of {self.paper}: {len(self._findings)} experiments>"


def _run(paper: Paper, experiment: Experiment, system: System | None, **shared: Any) -> Finding:
    shared["evaluations"], methods = experiment.evaluations, paper.settings(experiment)
    if system and experiment.front:
        fronts = {name: pareto(system, name, **shared, **own) for name, own in methods.items()}
        return Finding(experiment, methods, system, {}, fronts)
    modes = {"penalty": paper.penalty, "repair": {}} if system else {"function": experiment.options}
    studies = {
        mode: compare(system or experiment.subject, methods, runs=experiment.runs, **shared, **own)
        for mode, own in modes.items()
    }
    return Finding(experiment, methods, system, studies, {})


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
    stated, seed = paper_named(paper), seed_or_drawn(seed)

    @cache
    def system_of(name: str) -> System | None:
        return load(name).replace(stated.changes.get(name, {})) if name in cases() else None

    findings: list[Finding] = []
    with reporting(progress, "Experiments") as report:

        def show(*_: object) -> None:
            report(len(findings), len(stated.experiments))

        for experiment in stated.experiments:
            if quick:
                runs = 1 if experiment.sweeps else min(experiment.runs, _QUICK_RUNS)
                shorter = {"runs": runs, "evaluations": _QUICK_EVALUATIONS}
                experiment = experiment.model_copy(update=shorter)
            system = system_of(experiment.subject)
            findings.append(
                _run(stated, experiment, system, seed=seed, threads=threads, progress=show)
            )
    return Reproduction(paper, quick, seed, findings)
