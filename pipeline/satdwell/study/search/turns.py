"""Keeping the workers busy, until the work, the time or the user ends it. Variants take turns."""

import time
from collections import deque
from collections.abc import Sequence

from satdwell.model.progress import Progress
from satdwell.study.search.check.checks import Errand
from satdwell.study.search.coordinator import WRITING_S, Coordinator
from satdwell.study.search.job_queue import JobQueue

_GRACE_S = 5.0  # the longest wait for what is owed, once the time is up


def run_searches(
    searches: Sequence[Coordinator], queue: JobQueue, signals: list[int], progress: Progress
) -> None:
    """Without a time limit they run one after another, so that none depends on who is faster."""
    waiting = deque(searches)
    while waiting and not signals and not _is_late(searches, queue):
        active = list(waiting) if queue.is_timed else [waiting[0]]
        while queue.has_room and any(
            each.send() for each in sorted(active, key=lambda each: queue.use_by(each.problem))
        ):
            pass
        if queue.is_busy:
            queue.collect()
            for each in active:
                each.end_checks()
            if queue.is_timed:
                _share_winners(searches, searches)
            progress("Searching", *_state(searches, active[0], queue))
        elif queue.is_timed:
            if not _share_winners(searches, searches):
                break
        else:
            hosts = _share_winners([waiting.popleft()], searches)
            waiting.extend([each for each in hosts if each not in waiting])
    for each in searches:
        each.end_checks(unfinished_too=queue.is_timed)


def _is_late(searches: Sequence[Coordinator], queue: JobQueue) -> bool:
    """Not before there is a design."""
    is_over = all(queue.left_s <= each.last_moment_s() for each in searches)
    return is_over and any(each.has_design for each in searches)


def _share_winners(homes: Sequence[Coordinator], searches: Sequence[Coordinator]) -> list[Coordinator]:
    """Returns those that got a new one."""
    offers = [(home, winners) for home in homes if len(searches) > 1 and (winners := home.new_winners())]
    for host in searches:
        for home, winners in offers:
            if host is not home:
                host.invite(home, winners)
    return [host for host in searches if any(home is not host for home, _ in offers)]


def _state(searches: Sequence[Coordinator], current: Coordinator, queue: JobQueue) -> tuple[float, str]:
    if queue.is_timed:
        share = queue.elapsed_s / queue.limit_s
    else:
        share = sum(each.share_settled() for each in searches) / len(searches)
    begun = f"{sum(each.has_design for each in searches)} of {len(searches)} variants have a design"
    return min(share, 1), current.summary() if len(searches) == 1 else begun


def run_errands(
    queue: JobQueue,
    groups: Sequence[Sequence[Errand]],
    owed: Sequence[Errand],
    signals: list[int],
    progress: Progress,
) -> None:
    """Earlier groups first; within one, the errand that has had the fewest turns.

    When the time is up, those that are `owed` still get their first.
    """
    turns = {errand: 0 for group in groups for errand in group}
    late_since_s = None
    while not signals and not all(errand.is_over for errand in turns):
        progress("Rechecking", sum(errand.share_done for errand in turns) / len(turns))
        if queue.left_s <= WRITING_S:
            late_since_s = late_since_s or time.monotonic()
            if all(errand.share_done for errand in owed) or time.monotonic() > late_since_s + _GRACE_S:
                return
        while queue.has_room:
            waiting = [errand for errand in owed if not turns[errand]]
            if late_since_s is None:
                waiting += [errand for group in groups for errand in sorted(group, key=turns.__getitem__)]
            if (sent := next((errand for errand in waiting if errand.send(queue)), None)) is None:
                break
            turns[sent] += 1
        queue.collect()
