"""Time `find_windows` beside Skyfield, brahe and TAT-C, and compare the windows that each finds.

    pip install -e ".[bench]"
    python benchmarks/visibility.py [SCENARIO] [--seconds 60] [--peers tatc brahe skyfield]

Each peer takes all the targets and as many satellites as fit in its time. Its ratio is against satdwell
on those same satellites. Of a scenario, only the orbits, the targets and the fleets' masks are used.
"""

import argparse
import math
import os
import platform
import time
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version

import numpy as np
import pandas as pd
from visibility_peers import PEERS
from visibility_workload import best_time, generated

import satdwell
from satdwell.model.scenario import SensorLimits


def plain(scenario):
    """The part of a scenario that every peer can express."""
    satellites = [
        replace(each, limits=SensorLimits(each.limits.min_elevation_deg)) for each in scenario.satellites
    ]
    tasks = [replace(task, sensor=None, min_elevation_deg=None) for task in scenario.tasks]
    return replace(scenario, satellites=tuple(satellites), tasks=tuple(tasks), stations=())


def sample(scenario, count):
    """That many satellites, from all over the fleet."""
    picks = np.linspace(0, len(scenario.satellites), count, endpoint=False).astype(int)
    return replace(scenario, satellites=tuple(scenario.satellites[pick] for pick in picks))


def timed(peer, scenario):
    """Only the peer's own call is timed: not building its objects, nor reading its answer."""
    call, read = peer.prepare(scenario)
    began = time.perf_counter()
    answer = call()
    return time.perf_counter() - began, list(read(answer))


def compare(ours, theirs):
    """Windows that only we have, those that only they have, and the median distance between edges."""
    theirs = pd.DataFrame(theirs, columns=["satellite", "site", "start_s", "end_s"])
    pairs = ours.reset_index().merge(theirs.reset_index(), on=["satellite", "site"], suffixes=("", "_peer"))
    same = pairs[(pairs.start_s <= pairs.end_s_peer) & (pairs.start_s_peer <= pairs.end_s)]
    edges_s = pd.concat([same.start_s - same.start_s_peer, same.end_s - same.end_s_peer]).abs()
    return len(ours) - same["index"].nunique(), len(theirs) - same.index_peer.nunique(), edges_s.median()


def our_windows(scenario):
    table = satdwell.find_windows(scenario)
    seconds = {f"{edge}_s": (table[edge] - scenario.start).dt.total_seconds() for edge in ("start", "end")}
    return table[["satellite", "site"]].astype(str).assign(**seconds)


def race(peer, scenario, budget_s):
    first = sample(scenario, 1)
    timed(peer, replace(first, tasks=first.tasks[:2]))  # imports, compilation and caches
    count = math.ceil(budget_s / timed(peer, first)[0])
    work = sample(scenario, min(count, len(scenario.satellites)))
    peer_s, theirs = timed(peer, work)
    our_s, _ = best_time(work)
    ours = our_windows(peer.equivalent(work))
    lacking, extra, edge_s = compare(ours, theirs)
    return {
        "tool": f"{peer.package} {version(peer.package)}",
        "satellites": len(work.satellites),
        "seconds": f"{peer_s:.1f}",
        "pairs/s": f"{len(work.satellites) * len(work.tasks) / peer_s:,.0f}",
        "satdwell s": f"{our_s:.3f}",
        "ratio": f"{peer_s / our_s:,.0f}x",
        "windows": f"{len(theirs):,}",
        "satdwell's": f"{len(ours):,}",
        "only satdwell": lacking,
        "only peer": extra,
        "median edge s": f"{edge_s:.3f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario", nargs="?", help="default: 160 designed satellites over 1,000 targets")
    parser.add_argument("--seconds", type=float, default=60, help="about how long each peer may run")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    try:
        scenario = plain(satdwell.load_scenario(options.scenario) if options.scenario else generated())
        for name in options.peers:
            version(name)
    except satdwell.InputError as error:
        parser.error(str(error))
    except PackageNotFoundError as error:
        parser.error(f'{error.name} is not installed. Run: pip install -e ".[bench]"')
    if scenario.given_windows:
        parser.error("this scenario brings its own windows, so there is nothing to compute")

    seconds, count = best_time(scenario)
    pairs = len(scenario.satellites) * len(scenario.tasks)
    print(f"{scenario!r} on {os.cpu_count()} {platform.machine()} cores")
    print(f"satdwell: {count:,} windows in {seconds:.3f} s, {pairs / seconds:,.0f} pairs/s\n", flush=True)
    if rows := [race(PEERS[name], scenario, max(options.seconds, 1e-3)) for name in options.peers]:
        print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
