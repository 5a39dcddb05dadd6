"""Reading text as people save it, and writing files so that none is ever half there."""

import codecs
import itertools
import json
import locale
import math
import os
import re
import secrets
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from forebay._core import __version__
from forebay.errors import InputError, InputWarning
from forebay.folders.replacing import finish_interrupted

PathLike = str | os.PathLike[str]

MOST_FILE_BYTES = 500 * 2**20
STORED_FORMAT = 1

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, most: int = MOST_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file", str(path))
        # Pipes and devices report no size, so the read itself is capped too.
        size = path.stat().st_size if path.is_file() else most
        with path.open("rb") as file:
            data = b"" if size > most else file.read(size + 1)
        if max(size, len(data)) > most:
            raise InputError(f"is larger than the limit of {most >> 20} MB", str(path))
    except FileNotFoundError:
        raise InputError("no such file", str(path)) from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {reason}", str(path)) from None
    return data


def decode_unicode(data: bytes) -> str | None:
    """The text, if it is in one of the Unicode encodings, which can be told for sure."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return tidy_text(data.decode(encoding))
    except UnicodeError:
        return None


def tidy_text(text: str) -> str:
    """One kind of line end, without byte-order marks or an end-of-file mark."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def _likely_encoding(data: bytes) -> str:
    from charset_normalizer import from_bytes

    as_utf8 = data.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") < sum(not letter.isascii() for letter in as_utf8):
        return "utf-8"  # With a stray byte or two.
    if codecs.lookup(locale.getencoding()).name not in ("utf-8", "ascii"):
        return locale.getencoding()  # On Windows, what the user's editor saves in.
    # Western text has its accents among plain letters; other scripts come in runs.
    foreign = [byte > 127 for byte in data]
    if sum(a and b for a, b in itertools.pairwise(foreign)) <= sum(foreign) / 3:
        return "cp1252"
    words = b" ".join(re.findall(rb"[\x80-\xff][^\"'\n]*", data))
    best = from_bytes(words, cp_isolation=["cp1251", "gb18030", "cp932", "cp949", "cp1256"]).best()
    return best.encoding if best else "cp1252"


def _decode_by_guess(data: bytes, path: Path) -> str:
    encoding = _likely_encoding(data)
    warnings.warn(
        f"{path} is not valid UTF-8 and was read as {encoding}. "
        "If names look wrong, save it as UTF-8.",
        InputWarning,
        stacklevel=2,
    )
    return tidy_text(data.decode(encoding, errors="replace"))


def read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook, where a TOML file is expected", str(path))
    text = decode_unicode(data)
    text = _decode_by_guess(data, path) if text is None else text
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if any(mark in text for mark in "“”‘’\u00a0\u2212"):
            hint = " Look for curly quotes, dashes or no-break spaces from a word processor."
        elif "\\" in str(error) or "hex" in str(error):
            hint = " Write paths with / or in 'single quotes'."
        raise InputError(f"is not valid TOML: {error}.{hint}", str(path)) from None


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    target = Path(path)
    draft = target.parent / f".{secrets.token_hex(6)}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(target)) from None
    return target


@contextmanager
def restoring(path: Path) -> Iterator[None]:
    """Turns whatever goes wrong in rebuilding an object from a stored file into a plain error."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problems, error.source or str(path)) from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"is damaged: {error!r}", str(path)) from None


def stored_file(path: PathLike, kind: str, suffix: str = ".json") -> Path:
    """`path`, or the file of that kind in it if it is a folder."""
    place = Path(path) / f"{kind}{suffix}" if Path(path).is_dir() else Path(path)
    finish_interrupted(place.parent)
    return place


def plain(value: Any) -> Any:
    """`value` as JSON can hold it: arrays become lists, and NaN or infinity null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return list(value)
        return [plain(item) for item in value]
    return value.isoformat() if hasattr(value, "isoformat") else value


def stamp(kind: str) -> dict[str, Any]:
    """The keys that open every file that forebay stores."""
    return {"format": STORED_FORMAT, "kind": kind, "forebay": __version__}


def check_stamp(document: object, kind: str, path: Path) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("kind") != kind:
        raise InputError(f"is not a {kind} saved by forebay", str(path))
    if document.get("format") != STORED_FORMAT:
        found = document.get("format")
        raise InputError(
            f"has format {found!r}; forebay {__version__} reads format {STORED_FORMAT}", str(path)
        )
    return document


def as_json(kind: str, content: Mapping[str, Any]) -> bytes:
    return (json.dumps(plain({**stamp(kind), **content})) + "\n").encode()


def write_json(path: PathLike, kind: str, content: Mapping[str, Any]) -> Path:
    return write_atomically(path, as_json(kind, content))


def read_json(path: Path, kind: str) -> dict[str, Any]:
    try:
        # What forebay has written may be larger than what it takes from people.
        document = json.loads(read_bytes(path, 16 * MOST_FILE_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}", str(path)) from None
    return check_stamp(document, kind, path)
