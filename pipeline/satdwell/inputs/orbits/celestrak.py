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
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import platformdirs

from satdwell.inputs.orbits.formats import parse_elements
from satdwell.model.errors import InputError, SatdwellWarning, warn

URL_VARIABLE = "SATDWELL_CELESTRAK_URL"
CACHE_VARIABLE = "SATDWELL_CELESTRAK_CACHE"
MAX_NUMBERS = 100  # each is a request of its own
UPDATE_PERIOD_S = 2 * 3600
_SERVER_HOLD = "server.hold"
# A study would otherwise wait out the same timeout for each of its variants.
_PAUSE_S = 60
_unreachable: dict[str, tuple[float, str]] = {}  # by server: when and why


class _NoDownloadError(Exception):
    """Why there is no new data."""


def fetch_celestrak(query: str | int | Sequence[int]) -> bytes:
    """OMM as CSV, for a group or for catalogue numbers."""
    base_url = (os.environ.get(URL_VARIABLE) or "https://celestrak.org").rstrip("/")
    root = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_path("satdwell") / "celestrak"
    folder = Path(root, hashlib.sha256(base_url.encode()).hexdigest()[:8])
    terms = _terms(query)
    files = [folder / f"{term}.csv" for term in terms]
    cached = [_read_cache(file) for file in files]
    failure = None
    for place, (term, file) in enumerate(zip(terms, files, strict=True)):
        if cached[place] is None or not _is_recent(file):
            try:
                cached[place] = _download(base_url, term, file)
            except _NoDownloadError as error:
                failure = f"CelesTrak, {term}: {error}"
                break
    if missing := [term for term, data in zip(terms, cached, strict=True) if data is None]:
        raise InputError(
            f"{failure} There is no cached copy of {', '.join(missing[:5])} to fall back on. "
            'A file of elements works offline: elements = "FILE".'
        )
    if failure:
        warn(f"{failure} Using the copy from {_clock(min(file.stat().st_mtime for file in files))}.")
    return b"".join(data.rstrip() + b"\r\n" for data in cached if data)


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


def _download(base_url: str, term: str, file: Path) -> bytes:
    """Ask once, unless an earlier failure is holding requests back, and cache a good reply."""
    query_hold, server_hold = file.with_suffix(".hold"), file.with_name(_SERVER_HOLD)
    try:
        for hold in (server_hold, query_hold):
            if _is_recent(hold):
                raise _NoDownloadError(_held(hold))
        # Find out before asking: data that cannot be kept would be asked for again.
        file.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=file.parent).close()
        status, body = _ask(base_url, term)
        if status == 200 and _holds_elements(body, term):
            _replace(file, body)
            return body
        # A mistyped group or number says nothing about other queries.
        hold = query_hold if status in (200, 404) else server_hold
        reply = "held no usable elements" if status == 200 else f"was HTTP {status}"
        advice = " Check the group's name or the number." if hold is query_hold else ""
        _replace(hold, f"the reply {reply} ({_excerpt(body)!r}).{advice}".encode())
        raise _NoDownloadError(_held(hold))
    except OSError as error:
        raise _NoDownloadError(
            f"cannot write the cache in {file.parent} ({error.strerror}). Set {CACHE_VARIABLE} to a folder."
        ) from None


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
    try:
        with warnings.catch_warnings(action="error", category=SatdwellWarning):
            sets = parse_elements(data, "CelesTrak", "utf-8")
    except (InputError, SatdwellWarning):
        return False
    return term.startswith("GROUP") or any(f"CATNR={each.catalog_number}" == term for each in sets)


def _read_cache(file: Path) -> bytes | None:
    try:
        data = file.read_bytes()
    except OSError:
        return None
    return data if _holds_elements(data, file.stem) else None


def _is_recent(file: Path) -> bool:
    return file.exists() and abs(time.time() - file.stat().st_mtime) < UPDATE_PERIOD_S


def _replace(file: Path, data: bytes) -> None:
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        draft = Path(scratch, file.name)
        draft.write_bytes(data)
        draft.replace(file)


def _excerpt(body: bytes) -> str:
    return " ".join(re.sub(r"<[^<>]*>", " ", body[:4000].decode("utf-8", "replace")).split())[:200]


def _clock(timestamp: float) -> str:
    return f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d %H:%M} UTC"
