"""Bringing stamps with zones, or from a clock that changes in summer, to one steady clock."""

import datetime
import warnings
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from forebay.errors import InputError, InputWarning
from forebay.horizon import DAY, Stamps, written
from forebay.tables.dates import Reading


class SkippedHourError(InputError):
    rows: tuple[int, ...] = ()


def _is_daily(stamps: Stamps) -> bool:
    steps = np.diff(np.unique(stamps)).astype(np.int64)
    return bool(len(steps) and steps.min() >= 23 * 3600)


def _in_zone(reading: Reading, zone: ZoneInfo, start: datetime.datetime) -> Stamps:
    """On the clock that `zone` keeps at the horizon's start. Daily rows keep their local dates."""
    import pandas as pd

    if reading.offsets is not None:
        moments = pd.DatetimeIndex(reading.stamps - reading.offsets, tz="UTC").tz_convert(zone)
    elif _is_daily(reading.stamps):
        return reading.stamps
    else:
        # Of two rows with one time, the earlier is in summer time.
        falling = reading.stamps[0] > reading.stamps[-1]
        local = pd.DatetimeIndex(reading.stamps)
        in_summer = ~local.duplicated("last" if falling else "first")
        moments = local.tz_localize(zone, ambiguous=in_summer, nonexistent="NaT")
        if moments.hasnans:
            lost = written(reading.stamps[np.argmax(moments.isna())])
            error = SkippedHourError(
                f"it has a value for {lost}, which the clocks of {zone.key} skip"
            )
            error.rows = tuple(np.flatnonzero(moments.isna()).tolist())
            raise error
    if not _is_daily(reading.stamps):
        moments = moments.tz_convert(
            datetime.timezone(zone.utcoffset(start) or datetime.timedelta())
        )
    return moments.tz_localize(None).to_numpy().astype("datetime64[s]")


def on_one_clock(
    reading: Reading, zone: str | None, start: datetime.datetime | None, origin: str
) -> Reading:
    if zone and start:
        return replace(reading, stamps=_in_zone(reading, ZoneInfo(zone), start))
    if reading.offsets is None:
        return reading
    hours = np.unique(reading.stamps.astype(np.int64) % DAY) / 3600
    if (
        not reading.offsets.any()
        and _is_daily(reading.stamps)
        and 12 < hours.min() <= hours.max() <= 23
    ):
        # Midnight east of Greenwich, which moves by an hour in summer.
        if len(hours) == 2 and np.ptp(hours) == 1:
            return replace(
                reading, stamps=(reading.stamps.astype("datetime64[D]") + 1).astype("datetime64[s]")
            )
        warnings.warn(
            f"{origin}: its days are stamped {hours[0]:02.0f}:00 in UTC, "
            "which may be the next day's local midnight. "
            'If so, give the zone, such as timezone = "Europe/Berlin"; if not, timezone = "UTC".',
            InputWarning,
            stacklevel=2,
        )
    # Clock times that jump with summer time are brought to the first row's zone.
    return (
        reading
        if hours.max() == 0
        else replace(reading, stamps=reading.stamps + reading.offsets[0] - reading.offsets)
    )
