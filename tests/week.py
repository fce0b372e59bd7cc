"""A simulated week of operations, and a replay of what it flew that uses nothing of satdwell's.

The operator replans every six hours. Meanwhile the elements drift, fires start, wander and go out, and
outages are announced or reported after the fact. Requests come and expire, and telemetry shows other levels
than were predicted.
"""

import json
import math
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
from sgp4 import omm
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load, wgs84

START = datetime(2026, 3, 20, tzinfo=UTC)
SHIFT_S, HORIZON_H = 6 * 3600, 24
TIMESCALE = load.timescale(builtin=True)

_DATA = {"record_mbps": 80, "storage_gb": 12}
_POWER = {"battery_wh": 120, "min_battery_wh": 40, "charge_w": 40, "idle_w": 18, "observe_w": 150}
_AGILE = {"slew_deg_s": 0.1, "slew_deg_s2": 0.01, "settle_s": 7.5, "slew_w": 30, "downlink_w": 20}
FLEET = {
    "AGILE-1": _DATA | _POWER | _AGILE | {"downlink_mbps": 60, "initial_storage_gb": 5},
    "AGILE-2": _DATA | _POWER | _AGILE | {"downlink_mbps": 60, "initial_battery_wh": 90},
    "PAPER": _DATA | {"recovery_s": 600, "max_on_s": 1500, "duty_period_s": 14_000},
    "WIDE": _DATA | {"simultaneous": True, "downlink_mbps": 40, "max_on_s": 1200, "duty_period_s": 9000},
}
STATIONS = [{"id": "North", "lat": 48, "lon": 11}, {"id": "South", "lat": -24, "lon": 134}]
# In a week on rented antennas, every satellite has a rate, and every other request a half-life.
RENTED_FLEET = FLEET | {
    "AGILE-1": FLEET["AGILE-1"] | {"urgent_first": True},
    "PAPER": FLEET["PAPER"] | {"downlink_mbps": 100},
}
RENT = {"antennas": 1, "setup_s": 90, "min_contact_s": 200, "booking": "needed"}
RENT |= {"cost_per_minute": 5, "cost_per_contact": 20}


CLUSTERS = [(38, 0), (-30, 120), (20, -130)]
DAY_S, LOOK_S = 86_400, 240


def at(seconds):
    return START + timedelta(seconds=int(seconds))


@dataclass
class Wish:
    """A request for one short look, or for one in each `period_s`."""

    place: tuple
    profit: int
    arrival_s: int
    deadline_s: int
    period_s: int | None
    sensor: str | None = None
    is_listed: bool = True
    half_life_s: int | None = None

    def cycles(self, until_s):
        """By number, the start and end of those that start before then."""
        step_s = self.period_s or self.deadline_s - self.arrival_s
        starts_s = range(self.arrival_s, min(self.deadline_s, until_s), step_s)
        return {n: (start_s, min(start_s + step_s, self.deadline_s)) for n, start_s in enumerate(starts_s, 1)}

    def row(self, name):
        keys = {"id": name, "lat": self.place[0], "lon": self.place[1], "profit": self.profit}
        keys |= {"arrival": at(self.arrival_s), "deadline": at(self.deadline_s), "max_handovers": 0}
        keys |= {"duration_s": LOOK_S, "min_duration_s": LOOK_S, "min_revisit_s": 0, "sensor": self.sensor}
        keys |= {"half_life_s": self.half_life_s} if self.half_life_s else {}
        return keys | ({"period_s": self.period_s} if self.period_s else {"cycles": 1})


class World:
    """What the operator knows, shift by shift."""

    def __init__(self, seed, folder, is_rented=False):
        self.rng, self.folder, self.is_rented = random.Random(seed), folder, is_rented
        self.fleet = RENTED_FLEET if is_rented else FLEET
        self.orbits = {
            name: {"RA_OF_ASC_NODE": 20.0 * (index % 2), "MEAN_ANOMALY": 35.0 * index + 50 * seed}
            for index, name in enumerate(FLEET)
        }
        self.fires, self.lit, self.outages = {}, 0, []
        self.now_s = self.start_s = 0
        self.wishes, self.telemetry = {}, []
        while len(self.fires) < 8:
            self._light()
        for _ in range(6):
            self._wish(range(3 * SHIFT_S))
        self.wishes["Pole"] = Wish((-89.5, 0), 1, 0, 3 * DAY_S, DAY_S)  # never in view, so it expires
        # There is time for just these two looks and the recovery between them.
        for twin in ("Castor", "Pollux"):
            self._wish_below(twin, "PAPER", 2 * 3600, LOOK_S + FLEET["PAPER"]["recovery_s"] // 2)
        self._wish_below("Janus", "WIDE", SHIFT_S, LOOK_S // 2)  # under way when the start first moves

    def _wish_below(self, wish, name, time_s, half_s):
        """A look straight below one satellite, within `half_s` of that time."""
        omm.initialize(orbit := Satrec(), self.elements()[name])
        below = wgs84.latlon_of(
            EarthSatellite.from_satrec(orbit, TIMESCALE).at(TIMESCALE.from_datetime(at(time_s)))
        )
        place = tuple(each.degrees for each in below)
        self.wishes[wish] = Wish(place, 100, time_s - half_s, time_s + half_s, None, sensor=name)

    def _wish(self, arrivals_s):
        rng, (lat, lon) = self.rng, self.rng.choice(CLUSTERS)
        arrival_s, period_s = self.now_s + rng.choice(arrivals_s), rng.choice([None, None, DAY_S])
        deadline_s = arrival_s + rng.randrange(2 * SHIFT_S, (5 if period_s else 2) * DAY_S)
        place = round(lat + rng.uniform(-8, 8), 2), round(lon + rng.uniform(0, 20), 2)
        wish = Wish(place, rng.choice([1, 3]), arrival_s, deadline_s, period_s)
        if self.is_rented and len(self.wishes) % 2:
            wish.half_life_s, wish.profit, wish.sensor = DAY_S // 2, 20, rng.choice([None, "AGILE-1"])
        self.wishes[f"R{len(self.wishes)}"] = wish

    def report(self, satellite):
        """Now and then, a level that the flown work does not explain, read while the satellite is at rest."""
        rng = self.rng
        time_s = self.now_s - rng.choice([0, rng.randrange(3600)])
        if rng.random() > 0.25 or satellite.observing[time_s - 1 :].any():
            return
        row = {"satellite": satellite.name, "time": at(time_s)}
        if "battery_wh" in satellite.keys:
            row["battery_wh"] = satellite.read_wh[time_s] = rng.choice([70, 70, 100])
        if satellite.name != "AGILE-1":  # whose deliveries are checked
            row["storage_gb"] = satellite.read_gb[time_s] = rng.choice([0, 4, 11.5])
        self.telemetry.append(row)

    def _light(self):
        """Fires come in groups, so that they compete. Each has its own longitude, by which it is known."""
        self.lit += 1
        lat, lon = self.rng.choice(CLUSTERS)
        self.fires[self.lit] = [lat + self.rng.uniform(-8, 8), lon + self.lit, self.rng.uniform(50, 900)]

    def move_on(self, just_flown, flown_earlier):
        """Cloud may be reported over a task of either list."""
        rng = self.rng
        self.now_s += SHIFT_S
        if rng.random() < 0.6 or self.now_s - self.start_s > 12 * 3600 or self.now_s == SHIFT_S:
            self.start_s = self.now_s
        for orbit in self.orbits.values():
            orbit["MEAN_ANOMALY"] += rng.gauss(0, 0.04)  # about a second
        for number, (lat, lon, power) in list(self.fires.items()):
            self.fires[number] = [
                lat + rng.gauss(0, 0.02),
                lon + rng.gauss(0, 0.02),
                power * rng.uniform(0.6, 1.6),
            ]
            if rng.random() < 0.08 and len(self.fires) > 4:
                del self.fires[number]
        if rng.random() < 0.6:
            self._light()
        if rng.random() < 0.3:  # the operator clears out old readings
            self.telemetry = []
        for _ in range(2):  # some are late, and some lie beyond the horizon
            self._wish(range(-SHIFT_S, 6 * SHIFT_S))
        for wish in self.wishes.values():
            wish.is_listed &= rng.random() > (0.3 if wish.deadline_s < self.now_s else 0.01)
        for kind, names, since_s, chance in (
            ("target", just_flown, self.now_s - SHIFT_S, 0.8),
            ("station", [each["id"] for each in STATIONS], self.now_s - SHIFT_S, 0.3),
            ("satellite", list(FLEET), self.now_s + rng.choice([-SHIFT_S, 0]), 0.3),
        ):
            if names and rng.random() < chance:
                start_s = since_s + rng.randrange(SHIFT_S // 2)
                self.outages.append((kind, rng.choice(names), start_s, start_s + SHIFT_S // 2))
        if self.start_s < self.now_s:  # so that a spoilt look is still in the plan when it is tried again
            wished = [name for name in just_flown if name in self.wishes]
            self.outages += [("target", name, self.now_s - SHIFT_S, self.now_s) for name in wished[:1]]
        if flown_earlier and rng.random() < 0.5:
            name, start_s = rng.choice(flown_earlier)
            self.outages.append(("target", name, start_s, start_s + 10))

    def elements(self):
        shared = {"EPOCH": f"{START:%Y-%m-%dT%H:%M:%S.%f}", "MEAN_MOTION": 10.3, "ECCENTRICITY": 0.001}
        shared |= {
            "INCLINATION": 50,
            "ARG_OF_PERICENTER": 0,
            "CLASSIFICATION_TYPE": "U",
            "OBJECT_ID": "26-001A",
        }
        shared |= dict.fromkeys(["BSTAR", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT", "EPHEMERIS_TYPE"], 0)
        shared |= {"ELEMENT_SET_NO": 1, "REV_AT_EPOCH": 1}
        return {
            name: shared
            | orbit
            | {
                "OBJECT_NAME": name,
                "NORAD_CAT_ID": 90_001 + index,
                "MEAN_ANOMALY": orbit["MEAN_ANOMALY"] % 360,
            }
            for index, (name, orbit) in enumerate(self.orbits.items())
        }

    def scenario(self):
        elements, fires = self.folder / "elements.json", self.folder / "fires.csv"
        elements.write_text(json.dumps(list(self.elements().values())))
        rows = [f"{lat},{lon},{START:%Y-%m-%d},{power}" for lat, lon, power in self.fires.values()]
        fires.write_text("\n".join(["latitude,longitude,acq_date,frp", *rows]))
        tasks = {"period_s": SHIFT_S, "duration_s": 900, "min_duration_s": 300, "min_revisit_s": 3600}
        outages = [
            {"kind": kind, "name": name, "start": at(start_s), "end": at(end_s)}
            for kind, name, start_s, end_s in self.outages
        ]
        wishes = [wish.row(name) for name, wish in self.wishes.items() if wish.is_listed]
        return {
            "start": at(self.start_s),
            "hours": HORIZON_H,
            "fleet": [
                {"elements": str(elements), "select": [name], "sensor": name, "min_elevation_deg": 10, **keys}
                for name, keys in self.fleet.items()
            ],
            "tasks": {"file": str(fires), "fires": {"top": 20}, "rows": wishes, **tasks},
            "stations": {"rows": STATIONS, "min_elevation_deg": 20} | (RENT if self.is_rented else {}),
            **({"outages": {"rows": outages}} if outages else {}),
            **({"telemetry": {"rows": self.telemetry}} if self.telemetry else {}),
        }


def in_seconds(rows, *keys):
    """With these times in seconds from START."""
    return rows.assign(
        **{key: (pd.to_datetime(rows[key], utc=True) - START).dt.total_seconds() for key in keys}
    )


def read_rows(path):
    return in_seconds(pd.read_csv(path), "start", "end").astype({"start": int, "end": int})


@dataclass
class Spacecraft:
    """One satellite, second by second. It flies each shift on the elements of that shift's plan."""

    name: str
    keys: dict
    total_s: int
    looks: list = field(default_factory=list)  # start, end and place
    links: list = field(default_factory=list)  # station, start and end
    read_wh: dict = field(default_factory=dict)  # by time, the levels that it has reported
    read_gb: dict = field(default_factory=dict)

    def __post_init__(self):
        self.observing, self.urgent, self.sending, self.sunlit, self.turning = np.zeros((5, self.total_s))
        self.closest = {}  # by limit, the least room that was left

    def _room(self, limit, room):
        self.closest[limit] = min(self.closest.get(limit, math.inf), float(room))

    def fly(self, now_s, observations, downlinks, places, elements, outages, urgent):
        """The shift from `now_s`. It answers only for the outages that were known when it was planned."""
        self._orbit, until_s = Satrec(), now_s + SHIFT_S
        omm.initialize(self._orbit, elements)
        if "battery_wh" in self.keys:
            self.sunlit[now_s : until_s + SHIFT_S] = self._sunlit(np.arange(now_s, until_s + SHIFT_S) + 0.5)
        for link in downlinks.query(
            "satellite == @self.name and start < @until_s and end > @now_s"
        ).itertuples():
            self.links.append((link.station, max(link.start, now_s), min(link.end, until_s)))
            self.sending[max(link.start, now_s) : min(link.end, until_s)] = 1
        new = observations.query("satellite == @self.name and @now_s <= start < @until_s")
        fresh = np.zeros(self.total_s, bool)
        for row in new.sort_values(["start", "end"]).itertuples():
            self._turn(row.start, places[row.task])
            self.looks.append((row.start, row.end, places[row.task]))
            fresh[row.start : row.end] |= self.observing[row.start : row.end] == 0
            self.observing[row.start : row.end] = 1
            self.urgent[row.start : row.end] = row.task in urgent and "urgent_first" in self.keys
        fresh[until_s:] = False  # the next plan chooses the downlinks from then on
        if fresh.any():
            self._room("storage_gb", self.keys["storage_gb"] - self.storage_gb(outages)[1:][fresh].max())
        if "battery_wh" in self.keys:
            self._room("battery_wh", self.battery_wh()[now_s:until_s].min() - self.keys["min_battery_wh"])
        if period_s := self.keys.get("duty_period_s"):
            on_s = np.cumsum(np.pad(self.observing, (period_s, 0)))
            self._room("duty_s", self.keys["max_on_s"] - (on_s[period_s:] - on_s[:-period_s]).max())

    def _sight(self, time_s, place):
        time = TIMESCALE.from_datetime(at(time_s))
        ground_km = wgs84.latlon(*place).at(time).xyz.km if place else 0
        sight_km = ground_km - EarthSatellite.from_satrec(self._orbit, TIMESCALE).at(time).xyz.km
        return sight_km / np.linalg.norm(sight_km)

    def _turn(self, start_s, place):
        _, free_s, before = self.looks[-1] if self.looks else (0, 0, None)
        if before and "recovery_s" in self.keys:
            self._room("recovery_s", start_s - free_s - self.keys["recovery_s"])
        if rate := self.keys.get("slew_deg_s"):
            cosine = self._sight(free_s if before else start_s, before) @ self._sight(start_s, place)
            angle_deg, acceleration = math.degrees(math.acos(min(1, cosine))), self.keys["slew_deg_s2"]
            peak = min(rate, math.sqrt(angle_deg * acceleration))
            turn_s = self.keys["settle_s"] + (peak and angle_deg / peak + peak / acceleration)
            self._room("slew_s", start_s - free_s - turn_s)
            self.turning[start_s - int(turn_s) : start_s] = 1
            self.turning[start_s - int(turn_s) - 1] += turn_s % 1

    def _sunlit(self, times_s):
        """The Sun is Meeus's, to 0.01 degrees, on the equator of date."""
        midnight = np.full(len(times_s), self._orbit.jdsatepoch)
        position_km = self._orbit.sgp4_array(midnight, times_s / 86_400)[1]
        centuries = (midnight + times_s / 86_400 - 2_451_545) / 36_525
        anomaly, tilt = np.radians(357.52911 + 35_999.05029 * centuries), math.radians(23.436)
        centre_deg = 1.9133 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly)
        longitude = np.radians(280.46646 + 36_000.76983 * centuries + centre_deg)
        sun = np.column_stack([np.cos(longitude), *np.outer([np.cos(tilt), np.sin(tilt)], np.sin(longitude))])
        ahead = (position_km * sun).sum(axis=1) > 0
        return ahead | (np.linalg.norm(np.cross(position_km, sun), axis=1) > 6378.137)

    def battery_wh(self):
        """At each whole second. A downlink into an outage still draws its power."""
        keys, full_wh = self.keys, self.keys["battery_wh"]
        drawn_w = keys["idle_w"] - keys["charge_w"] * self.sunlit + keys["observe_w"] * self.observing
        drawn_w += keys["slew_w"] * self.turning + keys["downlink_w"] * self.sending
        known_wh = {0: keys.get("initial_battery_wh", full_wh), **self.read_wh}
        return full_wh - _never_below_zero({s: full_wh - wh for s, wh in known_wh.items()}, drawn_w / 3600)

    def storage_gb(self, outages, only_urgent=False):
        """At each whole second. A downlink into an outage delivers nothing."""
        heard = np.zeros((len(STATIONS), self.total_s), bool)
        for row, station in zip(heard, (each["id"] for each in STATIONS), strict=True):
            for name, start_s, end_s in self.links:
                row[start_s:end_s] |= name == station
            for _, name, start_s, end_s in outages:
                row[start_s:end_s] &= name not in (station, self.name)
        recorded_mbit = self.keys["record_mbps"] * (self.urgent if only_urgent else self.observing)
        if rate := self.keys.get("downlink_mbps"):
            known_gb = {0: 0} if only_urgent else {0: self.keys.get("initial_storage_gb", 0), **self.read_gb}
            return (
                _never_below_zero(
                    {s: 8000 * gb for s, gb in known_gb.items()}, recorded_mbit - rate * heard.any(axis=0)
                )
                / 8000
            )
        # The paper's storage takes an observation whole as it starts, and is emptied as a contact begins.
        levels_gb = np.zeros(self.total_s + 1)
        rises_s = np.nonzero(np.diff(heard, prepend=False) & heard)[1].tolist()
        events = (
            [(s, -1) for s in self.read_gb]
            + [(s, 0) for s in rises_s]
            + [(s, e - s) for s, e, _ in self.looks]
        )
        for time_s, length_s in sorted(events):
            if length_s < 0:
                levels_gb[time_s:] = self.read_gb[time_s]
                continue
            added_gb = length_s * self.keys["record_mbps"] / 8000
            levels_gb[time_s + 1 :] = levels_gb[time_s + 1] + added_gb if length_s else 0
        return levels_gb

    def delivered_s(self, levels_gb, urgent_gb, end_s):
        """The first second at which it holds no more of that class of data than it has since recorded."""
        recording, levels_gb = (
            (self.urgent, urgent_gb)
            if self.urgent[end_s - 1]
            else (self.observing - self.urgent, levels_gb - urgent_gb)
        )
        since_gb = np.append(0, np.cumsum(recording[end_s:])) * self.keys["record_mbps"] / 8000
        is_down = levels_gb[end_s:] <= since_gb + 1e-9
        return end_s + is_down.argmax() if is_down.any() else math.inf


def _never_below_zero(known, steps):
    """A level that takes each known value at its time."""
    levels = np.empty(len(steps) + 1)
    for first, stop in pairwise([*sorted(known), len(steps)]):
        free = known[first] + np.append(0, np.cumsum(steps[first:stop]))
        levels[first : stop + 1] = free - np.minimum(0, np.minimum.accumulate(free))
    return levels
