"""Finds the quantities that a term or a sum names."""

from dataclasses import dataclass, replace

from forebay.errors import choices
from forebay.model import sum_schema
from forebay.model.network import Sites
from forebay.model.records import Expression, Kind, Part
from forebay.model.resolver import Resolver
from forebay.model.schema import Document


class NamingError(Exception):
    """A key, or "" for its table as a whole, and what is wrong with it."""


@dataclass(frozen=True)
class Named:
    """What the keys `site` and `outlet` of a term or of a part of a sum refer to."""

    keys: sum_schema.NamesQuantity
    what: str
    """What messages call it."""
    sites: Sites

    def reservoirs(self) -> list[int]:
        """The one that `site` names, or else all."""
        names = [reservoir.name for reservoir in self.sites.reservoirs]
        site = self.keys.site
        if site is not None and site not in names:
            hint = choices(site, names, "Reservoirs")
            raise NamingError("site", f"there is no reservoir '{site}'. {hint}")
        return list(range(len(names))) if site is None else [names.index(site)]

    def outlets(self, *needs: str) -> list[int]:
        """Those that `site` and `outlet` leave, and that have one of `needs`, if any are given."""
        outlets = self.sites.outlets
        name = self.keys.outlet
        found = [k for index in self.reservoirs() for k in self.sites.reservoirs[index].outlets]
        names = {outlets[k].name for k in found}
        if name is not None and name not in names:
            hint = choices(name, names, "Outlets")
            raise NamingError("outlet", f"there is no outlet '{name}' here. {hint}")
        found = [k for k in found if name in (None, outlets[k].name)]
        if needs:
            found = [k for k in found if any(getattr(outlets[k], own) is not None for own in needs)]
        if not found:
            where = "" if self.keys.site is None else f" at {self.keys.site}"
            having = f" with a {needs[0]}" if needs else ""
            raise NamingError("", f"{self.what} needs an outlet{having}{where}")
        return found

    def expression(self, kind: Kind) -> Expression:
        """Power is the net power of all the plants and pumps that the keys leave."""
        if kind == "power":
            return Expression.of(kind, *self.outlets("plant", "pump"))
        if kind == "release":
            if len(outlets := self.outlets()) > 1:
                raise NamingError("outlet", f"is missing, and {self.keys.site} has several")
            return Expression.of(kind, *outlets)
        (index,) = self.reservoirs()
        if kind == "level" and self.sites.reservoirs[index].level_curve is None:
            raise NamingError("of", f"the level of {self.keys.site} needs its level_curve")
        return Expression.of(kind, index)


def compile_sums(
    document: Document, sites: Sites, resolver: Resolver, complete: bool
) -> dict[str, Expression]:
    """A sum with a mistake gets a stand-in of the same kind, so that the other checks can go on."""
    sums = {}
    for name, stated in document.sums.items():
        parts: list[Part] = []
        is_sound = True
        for number, keys in enumerate(stated.parts):
            try:
                found = Named(keys, "a part", sites).expression(keys.kind)
                parts += [replace(part, weight=keys.weight) for part in found.parts]
            except NamingError as error:
                key, message = error.args
                is_sound = False
                if complete or key == "site":
                    resolver.complain(
                        ("sums", name, "parts", number, *filter(None, [key])), message
                    )
        expression = Expression.merged(parts)
        if is_sound and not expression.parts:
            resolver.complain(("sums", name, "parts"), "their weights come to nothing")
        sums[name] = expression if expression.parts else Expression.of(stated.parts[0].kind, 0)
    return sums
