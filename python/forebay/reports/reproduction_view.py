"""What is shown of a paper run again."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forebay import files
from forebay.formatting import counted, number, percent
from forebay.reports.view import Table, View, data_label
from forebay.results.result import Result

if TYPE_CHECKING:
    from forebay.studies.reproduce import Finding, Reproduction


def _function_rows(finding: "Finding") -> tuple[list[str], dict[str, list[str]], str]:
    study = finding.studies["function"]
    rows = {
        str(label): [
            number(row["best"], 6),
            number(row["mean"], 6),
            percent(row["success_rate"]),
            number(row["evaluations_to_success"], 1),
        ]
        for label, row in study.summary.iterrows()
    }
    kept = 4 if "acceptable_error" in finding.experiment.options else 2
    columns = ["Best", "Mean", "Success", "Evaluations to success"][:kept]
    return (
        columns,
        {label: row[:kept] for label, row in rows.items()},
        f"The minimum is {number(study.optimum, 8)}.",
    )


def _system_rows(finding: "Finding") -> tuple[list[str], dict[str, list[str]], str]:
    study = finding.studies["repair"]
    penalty, rows = finding.studies["penalty"].summary, {}
    for label, row in study.summary.iterrows():
        other = penalty.loc[str(label)]
        rows[str(label)] = [
            *(number(other[key], 6) for key in ("penalized_best", "penalized_mean")),  # type: ignore[arg-type]
            percent(other["feasible"]),  # type: ignore[arg-type]
            *(number(row[key], 6) for key in ("best", "mean")),
            percent(row["feasible"]),
        ]
    first = study.results[0]
    bound = first.bound if isinstance(first, Result) else None
    known = f"The default solver reaches {number(study.optimum)}; the bound is {number(bound)}."
    if (
        bound is not None
        and study.optimum is not None
        and np.isclose(bound, study.optimum, rtol=1e-7)
    ):
        known = f"The proven optimum is {number(bound, 9)}."
    columns = [
        f"{mode} {what}" for mode in ("Penalty", "Repair") for what in ("best", "mean", "feasible")
    ]
    return columns, rows, known


def _front_table(finding: "Finding", note: str) -> Table:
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
        f"{note} Both hypervolumes are up to 1.1 times the worst of each term.",
    )


def _table(finding: "Finding") -> Table:
    experiment = finding.experiment
    budget = (
        f"{counted(experiment.runs, 'run')} of {counted(experiment.evaluations, 'evaluation')}."
    )
    note = " ".join(filter(None, [budget, data_label(finding.system), experiment.note]))
    if finding.fronts:
        return _front_table(finding, note)
    columns, rows, known = _system_rows(finding) if finding.system else _function_rows(finding)
    lines = [[label, experiment.published.get(label, "-"), *row] for label, row in rows.items()]
    return Table(
        experiment.title,
        ["Method", f"Published ({experiment.published_as})", *columns],
        lines,
        f"{known} {note}",
    )


def _runs(reproduction: "Reproduction") -> pd.DataFrame:
    tables = {
        (finding.experiment.title, mode): study.runs
        for finding in reproduction._findings
        for mode, study in finding.studies.items()
    }
    return pd.concat(tables, names=["experiment", "mode"])


def view(reproduction: "Reproduction") -> View:
    content = reproduction.to_dict()
    weights = {
        run.settings["penalty"]
        for f in reproduction._findings
        if "penalty" in f.studies
        for run in f.studies["penalty"].results
    }
    facts = [
        ("Published", "the paper's own figures; every other column was measured in this run"),
        (
            "Penalty",
            f"penalised values, weight {', '.join(map(number, weights))} "
            "on squared violations; the paper states none",
        ),
        ("Repair", "true values of the feasible runs"),
        ("Seed", str(reproduction.seed)),
    ]
    return View(
        "reproduction",
        content["citation"],
        None,
        facts,
        list(map(_table, reproduction._findings)),
        lambda folder: files.write_json(folder / "reproduction.json", "reproduction", content),
        {"runs.csv": lambda: _runs(reproduction)},
        ["A quick run: fewer runs and smaller budgets than the paper's."] * reproduction.quick,
    )
