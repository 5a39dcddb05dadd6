"""Replaces some files of a folder together, or not at all.

The new files are first written into a hidden draft. One rename marks that as ready, and its files
are then moved into place. If the process is killed among those moves, the next use of the folder
finishes them.

On Linux even that moment cannot be seen: for its duration a finished copy of the folder stands at
its path. The folder itself then comes back, so a shell or a program that is in it stays there.
"""

import ctypes
import json
import os
import shutil
import signal
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_DRAFT = ".forebay-draft"
_READY = ".forebay-ready"
_TO_REMOVE = "to-remove.json"
_MOST_LINKED = 5000
"""No copy stands in for a folder with more files than this."""


def _files_under(folder: Path) -> Iterator[str]:
    for parent, _, names in os.walk(folder):
        yield from ((Path(parent) / name).relative_to(folder).as_posix() for name in names)


def _write_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _move(name: str, source: Path, folder: Path) -> None:
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).replace(folder / name)


def _remove(name: str, folder: Path) -> None:
    """With the folder that it is in, if it was the last file there."""
    path = folder / name
    if path.parent.resolve().is_relative_to(folder.resolve()):
        path.unlink(missing_ok=True)
    if path.parent != folder:
        with suppress(OSError):
            path.parent.rmdir()


def _finish(folder: Path) -> None:
    ready = folder / _READY
    if (ready / _TO_REMOVE).exists():
        for name in json.loads((ready / _TO_REMOVE).read_bytes()):
            _remove(name, folder)
        for name in list(_files_under(ready / "new")):
            _move(name, ready / "new", folder)
    shutil.rmtree(ready, ignore_errors=True)


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Waits for any other process that is replacing files here, and holds Ctrl-C back until the
    end."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                # The folder itself may change places, so it is its parent that is locked.
                parent = os.open(folder.parent, os.O_RDONLY)
                stack.callback(os.close, parent)
                fcntl.flock(parent, fcntl.LOCK_EX)
        if threading.current_thread() is threading.main_thread() and callable(
            usual := signal.getsignal(signal.SIGINT)
        ):
            pressed: list[int] = []
            signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
            stack.callback(lambda: pressed and usual(signal.SIGINT, None))
            stack.callback(signal.signal, signal.SIGINT, usual)
        yield


def _exchange(first: Path, second: Path) -> bool:
    """Swaps two folders in one step. Returns whether the system could."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None)
    working_folder, exchange = -100, 2
    paths = os.fsencode(first), os.fsencode(second)
    return swap is not None and not swap(
        working_folder, paths[0], working_folder, paths[1], exchange
    )


def _copy_as_links(folder: Path, copy: Path, left_out: Collection[str]) -> None:
    count = 0

    def link(source: str, target: str) -> None:
        nonlocal count
        count += 1
        if Path(source).relative_to(folder).as_posix() not in left_out:
            os.link(source, target)

    def refuse_the_unusual(parent: str, names: list[str]) -> list[str]:
        if count + len(names) > _MOST_LINKED or any(Path(parent, n).is_symlink() for n in names):
            raise OSError
        return []

    shutil.copytree(folder, copy, ignore=refuse_the_unusual, copy_function=link)


@contextmanager
def _finished_copy_standing_in(
    folder: Path, contents: Mapping[str, bytes], removed: Collection[str]
) -> Iterator[Path]:
    """Gives where the folder itself is meanwhile: at its own path, if no copy can stand in."""
    aside = folder.with_name(f".{folder.name[:200]}.forebay-copy")
    if sys.platform != "linux" or not folder.name:
        yield folder
        return
    shutil.rmtree(aside, ignore_errors=True)
    try:
        _copy_as_links(folder, aside, {*contents, *removed})
        for name in removed:
            _remove(name, aside)
        _write_all(aside, contents)
        copied = {name: (aside / name).stat().st_ino for name in _files_under(aside)}
        is_exchanged = _exchange(folder, aside)
    except OSError:
        is_exchanged = False
    try:
        yield aside if is_exchanged else folder
    finally:
        if is_exchanged and _exchange(folder, aside):
            # What another program has saved in the meantime.
            for name in list(_files_under(aside)):
                if (aside / name).lstat().st_ino != copied.get(name):
                    _move(name, aside, folder)
        shutil.rmtree(aside, ignore_errors=True)


def finish_interrupted(folder: Path) -> None:
    """Completes a replacement that was cut off, if there is one and the folder can be written."""
    with suppress(OSError, ValueError):
        if (folder / _READY).exists():
            with _alone(folder.resolve()):
                _finish(folder)


def replace_files(folder: Path, contents: Mapping[str, bytes], removed: Collection[str]) -> None:
    """`contents` and `removed` go by the files' paths within `folder`."""
    folder = folder.resolve()
    with _alone(folder):
        _finish(folder)
        shutil.rmtree(folder / _DRAFT, ignore_errors=True)
        with _finished_copy_standing_in(folder, contents, removed) as place:
            try:
                _write_all(place / _DRAFT / "new", contents)
                _write_all(place / _DRAFT, {_TO_REMOVE: json.dumps(list(removed)).encode()})
                (place / _DRAFT).rename(place / _READY)
            finally:
                shutil.rmtree(place / _DRAFT, ignore_errors=True)
            _finish(place)
