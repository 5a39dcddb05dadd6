"""Operation as it was observed, from a record of storage or level."""

import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from forebay import _core
from forebay.arguments import one_of
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.formatting import amount, counted
from forebay.model import values
from forebay.model.changes import private
from forebay.model.forecasts import checked_keys, opened_by_site
from forebay.model.resolver import Resolver
from forebay.model.system import System
from forebay.results.result import Origin, Result
from forebay.results.trajectory import Trajectory
from forebay.rules.state import at_start
from forebay.tables.cells import folded
from forebay.tables.foreign import as_pandas
from forebay.tables.sources import Dated, SeriesFile

METHOD = "observed"
_WORTH_SAYING = 1000
"""A storage that misses the record by fewer tolerances than this is taken to follow it."""


def _only_store(system: System) -> str:
    stores = [site.name for site in system.compiled.reservoirs if site.stores]
    if len(stores) != 1:
        raise InputError(
            "the record names no reservoir. Head each column with a reservoir's name, from: "
            f"{', '.join(stores or system.reservoirs)}"
        )
    return stores[0]


def _by_site(system: System, record: Any) -> dict[str, Any]:
    """`record` is a mapping or a frame by reservoir, one table, or the series of the only store."""
    record = as_pandas(record)
    if isinstance(record, str | os.PathLike):
        record = {"file": record}
    if isinstance(record, Mapping) and isinstance(record.get("file"), str | os.PathLike):
        keys, spec = dict(record), checked_keys(record)
        if spec.column is not None:
            sites = [name for name in system.reservoirs if folded(name) == folded(str(spec.column))]
            return {sites[0] if sites else _only_store(system): keys}
        headers = set(map(folded, opened_by_site(system, spec).header))
        named = [name for name in system.reservoirs if folded(name) in headers]
        return {name: keys | {"column": name} for name in named} or {_only_store(system): keys}
    if isinstance(record, Mapping) or hasattr(record, "columns"):
        return {one_of("reservoir", name, system.reservoirs): record[name] for name in record}
    return {_only_store(system): record}


def _at_period_ends(system: System, series: Any) -> Any:
    """A result's own storage has one value more than there are periods, and is dated at their
    edges. The reader would take such a date for the period that it begins."""
    edges = system._horizon.edges
    if isinstance(series, Dated) and edges is not None:
        is_at_edges = any(np.array_equal(np.array(series.index), own) for own in (edges, edges[1:]))
        return series.values[-system.periods :] if is_at_edges else series
    if isinstance(series, list | np.ndarray) and len(series) == system.periods + 1:
        return series[1:]
    return series


def _storages(system: System, kind: str, name: str, given: Any, remarks: list[str]) -> Floats:
    """Those of reservoir `name` at the ends of the periods. `kind` is "storage" or "level"."""
    site, place = system.compiled.reservoirs[system.reservoirs.index(name)], (kind, name)
    if kind == "level" and site.level_curve is None:
        raise InputError(f"level.{name}: needs the reservoir's level_curve")
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    if isinstance(given, Mapping) and "file" in given:
        series: values.SeriesValue = checked_keys(given)
    else:
        try:
            series = values.checked_series(_at_period_ends(system, private(given)))
        except ValueError as error:
            raise InputError(f"{kind}.{name}: {error}") from None
    resolver = Resolver(system._horizon, system._units, Path())
    record = volumes = resolver.of_quantity(place, series, kind)
    if resolver.problems:
        raise InputError(resolver.problems)
    if kind == "level" and site.level_curve:
        volumes = site.level_curve.rising_inverse(np.array(record))
        if (unknown := ~(volumes <= LARGEST)).any():
            raise InputError(
                f"level.{name}: level_curve does not rise through "
                f"{record[np.argmax(unknown)]:g}{resolver.when(unknown)}"
            )
    is_unsaid = isinstance(series, SeriesFile) and series.stamps is None
    is_inside = site.storage.min[0] < site.initial < site.storage.max[0]
    if is_unsaid and is_inside and np.isclose(volumes[0], site.initial, rtol=1e-9):
        remarks.append(
            f"{name}: the record's value for the end of the first period is the initial {kind}. "
            'If a row gives the state at the very moment of its date, set stamps = "end".'
        )
    return volumes


def _followed(system: System, storages: Floats) -> Trajectory:
    """What a cyclic delay brings to the start is known only from a run, so each takes one more."""
    network, state = system.compiled, at_start(system)
    cyclic = [(k, site) for k, site in enumerate(network.reservoirs) if site.cyclic]
    for _ in range(len(cyclic) + 1):
        trace = state.trace(np.zeros(system.periods, int), storages.T)
        done, on_the_way = Trajectory(**_core.follow_storages(trace)), state.on_the_way.copy()
        for k, site in cyclic:
            on_the_way[k] = 0.0
            for lag, share in site.routing:
                on_the_way[k, :lag] += share * np.roll(done.outflow[k], lag)[:lag]
        state = replace(state, on_the_way=on_the_way)
    return Trajectory(**network.river.simulate(done.releases, done.spill, 2.0))


def _imbalances(system: System, k: int, record: Floats, course: Floats) -> Iterator[str]:
    """Where the simulated `course` of reservoir `k` could not follow the record, and why."""
    network, unit = system.compiled, system._units.volume
    site, dust = network.reservoirs[k], _WORTH_SAYING * network.storage_tolerances[k]
    is_too_full = record > site.storage.max + dust
    causes = {
        "it rises by more than the inflow can give": (record - course > dust) & ~is_too_full,
        "it is above the greatest storage": is_too_full,
        "it falls by more than the outlets can pass": course - record > dust,
    }
    for cause, periods in causes.items():
        if periods.any():
            misses = np.where(periods, np.abs(record - course), 0.0)
            first, worst = (system._horizon.label(int(np.argmax(own))) for own in (periods, misses))
            yield (
                f"{site.name}: the record cannot balance, since {cause}. The simulated storage "
                f"misses it in {counted(int(periods.sum()), 'period')}, first in {first}, and by "
                f"up to {amount(misses.max(), unit)}, in {worst}."
            )


def follow_record(system: System, storage: Any, level: Any) -> Result:
    """The arguments are those of `simulate`."""
    started, network, remarks = time.perf_counter(), system.compiled, list[str]()
    storages = np.full((len(network.reservoirs), system.periods), np.nan)
    for kind, record in (("storage", storage), ("level", level)):
        for name, given in ({} if record is None else _by_site(system, record)).items():
            k = system.reservoirs.index(name)
            if not np.isnan(storages[k, 0]):
                raise InputError(f"{name} has a record of both storage and level. Give one")
            storages[k] = _storages(system, kind, name, given, remarks)
    is_recorded = ~np.isnan(storages[:, 0])
    if not is_recorded.any():
        raise InputError("the record is empty: it needs a series for at least one reservoir")
    done = _followed(system, storages)
    for k in np.flatnonzero(is_recorded).tolist():
        remarks += _imbalances(system, k, storages[k], done.storage[k, 1:])
    sites = zip(network.reservoirs, is_recorded, strict=True)
    if others := [site.name for site, has_record in sites if site.stores and not has_record]:
        remarks.append(f"Without a record, the standard policy operates {', '.join(others)}.")
    origin = Origin(METHOD, seconds=time.perf_counter() - started, remarks=remarks)
    return Result._of(system, done, origin)
