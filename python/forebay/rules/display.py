"""How a family of rule says what is to be shown of it. The reports draw it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from forebay.formatting import number

MOST_SEASONS_ACROSS = 13


@dataclass(frozen=True)
class Listing:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    brief: bool = True
    """Whether it belongs in the terminal too."""


@dataclass(frozen=True)
class Picture:
    label: str
    """Of the vertical axis."""
    panels: Mapping[str, Mapping[str, Sequence[float]]]
    """By title, each line's name and values."""
    along: tuple[str, Mapping[str, Sequence[float]]] | None = None
    """The horizontal axis: its label, and each panel's values. By default it is the seasons."""
    shows_storage: bool = False
    """Whether each panel is a reservoir's storage, to be drawn between its limits."""
    seasons: Sequence[str] | None = None
    """In place of the rule's own."""


def cells(values: Sequence[float]) -> list[str]:
    """With three digits, and 0 for what is negligible beside the rest."""
    least = 1e-4 * max(map(abs, values))
    return [number(value if abs(value) >= least else 0, 3) for value in values]


def by_season(
    title: str,
    seasons: Sequence[str],
    values: Mapping[str, Sequence[float]],
    written: Callable[[Sequence[float]], list[str]] = cells,
    label: str = "Reservoir",
) -> Listing:
    columns, rows = [label, *seasons], [[name, *written(own)] for name, own in values.items()]
    if len(seasons) > MOST_SEASONS_ACROSS:
        columns, *rows = map(list, zip(["Season", *seasons], *rows, strict=True))
    return Listing(title, columns, rows, brief=len(rows) <= 60)
