"""Deliveries and bookings, second by second from the rules alone; and the best plan by brute force.

It knows first plans whose tasks have one cycle, under recovery, storage, latency and the stations' terms.
"""

import math
import random
from collections import defaultdict
from functools import cache
from itertools import combinations, count, product

from builders import GROUND, MBIT, problem, station, task, with_ground
from satdwell.model.plan import Downlink, Observation, Plan
from satdwell.model.scenario import Satellite


def seconds_of(rows):
    return frozenset(second for row in rows for second in range(row.start_s, row.end_s))


def replay(scenario, satellite, rows, sending):
    """When each row is down, and by second the bits sent and the bits left. `sending` is a set of seconds."""
    if satellite.downlink_bps is None:
        if not scenario.stations:
            return {row: row.end_s for row in rows}, {}, {}
        return {row: min((s for s in sending if s >= row.end_s), default=math.inf) for row in rows}, {}, {}
    urgent = {each.id for each in scenario.tasks if each.max_latency_s is not None or each.half_life_s}
    first = seconds_of(row for row in rows if row.task in urgent and satellite.urgent_first)
    recording, gone_s, sent, left = seconds_of(rows), {}, {}, {}
    waiting = {-1: satellite.initial_storage_bits}  # by the second in which they were recorded
    for now in range(scenario.horizon_s):
        if now in recording:
            waiting[now] = satellite.record_bps
        room = satellite.downlink_bps * (now in sending)
        for second in sorted(waiting, key=lambda second: (second not in first, second)) if room else ():
            taken = min(room, waiting[second])
            room -= taken
            waiting[second] -= taken
            if not waiting[second]:
                del waiting[second]
                gone_s[second] = now + 1
        sent[now], left[now] = satellite.downlink_bps * (now in sending) - room, sum(waiting.values())
    return {row: max(gone_s.get(s, math.inf) for s in seconds_of([row])) for row in rows}, sent, left


def replayed(scenario, plan):
    """By satellite's name."""
    return {
        each.name: replay(
            scenario,
            each,
            [row for row in plan.observations if row.satellite == each.name],
            seconds_of(link for link in plan.downlinks if link.satellite == each.name),
        )
        for each in scenario.satellites
    }


def tiny_ground_problem(seed):
    """Two satellites and two or three tasks over 14 s: the first draw that is neither trivial nor slow."""
    for attempt in count():
        rng = random.Random(f"ground {seed} {attempt}")
        has_rate = rng.random() < 0.8

        def span(shortest_s, longest_s, last_s, rng=rng):
            return (start_s := rng.randint(0, last_s)), min(14, start_s + rng.randint(shortest_s, longest_s))

        satellites = [
            Satellite(
                name,
                **rng.choice([{}, {"recovery_s": 2}, {"simultaneous": True}]),
                record_bps=rng.randint(1, 3) * MBIT,
                storage_bits=rng.choice([None, 7 * MBIT]) if has_rate else None,
                downlink_bps=rng.randint(1, 4) * MBIT if has_rate else None,
                initial_storage_bits=rng.choice([0, 0, 4 * MBIT]) * has_rate,
            )
            for name in "AB"
        ]
        tasks = [
            task(
                name,
                (duration_s := rng.randint(1, 3)),
                min_duration_s=rng.choice([duration_s, 1]),
                profit=rng.choice([1.0, 2.0, 7.0]),
                arrival_s=rng.choice([0, 0, 2]),
                max_handovers=1,
                max_latency_s=rng.choice([None, None, 5]) if has_rate else None,
            )
            for name in "xyz"[: rng.randint(2, 3)]
        ]
        stations = [
            station(name, antennas=1 if has_rate else None) for name in "GH"[: rng.choice([0, 1, 1, 1, 2])]
        ]
        scenario, windows = problem(
            [(name, each.id, *span(2, 4, 6)) for name in "AB" for each in tasks if rng.random() < 0.7],
            contacts=[(name, each.id, *span(2, 7, 10)) for name in "AB" for each in stations],
            satellites=satellites,
            tasks=tasks,
            stations=stations,
            horizon_s=14,
        )
        scenario = with_ground(scenario, rng, GROUND, pass_s=5)
        plans = math.prod(len(_chains(scenario, windows, each)) for each in scenario.tasks)
        if 20 <= plans <= 3000 and (windows.contacts.end_ms - windows.contacts.start_ms).sum() <= 13_000:
            return scenario, windows


def _spans(intervals, scenario, sites):
    columns = intervals.satellite, intervals.site, intervals.start_ms // 1000, intervals.end_ms // 1000
    rows = zip(*(each.tolist() for each in columns), strict=True)
    return [(scenario.satellites[number], sites[site], *span) for number, site, *span in rows]


def _chains(scenario, windows, asked):
    legs = [
        Observation(asked.id, 1, start_s, end_s, satellite.name)
        for satellite, site, rise_s, set_s in _spans(windows.targets, scenario, scenario.tasks)
        for start_s, end_s in combinations(range(max(rise_s, asked.arrival_s), set_s + 1), 2)
        if site == asked and end_s - start_s <= asked.duration_s + 1
    ]
    relays = [
        pair for pair in combinations(sorted(legs), 2) if pair[0].start_s < pair[1].start_s == pair[0].end_s
    ]
    chains = [*((leg,) for leg in legs), *relays]
    return [(), *(each for each in chains if len(seconds_of(each)) >= asked.min_duration_s)]


def _bookings(scenario, windows):
    """Every valid set of downlinks, but for those that give no satellite a second more than another does."""
    contacts = _spans(windows.contacts, scenario, scenario.stations)
    if scenario.satellites[0].downlink_bps is None:
        return [[Downlink(satellite.name, a, b, site.id) for satellite, site, a, b in contacts]]
    options = []
    for satellite, site, rise_s, set_s in contacts:
        spans = [
            each
            for each in combinations(range(rise_s, set_s + 1), 2)
            if each[1] - each[0] >= site.min_contact_s
        ]
        apart = (
            each
            for n in range(5)
            for each in combinations(spans, n)
            if all(a[1] < b[0] for a, b in combinations(each, 2))
        )
        options.append(
            [[(site, Downlink(satellite.name, *span, site.id)) for span in each] for each in apart]
        )
    found = {}
    for choice in product(*options):
        links = [each for own in choice for each in own]
        taken = [(site.id, s) for site, link in links for s in range(link.start_s - site.setup_s, link.end_s)]
        sending = [(link.satellite, s) for _, link in links for s in seconds_of([link])]
        if len(set(taken)) == len(taken) and len(set(sending)) == len(sending):
            found[frozenset(sending)] = [link for _, link in links]
    return [links for sending, links in found.items() if not any(sending < other for other in found)]


def best_ground_plan(scenario, windows):
    """Its value, and the plan."""

    @cache
    def down_s(satellite, rows, sending):
        """None if a rule of the satellite is broken."""
        for one, other in (
            () if satellite.simultaneous else combinations(sorted(rows, key=lambda row: row.start_s), 2)
        ):
            if one.end_s + satellite.recovery_s > other.start_s:
                return None
        times_s, _, left = replay(scenario, satellite, rows, sending)
        return None if satellite.storage_bits and max(left.values()) > satellite.storage_bits else times_s

    best = -1, None
    for links in _bookings(scenario, windows):
        sending = {
            each: seconds_of(link for link in links if link.satellite == each.name)
            for each in scenario.satellites
        }
        for chains in product(*(_chains(scenario, windows, each) for each in scenario.tasks)):
            rows = defaultdict(tuple)
            for row in (row for chain in chains for row in chain):
                rows[row.satellite] += (row,)
            found = {each.name: down_s(each, rows[each.name], sending[each]) for each in scenario.satellites}
            if None not in found.values():
                value = sum(
                    _earned(asked, chain, found)
                    for asked, chain in zip(scenario.tasks, chains, strict=True)
                    if chain
                )
                if value > best[0]:
                    best = value, Plan(tuple(row for chain in chains for row in chain), tuple(links))
    return best


def _earned(asked, chain, found):
    down_s = max(found[row.satellite][row] for row in chain)
    if asked.max_latency_s is not None and down_s > chain[-1].end_s + asked.max_latency_s:
        return -math.inf
    share = 0.5 ** ((down_s - asked.arrival_s) / asked.half_life_s) if asked.half_life_s else 1
    return asked.profit * min(1, len(seconds_of(chain)) / asked.duration_s) * share
