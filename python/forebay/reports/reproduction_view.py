"""What is shown of a paper run again."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forebay import files
from forebay.formatting import counted, number, percent
from forebay.reports.view import Chart, Table, View, data_label
from forebay.results.result import Result
from forebay.studies.measures import Rows
from forebay.studies.papers import PublishedTable, paper_named

if TYPE_CHECKING:
    from forebay.studies.reproduce import Finding, Reproduction

_MODES = {"penalty": "Penalty", "repair": "Repair", "function": "Ours"}
_TITLES = {
    "std": "SD",
    "cv": "CV",
    "error": "mean error",
    "rmse": "RMSE",
    "mae": "MAE",
    "vulnerability_worst": "worst shortfall",
    "delivered": "mean delivered",
    "rank_p1": "rank, p = 1",
    "rank_p2": "rank, p = 2",
    "rank_pinf": "rank, p = inf",
    "agreement_r2": "R²",
    "agreement_willmott": "Willmott's d",
} | {f"agreement_{name}": name.upper() for name in ("rmse", "mae", "mse", "nmse", "mape")}
_SHARES = {
    *("feasible", "success_rate", "time_reliability", "volumetric_reliability"),
    *("resilience", "vulnerability_worst", "mean_shortfall"),
}


def _title(measure: str) -> str:
    return _TITLES.get(measure) or measure.rpartition("@")[2].replace("_", " ")


def _cell(measure: str, value: float | None) -> str:
    if measure in _SHARES:
        return percent(value)
    return number(value, 6 if measure in ("best", "worst", "mean") else 3)


def _table(title: str, table: PublishedTable, ours: dict[str, Rows], note: str) -> Table:
    """Each published row with ours beside it or, if there are many measures, under it."""
    first = "Period" if table.schedule_of else "Method"
    measures = list(table.measures)
    measures += ["feasible"] * ("penalty" in ours and bool({"best", "mean"} & set(measures)))
    sources = {"Published": [[*row, "-"][: len(measures)] for row in table.published.values()]}
    for mode, rows in ours.items():
        sources[_MODES[mode]] = [[_cell(m, row.get(m)) for m in measures] for row in rows.values()]
    if len(table.measures) > 2:
        titles = [title[0].upper() + title[1:] for title in map(_title, measures)]
        stacked = [
            [label * (source == "Published"), source, *rows[place]]
            for place, label in enumerate(table.published)
            for source, rows in sources.items()
        ]
        return Table(title, [first, "", *titles], stacked, note, labels=2)
    columns = {
        f"{source} {_title(measure)}": [row[place] for row in rows]
        for place, measure in enumerate(measures)
        for source, rows in sources.items()
        if (source, measure) != ("Published", "feasible")
    }
    lines = list(zip(table.published, *columns.values(), strict=True))
    return Table(title, [first, *columns], lines, note)


def _optimum(finding: "Finding") -> str:
    """A sentence on the best value that can be had."""
    study = finding.studies.get("repair") or finding.studies.get("function")
    if study is None:
        return ""
    if not isinstance(run := study.results[0], Result):
        return f"The minimum is {number(study.optimum, 8)}."
    if study._reference and study._reference.status == "optimal":
        return f"The proven optimum is {number(study.optimum, 9)}."
    return f"The default solver reaches {number(study.optimum)}; the bound is {number(run.bound)}."


def _order_table(finding: "Finding") -> Table:
    rows = [
        [
            f"{tests[0]['first']} beats {tests[0]['second']}",
            *(f"{test['verdict']} (p = {number(test['p_holm'], 2)})" for test in tests),
        ]
        for tests in zip(*finding.order.values(), strict=True)
    ]
    columns = ["Published", *(_MODES[mode] for mode in finding.order)]
    return Table(f"{finding.experiment.title}: the order", columns, rows, labels=3)


def _front_table(finding: "Finding") -> Table:
    fronts = finding.fronts
    worst = np.max([point.terms for front in fronts.values() for point in front.points], axis=0)
    rows = [
        [
            name,
            str(len(front.points)),
            number(front.hypervolume((1.1 * worst).tolist()), 5),
            *(number(value, 4) for value in front.pick.terms),
        ]
        for name, front in fronts.items()
        if front.pick
    ]
    columns = [
        "Method",
        "Points",
        "Hypervolume",
        *(f"Pick's {term}" for term in next(iter(fronts.values())).terms),
    ]
    return Table(
        finding.experiment.title,
        columns,
        rows,
        "Both hypervolumes are up to 1.1 times the worst of each term.",
    )


def _parts(finding: "Finding") -> Iterator[Table | Chart]:
    experiment, title = finding.experiment, finding.experiment.title
    budget = (
        f"{counted(experiment.runs, 'run')} of {counted(experiment.evaluations, 'evaluation')}."
    )
    notes = [_optimum(finding), budget, data_label(finding.system), experiment.note]
    for place, (table, ours) in enumerate(finding.tables):
        note = " ".join(filter(None, notes)) if place == 0 else ""
        note += f"The best run of {table.schedule_of}." * bool(table.schedule_of)
        yield _table(f"{title} ({table.source})", table, ours, note)
    if finding.order:
        yield _order_table(finding)
    if any(front.pick for front in finding.fronts.values()):
        yield _front_table(finding)
        yield from (
            Chart(f"{title}: {name}", f.plot) for name, f in finding.fronts.items() if f.pick
        )
    for kind in experiment.figures:
        for mode, study in finding.studies.items():
            under = "" if mode == "function" else f", under {mode}"
            yield Chart(f"{title}: {kind}{under}", partial(study.plot, kind))


def _settings(reproduction: "Reproduction") -> Table:
    rows = [
        [label, ", ".join(f"{k} {str(v).lower()}" for k, v in own.items() if k != "method")]
        for label, own in paper_named(reproduction.paper).methods.items()
    ]
    note = "Unless a table says otherwise. The rest are our defaults; runs.csv has every setting."
    return Table("The paper's settings", ["Method", "Settings"], rows, note, labels=2)


def _runs(reproduction: "Reproduction") -> pd.DataFrame:
    tables = {
        (finding.experiment.title, mode): study.runs
        for finding in reproduction._findings
        for mode, study in finding.studies.items()
    }
    return pd.concat(tables, names=["experiment", "mode"])


def view(reproduction: "Reproduction") -> View:
    paper = paper_named(reproduction.paper)
    facts = [
        ("Published", "the paper's own figures; all the others were measured in this run"),
        ("Penalty", f"penalised values of all runs; {paper.penalty_note}"),
        ("Repair", "true values of the feasible runs"),
        (
            "Order",
            "holds or is reversed if a Mann-Whitney test says so at 5%, after Holm's correction",
        ),
        *(
            ("Case", f"{name}, with the paper's limits added: {', '.join(keys)}")
            for name, keys in paper.changes.items()
        ),
        ("Seed", str(reproduction.seed)),
    ]
    parts = [part for finding in reproduction._findings for part in _parts(finding)]
    parts += [_settings(reproduction), Table("Not run", ["What", "Why"], paper.not_run, labels=2)]
    return View(
        "reproduction",
        paper.citation,
        None,
        facts,
        parts,
        lambda to: files.write_json(
            to / "reproduction.json", "reproduction", reproduction.to_dict()
        ),
        {"runs.csv": lambda: _runs(reproduction)},
        ["A quick run: fewer runs and smaller budgets than the paper's."] * reproduction.quick,
    )
