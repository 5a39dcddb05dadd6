"""The plot of a rule by season."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay.errors import InputError
from forebay.formatting import number, with_unit
from forebay.model.system import System
from forebay.reports.drawing import BLUE, COLOURS, PALE, entry, legend, panels, styled
from forebay.solvers.rules import Rule
from forebay.solvers.stochastic import ValueTable

_MEANINGS = {
    "target": "target at the end of a period",
    "trigger": "supply is cut below this",
    "water_value": "worth of the water left at the horizon",
}


def _water_values(rule: ValueTable) -> tuple[Figure, Sequence[Axes]]:
    own = rule.arrays
    classes = own["water_value"].shape[1]
    titles = [f"Inflow class {kind + 1} of {classes}" for kind in range(classes)]
    figure, axes = panels(titles, "Water value")
    levels = np.unique((np.array([0.1, 0.3, 0.5, 0.7, 0.9]) * len(own["storage"])).astype(int))
    for kind, panel in enumerate(axes):
        for level, colour in zip(levels, COLOURS, strict=False):
            label = f"at {number(own['storage'][level], 4)} {rule.volume_unit}"
            panel.plot(own["water_value"][:, kind, level], color=colour, label=entry(label))
        if kind:
            panel.sharey(axes[0])
    return figure, axes


def _curves(rule: Rule, system: System | None) -> tuple[Figure, Sequence[Axes]]:
    key = next(key for key in _MEANINGS if key in next(iter(rule.reservoirs.values())))
    is_storage = key != "water_value"
    curves = {
        name: own[key] for name, own in rule.reservoirs.items() if is_storage or any(own[key])
    }
    label = with_unit("Storage", rule.volume_unit) if is_storage else "Water value"
    figure, axes = panels(list(curves), label)
    same_unit = system and is_storage and system._units.volume == rule.volume_unit
    limits = {r.name: r.storage for r in system.compiled.reservoirs} if system and same_unit else {}
    for panel, (name, curve) in zip(axes, curves.items(), strict=False):
        if name in limits:
            low, high = limits[name].min.min(), limits[name].max.max()
            panel.axhspan(low, high, color=PALE, zorder=0, label=entry("within limits"))
        marker = "o" if len(curve) <= 60 else ""
        panel.plot(curve, marker=marker, color=BLUE, markersize=3, label=entry(_MEANINGS[key]))
    return figure, axes


@styled
def plot_rule(rule: Rule, system: System | None) -> Figure:
    if not rule.reservoirs:
        raise InputError("this rule has no curves to plot")
    figure, axes = _water_values(rule) if isinstance(rule, ValueTable) else _curves(rule, system)
    seasons = rule.seasons
    every = -(-len(seasons) // (12 if len(axes) < 3 and len(seasons) <= 12 else 6))
    for panel in axes:
        panel.set_xticks(range(0, len(seasons), every), seasons[::every])
    if rule.cycle:
        figure.supxlabel("Period of the cycle", fontsize=9)
    legend(figure)
    return figure
