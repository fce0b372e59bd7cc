"""Runs built by hand, so that the outputs are tested apart from the planners."""

import csv
import io
from dataclasses import replace

from builders import MBIT, START, plan, problem, station, task
from satdwell import outputs
from satdwell.model.elements import Elements
from satdwell.model.outcome import Candidate, Change, CycleOutcome, Outcome, PlanOptions, Run, Turn
from satdwell.model.plan import Keep, Plan
from satdwell.model.record import Place, Record
from satdwell.model.scenario import Battery, Satellite, SensorLimits, Slew
from satdwell.visibility import ground_track


def run_of(scenario, windows, planned, *, keep=None, delivered=None, **fields):
    """Wrap a plan, with equal cycles, in the outcome that a planner would give."""
    chains, cycles = planned.chains(), []
    for each in scenario.tasks:
        for number in range(1, each.cycles + 1):
            seconds = {s for o in chains.get((each.id, number), ()) for s in range(o.start_s, o.end_s)}
            share = min(1, len(seconds) / each.duration_s)
            length_s = scenario.horizon_s // each.cycles
            cycles.append(
                CycleOutcome(
                    task=each.id,
                    cycle=number,
                    start_s=(number - 1) * length_s,
                    end_s=number * length_s,
                    status="served" if share == 1 else "partial" if share else "unserved",
                    covered_s=len(seconds),
                    required_s=each.duration_s,
                    value=each.profit * share,
                    profit=each.profit,
                    longest_possible_s=len(seconds),
                    cause=None if share == 1 else "too short",
                    reason=None if share == 1 else f"{each.id} is in view too briefly",
                    chain=tuple(chains.get((each.id, number), ())),
                    delivered_s=(delivered or {}).get((each.id, number)),
                )
            )
    value = sum(cycle.value for cycle in cycles)
    ceiling = sum(each.profit * each.cycles for each in scenario.tasks)
    defaults = {
        "value": value,
        "ceiling": ceiling,
        "bound": ceiling,
        "optimal": value == ceiling,
        "satellite_time_s": sum(o.end_s - o.start_s for o in planned.observations),
        "gcotwa_value": value / 2,
        "gcotwa_satellite_time_s": 777,
        "candidates": (),
        "changes": (),
        "storage_gb": {},
        "runtime_s": 0.25,
        "interrupted": False,
    }
    outcome = Outcome(plan=planned, cycles=tuple(cycles), **(defaults | fields))
    return Run(scenario, windows, PlanOptions(keep=keep), outcome)


def relay_run(a="A", b="B", fire="fire", site="G"):
    """A replan under the operator's rules: an overlap, a gap, a partial cycle and an unserved one."""
    rules = {"recovery_s": 60, "record_bps": 80 * MBIT, "downlink_bps": 160 * MBIT}
    rules |= {"storage_bits": 80_000 * MBIT, "max_on_s": 900, "duty_period_s": 2000}
    scenario, windows = problem(
        [
            *[(a, fire, 50.25, 700.5), (b, fire, 550, 1300), (a, fire, 4000, 4400)],
            *[(a, "lake", 1850, 2300), (b, "lake", 2240, 2900)],
        ],
        satellites=[Satellite(a, **rules), Satellite(b, **rules)],
        tasks=[
            task(fire, 1000, profit=3.0, cycles=2, min_duration_s=300, handover_s=30, min_revisit_s=900),
            task("lake", 800, cycles=2, max_gap_s=60, lat_deg=40.0, lon_deg=100.0),
        ],
        contacts=[(a, site, 2400, 2900), (b, site, 2800, 3500)],
        stations=[station(site, antennas=1, lat_deg=10.0, lon_deg=20.0)],
        outages=[("satellite", b, 5000, 5600), ("target", "lake", 4000, 4500), ("station", site, 0, 300)],
        horizon_s=7200,
    )
    planned = plan(
        *[(fire, 1, a, 100, 630), (fire, 1, b, 600, 1100), (fire, 2, a, 4000, 4400)],
        *[("lake", 1, a, 1900, 2200), ("lake", 1, b, 2240, 2740)],
        downlinks=[(a, site, 2400, 2900), (b, site, 2900, 3500)],
    )
    dropped = plan(("lake", 2, b, 5000, 5800))
    scored = {"task": fire, "cycle": 1, "conflict": 0.5, "duration": 1.0}
    first = {"rank": 0, "windows": ((a, 51, 700), (b, 550, 1300)), "gaps_s": (0, 0), "covered_s": 1249}
    second = {"rank": 1, "windows": ((b, 550, 1300),), "gaps_s": (0,), "covered_s": 750}
    return run_of(
        scenario,
        windows,
        planned,
        keep=Keep(dropped, from_s=3600),
        delivered={(fire, 1): 3150, ("lake", 1): 3400},
        candidates=(
            Candidate(**scored, **first, timeliness=1.0, priority=2.5 / 3, chosen=True),
            Candidate(**scored, **second, timeliness=0.5, priority=2 / 3, chosen=False),
        ),
        changes=(
            Change(
                kind="dropped",
                task="lake",
                cycle=2,
                before=dropped.observations,
                after=(),
                reason=f"{b} is out",
            ),
        ),
        storage_gb={
            a: ((0, 0), (100, 0), (630, 5.3), (1900, 5.3), (2200, 8.3), (2400, 8.3), (2815, 0), (7200, 0))
        },
    )


def history_run():
    """A replan from 1000 s on a rolled horizon. Tasks "ash" and "lost", satellite Z and station H have left.

    Cloud voided the first attempt at "fire", and the place of "lost" is not known.
    """
    orbit = Elements("A", 1, START, 14.0, 0.001, 89.0, 0.0, 0.0, 0.0)
    scenario, windows = problem(
        [("A", "fire", 0, 700), ("A", "fire", 1900, 2600)],
        satellites=[Satellite("A", orbit, record_bps=80 * MBIT, downlink_bps=MBIT), Satellite("B")],
        tasks=[task("fire", 400, lat_deg=-33.123456789012, lon_deg=150.1 + 0.2)],
        stations=[station("G")],
        outages=[("target", "fire", 250, 650), ("target", "ash", -9000, -8000)],
        horizon_s=3600,
    )
    rows = plan(
        *[("lost", -3, "Z", -1700, -1500), ("ash", 1, "A", 700, 900), ("fire", -1, "Z", -1200, -800)],
        *[("fire", 0, "A", -300, -100), ("fire", 0, "B", -100, 100), ("fire", 1, "A", 200, 600)],
        ("fire", 1, "A", 2000, 2400),
        downlinks=[("Z", "H", -700, -500), ("A", "G", 3000, 3100)],
    )
    flown = [
        tuple(replace(row, flown=row.start_s < 1000) for row in part)
        for part in (rows.observations, rows.downlinks)
    ]
    planned = Plan(*flown, record=Record(start_s=-1800, from_s=1000, places={"ash": Place(5.5, -6.5)}))
    run = run_of(scenario, windows, planned, keep=Keep(planned, from_s=1000))
    _, ash, _, first, second, _, again = planned.observations
    served = replace(run.outcome.cycles[0], covered_s=400, chain=(again,))
    cycles = (
        replace(served, cycle=0, start_s=-3600, end_s=0, chain=(first, second)),
        served,
        replace(served, task="ash", covered_s=200, required_s=200, chain=(ash,), delivered_s=3050),
    )
    return replace(run, outcome=replace(run.outcome, cycles=cycles, value=3.0, ceiling=3.0, bound=3.0))


def agile_run():
    """Two collects of 4 s in a day, with a slew before each, on a battery that sinks in an eclipse."""
    battery = Battery(capacity_wh=100, initial_wh=100, min_wh=25)
    limits = SensorLimits(max_off_nadir_deg=30)
    scenario, windows = problem(
        [("A", "port", 900, 1100), ("A", "mine", 950, 1200)],
        satellites=[Satellite("A", limits=limits, slew=Slew(2), battery=battery)],
        tasks=[task("port", 4), task("mine", 4)],
        horizon_s=86_400,
    )
    planned = plan(("port", 1, "A", 1000, 1004), ("mine", 1, "A", 1030, 1034))
    return run_of(
        scenario,
        windows,
        planned,
        off_nadir_deg=dict(zip(planned.observations, (15.0, 29.12345), strict=True)),
        turns=(Turn("A", 992.0, 1000, 16.0), Turn("A", 1009.5, 1030, 41.0)),
        battery_wh={"A": ((0, 100), (21_600, 100), (43_200, 50), (64_800, 100), (86_400, 100))},
        eclipses_s={"A": ((21_600.0, 43_200.0),)},
    )


def wide_run(*observations):
    """Observations are (task, satellite, start_s, end_s), by wide sensors that record 1 GB a second."""
    rules = {"simultaneous": True, "record_bps": 8000 * MBIT, "max_on_s": 500, "duty_period_s": 600}
    scenario, windows = problem(
        [(satellite, name, 0, 1000) for name, satellite in dict.fromkeys(row[:2] for row in observations)],
        satellites=[Satellite("A", **rules), Satellite("B", **rules)],
    )
    return run_of(scenario, windows, plan(*((name, 1, *rest) for name, *rest in observations)))


def orbit_run(lat_deg, lon_deg, **limits):
    """One observation of a whole polar orbit, which crosses both poles and the antimeridian."""
    elements = Elements("P", 1, START, 14.0, 0.001, 89.0, 0.0, 0.0, 0.0)
    flyer = Satellite("P", elements)
    scenario, windows = problem(
        [("P", "spot", 0, 6200)],
        satellites=[replace(flyer, limits=replace(flyer.limits, **limits))],
        tasks=[task("spot", 6200, lat_deg=lat_deg, lon_deg=lon_deg)],
        stations=[station("antipode", lat_deg=-lat_deg, lon_deg=lon_deg % 360 - 180)],
        horizon_s=7200,
    )
    return run_of(scenario, windows, plan(("spot", 1, "P", 0, 6200), downlinks=[]))


def track_of(run):
    return lambda satellite, times_s: ground_track(run.scenario, satellite, times_s)


def write(run, folder, **options):
    return outputs.write_run(run, folder, track_of(run), **options)


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_bytes().decode(), newline="")))
