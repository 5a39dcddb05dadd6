"""What the plots share: the figure, the colours, the panels and the time axis."""

import io
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay.arguments import one_of
from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.model.system import System

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442"),
)
"""Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart."""
GREY, DARK, PALE = "#9AA3AA", "#222222", "#DDEAF3"
MOST_PANELS = 30
_MOST_STEPS = 1500
_OTHER_SCRIPTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "Arial Unicode MS",
)

_P = ParamSpec("_P")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook whether or not pyplot has been started."""
        out = io.BytesIO()
        self.savefig(out, format="png")
        return out.getvalue()


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _OTHER_SCRIPTS if name in installed]


def styled(plot: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Draws with a few settings of our own, and leaves the user's as they were."""

    @wraps(plot)
    def draw(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        settings: Any = {
            "font.family": [*matplotlib.rcParams["font.family"], *_fallback_fonts()],
            "font.size": 9,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "text.usetex": False,
            "text.parse_math": True,
        }
        with matplotlib.rc_context(settings):
            return plot(*args, **kwargs)

    return draw


def offered(kind: str, known: Collection[str], shown: Collection[str], subject: str) -> str:
    """`kind`, if it is one of the `known` plots and the subject has something to show in it."""
    if one_of("plot", kind, known) not in shown:
        raise InputError(f"this {subject} has no {kind} to plot. Choose from: {', '.join(shown)}.")
    return kind


def literal(name: str, most: int = 40) -> str:
    """A user's name as matplotlib must be given it, so that it is not read as a formula."""
    return (name if len(name) <= most else f"{name[: most - 1]}…").replace("$", r"\$")


def blank(height: float, width: float = 10.0) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def panels(titles: Sequence[str], label: str, wide: bool = False) -> tuple[Figure, list[Axes]]:
    """A small plot for each title, up to `MOST_PANELS`. `wide` ones suit a long record."""
    count = max(min(len(titles), MOST_PANELS), 1)
    columns = (
        1
        if count == 1 or (wide and count <= 4)
        else 2
        if count in (2, 4) or (wide and count <= 20)
        else 3
    )
    rows = math.ceil(count / columns)
    figure = blank(0.7 + rows * (2.7 if count == 1 else 1.9 if rows < 4 else 1.45))
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel, title in zip(axes, titles, strict=False):
        panel.set_title(literal(title), loc="left")
        panel.grid(axis="y", color="#E6E9EC")
        panel.set_axisbelow(True)
    figure.supylabel(label, fontsize=9)
    if len(titles) > count:
        figure.supxlabel(f"The first {count} of {len(titles)}", fontsize=9)
    return figure, axes


def legend(figure: Figure) -> None:
    """One legend above all the panels. Its texts are set afterwards, since matplotlib
    would drop a label that begins with an underscore."""
    artists = (artist for panel in figure.axes for artist in panel.get_children())
    entries = {
        str(artist.get_label())[1:]: artist
        for artist in artists
        if str(artist.get_label()).startswith(" ")
    }
    if entries:
        box = figure.legend(
            entries.values(),
            ["x"] * len(entries),
            loc="outside upper center",
            ncols=min(len(entries), 5),
            frameon=False,
        )
        for text, label in zip(box.get_texts(), entries, strict=True):
            text.set_text(label)


def entry(name: str) -> str:
    """The label under which `legend` lists an artist."""
    return f" {literal(name)}"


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

    def _by_block(self, combine: np.ufunc, values: Floats) -> Floats:
        """For each block, and the last once more, as a line of steps needs."""
        combined = combine.reduceat(values[: self.cuts[-1]], self.cuts[:-1])
        return np.append(combined, combined[-1])

    def _points(self, values: Floats) -> tuple[Floats, bool]:
        """A value for each edge, and whether they are steps."""
        if len(values) == len(self.moments):
            return values[self.cuts], False
        return self._by_block(np.add, values) / self._by_block(np.add, np.ones(len(values))), True

    def line(self, panel: Axes, values: Floats, **style: Any) -> None:
        points, are_steps = self._points(values)
        panel.plot(self.edges, points, drawstyle="steps-post" if are_steps else "default", **style)

    def band(self, panel: Axes, low: Floats, high: Floats, **style: Any) -> None:
        (low, are_steps), (high, _) = self._points(low), self._points(high)
        self._fill(panel, low, high, are_steps, style)

    def _fill(
        self, panel: Axes, low: Floats, high: Floats, steps: bool, style: dict[str, Any]
    ) -> None:
        panel.fill_between(
            self.edges, low, high, step="post" if steps else None, linewidth=0, **style
        )

    def ranges(self, panel: Axes, values: Floats) -> None:
        """Shows the least and the greatest value of each block, which its mean would hide."""
        if self.block == 1:
            return
        is_state = len(values) == len(self.moments)
        sides = (values[:-1], values[1:]) if is_state else (values, values)
        low, high = (self._by_block(pick, pick(*sides)) for pick in (np.minimum, np.maximum))
        style = {
            "color": GREY,
            "zorder": 1.5 if is_state else 0.9,
            "label": entry(f"range over {self.block} periods"),
        }
        self._fill(panel, low, high, True, style)

    def finish(self, figure: Figure) -> Figure:
        for panel in figure.axes:
            panel.set_xlim(self.edges[0], self.edges[-1])
            if self.dated:
                locator = dates.AutoDateLocator(
                    minticks=3, maxticks=12 if len(figure.axes) == 1 else 7
                )
                panel.xaxis.set_major_locator(locator)
                panel.xaxis.set_major_formatter(
                    dates.ConciseDateFormatter(
                        locator, show_offset=self.edges[-1] - self.edges[0] < 360
                    )
                )
            else:
                panel.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True))
        notes = [figure.get_supxlabel(), "" if self.dated else "Periods from the start"]
        notes.append(f"Means over {self.block} periods" if self.block > 1 else "")
        if any(notes):
            figure.supxlabel(". ".join(filter(None, notes)), fontsize=9)
        legend(figure)
        return figure
