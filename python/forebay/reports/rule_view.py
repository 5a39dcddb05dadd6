"""What is shown of a fitted rule."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forebay import files
from forebay.formatting import counted, number, percent, with_unit
from forebay.reports.result_view import aim, charts, settings_table
from forebay.reports.view import Chart, Table, View
from forebay.results.result import objective_unit
from forebay.solvers.rules import Rule

if TYPE_CHECKING:
    from forebay.studies.fit_rule import Part, RuleFit

_HOW = {
    "standard": (
        "Meet each demand, or run each plant at capacity, while water above the minimum lasts."
    ),
    "hedging": (
        "Below the trigger storage, supply falls in a straight "
        "line to the share for an empty reservoir."
    ),
    "rule-curve": (
        "Release the water above the target, as far as the demands and plants can use it."
    ),
}
_SHARES = {
    "time_reliability": "Time reliability",
    "volumetric_reliability": "Volumetric reliability",
    "resilience": "Resilience",
    "vulnerability_worst": "Worst shortfall",
}


def rule_tables(rule: Rule) -> Iterator[Table]:
    titles = {
        "target": "Target storage",
        "trigger": "Trigger storage",
        "share_when_empty": "Share supplied when empty",
    }
    for key in next(iter(rule.reservoirs.values()), {}):
        is_share = key == "share_when_empty"
        show = partial(percent, digits=2) if is_share else partial(number, digits=3)
        rows = [
            [name, *(show(round(v, 2) if is_share else v) for v in curves[key])]
            for name, curves in rule.reservoirs.items()
        ]
        columns, title = (
            ["Reservoir", *rule.seasons],
            with_unit(titles[key], "" if is_share else rule.volume_unit),
        )
        if len(rule.seasons) > 13:
            columns, *rows = map(list, zip(["Season", *rule.seasons], *rows, strict=True))
        yield Table(title, columns, rows)


def _scores(fit: "RuleFit", parts: dict[str, "Part"]) -> Table:
    rows = []
    for name, part in parts.items():
        horizon = part.results["rule"][0].system._horizon
        extent = horizon.describe() if horizon.start else counted(horizon.periods, "period")
        rows.append([name, extent, *map(number, (part.rule, part.standard, part.foresight))])
    note = "Perfect foresight knows every inflow in advance, which no rule can."
    if any(charge for part in parts.values() for charge in part.end_charges.values()):
        charges = "; ".join(
            f"{name}: rule {number(round(p.end_charges['rule'], 9), 4)}, "
            f"standard {number(p.end_charges['standard'], 4)}"
            for name, p in parts.items()
        )
        note += (
            " Water missing from the final storage is charged "
            f"at the most it could earn ({charges})."
        )
    title = with_unit(f"Objective: {aim(fit.system)}", objective_unit(fit.system))
    return Table(
        title,
        ["Part", "Periods", "Rule", "Standard policy", "Perfect foresight"],
        rows,
        note,
        labels=2,
    )


def _index_sheet(parts: dict[str, "Part"]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "part": name,
            "policy": policy,
            "trace": trace,
            "target": site.kind,
            "site": site.name,
            **site.values,
        }
        for name, part in parts.items()
        for policy, results in part.results.items()
        for trace, result in enumerate(results, 1)
        for site in result._sites
    )


def _indices(sheet: pd.DataFrame, traces: int) -> Table:
    def cell(values: "pd.Series[float]") -> str:
        if traces == 1 or values.isna().all():
            return percent(values.median())
        low, middle, high = np.nanpercentile(values, [5, 50, 95])
        return f"{percent(middle)} ({percent(low, 2)} to {percent(high, 2)})"

    rows = []
    if len(sheet):
        by_trace = sheet.groupby(["part", "target", "policy", "trace"], sort=False)[
            list(_SHARES)
        ].mean()
        for key, group in by_trace.groupby(["part", "target", "policy"], sort=False):
            rows.append([*map(str, key), *(cell(group[name]) for name in _SHARES)])
    note = (
        "Means over the sites."
        + " The median trace, and the range from the 5th to the 95th percentile." * (traces > 1)
    )
    return Table(
        "Performance indices",
        ["Part", "Target", "Policy", *_SHARES.values()],
        rows,
        note,
        labels=3,
        brief=False,
    )


def _alerts(parts: dict[str, "Part"]) -> Iterator[str]:
    for name, part in parts.items():
        results = part.results["rule"]
        if broken := [result for result in results if not result.feasible]:
            where = (
                f"{name}, {len(broken)} of {len(results)} traces, for example"
                if len(results) > 1
                else name
            )
            yield from (
                f"The rule breaks a limit ({where}). {text}" for text in broken[0].diagnosis
            )
        if part.foresight is None:
            yield f"Even with foresight no feasible schedule was found ({name})."


def view(fit: "RuleFit") -> View:
    rule, settings = fit.rule, fit.settings
    parts = {"train": fit.train} | ({"test": fit.test} if fit.test else {})
    last, part = list(parts.items())[-1]
    traces, sheet = len(part.results["rule"]), _index_sheet(parts)
    facts = [("Rule", f"{rule.family}. {_HOW[rule.family]}")]
    if part.foresight and part.foresight > 0 and fit.system.sense == "maximize":
        shares = (percent(value / part.foresight) for value in (part.rule, part.standard))
        facts.append(
            (
                f"On the {last} part",
                "{} of perfect foresight; the standard policy gets {}".format(*shares),
            )
        )
    if traces > 1:
        over = (
            "the mean"
            if settings["tail"] == 1
            else f"the mean of the worst {percent(settings['tail'])}"
        )
        facts.append(("Ensemble", f"{traces} traces in each part; the aim is {over}"))
    shown: list[Table | Chart] = [_scores(fit, parts)]
    if rule.reservoirs:
        facts.append(
            (
                "Fitted by",
                f"{settings['method']} in {number(fit.seconds, 2)} s, seed {settings['seed']}",
            )
        )
        shown += [Chart("The rule by season", partial(rule.plot, fit.system)), *rule_tables(rule)]
    example = part.results["rule"][0]
    shown += [
        _indices(sheet, traces),
        *charts(example, f" under the rule ({last} part{', first trace' * (traces > 1)})"),
        settings_table(settings),
    ]

    def save(folder: Path) -> None:
        rule.save(folder / "rule.toml")
        files.write_json(
            folder / "rule-fit.json", "rule-fit", fit.to_dict() | {"system": fit.system.to_dict()}
        )

    sheets = {
        "rule.csv": lambda: rule.table,
        "indices.csv": lambda: sheet,
        "schedule.csv": lambda: example.schedule,
    }
    return View(
        "rule-fit",
        f"Operating rule for {fit.system.name}",
        fit.system,
        facts,
        shown,
        save,
        sheets,
        list(_alerts(parts)),
    )
