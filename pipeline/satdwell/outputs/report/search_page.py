"""The report of a search for the smallest constellation."""

import json
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from satdwell.model.search import Design, Rechecks, SearchResult
from satdwell.model.study import MERITS, Figures
from satdwell.model.units import DAY_S
from satdwell.outputs import search_text, study_text
from satdwell.outputs.colours import SATELLITE_COLOURS
from satdwell.outputs.report.page import ASSETS, render
from satdwell.outputs.search_blanks import LEADERS_ONLY
from satdwell.outputs.tracks import Track

_MOST_TRACKS = 60
_TRACK_POINTS = 90
_MOST_ON_MAP = 5000
_MOST_ROWS = 50


def search_report(result: SearchResult, track: Track) -> bytes:
    stats, worst = result.coverage.stats, search_text.worst_first(result.coverage.stats)
    # Evenly from the worst to the best, where there are too many to draw.
    drawn = worst[:: -(-len(worst) // _MOST_ON_MAP)]
    unserved: Counter[str] = Counter()
    for task, _, cycles in result.best.unserved:
        unserved[task] += cycles

    def place(index: int) -> dict[str, Any]:
        seen, name = stats[index], search_text.point_name(result, index)
        is_late = result.goal.wait_shortfall(seen["longest_gap_s"], seen["longest_response_s"])
        return {
            "name": name,
            "lat": round(float(seen["lat_deg"]), 2),
            "lon": round(float(seen["lon_deg"]), 2),
            "gap_s": float(seen["longest_gap_s"]),
            "response_s": float(seen["longest_response_s"]),
            "missed": bool(is_late or unserved[name]),
        }

    def row(index: int) -> dict[str, Any]:
        seen = stats[index]
        mean_gap_s = seen["unseen_s"] / max(seen["gaps"], 1)
        unseen = seen["unseen_s"] / result.coverage.checked_s
        return place(index) | {
            "passes": int(seen["passes"]),
            "mean_gap_s": mean_gap_s,
            "in_view_share": 1 - unseen,
        }

    in_plane = result.best.size // result.best.planes
    launches = [
        {"name": name, "plane": place // in_plane + 1, "figures": figures and asdict(figures)}
        for name, place, figures in zip(
            result.launch_names, result.launches.satellites, result.launches.figures, strict=True
        )
    ]
    merits = dict.fromkeys([result.best_by, *search_text.merits(result)])
    front = result.front()
    data = {
        "goal": asdict(result.goal),
        "best_by": {"name": result.best_by, **MERITS[result.best_by]._asdict()},
        "launches": launches,
        "one_lost": result.one_lost,
        "plane_cost": result.plane_cost,
        "sizes": [_size(result, design) | {"on_front": design in front} for design in result.designs],
        "merits": [{"name": name, "label": MERITS[name].label} for name in merits],
        "longer": study_text.span_text(result.longer_span_s),
        "planes": _planes(result, track),
        "places": [place(index) for index in drawn],
        "land": json.loads((ASSETS / "land-110m.json").read_bytes()),
    }
    return render(
        "search.html",
        data,
        ["geo.js", "search.js"],
        search=result,
        text=study_text,
        words=search_text,
        sizes=data["sizes"],
        rows=[row(index) for index in worst[:_MOST_ROWS]],
        unserved=unserved,
        launches=list(zip(launches, result.launches.figures, strict=True)),
        merits=merits,
        leaders_only=LEADERS_ONLY,
    )


def _size(result: SearchResult, design: Design) -> dict[str, Any]:
    def figures(found: Figures | None) -> dict[str, Any] | None:
        return {name: getattr(found, name, None) for name in MERITS} if found else None

    rechecks = result.rechecks.get(design.key, Rechecks())
    return {
        "size": design.size,
        "planes": design.planes,
        "cost": result.cost(design),
        "text": search_text.design_text(design),
        "verdict": design.verdict,
        "is_best": design is result.best,
        "checked": study_text.span_text(design.checked_s),
        "searched": figures(design.metrics),
        "longer": figures(rechecks.longer),
        "one_lost": figures(design.one_lost or rechecks.one_lost),
    }


def _planes(result: SearchResult, track: Track) -> list[dict[str, Any]]:
    """Each plane's satellites at the start, and the path of its first over one orbit."""
    in_plane, planes = result.best.size // result.best.planes, []
    for number, first in enumerate(result.designed[::in_plane][:_MOST_TRACKS]):
        members = range(first, first + in_plane)
        satellites = [result.scenario.satellites[index] for index in members]
        orbits = [each.elements for each in satellites if each.elements]
        orbit_s = min(DAY_S / orbits[0].mean_motion_rev_day, DAY_S)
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
