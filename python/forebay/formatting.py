"""Numbers as they are shown to people."""

import math


def number(value: float | None, digits: int = 7) -> str:
    """With `digits` significant figures, and without an exponent at everyday sizes."""
    if value is None or not math.isfinite(value):
        return "-"
    if value and not 1e-4 <= abs(value) < 1e13:
        return f"{value:.{min(digits, 3)}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def amount(value: float | None, unit: str, digits: int = 4) -> str:
    return f"{number(value, digits)} {unit}".strip()


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def percent(share: float | None, digits: int = 3) -> str:
    if share is None or math.isnan(share):
        return "-"
    return "0%" if abs(share) < 1e-8 else f"{number(100 * share, digits)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
