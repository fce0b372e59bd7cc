"""Handing variants to workers, with the windows computed once for those that share them."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import IO, Any

from satdwell.model.errors import InputError
from satdwell.model.outcome import PlanOptions
from satdwell.model.study import Metrics
from satdwell.study import jobs
from satdwell.study.fingerprints import installation
from satdwell.study.workers import Workers

_CHECK_EVERY_S = 0.25


@dataclass(frozen=True)
class Work:
    result_key: str
    windows_key: str
    options: PlanOptions | None  # None when only coverage is asked
    spool: IO[bytes]  # pickled scenarios wait on disk, since thousands need not fit in memory
    offset: int
    size: int

    def packed(self) -> bytes:
        self.spool.seek(self.offset)
        return self.spool.read(self.size)


@dataclass(frozen=True)
class Finished:
    metrics: Metrics | None = None
    notes: Sequence[str] = ()
    reason: str | None = None  # why there are no metrics


def dispatch(
    todo: Sequence[Work], workers: Workers, report: Callable[[], None]
) -> Iterator[tuple[str, Finished]]:
    """Each result with its key, as it arrives. It reports while it waits, which is a chance to cancel."""
    sharing = defaultdict(list)
    for work in todo:
        sharing[work.windows_key].append(work)
    waiting = deque(sharing.values())
    ready: deque[tuple[Work, Any]] = deque()  # with their windows; first in line, so that those are let go
    running: dict[Future[Any], list[Work]] = {}
    while waiting or ready or running:
        room = 2 * max(1, workers.count())  # one job at work and one on its way
        while (ready or waiting) and len(running) < room:
            if ready:
                work, found = ready.popleft()
                group = [work]
            else:
                group, found = waiting.popleft(), None
            packed = group[0].packed()
            if len(group) == 1:
                options = group[0].options
                running[workers.submit(jobs.measure_variant, installation(), packed, options, found)] = group
            else:
                running[workers.submit(jobs.find_windows, installation(), packed)] = group
        for future in wait(running, _CHECK_EVERY_S, FIRST_COMPLETED).done:
            group = running.pop(future)
            if future.cancelled():  # by a scheduler that was restarted
                waiting.appendleft(group)
            elif error := future.exception():
                yield from ((work.result_key, Finished(reason=reason_of(error))) for work in group)
            elif len(group) == 1:
                yield group[0].result_key, Finished(*future.result())
            else:
                ready.extend((work, future.result()) for work in group)
        report()


def reason_of(error: BaseException) -> str:
    if isinstance(error, InputError):
        more = f" ({len(error.problems) - 3} more problems)" if len(error.problems) > 3 else ""
        return " ".join(error.problems[:3]) + more
    return " ".join(f"Failed with {type(error).__name__}: {error}".removesuffix(": ").split())[:500]
