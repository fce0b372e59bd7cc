"""Plan a case of astro-reason's aeossp_standard, and write the solution for its verifier.

    python benchmarks/agile.py CHECKOUT CASE [--time-limit 30] [--seed 0] [--out DIR]

CHECKOUT is your copy of astro-reason, and CASE a number of its test split, or a path such as
test_hard/case_0001. DIR gets the converted scenario, the plan and solution.json.
"""

from datetime import datetime

import yaml
from outside import battery_keys, case_folder, options_of, write_json, write_scenario

import satdwell

# The verifier has another propagator and other frames. These margins cover the difference.
ANGLE_MARGIN_DEG, SETTLING_MARGIN_S = 0.005, 0.01


def read(folder, name):
    return yaml.safe_load((folder / f"{name}.yaml").read_text("utf-8"))[name]


def fleet_of(satellite):
    attitude, power = satellite["attitude_model"], satellite["resource_model"]
    return {
        "sensor": satellite["sensor"]["sensor_type"],
        "max_off_nadir_deg": attitude["max_off_nadir_deg"] - ANGLE_MARGIN_DEG,
        "slew_deg_s": attitude["max_slew_velocity_deg_per_s"],
        "slew_deg_s2": attitude["max_slew_acceleration_deg_per_s2"],
        "settle_s": attitude["settling_time_s"] + SETTLING_MARGIN_S,
        **battery_keys(power),
    }


def convert(case, out):
    mission, satellites = read(case, "mission"), read(case, "satellites")
    start, end = (datetime.fromisoformat(str(mission[f"horizon_{each}"])) for each in ("start", "end"))
    fleets = {}
    for satellite in satellites:
        fleets.setdefault(tuple(fleet_of(satellite).items()), []).append(satellite["satellite_id"])
    tasks = [
        {
            "id": task["task_id"],
            "lat": task["latitude_deg"],
            "lon": task["longitude_deg"],
            "alt_m": task["altitude_m"],
            "arrival": task["release_time"],
            "deadline": task["due_time"],
            "duration_s": task["required_duration_s"],
            "sensor": task["required_sensor_type"],
            "profit": task["weight"],
        }
        for task in read(case, "tasks")
    ]
    settings = {
        "start": start,
        "hours": (end - start).total_seconds() / 3600,
        "time_step_s": mission["action_time_step_s"],
        "fleet": [{"elements": "fleet.tle", "select": names, **dict(keys)} for keys, names in fleets.items()],
        "tasks": {"file": "tasks.csv", "max_handovers": 0},
    }
    write_scenario(out, settings, tasks=tasks)
    elements = ("{satellite_id}\n{tle_line1}\n{tle_line2}\n".format(**each) for each in satellites)
    (out / "fleet.tle").write_text("".join(elements), "utf-8")


def main(arguments=None):
    options = options_of(__doc__, arguments, "CHECKOUT", "CASE", time_limit_s=30)
    case = case_folder(options.checkout, "aeossp_standard", options.case)
    convert(case, options.out)
    result = satdwell.plan(options.out, time_limit_s=options.time_limit, seed=options.seed)
    result.write(options.out / "plan")
    actions = [
        {
            "type": "observation",
            "satellite_id": row.satellite,
            "task_id": row.task,
            "start_time": f"{row.start:%Y-%m-%dT%H:%M:%SZ}",
            "end_time": f"{row.end:%Y-%m-%dT%H:%M:%SZ}",
        }
        for row in result.observations.itertuples()
    ]
    path = write_json(options.out / "solution.json", {"actions": actions})
    print(
        f"Weighted completion {result.value / result.summary['ceiling']:.4f}, gap {result.gap:.2%}. To "
        "verify:"
    )
    print(f"python -m benchmarks.aeossp_standard.verifier.run {case.resolve()} {path.resolve()}")


if __name__ == "__main__":
    main()
