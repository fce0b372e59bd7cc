"""Runs built by hand, so that the outputs are tested apart from the planners."""

import csv
import io
from dataclasses import replace

from builders import MBIT, START, plan, problem, station, task
from satdwell import outputs
from satdwell.model.elements import Elements
from satdwell.model.outcome import Candidate, Change, CycleOutcome, Outcome, Request, Run
from satdwell.model.plan import Keep
from satdwell.model.scenario import Satellite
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
                    longest_possible_s=len(seconds),
                    cause=None if share == 1 else "too short",
                    reason=None if share == 1 else f"{each.id} is in view too briefly",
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
    return Run(scenario, windows, Request(keep=keep), outcome)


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
