"""What is shown of a fitted rule."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forebay import files
from forebay.formatting import counted, number, percent, with_unit
from forebay.reports.result_view import aim, charts, judged, over_traces, settings_table
from forebay.reports.view import Chart, Table, View
from forebay.results.indices import Delivery
from forebay.results.result import Result, objective_unit
from forebay.solvers.rules import Rule
from forebay.solvers.stochastic import ValueTable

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
    "sdp": (
        "Release until a unit of water earns less now than it is worth in store, "
        "at this season, storage and class of recent inflow."
    ),
    "forecast": (
        "In every period, plan ahead on the same season of the training years, "
        "and carry out the first period of the plan."
    ),
}
_SHARES = {
    "time_reliability": "Time reliability",
    "volumetric_reliability": "Volumetric reliability",
    "resilience": "Resilience",
    "vulnerability_worst": "Worst shortfall",
}


def _releases_by_class(rule: ValueTable) -> Iterator[Table]:
    """A few seasons and storages of the table. rule.csv has them all."""
    own, every = rule.arrays, -(-len(rule.seasons) // 12)
    levels = np.unique(np.linspace(0, len(own["storage"]) - 1, 6).round().astype(int))
    classes = own["release"].shape[1]
    for kind in range(classes):
        rows = [
            [
                season,
                number(np.append(limits, np.nan)[kind], 4),
                *(number(x, 4) for x in releases[levels]),
            ]
            for season, limits, releases in zip(
                rule.seasons, own["class_limits"], own["release"][:, kind], strict=True
            )
        ]
        yield Table(
            f"{with_unit('Release', rule.flow_unit)} by {with_unit('storage', rule.volume_unit)}, "
            f"inflow class {kind + 1} of {classes}",
            ["Season", "Recent inflow up to", *(number(x, 4) for x in own["storage"][levels])],
            rows[::every],
            "Spill included, at the class's mean inflow." * (kind == 0),
            brief=kind == classes // 2,
        )


def _cells(key: str, values: list[float]) -> list[str]:
    if key == "share_when_empty":
        return [percent(round(value, 2), 2) for value in values]
    least = 1e-4 * max(map(abs, values))
    return [number(value * (abs(value) >= least), 3) for value in values]


def rule_tables(rule: Rule) -> Iterator[Table]:
    if isinstance(rule, ValueTable):
        yield from _releases_by_class(rule)
        return
    titles = {
        "target": with_unit("Target storage", rule.volume_unit),
        "trigger": with_unit("Trigger storage", rule.volume_unit),
        "share_when_empty": "Share supplied when empty",
        "water_value": f"Worth of each {rule.volume_unit or 'unit of water'} left at the horizon",
    }
    for key in (key for key in titles if key in next(iter(rule.reservoirs.values()))):
        rows = [
            [name, *_cells(key, curves[key])]
            for name, curves in rule.reservoirs.items()
            if key != "water_value" or any(curves[key])
        ]
        columns, title = ["Reservoir", *rule.seasons], titles[key]
        if len(rule.seasons) > 13:
            columns, *rows = map(list, zip(["Season", *rule.seasons], *rows, strict=True))
        yield Table(title, columns, rows, brief=len(rows) <= 60)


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
            f"standard {number(p.end_charges.get('standard'), 4)}"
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


def _index_sheet(
    parts: dict[str, "Part"], chosen: Callable[[Result], list[Delivery]]
) -> pd.DataFrame:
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
        for site in chosen(result)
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


def _standing(fit: "RuleFit", part: "Part") -> str | None:
    """How near the rule comes to foresight. A share of a value means something only for a gain."""
    rule, standard, foresight = part.rule, part.standard, part.foresight
    if foresight is None:
        return None
    if fit.system.sense == "maximize" and 0 < rule <= 1.001 * foresight:
        text = f"{percent(rule / foresight)} of perfect foresight"
        is_gain = standard is not None and standard > 0 and fit.rule.family != "standard"
        return text + f"; the standard policy gets {percent((standard or 0) / foresight)}" * is_gain
    if standard is None or abs(foresight - standard) <= 1e-6 * abs(standard) or rule == standard:
        return None
    closed = (rule - standard) / (foresight - standard)
    if closed < 0:
        return "worse than the standard policy"
    return (
        f"closes {percent(closed)} of the gap from the standard policy to perfect foresight"
        if closed <= 1.001
        else None
    )


def _fitted_by(fit: "RuleFit") -> str:
    settings, took = fit.settings, f"in {number(fit.seconds, 2)} s"
    if fit.rule.family == "sdp":
        return f"stochastic dynamic programming {took}"
    if fit.rule.family == "forecast":
        return f"foresight on the training part {took}; a plan covers {settings['horizon']} periods"
    return f"{settings['method']} {took}, seed {settings['seed']}"


def view(fit: "RuleFit") -> View:
    rule, settings = fit.rule, fit.settings
    parts = {"train": fit.train} | ({"test": fit.test} if fit.test else {})
    last, part = list(parts.items())[-1]
    traces, sheet = len(part.results["rule"]), _index_sheet(parts, judged)
    facts = [("Rule", f"{rule.family}. {_HOW[rule.family]}")]
    if standing := _standing(fit, part):
        facts.append((f"On the {last} part", standing))
    if traces > 1:
        over = over_traces(settings["tail"])
        facts.append(("Ensemble", f"{traces} traces in each part; the aim is {over}"))
    shown: list[Table | Chart] = [_scores(fit, parts)]
    if rule.reservoirs:
        facts.append(
            (
                "Fitted by",
                _fitted_by(fit),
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
        "indices.csv": lambda: _index_sheet(parts, lambda result: result._deliveries),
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
        [*fit.notes, *_alerts(parts)],
    )
