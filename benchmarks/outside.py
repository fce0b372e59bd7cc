"""What the scripts for other people's benchmarks have in common. None of their data or code is here."""

import argparse
import json
import sys
from pathlib import Path

import pandas as pd
import tomli_w

BATTERY_MARGIN_WH = 2  # astro-reason's verifiers have another shadow, and work in steps


def options_of(description, arguments, *names, time_limit_s):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    for name in names:
        parser.add_argument(name.lower(), metavar=name)
    parser.add_argument("--time-limit", type=float, default=time_limit_s, metavar="SECONDS")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out", Path(parser.prog).stem), metavar="DIR")
    return parser.parse_args(arguments)


def case_folder(checkout, benchmark, case):
    cases = Path(checkout, "benchmarks", benchmark, "dataset", "cases")
    folder = cases / (f"test/case_{int(case):04}" if case.isdecimal() else case)
    if not folder.is_dir():
        sys.exit(f"{folder}: no such case. Name a checkout of astro-reason, and a case such as 1.")
    return folder


def battery_keys(power):
    return {
        "battery_wh": power["battery_capacity_wh"],
        "initial_battery_wh": power["initial_battery_wh"],
        "min_battery_wh": BATTERY_MARGIN_WH,
        "charge_w": power["sunlit_charge_power_w"],
        "idle_w": power["idle_power_w"],
        "observe_w": power["imaging_power_w"],
        "slew_w": power["slew_power_w"],
    }


def write_scenario(folder, settings, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.toml").write_text(tomli_w.dumps(settings), "utf-8")
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)


def write_json(path, document):
    path.write_text(json.dumps(document, indent=1), "utf-8")
    return path
