"""The three kinds of record that a system compiles to: quantities, and limits and costs on them.

The simulator, repair, dynamic programming, the default solver, the bound and the diagnosis read
only these. Flows are volumes per period here. Rust reads the classes by attribute name.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

from forebay import _core
from forebay.arrays import Floats

Kind = Literal["storage", "level", "spill", "outflow", "release", "power"]


@dataclass(frozen=True)
class Quantity:
    """Something with a value in each period. A storage or level is that at the period's end."""

    kind: Kind
    places: tuple[int, ...]
    """Its reservoir; for a release, its outlet; for power, the outlets whose net power it is."""

    @property
    def is_flow(self) -> bool:
        return self.kind in ("spill", "outflow", "release")


class Priority(IntEnum):
    """When the limits cannot all be kept, operating requirements give way first, and the storage
    limits, which stand for what is physically possible, last."""

    POWER = 0
    FLOW = 1
    FINAL_STORAGE = 2
    STORAGE = 3


@dataclass(frozen=True)
class Wording:
    """How one side of a limit is named when it is broken."""

    key: str
    phrase: str


@dataclass(frozen=True)
class Limit:
    """The quantity, less its baseline, must lie between `min` and `max` from period `first` on."""

    quantity: Quantity
    min: Floats
    max: Floats
    wordings: tuple[Wording, Wording]
    """For a value under `min`, and for one over `max`."""
    reservoir: int | None
    """Where a breach is reported; None for the whole system."""
    priority: Priority
    first: int = 0
    baseline: Literal["zero", "previous", "storage", "level"] = "zero"
    """Nothing; the quantity in the period before; or `curve` of a state at the period's start."""
    before: float = 0.0
    """For a flow with the baseline "previous": the flow before the first period."""
    curve: _core.Curve | None = None

    @property
    def is_final(self) -> bool:
        return self.priority == Priority.FINAL_STORAGE


@dataclass(frozen=True)
class Cost:
    """What a quantity x adds to a term, over the periods from `first` on.

    - "linear": the sum of factor * x.
    - "highest", "lowest": the extreme of factor * x.
    - "under", "over", "both", "signed": the sum of factor * shape(distance * per_unit), where the
      distance is how far x is on that side of `target`, and the shape is `curve` or the `exponent`.
    """

    quantity: Quantity
    form: Literal["linear", "highest", "lowest", "under", "over", "both", "signed"]
    factor: Floats
    target: Floats | None = None
    per_unit: Floats | None = None
    exponent: float = 1.0
    curve: _core.Curve | None = None
    first: int = 0
    is_final: bool = False
    """Whether it values what is left at the end of the horizon, which no rule can know of."""


@dataclass(frozen=True)
class Term:
    """A part of the objective: the sum of its costs."""

    kind: str
    name: str
    weight: float
    signed_weight: float
    """The weight, signed so that the weighted sum of the terms is to be minimised."""
    costs: tuple[Cost, ...]
    group: str | None = None


@dataclass(frozen=True)
class Criterion:
    """What counts as one in a front or a summary: a term, or the weighted sum of a group."""

    name: str
    """No other criterion has it."""
    weight: float
    """In the objective: the term's, or 1 for a group."""
    direction: float
    """1 if lower is better, -1 if higher is, and 0 if it has no weight."""
    parts: dict[int, float]
    """By the place of each of its terms, what that is multiplied by."""

    def value(self, terms: Sequence[float]) -> float:
        return sum(terms[place] * multiplier for place, multiplier in self.parts.items())

    @property
    def as_cost(self) -> list[tuple[int, float]]:
        return [(place, self.direction * multiplier) for place, multiplier in self.parts.items()]


def criteria_of(terms: Sequence[Term], sign: float) -> tuple[Criterion, ...]:
    """`sign` is 1 if the objective is minimised, and otherwise -1."""
    members: dict[str | int, list[int]] = {}
    for place, term in enumerate(terms):
        members.setdefault(term.group or place, []).append(place)
    names = [key if isinstance(key, str) else terms[key].name for key in members]
    counts, criteria = Counter(names), []
    for number, (name, (key, places)) in enumerate(zip(names, members.items(), strict=True), 1):
        if isinstance(key, str):
            weight, parts = 1.0, {place: terms[place].weight for place in places}
        else:
            weight, parts = terms[key].weight, {key: 1.0}
        distinct = name if counts[name] == 1 else f"{name}_{number}"
        criteria.append(Criterion(distinct, weight, sign * float(np.sign(weight)), parts))
    return tuple(criteria)
