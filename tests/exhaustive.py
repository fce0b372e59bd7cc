"""The true optimum of a tiny problem, written from the rules alone.

It steps through the horizon second by second. At each, every free satellite may begin an observation of any
task and any length. Plans that leave the same state behind have the same future, so only the best goes on.
Three kinds of choice are left out, since dropping them from a valid plan keeps it valid and costs nothing:
observations that add no second to their chain, seconds after a chain is complete, and idle antennas.
That does not hold for the first two if the satellite slews, nor under quality, so then they stay. Batteries
and latency are not modelled.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import count, product, zip_longest
from typing import NamedTuple

from builders import RULES, flown_until, random_problem
from satdwell.model.plan import Downlink, Observation, Plan
from satdwell.validation import check_plan, plan_value
from sights import lines_of_sight

LENGTHS = math.lcm(*range(1, 17))  # a multiple of every chain's length


def tiny_problem(seed, rules=None, qualities=()):
    """Up to three satellites and tasks over 16 s: the first draw that is neither trivial nor slow."""
    for attempt in count():
        scenario, windows = random_problem(
            f"{seed} {attempt}",
            "tiny",
            rules,
            [r for r in RULES if r not in ("battery", "latency")],
            qualities,
        )
        search = _Search(scenario, windows, None)
        choices = [
            sum(len(search.visible(number, now)) for now in range(scenario.horizon_s))
            for number in range(len(scenario.satellites))
        ]
        histories = math.prod(each.max_on_s or 1 for each in scenario.satellites)
        histories *= math.prod(4 for each in scenario.satellites if each.slew or each.simultaneous)
        histories *= 4 ** (len(scenario.tasks) * bool(qualities))
        if (
            sum(choices) * scenario.time_step_s**2 >= 25
            and histories * math.prod(1 + each for each in choices) <= 60_000
        ):
            return scenario, windows


def true_optimum(scenario, windows, keep=None):
    return plan_value(scenario, best_plan(scenario, windows, keep), windows.quality)


def best_plan(scenario, windows, keep=None):
    """A plan of the highest value. A kept plan must be valid under the scenario."""
    assert keep is None or check_plan(scenario, windows, keep.plan) == []
    value, plan = _Search(scenario, windows, keep).run()
    if keep is None or keep.from_s is None:
        assert check_plan(scenario, windows, plan, keep=keep) == []
        assert math.isclose(plan_value(scenario, plan, windows.quality), value)
        return plan
    # Any chain that has begun may also be given up. The validator says if a new attempt is in order.
    begun = sorted({(row.task, row.cycle) for row in keep.plan.observations if row.start_s < keep.from_s})
    others = (_Search(scenario, windows, keep, given_up).run()[1] for given_up in begun)
    plans = [flown_until(keep.from_s, each) for each in (plan, *others)]
    assert check_plan(scenario, windows, plans[0], keep=keep) == []
    valid = [each for each in plans if not check_plan(scenario, windows, each, keep=keep)]
    return max(valid, key=lambda each: plan_value(scenario, each, windows.quality))


class Craft(NamedTuple):
    """What a satellite's past means for its future."""

    free_s: int = 0  # when it may start again; 0 once it may
    busy: int = 0  # a bit for each second of observing that still matters
    stored_bits: int = 0
    aim: tuple[int, int] | None = None  # if it slews: the task and the end of its last observation


class Watch(NamedTuple):
    """The same for a task: its latest chain."""

    cycle: int = 0
    end_s: int | None = None  # None once it has no bearing on the next chain
    covered_s: int | None = None  # None once the chain cannot go on
    legs: int = 0  # while it can, under max_handovers
    total: int = 0  # under quality: the sum over its covered seconds, in sixteenths
    tail: tuple[int, ...] = ()  # and that of each of its last seconds, as long as another leg could better it


class _Search:
    def __init__(self, scenario, windows, keep, given_up=None):
        self.scenario, self.given_up = scenario, given_up
        self.satellites, self.tasks = scenario.satellites, scenario.tasks
        self.windows = _whole_seconds(windows.targets)
        self.contacts = [
            (satellite, station, self.available(seconds, satellite, "station", scenario.stations[station].id))
            for satellite, station, seconds in _whole_seconds(windows.contacts)
        ]
        self.cycle_at = [self.cycles_by_second(number) for number in range(len(self.tasks))]
        self.from_s = keep.from_s if keep and keep.from_s is not None else 0
        kept = keep.plan.observations if keep else ()
        self.fixed = {
            (row.satellite, row.start_s, row.task): row
            for row in kept
            if keep.from_s is None or row.start_s < keep.from_s
        }
        self.closed = set(keep.plan.chains()) if keep and keep.from_s is None else set()
        # Values count in whole units of this, so that ties are exact.
        rates = [Fraction(task.profit) / task.duration_s for task in self.tasks]
        self.unit = Fraction(1, math.lcm(*(rate.denominator for rate in rates)))
        self.rates = [int(rate / self.unit) for rate in rates]
        self.sixteenths = self.qualities_by_second(windows.targets) if scenario.quality_sources else None
        if self.sixteenths is not None:
            self.unit /= 16 * LENGTHS

    def qualities_by_second(self, targets):
        """By satellite, task and second. A second under too much cloud is left out."""
        found, clouds = {}, self.scenario.clouds
        scores = [1] * len(targets) if targets.quality is None else targets.quality
        for (number, target, seconds), score in zip(self.windows, scores, strict=True):
            for second in seconds:
                cover_pct, limit_pct = 0, self.tasks[target].max_cloud_pct
                if clouds and not self.satellites[number].sees_through_cloud:
                    cover_pct = clouds.cover_pct[(clouds.task == target) & (clouds.start_s <= second)][-1]
                if limit_pct is None or cover_pct <= limit_pct:
                    key = number, target, second
                    found[key] = max(found.get(key, 0), round(16 * score * (1 - cover_pct / 100)))
        return found

    def weighed(self, target, watch, now, end_s, number):
        """The chain's cover, total and tail with one more observation, and the value that this adds."""
        seen = [self.sixteenths[number, target, second] for second in range(now, end_s)]
        tail = tuple(map(max, zip_longest(watch.tail, seen, fillvalue=0)))
        covered_s, total = (
            watch.covered_s + len(tail) - len(watch.tail),
            watch.total + sum(tail) - sum(watch.tail),
        )
        duration_s = self.tasks[target].duration_s
        shares = (
            LENGTHS * each // max(seconds, duration_s)
            for each, seconds in ((total, covered_s), (watch.total, watch.covered_s))
        )
        return covered_s, total, tail, self.rates[target] * duration_s * (next(shares) - next(shares))

    def run(self):
        crafts = tuple(Craft(stored_bits=each.initial_storage_bits) for each in self.satellites)
        states = {(crafts, (Watch(),) * len(self.tasks)): (0, ())}
        for now in range(self.scenario.horizon_s):
            for number, satellite in enumerate(self.satellites):
                choices = self.visible(number, now) if now >= self.from_s else []
                if satellite.simultaneous or not any(key[:2] == (satellite.name, now) for key in self.fixed):
                    for target in range(len(self.tasks)):
                        own = [choice for choice in choices if choice[0] == target]
                        states = _best(self.starts(states, number, now, own, None))
            # Of those that start together, fixed observations come last, and the longest of them first.
            for row in sorted(
                (row for row in self.fixed.values() if row.start_s == now), key=lambda row: -row.end_s
            ):
                number = [each.name for each in self.satellites].index(row.satellite)
                choice = [task.id for task in self.tasks].index(row.task), row.end_s
                states = _best(self.starts(states, number, now, [choice], row))
            states = _best(self.second_passes(states, now))
        finished = (best for (_, watches), best in states.items() if all(map(_may_end, self.tasks, watches)))
        value, rows = max(finished, key=lambda best: best[0], default=(0, ()))
        observations = tuple(row for row in rows if isinstance(row, Observation))
        downlinks = (*(row for row in rows if isinstance(row, Downlink)), *self.paper_downlinks())
        return float(value * self.unit), Plan(observations, downlinks)

    def starts(self, states, number, now, choices, fixed):
        satellite = self.satellites[number]
        if not fixed:
            yield from states.items()
        known_crafts, known_watches = {}, {}
        for (crafts, watches), (value, rows) in states.items():
            if crafts[number].free_s:
                continue
            for target, end_s in choices:
                if (key := (crafts[number], end_s)) not in known_crafts:
                    turned = not satellite.slew or self.turns_in_time(number, crafts[number].aim, target, now)
                    known_crafts[key] = (
                        _observing(satellite, crafts[number], target, now, end_s) if turned else None
                    )
                if (craft := known_crafts[key]) is None:
                    continue
                if (key := (target, watches[target], end_s)) not in known_watches:
                    known_watches[key] = list(self.watching(*key, now, satellite, fixed))
                for watch, gain, row in known_watches[key]:
                    state = _with(crafts, number, craft), _with(watches, target, watch)
                    yield state, (value + gain, (*rows, row))

    def turns_in_time(self, number, aim, target, now):
        slew, (sights, nadir) = self.satellites[number].slew, self.sights[number]
        before, free_s = (sights[aim[0]][aim[1]], aim[1]) if aim else (nadir[now], 0)
        angle_deg = math.degrees(math.acos(min(1, before @ sights[target][now])))
        rate, acceleration = slew.rate_deg_s, slew.acceleration_deg_s2
        peak = min(rate, math.sqrt(angle_deg * acceleration)) if angle_deg else rate
        return angle_deg / peak + (peak / acceleration if angle_deg else 0) + slew.settle_s <= now - free_s

    @cached_property
    def sights(self):
        """By satellite: unit vectors at every second, to each task and to nadir."""
        times_s = range(self.scenario.horizon_s + 1)
        return [
            each.slew and lines_of_sight(each.elements, self.tasks, self.scenario.start, times_s)
            for each in self.satellites
        ]

    def visible(self, number, now):
        """The task and end of each observation that the satellite could start now, were it alone."""
        satellite, choices, step_s = self.satellites[number], set(), self.scenario.time_step_s
        for owner, target, seconds in self.windows:
            task = self.tasks[target]
            if owner == number and task.sensor in (None, satellite.sensor):
                usable, end_s = self.available(seconds, number, "target", task.id), now
                if self.sixteenths is not None:
                    usable = {second for second in usable if (number, target, second) in self.sixteenths}
                while end_s in usable and task.arrival_s <= end_s < task.deadline_s:
                    end_s += 1
                    if end_s - now >= satellite.min_observation_s and not now % step_s and not end_s % step_s:
                        choices.add((target, end_s))
        return sorted(choices)

    def watching(self, target, watch, end_s, now, satellite, fixed):
        """The observation goes on with the task's chain, or begins the next one."""
        task, ways = self.tasks[target], []
        if fixed and (fixed.task, fixed.cycle) == self.given_up:
            yield watch, 0, fixed
            return
        if watch.covered_s is not None and now <= watch.end_s + task.max_gap_s - task.handover_s:
            ways.append(watch)
        rested = watch.end_s is None or now >= watch.end_s + task.min_revisit_s
        if rested and _may_end(task, watch) and self.cycle_at[target].get(now, 0) > watch.cycle:
            ways.append(Watch(self.cycle_at[target][now], now, 0))
        for way in ways:
            cycle, latest_s, covered_s, legs = way[:4]
            if task.max_handovers is not None and (legs := legs + 1) > task.max_handovers + 1:
                continue
            added_s, lacking_s = max(0, end_s - max(now, latest_s)), task.duration_s - covered_s
            if fixed:
                wanted = cycle == fixed.cycle
            elif (task.id, cycle) in self.closed:
                wanted = False
            elif satellite.slew or self.sixteenths is not None:
                wanted = True
            elif any(row.task == task.id for row in self.fixed.values()):
                wanted = added_s > 0  # the chain may have to reach a fixed observation
            else:
                spare_s = min(added_s - lacking_s, end_s - now - satellite.min_observation_s)
                wanted = added_s > 0 and lacking_s > 0 and spare_s < self.scenario.time_step_s
            if wanted and self.sixteenths is not None:
                covered_s, total, tail, gain = self.weighed(
                    target, way, now, end_s, self.satellites.index(satellite)
                )
                row = Observation(task.id, cycle, now, end_s, satellite.name)
                yield Watch(cycle, max(latest_s, end_s), covered_s, legs, total, tail), gain, row
            elif wanted:
                gained_s = min(added_s, lacking_s)
                row = Observation(task.id, cycle, now, end_s, satellite.name)
                yield (
                    Watch(cycle, max(latest_s, end_s), covered_s + gained_s, legs),
                    gained_s * self.rates[target],
                    row,
                )

    def second_passes(self, states, now):
        options = self.downlink_choices(now)
        later_crafts, later_watches = {}, {}
        for (crafts, watches), (value, rows) in states.items():
            if watches not in later_watches:
                later_watches[watches] = tuple(self.aged(*each, now + 1) for each in enumerate(watches))
            if None in later_watches[watches]:
                continue
            for draining, links in options.items():
                if (key := (crafts, draining)) not in later_crafts:
                    later_crafts[key] = tuple(
                        self.flown(number, craft, number in draining, now)
                        for number, craft in enumerate(crafts)
                    )
                if None not in later_crafts[key]:
                    yield (later_crafts[key], later_watches[watches]), (value, rows + links)

    def aged(self, target, watch, now):
        """The task's state without what no longer matters, or None if its chain ended too short."""
        task, (cycle, end_s, covered_s, legs, total, tail) = self.tasks[target], watch
        if covered_s is not None and now > end_s + task.max_gap_s - task.handover_s:
            if not _may_end(task, watch):
                return None
            covered_s = None
        if covered_s is None and end_s is not None and now >= end_s + task.min_revisit_s:
            end_s = None
        if covered_s is None and self.cycle_at[target].get(now) != cycle:
            cycle = 0
        return Watch(cycle, end_s, covered_s, *(() if covered_s is None else (legs, total, tail[1:])))

    def flown(self, number, craft, draining, now):
        """The satellite's state after this second, or None if its storage overflows."""
        satellite, (free_s, busy, stored_bits, aim) = self.satellites[number], craft
        if satellite.storage_bits is None:
            stored_bits = 0
        elif satellite.downlink_bps is not None:
            recorded = (busy >> now & 1) * satellite.record_bps
            stored_bits = max(0, stored_bits + recorded - draining * satellite.downlink_bps)
            if stored_bits > satellite.storage_bits:
                return None
        elif any(
            owner == number and seconds and min(seconds) == now + 1 for owner, _, seconds in self.contacts
        ):
            stored_bits = 0
        period_s = satellite.duty_period_s or 1
        busy &= -1 << max(0, now + 2 - period_s)
        # Of the seconds in the horizon's last duty period only the number matters, so move them together.
        if now >= (last_s := max(0, self.scenario.horizon_s - period_s)):
            past = busy & (2 << now) - (1 << last_s)
            busy += ((1 << past.bit_count()) - 1 << last_s) - past
        return Craft(free_s if free_s > now + 1 else 0, busy, stored_bits, aim)

    def downlink_choices(self, now):
        """Each set of satellites that can drain in this second and that no other can join, with its links."""
        stations = self.scenario.stations
        in_view = [
            [None, *{site for owner, site, seconds in self.contacts if owner == number and now in seconds}]
            if satellite.downlink_bps is not None
            else [None]
            for number, satellite in enumerate(self.satellites)
        ]
        choices = {}
        for sites in product(*in_view):
            if all(sites.count(site) <= (each.antennas or math.inf) for site, each in enumerate(stations)):
                links = {
                    number: Downlink(self.satellites[number].name, now, now + 1, stations[site].id)
                    for number, site in enumerate(sites)
                    if site is not None
                }
                choices[frozenset(links)] = tuple(links.values())
        return {
            chosen: links for chosen, links in choices.items() if not any(chosen < other for other in choices)
        }

    def paper_downlinks(self):
        return {
            Downlink(self.satellites[number].name, second, second + 1, self.scenario.stations[site].id)
            for number, site, seconds in self.contacts
            if self.satellites[number].downlink_bps is None
            for second in seconds
        }

    def available(self, seconds, number, kind, site):
        subjects = {("satellite", self.satellites[number].name), (kind, site)}
        outages = [each for each in self.scenario.outages if (each.kind, each.name) in subjects]
        outages = [each for each in outages if each.satellite in (None, self.satellites[number].name)]
        return {
            second for second in seconds if not any(each.start_s <= second < each.end_s for each in outages)
        }

    def cycles_by_second(self, target):
        task = self.tasks[target]
        seconds = range(task.arrival_s, task.deadline_s)
        clipped = [set(window) & set(seconds) for _, site, window in self.windows if site == target]
        firsts = {min(window) for window in clipped if window}
        shares = [Fraction(number, task.cycles) for number in range(task.cycles)]
        if task.period_s:
            starts = seconds[:: task.period_s]
        elif task.cycle_rule == "windows" and len(firsts) > 1:
            seconds = range(min(firsts), max(firsts) + 1)
            starts = [seconds[0] + math.ceil(share * (seconds[-1] - seconds[0])) for share in shares]
        else:
            starts = [seconds[0] + math.floor(share * len(seconds)) for share in shares]
        return {second: sum(start <= second for start in starts) for second in seconds}


def _observing(satellite, craft, target, now, end_s):
    """The satellite's state once it is committed to an observation, or None if it cannot make it."""
    busy, stored_bits = craft.busy | (1 << end_s) - (1 << now), craft.stored_bits
    if satellite.duty_period_s:
        period = (1 << satellite.duty_period_s) - 1
        if any((busy >> start & period).bit_count() > satellite.max_on_s for start in range(end_s)):
            return None
    if satellite.storage_bits is not None and satellite.downlink_bps is None:
        stored_bits += (busy & ~craft.busy).bit_count() * satellite.record_bps
        if stored_bits > satellite.storage_bits:
            return None
    free_s = 0 if satellite.simultaneous else end_s + satellite.recovery_s
    return Craft(free_s, busy, stored_bits, (target, end_s) if satellite.slew else None)


def _may_end(task, watch):
    return watch.covered_s is None or watch.covered_s >= task.min_duration_s


def _best(arrivals):
    states = {}
    for state, best in arrivals:
        if state not in states or best[0] > states[state][0]:
            states[state] = best
    return states


def _with(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


def _whole_seconds(intervals):
    columns = (intervals.satellite, intervals.site, intervals.start_ms, intervals.end_ms)
    return [
        (satellite, site, range(math.ceil(start_ms / 1000), math.floor(end_ms / 1000)))
        for satellite, site, start_ms, end_ms in zip(*(column.tolist() for column in columns), strict=True)
    ]
