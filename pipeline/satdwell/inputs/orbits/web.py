"""One HTTP request: no retry, no redirect, and bounds on time and size."""

import http.client
import ssl
import time
import urllib.request
import zlib
from importlib.metadata import version

import certifi

TIMEOUT_S = 20.0  # of silence
MAX_DURATION_S = 120.0
MAX_REPLY_BYTES = 100_000_000


def get(url: str) -> tuple[int, bytes]:
    """The reply's status and body. ConnectionError when no status came, or a 200 that is not whole."""
    if not url.startswith(("http://", "https://")):
        raise ConnectionError(f"{url} is not an http or https address")
    # Some Pythons come without the system's certificates, and some networks need the system's.
    trusted = ssl.create_default_context()
    trusted.load_verify_locations(certifi.where())
    # Without the handlers for errors and redirects, every reply is returned as it came.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler(context=trusted))
    opener.addheaders = [("User-Agent", f"satdwell/{version('satdwell')}"), ("Accept-Encoding", "gzip")]
    status, body = None, bytearray()
    deadline = time.monotonic() + MAX_DURATION_S
    try:
        with opener.open(url, timeout=TIMEOUT_S) as reply:
            status = reply.status
            while part := reply.read1(1 << 16):
                body += part
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
                _check_size(body)
            if reply.length:
                raise ConnectionError("the reply was cut short")
            return reply.status, _unpacked(bytes(body), reply.headers.get("Content-Encoding", ""))
    except (OSError, ValueError, zlib.error, http.client.HTTPException) as error:
        if status not in (None, 200):  # a refusal counts, however little of it came
            return status, bytes(body)
        raise ConnectionError(str(getattr(error, "reason", error))) from None


def _check_size(body: bytes | bytearray) -> None:
    if len(body) > MAX_REPLY_BYTES:
        raise ConnectionError(f"the reply is over {MAX_REPLY_BYTES:,} bytes")


def _unpacked(body: bytes, coding: str) -> bytes:
    if not body or coding.strip().lower() not in ("gzip", "x-gzip", "deflate"):
        return body
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # either header
    body = unpacker.decompress(body, MAX_REPLY_BYTES + 1)
    _check_size(body)
    if not unpacker.eof:
        raise ConnectionError("the reply was cut short")
    return body
