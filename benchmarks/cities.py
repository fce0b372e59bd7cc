"""Design a fleet for a case of astro-reason's revisit_constellation, and write the solution for its verifier.

    python benchmarks/cities.py CHECKOUT CASE [--time-limit 30] [--seed 0] [--out DIR]

CHECKOUT is your copy of astro-reason, and CASE a number of its test split. satdwell finds fleets that meet
the coverage gap. Each city is then a patrol, and the smallest fleet whose plan is never overdue is written,
with the initial states that cities_states.py fits to it. DIR also gets study.toml, which asks for 90 days.
"""

import json
import shutil
import sys
from datetime import datetime, timedelta

import tomli_w
from cities_states import initial_states
from outside import case_folder, options_of, write_json, write_scenario

import satdwell

# The verifier has another propagator, and counts gaps between the middles of observations.
ANGLE_MARGIN_DEG, RANGE_MARGIN_KM, ALTITUDE_MARGIN_KM, TIME_MARGIN_S, GAP_MARGIN_S = 0.1, 2, 20, 2, 120
LASTING_HOURS = 90 * 24


def convert(assets, mission, out):
    """Write the scenario, and return the study."""
    model, targets = assets["satellite_model"], mission["targets"]
    attitude = model["attitude_model"]
    start, end = (datetime.fromisoformat(mission[f"horizon_{each}"]) for each in ("start", "end"))
    least_s = round(max(each["min_duration_sec"] for each in targets)) + 2 * TIME_MARGIN_S
    range_m = min(model["sensor"]["max_range_m"], *(each["max_slant_range_m"] for each in targets))
    altitudes_km = [
        model["min_altitude_m"] / 1000 + ALTITUDE_MARGIN_KM,
        model["max_altitude_m"] / 1000 - ALTITUDE_MARGIN_KM,
    ]
    fleet = {
        "walker": {"satellites": 1, "planes": 1, "altitude_km": altitudes_km[1], "inclination_deg": 55},
        "min_elevation_deg": max(each["min_elevation_deg"] for each in targets),
        "max_off_nadir_deg": model["sensor"]["max_off_nadir_angle_deg"] - ANGLE_MARGIN_DEG,
        "max_range_km": range_m / 1000 - RANGE_MARGIN_KM,
        "min_observation_s": least_s,
        "slew_deg_s": attitude["max_slew_velocity_deg_per_sec"],
        "slew_deg_s2": attitude["max_slew_acceleration_deg_per_sec2"],
        "settle_s": attitude["settling_time_sec"],
    }
    tasks = [
        {
            "id": each["id"],
            "lat": each["latitude_deg"],
            "lon": each["longitude_deg"],
            "alt_m": each["altitude_m"],
            "max_revisit_s": round(each["expected_revisit_period_hours"] * 3600) - least_s,
        }
        for each in targets
    ]
    hours = (end - start).total_seconds() / 3600
    settings = {
        "start": start,
        "hours": hours,
        "fleet": [fleet],
        "tasks": {"file": "tasks.csv", "duration_s": least_s, "max_handovers": 0},
    }
    write_scenario(out, settings, tasks=tasks)
    return {
        "scenario": "scenario.toml",
        "goal_gap_s": min(each["expected_revisit_period_hours"] for each in targets) * 3600 - GAP_MARGIN_S,
        "search": {
            "satellites": [1, assets["max_num_satellites"]],
            "altitude_km": altitudes_km,
            "inclination_deg": [0, 180],
        },
    }


def designs(table):
    """The walkers that meet the gap, smallest first."""
    prefix = "fleet.0.walker."
    for row in table[table.meets_goal].sort_values("satellites").to_dict("records"):
        yield {
            key.removeprefix(prefix): value
            for key, value in row.items()
            if key.startswith(prefix) and value == value
        }


def middles_of(scenario):
    """The verifier turns from the middle of one look to that of the next, and counts gaps between them.

    So only the second that starts at that middle is planned, in windows that leave room for the rest.
    """
    duration_s = scenario.tasks[0].duration_s
    before, after = timedelta(seconds=duration_s / 2), timedelta(seconds=duration_s / 2 - 1)
    windows = [
        {
            "satellite": each.satellite,
            "site": each.site,
            "start": each.start + before,
            "end": each.end - after,
        }
        for each in satdwell.find_windows(scenario).itertuples()
        if each.duration_s > duration_s
    ]
    # The planned second is to spare for the turn between two looks.
    fleet = {"settle_s": scenario.satellites[0].slew.settle_s + duration_s - 2 * TIME_MARGIN_S}
    fleet |= {"min_observation_s": 1, "max_on_s": 1, "duty_period_s": 2}  # so that no look is longer
    changes = {f"fleet.0.{key}": value for key, value in fleet.items()}
    return satdwell.vary(scenario, changes | {"windows.rows": windows, "tasks.duration_s": 1})


def schedule(scenario, seed=0):
    """The plan's looks without their margins; None if a patrol is ever overdue."""
    result = satdwell.plan(middles_of(scenario), seed=seed)
    if result.patrols.overdue_s.any():
        return None
    length = timedelta(seconds=scenario.tasks[0].duration_s - 2 * TIME_MARGIN_S)
    starts = result.observations.start - timedelta(seconds=length.seconds // 2)
    return [
        {"action_type": "observation", "satellite_id": look.satellite, "target_id": look.task}
        | {"start": f"{start:%Y-%m-%dT%H:%M:%SZ}", "end": f"{start + length:%Y-%m-%dT%H:%M:%SZ}"}
        for look, start in zip(result.observations.itertuples(), starts, strict=True)
    ]


def main(arguments=None):
    options = options_of(__doc__, arguments, "CHECKOUT", "CASE", time_limit_s=30)
    case, out = case_folder(options.checkout, "revisit_constellation", options.case), options.out
    assets, mission = (json.loads((case / f"{name}.json").read_bytes()) for name in ("assets", "mission"))
    study = convert(assets, mission, out)
    lasting = study | {"search": study["search"] | {"goal_hours": LASTING_HOURS}}
    (out / "study.toml").write_text(tomli_w.dumps(lasting), "utf-8")
    shutil.rmtree(out / "search" / "cache", ignore_errors=True)  # or it would go on from an earlier run
    study |= {"scenario": str(out), "seed": options.seed}
    for walker in designs(satdwell.run_study(study, out / "search", time_limit_s=options.time_limit)):
        scenario = satdwell.vary(out, {f"fleet.0.walker.{key}": value for key, value in walker.items()})
        actions = schedule(scenario, options.seed)
        print(
            f"{walker['satellites']} satellites meet the gap, {'and have a' if actions else 'but have no'} "
            "schedule."
        )
        if actions:
            path = write_json(
                out / "solution.json", {"satellites": initial_states(scenario), "actions": actions}
            )
            print(
                f"To verify:\npython -m benchmarks.revisit_constellation.verifier.run {case.resolve()} "
                f"{path.resolve()}"
            )
            return
    sys.exit("No fleet with a schedule was found. Give the search more time.")


if __name__ == "__main__":
    main()
