"""The plots of scenarios: the cases laid over each other, and a sweep's measures."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from forebay.arrays import Floats
from forebay.formatting import with_unit
from forebay.reports import drawing
from forebay.reports.drawing import BLUE, COLOURS, DARK, RED, entry, literal, offered, styled
from forebay.reports.scenario_view import measures, overlaid, plot_kinds
from forebay.reports.timeline import Timeline
from forebay.results.result import Result
from forebay.studies.scenarios import Scenarios


def _storages(result: Result) -> dict[str, Floats]:
    sites = zip(result.system.compiled.reservoirs, result._trajectory.storage, strict=True)
    return {site.name: course for site, course in sites if site.stores}


def _flows(result: Result) -> dict[str, Floats]:
    """The river below each store and at its end, and each diversion."""
    network, flows = result.system.compiled, {}
    for site, outflow in zip(network.reservoirs, result._trajectory.outflow, strict=True):
        if site.stores or site.downstream is None:
            flows[f"{site.name} river outflow"] = outflow * network.flow_per_volume
        for k in site.outlets:
            if not network.outlets[k].to_river:
                flows[f"{site.name} {network.outlets[k].name}"] = result._releases[k]
    return flows


def _by_panel(
    runs: Scenarios, series_of: Callable[[Result], dict[str, Floats]]
) -> dict[str, list[tuple[Floats, dict[str, Any]]]]:
    """By title, each case's series and its style. A panel in which all are 0 is left out."""
    panels: dict[str, list[tuple[Floats, dict[str, Any]]]] = {}
    for (label, result), colour in zip(overlaid(runs).items(), (DARK, *COLOURS), strict=False):
        style = {"color": colour, "linewidth": 1.1, "label": entry(label)}
        for title, values in series_of(result).items():
            panels.setdefault(title, []).append((values, style))
    used = {title: own for title, own in panels.items() if any(values.any() for values, _ in own)}
    return used or panels


def _along_time(
    runs: Scenarios, series_of: Callable[[Result], dict[str, Floats]], label: str
) -> Figure:
    timeline, series = (
        Timeline(next(iter(runs.results.values())).system),
        _by_panel(runs, series_of),
    )
    figure, axes = timeline.panels(list(series), label)
    for panel, lines in zip(axes, series.values(), strict=False):
        for values, style in lines:
            timeline.line(panel, values, **style)
    return timeline.finish(figure)


def _storage(runs: Scenarios) -> Figure:
    return _along_time(runs, _storages, with_unit("Storage", runs.system._units.volume))


def _flow(runs: Scenarios) -> Figure:
    return _along_time(runs, _flows, with_unit("Flow", runs.system._units.flow))


def _duration(runs: Scenarios) -> Figure:
    series, shares = _by_panel(runs, _flows), np.linspace(0, 100, 201)
    hours = next(iter(runs.results.values())).system.compiled.hours
    figure, axes = drawing.panels(list(series), with_unit("Flow", runs.system._units.flow))
    for panel, lines in zip(axes, series.values(), strict=False):
        for values, style in lines:
            flows = np.percentile(values, 100 - shares, weights=hours, method="inverted_cdf")
            panel.plot(shares, flows, **style)
        panel.set_xlim(0, 100)
    drawing.legend(figure)
    figure.supxlabel(
        ". ".join(filter(None, [figure.get_supxlabel(), "Share of the time (%)"])), fontsize=9
    )
    return figure


def _sweep(runs: Scenarios) -> Figure:
    assert runs._sweep
    titles, values = measures(runs), runs._sweep.values
    table = runs.table.loc[sorted(values, key=values.__getitem__)]
    places, feasible = np.array(sorted(values.values())), table["feasible"].to_numpy(bool)
    figure, axes = drawing.panels(list(titles.values()), "")
    for panel, name in zip(axes, titles, strict=False):
        # Rounding would otherwise fill a panel whose figure is the same in all the cases.
        figures = np.array([float(f"{value:.6g}") for value in table[name]])
        panel.plot(places, np.where(feasible, figures, np.nan), "o-", color=BLUE, markersize=4)
        if np.isfinite(figures[~feasible]).any():
            broken = places[~feasible], figures[~feasible]
            panel.plot(*broken, "x", color=RED, label=entry("infeasible"))
        if "reliability" in name:
            panel.yaxis.set_major_formatter(lambda share, _: f"{drawing.value_label(100 * share)}%")
    drawing.legend(figure)
    figure.supxlabel(literal(runs._sweep.key, 100), fontsize=9)
    return figure


@styled
def plot_scenarios(runs: Scenarios, kind: str) -> Figure:
    plots = {"storage": _storage, "flow": _flow, "duration": _duration, "sweep": _sweep}
    return plots[offered(kind, plots, plot_kinds(runs), "set of scenarios")](runs)
