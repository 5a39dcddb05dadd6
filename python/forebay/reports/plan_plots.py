"""The plots of a plan: fans over its members, and the chances of shortage."""

import numpy as np
from matplotlib.figure import Figure

from forebay.arrays import Floats
from forebay.formatting import percent, with_unit
from forebay.reports.drawing import BLUE, ORANGE, PALE, RED, SKY, YELLOW, entry, offered, styled
from forebay.reports.plan_view import plot_kinds
from forebay.reports.timeline import Timeline
from forebay.studies.plan import SHORTAGES, Plan


def _fans(plan: Plan, series: list[tuple[str, Floats]], label: str) -> Figure:
    """Each series runs by member, then by period or by the moments between periods."""
    timeline = Timeline(plan.system)
    figure, axes = timeline.panels([title for title, _ in series], label)
    for panel, (_, values) in zip(axes, series, strict=False):
        low, high = values.min(axis=0), values.max(axis=0)
        lower, median, upper = np.percentile(
            values, [25, 50, 75], axis=0, weights=plan._weights, method="inverted_cdf"
        )
        timeline.band(panel, low, high, color=PALE, label=entry("all members"))
        timeline.band(panel, lower, upper, color=SKY, label=entry("the middle half"))
        timeline.line(panel, median, color=BLUE, linewidth=1.3, label=entry("median"))
    return timeline.finish(figure)


def _storage(plan: Plan) -> Figure:
    storages = np.array([result._trajectory.storage for result in plan.results])
    sites = enumerate(plan.system.compiled.reservoirs)
    series = [(site.name, storages[:, index]) for index, site in sites if site.stores]
    return _fans(plan, series, with_unit("Storage", plan.system._units.volume))


def _flow(plan: Plan) -> Figure:
    network, series = plan.system.compiled, []
    releases = np.array([result._releases for result in plan.results])
    outflows = np.array([result._trajectory.outflow for result in plan.results])
    spills = np.array([result._spill for result in plan.results])
    for index, site in enumerate(network.reservoirs):
        series += [(network.label(network.outlets[k]), releases[:, k]) for k in site.outlets]
        if site.stores and (spills[:, index].any() or not site.outlets):
            series.append(
                (f"{site.name} river outflow", outflows[:, index] * network.flow_per_volume)
            )
    return _fans(plan, series, with_unit("Flow", plan.system._units.flow))


def _shortage(plan: Plan) -> Figure:
    timeline, by_depth = Timeline(plan.system), [plan._chances(depth) for depth in SHORTAGES]
    figure, axes = timeline.panels(list(plan._shortfalls), "Chance of shortage (%)")
    for panel, name in zip(axes, plan._shortfalls, strict=False):
        for depth, chances, colour in zip(SHORTAGES, by_depth, (YELLOW, ORANGE, RED), strict=True):
            label = entry(f"by over {percent(depth)}")
            timeline.band(panel, 0 * chances[name], 100 * chances[name], color=colour, label=label)
        panel.set_ylim(0, 100)
    return timeline.finish(figure)


@styled
def plot_plan(plan: Plan, kind: str) -> Figure:
    plots = {"storage": _storage, "flow": _flow, "shortage": _shortage}
    return plots[offered(kind, plots, plot_kinds(plan), "plan")](plan)
