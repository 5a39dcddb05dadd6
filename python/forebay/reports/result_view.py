"""What is shown of one result."""

from dataclasses import asdict, fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from forebay.formatting import amount, counted, number, percent, with_unit
from forebay.model.system import System
from forebay.reports.view import Chart, Sheets, Table, View
from forebay.results.result import Result
from forebay.results.violations import Violation
from forebay.solvers import methods

if TYPE_CHECKING:
    import pandas as pd

_STATUS = {
    "optimal": "feasible, and proven optimal",
    "feasible": "feasible",
    "infeasible": "INFEASIBLE: this schedule breaks the limits below",
    "proven infeasible": "INFEASIBLE, and proven infeasible: no schedule can keep every limit",
    "none found": "INFEASIBLE: none found that keeps every limit, though one may exist",
}
_STOPS = {
    "time_limit": "stopped at the time limit",
    "interrupted": "interrupted",
    "stalled": "stopped when it could move no further",
}
_CHARTS = {
    "storage": ("Storage", ""),
    "releases": ("Releases", ""),
    "power": ("Power", ""),
    "water_values": (
        "Water values",
        "What one more unit of water, arriving in that period, would add.",
    ),
    "convergence": ("Convergence", ""),
}


def aim(system: System) -> str:
    terms = [
        (f"{number(t.weight)} x " if t.weight != 1 else "") + t.name for t in system.compiled.terms
    ]
    return f"{system.sense} {' + '.join(terms).replace('+ -', '- ')}"


def _method(result: Result) -> str:
    known = methods.registry().get(result.method)
    if known is None:
        return result.method
    work = counted(result.evaluations, "evaluation" if result.seed is not None else "step")
    details = [f"{result.method}: {known.title}", f"{work} in {number(result.seconds, 2)} s"]
    details += [f"seed {result.seed}"] * (result.seed is not None)
    return ", ".join(filter(None, [*details, _STOPS.get(result.stop)]))


def _facts(result: Result) -> list[tuple[str, str]]:
    network = result.system.compiled
    facts = [
        ("Objective", f"{amount(result.objective, result.unit, 8)} ({aim(result.system)})"),
        ("Schedule", _STATUS[result.status]),
    ]
    if result.penalized is not None:
        facts.append(
            (
                "Penalised",
                f"{number(result.penalized, 8)} with weight {number(result.settings['penalty'])}",
            )
        )
        if result.status == "none found":
            facts[1] = ("Schedule", "INFEASIBLE: under a penalty it pays to break the limits below")
    bound = f"no feasible schedule can do better than {amount(result.bound, result.unit, 8)}"
    if result.gap is not None:
        facts.append(("Gap", f"{percent(result.gap)}: {bound}"))
    elif result.bound is not None:
        facts.append(("Bound", bound))
    if len(network.terms) > 1:
        facts.append(
            (
                "Terms",
                ", ".join(
                    f"{t.name} {number(v)}"
                    for t, v in zip(network.terms, result.terms, strict=True)
                ),
            )
        )
    if not result.unit and any(outlet.plant for outlet in network.outlets):
        facts.append(
            ("Energy", amount((result._trajectory.power @ network.hours).sum() / 1000, "GWh", 6))
        )
    return [*facts, ("Method", _method(result)), ("Horizon", result.system._horizon.describe())]


def _by_site(result: Result) -> Table:
    network, trajectory, volume = (
        result.system.compiled,
        result._trajectory,
        result.system._units.volume,
    )
    columns: dict[str, list[str]] = {}
    for outlet, released, power in zip(
        network.outlets, trajectory.releases, trajectory.power, strict=True
    ):
        short = None if outlet.demand is None else np.maximum(outlet.demand - released, 0.0).sum()
        met = (
            None
            if outlet.demand is None or not outlet.demand.any()
            else 1 - short / outlet.demand.sum()
        )
        first = network.outlets[network.reservoirs[outlet.reservoir].outlets[0]] is outlet
        for title, cell in {
            "Site": network.label(outlet),
            "Energy (GWh)": number(power @ network.hours / 1000 if outlet.plant else None, 6),
            "Mean power (MW)": number(
                np.average(power, weights=network.hours) if outlet.plant else None, 4
            ),
            with_unit("Shortage", volume): number(None if short is None else round(short, 6), 5),
            "Demand met": percent(met, 4),
            with_unit("Released", volume): number(released.sum(), 5),
            with_unit("Spilled", volume): number(
                round(trajectory.spill[outlet.reservoir].sum(), 6), 5
            )
            if first
            else "",
        }.items():
            columns.setdefault(title, []).append(cell)
    columns = {title: cells for title, cells in columns.items() if set(cells) != {"-"}}
    return Table("By site", list(columns), list(zip(*columns.values(), strict=True)))


def _schedule(result: Result) -> Table:
    system, network = result.system, result.system.compiled
    title = with_unit("Releases by period", system._units.flow)
    if system.periods > 36 or len(network.outlets) > 10:
        return Table(title, [], [])
    columns = [
        (network.label(o), flows)
        for o, flows in zip(network.outlets, result._releases, strict=True)
    ]
    columns += [
        (f"{name} spill", spill)
        for name, spill in zip(system.reservoirs, result._spill, strict=True)
        if spill.max() > 1e-6
    ]
    columns += [("Power (MW)", result._trajectory.power.sum(axis=0))] * any(
        o.plant is not None for o in network.outlets
    )
    places = [
        max(4 - len(f"{np.abs(values).max():.0f}"), 0) if np.abs(values).max() > 0.1 else 6
        for _, values in columns
    ]
    rows = [
        [
            system._horizon.label(t).removeprefix("period "),
            *(f"{values[t]:z,.{p}f}" for (_, values), p in zip(columns, places, strict=True)),
        ]
        for t in range(system.periods)
    ]
    return Table(title, ["Period", *(name for name, _ in columns)], rows)


def _indices(result: Result) -> Table:
    rows = []
    for site in result._sites:
        *shares, mean_short, rmse, mae, correlation = site.values.values()
        sizes = [number(round(value, 6), 3) for value in (mean_short, rmse, mae)]
        rows.append(
            [
                site.name,
                with_unit(site.kind, site.unit),
                *(percent(share, 4) for share in shares),
                *sizes,
                number(correlation, 3),
            ]
        )
    columns = [
        "Site",
        "Target",
        "Time reliability",
        "Volumetric reliability",
        "Resilience",
        "Worst shortfall",
        "Mean shortfall",
        "RMSE",
        "MAE",
        "Correlation",
    ]
    note = (
        "A period fails when it delivers less than the target; a plant's target "
        "is its capacity. A dash marks an index that is undefined."
    )
    return Table("Performance indices", columns, rows, note, labels=2, brief=False)


def settings_table(settings: dict[str, object]) -> Table:
    rows = [[name, str(value)] for name, value in settings.items() if value is not None]
    return Table("Settings", ["Setting", "Value"], rows, labels=2, brief=False)


def plot_kinds(result: Result) -> list[str]:
    """The plots that this result has something to show in."""
    network = result.system.compiled
    stores = [reservoir for reservoir in network.reservoirs if reservoir.stores]
    applies = {
        "storage": stores,
        "level": any(reservoir.level_curve for reservoir in stores),
        "releases": True,
        "power": any(outlet.plant for outlet in network.outlets),
        "water_values": result._origin.water_values is not None,
        "convergence": np.isfinite(result._origin.history[:, 1]).any(),
    }
    return [kind for kind, shown in applies.items() if shown]


def charts(result: Result, suffix: str = "") -> list[Chart]:
    kinds = plot_kinds(result)
    return [
        Chart(title + suffix, partial(result.plot, kind), note)
        for kind, (title, note) in _CHARTS.items()
        if kind in kinds
    ]


def _violation_sheet(result: Result) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        map(asdict, result.violations), columns=[entry.name for entry in fields(Violation)]
    )


def view(result: Result) -> View:
    parts: list[Table | Chart] = [
        _by_site(result),
        *charts(result),
        _schedule(result),
        _indices(result),
    ]
    parts += [Chart("River network", result.system.plot), settings_table(result.settings)]
    sheets: Sheets = {
        "schedule.csv": lambda: result.schedule,
        "indices.csv": lambda: result.indices,
        "violations.csv": partial(_violation_sheet, result),
    }
    return View(
        "result",
        result.system.name,
        result.system,
        _facts(result),
        parts,
        lambda folder: result.save(folder / "result.json"),
        sheets,
        result.diagnosis,
    )
