"""One HTTP request: no retry, no redirect, and bounds on time and size."""

import http.client
import ssl
import time
import urllib.request
from importlib.metadata import version

import certifi

TIMEOUT_S = 20.0  # of silence
MAX_DURATION_S = 120.0
MAX_REPLY_BYTES = 100_000_000


def get(url: str) -> tuple[int, bytes]:
    """The reply's status and body. ConnectionError when no whole reply came."""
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
    opener.addheaders = [("User-Agent", f"satdwell/{version('satdwell')}")]
    deadline = time.monotonic() + MAX_DURATION_S
    body = bytearray()
    try:
        with opener.open(url, timeout=TIMEOUT_S) as reply:
            while part := reply.read1(1 << 16):
                body += part
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
                if len(body) > MAX_REPLY_BYTES:
                    raise ConnectionError(f"the reply is over {MAX_REPLY_BYTES:,} bytes")
            if reply.length:
                raise ConnectionError("the reply was cut short")
            return reply.status, bytes(body)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise ConnectionError(str(getattr(error, "reason", error))) from None
