"""Reliability, resilience and vulnerability. An index that is undefined is NaN, never 0."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from forebay._core import TOLERANCE
from forebay.arrays import Floats
from forebay.model.system import System
from forebay.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd

NAMES = (
    "time_reliability",
    "volumetric_reliability",
    "resilience",
    "vulnerability_worst",
    "vulnerability_mean",
    "rmse",
    "mae",
    "correlation",
    "time_reliability_95",
    "time_reliability_80",
)


def _tolerance(target: Floats) -> float:
    return TOLERANCE * max(float(target.max()), 1.0)


def falls_short(delivered: Floats, target: Floats) -> NDArray[np.bool_]:
    return delivered < target - _tolerance(target)


def indices(delivered: Floats, target: Floats, lengths: Floats | None = None) -> dict[str, float]:
    """`lengths` turn each period's values into amounts. Without them all periods count alike."""
    fails = falls_short(delivered, target)
    short, asked = np.where(fails, target - delivered, 0.0), target > 0
    runs = np.count_nonzero(np.diff(fails, prepend=False) & fails)
    varies = min(np.ptp(delivered), np.ptp(target)) > _tolerance(target)
    values = (
        1 - fails.mean(),
        1 - np.average(short, weights=lengths) / np.average(target, weights=lengths)
        if asked.any()
        else math.nan,
        runs / fails.sum() if runs else math.nan,
        (short[asked] / target[asked]).max() if asked.any() else math.nan,
        short.mean(),
        np.sqrt(np.mean((delivered - target) ** 2)),
        np.abs(delivered - target).mean(),
        np.corrcoef(delivered, target)[0, 1] if varies else math.nan,
        1 - falls_short(delivered, 0.95 * target).mean(),
        1 - falls_short(delivered, 0.8 * target).mean(),
    )
    return dict(zip(NAMES, map(float, values), strict=True))


@dataclass(frozen=True)
class Delivery:
    """What a site delivers in each period, and what it is measured against."""

    kind: str
    """ "demand", "flow target", "plant" or "firm power"."""
    name: str
    unit: str
    delivered: Floats
    target: Floats
    lengths: Floats
    """What turns each period's flow into a volume, or its power into energy."""

    @property
    def values(self) -> dict[str, float]:
        return indices(self.delivered, self.target, self.lengths)


def _flow_targets(system: System, run: Trajectory) -> Iterator[Delivery]:
    """Each goes by its site or outlet, and by its term's name too where that has several."""
    network, found = system.compiled, []
    volumes = {"release": run.releases, "spill": run.spill, "outflow": run.outflow}
    for place, cost in network.flow_targets.items():
        flow, term = cost.expression.parts[0].quantity, network.terms[place]
        name = system.reservoirs[network.site_of(flow)]
        if flow.kind != "outflow":
            name += f" {'spill' if flow.kind == 'spill' else network.outlets[flow.place].name}"
        if term.kind == "shortfall" and cost.target is not None:
            target = np.where(cost.factor > 0, cost.target, 0.0)
            found.append((name, term.name, volumes[flow.kind][flow.place], target))
    counts = Counter(name for name, *_ in found)
    for name, term_name, delivered, target in found:
        yield Delivery(
            "flow target",
            name if counts[name] == 1 else f"{name}, {term_name}",
            system._units.flow,
            delivered * network.flow_per_volume,
            target * network.flow_per_volume,
            network.volume_per_flow,
        )


def deliveries(system: System, releases: Floats, run: Trajectory) -> Iterator[Delivery]:
    """`releases` are flows."""
    network, power = system.compiled, run.power
    for outlet, flows in zip(network.outlets, releases, strict=True):
        if outlet.demand is not None:
            demand = outlet.demand / network.volume_per_flow
            yield Delivery(
                "demand",
                network.label(outlet),
                system._units.flow,
                flows,
                demand,
                network.volume_per_flow,
            )
    yield from _flow_targets(system, run)
    for outlet, made in zip(network.outlets, power, strict=True):
        if outlet.plant:
            capacity = np.full_like(made, outlet.plant.capacity)
            yield Delivery("plant", network.label(outlet), "MW", made, capacity, network.hours)
    if network.firm_power is not None:
        # A period without a firm power asks for nothing, and pumping in it is no shortfall.
        is_asked = np.isfinite(network.firm_power)
        made = np.where(is_asked, power.sum(axis=0), np.maximum(power.sum(axis=0), 0.0))
        target = np.where(is_asked, network.firm_power, 0.0)
        yield Delivery("firm power", "all plants", "MW", made, target, network.hours)


def index_table(found: list[Delivery]) -> "pd.DataFrame":
    import pandas as pd

    index = pd.MultiIndex.from_tuples(
        [(site.kind, site.name) for site in found], names=["target", "site"]
    )
    return pd.DataFrame([site.values for site in found], index, list(NAMES), dtype=np.float64)
