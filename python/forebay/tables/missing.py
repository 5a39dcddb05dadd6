"""Codes for missing values: the usual ones, those that a file declares, and numbers that stand far
outside the record. Small negative values are legal."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from forebay.arrays import Floats
from forebay.tables.cells import text_of
from forebay.tables.sheet import Sheet

USUAL_CODES = [-999, -999.9, -999.99, -9999, -9999.9, -99999]
_DECLARED = re.compile(
    r"(?:missing|no[ _-]?data|fill[ _]?value|fehlwert|l[uü]cke|manquant|faltante)\D{0,40}?"
    r"(-\d+(?:[.,]\d+)?|9\d{3,}(?:[.,]\d+)?)(?![\d/-])",
    re.IGNORECASE,
)
_LIKE_A_CODE = re.compile(r"-(9{2,}\d?|8{3,}|7{3,}|90\d|32768)(\.9+)?|(9{4,}\d?|998877)(\.9+)?")


def is_among(values: Floats, codes: Sequence[float]) -> NDArray[np.bool_]:
    """A code that was stored in single precision, as is usual, has changed a little."""
    with np.errstate(over="ignore"):
        return np.isin(values, [*codes, *np.array(codes, np.float32).tolist()])


def _far_outside(values: Floats) -> list[float]:
    """The few lowest or highest values, if a wide gap parts them from all the others."""
    distinct = np.unique(values[np.isfinite(values)])
    found: list[float] = []
    for ends in (distinct[distinct < 0][:3], distinct[distinct > 0][:-4:-1]):
        for count in range(1, len(ends) + 1):
            rest = distinct[~np.isin(distinct, ends[:count])]
            same_side = np.abs(rest[rest * ends[0] > 0]).max(initial=0.0)
            if len(rest) > 1 and abs(ends[count - 1]) > 8 * same_side:
                found += ends[:count].tolist()
                break
    return found


def codes_in(sheet: Sheet, values: Floats, is_measured: bool) -> tuple[list[float], list[float]]:
    """The values that are codes, and those that may be."""
    notes = [*sheet.preamble, *map(text_of, sheet.header)]
    codes = [
        *USUAL_CODES,
        *(float(c.replace(",", ".")) for line in notes for c in _DECLARED.findall(line)),
    ]
    real = values[~is_among(values, codes)]
    doubtful: list[float] = []
    outside = _far_outside(real)
    largest = np.nanmax(np.abs(real[~np.isin(real, outside)]), initial=0.0)
    for value in outside:
        # A limit may be 9999 to stand for none.
        if _LIKE_A_CODE.fullmatch(f"{value:.7g}") and (value < 0 or is_measured):
            # Beside far larger flows it could be a real loss.
            (codes if abs(value) > 0.1 * largest or value < -9000 else doubtful).append(value)
        elif is_measured and (
            # A record of small whole numbers can reach -1 as it reaches 1.
            (round(value, 5) in (-1, -9, -9.9, -9.99) and -value not in real)
            or -value > 3 * np.nanmax(real, initial=largest)
            or value > 1e3 * largest > 0
        ):
            doubtful.append(value)
    return codes, doubtful
