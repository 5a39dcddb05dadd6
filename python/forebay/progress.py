"""Showing on standard error how far a long job has got."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

Report = Callable[[int, int | None], None]
"""Takes the work done and the total, which is None where it is not known in advance."""

ProgressOption = bool | Report

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 5.0


class _Display:
    """A bar on a terminal and an occasional line in a log. A short job shows nothing."""

    def __init__(self, title: str, stack: ExitStack) -> None:
        self.title, self.stack = title, stack
        self.started = self.shown = time.monotonic()
        self.update_bar: Report | None = None

    def __call__(self, done: int, total: int | None) -> None:
        now = time.monotonic()
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            if now - self.started > _QUIET_SECONDS:
                self.update_bar = self.update_bar or self._open_bar()
                self.update_bar(done, total)
        elif now - self.shown > _SECONDS_BETWEEN_LINES:
            self.shown = now
            count = f"{done:,}" if total is None else f"{done:,} of {total:,}"
            print(f"{self.title}: {count} ({now - self.started:.0f} s)", file=sys.stderr)

    def _open_bar(self) -> Report:
        from rich import console, progress

        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
        bar = progress.Progress(
            self.title, *columns, console=console.Console(stderr=True), transient=True
        )
        task = self.stack.enter_context(bar).add_task("", total=None)
        return lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def reporting(option: ProgressOption, title: str) -> Iterator[Report]:
    """What to call with progress: the user's function, a display, or one that does nothing."""
    with ExitStack() as stack:
        if callable(option):
            yield option
        else:
            yield _Display(title, stack) if option else lambda done, total: None
