"""From a dated record to one value for each period of the horizon."""

from typing import Literal

import numpy as np

from forebay import horizon as calendar
from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import DAY, Stamps, written
from forebay.tables.dates import Reading
from forebay.tables.hints import key_needed
from forebay.tables.record import Aligned, Record, filled_values, gap_around, longest_gap, unfilled

Aggregation = Literal["mean", "sum", "last"]

_ONE_DAY = np.timedelta64(DAY, "s")
_NUMBERED = {
    "monthly": (calendar.month_number, calendar.month_start),
    "dekad": (calendar.dekad_number, calendar.dekad_start),
}


class RepeatedDateError(InputError):
    """Two rows have one date, as in a table of several series."""


class EndedRecordError(InputError):
    """The record ends before the horizon begins."""


def _with_absent_rows(
    rows: Indices, begins: Stamps, ends: Stamps, kind: str, most: int
) -> tuple[Indices, Stamps, Stamps]:
    """Puts the row -1 in each gap of up to `most` rows."""
    count_of, start_of = _NUMBERED.get(kind, (None, None))
    for k in np.flatnonzero(begins[1:] > ends[:-1])[::-1] if most else ():
        if count_of and start_of:
            first, last = count_of(np.array([ends[k], begins[k + 1]]))
            cuts = start_of(np.arange(first, last + 1))
            cuts = cuts + (ends[k] - cuts[0])
        elif begins[k + 1] - ends[k] <= most * (ends[k] - begins[k]):
            cuts = np.arange(ends[k], begins[k + 1] + 1, ends[k] - begins[k])
        else:
            continue
        if cuts[-1] == begins[k + 1] and len(cuts) <= most + 1:
            rows = np.insert(rows, k + 1, np.full(len(cuts) - 1, -1))
            begins, ends = np.insert(begins, k + 1, cuts[:-1]), np.insert(ends, k + 1, cuts[1:])
    return rows, begins, ends


def _clock_change(moment: np.datetime64, step: np.timedelta64) -> str:
    """Advice, if an hour is missing or doubled early on a weekend day in spring or autumn."""
    when = moment.astype("datetime64[s]").item()
    likely = (
        step <= np.timedelta64(1, "h")
        and when.weekday() > 4
        and when.hour < 4
        and when.month in (3, 4, 9, 10, 11)
    )
    return (
        ". That looks like a change to or from summer time: "
        'give the clock\'s zone, such as timezone = "Europe/Berlin"' * bool(likely)
    )


def _spacing(stamps: Stamps, otherwise: int) -> int:
    """The commonest number of seconds between sorted stamps."""
    steps, counts = np.unique(np.diff(np.unique(stamps)).astype(np.int64), return_counts=True)
    return int(steps[np.argmax(counts)]) if len(steps) else otherwise


def _spans(stamps: Stamps, edges: Stamps, at_end: bool) -> tuple[Stamps, Stamps, str]:
    """When each row begins and ends, and what the rows are."""
    if not at_end and np.array_equal(stamps, edges[:-1]):
        # A few stamps of a step such as 30d can look like months.
        return edges[:-1], edges[1:], _usual_spans(stamps, edges, at_end)[2]
    return _usual_spans(stamps, edges, at_end)


def _usual_spans(stamps: Stamps, edges: Stamps, at_end: bool) -> tuple[Stamps, Stamps, str]:
    step = _spacing(stamps, int((edges[1] - edges[0]).astype(np.int64)))
    if step < DAY:
        begins = stamps - np.timedelta64(step * at_end, "s")
        return begins, begins + np.timedelta64(step, "s"), f"{step / 3600:g}-hour"

    # A day's value is that day's, at whatever hour it was read.
    hour = edges[0] - edges[0].astype("datetime64[D]")
    days = stamps.astype("datetime64[D]").astype("datetime64[s]")
    dates, nexts = calendar.day_of_month(days), calendar.day_of_month(days + _ONE_DAY)
    inside = days - _ONE_DAY * int(at_end)
    monthly = np.ptp(dates) == 0 or (nexts == 1).all() or ((dates >= 14) & (dates <= 16)).all()
    if step >= 28 * DAY and monthly:
        months = calendar.month_number(inside)
        offset = hour
        if (calendar.day_of_month(edges) == dates[0]).all():
            months = calendar.month_number(days) - int(at_end)
            offset = hour + _ONE_DAY * (dates[0] - 1)
        first, after = calendar.month_start(months), calendar.month_start(months + 1)
        return first + offset, after + offset, "monthly"
    marks = [np.isin(dates, [1, 11, 21]), np.isin(nexts, [1, 11, 21]), np.isin(dates, [5, 15, 25])]
    if 8 * DAY <= step <= 11 * DAY and any(mark.all() for mark in marks):
        dekads = calendar.dekad_number(inside)
        return calendar.dekad_start(dekads) + hour, calendar.dekad_start(dekads + 1) + hour, "dekad"

    length, begins = np.timedelta64(round(step / DAY) * DAY, "s"), days + hour
    if (
        not np.isin(begins, edges).any()
        and np.isin(begins + _ONE_DAY, edges).sum() > len(edges) / 3
    ):
        begins = begins + _ONE_DAY - length  # Each is the last day of its period.
    elif at_end:
        begins = begins - length
    return begins, begins + length, "daily" if step == DAY else f"{round(step / DAY)}-day"


def _check_cover(
    begins: Stamps, ends: Stamps, edges: Stamps, record: Record, used: Indices
) -> None:
    def where(k: int) -> str:
        return record.where(int(used[k]))

    jumps = np.flatnonzero(begins[1:] != ends[:-1])
    if len(jumps):
        k = int(jumps[0])
        rows = f"{where(k)} and {where(k + 1)}"
        if begins[k + 1] == begins[k]:
            raise RepeatedDateError(
                f"the date {written(begins[k])} is repeated, in {rows}"
                f"{_clock_change(begins[k], ends[k] - begins[k])}"
            )
        if begins[k + 1] < ends[k]:
            raise InputError(f"{rows} are closer in time than the other rows")
        gap = begins[k + 1] - ends[k]
        cause = (
            f"there is a gap from {written(ends[k])} to {written(begins[k + 1])}, between {rows}"
        )
        if hint := _clock_change(ends[k], gap):
            raise InputError(cause + hint)
        lengths = (begins[jumps + 1] - ends[jumps]) / (ends[jumps] - begins[jumps])
        raise unfilled(cause, round(lengths.max()) if lengths[0] > 0.5 else 0, record)
    if begins[0] > edges[0] or ends[-1] < edges[-1]:
        missing = (edges[0], begins[0]) if begins[0] > edges[0] else (ends[-1], edges[-1])
        late = missing == (edges[0], edges[0] + (ends[0] - begins[0])) or begins[0] == edges[1]
        cause = (
            f"the record is too short: it has nothing from {written(missing[0])} to "
            f"{written(missing[1])}, and the horizon runs from {written(edges[0])} to "
            f"{written(edges[-1])}"
        )
        if late:
            raise key_needed(
                cause, "If its dates are the ends of periods, set {}.", "stamps", "end"
            )
        raise InputError(f"{cause}.")


def _align(
    record: Record, stamps: Stamps, edges: Stamps, how: Aggregation, at_end: bool
) -> Aligned:
    order = np.argsort(stamps, kind="stable")
    begins, ends, kind = _spans(stamps[order], edges, at_end)
    order, begins, ends = _with_absent_rows(order, begins, ends, kind, record.most_filled)
    used = (ends > edges[0]) & (begins < edges[-1])
    if not used.any():
        raise (EndedRecordError if ends[-1] <= edges[0] else InputError)(
            f"the record runs from {written(begins[0])} to {written(ends[-1])}, outside the "
            f"horizon of {written(edges[0])} to {written(edges[-1])}"
        )
    rows, begins, ends = order[used], begins[used], ends[used]
    same = len(rows) == len(edges) - 1 and (begins == edges[:-1]).all() and ends[-1] == edges[-1]
    if (ends - begins).min() > 1.15 * np.diff(edges).max():
        raise InputError(f"its {kind} rows are longer than the time step, and are not spread out")
    _check_cover(begins, ends, edges, record, rows)
    values = filled_values(record, order)[used]
    if np.isnan(values).any():
        k = int(np.argmax(np.isnan(values)))
        fault = "a row is absent" if rows[k] < 0 else record.fault(int(rows[k]))
        cause = f"{fault} ({written(begins[k])})"
        if hint := _clock_change(begins[k], ends[k] - begins[k]):
            raise InputError(cause + hint)
        can_fill = gap_around(record, order, int(np.flatnonzero(used)[k]))
        raise unfilled(cause, can_fill and longest_gap(record, order, used), record)
    filled = list(map(written, begins[(rows < 0) | np.isnan(record.values[rows])]))
    account = f"{(rows >= 0).sum():,} of {len(stamps):,} {kind} rows, from {written(begins[0])}"

    def aligned(by_period: Floats, way: str = "") -> Aligned:
        return Aligned(
            by_period,
            rows[rows >= 0],
            account + way,
            float((ends - begins).astype(np.int64).mean()),
            filled,
        )

    if same:
        return aligned(values)
    if (ends - begins).mean() > 0.9 * np.diff(edges).mean():
        raise InputError(
            f"its {kind} rows are not the system's periods: one runs from {written(begins[0])} to "
            f"{written(ends[0])}, and the first period from {written(edges[0])} to "
            f"{written(edges[1])}"
        )

    # Cut time at every edge of a row or a period, then gather the pieces by period.
    cuts = np.union1d(edges, begins[1:])
    owners = np.searchsorted(begins, cuts[:-1], side="right") - 1
    firsts = np.searchsorted(cuts, edges)
    if how == "last":
        return aligned(values[owners[firsts[1:] - 1]], ", the last of each period")
    amounts = values[owners] * np.diff(cuts).astype(np.float64)
    if how == "sum":
        amounts /= (ends - begins)[owners].astype(np.float64)
        return aligned(np.add.reduceat(amounts, firsts[:-1]), ", summed over each period")
    means = np.add.reduceat(amounts, firsts[:-1]) / np.diff(edges).astype(np.float64)
    return aligned(means, ", averaged over each period")


def _irregularity(reading: Reading, edges: Stamps) -> int:
    begins, ends, _ = _spans(np.sort(reading.stamps), edges, False)
    return int((begins[1:] != ends[:-1]).sum())


def align(
    record: Record, readings: list[Reading], edges: Stamps, how: Aggregation, at_end: bool | None
) -> Aligned:
    """The values by period and an account of how they were found. Of several readings of the
    dates, the one that gives a regular record covering the horizon is taken."""
    if len(readings) > 1:
        faults = [_irregularity(reading, edges) for reading in readings]
        distance = [abs(reading.stamps - edges[0]).min() for reading in readings]
        # A reading that misses the horizon altogether is no rival, however regular.
        overlaps = [r.stamps.min() < edges[-1] and r.stamps.max() >= edges[0] for r in readings]
        ranks = [(not overlap, fault) for overlap, fault in zip(overlaps, faults, strict=True)]
        places = sorted(range(len(readings)), key=distance.__getitem__)
        readings = [readings[k] for k in places if ranks[k] == min(ranks)]
    found, errors = [], []
    for reading in readings:
        try:
            ends = (reading.at_end if at_end is None else at_end) and not reading.is_start
            found.append((reading.order, _align(record, reading.stamps, edges, how, ends)))
        except InputError as error:
            errors.append(error)
    if not found:
        raise min(errors, key=lambda error: "longer than" in str(error))
    if any(not np.array_equal(own.values, found[0][1].values) for _, own in found):
        options = " or ".join(f'dates = "{order}"' for order, _ in found)
        raise InputError(f"its dates can be read in more than one order. Set {options}.")
    return found[0][1]
