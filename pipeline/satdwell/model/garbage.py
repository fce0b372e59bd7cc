"""Python's search for reference cycles, which can double the time of work that makes millions of objects."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two searches. With Python's own 700, our imports set off several of the whole heap.
# Far more would let the arrays of finished plans pile up.
_OBJECTS = 20_000


def collect_seldom() -> None:
    """For a process that is ours alone. At its exit Python would search again, to free what ends anyway."""
    gc.set_threshold(_OBJECTS)
    atexit.register(gc.freeze)


@contextmanager
def collector_paused() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
