"""Time `satdwell.coverage` beside TAT-C's revisit analysis and compare their figures, or measure its memory.

    pip install -e ".[bench]"
    python benchmarks/revisit.py [--satellites 40] [--targets 1000] [--hours 48]
    python benchmarks/revisit.py --memory [--satellites 1000] [--targets 1000] [--hours 720]

TAT-C leaves out the gaps at the horizon's ends, so they are added to its periods before the comparison.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
import pandas as pd
from visibility_peers import PEERS, seconds
from visibility_workload import best_time, generated, peak_mb

import satdwell
from satdwell import api, outputs


def tatc_figures(scenario):
    """The seconds that its revisit analysis takes, and its periods of coverage as rows of coverage.csv."""
    from tatc.analysis import aggregate_observations, reduce_observations

    collect, _ = PEERS["tatc"].prepare(scenario)
    began = time.perf_counter()
    observations = collect()
    periods = aggregate_observations(observations)
    reduce_observations(periods)
    taken_s = time.perf_counter() - began

    sites = {(task.lon_deg, task.lat_deg): task.id for task in scenario.tasks}
    passes, rows = observations.target_hash.value_counts(), {}
    for key, own in periods.groupby("target_hash"):
        before_s, after_s = (
            seconds(scenario, own.start.min()),
            scenario.horizon_s - seconds(scenario, own.end.max()),
        )
        gaps_s = np.array([before_s, *own.revisit.dropna().dt.total_seconds(), after_s])
        rows[sites[own.geometry.iloc[0].coords[0][:2]]] = {
            "passes": passes[key],
            "in_view_share": own.access.sum().total_seconds() / scenario.horizon_s,
            "longest_gap_s": gaps_s.max(),
            "mean_gap_s": gaps_s.sum() / max((gaps_s > 0).sum(), 1),
            "longest_watch_s": own.access.max().total_seconds(),
        }
    return taken_s, pd.DataFrame.from_dict(rows, orient="index")


def beside_tatc(scenario):
    tatc_figures(
        replace(scenario, satellites=scenario.satellites[:1], tasks=scenario.tasks[:20])
    )  # its imports
    their_s, theirs = tatc_figures(scenario)
    same = PEERS["tatc"].equivalent(scenario)
    # TAT-C keeps windows however short.
    same = replace(same, satellites=tuple(replace(each, min_observation_s=0) for each in same.satellites))
    our_s, _ = best_time(same, function=satdwell.coverage)
    ours = satdwell.coverage(same).set_index("site").query("passes > 0")[theirs.columns]
    print(
        f"TAT-C {version('tatc')}: {their_s:.1f} s. satdwell: {our_s:.3f} s, {their_s / our_s:,.0f}x faster."
    )
    print(f"Targets seen: {len(theirs):,} by TAT-C, {len(ours):,} by satdwell.\n")
    apart = (ours - theirs).abs()
    columns = {"TAT-C, mean": theirs.mean(), "satdwell, mean": ours.mean()}
    columns |= {"median difference": apart.median(), "greatest difference": apart.max()}
    print(pd.DataFrame(columns).to_string(float_format="{:.6g}".format))


def memory(scenario):
    began = time.perf_counter()
    found = api.survey_fleets(scenario)
    with tempfile.TemporaryDirectory() as folder:
        outputs.write_coverage(scenario, found, folder, partial(api.passes_of, scenario), report=True)
    taken_s = time.perf_counter() - began
    windows = found.together.passes.sum()
    print(f"{windows:,} windows in {taken_s:.1f} s, report included. Peak: {peak_mb():,.0f} MB.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--memory", action="store_true", help="satdwell alone, down to 6 degrees of elevation"
    )
    parser.add_argument("--satellites", type=int, help="a multiple of 10")
    parser.add_argument("--targets", type=int, default=1000)
    parser.add_argument("--hours", type=float)
    options = parser.parse_args()
    if not (options.memory or find_spec("tatc")):
        parser.error('tatc is not installed. Run: pip install -e ".[bench]"')
    satellites, hours, mask_deg, run = (1000, 720, 6, memory) if options.memory else (40, 48, 30, beside_tatc)
    scenario = generated(options.satellites or satellites, options.targets, options.hours or hours, mask_deg)
    print(repr(scenario), flush=True)
    run(scenario)


if __name__ == "__main__":
    main()
