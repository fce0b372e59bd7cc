"""Problems and plans built by hand, in whole seconds, with no files and no orbits.

scenario, windows = problem(
    [("A", "fire", 0, 60), ("B", "fire", 50, 120)],  # satellite, site, start, end
    satellites=[Satellite("A", recovery_s=10), Satellite("B")],
    tasks=[task("fire", duration_s=100)],
)
relay = plan(("fire", 1, "A", 0, 55), ("fire", 1, "B", 55, 100))  # the columns of plan.csv
"""

import math
import random
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from satdwell.model.clouds import Clouds
from satdwell.model.elements import Elements
from satdwell.model.plan import Downlink, Observation, Plan
from satdwell.model.scenario import Battery, Outage, Satellite, Scenario, Slew, Station, Task
from satdwell.model.windows import Intervals, Windows
from satdwell.quality import with_quality
from satdwell.visibility import OrbitLocator

START = datetime(2026, 3, 20, tzinfo=UTC)
MBIT = 1_000_000
# About 560 km above (0, 0) at START, which is midnight there. It leaves the Earth's shadow after 18 minutes.
ORBIT = Elements("orbit", None, START, 15.0, 0.0, 50.0, 177.5, 0.0, 0.0)


def task(id, duration_s=10, **keys):
    """A task at (0, 0). Without `deadline_s`, `problem` gives it the horizon's end."""
    defaults = {"lat_deg": 0.0, "lon_deg": 0.0, "arrival_s": 0, "deadline_s": None}
    return Task(id=id, duration_s=duration_s, **(defaults | {"min_duration_s": duration_s} | keys))


def station(id, **keys):
    return Station(id, **({"lat_deg": 0.0, "lon_deg": 0.0} | keys))


def problem(
    windows,
    *,
    satellites=(),
    tasks=(),
    contacts=(),
    stations=(),
    outages=(),
    clouds=(),
    horizon_s=1000,
    step_s=1,
):
    """A Scenario and its Windows. What the windows name and the lists lack gets the defaults.

    Windows and contacts are (satellite, site, start_s, end_s); outages are (kind, name, start_s, end_s).
    A window's fifth item is its quality. Clouds are (task, from_s, cover_pct); until the first, it is clear.
    """
    satellites = _by_name(satellites, "name", [row[0] for row in (*windows, *contacts)], Satellite)
    tasks = _by_name(tasks, "id", [row[1] for row in windows], task)
    stations = _by_name(stations, "id", [row[1] for row in contacts], station)
    given = Windows(_intervals(windows, satellites, tasks), _intervals(contacts, satellites, stations))
    scenario = Scenario(
        name="built",
        start=START,
        horizon_s=horizon_s,
        time_step_s=step_s,
        satellites=tuple(satellites.values()),
        tasks=tuple(_within(horizon_s, each) for each in tasks.values()),
        stations=tuple(stations.values()),
        outages=tuple(Outage(*row) for row in outages),
        given_windows=given,
        clouds=_clouds(clouds, tasks, horizon_s) if clouds else None,
    )
    return scenario, weighed(scenario, given)


def weighed(scenario, windows):
    return with_quality(scenario, windows, OrbitLocator(scenario)) if scenario.quality_sources else windows


def _clouds(rows, tasks, horizon_s):
    spells = []
    for number, name in enumerate(tasks):
        covers = {0: 0.0} | dict(sorted((start_s, cover) for own, start_s, cover in rows if own == name))
        ends_s = [*list(covers)[1:], horizon_s]
        spells += [
            (number, start_s, end_s, float(covers[start_s]), True)
            for start_s, end_s in zip(covers, ends_s, strict=True)
        ]
    return Clouds(*map(np.array, zip(*spells, strict=True)))


def plan(*observations, downlinks=None):
    """Observations are (task, cycle, satellite, start_s, end_s); downlinks are like contacts."""
    if downlinks is not None:
        downlinks = tuple(Downlink(name, start, end, site) for name, site, start, end in downlinks)
    rows = (Observation(id, cycle, start, end, name) for id, cycle, name, start, end in observations)
    return Plan(tuple(rows), downlinks)


def flown_until(from_s, old):
    """The plan, with all that starts before `from_s` marked as history."""
    downlinks = old.downlinks and tuple(
        replace(link, start_s=start_s, end_s=end_s, flown=start_s < from_s)
        for link in old.downlinks
        for start_s, end_s in (
            (link.start_s, min(link.end_s, from_s)),
            (max(link.start_s, from_s), link.end_s),
        )
        if start_s < end_s
    )
    rows = tuple(replace(row, flown=row.start_s < from_s) for row in old.observations)
    return replace(old, observations=rows, downlinks=downlinks, record=replace(old.record, from_s=from_s))


def _by_name(given, key, mentioned, default):
    found = {getattr(each, key): each for each in given}
    return found | {name: default(name) for name in mentioned if name not in found}


def _within(horizon_s, each):
    deadline_s = horizon_s if each.deadline_s is None else each.deadline_s
    cycles = math.ceil((deadline_s - each.arrival_s) / each.period_s) if each.period_s else each.cycles
    return replace(each, deadline_s=deadline_s, cycles=cycles)


def _intervals(rows, satellites, sites):
    satellite_index = {name: index for index, name in enumerate(satellites)}
    site_index = {name: index for index, name in enumerate(sites)}
    numbered = sorted(
        (site_index[site], round(start * 1000), satellite_index[name], round(end * 1000), *(score or [1.0]))
        for name, site, start, end, *score in rows
    )
    site, start_ms, satellite, end_ms = (
        np.array([row[:4] for row in numbered], np.int64).reshape(-1, 4).T.copy()
    )
    elevation_deg = np.full(len(rows), np.nan, dtype=np.float32)
    scores = np.array([row[4] for row in numbered], float) if any(row[4:] for row in rows) else None
    return Intervals(
        satellite.astype(np.int32), site.astype(np.int32), start_ms, end_ms, elevation_deg, quality=scores
    )


RULES = (
    "recovery",
    "min_observation",
    "storage",
    "partial",
    "gaps",
    "arrival",
    "period",
    "window_cycles",
    "overlapping",  # windows of one satellite and site that overlap or touch
    "fractions",  # windows that end between whole seconds
    "downlink",
    "antennas",
    "handover",
    "revisit",
    "duty",
    "outages",
    "handovers",
    "step",
    "wide",
    "slew",
    "battery",
    "latency",
)
QUALITIES = ("scores", "clouds", "radar", "cloud_limits")  # all are quarters, so that sums are exact
SKIES = (("scores",), ("clouds",), ("clouds", "radar"), ("clouds", "cloud_limits", "radar"), QUALITIES)

GROUND = ("half_life", "urgent_first", "setup", "min_contact", "needed", "costs", "nadir")

# horizon_s, a typical window's length, most satellites, most tasks, most windows of one pair
SIZES = {"tiny": (16, 5, 2, 2, 2), "small": (300, 30, 4, 4, 4), "medium": (7200, 400, 10, 14, 5)}


def random_problem(seed, size="small", rules=None, among=RULES, qualities=()):
    """A seeded problem under the named `RULES`, or under a random mix of them; and with these `QUALITIES`."""
    rng = random.Random(f"{size} {seed}")
    if rules is None:
        share = rng.choice([0.2, 0.4, 0.7])
        rules = [rule for rule in among if rng.random() < share]
    assert set(rules) <= set(RULES), f"unknown rules in {rules}"
    horizon_s, pass_s, most_satellites, most_tasks, most_windows = SIZES[size]
    draw = _Draw(rng, set(rules), horizon_s, pass_s)

    def count(most):
        return rng.randint(most // 2, most)

    satellites = [draw.satellite(f"S{number}") for number in range(count(most_satellites + 1))]
    tasks = [draw.task(f"T{number}") for number in range(count(most_tasks + 1))]
    stores = draw.rules & {"storage", "downlink", "antennas", "latency"}
    stations = [draw.station(f"G{number}") for number in range(rng.choice([0, 1, 1, 2, 2]) if stores else 0)]
    windows, clouds = draw.windows(satellites, tasks, most_windows), []
    sky = random.Random(f"sky {seed}")  # of its own, so that a seed is the same problem with and without
    if "scores" in qualities:
        windows = [(*row, sky.choice([0, 0.25, 0.5, 0.75, 1, 1])) for row in windows]
    if "clouds" in qualities:
        times_s = [
            (each.id, time_s)
            for each in tasks
            for time_s in (0, *sky.sample(range(1, horizon_s), sky.choice([1, 3, 8])))
        ]
        clouds = [(*each, sky.choice([0, 0, 25, 50, 75, 100])) for each in times_s]
    if "radar" in qualities:
        satellites = [replace(each, sees_through_cloud=sky.random() < 0.4) for each in satellites]
    if "cloud_limits" in qualities:
        tasks = [replace(each, max_cloud_pct=sky.choice([None, 25, 50, 80])) for each in tasks]
    return problem(
        windows,
        clouds=clouds,
        satellites=satellites,
        tasks=tasks,
        contacts=draw.windows(satellites, stations, max(1, most_windows // 2)),
        stations=stations,
        outages=draw.outages(satellites, tasks, stations),
        horizon_s=horizon_s,
        step_s=1 + draw.seconds(0.15) if "step" in rules else 1,
    )


def with_ground(scenario, rng, among, pass_s):
    """The scenario under a random mix of these rules of `GROUND`. Its windows stay the same."""
    rules = {rule for rule in among if rng.random() < (0.8 if rule == "half_life" else 0.5)}

    def drawn(rule, default, *choices):
        return rng.choice(choices) if rule in rules and rng.random() < 0.8 else default

    tasks = [
        replace(each, half_life_s=drawn("half_life", None, pass_s, 3 * pass_s, 20 * pass_s))
        for each in scenario.tasks
    ]
    satellites = [
        replace(each, urgent_first=drawn("urgent_first", False, each.downlink_bps is not None))
        for each in scenario.satellites
    ]
    stations = [
        replace(
            each,
            setup_s=drawn("setup", 0, 1, pass_s // 3),
            min_contact_s=drawn("min_contact", 0, 2, pass_s * 3 // 5),
            booking=drawn("needed", "all", "needed"),
            cost_per_minute=drawn("costs", 0, 0, 1, 10),
            cost_per_contact=drawn("costs", 0, 0, 2),
        )
        for each in scenario.stations
    ]
    parts = {"tasks": tasks, "satellites": satellites, "stations": stations}
    return replace(
        scenario,
        prefer=drawn("nadir", "sooner", "nadir"),
        **{key: tuple(each) for key, each in parts.items()},
    )


class _Draw:
    """Random parts of a problem, scaled so that each rule in use tends to bind."""

    def __init__(self, rng, rules, horizon_s, pass_s):
        self.rng, self.rules, self.horizon_s, self.pass_s = rng, rules, horizon_s, pass_s

    def uses(self, rule):
        # Not on every satellite or task, so that those with a rule meet those without.
        return rule in self.rules and self.rng.random() < 0.8

    def seconds(self, passes):
        return self.rng.randint(1, max(2, round(passes * self.pass_s)))

    def satellite(self, name):
        keys, rng = {"simultaneous": self.uses("wide") and self.rng.random() < 0.7}, self.rng
        if self.uses("recovery") and not keys["simultaneous"]:
            keys["recovery_s"] = self.seconds(0.6)
        if self.uses("slew") and not keys["simultaneous"]:
            # Often slower than the line of sight moves, so that a longer observation can shorten a turn.
            rate_deg_s = rng.uniform(0.1, 1.5) * min(1, 100 / self.pass_s)
            acceleration = rng.choice([math.inf, rate_deg_s / self.seconds(0.3)])
            keys["slew"] = Slew(rate_deg_s, acceleration, rng.choice([0, 0.5, 0.1 * self.pass_s]))
        if self.uses("battery"):
            keys["battery"] = self.battery()
        if keys.get("slew") or keys.get("battery"):
            keys["elements"] = replace(
                ORBIT, mean_anomaly_deg=rng.choice([0, 0, 0.1, 60] if self.pass_s > 5 else [0, 0.1])
            )
        if self.uses("min_observation"):
            keys["min_observation_s"] = 1 + self.seconds(0.4)
        downlinks = "antennas" in self.rules or self.uses("downlink") or self.uses("latency")
        if downlinks or self.uses("storage"):
            keys["record_bps"] = self.rng.randint(1, 3) * MBIT
            if self.rng.random() < 0.9:
                spare_bits = self.rng.choice([0, 0, MBIT // 2])
                keys["storage_bits"] = (1 + self.seconds(1.5)) * keys["record_bps"] + spare_bits
        if downlinks:
            keys["downlink_bps"] = self.rng.randint(1, 4) * MBIT
            full_bits = keys.get("storage_bits", 5 * MBIT)
            keys["initial_storage_bits"] = self.rng.choice([0, 0, full_bits // 2, full_bits])
        if self.uses("duty"):
            keys["max_on_s"] = 1 + self.seconds(1)
            keys["duty_period_s"] = keys["max_on_s"] + self.seconds(self.rng.choice([0.5, 3]))
        return Satellite(name, **keys)

    def battery(self):
        """It lasts a few passes, and never runs flat by itself."""
        rng, pass_wh = self.rng, self.pass_s * 100 / 3600
        loads_w = {"idle_w": rng.choice([0, 2]), "downlink_w": rng.choice([0, 0, 5])}
        initial_wh = 1 + pass_wh * rng.uniform(0.5, 3) + sum(loads_w.values()) * self.horizon_s / 3600
        return Battery(
            capacity_wh=initial_wh * rng.choice([1, 1.2]),
            initial_wh=initial_wh,
            min_wh=1,
            charge_w=rng.choice([0, 20, 60]),
            observe_w=100,
            slew_w=rng.choice([0, 30, 150]),
            **loads_w,
        )

    def task(self, id):
        rng = self.rng
        duration_s = 1 + self.seconds(rng.choice([0.5, 1, 2]))
        keys = {"profit": rng.choice([1.0, 1.0, 2.0, 2.5, 3.0, 7.0]), "cycles": rng.randint(1, 3)}
        if self.uses("partial"):
            keys["min_duration_s"] = rng.randint(1, duration_s)
        if self.uses("gaps") and ("handover" not in self.rules or rng.random() < 0.5):
            keys["max_gap_s"] = self.seconds(0.5)
        elif self.uses("handover"):
            keys["handover_s"] = self.seconds(0.2)
        if self.uses("arrival"):
            keys["arrival_s"] = rng.randint(0, self.horizon_s // 3)
            keys["deadline_s"] = rng.randint(2 * self.horizon_s // 3, self.horizon_s)
        if self.uses("period") and rng.random() < 0.6:
            keys["period_s"] = rng.randint(self.horizon_s // 4, self.horizon_s * 2 // 3)
        elif self.uses("window_cycles"):
            keys["cycle_rule"] = "windows"
        if self.uses("revisit"):
            keys["min_revisit_s"] = rng.randint(1, self.horizon_s // 4)
        if self.uses("handovers"):
            keys["max_handovers"] = rng.choice([0, 0, 1])
        if self.uses("latency") and rng.random() < 0.6:
            keys["max_latency_s"] = rng.randint(0, self.horizon_s)
        if "slew" in self.rules:
            keys |= {
                "lat_deg": rng.uniform(-0.01, 0.04) * self.pass_s,
                "lon_deg": rng.uniform(-0.01, 0.04) * self.pass_s,
            }
        return task(id, duration_s, **keys)

    def station(self, id):
        return station(id, antennas=self.rng.choice([1, 1, 1, 2]) if self.uses("antennas") else None)

    def interval(self, passes):
        length_s = self.pass_s // 3 + self.seconds(passes)
        start_s = self.rng.randint(1 - length_s, self.horizon_s - 1)
        return max(0, start_s), min(self.horizon_s, start_s + length_s)

    def windows(self, satellites, sites, most):
        rows = []
        for satellite in satellites:
            for site in sites:
                drawn = [self.interval(1.5) for _ in range(self.rng.randint(most // 2, most + 1))]
                if self.rng.random() < 0.04:
                    drawn = [(0, self.horizon_s)]  # geostationary
                last_end_s = -1
                for start_s, end_s in sorted(drawn):
                    if start_s > last_end_s or "overlapping" in self.rules:
                        last_end_s = end_s
                        if self.uses("fractions"):
                            start_s += self.rng.choice([0, 0.001, 0.4])
                            end_s -= self.rng.choice([0, 0.001, 0.4])
                        rows.append((satellite.name, site.id, start_s, end_s))
        return rows

    def outages(self, satellites, tasks, stations):
        if "outages" not in self.rules:
            return []
        subjects = [("satellite", each.name) for each in satellites]
        subjects += [("target", each.id) for each in tasks] + [("station", each.id) for each in stations]
        count = self.rng.randint(1, len(subjects))
        rows = [(*self.rng.choice(subjects), *self.interval(0.6)) for _ in range(count)]
        # Some bar a pair. Their times choose them, so that every seed draws the rest as it would without.
        return [
            (kind, name, start_s, end_s, satellites[end_s % len(satellites)].name)
            if kind != "satellite" and start_s % 3 == 1
            else (kind, name, start_s, end_s)
            for kind, name, start_s, end_s in rows
        ]
