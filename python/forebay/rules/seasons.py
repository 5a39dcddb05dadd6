"""The seasons of a rule, and the periods of a record that stand in for those beyond it."""

import datetime

import numpy as np

from forebay.arrays import Indices
from forebay.errors import InputError
from forebay.horizon import NO_CALENDAR, Horizon, month_number, stamp_of, step_seconds
from forebay.model.system import System


def seasons_by_month(horizon: Horizon, cycle: int | None, first: int = 0) -> Indices:
    """Each period's season from 0: its month, or its place in a cycle that is at `first`."""
    if cycle is not None:
        return (first + np.arange(horizon.periods)) % cycle
    if horizon.months is None:
        raise InputError(NO_CALENDAR)
    return horizon.months


def seasons_by_step(horizon: Horizon, cycle: int | None, first: int = 0) -> Indices:
    """As `seasons_by_month`, but every period of the year is a season of its own."""
    places = horizon.places_in_the_year if cycle is None else None
    return seasons_by_month(horizon, cycle, first) if places is None else places


def periods_from(system: System, first: int, count: int, cycle: int | None) -> Indices:
    """So many periods from `first` on. Beyond the record, the latest period in the same season
    stands in. They end early at a season that the system does not have."""
    horizon, known = system._horizon, system.periods
    if first + count <= known or (cycle is None and horizon.start is None):
        return np.arange(first, min(first + count, known))
    seasons = seasons_by_step(Horizon(first + count, horizon.step, horizon.start), cycle)
    latest = np.full(seasons.max() + 1, -1)
    latest[seasons[:known]] = np.arange(known)
    periods = np.concatenate([np.arange(first, known), latest[seasons[known:]]])
    return periods[: np.argmin(np.append(periods >= 0, False))]


def period_at(
    system: System, when: int | str | datetime.date, cycle: int | None
) -> tuple[int, np.datetime64 | None]:
    """The period that stands for `when`, and when it would begin if that is beyond the record."""
    edges, period = system._horizon.edges, system._horizon.period_at(when, "the period")
    if 0 <= period < system.periods:
        return period, None
    assert edges is not None
    assert not isinstance(when, int)
    moment = np.array([stamp_of(when)], dtype="datetime64[s]")
    if cycle and step_seconds(system._horizon.step or ""):
        step = edges[1] - edges[0]
        count = int((moment[0] - edges[0]) // step)
        if alike := range(count % cycle, system.periods, cycle):
            return alike[-1], edges[0] + count * step
    month = moment.astype("datetime64[M]")
    first, last = (month_number(edges[[0, -1]]) - month_number(moment)) // 12
    others = (month + 12 * np.arange(first, last + 1)) + (moment - month)
    others = others[(edges[0] <= others) & (others < edges[-1])]
    if not len(others):
        raise InputError(f"the system has no period at the time of year of {when}")
    period = int(np.searchsorted(edges, others[-1], side="right")) - 1
    return period, moment[0] - (others[-1] - edges[period])
