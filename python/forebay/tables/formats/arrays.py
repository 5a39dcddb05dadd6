"""Labelled arrays by the CF conventions, from a NetCDF file or from xarray."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from forebay.errors import InputError
from forebay.tables.dates import ZONES
from forebay.tables.described import (
    Description,
    Series,
    SpanStart,
    cell_of,
    check_cells,
    check_unpacked,
    library,
)
from forebay.tables.roles import is_named_as

_SECONDS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86_400}
_SINCE = re.compile(
    r"\s*(\w+ since +\d+-\d+-\d+(?:[ T]+\d+(?::\d+){0,2}(?:\.\d+)?)?) *([A-Z]{1,4})? *"
    r"(?:([+-]?)(\d\d?):?(\d\d)?)?\s*"
)


@dataclass(frozen=True)
class Variable:
    name: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    kind: str
    """That of its NumPy type."""
    load: Callable[[], Any]
    """Its values, with any that are missing masked or NaN."""
    is_coordinate: bool

    def says(self, key: str) -> str:
        return str(self.attributes.get(key, ""))

    @property
    def unit(self) -> str:
        return self.says("units") or self.says("unit")

    @property
    def is_time(self) -> bool:
        return self.kind == "M" or " since " in self.unit

    @property
    def seconds_of_lead(self) -> int | None:
        """The length of its unit, if it is a forecast's lead time."""
        if self.kind == "m":
            return 1
        is_lead = self.is_coordinate or self.plays("lead", "forecast_period")
        lengths = (own for name, own in _SECONDS.items() if re.fullmatch(name, self.unit))
        return next(lengths, None) if is_lead else None

    def plays(self, role: str, standard_name: str) -> bool:
        stated = self.says("standard_name"), self.says("cf_role")
        return standard_name in stated or is_named_as(self.name, role)


def _moments(time: Variable, values: Any, kind: type[datetime.datetime]) -> Any:
    """The `values` of a time, or of its bounds, on the clock that its unit is stated in."""
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]").astype(object)
    zone, shape, values = None, values.shape, values.ravel()
    if values.dtype.kind != "O":
        if not (since := _SINCE.fullmatch(time.unit)):
            raise InputError(f"the unit of its time, '{time.unit[:60]}', is not known")
        hours = ZONES.get(since[2] or "", 0)
        hours += int(f"{since[3] or ''}1") * (int(since[4] or 0) + int(since[5] or 0) / 60)
        calendar = time.says("calendar") or "standard"
        values = library("cftime", "netcdf").num2date(
            np.ma.masked_invalid(values), since[1], calendar
        )
        values = np.ma.filled(values, None) if np.ma.is_masked(values) else values
        zone = datetime.timezone(datetime.timedelta(hours=hours))

    def moment(own: Any) -> object:
        if not hasattr(own, "year"):
            return ""
        try:
            whole_minute = datetime.datetime(own.year, own.month, own.day, own.hour, own.minute)
        except ValueError:
            return f"{own.year}-{own.month:02}-{own.day:02} of the calendar {own.calendar}"
        found = whole_minute + datetime.timedelta(seconds=round(own.second + own.microsecond / 1e6))
        return kind.combine(found.date(), found.time(), zone)

    return np.array(list(map(moment, values)), dtype=object).reshape(shape)


def _cells(variable: Variable, by_name: Mapping[str, Variable]) -> Any:
    values = np.asanyarray(variable.load())
    if variable.is_time:
        bounds = by_name.get(variable.says("bounds"))
        if bounds and bounds.dimensions[:-1] == variable.dimensions:
            starts = np.asanyarray(bounds.load()).min(axis=-1)
            return _moments(bounds if bounds.is_time else variable, starts, SpanStart)
        return _moments(variable, values, datetime.datetime)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    cells = np.empty(values.size, dtype=object)
    cells[:] = list(map(cell_of, values.ravel().tolist()))
    return cells.reshape(values.shape)


def _valid_time(variables: list[Variable]) -> tuple[Variable | None, Variable | None]:
    """The time that the values are for, or else the time of issue and the lead to add to it."""
    times = [own for own in variables if own.is_time]
    times.sort(
        key=lambda own: (own.plays("issue", "forecast_reference_time"), -len(own.dimensions))
    )
    leads = [own for own in variables if own.seconds_of_lead and own.dimensions]
    if not times or not leads:
        return next(iter(times), None), None
    along_the_lead = [own for own in times if set(leads[0].dimensions) <= set(own.dimensions)]
    return (along_the_lead[0], None) if along_the_lead else (times[0], leads[0])


def _series(variables: list[Variable], sizes: Mapping[str, int]) -> Series:
    by_name = {own.name: own for own in variables}
    bounds = {own.says("bounds") for own in variables}
    variables = [own for own in variables if own.name not in bounds]
    time, lead = _valid_time(variables)
    in_time = {name for own in (time, lead) if own for name in own.dimensions}
    data = [
        own
        for own in variables
        if own.kind in "fiu"
        and not (own.is_coordinate or own.is_time or own.seconds_of_lead)
        and (in_time & set(own.dimensions) or (own.dimensions and not in_time))
    ]
    flags = " ".join(own.says("ancillary_variables") for own in data).split()
    measured = [own for own in data if own.name not in flags and not own.says("flag_meanings")]
    if not measured:
        raise InputError("has no variable of numbers that runs along its time")
    used = {name for own in data for name in own.dimensions} | in_time
    dimensions = [name for name in sizes if name in used]
    shape = [sizes[name] for name in dimensions]
    others = [own for own in variables if set(own.dimensions) <= used and own.name not in used]
    check_cells(math.prod(shape) * (len(dimensions) + len(others) + 1))

    def counter(name: str) -> Variable:
        return Variable(name, (name,), {}, "i", lambda: np.arange(sizes[name]), True)

    def spread(own: Variable, cells: Any) -> Any:
        order = sorted(range(cells.ndim), key=lambda k: dimensions.index(own.dimensions[k]))
        lengths = [sizes[name] if name in own.dimensions else 1 for name in dimensions]
        return np.broadcast_to(cells.transpose(order).reshape(lengths), shape).ravel().tolist()

    shown = [*(by_name.get(name) or counter(name) for name in dimensions), *others]
    names = [own.name for own in shown]
    columns = [spread(own, _cells(own, by_name)) for own in shown]
    time_place = names.index(time.name) if time and time.name in names else None
    if time_place is not None and lead:
        step = datetime.timedelta(seconds=lead.seconds_of_lead or 0)
        pairs = zip(columns[time_place], columns[names.index(lead.name)], strict=True)
        columns.append(
            ["" if "" in (issued, count) else issued + count * step for issued, count in pairs]
        )
        time_place = len(names)
        names.append("valid_time")

    def label(role: str, standard_name: str) -> int | None:
        places = (
            k for k, own in enumerate(shown) if own not in data and own.plays(role, standard_name)
        )
        return next(places, None)

    member = label("member", "realization")
    description = Description(
        time_place,
        [names.index(own.name) for own in measured],
        {names.index(own.name): own.unit for own in data if own.unit},
        label("member number", "realization") if member is None else member,
        label("station", "timeseries_id"),
    )
    return Series(names, list(zip(*columns, strict=True)), description)


def read_netcdf(data: bytes) -> Series:
    """The library masks what is filled or out of range, and unpacks what is scaled."""
    netcdf = library("netCDF4", "netcdf")
    with netcdf.Dataset("table", memory=data) as stored:
        sizes = {name: len(own) for name, own in stored.dimensions.items()}
        stated = " ".join(
            str(getattr(own, "coordinates", "")) for own in [stored, *stored.variables.values()]
        )
        coordinates = {*sizes, *stated.split()}

        def variable(name: str, own: Any) -> Variable:
            kind = getattr(own.dtype, "kind", "U")
            is_letters = kind == "S" and bool(own.dimensions)
            own.set_auto_chartostring(False)

            def load() -> Any:
                if is_letters:
                    check_unpacked(8 * math.prod(own.shape))
                    return np.char.strip(netcdf.chartostring(np.ma.filled(own[...], b""), "bytes"))
                chunks = own.chunking()
                check_unpacked(8 * math.prod(chunks if isinstance(chunks, list) else []))
                return own[...]

            dimensions = own.dimensions[:-1] if is_letters else own.dimensions
            attributes = {key: own.getncattr(key) for key in own.ncattrs()}
            return Variable(name, dimensions, attributes, kind, load, name in coordinates)

        return _series([variable(*entry) for entry in stored.variables.items()], sizes)


def read_xarray(array: Any) -> Series:
    """A Dataset or a DataArray."""
    if hasattr(array, "ndim"):
        is_named = array.name is not None and array.name not in array.coords
        array = array.to_dataset(name=array.name if is_named else "value")
    variables = []
    for name, own in array.variables.items():
        dimensions, attributes = (
            tuple(map(str, own.dims)),
            own.attrs | {key: own.encoding[key] for key in ("bounds",) if key in own.encoding},
        )
        found = Variable(
            str(name), dimensions, attributes, own.dtype.kind, own.to_numpy, name in array.coords
        )
        holds_dates = found.kind == "O" and own.size and hasattr(own.to_numpy().flat[0], "year")
        variables.append(replace(found, kind="M") if holds_dates else found)
    return _series(variables, {str(name): size for name, size in array.sizes.items()})
