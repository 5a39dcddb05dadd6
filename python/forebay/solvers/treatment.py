"""How a system is put to a search: its limits, its variables and its horizon."""

from dataclasses import dataclass
from typing import Any

from forebay import _core
from forebay.arguments import one_of, real, whole
from forebay.errors import InputError
from forebay.horizon import DAY, Horizon
from forebay.model.system import System

DEFAULT_PENALTY = 100.0
TREATMENT_KEYS = ("constraints", "penalty", "penalty_exponent", "variables", "window")


def _checked_window(window: object) -> int | str | None:
    if not isinstance(window, str):
        return None if window is None else whole("window", window, 2, 10**9)
    if window != "auto":
        raise InputError(f'window must be a number of periods or "auto", not {window!r}')
    return window


def _cycle(horizon: Horizon) -> float | None:
    """The periods in a year or else a day, if the horizon has well over one. Without a calendar,
    the periods are taken for months."""
    if not horizon.step:
        return 12.0
    cycles = (length / float(horizon.seconds.mean()) for length in (365.25 * DAY, DAY))
    return next((own for own in cycles if 2 <= own <= horizon.periods / 1.5), None)


@dataclass(frozen=True)
class Treatment:
    constraints: str
    penalty: float | None = None
    penalty_exponent: float | None = None
    variables: str | None = None
    window: int | str | None = None

    @classmethod
    def checked(
        cls,
        constraints: object = None,
        penalty: object = None,
        penalty_exponent: object = None,
        variables: object = None,
        window: object = None,
    ) -> "Treatment":
        weighted = penalty is not None or penalty_exponent is not None
        chosen = ("penalty" if weighted else "repair") if constraints is None else constraints
        if one_of("constraints", chosen, ("repair", "penalty")) == "repair":
            if weighted:
                raise InputError("a penalty applies only with constraints 'penalty'")
            return cls(
                "repair",
                variables=one_of("variables", variables or "fraction", ("fraction", "storage")),
                window=_checked_window(window),
            )
        if window is not None:
            raise InputError(
                "a window needs constraints 'repair': a penalty cannot hold its end storages"
            )
        variables = one_of("variables", variables or "release", ("release", "storage"))
        return cls(
            "penalty",
            real("penalty", DEFAULT_PENALTY if penalty is None else penalty, 0, 1e100),
            real("penalty_exponent", 2 if penalty_exponent is None else penalty_exponent, 0.1, 10),
            None if variables == "release" else variables,
        )

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def problem(self, system: System, separate_terms: bool = False) -> _core.Problem:
        river, storages = system.compiled.river, self.variables == "storage"
        if self.penalty is not None:
            exponent = self.penalty_exponent or 2.0
            return _core.Problem.penalised(river, storages, self.penalty, exponent)
        if self.window is None:
            return _core.Problem.repairing(river, storages, separate_terms)
        length = self.window if isinstance(self.window, int) else None
        return _core.Problem.in_windows(river, storages, length, _cycle(system._horizon))
