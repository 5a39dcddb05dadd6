"""The keys of a term of the objective, and which of them each term takes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forebay.model.values import Curve, Name, Number, Series, among
from forebay.tables.sources import Section

_AT_OUTLETS = {"site", "outlet"}
_OF_A_QUANTITY = {"of", "site", "outlet"}
_FROM_A_TARGET = _OF_A_QUANTITY | {"target", "factor", "scale", "exponent", "curve"}
OPTIONS = {
    "benefit": _AT_OUTLETS,
    "energy": _AT_OUTLETS,
    "power_deficit": _AT_OUTLETS | {"exponent"},
    "supply_deficit": _AT_OUTLETS | {"exponent", "scale"},
    "shortfall": _FROM_A_TARGET,
    "excess": _FROM_A_TARGET,
    "deviation": _FROM_A_TARGET,
    "highest": _OF_A_QUANTITY,
    "lowest": _OF_A_QUANTITY,
    "final_storage": {"site", "curve", "in_transit"},
}
"""What each term takes beside `name`, `group` and `weight`."""


class Term(Section):
    term: Annotated[str, among(OPTIONS, "an objective term")]
    name: Name | None = None
    group: Name | None = None
    weight: Number = 1.0
    of: Literal["storage", "level", "outflow", "spill", "release", "power"] | None = None
    site: str | None = None
    outlet: str | None = None
    target: Series = None
    factor: Series = None
    exponent: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    scale: Annotated[Number, Field(ge=1e-9)] | None = None
    curve: Curve = None
    in_transit: bool = False

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        given = self.model_fields_set - {"term", "name", "group", "weight"}
        options = OPTIONS[self.term]
        if stray := sorted(given - options):
            raise ValueError(f"{self.term} takes no {stray[0]}")
        if "of" in options and self.of is None:
            raise ValueError(
                f"{self.term} needs of: storage, level, outflow, spill, release or power"
            )
        if self.term in ("shortfall", "deviation") and "target" not in given:
            raise ValueError(f"{self.term} needs a target")
        if "curve" in given and given & {"scale", "exponent"}:
            raise ValueError("curve stands in place of scale and exponent")
        if "curve" in given and self.in_transit:
            raise ValueError(
                "takes in_transit or a curve, not both. Give the water a plain weight, or end the "
                "horizon a delay later"
            )
        if self.of not in (None, "power") and self.site is None:
            raise ValueError(f"{self.term} of {self.of} needs a site")
        if self.of not in (None, "power", "release") and self.outlet is not None:
            raise ValueError(f"{self.of} belongs to a site, and takes no outlet")
        return self
