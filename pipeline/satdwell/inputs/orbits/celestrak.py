"""Current elements from CelesTrak, fetched as its usage policy asks.

Its data changes every two hours and must not be asked for more often. After any reply other than 200,
redirects included, software must stop asking and tell a person.
"""

import hashlib
import math
import os
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import platformdirs

from satdwell.inputs.orbits.formats import read_catalogue
from satdwell.model.errors import InputError, caveats_withheld, warn

URL_VARIABLE = "SATDWELL_CELESTRAK_URL"
CACHE_VARIABLE = "SATDWELL_CELESTRAK_CACHE"
MAX_NUMBERS = 100  # each is a request of its own
UPDATE_PERIOD_S = 2 * 3600
LOCK_WAIT_S = 180.0  # longer than one download may take
_SERVER_HOLD = "server.hold"
_LOCK = "download.lock"
_BUSY = "another run has been downloading for minutes, and this one may not ask beside it."
# A study would otherwise wait out the same timeout for each of its variants.
_PAUSE_S = 60
_unreachable: dict[str, tuple[float, str]] = {}  # by server: when and why


class _NoDownloadError(Exception):
    """Why there is no new data."""


@dataclass
class _Run:
    stopped: str = ""  # why it asks no more
    fetched: dict[str, bytes] = field(default_factory=dict)


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def one_run() -> Iterator[_Run]:
    """In this block a query always gives the same elements, and nothing is asked after any reply but 200."""
    run = _run.get() or _Run()
    token = _run.set(run)
    try:
        yield run
    finally:
        _run.reset(token)


def fetch_celestrak(query: str | int | Sequence[int]) -> bytes:
    """OMM as CSV, for a group or for catalogue numbers."""
    terms = _terms(query)
    with one_run() as run:
        if (key := " ".join(terms)) not in run.fetched:
            run.fetched[key] = _fetch(terms, run)
        return run.fetched[key]


def _fetch(terms: list[str], run: _Run) -> bytes:
    base_url = (os.environ.get(URL_VARIABLE) or "https://celestrak.org").rstrip("/")
    root = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_path("satdwell") / "celestrak"
    folder = Path(root, hashlib.sha256(base_url.encode()).hexdigest()[:8])
    files = [folder / f"{term}.csv" for term in terms]
    cached = {file: _read_cache(file) for file in files}
    due = [file for file, data in cached.items() if data is None or not _is_recent(file)]
    failures: dict[str, list[Path]] = defaultdict(list)  # by cause
    # What failed before is asked for last, so that a dead number cannot keep the others from their turn.
    for file in sorted(due, key=lambda each: _changed_at(each.with_suffix(".hold"))):
        try:
            cached[file] = _refresh(base_url, file, run)
        except _NoDownloadError as error:
            failures[str(error)].append(file)
    causes = " ".join(f"CelesTrak, {_listed(failed)}: {cause}" for cause, failed in failures.items())
    if missing := [file for file, data in cached.items() if data is None]:
        raise InputError(
            f"{causes} There is no cached copy of {_listed(missing)} to fall back on. "
            'A file of elements works offline: elements = "FILE".'
        )
    if stale := [file for failed in failures.values() for file in failed]:
        warn(f"{causes} Using the copy from {_clock(min(map(_changed_at, stale)))} for {_listed(stale)}.")
    return b"".join(data.rstrip() + b"\r\n" for data in cached.values() if data)


def _listed(files: list[Path]) -> str:
    return ", ".join(file.stem for file in files)


def _terms(query: str | int | Sequence[int]) -> list[str]:
    if isinstance(query, str) and not re.fullmatch(r"\s*[0-9]{1,9}\s*", query):
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", query.strip()):
            raise InputError(
                f'celestrak: {query!r} is not the name of a group. Write one such as "weather", '
                "or catalogue numbers such as [25994, 27424]."
            )
        return [f"GROUP={query.strip().lower()}"]
    numbers = dict.fromkeys([int(query)] if isinstance(query, str | int) else query)
    if not 1 <= len(numbers) <= MAX_NUMBERS:
        raise InputError(f"celestrak: give 1 to {MAX_NUMBERS} catalogue numbers, or a group and `select`.")
    if wrong := [number for number in numbers if not 0 < number < 10**9]:
        raise InputError(f"celestrak: {wrong[0]} is not a catalogue number, which has one to nine digits.")
    return [f"CATNR={number}" for number in numbers]


def _refresh(base_url: str, file: Path, run: _Run) -> bytes:
    """Runs take turns, and each looks again at what the one before it has left."""
    from filelock import FileLock, Timeout  # brings in asyncio, which is slow to import

    try:
        # Find out before asking: data that cannot be kept would be asked for again.
        file.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=file.parent).close()
        with FileLock(file.with_name(_LOCK), timeout=0 if run.stopped == _BUSY else LOCK_WAIT_S):
            return (_is_recent(file) and _read_cache(file)) or _download(base_url, file, run)
    except Timeout:
        run.stopped = _BUSY
        raise _NoDownloadError(_BUSY) from None
    except OSError as error:
        raise _NoDownloadError(
            f"cannot write the cache in {file.parent} ({error.strerror}). Set {CACHE_VARIABLE} to a folder."
        ) from None


def _download(base_url: str, file: Path, run: _Run) -> bytes:
    """Ask once, unless an earlier failure is holding requests back, and cache a good reply."""
    query_hold, server_hold = file.with_suffix(".hold"), file.with_name(_SERVER_HOLD)
    for hold in (server_hold, query_hold):
        if _is_recent(hold):
            raise _NoDownloadError(_held(hold))
    if run.stopped:
        raise _NoDownloadError(run.stopped)
    status, body = _ask(base_url, file.stem)
    if status == 200 and _holds_elements(body, file.stem):
        _replace(file, body)
        query_hold.unlink(missing_ok=True)
        return body
    if status != 200:
        run.stopped = (
            f"not asked for, since {file.stem} drew HTTP {status} in this run. The next run will ask."
        )
    # A mistyped group or number says nothing about other queries.
    hold = query_hold if status in (200, 404) else server_hold
    reply = "held no usable elements" if status == 200 else f"was HTTP {status}"
    advice = " Check the group's name or the number." if hold is query_hold else ""
    _replace(hold, f"the reply {reply} ({_excerpt(body)!r}).{advice}".encode())
    raise _NoDownloadError(_held(hold))


def _ask(base_url: str, term: str) -> tuple[int, bytes]:
    from satdwell.inputs.orbits.web import get  # http and ssl are slow to import

    failed_at, cause = _unreachable.get(base_url, (-math.inf, ""))
    if time.monotonic() - failed_at > _PAUSE_S:
        try:
            return get(f"{base_url}/NORAD/elements/gp.php?{term}&FORMAT=csv")
        except ConnectionError as error:
            cause = str(error)
            _unreachable[base_url] = (time.monotonic(), cause)
    raise _NoDownloadError(f"the download failed ({cause}).")


def _held(hold: Path) -> str:
    asked = hold.stat().st_mtime
    return (
        f"at {_clock(asked)} {hold.read_text('utf-8', 'replace')} As CelesTrak asks, there will be no new "
        f"request before {_clock(asked + UPDATE_PERIOD_S)}; once the cause is mended, deleting {hold} "
        "ends the wait."
    )


def _holds_elements(data: bytes, term: str) -> bool:
    """A bad set among good ones is judged later, once it is known whether it is selected."""
    try:
        with caveats_withheld() as doubts:
            catalogue = read_catalogue(data, "CelesTrak", "utf-8")
    except InputError:
        return False
    if doubts.warnings or term.startswith("GROUP"):
        return bool(catalogue.sets) and not doubts.warnings
    return any(f"CATNR={each.catalog_number}" == term for each in catalogue.sets)


def _read_cache(file: Path) -> bytes | None:
    try:
        data = file.read_bytes()
    except OSError:
        return None
    return data if _holds_elements(data, file.stem) else None


def _is_recent(file: Path) -> bool:
    return abs(time.time() - _changed_at(file)) < UPDATE_PERIOD_S


def _changed_at(file: Path) -> float:
    """0 for a file that is not there."""
    try:
        return file.stat().st_mtime
    except OSError:
        return 0


def _replace(file: Path, data: bytes) -> None:
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        draft = Path(scratch, file.name)
        draft.write_bytes(data)
        draft.replace(file)


def _excerpt(body: bytes) -> str:
    return " ".join(re.sub(r"<[^<>]*>", " ", body[:4000].decode("utf-8", "replace")).split())[:200]


def _clock(timestamp: float) -> str:
    return f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d %H:%M} UTC"
