"""What the simulator says of one schedule, in volumes."""

from dataclasses import dataclass

from forebay.model.network import Floats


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
    violations: list[tuple[str, int, int, float]]
    """The quantity, its reservoir or outlet, the period from 0, and the signed excess."""


@dataclass(frozen=True)
class Plan:
    """What a method other than a population search has found."""

    trajectory: Trajectory
    method: str
    steps: int
    stop: str
    water_values: Floats | None = None
    """What one more unit of water takes off the cost, by reservoir and period."""
