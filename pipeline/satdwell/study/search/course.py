"""Keeping the workers busy: with attempts until the work, the time or the user ends it, then rechecks."""

import math
import pickle
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any

from satdwell.model.progress import Progress
from satdwell.model.study import Recheck
from satdwell.study.fingerprints import installation
from satdwell.study.search.attempts import Attempt, attempt
from satdwell.study.search.journal import Journal
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.rechecks import recheck, worst_of
from satdwell.study.search.sizes import SizeChooser, Standings
from satdwell.study.workers import Workers

# Without a time limit, an attempt is chosen by the results of all but a few before it, in the end so
# many. That keeps as many workers busy, and makes the search the same on any number.
LAG = 16
_TICK_S = 0.1
_WRITING_S = 1.5
_LOSSES_A_JOB = 6
_NO_DESIGN = 0  # as a size


class Course:
    def __init__(
        self, problem: SearchProblem, journal: Journal, until: float, signals: list[int], progress: Progress
    ) -> None:
        """`until` is on the monotonic clock, and infinite without a time limit. Any of `signals` stops it."""
        self._problem, self._packed = problem, pickle.dumps(problem)
        self._journal, self._signals, self._progress = journal, signals, progress
        self._began, self._until = time.monotonic(), until
        self._running: dict[Future[Any], tuple[Any, tuple[Any, ...]]] = {}
        self.screened, self.searching_s = 0, 0.0  # in this run
        self.longer: dict[int, Recheck] = {}
        self.one_lost: dict[int, Recheck] = {}
        self.others_alone: Recheck | None = None

    def standings(self) -> Standings:
        """Of all attempts so far."""
        standings = Standings(self._problem)
        for _, each in sorted(self._journal.attempts.items()):
            standings.add(each)
        return standings

    def search(self, workers: Workers, patience: float, longer_horizons: int) -> None:
        timed, known = self._until < math.inf, self._journal.attempts
        chooser, latest = SizeChooser(self._problem), self.standings()
        # What orders go by: with a time limit every result, and without one the first `heeded`.
        standings, heeded, number = latest if timed else Standings(self._problem), 0, 0
        while not self._signals:
            count = max(1, workers.count())
            left_s = self._until - time.monotonic() - self._reserve_s(latest, longer_horizons, count)
            while len(self._running) < (count if timed else 2 * count):
                done = standings.since_smaller >= patience or chooser.is_settled(standings)
                if not timed and heeded < number and (done or heeded < number - min(LAG, 3 + number // 4)):
                    if heeded not in known:
                        break
                    standings.add(known[heeded])
                    heeded += 1
                elif done or (left_s <= 0 and (known or self._running)):
                    break
                else:
                    if number in known:
                        chooser.ordered.add(known[number].size)
                    else:
                        self._submit(workers, number, attempt, chooser.order(number, standings, left_s))
                    number += 1
            if not self._running:
                break
            for arrived, result in self._results(workers):
                self._take(arrived, result, latest, count)
            if timed:
                share = (time.monotonic() - self._began) / (self._until - self._began)
            else:
                share = latest.since_smaller / (patience + LAG)
            self._progress("Searching", min(share, 1), self._note(latest))

    def _take(self, number: int, result: Attempt, latest: Standings, workers: int) -> None:
        smallest = latest.smallest
        latest.add(result)
        if result.design and latest.by_size[result.size] is not result and self._until < math.inf:
            result = replace(result, design=None)  # beaten, and a long search makes many
        self._journal.add(number, result, urgent=latest.smallest != smallest)
        # As in planning, the clock stops while the first run compiles.
        self._began += result.compiling_s / workers
        self._until += result.compiling_s / workers
        self.screened, self.searching_s = self.screened + result.screened, time.monotonic() - self._began

    def _note(self, standings: Standings) -> str:
        found = (
            f"smallest so far: {standings.smallest:,}" if standings.smallest else "none meets the goal yet"
        )
        if not self.screened:
            return found if standings.smallest else "starting; the first run compiles"
        return f"{found}; {self.screened / self.searching_s:,.0f} designs a second"

    def _reserve_s(self, standings: Standings, longer_horizons: int, workers: int) -> float:
        """What the rechecks and the writing will take of a time limit."""
        work_s = 0.0
        for size in standings.leaders():
            losses = standings.design(size).metrics.satellites * (1 if self._problem.request else 0.2)
            work_s += standings.by_size[size].measuring_s * (
                longer_horizons / self._problem.horizons + losses
            )
        return min(_WRITING_S + 1.5 * work_s / workers, (self._until - self._began) / 3)

    def recheck(self, workers: Workers, longer_horizons: int) -> None:
        """The best design always; the other leaders while there is time."""
        standings = self.standings()
        leaders = standings.leaders()
        waiting: deque[tuple[int, int, list[Any]]] = deque()
        for size in leaders:
            satellites = list(range(standings.design(size).metrics.satellites))
            step = max(_LOSSES_A_JOB, len(satellites) // 8)
            waiting.append((size, longer_horizons, [None]))
            waiting += [
                (size, self._problem.horizons, satellites[at : at + step]) for at in satellites[::step]
            ]
        total, losses = len(waiting), defaultdict[int, list[Recheck]](list)
        if self._problem.scenario.satellites and not self._signals:
            self._submit(workers, _NO_DESIGN, recheck, None, self._problem.horizons, [None])
        while not self._signals:
            needed = leaders[:1] if time.monotonic() > self._until else leaders
            others_done = self.others_alone or not self._problem.scenario.satellites
            if others_done and all(size in self.longer and size in self.one_lost for size in needed):
                break
            while waiting and len(self._running) <= workers.count():
                size, horizons, lost = waiting.popleft()
                self._submit(workers, size, recheck, standings.design(size).walker, horizons, lost)
            for size, results in self._results(workers):
                if size == _NO_DESIGN:
                    self.others_alone = results[0]
                elif results[0].lost is None:
                    self.longer[size] = results[0]
                else:
                    losses[size] += results
                    if len(losses[size]) == standings.design(size).metrics.satellites:
                        self.one_lost[size] = worst_of(losses[size])
            share = 1 - (len(waiting) + len(self._running)) / total
            self._progress("Rechecking", max(share, 0), f"the design of {leaders[0]:,}")

    def _submit(self, workers: Workers, tag: int, job: Any, *arguments: Any) -> None:
        self._running[workers.submit(job, installation(), self._packed, *arguments)] = tag, (job, *arguments)

    def _results(self, workers: Workers) -> Iterator[tuple[int, Any]]:
        """Those that arrive within a moment, each with its tag."""
        if not self._running:
            time.sleep(_TICK_S)
        for future in wait(self._running, _TICK_S, FIRST_COMPLETED).done:
            tag, call = self._running.pop(future)
            if future.cancelled():  # by a scheduler that was restarted
                self._submit(workers, tag, *call)
            elif not (self._signals and future.exception()):
                yield tag, future.result()
