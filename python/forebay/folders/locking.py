"""Keeps a second process out of a folder that is being filled. The system lifts a dead one's
lock."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from forebay.errors import InputError

_LOCK = ".forebay-lock"


def _is_taken(descriptor: int) -> bool:
    """Locks the file unless it is. A file system without locks lets everyone in."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / _LOCK
    try:
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(folder)) from None
    # A file that has no name any more was another holder's until a moment ago.
    if _is_taken(descriptor) or not os.fstat(descriptor).st_nlink:
        os.close(descriptor)
        raise InputError(
            "is in use by a study that is running. Wait for it, or choose another folder",
            str(folder),
        )
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
