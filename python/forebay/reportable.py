"""What every kind of answer can do: print itself, show in a notebook, and write a report."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forebay.files import PathLike

if TYPE_CHECKING:
    from forebay.reports.view import View


class Reportable(ABC):
    @abstractmethod
    def _view(self) -> "View":
        """Imports the reports when called, so that solving never needs them."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What the command line prints with --json."""

    def report(self, folder: PathLike) -> Path:
        """Writes report.html, its CSV tables and JSON into `folder`. Returns the page's path."""
        return self._view().write(folder)

    def __str__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().fragment()
