"""Inflow traces for fitting and testing rules: the user's own, or whole years drawn again."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from forebay.arrays import Indices
from forebay.errors import InputError
from forebay.horizon import NO_CALENDAR, month_number, month_start
from forebay.model.forecasts import only_site, series_by_site
from forebay.model.schema import MOST_SITE_PERIODS
from forebay.model.system import System
from forebay.tables.foreign import as_pandas
from forebay.tables.sources import names_a_file


def check_size(system: System, traces: int) -> None:
    if traces * system.periods * len(system.reservoirs) > MOST_SITE_PERIODS:
        raise InputError(
            f"traces x periods x reservoirs is over the limit of {MOST_SITE_PERIODS:,}"
        )


def inflows_in(system: System, trace: Any, partial: bool = False) -> dict[str, Any]:
    """The series by reservoir in a mapping, a DataFrame, or a table's path or keys.
    Unless it may be `partial`, it must have every reservoir that has an inflow."""
    fed = [site.name for site in system.compiled.reservoirs if site.local_inflow.any()]
    trace = as_pandas(trace)
    if isinstance(trace, str | os.PathLike):
        trace = {"file": trace}
    if getattr(trace, "ndim", 0) == 1 and hasattr(trace, "index"):
        trace = {trace.name if trace.name in system.reservoirs else only_site(system): trace}
    elif hasattr(trace, "columns"):
        times = [
            own for own in trace if own not in system.reservoirs and trace[own].dtype.kind == "M"
        ]
        trace = trace.set_index(times[0]) if len(times) == 1 else trace
    origin = None
    if names_a_file(trace):
        origin, trace = str(trace["file"]), series_by_site(system, trace)
    if not isinstance(trace, Mapping) and not hasattr(trace, "columns"):
        raise InputError("a trace must map reservoirs to inflows, or be the path of a table")
    missing = [name for name in fed if name not in trace]
    if missing and not (partial and any(name in trace for name in system.reservoirs)):
        raise InputError(f"a trace has no inflow for {', '.join(missing)}", origin)
    return {name: trace[name] for name in trace}


def with_trace(system: System, trace: Any, partial: bool = False) -> System:
    """`system` with the inflows of `trace`: see `inflows_in`."""
    inflows = inflows_in(system, trace, partial)
    return system.replace({("reservoirs", name, "inflow"): inflows[name] for name in inflows})


def _year_starts(system: System, cycle: int | None) -> Indices:
    """The periods at which years begin, on to one beyond the horizon."""
    edges = system._horizon.edges
    if cycle is not None:
        return np.arange(0, system.periods + cycle + 1, cycle)
    if edges is None:
        raise InputError(NO_CALENDAR)
    first, last = month_number(edges[[0, -1]])
    anniversaries = month_start(np.arange(first, last + 13, 12))
    anniversaries += edges[0] - anniversaries[0]
    return np.asarray(np.searchsorted(edges, anniversaries), dtype=np.int64)


def resampled(
    system: System, count: int, cycle: int | None, random: np.random.Generator
) -> list[System]:
    """Copies of `system` whose inflows are its own whole years, drawn with replacement. All sites
    take the same year, which keeps their floods and droughts together."""
    starts, network = _year_starts(system, cycle), system.compiled
    whole_years = np.flatnonzero((starts[1:] <= system.periods) & (np.diff(starts) > 0))
    if len(whole_years) < 2:
        raise InputError("resampling needs at least two whole years in each part of the record")
    periods = np.arange(system.periods)
    years = np.searchsorted(starts, periods, side="right") - 1
    flows = {r.name: r.local_inflow / network.volume_per_flow for r in network.reservoirs}
    traces = []
    for _ in range(count):
        drawn = random.choice(whole_years, len(starts))[years]
        # A leap year that draws a common one repeats its last period.
        rows = np.minimum(starts[drawn] + periods - starts[years], starts[drawn + 1] - 1)
        traces.append(with_trace(system, {name: flow[rows] for name, flow in flows.items()}))
    return traces
