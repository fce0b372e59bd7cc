"""The report of a search for the smallest constellation."""

import json
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from satdwell.model.search import SearchResult
from satdwell.outputs import study_text
from satdwell.outputs.colours import SATELLITE_COLOURS
from satdwell.outputs.report.page import ASSETS, render
from satdwell.outputs.tracks import Track

_MOST_TRACKS = 60
_TRACK_POINTS = 90
_MOST_ON_MAP = 5000
_MOST_ROWS = 50


def search_report(result: SearchResult, track: Track) -> bytes:
    scenario, coverage = result.scenario, result.coverage
    worst = coverage.worst_first().tolist()
    # Evenly from the worst to the best, where there are too many to draw.
    drawn = worst[:: -(-len(worst) // _MOST_ON_MAP)]
    unserved: Counter[str] = Counter()
    for task, _, cycles in result.best.unserved:
        unserved[task] += cycles

    def place(index: int) -> dict[str, Any]:
        task, gap_s = scenario.tasks[index], float(coverage.longest_gap_s[index])
        return {
            "name": task.id,
            "lat": round(task.lat_deg, 2),
            "lon": round(task.lon_deg, 2),
            "gap_s": gap_s,
            "passes": int(coverage.passes[index]),
            "missed": bool(result.goal.gap_shortfall(gap_s) or unserved[task.id]),
        }

    sizes = [
        {
            "size": design.size,
            "text": study_text.walker_text(design.walker),
            "met": result.goal.met_by(design.metrics),
            "searched": asdict(design.metrics) | {"runtime_s": None},
            "longer": (longer := result.longer.get(design.size)) and asdict(longer),
            "one_lost": (one_lost := result.one_lost.get(design.size)) and asdict(one_lost),
        }
        for design in result.designs
    ]
    data = {
        "goal": asdict(result.goal),
        "best": result.best.size,
        "sizes": sizes,
        "longer": study_text.span_text(result.longer_span_s),
        "planes": _planes(result, track),
        "places": [place(index) for index in drawn],
        "land": json.loads((ASSETS / "land-110m.json").read_bytes()),
    }
    return render(
        "search.html",
        data,
        ["search.js"],
        search=result,
        text=study_text,
        sizes=sizes,
        rows=[(index, place(index)) for index in worst[:_MOST_ROWS]],
        unserved=unserved,
    )


def _planes(result: SearchResult, track: Track) -> list[dict[str, Any]]:
    """Each plane's satellites at the start, and the path of its first over one orbit."""
    in_plane, planes = result.best.size // result.best.walker["planes"], []
    for number, first in enumerate(result.designed[::in_plane][:_MOST_TRACKS]):
        members = range(first, first + in_plane)
        satellites = [result.scenario.satellites[index] for index in members]
        orbits = [each.elements for each in satellites if each.elements]
        orbit_s = min(86_400 / orbits[0].mean_motion_rev_day, 86_400)
        path = track(first, np.linspace(0, orbit_s, _TRACK_POINTS))
        now = [track(index, np.zeros(1)) for index in members]
        planes.append(
            {
                "colour": SATELLITE_COLOURS[number % len(SATELLITE_COLOURS)],
                "names": [each.name for each in satellites],
                "node_deg": orbits[0].raan_deg,
                "phases_deg": [each.mean_anomaly_deg for each in orbits],
                "path": _rounded([path.lon_deg, path.lat_deg]),
                "now": _rounded([[each.lon_deg[0] for each in now], [each.lat_deg[0] for each in now]]),
            }
        )
    return planes


def _rounded(degrees: Any) -> Any:
    return np.nan_to_num(degrees).round(2)
