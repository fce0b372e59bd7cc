"""Keeping the workers busy with attempts and checks, until the work, the time or the user ends the search."""

from dataclasses import replace
from functools import partial

from satdwell.model.progress import Progress
from satdwell.model.search import DesignCoverage
from satdwell.study.search.check.checks import Check
from satdwell.study.search.check.evaluation import CheckSpec, design_of
from satdwell.study.search.check.rechecks import Rechecker
from satdwell.study.search.check.responses import responses_s
from satdwell.study.search.context import SearchContext
from satdwell.study.search.incumbents import Incumbents
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.journal import Journal
from satdwell.study.search.size_search import SizeResult, search_size
from satdwell.study.search.sizes import SizeChooser
from satdwell.study.search.stretches import stretches_of

# Without a time limit, an attempt is chosen by the results of all but a few before it, in the end so
# many. That keeps as many workers busy, and makes the search the same on any number.
LAG = 16
WRITING_S = 1.0
_TO_OUTLAST = 5  # attempts that a design must outlast before it is worth a check
# Shares of a time limit: the most for rechecks; the most for checks while there is no hurry; and the least
# that goes by before there is any.
_RECHECKS, _EARLY_CHECKS, _SEARCHING = 0.2, 0.3, 0.4
_CHECKS_IN_HAND = 2.5  # the last designs are checked while there is time for so many, since one may fail


class Coordinator:
    """Attempts and checks are numbered together, in the order in which they are begun."""

    def __init__(
        self,
        context: SearchContext,
        queue: JobQueue,
        journal: Journal,
        longer_span_s: int,
        signals: list[int],
        progress: Progress,
    ) -> None:
        self._context = context
        self._queue = queue
        self._journal = journal
        self._longer_span_s = longer_span_s
        self._signals, self._progress = signals, progress
        self._chooser = SizeChooser(context.problem)
        self._latest = self.incumbents()
        # What guides new attempts: every result or, without a time limit, the first `_applied_count`.
        self._applied = self._latest if queue.is_timed else Incumbents(context.problem)
        self._number = self._applied_count = 0
        self._checks: dict[int, tuple[SizeResult, Check]] = {}  # under way, by number
        self._checked: set[tuple[float, ...]] = set()  # the designs whose checks were begun
        self._checking_s = 0.0  # of all workers
        self._reserves: dict[tuple[float, ...], float] = {}
        self.coverages: dict[tuple[float, ...], DesignCoverage] = {}  # by design
        self.screened = 0
        self.searching_s = 0.0
        self.is_finished = False  # rather than stopped by the clock or the user

    def incumbents(self) -> Incumbents:
        """Of all attempts so far."""
        incumbents = Incumbents(self._context.problem)
        for _, each in sorted(self._journal.results.items()):
            incumbents.add(each)
        return incumbents

    def search(self, patience: float) -> None:
        queue = self._queue
        latest = self._latest
        while not self._signals and not (latest.by_shape and queue.left_s <= self._last_moment_s()):
            while queue.has_room and (
                any(check.send(queue) for _, check in self._checks.values()) or self._begin(patience)
            ):
                pass
            if not queue.is_busy:
                break
            queue.collect()
            for number in [number for number, (_, check) in self._checks.items() if check.is_over]:
                self._end_check(number)
            share = (
                queue.elapsed_s / queue.limit_s if queue.is_timed else latest.since_smaller / (patience + LAG)
            )
            self._progress("Searching", min(share, 1), self._note())
        for number in [
            number for number, (_, check) in self._checks.items() if check.parts and queue.is_timed
        ]:
            self._end_check(number)

    def _begin(self, patience: float) -> bool:
        """Take the next step that needs no further result. False if there is none."""
        queue = self._queue
        incumbents = self._applied
        known = self._journal.results
        number = self._number
        self.is_finished = incumbents.since_smaller >= patience or self._chooser.is_settled(incumbents)
        if (
            not queue.is_timed
            and self._applied_count < number
            and (self.is_finished or self._applied_count < number - min(LAG, 3 + number // 4))
        ):
            if self._applied_count not in known:
                return False
            incumbents.add(known[self._applied_count])
            self._applied_count += 1
            return True
        if number in known and queue.is_timed:
            self._chooser.tried.add(known[number].shape)
        elif due := self._due_for_check():
            self._checked.add(due.row)
            if number not in known:
                self._checks[number] = due, self._check_of(due)
        elif self.is_finished or ((left_s := self._left_for_attempts_s()) <= 0 and (known or queue.is_busy)):
            return False
        else:
            spec = self._chooser.next_spec(number, incumbents, left_s)
            if number not in known:
                queue.submit(partial(self._take, number), search_size, spec)
        self._number += 1
        return True

    def _due_for_check(self) -> SizeResult | None:
        queue = self._queue
        incumbents = self._applied
        waiting = (incumbents.by_shape[shape] for shape in incumbents.to_check())
        if (due := next((each for each in waiting if each.row not in self._checked), None)) is None:
            return None
        has_stood = incumbents.since_smaller >= _TO_OUTLAST
        if not queue.is_timed:
            return due if has_stood or self.is_finished else None
        takes_s = due.check_s / queue.worker_count
        if self._checks or (incumbents.met() and takes_s > queue.left_s - self._last_moment_s()):
            return None
        is_cheap = (
            has_stood and self._checking_s / queue.worker_count + takes_s <= _EARLY_CHECKS * queue.elapsed_s
        )
        in_hand_s = queue.left_s - self._reserve_s()
        is_urgent = in_hand_s <= 0 or (
            queue.elapsed_s >= _SEARCHING * queue.limit_s and in_hand_s <= _CHECKS_IN_HAND * takes_s
        )
        return due if is_cheap or is_urgent or self.is_finished else None

    def _check_of(self, due: SizeResult) -> Check:
        """It starts with the stretches in which other designs have failed."""
        problem = self._context.problem
        times_s = [each.time_s for each in self._applied.misses]
        assert due.design
        stretches = stretches_of(self._context, due.shape.size, problem.span_s, one_lost=problem.one_lost)
        stretches.sort(key=lambda each: not any(each.start_s <= time_s < each.end_s for time_s in times_s))
        spec = CheckSpec(due.design.walker, problem.span_s, problem.one_lost, in_full=True)
        return Check(problem, spec, stretches, ends_on_a_miss=True)

    def _end_check(self, number: int) -> None:
        due, check = self._checks.pop(number)
        assert due.design
        design = design_of(self._context.problem, check.spec, due.design.repeat, check.parts)
        took_s = sum(each.took_s for each in check.parts)
        self._checking_s += took_s
        misses = tuple(check.parts[-1].misses) if design.verdict == "missed" else ()
        check_s = took_s * check.spec.span_s / design.checked_s
        checked = replace(due, design=design, misses=misses, check_s=check_s, coverage=check.coverage())
        self._take(number, replace(checked, is_check=True, screened=0, measured=0))

    def _take(self, number: int, result: SizeResult) -> None:
        latest = self._latest
        before = (self._latest.candidates()[:1], self._latest.leaders()[:1])
        coverage = result.coverage
        result = replace(result, coverage=None)
        latest.add(result)
        kept = {each.row for each in latest.by_shape.values()}
        if coverage and latest.by_shape[latest.shape_of(result)] is result:
            self.coverages = {row: each for row, each in self.coverages.items() if row in kept} | {
                result.row: coverage
            }
        elif self._queue.is_timed:
            result = replace(result, design=None)  # beaten, and a long search makes many
        self._journal.add(number, result, urgent=(latest.candidates()[:1], latest.leaders()[:1]) != before)
        self.screened = self.screened + result.screened
        self.searching_s = self._queue.elapsed_s

    def _note(self) -> str:
        met = self._latest.met()
        candidates = self._latest.candidates()
        found = f"smallest so far: {met[0].size:,}" if met else "none meets the goal yet"
        if candidates[:1] != met[:1]:
            found += f", but {candidates[0].size:,} may"
        if not self.screened:
            return found if candidates else "starting, and compiling what is not compiled yet"
        return f"{found}; {self.screened / self.searching_s:,.0f} designs a second"

    def _left_for_attempts_s(self) -> float:
        """What one finds after that, there would be no time to check."""
        latest = self._latest
        left_s = self._queue.left_s - self._reserve_s()
        if not (met := latest.met()) or not latest.by_shape[met[0]].is_check:
            return left_s
        return left_s - latest.by_shape[met[0]].check_s / self._queue.worker_count

    def _last_moment_s(self) -> float:
        """The time left at which the search ends, whatever is under way. A first answer matters most."""
        return WRITING_S if self._checks and not self._latest.met() else (WRITING_S + self._reserve_s()) / 2

    def _reserve_s(self) -> float:
        """What the rechecks and the writing will take of a time limit."""
        work_s = 0.0
        for place, shape in enumerate(self._latest.leaders() if self._queue.is_timed else ()):
            leader = self._latest.by_shape[shape]
            if leader.row not in self._reserves:
                design = self._latest.design(shape)
                rechecker = Rechecker(
                    self._context, design, self._longer_span_s, is_best=not place, has_coverage=True
                )
                self._reserves[leader.row] = rechecker.work_in_checks()
            work_s += leader.check_s * self._reserves[leader.row]
        work_s += sum(
            responses_s(self._context, self._latest.design(shape)) or 0 for shape in self._latest.by_shape
        )
        return WRITING_S + min(1.5 * work_s / self._queue.worker_count, _RECHECKS * self._queue.limit_s)
