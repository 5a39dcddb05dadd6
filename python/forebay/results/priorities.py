"""What each priority comes to in a schedule, and how far that can be from its best."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from forebay._core import PRIORITY_TOLERANCE
from forebay.model.network import Network
from forebay.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Attained:
    priority: int | None
    """None for the terms without one."""
    value: float
    """The weighted sum of its terms."""
    bound: float | None
    gap: float | None


def attained(network: Network, run: Trajectory, least_costs: list[float] | None) -> list[Attained]:
    """For a system with several priorities. `least_costs` is None for an infeasible schedule."""
    found = []
    for rank, (cost, size) in enumerate(network.river.attained(run.terms)):
        bound = gap = None
        if least_costs is not None and math.isfinite(least_costs[rank]):
            least = min(least_costs[rank], cost)
            bound = network.sign * least + 0.0
            # The later priorities may have used up the tolerance of this one.
            gap = (cost - least) / size
            gap = gap if gap > PRIORITY_TOLERANCE else 0.0
        found.append(Attained(network.priorities[rank], network.sign * cost + 0.0, bound, gap))
    return found


def priority_table(rows: list[Attained]) -> "pd.DataFrame":
    import pandas as pd

    index = pd.Index([row.priority for row in rows], dtype="Int64", name="priority")
    cells = [(row.value, row.bound, row.gap) for row in rows]
    return pd.DataFrame(cells, index, ["value", "bound", "gap"], dtype="float64")
