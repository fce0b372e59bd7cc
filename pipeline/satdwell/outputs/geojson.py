"""plan.geojson (RFC 7946): targets, stations and the ground track of each observation."""

import json
import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

from satdwell.model.outcome import Run
from satdwell.model.scenario import Station, Task
from satdwell.outputs.json_text import json_records
from satdwell.outputs.tables import DECIMALS, chains_of, observations_table
from satdwell.outputs.tracks import Track, observation_tracks

_TRACK_POINTS = 500_000

Line = list[list[float]]


def plan_geojson(run: Run, track: Track) -> bytes:
    features = [
        json.dumps({"type": "Feature", "geometry": geometry, "properties": properties}, ensure_ascii=False)
        for geometry, properties in [*_targets(run), *_stations(run), *_observations(run, track)]
    ]
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    return text.encode(errors="replace")


def split_at_antimeridian(points: Line) -> list[Line]:
    """Otherwise a GIS draws the crossing the long way, right across the map."""
    lines = [points[:1]]
    for (lon, lat), (next_lon, next_lat) in pairwise(points):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            across = next_lon + 2 * edge - lon
            crossing = round(lat + (next_lat - lat) * ((edge - lon) / across if across else 0), 4)
            lines[-1].append([edge, crossing])
            lines.append([[-edge, crossing]])
        lines[-1].append([next_lon, next_lat])
    return lines


_Features = list[tuple[dict[str, Any], dict[str, Any]]]


def _targets(run: Run) -> _Features:
    cycles = defaultdict(list)
    for cycle in run.outcome.cycles:
        cycles[cycle.task].append(cycle)
    features = []
    for task in run.scenario.tasks:
        own = cycles[task.id]
        properties = {"kind": "target", "name": task.id, "task": task.id, "profit": task.profit}
        properties |= {
            "cycles": len(own),
            "served": sum(cycle.status == "served" for cycle in own),
            "partial": sum(cycle.status == "partial" for cycle in own),
            "covered_s": int(sum(cycle.covered_s for cycle in own)),
            "value": round(math.fsum(cycle.value for cycle in own), DECIMALS),
        }
        features.append((_point(task), properties))
    return features


def _stations(run: Run) -> _Features:
    return [(_point(station), {"kind": "station", "name": station.id}) for station in run.scenario.stations]


def _observations(run: Run, track: Track) -> _Features:
    observations = [seen for chain in chains_of(run).values() for seen in chain]
    tracks = observation_tracks(run.scenario, observations, track, _TRACK_POINTS)
    tasks = {task.id: task for task in run.scenario.tasks}
    features = []
    for seen, row in zip(observations, json_records(observations_table(run)), strict=True):
        geometry = _point(tasks[seen.task])
        if seen in tracks:
            # Always the same type, so that QGIS makes one layer of them.
            lines = split_at_antimeridian(tracks[seen][:, :2].round(4).tolist())
            geometry = {"type": "MultiLineString", "coordinates": lines}
        features.append((geometry, {"kind": "observation", "name": seen.satellite, **row}))
    return features


def _point(site: Task | Station) -> dict[str, Any]:
    return {"type": "Point", "coordinates": [site.lon_deg, site.lat_deg]}
