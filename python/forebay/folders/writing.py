"""Taking a folder for one kind of output, and putting a run's files in it."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from forebay.errors import InputError
from forebay.files import PathLike
from forebay.folders import ownership
from forebay.folders.replacing import finish_interrupted, replace_files


@contextmanager
def _plain_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        reason = "it is a file" if isinstance(error, FileExistsError) else reason
        raise InputError(f"cannot be used as a folder: {reason}", str(folder)) from None


def claim_folder(folder: PathLike, kind: str) -> Path:
    """A folder for one kind of output, which must not lose another kind's report to it."""
    place = Path(folder)
    with _plain_errors(place):
        place.mkdir(parents=True, exist_ok=True)
        finish_interrupted(place)
        if others := [own for own in ownership.kinds_in(place) if own != kind]:
            raise InputError(f"already holds a {others[0]}. Choose another folder", str(place))
        ownership.check_none_is_foreign(place, kind, [ownership.PAGE, f"{kind}.json"])
    return place


def saved_by(save: Callable[[Path], object]) -> dict[str, bytes]:
    """The files that `save` writes into an empty folder, by their paths in it."""
    with _plain_errors(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as name:
        save(Path(name))
        paths = (path for path in sorted(Path(name).rglob("*")) if path.is_file())
        return {path.relative_to(name).as_posix(): path.read_bytes() for path in paths}


def write_output(folder: PathLike, kind: str, contents: Mapping[str, bytes]) -> Path:
    """Puts a run's files in place of those of the run before, all together or not at all."""
    place = claim_folder(folder, kind)
    with _plain_errors(place):
        ownership.check_none_is_foreign(place, kind, contents)
        replace_files(place, contents, list(ownership.left_over(place, kind, contents)))
    return place


def write_new(folder: Path, contents: Mapping[str, bytes]) -> None:
    """The same for files that must not be there yet."""
    with _plain_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder / name for name in contents):
            if path.exists() or path.is_symlink():
                message = "is there already, and is left as it is. Choose a new folder"
                raise InputError(message, str(path))
        replace_files(folder, contents, [])
