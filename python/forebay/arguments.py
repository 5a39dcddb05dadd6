"""Checks on the arguments of public functions."""

import numbers
import os
import secrets
from collections.abc import Collection
from typing import Any

from forebay.errors import InputError, choices


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(name: str, value: Any, least: int = 1, most: int = 10**15) -> int:
    if not _is_number(value) or not least <= value <= most or value % 1:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return int(value)


def real(name: str, value: Any, least: float = -1e300, most: float = 1e300) -> float:
    if not _is_number(value):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not least <= value <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def one_of(name: str, value: object, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise InputError(f"unknown {name} {value!r}. {choices(value, valid)}")
    return value


def thread_count(threads: object) -> int:
    if threads is not None:
        return whole("threads", threads, 1, 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def seed_or_drawn(seed: object) -> int:
    # Drawn seeds stay short enough to type and to survive a spreadsheet.
    return secrets.randbits(31) if seed is None else whole("seed", seed, 0, 2**64 - 1)
