"""Compiles the keys of plants and pumps, and checks their curves."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from forebay import _core, units
from forebay.arrays import Floats
from forebay.model import machine_schema, values
from forebay.model.machine_schema import EfficiencyTable
from forebay.model.network import Plant, Points, Pump, Reservoir
from forebay.model.places import Place
from forebay.model.resolver import Resolver
from forebay.model.values import point_in_words
from forebay.tables.sources import CurveFile

_GRAVITY = 9.81
_CURVE = values.Polynomial | values.Points | CurveFile


class Machines:
    def __init__(self, resolver: Resolver, common_price: Floats | None) -> None:
        """`common_price` is the system's own, for every machine that has none."""
        self.resolver = resolver
        self.complain = resolver.complain
        self.units = resolver.units
        self.common_price = common_price

    @property
    def _metres(self) -> float:
        return units.LEVELS.get(self.units.level, 1.0)

    def _price(self, place: Place, machine: machine_schema.Plant | machine_schema.Pump) -> Floats:
        """Of a GWh."""
        price = self.resolver.read(place, machine, "price")
        if machine.price is None and self.common_price is not None:
            price = self.common_price
        elif machine.price is None and self.units.price:
            self.complain(
                (*place, "price"),
                f"is missing. With units.price, every {place[-1]} needs one in {self.units.price}. "
                "Give it here, or once for all as price at the top of the file",
            )
        return price * self.units.prices_per_gwh

    def _table(
        self, place: Place, table: values.Points | CurveFile | None, of: str, unit: str
    ) -> Points | None:
        """The points of a table of the "head" or the "flow", with no negative flow among them."""
        if table is None:
            return None
        x_unit = self.units.flow if of == "flow" else self.units.level
        points = self.resolver.points(place, table, (x_unit, unit))
        if points and of == "flow" and points[0][0] < 0:
            self.complain(place, f"has a negative flow at {point_in_words(points[0])}")
        return points

    def _efficiency(self, place: Place, stated: EfficiencyTable) -> Points | None:
        points = self._table(place, stated.table, stated.of, "")
        if stated.of == "flow":
            self.resolver.keep_argument(place, "flow")
        if wrong := next((point for point in points or [] if not 0 <= point[1] <= 1), None):
            self.complain(
                place,
                f"must give shares from 0 to 1, not {wrong[1]:g} at {point_in_words(wrong)}. "
                f"Each point is [{stated.of}, share]; a table in percent takes factor = 0.01",
            )
        return points

    def _output(
        self, place: Place, table: values.Points | CurveFile | None, of: str
    ) -> Points | None:
        points = self._table(place, table, of, "")
        if wrong := next((point for point in points or [] if point[1] < 0), None):
            self.complain(
                place, f"has a negative output at {point_in_words(wrong)}. Each point is [{of}, MW]"
            )
        if points and of == "flow" and points[0][0] == 0 and points[0][1] > 0:
            self.complain(place, f"makes power from no flow at {point_in_words(points[0])}")
        return points

    def _loss_curve(
        self, place: Place, stated: _CURVE, running_share: float, most_flow: float
    ) -> _core.Curve | None:
        """By the period's mean flow, of which `most_flow` is the outlet's greatest."""
        if isinstance(stated, values.Polynomial):
            loss = Polynomial(stated.polynomial)
            top = min(most_flow / running_share, 1e9)
            turns = [flow for flow in np.real(loss.deriv().roots()).astype(float) if 0 < flow < top]
            lowest_at = min([0.0, *turns, top], key=loss)
            if loss(lowest_at) < -1e-9:
                self.complain(
                    place, f"is negative, {loss(lowest_at):g}, at a flow of {lowest_at:g}"
                )
            scaled = [own / running_share**power for power, own in enumerate(stated.polynomial)]
            return _core.Curve.polynomial(scaled)
        points = self._table(place, stated, "flow", self.units.level)
        if wrong := next((point for point in points or [] if point[1] < 0), None):
            self.complain(place, f"is negative at {point_in_words(wrong)}")
        by_mean_flow = _by_mean_flow(points, running_share)
        return _core.Curve.through(by_mean_flow) if by_mean_flow else None

    def _with_head(
        self, place: Place, stated: machine_schema.Plant, plant: Plant, most_flow: float
    ) -> Plant:
        """`plant` with what its head is made of."""
        resolver = self.resolver
        tailwater = head_loss = None
        if stated.head is not None:
            given_head = resolver.read(place, stated, "head")
        elif isinstance(stated.tailwater, _CURVE):
            given_head = np.zeros(resolver.horizon.periods)
            curve_units = (self.units.flow, self.units.level)
            tailwater = resolver.curve((*place, "tailwater"), stated.tailwater, curve_units)
        else:
            given_head = -resolver.read(place, stated, "tailwater")
            tailwater = _core.Curve.polynomial([0.0])
        if isinstance(stated.head_loss, float):
            given_head = given_head - stated.head_loss
        else:
            at = (*place, "head_loss")
            head_loss = self._loss_curve(at, stated.head_loss, stated.plant_factor, most_flow)
        return replace(plant, given_head=given_head, tailwater=tailwater, head_loss=head_loss)

    def plant(
        self, place: Place, stated: machine_schema.Plant, has_levels: bool, most_flow: float
    ) -> Plant:
        """`has_levels` says that there is a level_curve. The outlet passes up to `most_flow`."""
        if not self.units.level:
            self.complain(place, "a plant needs time.step and units")
        if stated.tailwater is not None and not has_levels:
            self.complain(
                (*place, "tailwater"), "needs the reservoir's level_curve; or give a fixed head"
            )
        share = stated.plant_factor
        tables: dict[str, Points | None] = {}
        kilowatts = stated.coefficient or _GRAVITY
        if isinstance(stated.efficiency, EfficiencyTable):
            tables[stated.efficiency.of] = self._efficiency(
                (*place, "efficiency"), stated.efficiency
            )
        elif stated.efficiency:
            kilowatts *= stated.efficiency
        plant = Plant(
            capacity=stated.capacity,
            available=np.minimum(self.resolver.read(place, stated, "available"), stated.capacity),
            capacity_curve=self._output((*place, "capacity_curve"), stated.capacity_curve, "head"),
            coefficient=kilowatts * self._metres / 1000 / share,
            efficiency_by_head=tables.get("head"),
            efficiency_by_flow=_by_mean_flow(tables.get("flow"), share),
            power_by_flow=_by_mean_flow(
                self._output((*place, "power"), stated.power, "flow"), share
            ),
            given_head=np.ones(self.resolver.horizon.periods),
            tailwater=None,
            head_loss=None,
            min_head=stated.min_head or 0.0,
            max_head=stated.max_head or math.inf,
            running_share=share,
            price=self._price(place, stated),
        )
        return plant if stated.power else self._with_head(place, stated, plant, most_flow)

    def check_head_loss(
        self,
        place: Place,
        stated: machine_schema.Plant,
        plant: Plant,
        site: Reservoir,
        flows: Floats,
    ) -> None:
        """A curve of the loss must leave a head at some of these `flows`, and of its points."""
        if plant.head_loss is None or self.resolver.problems:
            return
        head = plant.highest_gross_head(site)
        is_table = not isinstance(stated.head_loss, values.Polynomial)
        listed = self.resolver.inlined.get(place, {}).get("points") if is_table else None
        listed = listed or getattr(stated.head_loss, "points", None)
        losses = plant.head_loss.value(flows)
        least = [flows[losses.argmin()] / plant.running_share, losses.min()]
        if listed and min(loss for _, loss in listed) >= head:
            least = min(listed, key=lambda point: point[1])
        if least[1] >= head:
            self.complain(
                place,
                f"is above the head of at most {head:g} at every flow, so the plant never runs. "
                f"It is least at {point_in_words(least)}. Each point is [flow, loss]",
            )

    def pump(self, place: Place, stated: machine_schema.Pump) -> Pump:
        if not self.units.level:
            self.complain(place, "a pump needs time.step and units")
        return Pump(
            capacity=stated.capacity,
            coefficient=_GRAVITY * self._metres / 1000 / stated.efficiency,
            head=stated.head,
            head_loss=stated.head_loss,
            price=self._price(place, stated),
        )


def _by_mean_flow(points: Points | None, running_share: float) -> Points | None:
    """A table of the flow while the plant runs, as one of the period's mean flow."""
    return points and [[flow * running_share, value] for flow, value in points]
