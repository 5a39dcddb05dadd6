"""What is to be shown of an answer, whether in a terminal, a notebook or a page."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from forebay import files

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from forebay.model.system import System

Sheets = dict[str, Callable[[], "pd.DataFrame"]]
"""The CSV files of a report, each made only when it is written."""

_DATA_LABELS = {
    "published": "Published data.",
    "reconstructed": "Reconstructed data: partly rebuilt or assumed, not the original record.",
    "illustrative": "Illustrative data: not a record of the real system.",
}


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1
    """How many columns, from the left, hold text and not numbers."""
    brief: bool = True
    """Whether it belongs in the terminal and the notebook too."""


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[[], "Figure"]
    note: str = ""


@dataclass(frozen=True)
class View:
    kind: str
    title: str
    system: "System | None"
    facts: Sequence[tuple[str, str]]
    """What matters most, first."""
    parts: Sequence[Table | Chart]
    save: Callable[[Path], object]
    """Writes the JSON, and whatever else is not a table, into a folder."""
    sheets: Sheets = field(default_factory=dict)
    alerts: Sequence[str] = ()

    @property
    def data_label(self) -> str:
        return data_label(self.system)

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table) and part.brief and part.rows]

    def text(self, width: int | None = None, colour: bool = False) -> str:
        from forebay.reports.terminal import as_text

        return as_text(self, width, colour)

    def fragment(self) -> str:
        from forebay.reports.page import as_html

        return as_html(self, whole=False)

    def write(self, folder: files.PathLike) -> Path:
        from forebay.reports.page import as_html

        place = files.claim_folder(folder, self.kind)
        self.save(place)
        for name, table in self.sheets.items():
            files.write_atomically(place / name, as_csv(table()))
        return files.write_atomically(place / "report.html", as_html(self, whole=True))


def data_label(system: "System | None") -> str:
    return _DATA_LABELS.get(system.data or "", "") if system else ""


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell


def as_csv(table: "pd.DataFrame") -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe. The byte-order mark is
    what tells Excel that the file is UTF-8."""
    table = table.reset_index() if any(table.index.names) else table
    texts = {
        name: table[name].map(_as_text) for name in table.columns if table[name].dtype.kind == "O"
    }
    safe = table.assign(**texts).rename(columns=_as_text)
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")
