"""The records that a system compiles to: expressions, and limits and costs on them.

The simulator, repair, dynamic programming, the default solver, the bound and the diagnosis read
only these. Flows are volumes per period here. Rust reads the classes by attribute name.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, Self

import numpy as np

from forebay import _core
from forebay.arrays import Floats, Indices

Kind = Literal["storage", "level", "spill", "outflow", "release", "power"]


@dataclass(frozen=True)
class Quantity:
    """Something with a value in each period. A storage or level is that at the period's end."""

    kind: Kind
    place: int
    """Its reservoir; for a release or power, its outlet. A pump's power is negative."""

    @property
    def is_flow(self) -> bool:
        return self.kind in ("spill", "outflow", "release")


@dataclass(frozen=True)
class Part:
    quantity: Quantity
    weight: float = 1.0
    lag: int = 0
    """The quantity is that of so many periods before."""


@dataclass(frozen=True)
class Expression:
    """In period t, the sum over its parts of weight x quantity(t - lag)."""

    parts: tuple[Part, ...]

    @classmethod
    def of(cls, kind: Kind, *places: int) -> Self:
        """A quantity, or the plain sum of several of one kind."""
        return cls(tuple(Part(Quantity(kind, place)) for place in places))

    @classmethod
    def merged(cls, parts: Iterable[Part]) -> Self:
        """With the parts that repeat added together, and without those that come to nothing."""
        weights: dict[Part, float] = {}
        for part in parts:
            same = replace(part, weight=1.0)
            weights[same] = weights.get(same, 0.0) + part.weight
        return cls(tuple(replace(part, weight=own) for part, own in weights.items() if own))

    @property
    def change(self) -> "Expression":
        """Its rise from the period before."""
        earlier = (Part(part.quantity, -part.weight, part.lag + 1) for part in self.parts)
        return Expression((*self.parts, *earlier))

    @property
    def kind(self) -> Kind:
        """That of its first part, whose unit it has."""
        return self.parts[0].quantity.kind

    @property
    def is_flow(self) -> bool:
        return all(part.quantity.is_flow for part in self.parts)

    @property
    def is_lagged(self) -> bool:
        return any(part.lag for part in self.parts)

    @property
    def places(self) -> tuple[int, ...]:
        return tuple(part.quantity.place for part in self.parts)

    @property
    def can_be_negative(self) -> bool:
        return self.kind in ("level", "power") or any(part.weight < 0 for part in self.parts)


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
class Rating:
    """A flow that is a curve of a storage or level at the period's start."""

    read_at: Quantity
    curve: _core.Curve


@dataclass(frozen=True)
class Total:
    """The windows of periods that a volume is summed over."""

    place: tuple[str | int, ...]
    """Of its keys in the system's document."""
    owner: str
    """The outlet, outflow or sum that it stands in, as a key."""
    span: str
    """Its windows in words, such as "each year from 10-01"."""
    firsts: Indices
    """By window: its first period, which is negative if it was open before the start."""
    ends: Indices
    """By window: one beyond its last period."""
    longest: int
    """No window has more periods, at any time."""
    rolling: int | None
    before: list[float] | None
    """What has passed before the start, if that is stated: see `State.used`."""
    is_over_horizon: bool

    @property
    def name(self) -> str:
        """Totals of one name count the same water."""
        return f"{self.owner}, {self.span}"


@dataclass(frozen=True)
class Limit:
    """The expression, less any rating, must lie between `min` and `max` from period `first` on.
    With a `total`, that holds for its sum over each window, and they have a value for each."""

    expression: Expression
    min: Floats
    max: Floats
    wordings: tuple[Wording, Wording]
    """For a value under `min`, and for one over `max`."""
    reservoir: int | None
    """Where a breach is reported; None for the whole system."""
    priority: Priority
    first: int = 0
    rating: Rating | None = None
    total: Total | None = None

    @property
    def is_ramp(self) -> bool:
        return self.expression.is_lagged

    @property
    def is_final(self) -> bool:
        return self.priority == Priority.FINAL_STORAGE


@dataclass(frozen=True)
class Cost:
    """What an expression x adds to a term, over the periods from `first` on.

    - "linear": the sum of factor * x.
    - "highest", "lowest": the extreme of factor * x.
    - "under", "over", "both", "signed": the sum of factor * shape(distance * per_unit), where the
      distance is how far x is on that side of `target`, and the shape is `curve` or the `exponent`.
    """

    expression: Expression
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
    priority: int | None = None

    @property
    def label(self) -> str:
        """What a refusal calls it."""
        kinds = {cost.expression.kind for cost in self.costs}
        return f"{self.kind} of {kinds.pop()}" if len(kinds) == 1 else self.kind


@dataclass(frozen=True)
class CostCap:
    """The weighted sum of some terms must not be above `most`, beyond the `tolerance`."""

    terms: list[int]
    most: float
    tolerance: float
    share_in_objective: float
    """The objective counts that sum too, times this."""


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
