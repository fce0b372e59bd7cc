"""The one way to write files: all of a set or none, and never over an input."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from satdwell.model.errors import InputError

Content = bytes | Callable[[BinaryIO], object]
Folder = str | os.PathLike[str]

_STAGING_PREFIX = ".satdwell-writing-"
_KEEP_MARK = "keep"
_BYTES_BETWEEN_SYNCS = 1 << 26  # no signal is heard during a sync, so each is kept short


class LeftOutError(Exception):
    """Raised by a file's content, so that the set is published without it."""


def check_writable(folder: Folder, names: Iterable[str], protected: Iterable[Path]) -> None:
    """Refuse what `publish` would refuse, without creating anything."""
    folder, protected = Path(folder), list(protected)
    problems = []
    with _explained(folder):
        for name in names:
            target = folder / name
            existing = next(parent for parent in target.absolute().parents if os.path.lexists(parent))
            if _is_one_of(target, protected):
                problems.append(f"{target}: is an input of this run, and would be overwritten.")
            elif target.is_dir():
                problems.append(f"{target}: is a folder, where a file has to go.")
            elif not existing.is_dir():
                problems.append(f"{existing}: is a file, where a folder has to go.")
            elif not os.access(existing, os.W_OK | os.X_OK):
                problems.append(f"{existing}: cannot be written to.")
    if problems:
        raise InputError(*(f"{problem} Choose another output folder." for problem in dict.fromkeys(problems)))


def publish(
    folder: Folder, files: Mapping[str, Content], protected: Iterable[Path], stale: Iterable[str] = ()
) -> list[Path]:
    """Replace `files` and remove `stale` ones, both named relative to the folder.

    Everything is first written aside. Then all the old files leave before any new one arrives, so that no
    moment shows two runs. The last of `files` leaves first and arrives last: it marks the set as whole.
    """
    folder, protected = Path(folder), list(protected)
    check_writable(folder, files, protected)
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _staging(folder) as staging:
            arriving = list(files)
            for name in reversed(list(files)):  # what a set can do without comes first in it
                try:
                    _write(staging / "new" / name, files[name])
                except LeftOutError:
                    arriving.remove(name)
            leaving = [
                name
                for name in dict.fromkeys([*reversed(arriving), *stale])
                if _is_file_or_link(folder / name) and not _is_one_of(folder / name, protected)
            ]
            _swap(folder, staging, leaving, arriving)
        for emptied in {(folder / name).parent for name in leaving} - {folder}:
            with suppress(OSError):
                emptied.rmdir()
    return [folder / name for name in arriving]


def streamed(chunks: Iterable[bytes]) -> Content:
    """A file that is made while it is written."""

    def write(file: BinaryIO) -> None:
        synced = 0
        for chunk in chunks:
            file.write(chunk)
            if file.tell() - synced > _BYTES_BETWEEN_SYNCS:
                os.fsync(file.fileno())
                synced = file.tell()

    return write


def _write(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        if isinstance(content, bytes):
            file.write(content)
        else:
            content(file)
        file.flush()
        os.fsync(file.fileno())  # a full disk may show only here


def _swap(folder: Path, staging: Path, leaving: list[str], arriving: list[str]) -> None:
    if len(arriving) == 1 and leaving == arriving:
        (staging / "new" / arriving[0]).replace(folder / arriving[0])  # with no moment without the file
        return
    moves = [(folder / name, staging / "old" / name) for name in leaving]
    moves += [(staging / "new" / name, folder / name) for name in arriving]
    begun = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, destination))  # noted first, since Ctrl-C may come between any two lines
            source.replace(destination)
    except BaseException:
        _undo(begun, folder, staging)
        raise


def _undo(moves: list[tuple[Path, Path]], folder: Path, staging: Path) -> None:
    try:
        for source, destination in reversed(moves):
            if not os.path.lexists(source):
                destination.replace(source)
    except OSError as error:
        # Going on could bring back the old mark of wholeness beside a new file.
        (staging / _KEEP_MARK).touch()
        raise InputError(
            f"{folder}: cannot write the results, nor put the earlier ones back: {error.strerror or error}. "
            f"Those that are missing are in {staging / 'old'} until the next run."
        ) from error


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same disk, held by one writer at a time."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            with suppress(OSError):  # some network disks can neither lock nor sync a folder
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                for left_by_a_kill in folder.glob(f"{_STAGING_PREFIX}*"):
                    shutil.rmtree(left_by_a_kill)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=folder))
        try:
            yield staging
        finally:
            if not (staging / _KEEP_MARK).exists():
                shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the results: {error.strerror or error}. The files there are unchanged. "
            "Free some space, close any that are open, or choose another output folder."
        ) from error


def _is_file_or_link(path: Path) -> bool:
    return path.is_file() or path.is_symlink()


def _is_one_of(path: Path, others: list[Path]) -> bool:
    # By identity, so that links and letter case cannot hide an input.
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)
