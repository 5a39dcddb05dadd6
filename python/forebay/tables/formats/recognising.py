"""Tells a file's format by its first bytes."""

import re

from forebay import files
from forebay.errors import InputError
from forebay.tables.described import Series
from forebay.tables.formats.arrays import read_netcdf
from forebay.tables.formats.json_series import read_json
from forebay.tables.formats.parquet import read_parquet
from forebay.tables.formats.pi_xml import read_pi_xml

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
_BINARY = {b"PAR1": read_parquet} | dict.fromkeys(
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), read_netcdf
)
_JSON = r'\{\s*"|\[\s*[\[{]'
_XML = r"<\?xml|<!DOCTYPE|<!--|<[\w:]+ [^>]*xmlns|<TimeSeries"


def series_in(data: bytes, path: str | None) -> Series | None:
    """Those of a file that describes itself. None for text and workbooks."""
    first = data[:4000]
    head = (files.decode_unicode(first) or first.decode("latin-1").removeprefix("ï»¿")).lstrip()
    for mark, what in _NOT_READ.items():
        if re.match(mark, first):
            raise InputError(f"is not read, since it is {what}")
    if re.match(_JSON, head):
        return read_json(files.decode_unicode(data) or data.decode("latin-1"), path)
    if path is not None:
        raise InputError("is not JSON, so the key path has no use in it")
    if re.match(_XML, head):
        return read_pi_xml(data)
    # A table's notes may hold a line of JSON. A document goes on to the file's end.
    ends_as_json = data[-100:].rstrip(b" \r\n\t\x00`")[-1:] in (b"}", b"]")
    if ends_as_json and re.match(rf"([^\n]*\n){{1,9}}?[ \t]*({_JSON})", head):
        line = head.partition("\n")[0].strip()
        raise InputError(f"is JSON with other text before it. Remove '{line[:40]}'")
    if not (read := _BINARY.get(data[:4])):
        return None
    try:
        return read(data)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(f"is damaged, or is not a table: {error}") from None
