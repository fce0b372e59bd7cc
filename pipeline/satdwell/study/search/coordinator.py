"""One search's next job: an attempt, a check, or another variant's winner."""

from dataclasses import replace
from functools import partial

import numpy as np

from satdwell.model.search import DesignCoverage
from satdwell.study.search.check.checks import Check
from satdwell.study.search.check.evaluation import CheckSpec, design_of
from satdwell.study.search.check.percentiles import percentiles_s
from satdwell.study.search.check.rechecks import Rechecker
from satdwell.study.search.context import SearchContext
from satdwell.study.search.every_size import BestOfEach, EverySize
from satdwell.study.search.incumbents import Incumbents
from satdwell.study.search.job_queue import JobQueue
from satdwell.study.search.journal import Journal
from satdwell.study.search.launches import launches_s
from satdwell.study.search.size_best import improve_size
from satdwell.study.search.size_search import SizeResult, SizeSpec, search_size
from satdwell.study.search.sizes import SizeChooser
from satdwell.study.search.space import Shape
from satdwell.study.search.stretches import stretches_of, work_s

# Without a time limit, an attempt is chosen by the results of all but a few before it, in the end so
# many. That keeps as many workers busy, and makes the search the same on any number.
LAG = 16
WRITING_S = 1.0
_TO_OUTLAST = 5  # attempts that a design must outlast before it is worth a check
# Shares of a time limit: the most for rechecks; the most for checks while there is no hurry; and the least
# that goes by before there is any.
_RECHECKS, _EARLY_CHECKS, _SEARCHING = 0.2, 0.3, 0.4
_CHECKS_IN_HAND = 2.5  # the last designs are checked while there is time for so many, since one may fail
_GUESTS_IN_A_ROW = 2  # under a time limit, so that many variants still make attempts of their own
_FOR_GUESTS_S = 3.0  # the last winners may take so much of the rechecks' time
_JOB_S = 0.02  # what the least job takes


class Coordinator:
    """Its jobs are numbered together, in the order in which they are begun."""

    def __init__(
        self,
        context: SearchContext,
        queue: JobQueue,
        journal: Journal,
        longer_span_s: int,
        patience: float,
        searches: int,
    ) -> None:
        """So many `searches` share the queue."""
        self.context = context
        self.problem = problem = context.problem
        self._queue = queue
        self._journal = journal
        self._longer_span_s = longer_span_s
        self._patience, self._searches = patience, searches
        self._chooser = (SizeChooser if problem.goal else EverySize)(problem)
        self._attempt = search_size if problem.goal else improve_size
        self._no_incumbents = partial(Incumbents if problem.goal else BestOfEach, problem)
        self._latest = self.incumbents()
        # What guides new attempts: every result or, without a time limit, the first `_applied_count`.
        self._applied = self._latest if queue.is_timed else self._no_incumbents()
        self._number = self._applied_count = 0
        self._checks: dict[int, tuple[SizeResult, Check]] = {}  # under way, by number
        self._checked: set[tuple[float, ...]] = set()  # the designs whose checks were begun
        self._checking_s = 0.0  # of all workers
        self._reserves: dict[tuple[float, ...], float] = {}
        self._guests: dict[tuple[object, Shape], tuple[float, ...]] = {}  # waiting, by their home and shape
        self._shared: set[tuple[int, tuple[float, ...]]] = set()  # the sizes and rows given or taken
        self._guests_under_way = 0
        self.coverages: dict[tuple[float, ...], DesignCoverage] = {}  # by design
        self.screened = 0
        self.searching_s = 0.0
        self.is_finished = False  # rather than stopped by the clock or the user

    def incumbents(self) -> Incumbents:
        """Of all attempts so far."""
        incumbents = self._no_incumbents()
        for _, each in sorted(self._journal.results.items()):
            incumbents.add(each)
        return incumbents

    def send(self) -> bool:
        """Take the next step that needs no further result. False if there is none."""
        return any(check.send(self._queue) for _, check in self._checks.values()) or self._begin()

    def end_checks(self, *, unfinished_too: bool = False) -> None:
        for number, (_, check) in list(self._checks.items()):
            if check.is_over or (unfinished_too and check.parts):
                self._end_check(number)

    @property
    def has_design(self) -> bool:
        return bool(self._latest.by_shape)

    def new_winners(self) -> list[SizeResult]:
        """Those that the other variants have not had."""
        winners = {(each.shape.size, each.row): each for each in self._applied.winners()}
        new = [each for key, each in winners.items() if key not in self._shared]
        self._shared.update(winners)
        return new

    def invite(self, home: "Coordinator", winners: list[SizeResult]) -> None:
        """Each takes the place of an older one of its shape from there."""
        for winner in winners:
            shape = self._applied.shape_of(winner)
            row = self.problem.space.nearest(np.array(winner.row), shape.size)
            if row is not None:
                self._guests[home, shape] = tuple(row.tolist())

    @property
    def untried_guests(self) -> int:
        return len(self._wanted_guests()) + self._guests_under_way

    def _wanted_guests(self) -> list[tuple[object, Shape]]:
        """The largest first, since it is the likeliest to pass."""
        new = (key for key, row in self._guests.items() if (key[1].size, row) not in self._shared)
        wanted = (key for key in new if self._applied.wants(key[1]))
        return sorted(wanted, key=lambda key: -self._applied.cost(key[1]))

    def _begin(self) -> bool:
        queue = self._queue
        incumbents = self._applied
        known = self._journal.results
        number = self._number
        self.is_finished = incumbents.since_smaller >= self._patience or self._chooser.is_settled(incumbents)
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
            self._chooser.tried.update([known[number].shape] * known[number].is_attempt)
        elif due := self._due_for_check():
            self._checked.add(due.row)
            if number not in known:
                self._checks[number] = due, self._check_of(due)
        elif not self._send_guest(left_s := self._left_for_attempts_s()):
            if self.is_finished or (left_s <= 0 and (known or queue.is_busy)):
                return False
            spec = self._chooser.next_spec(number, incumbents, left_s)
            if number not in known:
                queue.submit(self.problem, partial(self._take, number), self._attempt, spec)
        self._number += 1
        return True

    def _send_guest(self, left_s: float) -> bool:
        number = self._number
        is_own_turn = self._queue.is_timed and number % (_GUESTS_IN_A_ROW + 1) == _GUESTS_IN_A_ROW
        if (is_own_turn and left_s > 0 and not self.is_finished) or not (wanted := self._wanted_guests()):
            return False
        if (known := self._journal.results.get(number)) and not known.guest_row:
            return False  # an earlier run had other variants
        row = self._guests.pop(wanted[0])
        self._shared.add((wanted[0][1].size, row))
        if known is None or known.guest_row != row:
            self._journal.results.pop(number, None)
            self._guests_under_way += 1
            spec = SizeSpec(number, wanted[0][1], start=row, limit_s=self._queue.left_s, is_guest=True)
            self._queue.submit(self.problem, partial(self._take_guest, number, row), self._attempt, spec)
        return True

    def _take_guest(self, number: int, row: tuple[float, ...], result: SizeResult) -> None:
        self._guests_under_way -= 1
        self._take(number, replace(result, guest_row=row))

    def _due_for_check(self) -> SizeResult | None:
        queue = self._queue
        incumbents = self._applied
        waiting = (incumbents.by_shape[shape] for shape in incumbents.to_check())
        if (due := next((each for each in waiting if each.row not in self._checked), None)) is None:
            return None
        has_stood = incumbents.since_smaller >= _TO_OUTLAST
        if not queue.is_timed:
            return due if has_stood or self.is_finished else None
        takes_s = due.check_s / self._workers
        if self._checks or (incumbents.met() and takes_s > queue.left_s - self.last_moment_s()):
            return None
        is_cheap = has_stood and self._checking_s / self._workers + takes_s <= _EARLY_CHECKS * queue.elapsed_s
        in_hand_s = queue.left_s - self._reserve_s()
        is_urgent = in_hand_s <= 0 or (
            queue.elapsed_s >= _SEARCHING * queue.limit_s and in_hand_s <= _CHECKS_IN_HAND * takes_s
        )
        return due if is_cheap or is_urgent or self.is_finished else None

    def _check_of(self, due: SizeResult) -> Check:
        """It starts with the stretches in which other designs have failed."""
        problem = self.context.problem
        times_s = [each.time_s for each in self._applied.misses]
        assert due.design
        stretches = stretches_of(self.context, due.shape.size, problem.span_s, one_lost=problem.one_lost)
        stretches.sort(key=lambda each: not any(each.start_s <= time_s < each.end_s for time_s in times_s))
        spec = CheckSpec(due.design.walker, problem.span_s, problem.one_lost, in_full=True)
        return Check(problem, spec, stretches, ends_on_a_miss=True)

    def _end_check(self, number: int) -> None:
        due, check = self._checks.pop(number)
        assert due.design
        design = design_of(self.context.problem, check.spec, due.design.repeat, check.parts)
        took_s = sum(each.took_s for each in check.parts)
        self._checking_s += took_s
        misses = tuple(check.parts[-1].misses) if design.verdict == "missed" else ()
        check_s = took_s * check.spec.span_s / design.checked_s
        checked = replace(due, design=design, misses=misses, check_s=check_s, coverage=check.coverage())
        self._take(number, replace(checked, is_check=True, guest_row=None, screened=0, measured=0))

    def _take(self, number: int, result: SizeResult) -> None:
        latest = self._latest
        before = (self._latest.candidates()[:1], self._latest.leaders()[:1])
        coverage = result.coverage
        result = replace(result, coverage=None)
        latest.add(result)
        kept = {each.row for each in latest.by_shape.values()}
        is_kept = latest.by_shape.get(latest.shape_of(result)) is result
        if is_kept and coverage:
            self.coverages = {row: each for row, each in self.coverages.items() if row in kept}
            self.coverages[result.row] = coverage
        elif not is_kept and self._queue.is_timed:
            result = replace(result, design=None)  # beaten, and a long search makes many
        self._journal.add(number, result, urgent=(latest.candidates()[:1], latest.leaders()[:1]) != before)
        self.screened = self.screened + result.screened
        self.searching_s = self._queue.elapsed_s

    def share_settled(self) -> float:
        return 1 if self.is_finished else self._latest.share_settled(self._patience + LAG)

    def summary(self) -> str:
        if not self.screened and not self._latest.candidates():
            return "starting, and compiling what is not compiled yet"
        rate = f"; {self.screened / self.searching_s:,.0f} designs a second" if self.screened else ""
        return self._latest.summary() + rate

    @property
    def _workers(self) -> float:
        """Its share of them."""
        return self._queue.worker_count / self._searches

    def _left_for_attempts_s(self) -> float:
        """What one finds after that, there would be no time to check."""
        latest = self._latest
        left_s = self._queue.left_s - self._reserve_s()
        for _, shape in self._wanted_guests() if self.has_design else ():
            asked = self.context, shape.size, self.problem.span_s
            guest_s = work_s(*asked, one_lost=self.problem.one_lost)
            if self.problem.goal:  # one stretch shows whether it is worth a check
                guest_s /= len(stretches_of(*asked, one_lost=self.problem.one_lost))
            left_s -= (_JOB_S + guest_s) / self._workers
        if not (met := latest.met()) or not latest.by_shape[met[0]].is_check:
            return left_s
        return left_s - latest.by_shape[met[0]].check_s / self._workers

    def last_moment_s(self) -> float:
        """The time left at which the search ends, whatever is under way. A first answer matters most."""
        if self.untried_guests:
            return max(self._reserve_s() - _FOR_GUESTS_S, 0)
        return WRITING_S if self._checks and not self._latest.met() else (WRITING_S + self._reserve_s()) / 2

    def _reserve_s(self) -> float:
        """What the rechecks and the writing will take of a time limit."""
        if not self._queue.is_timed:
            return WRITING_S
        all_s = 0.0
        for place, shape in enumerate(self._latest.leaders()):
            leader = self._latest.by_shape[shape]
            if leader.row not in self._reserves:
                design = self._latest.design(shape)
                rechecker = Rechecker(
                    self.context, design, self._longer_span_s, is_best=not place, has_coverage=True
                )
                self._reserves[leader.row] = rechecker.work_in_checks()
            all_s += leader.check_s * self._reserves[leader.row]
            all_s += 0 if place else launches_s(self.context, shape.size)
        all_s += sum(
            _JOB_S + (percentiles_s(self.context, self._latest.design(each)) or 0)
            for each in self._latest.by_shape
        )
        return WRITING_S + min(1.5 * all_s / self._workers, _RECHECKS * self._queue.limit_s)
