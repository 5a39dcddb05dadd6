"""A view as text. Everything goes through `Text`, so that no name is ever read as markup."""

import io
import re
import shutil

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from forebay.reports.view import Table, View

_MOST_ROWS = 40
_MOST_ALERTS = 12


def harmless(text: str) -> str:
    """Without the control characters that a terminal would act on."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _text(text: str, style: str = "") -> Text:
    return Text(harmless(text), style)


def _print_table(console: Console, table: Table) -> None:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    rows = table.rows[:_MOST_ROWS]
    for place, title in enumerate(table.columns):
        label = place < table.labels
        # A number is never broken or cut short: a table too wide for the screen overflows it.
        least = max(
            _text(word).cell_len for word in [*title.split(), *(row[place] for row in rows), ""]
        )
        width = min(least, 24) if label else least
        grid.add_column(
            _text(title), justify="left" if label else "right", min_width=width, overflow="fold"
        )
    for row in rows:
        grid.add_row(*map(_text, row))
    console.print()
    console.print(_text(table.title, "bold"))
    console.print(grid, crop=False)
    if len(rows) < len(table.rows):
        console.print(
            _text(
                f"... and {len(table.rows) - len(rows):,} more rows; --out writes them all", "dim"
            )
        )
    if table.note:
        console.print(_text(table.note, "dim"))


def as_text(view: View, width: int | None, colour: bool) -> str:
    out = io.StringIO()
    width = width or shutil.get_terminal_size((100, 24)).columns
    console = Console(
        file=out, width=width, force_terminal=colour, force_jupyter=False, highlight=False
    )
    console.print(_text(view.title, "bold"))
    if view.data_label:
        console.print(_text(view.data_label, "dim"))
    facts = Grid.grid(padding=(0, 2))
    for label, value in view.facts:
        facts.add_row(_text(label, "bold"), _text(value))
    if view.facts:
        console.print()
        console.print(facts)
    if view.alerts:
        console.print()
    for alert in view.alerts[:_MOST_ALERTS]:
        console.print(_text(f"! {alert}", "yellow"), soft_wrap=True)
    if len(view.alerts) > _MOST_ALERTS:
        console.print(_text(f"! ... and {len(view.alerts) - _MOST_ALERTS} more", "yellow"))
    for table in view.tables:
        _print_table(console, table)
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())
