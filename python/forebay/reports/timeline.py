"""Figures whose panels run along a system's time."""

import math
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay.arrays import Floats
from forebay.model.system import System
from forebay.reports import drawing
from forebay.reports.drawing import GREY, GRID, entry, legend, literal
from forebay.reports.light_panel import LightPanel

Panel = Axes | LightPanel

for_a_page = ContextVar("for_a_page", default=False)
"""Whether the figure goes straight into a page, so that no user will ask for its axes."""

_MOST_STEPS = 1500
_MOST_FULL_PANELS = 4


class Timeline:
    """The time axis of a system, or of some of its periods. A very long one is drawn in blocks of
    periods. A series has a value for each period, or for the start and after each period."""

    def __init__(self, system: System, periods: range | None = None) -> None:
        edges, shown = system._horizon.edges, periods or range(system.periods)
        years = None if edges is None else edges[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
        self.dated = years is not None and years[0] > 1 and years[1] < 9000
        self.moments: Floats = (
            dates.date2num(edges) if self.dated else np.arange(system.periods + 1.0)
        )
        self.block = math.ceil(len(shown) / _MOST_STEPS)
        self.cuts = np.append(np.arange(shown.start, shown.stop, self.block), shown.stop)
        self.edges = self.moments[self.cuts]
        self.long = len(shown) > 60
        self.light: list[LightPanel] = []

    def _by_block(self, combine: np.ufunc, values: Floats) -> Floats:
        """For each block, and the last once more, as a line of steps needs."""
        combined = combine.reduceat(values[: self.cuts[-1]], self.cuts[:-1])
        return np.append(combined, combined[-1])

    def _points(self, values: Floats) -> tuple[Floats, bool]:
        """A value for each edge, and whether they are steps."""
        if len(values) == len(self.moments):
            return values[self.cuts], False
        return self._by_block(np.add, values) / self._by_block(np.add, np.ones(len(values))), True

    def line(self, panel: Panel, values: Floats, **style: Any) -> None:
        points, are_steps = self._points(values)
        panel.plot(self.edges, points, drawstyle="steps-post" if are_steps else "default", **style)

    def band(self, panel: Panel, low: Floats, high: Floats, **style: Any) -> None:
        (low, are_steps), (high, _) = self._points(low), self._points(high)
        self._fill(panel, low, high, are_steps, style)

    def _fill(
        self, panel: Panel, low: Floats, high: Floats, steps: bool, style: dict[str, Any]
    ) -> None:
        style.setdefault("linewidth", 0)
        panel.fill_between(self.edges, low, high, step="post" if steps else None, **style)

    def ranges(self, panel: Panel, values: Floats) -> None:
        """Shows the least and the greatest value of each block, which its mean would hide."""
        if self.block == 1:
            return
        is_state = len(values) == len(self.moments)
        sides = (values[:-1], values[1:]) if is_state else (values, values)
        low, high = (self._by_block(pick, pick(*sides)) for pick in (np.minimum, np.maximum))
        style = {
            "color": GREY,
            "linewidth": 0.3,
            "zorder": 1.5 if is_state else 0.9,
            "label": entry(f"range over {self.block} periods"),
        }
        self._fill(panel, low, high, True, style)

    def panels(self, titles: Sequence[str], label: str) -> tuple[Figure, Sequence[Panel]]:
        if len(titles) <= _MOST_FULL_PANELS or not for_a_page.get():
            return drawing.panels(titles, label, self.long)
        figure, places = drawing.grid_of(len(titles), label, self.long)
        self.light = [
            LightPanel(figure, place, literal(title))
            for place, title in zip(places, titles, strict=False)
        ]
        return figure, self.light

    def _axis(self, most: int) -> tuple[ticker.Locator, ticker.Formatter]:
        if not self.dated:
            return ticker.MaxNLocator(7, integer=True), ticker.StrMethodFormatter("{x:.0f}")
        locator = dates.AutoDateLocator(minticks=3, maxticks=most)
        is_short = self.edges[-1] - self.edges[0] < 360
        return locator, dates.ConciseDateFormatter(locator, show_offset=is_short)

    def _finish_light_panels(self) -> str:
        """Returns what the labels leave out, such as the year."""
        ends, (locator, formatter) = (self.edges[0], self.edges[-1]), self._axis(7)
        ticks = locator.tick_values(*(dates.num2date(ends) if self.dated else ends))
        ticks = [tick for tick in ticks if ends[0] <= tick <= ends[1]]
        labels, columns = formatter.format_ticks(ticks), self.light[0].place.get_geometry()[1]
        for place, panel in enumerate(self.light):
            is_lowest = place >= len(self.light) - columns
            across = [(tick, label * is_lowest) for tick, label in zip(ticks, labels, strict=True)]
            values = drawing.value_locator(3).tick_values(*panel.get_ylim())
            panel.finish(ends, across, [(y, drawing.value_label(y)) for y in values], GRID)
        return formatter.get_offset()

    def finish(self, figure: Figure) -> Figure:
        legend(figure)
        for panel in figure.axes:
            locator, formatter = self._axis(12 if len(figure.axes) == 1 else 7)
            panel.set_xlim(self.edges[0], self.edges[-1])
            panel.xaxis.set(major_locator=locator, major_formatter=formatter)
        notes = [self._finish_light_panels() if self.light else "", figure.get_supxlabel()]
        notes.append("" if self.dated else "Periods from the start")
        notes.append(f"Means over {self.block} periods" if self.block > 1 else "")
        if any(notes):
            figure.supxlabel(". ".join(filter(None, notes)), fontsize=9)
        return figure
