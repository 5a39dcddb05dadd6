"""What the plots share: the figure, the colours, the panels and the time axis."""

import io
import math
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay.arrays import Floats
from forebay.model.system import System

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442"),
)
"""Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart."""
GREY, DARK = "#9AA3AA", "#222222"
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
    """The time axis of a system. A very long record is drawn as means over blocks of periods."""

    def __init__(self, system: System) -> None:
        edges = system._horizon.edges
        years = None if edges is None else edges[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
        self.dated = years is not None and years[0] > 1 and years[1] < 9000
        every = dates.date2num(edges) if self.dated else np.arange(system.periods + 1.0)
        self.block = math.ceil(system.periods / _MOST_STEPS)
        self.cuts = np.append(np.arange(0, system.periods, self.block), system.periods)
        self.edges: Floats = every[self.cuts]
        self.long = system.periods > 60

    def means(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self.cuts[:-1], axis=-1) / np.diff(self.cuts))

    def steps(self, panel: Axes, values: Floats, **style: Any) -> None:
        means = self.means(values)
        panel.plot(self.edges, np.append(means, means[-1]), drawstyle="steps-post", **style)

    def course(self, panel: Axes, values: Floats, **style: Any) -> None:
        """Draws a value at the start and after each period, such as a storage."""
        panel.plot(self.edges, values[self.cuts], **style)

    def band(self, panel: Axes, low: Floats, high: Floats, **style: Any) -> None:
        low, high = (np.append(side, side[-1]) for side in (self.means(low), self.means(high)))
        panel.fill_between(self.edges, low, high, step="post", linewidth=0, **style)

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
