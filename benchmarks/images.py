"""Plan a case of astro-reason's regional_coverage or stereo_imaging, and write the solution for its verifier.

    python benchmarks/images.py CHECKOUT BENCHMARK CASE [--time-limit 30] [--seed 0] [--out DIR]

CHECKOUT is your copy of astro-reason, BENCHMARK one of those two names, and CASE a number of its test split.
DIR gets the converted scenario, the plan and solution.json.
"""

import json
import math
import sys
from datetime import datetime

import numpy as np
import shapely
import yaml
from outside import battery_keys, case_folder, options_of, write_json, write_scenario

import satdwell

# The verifiers have other frames, and one turns through the difference of the rolls. These margins cover it.
ANGLE_MARGIN_DEG, SUN_MARGIN_DEG, RATIO_MARGIN, SETTLING_MARGIN_S = 0.005, 0.2, 0.01, 0.3


def read(path):
    return (json.loads if path.suffix.endswith("json") else yaml.safe_load)(path.read_text("utf-8"))


def write_case(out, horizon, satellites, name, fleet_of, settings, **tables):
    start, end = (datetime.fromisoformat(str(horizon[f"horizon_{each}"])) for each in ("start", "end"))
    fleets = [{"elements": "fleet.tle", "select": [each[name]], **fleet_of(each)} for each in satellites]
    hours = (end - start).total_seconds() / 3600
    write_scenario(out, {"start": start, "hours": hours, "fleet": fleets, **settings}, **tables)
    elements = (f"{each[name]}\n{each['tle_line1']}\n{each['tle_line2']}\n" for each in satellites)
    (out / "fleet.tle").write_text("".join(elements), "utf-8")


def strip_fleet(satellite):
    sensor, agility, power = (satellite[each] for each in ("sensor", "agility", "power"))
    duty_s, period_s = (
        power.get("imaging_duty_limit_s_per_orbit"),
        86400 / float(satellite["tle_line2"][52:63]),
    )
    return ({"max_on_s": duty_s, "duty_period_s": math.ceil(period_s)} if duty_s else {}) | {
        "fov_deg": sensor["cross_track_fov_deg"],
        "min_off_nadir_deg": sensor["min_edge_off_nadir_deg"],
        "max_off_nadir_deg": sensor["max_edge_off_nadir_deg"],
        "min_observation_s": sensor["min_strip_duration_s"],
        "max_observation_s": sensor["max_strip_duration_s"],
        "slew_deg_s": agility["max_roll_rate_deg_per_s"],
        "slew_deg_s2": agility["max_roll_acceleration_deg_per_s2"],
        "settle_s": agility["settling_time_s"] + SETTLING_MARGIN_S,
        **battery_keys(power),
    }


def plan_regions(case, out, plan):
    manifest = read(case / "manifest.json")
    tasks = [
        {
            "id": each["properties"]["region_id"],
            "profit": each["properties"]["weight"],
            "wkt": shapely.geometry.shape(each["geometry"]).wkt,
        }
        for each in read(case / "regions.geojson")["features"]
    ]
    settings = {"time_step_s": manifest["time_step_s"], "tasks": {"file": "tasks.csv", "imaging": "area"}}
    settings["max_observations"] = manifest["scoring"]["max_actions_total"]
    write_case(
        out, manifest, read(case / "satellites.yaml"), "satellite_id", strip_fleet, settings, tasks=tasks
    )
    return plan(out)


def strip_action(row):
    return {"type": "strip_observation", "duration_s": row.duration_s, "roll_deg": -row.roll_deg}


def view_fleet(satellite):
    return {
        "fov_deg": satellite["pixel_ifov_deg"] * satellite["cross_track_pixels"],
        "ifov_urad": 1e6 * math.radians(satellite["pixel_ifov_deg"]),
        "max_off_nadir_deg": satellite["max_off_nadir_deg"] - ANGLE_MARGIN_DEG,
        "min_observation_s": math.ceil(satellite["min_obs_duration_s"]),
        "max_observation_s": math.floor(satellite["max_obs_duration_s"]),
        "slew_deg_s": satellite["max_slew_velocity_deg_per_s"],
        "slew_deg_s2": satellite["max_slew_acceleration_deg_per_s2"],
        "settle_s": satellite["settling_time_s"] + SETTLING_MARGIN_S,
    }


def plan_targets(case, out, plan):
    """Each target gets the highest of three overlaps that leaves it a pair, since the verifier samples it."""
    mission = read(case / "mission.yaml")["mission"]
    limits = mission["validity_thresholds"]
    tasks = [
        {"id": each["id"], "lat": each["latitude_deg"], "lon": each["longitude_deg"]}
        | {"alt_m": each["elevation_ref_m"], "radius_km": each["aoi_radius_m"] / 1000}
        for each in read(case / "targets.yaml")
    ]
    keys = {
        "min_convergence_deg": limits["min_convergence_deg"] + ANGLE_MARGIN_DEG,
        "max_convergence_deg": limits["max_convergence_deg"] - ANGLE_MARGIN_DEG,
        "max_apart_s": math.floor(mission["max_stereo_pair_separation_s"]),
        "max_pixel_ratio": limits["max_pixel_scale_ratio"] - RATIO_MARGIN,
        "min_sun_elevation_deg": limits["min_solar_elevation_deg"] + SUN_MARGIN_DEG,
    }
    settings = {"tasks": {"file": "tasks.csv", "imaging": "stereo", **keys}}
    lacking = tasks
    for overlap_pct in np.linspace(100, 100 * limits["min_overlap_fraction"], 3):
        for task in lacking:
            task["min_overlap_pct"] = overlap_pct
        write_case(out, mission, read(case / "satellites.yaml"), "id", view_fleet, settings, tasks=tasks)
        result = plan(out, 1 / 3)
        lacking = [task for task, value in zip(tasks, result.cycles.value, strict=True) if not value]
    return result


def view_action(row):
    along = math.tan(math.radians(row.pitch_deg)) / math.cos(math.radians(row.roll_deg))
    angles = {"off_nadir_along_deg": math.degrees(math.atan(along)), "off_nadir_across_deg": -row.roll_deg}
    return {
        "type": "observation",
        "target_id": row.task,
        "end_time": f"{row.end:%Y-%m-%dT%H:%M:%SZ}",
    } | angles


BENCHMARKS = {
    "regional_coverage": (plan_regions, strip_action, "verifier"),
    "stereo_imaging": (plan_targets, view_action, "verifier.run"),
}


def main(arguments=None):
    options = options_of(__doc__, arguments, "CHECKOUT", "BENCHMARK", "CASE", time_limit_s=30)
    if options.benchmark not in BENCHMARKS:
        sys.exit(f"{options.benchmark}: no such benchmark. Name {' or '.join(BENCHMARKS)}.")
    solve, action_of, verifier = BENCHMARKS[options.benchmark]
    case = case_folder(options.checkout, options.benchmark, options.case)

    def plan(folder, share=1):
        return satdwell.plan(folder, time_limit_s=share * options.time_limit, seed=options.seed)

    result = solve(case, options.out, plan)
    result.write(options.out / "plan")
    actions = [
        {"satellite_id": row.satellite, "start_time": f"{row.start:%Y-%m-%dT%H:%M:%SZ}"} | action_of(row)
        for row in result.observations.itertuples()
    ]
    path = write_json(options.out / "solution.json", {"actions": actions})
    print(f"Coverage {result.value / result.summary['ceiling']:.4f}, gap {result.gap:.2%}. To verify:")
    print(f"python -m benchmarks.{options.benchmark}.{verifier} {case.resolve()} {path.resolve()}")


if __name__ == "__main__":
    main()
