"""What a method other than a population search has found."""

from dataclasses import dataclass

from forebay.arrays import Floats
from forebay.results.trajectory import Trajectory


@dataclass(frozen=True)
class Found:
    trajectory: Trajectory
    method: str
    steps: int
    stop: str
    water_values: Floats | None = None
    """What one more unit of water takes off the cost, by reservoir and period."""
