"""The package's own errors."""

import difflib
from collections.abc import Iterable

_MOST_SHOWN = 30


class ForebayError(Exception):
    """Anything that forebay refuses or cannot do."""


class InputError(ForebayError, ValueError):
    """Bad input. `problems` lists each mistake, and `source` names the file, if there is one."""

    def __init__(self, problems: str | Iterable[str], source: str | None = None) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        self.source = source
        super().__init__(self.problems, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.problems) == 1:
            return prefix + self.problems[0]
        lines = list(self.problems[:_MOST_SHOWN])
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"and {len(self.problems) - _MOST_SHOWN} more")
        return "\n  ".join([f"{prefix}{len(self.problems)} mistakes", *lines])


class WorkersLostError(ForebayError, RuntimeError):
    """An executor or a cluster went away before its work was done."""


class InputWarning(UserWarning):
    """Input that was read, but on an assumption worth checking."""


def choices(given: object, valid: Iterable[str], what: str = "Choose from") -> str:
    """The end of a message about a wrong name: the likely one, or else the valid ones."""
    names = list(valid)
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(given)[:100].casefold(), folded, n=1)
    hint = f"Did you mean '{folded[close[0]]}'? " if close else ""
    more = ", ..." if len(names) > _MOST_SHOWN else ""
    return f"{hint}{what}: {', '.join(names[:_MOST_SHOWN]) or '(none)'}{more}."


class Interrupted(KeyboardInterrupt):
    """Ctrl-C was pressed. `result` holds the best that had been found by then."""

    def __init__(self, result: object) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return Interrupted, (self.result,)
