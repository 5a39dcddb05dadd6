"""Errors that a key would mend. The key is tried before it is offered."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from forebay.errors import InputError
from forebay.tables.sources import Table

_MOST_TRIES = 6

_Keys = TypeVar("_Keys", bound=Table)
_Answer = TypeVar("_Answer")


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{as_toml(key)} = {as_toml(own)}" for key, own in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)


class KeyNeededError(InputError):
    cause: str
    advice: str
    """A sentence with {} where the key and its value belong."""
    key: str
    value: Any
    alternatives: Sequence[Any] = ()
    """Other values, for when the first does not read."""


def key_needed(cause: str, advice: str, key: str, value: Any) -> KeyNeededError:
    error = KeyNeededError(f"{cause}. {advice.format(f'{key} = {as_toml(value)}')}")
    error.cause, error.advice, error.key, error.value = cause, advice, key, value
    return error


def _left_by(
    needed: dict[str, Any], read: Callable[[_Keys], object], keys: _Keys
) -> InputError | None:
    """What is still wrong with those further keys."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read(keys.model_copy(update=needed))
    except InputError as error:
        return error
    return None


def is_mended_by(error: KeyNeededError, read: Callable[[_Keys], object], keys: _Keys) -> bool:
    """Whether its key reads the table, or leaves only faults that further keys would mend."""
    return isinstance(_left_by({error.key: error.value}, read, keys), KeyNeededError | None)


def _followed(
    needed: dict[str, Any], read: Callable[[_Keys], object], keys: _Keys
) -> tuple[dict[str, Any], InputError | None]:
    """With the keys that further errors ask for, and the error that is then left."""
    for _ in range(_MOST_TRIES):
        left = _left_by(needed, read, keys)
        if not isinstance(left, KeyNeededError) or needed.get(left.key) == left.value:
            break
        needed = needed | {left.key: left.value}
    return needed, left


def _tried(error: KeyNeededError, read: Callable[[_Keys], object], keys: _Keys) -> str:
    """Its message, with all the keys that it takes to read the table, or with what they leave."""
    needed, left = _followed({error.key: error.value}, read, keys)
    if left:
        tries = (_followed({error.key: value}, read, keys) for value in error.alternatives)
        needed, left = next((own for own in tries if own[1] is None), (needed, left))
    if isinstance(left, KeyNeededError) or (left and error.key == "stamps"):
        return f"{error.cause}."
    rest = f" With that, it is still refused: {left.problems[0]}" if left else ""
    first, *others = (f"{key} = {as_toml(value)}" for key, value in needed.items())
    also = f" It then needs {' and '.join(others)} too." if others else ""
    advice = error.advice.format(first)
    return f"{error.cause}. {advice.rstrip('.') + '.' if also or rest else advice}{also}{rest}"


def with_hints_tried(read: Callable[[_Keys], _Answer], keys: _Keys, origin: str) -> _Answer:
    try:
        return read(keys)
    except KeyNeededError as error:
        raise InputError(_tried(error, read, keys), origin) from None
    except InputError as error:
        raise InputError(error.problems, origin) from None
