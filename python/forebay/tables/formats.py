"""The formats of forecasting systems and data services, as rows of cells."""

import importlib
import io
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.parsers import expat

from forebay import files
from forebay.errors import InputError

Rows = list[Sequence[object]]

MOST_CELLS = 50_000_000
_NOT_READ = {
    rb"ZDSS": "an HEC-DSS file. In HEC-DSSVue, tabulate the record and export it to Excel or CSV",
    rb"(?s)\s*name:.{0,2000}END_PACKAGE_PREAMBLE": "a RiverWare RDF file. Export the slots as CSV",
    rb"GRIB": "a GRIB file. Extract the point as NetCDF or CSV, with cdo or cfgrib for instance",
    rb"%PDF": "a PDF document. Copy its table into a spreadsheet",
    rb"SQLite format 3": "an SQLite database. Export the table as CSV",
    rb"MATLAB \d": "a MATLAB file. Write the table with writetable",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the data itself, as CSV",
    rb"7z\xbc\xaf|Rar!|\xfd7zXZ|BZh\d1AY": "an archive other than zip or gzip. Unpack it",
}


def _check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"has more than the limit of {MOST_CELLS:,} cells")


def _library(name: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'needs {name}: install forebay with its extra, as in pip install ".[{extra}]"'
        ) from None


def _cell(value: object) -> object:
    if value is None or value != value:
        return ""
    return float(value) if type(value) is int and abs(value) < 2**53 else value


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, " ".join(map(str, value)) if isinstance(value, list) else value


def _holds_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _tables_in(value: object, path: str = "") -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """The lists of records, of rows or of equally long columns, each with its path of keys."""
    if (
        isinstance(value, list)
        and _holds_records(value)
        and not any(map(_holds_records, value[0].values()))
    ):
        yield path, [dict(_flat(record)) for record in value]
    elif isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        yield path, [{f"column {k}": cell for k, cell in enumerate(row, 1)} for row in value]
    elif isinstance(value, list):
        for item in value:
            yield from _tables_in(item, path)
    elif isinstance(value, dict):
        lists = {
            k: v
            for k, v in value.items()
            if isinstance(v, list) and v and not isinstance(v[0], dict | list)
        }
        if len({len(column) for column in lists.values()}) == 1:
            yield (
                path,
                [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)],
            )
        for key, item in value.items():
            yield from _tables_in(item, f"{path}.{key}")


def _units_in(value: object, is_unit: bool = False) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _units_in(item, is_unit or "unit" in key.lower())
    elif isinstance(value, list):
        for item in value[:20]:
            yield from _units_in(item, is_unit)
    elif is_unit and isinstance(value, str):
        yield value


def _json(text: str) -> Rows:
    try:
        document = json.loads(text)
        found: dict[str, list[list[dict[str, Any]]]] = {}
        for path, records in _tables_in(document):
            found.setdefault(path, []).append(records)
        units = list(dict.fromkeys(_units_in(document)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    if not found:
        raise InputError("is JSON, but holds no list of records")
    series = max(found.values(), key=lambda own: sum(map(len, own)))
    records = [record for own in series for record in own]
    if len(series) > 1:
        records = [
            {"series": f"series {k}"} | record for k, own in enumerate(series, 1) for record in own
        ]
    header = list(dict.fromkeys(key for record in records for key in record))
    _check_size(len(header) * len(records))
    notes: Rows = [[f"units: {', '.join(units)}"]] if units else []
    return [*notes, header, *([_cell(record.get(key)) for key in header] for record in records)]


class _PublishedInterface:
    """Delft-FEWS PI-XML, as one long table."""

    def __init__(self) -> None:
        self.rows: Rows = []
        self.header: dict[str, str] = {}
        self.element = self.root = ""

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self.element = name.rpartition(":")[2]
        self.root = self.root or self.element
        if self.element == "series":
            self.header = {}
        elif self.element == "event":
            own = {key: text.strip() for key, text in self.header.items()}
            value = attributes.get("value", "")
            when = f"{attributes.get('date', '')} {attributes.get('time', '')}".strip()
            member = own.get("ensembleMemberId") or own.get("ensembleMemberIndex", "")
            value = "" if _same_number(value, own.get("missVal", "NaN")) else value
            series = [own.get("locationId"), own.get("parameterId"), member]
            self.rows.append([when, *series, value, own.get("units")])

    def text(self, text: str) -> None:
        self.header[self.element] = self.header.get(self.element, "") + text


def _same_number(first: str, second: str) -> bool:
    try:
        return first == second or float(first) == float(second)
    except ValueError:
        return False


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(f"declares the XML entity '{name}', and entities are not expanded")


def _xml(text: str) -> Rows:
    parser, found = expat.ParserCreate("utf-8"), _PublishedInterface()
    parser.StartElementHandler, parser.CharacterDataHandler = found.start, found.text
    parser.EntityDeclHandler = _refuse_entity
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"is not valid XML: {error}") from None
    if found.root != "TimeSeries" or not found.rows:
        raise InputError(
            f"is XML with the root '{found.root}', and only Delft-FEWS PI time series are read. "
            "Export it as CSV"
        )
    rows = [["date", "location", "parameter", "member", "value", "unit"], *found.rows]
    has_members = len({row[3] for row in found.rows}) > 1
    return rows if has_members else [[*row[:3], *row[4:]] for row in rows]


def _parquet(data: bytes) -> Rows:
    table = _library("pyarrow.parquet", "parquet").ParquetFile(io.BytesIO(data))
    facts = table.metadata
    _check_size(facts.num_rows * facts.num_columns)
    if (
        sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        > files.MOST_FILE_BYTES
    ):
        raise InputError(f"unpacks to more than the limit of {files.MOST_FILE_BYTES >> 20} MB")
    columns = table.read().to_pydict()
    return [list(columns), *(list(map(_cell, row)) for row in zip(*columns.values(), strict=True))]


def _netcdf(data: bytes) -> Rows:
    """One long table: a column for each dimension and variable, and a row of their units."""
    xarray, netcdf = _library("xarray", "netcdf"), _library("netCDF4", "netcdf")
    store = xarray.backends.NetCDF4DataStore(netcdf.Dataset("table", memory=data))
    with xarray.open_dataset(store, decode_timedelta=False) as stored:
        bounds = [own.attrs["bounds"] for own in stored.variables.values() if "bounds" in own.attrs]
        variables = stored.drop_vars(bounds, errors="ignore")
        _check_size(math.prod(variables.sizes.values()) * len(variables.variables))
        table = variables.to_dataframe().reset_index()
        units = [
            str(variables[name].attrs.get("units", "")) if name in variables.data_vars else ""
            for name in table
        ]
    cells = table.astype(object).to_numpy().tolist()
    rows = (
        [cell.decode(errors="replace") if isinstance(cell, bytes) else _cell(cell) for cell in row]
        for row in cells
    )
    return [
        list(map(str, table.columns)),
        *([[f"({u})" if u else "" for u in units]] if any(units) else []),
        *rows,
    ]


def rows_of(data: bytes, origin: str) -> Rows | None:
    """The rows of a file in one of these formats. None if it is in none of them."""
    try:
        head = (files.decode_unicode(data[:4000]) or data[:4000].decode("latin-1")).lstrip()
        for mark, what in _NOT_READ.items():
            if re.match(mark, data[:4000]):
                raise InputError(f"is not read, since it is {what}")
        is_xml = re.match(r"<\?xml|<!DOCTYPE|<[\w:]+ [^>]*xmlns|<TimeSeries", head)
        if is_xml or re.match(r'\{\s*"|\[\s*[\[{]', head):
            text = files.decode_unicode(data) or data.decode("latin-1")
            return _xml(text) if is_xml else _json(text)
        for marks, read in (
            (b"PAR1", _parquet),
            ((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), _netcdf),
        ):
            if data.startswith(marks):
                try:
                    return read(data)
                except InputError:
                    raise
                except Exception as error:  # Each library has errors of its own for a damaged file.
                    raise InputError(f"is damaged, or is not a table: {error}") from None
    except InputError as error:
        raise InputError(error.problems, origin) from None
    return None
