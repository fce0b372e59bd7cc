"""Random scenarios for the soak, as the keys of a scenario file."""

import copy
from dataclasses import replace
from datetime import timedelta

import numpy as np

from builders import GROUND, START
from ephemeris_files import oem, oem_segment
from satdwell.inputs.orbits import Walker, design_walker

RULES = (
    *("recovery", "min_observation", "storage", "downlink", "antennas", "duty", "wide", "slew", "battery"),
    *("partial", "gaps", "handover", "handovers", "revisit", "latency", "arrival", "period", "window_cycles"),
    *("outages", "step", "given_windows", "low_battery", "telemetry", "shapes", "masks", "ephemeris"),
    *("scores", "clouds", "off_nadir"),
)
PROFITS = (1, 1, 2, 3, 7.5, 99, 100)


def random_scenario(rng):
    """Returns the scenario, and the rules that it draws on."""
    share = rng.choice([0.15, 0.3, 0.6])
    rules = {rule for rule in RULES if rng.random() < (0.75 if rule in ("partial", "recovery") else share)}
    if rules & {"antennas", "latency"}:
        rules.add("downlink")
    if "scores" in rules and rng.random() < 0.5:
        rules.add("given_windows")
    return _Draw(rng, rules).scenario(), rules


def changed_world(rng, scenario, now, rules):
    """What an operator may have learnt by then. Half the time the horizon rolls too."""
    scenario = copy.deepcopy(scenario)
    draw, tasks = _Draw(rng, {"partial", "recovery"}), scenario["tasks"]["rows"]
    if rng.random() < 0.5:
        scenario["start"] = now
    if rng.random() < 0.3:
        scenario["min_move_gain_pct"] = rng.choice([0, 50])
    if "telemetry" in rules and (rows := draw.telemetry(scenario, now)):
        scenario["telemetry"] = {"rows": scenario.get("telemetry", {"rows": []})["rows"][::2] + rows}
    draw.hours, draw.start = scenario["hours"], scenario["start"]
    for task in rng.sample(tasks, len(tasks) // 4):
        task["profit"] = rng.choice(PROFITS)
    if len(tasks) > 2 and rng.random() < 0.3:
        tasks.remove(rng.choice(tasks))
    if rng.random() < 0.5:
        near = rng.choice(tasks)
        tasks.append(draw.task(f"New {now:%d%H%M%S}") | {"lat": near["lat"], "lon": near["lon"]})
    for fleet in scenario["fleet"]:
        if rng.random() < 0.3:  # fresh elements
            fleet["walker"]["raan_deg"] += rng.uniform(0, 0.05)
        if "tabulated" in fleet and rng.random() < 0.5:  # a new file, which may not reach back
            fleet["tabulated"]["from_s"] = (now - START).total_seconds() - rng.choice([0, 500])
        if "recovery_s" in fleet and rng.random() < 0.2:
            fleet["recovery_s"] += 5
    if "clouds" in rules and rng.random() < 0.7:  # a new forecast, or now and then none
        scenario.pop("clouds", None)
        scenario |= {"clouds": draw.clouds(scenario)} if rng.random() < 0.9 else {}
    if rng.random() < 0.6:
        outages = scenario.setdefault("outages", {"rows": [], "skip_unknown": True})
        outages["rows"] += draw.outages(scenario, now - timedelta(hours=1), 2)
    return scenario


def with_ground(rng, scenario, rules):
    """Give a scenario these rules of `GROUND`. In a replan new tasks get them too, and a few keys change."""

    def draw(rows, rule, key, *choices):
        for row in rows if rule in rules else ():
            if key not in row or rng.random() < 0.1:
                row[key] = rng.choice(choices)

    stations = scenario.get("stations", {}).get("rows", [])
    tasks = scenario["tasks"]["rows"]
    draw(
        [each for number, each in enumerate(tasks) if number % 4],
        "half_life",
        "half_life_s",
        300,
        3600,
        40_000,
    )
    draw(
        [each for each in scenario["fleet"] if "downlink_mbps" in each],
        "urgent_first",
        "urgent_first",
        True,
        True,
        False,
    )
    draw(stations, "setup", "setup_s", 0, 20, 200)
    draw(stations, "min_contact", "min_contact_s", 0, 30, 300)
    draw(stations, "needed", "booking", "needed", "needed", "needed", "all")
    draw(stations, "costs", "cost_per_minute", 0, 1, 22)
    draw(stations, "costs", "cost_per_contact", 0, 0, 50)
    draw([scenario], "nadir", "prefer", "nadir")
    return scenario


def with_patrols(rng, scenario, share):
    """Make patrols of about this share of the tasks, less the keys that have no meaning for one."""
    for task in scenario["tasks"]["rows"]:
        if rng.random() < share and "imaging" not in task:
            revisit_s = rng.choice([600, 2000, 5400, 20_000, 50_000])
            task["max_revisit_s"] = max(revisit_s, task.get("min_revisit_s", 0))
        for key in ("cycles", "period_s", "cycle_rule", "min_duration_s", "half_life_s"):
            if "max_revisit_s" in task:
                task.pop(key, None)
    return scenario


def with_limits(rng, scenario, share):
    """Each of the limits on the length and the number of observations is drawn anew with this chance."""
    if rng.random() < share:
        scenario["max_observations"] = rng.choice([3, 10, 40])
    for fleet in scenario["fleet"]:
        if rng.random() < share:
            least_s = max(fleet.get("min_observation_s", 1), scenario.get("time_step_s", 1))
            fleet["max_observation_s"] = least_s + rng.choice([0, 30, 300])
    return scenario


def with_images(rng, scenario, share):
    """Have about this share of the tasks imaged, less the keys that have no meaning then."""
    fleets = [each for each in scenario["fleet"] if not each.get("simultaneous")]
    if not fleets or "windows" in scenario or not share:
        return scenario
    for fleet in fleets:
        if "fov_deg" not in fleet and (fleet is fleets[0] or rng.random() < 0.5):
            fleet["fov_deg"] = rng.choice([2, 8, 30])
            fleet["walker"]["altitude_km"] = min(fleet["walker"]["altitude_km"], rng.choice([1100, 4000]))
            fleet |= rng.choice([{}, {"max_off_nadir_deg": 45}, {"min_off_nadir_deg": 10, "swath_km": 2400}])
    for fleet in scenario["fleet"]:
        fleet.setdefault("ifov_urad", rng.choice([1, 1.3]))
    for task in scenario["tasks"]["rows"]:
        if not task.keys() & {"imaging", "cycle_rule"} and rng.random() < share:
            is_area = rng.random() < 0.5 and "horizon_mask" not in scenario["tasks"]
            task |= {"imaging": "area", "wkt": _outline(rng, task)} if is_area else _stereo(rng, task)
            task["alt_m"] = rng.choice([0, 3000])
            task |= rng.choice([{}, {}, {"min_sun_elevation_deg": -20}, {"min_elevation_deg": 30}])
        for key in ("max_revisit_s", "min_revisit_s", "half_life_s", "min_duration_s"):
            if "imaging" in task:
                task.pop(key, None)
    return scenario


def _stereo(rng, task):
    least_deg = rng.choice([0, 5, 20, 70])
    keys = {"imaging": "stereo", "duration_s": rng.choice([1, 1, 5, task["duration_s"]])}
    keys |= {"min_convergence_deg": least_deg, "max_convergence_deg": least_deg + rng.choice([1, 15, 60])}
    keys |= rng.choice([{}, {"max_apart_s": 60}, {"max_apart_s": 3000}])
    keys |= rng.choice([{}, {}, {"max_pixel_ratio": 1.02}, {"max_pixel_ratio": 1.5}])
    return keys | rng.choice([{}, {"radius_km": 15}, {"radius_km": 40, "min_overlap_pct": 70}])


def _outline(rng, task):
    """A star around the task's place. Some have a hole, some a second part, and some cross 180 degrees."""

    def ring(lat, lon, radii_deg):
        angles = np.linspace(0, 2 * np.pi, len(radii_deg), endpoint=False)
        lons, lats = (lon + radii_deg * np.cos(angles) + 180) % 360 - 180, lat + radii_deg * np.sin(angles)
        return f"({', '.join(f'{lons[each]:.4f} {lats[each]:.4f}' for each in (*range(len(lons)), 0))})"

    size_deg = rng.choice([0.1, 1, 3])
    centre = task["lat"], rng.choice([task["lon"]] * 4 + [179.95])
    rings = [ring(*centre, size_deg * np.array([rng.uniform(0.5, 1) for _ in range(7)]))]
    rings += [ring(*centre, np.full(4, size_deg / 4))] * (rng.random() < 0.3)
    second = f", ({ring(centre[0] + 3 * size_deg, centre[1], np.full(3, size_deg / 2))})"
    return f"MULTIPOLYGON (({', '.join(rings)}){second * (rng.random() < 0.3)})"


def ground_rules(rng):
    """A third of the scenarios have none."""
    share = rng.choice([0, 0.5, 0.8])
    return {rule for rule in GROUND if rng.random() < share}


def as_files(scenario):
    """The keys, and the files that they name. A `tabulated` fleet becomes an ephemeris with a break in it."""
    files, fleets = {"hills.csv": "azimuth_deg,elevation_deg\n0,2\n80,25\n80,5\n200,0\n220,15\n"}, []
    until_s = (scenario["start"] - START).total_seconds() + 3600 * scenario["hours"] - 1000
    for fleet in map(dict, scenario["fleet"]):
        if table := fleet.pop("tabulated", None):
            prefix, segments = fleet.pop("prefix"), []
            resumes_s = max(table["from_s"], table["burn_s"] + table["gap_s"])
            spans_s = (table["from_s"], table["burn_s"]), (resumes_s, max(until_s, resumes_s + 900))
            for elements in design_walker(Walker(**fleet.pop("walker")), START, prefix):
                for leap_deg, (first_s, last_s) in zip((0, 0.02), spans_s, strict=True):
                    moved = replace(elements, mean_anomaly_deg=elements.mean_anomaly_deg + leap_deg)
                    if first_s < last_s:
                        seconds = np.append(np.arange(first_s, last_s - 0.01, 240), last_s)
                        segments.append(oem_segment(moved, seconds, table["frame"]))
            fleet["ephemeris"], files[f"{prefix}.oem"] = f"{prefix}.oem", oem(*segments)
        fleets.append(fleet)
    if any("wkt" in task for task in scenario["tasks"]["rows"]):
        rows = [dict(task) for task in scenario["tasks"]["rows"]]
        rows = [{"wkt": f"POINT ({task.pop('lon')} {task.pop('lat')})"} | task for task in rows]
        scenario = scenario | {"tasks": scenario["tasks"] | {"rows": rows}}
    return scenario | {"fleet": fleets}, files


class _Draw:
    def __init__(self, rng, rules):
        self.rng, self.rules, self.start, self.hours = rng, rules, START, rng.choice([3, 6, 12])
        self.typical_s = rng.choice([40, 300, 900, 900])  # from single images to relays

    def uses(self, rule):
        # Not on every fleet or task, so that those with a rule meet those without.
        return rule in self.rules and self.rng.random() < 0.8

    def seconds(self, low, high):
        """In typical watches."""
        return max(1, round(self.rng.uniform(low, high) * self.typical_s))

    def scenario(self):
        rng, mid_sized = self.rng, self.rng.random() < 0.2
        fleets = [self.fleet(number, 6 if mid_sized else 3) for number in range(rng.choice([1, 1, 2, 3]))]
        tasks = [self.task(f"T{n}") for n in range(rng.randint(30, 70) if mid_sized else rng.randint(5, 16))]
        if self.typical_s < 100:
            tasks += [self.task(f"U{n}") for n in range(2 * len(tasks))]
        # The first pass goes over the first cluster.
        centres = [(20, -165), *((rng.uniform(-45, 45), rng.uniform(-170, 170)) for _ in range(mid_sized))]
        spread_deg = rng.choice([1, 5, 12])
        for task in tasks:
            lat, lon = rng.choice(centres)
            task["lat"], task["lon"] = (round(each + rng.uniform(0, spread_deg), 2) for each in (lat, lon))
        scenario = {"start": self.start, "hours": self.hours, "fleet": fleets, "tasks": {"rows": tasks}}
        if self.rules & {"storage", "downlink", "battery"}:
            scenario["stations"] = {"rows": [self.station(f"G{n}") for n in range(rng.randint(1, 3))]}
        for section in scenario.keys() & {"tasks", "stations"} if "masks" in self.rules else ():
            scenario[section]["horizon_mask"] = "hills.csv"
        if "step" in self.rules:
            scenario["time_step_s"] = rng.choice([2, 5, 30])
        if "outages" in self.rules:
            rows = self.outages(scenario, self.start, self.hours)
            scenario["outages"] = {"rows": rows, "skip_unknown": True}
        if "telemetry" in self.rules and (rows := self.telemetry(scenario, self.start)):
            scenario["telemetry"] = {"rows": rows}
        if "given_windows" in self.rules:
            scenario["windows"] = {"rows": self.windows(scenario), "skip_unknown": True}
        if "clouds" in self.rules and rng.random() < 0.9:  # else the first forecast comes with a replan
            scenario["clouds"] = self.clouds(scenario)
        return scenario

    def clouds(self, scenario):
        """Some tasks and hours have no value."""
        step_s = max(self.hours * 120, self.seconds(0.3, 6))
        times = [self.start + timedelta(seconds=time_s) for time_s in range(0, self.hours * 3000, step_s)]
        rows = [
            {"target": task["id"], "time": time, "cloud_cover_pct": self.rng.choice([0, 10, 37.5, 80, 100])}
            for task in scenario["tasks"]["rows"][1:]
            for time in times
        ]
        return {"rows": rows, "skip_unknown": True}

    def fleet(self, number, most):
        rng = self.rng
        walker = {"satellites": rng.randint(1, most + 1), "planes": 1, "spacing_deg": rng.choice([8, 25, 40])}
        walker |= {"altitude_km": rng.choice([700, 1100, 1100, 4000, 20_000]), "inclination_deg": 55}
        keys = {"walker": walker | {"raan_deg": rng.uniform(0, 30)}, "prefix": f"S{number}"}
        if self.uses("wide") and rng.random() < 0.6:
            keys["simultaneous"] = True
        else:
            if self.uses("recovery"):
                keys["recovery_s"] = self.seconds(0, 0.3)
            if self.uses("slew"):
                keys["slew_deg_s"], keys["settle_s"] = rng.choice([0.2, 1, 3]), rng.choice([0, 2.5])
                if rng.random() < 0.5:
                    keys["slew_deg_s2"] = keys["slew_deg_s"] / 10
        if self.uses("min_observation"):
            keys["min_observation_s"] = self.seconds(0, 0.3)
        if "downlink" in self.rules or self.uses("storage"):
            keys["record_mbps"] = rng.choice([50, 333.3])
            keys["storage_gb"] = keys["record_mbps"] * self.seconds(1, 6) / 8000
        if self.rules & {"antennas", "latency"} or self.uses("downlink"):
            keys["downlink_mbps"] = keys["record_mbps"] * rng.choice([0.2, 1, 3])
            keys["initial_storage_gb"] = keys["storage_gb"] * rng.choice([0, 0, 0.5, 1])
        if self.uses("duty"):
            keys["max_on_s"] = self.seconds(0.5, 3)
            keys["duty_period_s"] = keys["max_on_s"] + rng.choice([600, 6000])
        if self.uses("shapes"):
            keys |= {
                "look": rng.choice(["left", "right", "both"]),
                "max_squint_deg": rng.choice([10, 50, 90]),
            }
        if self.uses("ephemeris"):
            keys["tabulated"] = {
                "from_s": rng.choice([0, 0, 700.5]),
                "frame": rng.choice(["EME2000", "ITRF"]),
            }
            keys["tabulated"] |= {
                "burn_s": round(rng.uniform(100, 9000), 2),
                "gap_s": rng.choice([0, 0, 20, 4000]),
            }
        if self.uses("clouds") and rng.random() < 0.3:
            keys["sees_through_cloud"] = True
        if self.uses("off_nadir"):
            keys["quality_loss_pct_per_deg"] = rng.choice([0.5, 2.5])
        if self.uses("battery"):
            keys |= self.battery("slew_deg_s" in keys)
        return keys

    def battery(self, slews):
        """It lasts a few watches and, unless it is low, outlasts an eclipse of an hour when idle."""
        rng = self.rng
        keys = {"battery_wh": 40 + self.seconds(1, 5) * 200 / 3600, "min_battery_wh": 25, "observe_w": 200}
        keys |= {"charge_w": rng.choice([20, 60]), "idle_w": 5, "downlink_w": rng.choice([0, 5, 5, 150])}
        if self.uses("low_battery"):
            keys |= rng.choice([{"initial_battery_wh": 20}, {"idle_w": 18}])
        return keys | ({"slew_w": rng.choice([0, 150])} if slews else {})

    def task(self, id):
        rng, duration_s = self.rng, self.seconds(0.2, 1.5)
        keys = {"id": id, "profit": rng.choice(PROFITS), "duration_s": duration_s}
        if self.uses("partial"):
            keys["min_duration_s"] = max(1, round(duration_s * rng.choice([0.02, 0.15, 0.5])))
        if self.uses("gaps") and ("handover" not in self.rules or rng.random() < 0.5):
            keys["max_gap_s"] = self.seconds(0, 0.3)
        elif self.uses("handover"):
            keys["handover_s"] = self.seconds(0, 0.1)
        if self.uses("handovers"):
            keys["max_handovers"] = rng.choice([0, 0, 1, 2])
        if self.uses("revisit"):
            keys["min_revisit_s"] = rng.choice([60, 600, 4000])
        if self.uses("latency") and rng.random() < 0.5:
            keys["max_latency_s"] = rng.choice([600, 3000, 8000])
        if self.uses("clouds") and rng.random() < 0.4:
            keys["max_cloud_pct"] = rng.choice([0, 50, 90])
        if self.uses("arrival"):
            keys["arrival"] = self.start + timedelta(seconds=rng.randrange(self.hours * 1200))
            keys["deadline"] = self.start + timedelta(hours=self.hours * rng.choice([0.5, 1, 2]))
        if self.uses("period"):
            return keys | {"period_s": rng.choice([3600, 5400, 20_000])}
        if self.uses("window_cycles"):
            keys["cycle_rule"] = "windows"
        return keys | {"cycles": rng.randint(1, 4)}

    def station(self, id):
        keys = {"id": id, "lat": self.rng.uniform(-55, 55), "lon": self.rng.uniform(-180, 180)}
        return keys | ({"antennas": 1} if self.uses("antennas") else {})

    def span(self, since, hours, longest_s):
        start = since + timedelta(seconds=self.rng.uniform(0, hours * 3600))
        return {"start": start, "end": start + timedelta(seconds=self.rng.uniform(1, longest_s))}

    def outages(self, scenario, since, hours):
        names = self.rng.choices([*_satellites(scenario), *_sites(scenario)], k=self.rng.randint(1, 6))
        return [{"name": name, **self.span(since, hours, 2000)} for name in names]

    def telemetry(self, scenario, now):
        """Any level, also one beyond its limit, and at any moment: in a turn, a watch or a downlink."""
        rng, rows = self.rng, []
        for fleet in scenario["fleet"]:
            for name in _satellites({"fleet": [fleet]}):
                levels = {
                    key: fleet[key] * rng.choice([0, rng.random(), 1, 1.2])
                    for key in ("storage_gb", "battery_wh")
                    if key in fleet and rng.random() < 0.5
                }
                time = now + timedelta(seconds=rng.choice([0, rng.randrange(-7200, 600)]))
                rows += [{"satellite": name, "time": time, **levels}] * bool(levels)
        return rows

    def windows(self, scenario):
        """Unlike those of orbits, these overlap in any way. They go on for the replans' horizons."""
        satellites = _satellites(scenario)
        return [
            {"satellite": self.rng.choice(satellites), "site": site}
            | self.span(self.start, 2 * self.hours, 3 * self.typical_s)
            | ({"quality": self.rng.choice([0, 1, self.rng.random()])} if self.uses("scores") else {})
            for site in _sites(scenario)
            for _ in range(20)
        ]


def with_pairs(rng, scenario, share):
    """This share of the outages of sites bar only one satellite."""
    for row in scenario.get("outages", {}).get("rows", ()):
        for kind, section in (("target", "tasks"), ("station", "stations")):
            sites = [each["id"] for each in scenario.get(section, {}).get("rows", ())]
            if row.get("name") in sites and rng.random() < share:
                row |= {kind: row.pop("name"), "satellite": rng.choice(_satellites(scenario))}
    return scenario


def _satellites(scenario):
    return [
        f"{fleet['prefix']}-1-{slot + 1}"
        for fleet in scenario["fleet"]
        for slot in range(fleet["walker"]["satellites"])
    ]


def _sites(scenario):
    return [
        row["id"] for section in ("tasks", "stations") for row in scenario.get(section, {}).get("rows", [])
    ]
