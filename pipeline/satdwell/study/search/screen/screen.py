"""A search's scenario as arrays, on which designs are scored in microseconds.

The screen only chooses what is worth measuring. None of its figures is reported.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satdwell.model.scenario import Satellite, Scenario
from satdwell.model.study import MERITS, Goal
from satdwell.model.units import DAY_S
from satdwell.study.search.context import SearchContext
from satdwell.study.search.job_queue import PROBLEMS_KEPT
from satdwell.study.search.points import Miss, points_at
from satdwell.study.search.rates import SIDEREAL_DAY_S
from satdwell.study.search.screen.arrays import (
    GOAL,
    LONG_GAPS,
    MEAN_GAP,
    PASSES,
    Records,
    ScreenData,
    WorkArrays,
)
from satdwell.study.search.screen.orbit_model import OrbitModel
from satdwell.study.search.screen.passes import MOST_ARCS, Floats
from satdwell.study.search.screen.scores import score_designs
from satdwell.study.search.screen.trials import TrialSampler
from satdwell.study.search.space import Designs
from satdwell.visibility.earth import Clock
from satdwell.visibility.sun import sun_teme_km

_SHORTEST_ORBIT_S = 5000
_USUAL_TURN_DEG = 30
# Days of a satellite at a place: on which every design may be scored; and that a winner must pass.
_USUAL_PAIR_DAYS, _MOST_PAIR_DAYS = 60_000, 600_000
# The screen is a little off, and may see no fault where the check has found one. With a footprint smaller by
# this share, it does.
_MISS_MARGIN = 0.005
_ENOUGH_FAILURES = 8.0  # on the way to a goal. Without one, even the best design may fail every trial.
_AIMS = {"mean_gap_s": MEAN_GAP, "passes_per_day": PASSES}


class TrialPool:
    """The trials of a search, whatever the fleet's size."""

    def __init__(self, context: SearchContext) -> None:
        has_goal, best_by = bool(context.problem.goal), context.problem.best_by
        context = context if has_goal else context.asking(goal=_goal_like(best_by))
        self.problem = problem = context.problem
        self.sampler = TrialSampler(context, by_profit=not has_goal and best_by in ("value", "bound"))
        self.orbit_model = OrbitModel(problem.space, problem.scenario.start)
        trials, others, unit_trials = self.sampler.sample()
        satellites = [*problem.scenario.satellites, *[problem.template] * problem.space.satellites[1]]
        self.data = ScreenData(
            trials=trials,
            closed=self.sampler.closed,
            others=others,
            cycles=self.sampler.cycles,
            sun=_sun_table(problem.scenario, problem.span_s),
            recovery_s=np.array([_recovery_s(satellite) for satellite in satellites]),
            first_designed=len(problem.scenario.satellites),
            shortest_s=float(problem.template.min_observation_s),
            goal_gap_s=math.inf if problem.goal.gap_s is None else float(problem.goal.gap_s),
            one_lost=problem.one_lost,
            margin=0.0,
            with_conflicts=True,
            unit_trials=unit_trials,
            goal_response_s=math.inf if problem.goal.response_s is None else float(problem.goal.response_s),
            stations=self.sampler.stations,
            aim=GOAL if has_goal else _AIMS.get(best_by, LONG_GAPS),
            enough_failures=_ENOUGH_FAILURES if has_goal else math.inf,
            sharpness=1.0,
        )


pool_of = lru_cache(maxsize=PROBLEMS_KEPT)(TrialPool)


def _goal_like(merit: str) -> Goal:
    """One whose trials suit this figure. Its wait is their overlap; `Screen.aimed` sets the one to beat."""
    if MERITS[merit].needs_plan:
        return Goal(served_share=1)
    return Goal(response_s=DAY_S / 2) if MERITS[merit].needs_stations else Goal(gap_s=DAY_S / 2)


class Screen:
    """For fleets of one size. Designs are scored on the first trials, and known misses go before those."""

    def __init__(self, pool: TrialPool, size: int) -> None:
        self._pool, self.size, self._data = pool, size, pool.data
        trials, pair_days = pool.data.trials, size * pool.sampler.longest_s / DAY_S
        ends = np.flatnonzero(trials["ends_group"]) + 1
        wanted = np.maximum(np.array([_USUAL_PAIR_DAYS, _MOST_PAIR_DAYS]) / pair_days, pool.data.unit_trials)
        self._usual, most = ends[ends.searchsorted(wanted).clip(0, len(ends) - 1)].tolist()
        self._all = trials[:0]
        self._put_first(trials[:most], 0)

    def add_misses(self, misses: Sequence[Miss]) -> None:
        if not misses:
            return
        tasks, lat_deg, lon_deg, times_s = np.array(misses).T
        periods = (times_s // self._pool.sampler.period_s).astype(np.int64)
        trials, others = self._pool.sampler.at(points_at(tasks, lat_deg, lon_deg), periods)
        trials["margin"] = _MISS_MARGIN
        for name in ("first_other", "end_other", "end_delivered"):
            trials[name] += len(self._data.others)
        self._data = self._data._replace(others=np.concatenate([self._data.others, others]))
        self._put_first(trials, len(trials))

    def with_margin(self, margin: float) -> "Screen":
        """With footprints that are smaller by this share."""
        screen = copy.copy(self)
        screen._data = self._data._replace(margin=margin)
        return screen

    def aimed(self, wait_s: float, sharpness: float) -> "Screen":
        """For a search without a goal. `wait_s` is about the best figure so far.

        Gaps count by this power of their length, so the longest count more as it rises. What an unserved
        cycle lacks counts less, until only whole cycles do. An infinite one takes the wait as a goal.
        """
        screen = copy.copy(self)
        waits = (name for name in ("goal_gap_s", "goal_response_s") if getattr(self._data, name) < math.inf)
        changes: dict[str, Any] = dict.fromkeys(waits, float(wait_s))
        changes |= {"sharpness": sharpness} if sharpness < math.inf else {"aim": GOAL}
        screen._data = self._data._replace(**changes)
        return screen

    def score(
        self, designs: Designs, cutoffs: Floats | float = math.inf
    ) -> tuple[Floats, NDArray[np.bool_], int]:
        """Scores, whether each may meet the goal, and the work done: see `score_designs`."""
        return self._score(self._data, designs, cutoffs)

    def first_fault_s(self, design: Designs, *, promote: bool = False) -> float | None:
        """Of all trials, the start of one that it fails even without conflicts; or None.

        With `promote`, the trials that it fails are put first.
        """
        self.work.faults[:] = False
        if self._score(self._data._replace(trials=self._all, with_conflicts=False), design[None], math.inf)[
            1
        ][0]:
            return None
        failed = self._all[self.work.faults]
        if promote:
            failed["competes"], failed["ends_group"] = 0, 1
            self._put_first(failed, len(failed))
        return float(failed["start_s"][0])

    def _score(
        self, data: ScreenData, designs: Designs, cutoffs: Floats | float
    ) -> tuple[Floats, NDArray[np.bool_], int]:
        scores, possible = np.empty(len(designs)), np.empty(len(designs), bool)
        orbits = self._pool.orbit_model.orbits(designs, self.size)
        steps = score_designs(
            data, orbits, np.full(len(designs), cutoffs, float), self.work, scores, possible
        )
        return scores, possible, steps

    def _put_first(self, trials: Records, more_usual: int) -> None:
        self._all, self._usual = np.concatenate([trials, self._all]), self._usual + more_usual
        ends = np.flatnonzero(self._all["ends_group"])
        so_far = (self._all["end_cycle"] - self._all["first_cycle"]).cumsum()[ends]
        spare = so_far * (1 - (self._pool.problem.goal.served_share or 0))
        if not self._all["max_revisit_s"].any():  # only a patrol can miss a part of a cycle
            spare = np.floor(spare + 1e-6)
        self._all["spare_cycles"] = np.repeat(spare, np.diff(ends, prepend=-1))
        self._data = self._data._replace(trials=self._all[: self._usual])
        self.work = self._work_arrays()

    def _work_arrays(self) -> WorkArrays:
        data, longest_s = self._data, self._pool.sampler.longest_s
        satellites, days = data.first_designed + self.size, 4 + longest_s // DAY_S
        closed = max(
            int((each["end_closed"] - each["first_closed"]).max(initial=0))
            for each in (self._all, data.stations)
        )
        others = int((self._all["end_delivered"] - self._all["first_other"]).max())
        passes = 4 * (2 + longest_s // _SHORTEST_ORBIT_S) + closed + 2 * days
        contacts = len(data.stations) * passes
        return WorkArrays(
            arcs=np.zeros((MOST_ARCS, 3)),
            blind_arcs=np.zeros((MOST_ARCS, 3)),
            passes=np.zeros((passes, 3)),
            holes=np.zeros((passes, 3)),
            parts=np.zeros((passes, 3)),
            nights=np.zeros((days, 3)),
            days=np.zeros((days, 3)),
            windows=np.zeros((others + self.size * passes, 3)),
            bookings=np.zeros((16 * len(data.cycles), 3)),
            last_booking=np.zeros(satellites + 1, np.int64),
            unserved=np.zeros((satellites, 2)),
            faults=np.zeros(len(self._all), bool),
            contacts=np.zeros((self.size, contacts, 3)),
            contact_counts=np.zeros(self.size, np.int64),
            deliveries=np.zeros((others + self.size * (passes + contacts) if contacts else 0, 3)),
        )


def _sun_table(scenario: Scenario, span_s: int) -> Floats:
    times_s = DAY_S * np.arange(-1.0, span_s // DAY_S + 3)
    x, y, z = sun_teme_km(Clock(scenario.start, 1), times_s).T
    hour_angle = times_s / SIDEREAL_DAY_S - times_s / DAY_S - np.unwrap(np.arctan2(y, x)) / math.tau
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), hour_angle])


def _recovery_s(satellite: Satellite) -> float:
    if satellite.simultaneous:
        return -1.0
    slew = satellite.slew
    return float(max(satellite.recovery_s, slew.settle_s + _USUAL_TURN_DEG / slew.rate_deg_s if slew else 0))
