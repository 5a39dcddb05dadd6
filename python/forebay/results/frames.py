"""A schedule's arrays as pandas tables. pandas is imported only when one is asked for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.model.system import System
from forebay.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd


def by_reservoir(system: System, values: Floats) -> "pd.DataFrame":
    """Takes a value for each period, or one more for the moments between them."""
    import pandas as pd

    index, edges = system.index, system._horizon.edges
    if values.shape[1] > system.periods:
        index = (
            pd.RangeIndex(values.shape[1], name="period")
            if edges is None
            else pd.DatetimeIndex(edges, name="date")
        )
    return pd.DataFrame(values.T, index, pd.Index(system.reservoirs, name="reservoir"), copy=True)


def by_outlet(system: System, values: Floats) -> "pd.DataFrame":
    import pandas as pd

    columns = pd.MultiIndex.from_tuples(system.outlets, names=["reservoir", "outlet"])
    return pd.DataFrame(values.T, system.index, columns, copy=True)


def by_name(system: System, series: Mapping[str, Floats | Indices], what: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(dict(series), system.index, copy=True).rename_axis(columns=what)


def release_column(outlet: str) -> str:
    return f"release_{outlet}"


def schedule(
    system: System,
    trajectory: Trajectory,
    releases: Floats,
    spill: Floats,
    water_values: Floats | None,
) -> "pd.DataFrame":
    import pandas as pd

    network = system.compiled
    to_volume, local = (
        network.volume_per_flow,
        np.array([r.local_inflow for r in network.reservoirs]),
    )
    columns: dict[str, Any] = {"period": np.arange(1, system.periods + 1)}
    if system._horizon.edges is not None:
        columns["date"] = system._horizon.edges[:-1]
    columns["reservoir"] = np.array(system.reservoirs, dtype=object)[:, None]
    columns |= {"inflow": local / to_volume, "arrivals": (trajectory.inflow - local) / to_volume}

    def add(name: str, reservoir: int, values: Floats) -> None:
        """A reservoir to which a column does not apply is left empty in it."""
        column = columns.setdefault(name, np.full(spill.shape, np.nan))
        column[reservoir] = np.nan_to_num(column[reservoir]) + values

    for outlet, flows in zip(network.outlets, releases, strict=True):
        add(release_column(outlet.name), outlet.reservoir, flows)
    columns |= {"spill": spill, "evaporation": trajectory.evaporation / to_volume}
    columns |= {
        "storage_start": trajectory.storage[:, :-1],
        "storage_end": trajectory.storage[:, 1:],
    }
    for index, reservoir in enumerate(network.reservoirs):
        if reservoir.level_curve:
            add("level_end", index, reservoir.level_curve.value(trajectory.storage[index, 1:]))
    energy = network.energy(trajectory.power)
    for k, (outlet, flows) in enumerate(zip(network.outlets, releases, strict=True)):
        if outlet.machine:
            add("power", outlet.reservoir, trajectory.power[k])
            add("energy", outlet.reservoir, energy[k])
            if system._units.currency:
                add("revenue", outlet.reservoir, energy[k] * outlet.machine.price)
        if outlet.demand is not None:
            add("shortage", outlet.reservoir, np.maximum(outlet.demand / to_volume - flows, 0.0))
    if water_values is not None:
        columns["water_value"] = water_values
    return pd.DataFrame(
        {name: np.broadcast_to(c, spill.shape).T.ravel() for name, c in columns.items()}
    )
