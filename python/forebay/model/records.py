"""The three kinds of record that a system compiles to: quantities, and limits and costs on them.

The simulator, repair, dynamic programming, the default solver, the bound and the diagnosis read
only these. Flows are volumes per period here. Rust reads the classes by attribute name.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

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


@dataclass(frozen=True)
class Term:
    """A part of the objective: the sum of its costs."""

    kind: str
    name: str
    weight: float
    signed_weight: float
    """The weight, signed so that the weighted sum of the terms is to be minimised."""
    costs: tuple[Cost, ...]
