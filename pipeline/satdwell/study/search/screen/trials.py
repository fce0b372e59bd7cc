"""The screen's trials: a sample of all places and times, of which any first few speak for the rest."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from satdwell.model.scenario import Satellite, Station, Task
from satdwell.model.units import DAY_S
from satdwell.model.windows import Intervals
from satdwell.revisit import ContactFilter, PassFilter, deliveries
from satdwell.study.search.context import SearchContext
from satdwell.study.search.points import GroundPoints, with_tasks_at
from satdwell.study.search.problem import shifted
from satdwell.study.search.screen.arrays import CYCLE, TRIAL, Records
from satdwell.study.search.screen.passes import Floats
from satdwell.study.search.stretches import pair_days_in, spread_order
from satdwell.visibility import Lookout
from satdwell.visibility.earth import MEAN_RADIUS_KM, Clock, place
from satdwell.visibility.limits import SIDES

_MOST_TARGETS = 4000  # beyond that, a sample
_MOST_TRIALS = 24_000
_FEW_TARGETS = 100  # up to so many, a design is tried at each before it is judged
_GAPS_A_PERIOD = 6  # periods overlap by a gap, which should not be much of one
_TRIALS_A_STATION = 4  # that share a period and so its contacts, which are then a fifth of the work
_FEWEST_PROBES = 8  # after each horizon's own tasks
# The real windows of other fleets are worked out for each trial, so these limit the sample.
_OTHERS_S = 0.7
_OTHERS_ORBIT_DAYS = 1500


class TrialSampler:
    """The arrays that its trials point into are `closed`, `cycles` and, with each batch, `others`."""

    def __init__(self, context: SearchContext, *, by_profit: bool = False) -> None:
        self._context = context
        problem = context.problem
        scenario = problem.scenario
        goal = problem.goal
        self._overlap_s = math.ceil(goal.wait_s or 0)  # so that no gap hides between two periods
        self.period_s = (
            scenario.horizon_s if goal.served_share else max(DAY_S, _GAPS_A_PERIOD * self._overlap_s)
        )
        if not goal.served_share and problem.span_s <= 2 * self.period_s:
            self.period_s = problem.span_s
        self.longest_s = min(self.period_s + self._overlap_s, problem.span_s)
        self.earth_rad = float(Clock(scenario.start, 1).earth_angle_rad(np.zeros(1), np.zeros(1))[0])

        outages = defaultdict(list)
        for outage in scenario.outages:
            outages[outage.subject].append((outage.start_s, outage.end_s))
        tasks, stations = scenario.tasks, () if goal.response_s is None else scenario.stations
        sites = np.zeros(len(tasks) + len(stations), TRIAL)
        self._of_task, self.stations = sites[: len(tasks)], sites[len(tasks) :]
        for rows, terms in (
            (self._of_task, [_terms(problem.template, task) for task in tasks]),
            (self.stations, [_station_terms(problem.template, station) for station in stations]),
        ):
            for name in terms[0] if terms else ():
                rows[name] = [each[name] for each in terms]
        self._of_task["weight"] = _weights(tasks) if by_profit else 1
        self._heights_m = np.array([task.alt_m for task in tasks])
        self._locate(
            self.stations, *np.reshape([(at.lat_deg, at.lon_deg, at.alt_m) for at in stations], (-1, 3)).T
        )
        closed = [sorted(outages["target", task.id, None]) for task in tasks]
        closed += [sorted(outages["station", station.id, None]) for station in stations]
        cycles = [_cycles(task) if goal.served_share else [] for task in tasks]
        for rows, name, spans in ((sites, "closed", closed), (self._of_task, "cycle", cycles)):
            counts = list(map(len, spans))
            rows[f"end_{name}"] = np.cumsum(counts)
            rows[f"first_{name}"] = rows[f"end_{name}"] - counts
        self.closed = np.array([span for each in closed for span in each], float).reshape(-1, 2)
        self.cycles = np.array([cycle for each in cycles for cycle in each], CYCLE)

    def sample(self) -> tuple[Records, Floats, int]:
        """The trials, the other fleets' windows in them, and how many trials make one round of the places."""
        context = self._context
        problem = self._context.problem
        random = np.random.default_rng(0)
        others_days = len(problem.scenario.satellites) * self.longest_s / DAY_S + 1e-9
        periods = np.array(spread_order(math.ceil(problem.span_s / self.period_s)))
        periods = periods[: math.ceil(_OTHERS_ORBIT_DAYS / others_days)]
        by_horizon = bool(problem.goal.served_share)
        each = random.permutation(context.task_points if by_horizon else context.points)[:_MOST_TARGETS]
        most = max(len(each), int(min(_MOST_TRIALS, pair_days_in(_OTHERS_S) / others_days)))
        rounds = min(len(periods), most // len(each))
        extra = context.probes[:0]
        if context.regions:
            rounds = min(rounds, max(1, most // (len(each) + (_FEWEST_PROBES if by_horizon else len(each)))))
            # Without a goal for gaps or responses, the check looks only at the probes.
            extra = np.resize(random.permutation(context.probes), len(context.probes) * rounds * by_horizon)
            if problem.goal.wait_s is not None:
                extra = np.concatenate(
                    [extra[: len(context.probes)], context.regions.random_points(most, random)]
                )
            extra = extra[: most - rounds * len(each)]

        sharing = max(_TRIALS_A_STATION * len(self.stations), 1)

        def random_periods(count: int) -> NDArray[np.int64]:
            return random.integers(len(periods), size=math.ceil(count / sharing)).repeat(sharing)[:count]

        # The tasks of a horizon compete, so they share it. Otherwise places start in periods of their own.
        first = 0 if by_horizon else random_periods(len(each))
        points, numbers, competes = [], [], []
        for number, more in enumerate(np.array_split(extra, rounds)):
            points += [each, more]
            numbers += [
                (first + np.full(len(each), number)) % len(periods),
                random_periods(len(more)),
            ]
            competes += [np.full(len(each), by_horizon), np.zeros(len(more), bool)]
        trials, others = self.at(np.concatenate(points), periods[np.concatenate(numbers)])
        trials["competes"] = np.concatenate(competes)
        if by_horizon:
            together = np.flatnonzero(trials["competes"]).reshape(rounds, -1)
            trials["ends_group"][together[:, :-1]] = 0
        elif len(each) <= _FEW_TARGETS:
            trials["ends_group"][: len(each) - 1] = 0
        return trials, others, len(each)

    def at(self, points: GroundPoints, periods: NDArray[np.int64]) -> tuple[Records, Floats]:
        """A trial for each point, in the period of this number; and the other fleets' windows in them."""
        trials = self._of_task[points["task"]]
        self._locate(trials, points["lat_deg"], points["lon_deg"], self._heights_m[points["task"]])
        trials["start_s"] = periods * self.period_s
        trials["end_s"] = np.minimum(trials["start_s"] + self.longest_s, self._context.problem.span_s)
        trials["ends_group"] = 1
        return trials, self._other_windows(trials, points)

    def _locate(self, rows: Records, lat_deg: Floats, lon_deg: Floats, heights_m: Floats) -> None:
        ground_km, _ = place(lat_deg, lon_deg, heights_m)
        rows["radius_km"] = np.linalg.norm(ground_km, axis=1)
        rows["latitude_rad"] = np.arcsin(ground_km[:, 2] / rows["radius_km"])
        rows["geodetic_rad"] = np.radians(lat_deg)
        rows["longitude"] = lon_deg / 360 + self.earth_rad / math.tau

    def _other_windows(self, trials: Records, points: GroundPoints) -> Floats:
        """Rows of start, end and satellite. Each trial is told which are its windows, and its deliveries."""
        scenario = self._context.problem.scenario
        found = [np.empty((0, 3))]
        filled = 0
        for start_s in np.unique(trials["start_s"]).tolist() if scenario.satellites else ():
            chosen = np.flatnonzero(trials["start_s"] == start_s)
            then = shifted(scenario, int(start_s), int(trials["end_s"][chosen[0]]))
            then = with_tasks_at(then, points[chosen])
            lookout = Lookout(then)
            passes = PassFilter(then)(lookout.windows(then.tasks))
            counts = np.bincount(passes.site, minlength=len(chosen))
            if len(self.stations):
                contacts = ContactFilter(then)(lookout.contacts(then.stations))
                passes = Intervals.concatenate([passes, deliveries(passes, contacts, then.horizon_s)])
            passes = passes.take(passes.site.argsort(kind="stable"))
            edges = filled + passes.site.searchsorted(np.arange(len(chosen) + 1))
            trials["first_other"][chosen] = edges[:-1]
            trials["end_other"][chosen] = edges[:-1] + counts
            trials["end_delivered"][chosen] = edges[1:]
            filled = edges[-1]
            found.append(
                np.column_stack(
                    [start_s + passes.start_ms / 1000, start_s + passes.end_ms / 1000, passes.satellite]
                )
            )
        return np.concatenate(found)


def _terms(satellite: Satellite, task: Task) -> dict[str, float]:
    """What a trial takes from its task: the tighter of the two's limits, and the chain's rules."""
    both = [satellite.limits, *filter(None, [task.limits])]

    def tightest(key: str) -> float:
        given = [value for limits in both if (value := getattr(limits, key)) is not None]
        return float(
            max(given, default=-math.inf) if key.startswith("min_") else min(given, default=math.inf)
        )

    is_served = task.accepts(satellite.sensor, satellite.limits)
    return {
        "mask_rad": math.radians(max(satellite.limits.min_elevation_deg, _mask_deg(task))),
        "max_off_nadir_rad": math.radians(tightest("max_off_nadir_deg")),
        "min_off_nadir_rad": math.radians(max(tightest("min_off_nadir_deg"), 0)),
        "half_swath_rad": tightest("swath_km") / 2 / MEAN_RADIUS_KM if is_served else 0,
        "range_km": tightest("max_range_km"),
        "sin_squint": math.sin(math.radians(min(tightest("max_squint_deg"), 90))),
        "side": SIDES[both[0].look or both[-1].look],
        "min_sun_rad": math.radians(tightest("min_sun_elevation_deg")),
        "max_sun_rad": math.radians(tightest("max_sun_elevation_deg")),
        "duration_s": task.duration_s,
        "min_revisit_s": task.min_revisit_s,
        "max_revisit_s": task.max_revisit_s or 0,
        # How long after a chain's end its next window may open.
        "bridge_s": -1e9 if task.max_handovers == 0 else task.max_gap_s - task.handover_s,
    }


def _weights(tasks: Sequence[Task]) -> Floats:
    """What a cycle of each earns, about 1 on average."""
    profits = np.array([task.profit / (task.counted_cycles if task.max_revisit_s else 1) for task in tasks])
    return np.asarray(profits / (profits.mean() or 1))


def _station_terms(satellite: Satellite, station: Station) -> dict[str, float]:
    return {
        **dict.fromkeys(("max_off_nadir_rad", "half_swath_rad", "range_km"), math.inf),
        "mask_rad": math.radians(_mask_deg(station)),
        "duration_s": 0 if satellite.downlink_bps is None else station.min_contact_s,
    }


def _mask_deg(site: Task | Station) -> float:
    """The mean of a horizon mask will do, since every design that is reported has been measured."""
    mask_deg = -90 if site.min_elevation_deg is None else site.min_elevation_deg
    if not site.horizon_mask:
        return mask_deg
    return float(np.maximum(site.horizon_mask.elevation_deg(np.arange(360.0)), mask_deg).mean())


def _cycles(task: Task) -> list[tuple[float, float, float]]:
    """Those that follow the windows are taken as equal. Those that a patrol counts for are its whole time."""
    if task.max_revisit_s:
        return [(task.arrival_s, task.deadline_s, task.deadline_s)] * task.counted_cycles
    period_s = task.period_s or (task.deadline_s - task.arrival_s) / task.cycles
    starts_s = [task.arrival_s + number * period_s for number in range(task.cycles)]
    return [(start_s, min(start_s + period_s, task.deadline_s), task.deadline_s) for start_s in starts_s]
