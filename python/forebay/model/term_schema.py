"""The keys of a term of the objective, and which of them each term takes."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from forebay.model.sum_schema import NamesQuantity
from forebay.model.values import Curve, Meaning, Name, Number, Series, among

_AT_OUTLETS = {"site", "outlet"}
_OF_A_QUANTITY = {"of", "site", "outlet", "sum"}
_FROM_A_TARGET = _OF_A_QUANTITY | {"target", "factor", "scale", "exponent", "curve"}
OPTIONS = {
    "benefit": _AT_OUTLETS,
    "energy": _AT_OUTLETS,
    "power_deficit": _AT_OUTLETS | {"exponent"},
    "supply_deficit": _AT_OUTLETS | {"exponent", "scale"},
    "shortfall": _FROM_A_TARGET,
    "excess": _FROM_A_TARGET,
    "deviation": _FROM_A_TARGET,
    "change": _FROM_A_TARGET - {"target"},
    "highest": _OF_A_QUANTITY,
    "lowest": _OF_A_QUANTITY,
    "final_storage": {"site", "sum", "curve", "in_transit"},
}
"""What each term takes beside `name`, `group`, `weight` and `priority`."""


class Term(NamesQuantity):
    term: Annotated[str, among(OPTIONS, "an objective term")]
    name: Name | None = None
    group: Name | None = None
    weight: Number = 1.0
    priority: Annotated[int, Field(ge=-(10**9), le=10**9)] | None = None
    sum: str | None = None
    target: Annotated[Series, Meaning(blank=math.nan)] = None
    factor: Annotated[Series, Meaning("number", default=1.0)] = None
    exponent: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    scale: Annotated[Number, Field(ge=1e-9)] | None = None
    curve: Curve = None
    in_transit: bool = False

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        given = self.model_fields_set - {"term", "name", "group", "weight", "priority"}
        options = OPTIONS[self.term]
        if stray := sorted(given - options):
            raise ValueError(f"{self.term} takes no {stray[0]}")
        if self.sum is not None and (beside := sorted(given & {"of", "site", "outlet"})):
            raise ValueError(f"sum stands in place of {beside[0]}")
        if "of" in options and self.of is None and self.sum is None:
            raise ValueError(
                f"{self.term} needs of: storage, level, outflow, spill, release or power; or a sum"
            )
        if self.term in ("shortfall", "deviation") and "target" not in given:
            raise ValueError(f"{self.term} needs a target")
        if "curve" in given and given & {"scale", "exponent"}:
            raise ValueError("curve stands in place of scale and exponent")
        self.check_place(self.of, self.term)
        return self
