"""Plan and replan seeded random scenarios in the checked mode, and name each seed that fails.

    python tests/soak.py [--scenarios 2000] [--first-seed 0] [--keep-failures DIR]

The scenarios are crowded, draw every rule, and have partial watches and very unequal profits. They go through
the public functions and the written files, as a user's would.
"""

import argparse
import faulthandler
import os
import random
import shutil
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import satdwell
from builders import GROUND
from satdwell.api import open_plan, value_of
from satdwell.planning.bounds import group_bounds
from satdwell.planning.search.parameters import PARAMETERS
from soak_scenarios import (
    RULES,
    as_files,
    changed_world,
    ground_rules,
    random_scenario,
    with_ground,
    with_images,
    with_limits,
    with_pairs,
    with_patrols,
)

# About 100,000 moves for a plan, from hot to cold. CP-SAT gets small models only, or it would take most time.
MOST_WORK, EXACT_EFFORT, MOST_CHOICES = 20_000_000, 0.02, 1500
HANG_S = 600  # one scenario, with compiling


def planned(scenario, folder, **options):
    """`plan` validates. This checks the figures too, and that the plan is still valid when read back."""
    folder.mkdir()
    keys, files = as_files(scenario)
    for name, text in (files | {"scenario.toml": f"# {options}\n{tomli_w.dumps(keys)}"}).items():
        (folder / name).write_text(text)
    result = satdwell.plan(folder, **options)
    result.write(folder / "out", report=False)
    written = folder / "out" / "plan.csv"
    assert satdwell.validate(folder, written).empty
    loaded, read_back = open_plan(folder, written)
    assert result.value == pytest.approx(value_of(loaded, result._run.windows, read_back))
    assert result.value == pytest.approx(result.cycles.value.sum(), abs=1e-3)
    rounding = 1e-6  # of the summary
    assert result.summary["gcotwa_value"] - rounding <= result.value <= result.bound + rounding
    assert result.bound <= result.summary["ceiling"] + rounding
    return result, written


def imaged_cycles(result):
    rows = result.cycles.dropna(subset="covered_pct") if "covered_pct" in result.cycles else result.cycles[:0]
    return set(zip(rows.task, rows.cycle, strict=True))


def check_requests(before, after, scenario):
    """Each cycle has one row and keeps its start. What was served stays so, but for an outage."""
    new = after.request_status.set_index(["task", "cycle"])
    assert new.index.is_unique
    if before.summary["replan"]:
        old = before.request_status.set_index(["task", "cycle"])
        both = old.index.intersection(new.index)
        # A patrol's rows are its waits, which change with its looks until those are flown.
        is_wait = both.get_level_values("task").isin([*before.patrols.task, *after.patrols.task])
        is_settled = (old.covered_s[both] > 0) & ("outages" not in scenario)
        both = both[~is_wait | is_settled]
        assert (old.cycle_start[both].dropna() == new.cycle_start[both].dropna()).all()
        if "outages" not in scenario:
            # But a cycle that is still running opens again, if its task has come to be imaged.
            running = [imaged_cycles(each) for each in (before, after)]
            served = old.index[old.status == "served"].difference(list(running[1] - running[0]))
            assert (new.status[served] == "served").all()


def lock_some(rng, kept, share):
    """As a user would: a mark on one row here and there, and now and then a lock taken off."""
    rows = pd.read_csv(kept, dtype=str, keep_default_na=False)
    marks = rows["locked"] if "locked" in rows and rng.random() < 0.8 else [""] * len(rows)
    rows["locked"] = ["x" if rng.random() < share else mark for mark in marks]
    rows.to_csv(kept, index=False)


def soak_one(seed, folder, has_ground=True, has_patrols=True, has_decisions=True, has_images=True):
    """Returns what the scenario has exercised."""
    rng = random.Random(seed)
    scenario, rules = random_scenario(rng)
    ground = random.Random(f"ground {seed}")  # of its own, so that a seed is otherwise the same without it
    rules |= ground_rules(ground) if has_ground else set()
    patrols = random.Random(f"patrols {seed}")
    share = patrols.choice([0, 0, 0.3, 1]) * has_patrols
    rules |= {"patrols"} if share else set()
    scenario = with_patrols(patrols, with_ground(ground, scenario, rules), share)
    user = random.Random(f"decisions {seed}")
    decided = user.choice([0, 0.1, 0.5]) * has_decisions
    rules |= {"locks"} if decided else set()
    scenario = with_pairs(user, scenario, decided)
    imager = random.Random(f"images {seed}")
    limited = imager.choice([0, 0, 0.5]) * has_images
    rules |= {"limits"} if limited else set()
    scenario = with_limits(imager, scenario, limited)
    imaged = imager.choice([0, 0.1, 0.5]) * has_images
    scenario = with_images(imager, scenario, imaged)
    rules |= {task["imaging"] for task in scenario["tasks"]["rows"] if "imaging" in task}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", satdwell.SatdwellWarning)
        patch.setenv("SATDWELL_CHECKED", "1")
        patch.setattr(PARAMETERS, "most_work", MOST_WORK)
        patch.setattr(PARAMETERS, "exact_effort", EXACT_EFFORT)
        patch.setattr(group_bounds, "MOST_CHOICES", MOST_CHOICES)
        first, kept = planned(scenario, folder / "first", seed=seed)
        now, last = scenario["start"], first
        for number in range(rng.choice([1, 1, 2, 3])):
            now += timedelta(seconds=rng.randrange(scenario["hours"] * 1200))
            scenario = with_ground(ground, changed_world(rng, scenario, now, rules), rules)
            scenario = with_patrols(patrols, scenario, share / 10)  # a few become patrols, or change
            scenario = with_pairs(user, scenario, decided)
            scenario = with_limits(imager, scenario, limited / 3)
            scenario = with_images(imager, scenario, imaged / 10)
            if decided:
                lock_some(user, kept, decided)
            options = {"planner": rng.choice(["optimize"] * 4 + ["gcotwa"]), "seed": seed, "keep": kept}
            if rng.random() < 0.9:
                options["from_time"] = now
            before, (last, kept) = last, planned(scenario, folder / f"replan-{number}", **options)
            check_requests(before, last, scenario)
        if has_decisions and user.random() < 0.1:
            given = satdwell.evaluate(kept.parents[1], kept)
            assert given.value == pytest.approx(last.value)
            assert given.value <= given.bound + 1e-6
    return {*rules, "proven optimal" if first.optimal else "searched to the end"}


def attempt(failures, seed):
    faulthandler.dump_traceback_later(HANG_S, exit=True)
    with tempfile.TemporaryDirectory() as folder:
        try:
            return soak_one(seed, Path(folder))
        except Exception:
            print(f"Seed {seed} failed:\n{traceback.format_exc(-3)}", flush=True)
            shutil.copytree(folder, failures / str(seed), dirs_exist_ok=True)
            return {"failed"}
        finally:
            faulthandler.cancel_dump_traceback_later()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--scenarios", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--keep-failures", type=Path, default=Path("out/soak"), metavar="DIR")
    arguments = parser.parse_args()
    seeds, seen = range(arguments.first_seed, arguments.first_seed + arguments.scenarios), Counter()
    os.environ["NUMBA_NUM_THREADS"] = "1"  # a process for each core instead
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=faulthandler.enable) as pool:
        for done, exercised in enumerate(pool.map(partial(attempt, arguments.keep_failures), seeds), 1):
            seen.update(exercised)
            if done % 100 == 0:
                print(f"{done} scenarios, {seen['failed']} failed", flush=True)
    others = "patrols", "locks", "limits", "area", "stereo", "proven optimal", "searched to the end"
    print(", ".join(f"{name}: {seen[name]}" for name in (*RULES, *GROUND, *others)))
    print(f"{len(seeds) - seen['failed']} passed, {seen['failed']} failed")
    if seen["failed"]:
        sys.exit(f"Their scenarios and plans are in {arguments.keep_failures}.")


if __name__ == "__main__":
    main()
