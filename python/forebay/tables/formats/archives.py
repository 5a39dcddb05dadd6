"""gzip and zip files. What they unpack to is counted before any of it is kept."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from forebay.errors import InputError
from forebay.tables.described import check_unpacked

_PIECE = 2**20
_MOST_LZMA_MEMORY = 2**28


def out_of_gzip(data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            while packed.read(_PIECE):
                check_unpacked(packed.tell())
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be unpacked: {error}") from None


@contextmanager
def opened_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    damage = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except (*damage, EOFError, RuntimeError, OSError, UnicodeError, NotImplementedError) as error:
        raise InputError(f"cannot be read as a workbook or a zip file: {error}") from None


def _unpacking(method: int, packed: bytes) -> Iterator[bytes]:
    if method == zipfile.ZIP_STORED:
        yield from (packed[first : first + _PIECE] for first in range(0, len(packed), _PIECE))
        return
    unpacker: Any = zlib.decompressobj(-zlib.MAX_WBITS)
    if method == zipfile.ZIP_BZIP2:
        unpacker = bz2.BZ2Decompressor()
    elif method == zipfile.ZIP_LZMA:
        # A zip file has the five bytes of settings, but not the length that follows them elsewhere.
        packed = packed[4:9] + b"\xff" * 8 + packed[9:]
        unpacker = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _MOST_LZMA_MEMORY)
    while not unpacker.eof and (piece := unpacker.decompress(packed, _PIECE)):
        yield piece
        packed = getattr(unpacker, "unconsumed_tail", b"")


def pieces_of(archive: zipfile.ZipFile, data: bytes, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member's content. The standard library would unpack all of one that understates its
    size."""
    archive.open(entry).close()  # It refuses a password, and a method that it does not know.
    name_length, extra_length = struct.unpack_from("<HH", data, entry.header_offset + 26)
    first = entry.header_offset + 30 + name_length + extra_length
    size = checksum = 0
    for piece in _unpacking(entry.compress_type, data[first : first + entry.compress_size]):
        size += len(piece)
        checksum = zlib.crc32(piece, checksum)
        if size > entry.file_size:
            raise zipfile.BadZipFile(f"{entry.filename} unpacks to more than its stated size")
        yield piece
    if checksum != entry.CRC:
        raise zipfile.BadZipFile(f"{entry.filename} is damaged")


def out_of_zip(data: bytes, wanted: str | None) -> tuple[bytes, bool]:
    """The table in a zip file, or the file itself if it is a workbook. Also whether that table is
    the one that is `wanted` by name."""
    with opened_zip(data) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return data, False
        names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
        named = [name for name in names if wanted in (name, name.rpartition("/")[2])]
        if len(chosen := named or names) != 1:
            listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
            advice = f' Set sheet = "{names[0]}" to read one.' if names else ""
            raise InputError(f"holds {len(names)} files: {listed}.{advice}")
        entry = archive.getinfo(chosen[0])
        check_unpacked(entry.file_size)
        return b"".join(pieces_of(archive, data, entry)), bool(named)
