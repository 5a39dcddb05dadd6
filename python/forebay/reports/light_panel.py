"""A panel for pages with many sites. It draws in a fifth of the time of matplotlib's `Axes`, most
of which goes on ticks, and offers only the few methods of that class that a timeline uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib.artist import Artist
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox, BboxTransform, TransformedBbox

from forebay.arrays import Floats

Ticks = Sequence[tuple[float, str]]
"""Each tick's value and label."""


class LightPanel:
    def __init__(self, figure: Figure, place: SubplotSpec, title: str) -> None:
        self.figure, self.place, self.title = figure, place, title
        self.view, self.box = Bbox.unit(), Bbox.unit()
        self.on_page = TransformedBbox(self.box, figure.transFigure)
        self.transform = BboxTransform(self.view, self.on_page)
        self.values: list[Floats] = []
        self.limits: tuple[float, float] | None = None

    def _add(self, artist: Artist, *values: Floats) -> None:
        artist.set_transform(self.transform)
        if values:
            artist.set_clip_box(self.on_page)
        self.figure.add_artist(artist)
        self.values += values

    def plot(self, x: Floats, y: Floats, **style: Any) -> None:
        self._add(Line2D(x, y, **style), y)

    def fill_between(
        self, x: Floats, low: Floats, high: Floats, step: str | None, **style: Any
    ) -> None:
        if step:
            x, low, high = cbook.pts_to_poststep(x, low, high)
        outline = np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])])
        self._add(PolyCollection([outline], **style), low, high)

    def get_ylim(self) -> tuple[float, float]:
        if self.limits:
            return self.limits
        values = np.concatenate([[], *self.values])
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
        margin = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
        return low - margin, high + margin

    def set_ylim(self, bottom: float | None = None, top: float | None = None) -> None:
        low, high = self.get_ylim()
        self.limits = (low if bottom is None else bottom, high if top is None else top)

    def finish(self, ends: tuple[float, float], across: Ticks, up: Ticks, grid_colour: str) -> None:
        """Takes its place in the figure, and draws its frame and labels."""
        (left, right), (low, high) = ends, self.get_ylim()
        self.view.set_points(np.array([[left, low], [right, high]]))
        self.box.set(self.place.get_position(self.figure))
        width, height, up = (
            right - left,
            high - low,
            [tick for tick in up if low <= tick[0] <= high],
        )
        lines = np.array([[left, right, np.nan] * len(up), np.repeat([y for y, _ in up], 3)])
        self._add(Line2D(*lines, color=grid_colour, linewidth=0.8, zorder=0.5))
        frame = [(left, high), (left, low)]
        for x, label in across:
            frame += [(x, low), (x, low - 0.04 * height), (x, low)]
            if label:
                self._add(Text(x, low - 0.07 * height, label, ha="center", va="top"))
        self._add(Line2D(*np.array([*frame, (right, low)]).T, color="black", linewidth=0.8))
        for y, label in up:
            self._add(Text(left - 0.02 * width, y, label, ha="right", va="center"))
        self._add(Text(left, high + 0.07 * height, self.title, fontsize="large"))
