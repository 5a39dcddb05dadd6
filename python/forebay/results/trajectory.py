"""What the simulator says of one schedule, in volumes."""

from dataclasses import dataclass

from forebay.arrays import Floats


@dataclass(frozen=True)
class Trajectory:
    storage: Floats
    """By reservoir: at the start, and after each period."""
    inflow: Floats
    """Local inflow and arrivals together."""
    evaporation: Floats
    spill: Floats
    outflow: Floats
    releases: Floats
    head: Floats
    power: Floats
    terms: list[float]
    cost: float
    raised_breaches: float
    violations: list[tuple[int, int, float]]
    """The limit's place among the network's, the period from 0, and the signed excess."""
