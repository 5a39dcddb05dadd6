"""When a set of zones is read, and which zone the past has left in force."""

from dataclasses import replace

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.horizon import Horizon
from forebay.model.totals import CalendarWindows
from forebay.rules.families.zones.keys import ZoneSet
from forebay.rules.situation import Situation

_ROUNDING = 1e-12
"""A reading that is under a boundary by less than this share of it is on the boundary."""


def is_read(zones: ZoneSet, horizon: Horizon) -> Floats:
    """1 for each period at whose start the set is read: the first to begin on or after its day."""
    if zones.on is None:
        return np.ones(horizon.periods)
    if horizon.start is None:
        raise InputError(f"zones.{zones.name}.on: the system has no calendar")
    starts = horizon.starts_of(np.arange(-1, horizon.periods))
    years = CalendarWindows("year", zones.on, horizon).number_at(starts)
    return np.sign(np.diff(years)).astype(np.float64)


def held_zone(zones: ZoneSet, factor: float, situation: Situation) -> int | None:
    """The zone that was read on the last of its days, if the past tells it. `factor` turns its
    boundaries into the system's unit."""
    system, storages = situation.system, situation.earlier_storages
    if zones.name in situation.held_zones:
        return min(situation.held_zones[zones.name], len(zones.below))
    if zones.on is None or storages is None:
        return None
    count = storages.shape[1]
    past = replace(system._horizon.begun_earlier(count), periods=count)
    days = np.flatnonzero(is_read(zones, past))
    if not len(days) and past.start != situation.whole._horizon.start:
        return None
    day = days[-1] if len(days) else 0
    sites = zones.sites_in(system)
    reading = storages[sites, day].sum(keepdims=True)
    if zones.reads_level:
        reading = system.compiled.reservoirs[sites[0]].level_at(reading)
    first_season = situation.first_season - count
    boundaries = factor * np.array([own.by_period(past, first_season)[day] for own in zones.below])
    return int((reading < boundaries - _ROUNDING * np.abs(boundaries)).sum())
