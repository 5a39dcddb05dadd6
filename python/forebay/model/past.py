"""The inflows that a system's season had in earlier years."""

import datetime
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.horizon import DAY, Horizon, step_seconds
from forebay.model.changes import with_changes
from forebay.model.resolver import Resolver
from forebay.model.system import System
from forebay.model.validation import validate
from forebay.tables.opening import Opener

_MOST_YEARS_BACK = 200
_LONGEST_GAP = 30
"""So many years in a row without a complete record are taken as its beginning."""
_YEAR = 365.2425 * DAY


def _years_earlier(horizon: Horizon, years: int) -> Horizon:
    """On the same date. Steps of several days keep their rhythm instead, as their records do."""
    assert horizon.start and horizon.step
    start, step = horizon.start, step_seconds(horizon.step) or 0
    if step > DAY:
        steps = round(years * _YEAR / step)
        return replace(horizon, start=start - datetime.timedelta(seconds=steps * step))
    day = 28 if (start.month, start.day) == (2, 29) else start.day
    return replace(horizon, start=start.replace(year=start.year - years, day=day))


def past_inflows(
    system: System, history: Mapping[str, Any] | None
) -> Iterator[tuple[int, dict[str, Floats]]]:
    """Each year and its inflows by reservoir, going back from the last that ends before the system
    starts. They come from the series in `history`, or else from those that the system names. Years
    with a gap are left out. With `history`, it is an error if that leaves none."""
    horizon, open_sheet = system._horizon, Opener()
    if horizon.start is None:
        if history is None:
            return
        raise InputError("past years need a calendar: give the system time.step and time.start")
    year = horizon.start.year
    changes = {("reservoirs", name, "inflow"): series for name, series in (history or {}).items()}
    document, problems = validate(with_changes(system._source, changes))
    if document is None or problems:
        raise InputError(problems)

    def read(earlier: Horizon) -> dict[str, Floats]:
        resolver = Resolver(earlier, system._units, system._folder, open_sheet)
        return resolver.inflows({name: site.inflow for name, site in document.reservoirs.items()})

    def has_dates() -> bool:
        """Series without dates fit any year, even one long before all records."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                read(_years_earlier(horizon, min(800, year - 2)))
        except InputError:
            return True
        return False

    first, last_found, reason = math.ceil(horizon.seconds.sum() / _YEAR - 0.01), None, ""
    for back in range(max(first, 1), min(_MOST_YEARS_BACK, year - 1) * has_dates()):
        if last_found and back > last_found + _LONGEST_GAP:
            break
        try:
            flows = read(_years_earlier(horizon, back))
        except InputError as error:
            reason = reason or f"For {year - back}: {error}"
            continue
        last_found = back
        yield year - back, flows
    if history is not None and last_found is None:
        raise InputError(f"history has no past year of this season. {reason or 'It needs dates.'}")
