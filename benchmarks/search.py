"""Search for the smallest constellation of each study, and print what was found and how fast.

    python benchmarks/search.py [STUDY ...] [--time-limit 60] [--seed N] [--out DIR]

A study is a file, a folder or a bundled name. `ballard-5`, `ballard-7` and `ballard-10` ask for the whole
globe without a break, given only 0.05 degrees more than the half-angle of Ballard's pattern of that size.
"""

import argparse
import math
import re
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

from satdwell import SatdwellWarning
from satdwell.outputs.search_text import cards, design_text, headline, searched_text
from satdwell.study import conduct_search, load_study
from satdwell.visibility.earth import MEAN_RADIUS_KM

HALF_ANGLES_DEG = {"ballard-5": 69.15, "ballard-7": 60.26, "ballard-10": 51.53}
POINTS = 1500


def whole_globe(name):
    golden_deg = 180 * (3 - math.sqrt(5))
    rows = [
        {"id": n, "lat": math.degrees(math.asin(1 - (2 * n + 1) / POINTS)), "lon": n * golden_deg % 360 - 180}
        for n in range(POINTS)
    ]
    fleet = {
        "walker": {"satellites": 1, "planes": 1, "altitude_km": 20_000, "inclination_deg": 0},
        "swath_km": 2 * math.radians(HALF_ANGLES_DEG[name] + 0.05) * MEAN_RADIUS_KM,
    }
    return {
        "name": name,
        "scenario": {"start": "2026-03-20T00:00:00Z", "hours": 24, "fleet": fleet, "tasks": {"rows": rows}},
        "goal_gap_s": 0,
        "search": {"satellites": [3, 24], "inclination_deg": [0, 90]},
    }


def study_of(source, time_limit_s):
    return load_study(whole_globe(source) if source in HALF_ANGLES_DEG else source, time_limit_s)


def timed_search(study, folder):
    """Also the seconds that it took, and those after which each smaller fleet was first shown."""
    began, first_s = time.perf_counter(), {}

    def progress(stage, fraction, note=""):
        if smallest := re.match(r"smallest so far: (\d+)", note):
            first_s.setdefault(int(smallest[1]), time.perf_counter() - began)

    return conduct_search(study, folder, None, progress), time.perf_counter() - began, first_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", default=["fire-search", *HALF_ANGLES_DEG])
    parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS", help="0 for none")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="keep each study's files in a new folder here"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", SatdwellWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for source in options.studies:
            study = study_of(source, options.time_limit or None)
            study = replace(study, options=replace(study.options, seed=options.seed))
            folder = (options.out or Path(scratch)) / study.keys.name
            if folder.exists():
                parser.error(f"{folder} is there already, and the search would resume from it")
            found, total_s, first_s = timed_search(study, folder)
            steps = ", ".join(f"{each} after {after_s:.0f} s" for each, after_s in first_s.items())
            print(
                f"{found.name}: {headline(found)}: {found.best.size}, in {total_s:.1f} s; "
                f"{found.attempts} attempts, {found.screened_per_s:,.0f} designs a second",
                f"found: {steps}",
                design_text(found.best),
                searched_text(found),
                *(f"{card.title}: {card.line}" for card in cards(found)),
                sep="\n  ",
                flush=True,
            )


if __name__ == "__main__":
    main()
