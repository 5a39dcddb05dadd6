"""A folder with a system to start from."""

import re
from pathlib import Path

from forebay import files
from forebay.arguments import one_of
from forebay.folders.writing import write_new
from forebay.model.system import cases, locate

_TEMPLATE = Path(__file__).parent / "template" / "system.toml"


def write_starter(folder: Path, case: str | None) -> list[Path]:
    """Writes system.toml and its tables, and never over a file that is there."""
    source = _TEMPLATE if case is None else locate(one_of("case", case, cases()))
    text = files.read_bytes(source)
    tables = sorted({name.decode() for name in re.findall(rb'file = "([^"]+)"', text)})
    contents = {"system.toml": text} | {n: files.read_bytes(source.parent / n) for n in tables}
    write_new(folder, contents)
    return [folder / name for name in contents]
