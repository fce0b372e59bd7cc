"""Generated scenarios for the planning benchmark. Each is short of something that the others are not."""

import numpy as np

STATIONS = {"rows": [{"id": "North", "lat": 67.9, "lon": 21}, {"id": "South", "lat": -25.9, "lon": 27.7}]}
WATCHES = {"cycles": 4, "duration_s": 1200}


def _scenario(satellites, sensor, count, spread_deg, asked):
    """A day of trains of four, over tasks that lie at random up to `spread_deg` from (30, 0)."""
    random = np.random.default_rng(0)
    rows = [
        {
            "id": f"T{number}",
            "lat": 30 + random.uniform(-0.3, 0.3) * spread_deg,
            "lon": random.uniform(-1, 1) * spread_deg,
            "profit": int(random.integers(1, 10)),
        }
        for number in range(count)
    ]
    walker = {"satellites": satellites, "planes": satellites // 4, "spacing_deg": 25}
    return {
        "start": "2026-03-20T00:00:00Z",
        "hours": 24,
        "fleet": [{"walker": walker | {"altitude_km": 1100, "inclination_deg": 55}, **sensor}],
        "tasks": {"rows": rows, **asked},
        "stations": STATIONS,
    }


_RELAYING = {"min_elevation_deg": 10, "recovery_s": 120}
_QUICK = {"max_off_nadir_deg": 30, "slew_deg_s": 3, "slew_deg_s2": 1, "settle_s": 2}
_BATTERY = {"battery_wh": 62, "min_battery_wh": 30, "charge_w": 60, "idle_w": 32}
_SENDING = {"record_mbps": 1000, "storage_gb": 20, "downlink_mbps": 400}
_POLAR_STATIONS = {
    "rows": [{"id": "Arctic", "lat": 78, "lon": 15}, {"id": "Antarctic", "lat": -72, "lon": 2}],
    "antennas": 1,
}


def _worldwide(keys):
    """Six quick imagers, and 1,500 requests for 5 to 15 s."""
    random = np.random.default_rng(1)
    rows = [
        {
            "id": f"T{number}",
            "lat": float(np.degrees(np.arcsin(random.uniform(-0.8, 0.9)))),
            "lon": random.uniform(-180, 180),
            "profit": int(random.integers(1, 10)),
            "duration_s": int(random.integers(5, 16)),
        }
        for number in range(1500)
    ]
    walker = {"satellites": 6, "planes": 3, "altitude_km": 500, "inclination_deg": 97.4}
    fleet = {"walker": walker} | _QUICK | _BATTERY | keys
    return {"start": "2026-03-20T00:00:00Z", "hours": 24, "fleet": [fleet], "tasks": {"rows": rows}}


CASES = {
    "short-of-power": _worldwide({"battery_wh": 80, "charge_w": 56, "observe_w": 400, "slew_w": 40}),
    "dear-turns": _worldwide({"observe_w": 250, "slew_w": 250}),
    "dear-downlinks": _worldwide({"observe_w": 250, "slew_w": 60, "downlink_w": 60} | _SENDING)
    | {"stations": _POLAR_STATIONS},
    "dear-turns-crowded": _scenario(
        4, _QUICK | _BATTERY | {"observe_w": 200, "slew_w": 200}, 800, 60, {"duration_s": 10, "cycles": 2}
    ),
    "short-of-storage": _scenario(
        24, _RELAYING | {"record_mbps": 200, "storage_gb": 30, "downlink_mbps": 100}, 150, 100, WATCHES
    ),
    "wide-sensors": _scenario(
        8,
        {"swath_km": 2400, "simultaneous": True, "record_mbps": 200, "storage_gb": 10, "downlink_mbps": 10},
        300,
        100,
        {"cycles": 12, "duration_s": 120},
    ),
    "oversubscribed": _scenario(4, _RELAYING, 50_000, 170, {"duration_s": 60}),
    "replan": _scenario(24, _RELAYING, 180, 100, WATCHES),
}
# The scenario whose plan each keeps. A quarter of that day has been flown.
REPLANS = {"replan": _scenario(24, _RELAYING, 150, 100, WATCHES)}

_RECORDING = _RELAYING | {"record_mbps": 200, "storage_gb": 30}
_TURNING = {"max_off_nadir_deg": 35, "slew_deg_s": 2.5, "slew_deg_s2": 0.8, "settle_s": 4}
_AMPLE_BATTERY = {"battery_wh": 900, "charge_w": 90, "idle_w": 30, "observe_w": 300, "slew_w": 150}
_SHOTS = {"duration_s": 20, "max_handovers": 0}
_LOOKS = {"duration_s": 300, "cycles": 4}
# By what is short: the sensor, what is asked, the tasks for each satellite, and their spread.
_SHORTAGES = {
    "time": (_RELAYING, WATCHES, 8, 100),
    "turns": (_TURNING, _SHOTS, 150, 14),
    "turns-on-battery": (_TURNING | _AMPLE_BATTERY, _SHOTS, 150, 14),  # which must not weaken the bound
    "energy": (_QUICK | _BATTERY | {"observe_w": 1500, "slew_w": 100}, _SHOTS, 60, 150),
    "duty": (_RELAYING | {"max_on_s": 600, "duty_period_s": 6000}, _LOOKS, 12, 100),
    "storage": (_RECORDING | {"storage_gb": 15}, _LOOKS, 12, 100),
    "downlink": (_RECORDING | {"downlink_mbps": 50}, _LOOKS, 8, 100),
    "antennas": (_RECORDING | {"downlink_mbps": 150}, WATCHES, 5, 100),
    "contacts": (_RECORDING | {"downlink_mbps": 100}, _LOOKS | {"max_latency_s": 1800}, 10, 100),
    "good-views": (_RELAYING | {"quality_loss_pct_per_deg": 1}, _LOOKS, 15, 60),
}


def short_of_each(satellites):
    """By resource, a seeded scenario that is short of it."""
    scenarios = {
        name: _scenario(satellites, sensor, count * satellites, spread_deg, asked)
        for name, (sensor, asked, count, spread_deg) in _SHORTAGES.items()
    }
    scenarios["antennas"]["stations"] = STATIONS | {"antennas": 1}
    return scenarios
