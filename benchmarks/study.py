"""Time a study of 100 variants of `fire` under GCOTWA: from nothing, and again from its stored results.

    python benchmarks/study.py [--scheduler ADDRESS]

Every variant has orbits of its own, so none shares its windows. The times are those of the whole command.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

STUDY = """
scenario = "fire"
planner = "gcotwa"
[vary]
"fleet.0.walker.satellites" = [16, 20, 24, 32, 48]
"fleet.0.walker.altitude_km" = [600, 800, 1000, 1200, 1400]
"fleet.0.swath_km" = [2400, 3200, 4000, 4800]
"""
VARIANTS = 100


def timed_s(*arguments: str | Path) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-c", "from satdwell.cli import main; main()", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, instead of the local cores")
    scheduler = parser.parse_args().scheduler
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "study.toml").write_text(STUDY)
        timed_s("plan", "fire", "--planner", "gcotwa", "--out", folder / "compile")  # fills numba's cache
        study = ["study", folder / "study.toml", "--out", folder / "out"]
        study += ["--scheduler", scheduler] if scheduler else []
        first_s, again_s = timed_s(*study), timed_s(*study)
        table = pd.read_csv(folder / "out/study.csv")
    if table["value"].count() != VARIANTS:
        sys.exit(f"Only {table['value'].count()} variants were planned: {table['reason'].dropna().iloc[0]}")
    print(f"{VARIANTS} variants of fire under GCOTWA: {first_s:.1f} s (the aim is 30 s on two cores)")
    print(f"of which planning, summed over the workers: {table['runtime_s'].sum():.1f} s")
    print(f"again, from the stored results: {again_s:.1f} s")


if __name__ == "__main__":
    main()
