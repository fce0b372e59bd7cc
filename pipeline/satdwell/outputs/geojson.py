"""plan.geojson (RFC 7946): targets, stations, the ground track of each observation, areas and footprints."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from satdwell.model.outcome import Run
from satdwell.model.plan import Observation
from satdwell.outputs.columns import values_of
from satdwell.outputs.json_text import ROWS_AT_ONCE, member_pieces
from satdwell.outputs.row_text import joined
from satdwell.outputs.tables import DECIMALS
from satdwell.outputs.tracks import Track, observation_tracks
from satdwell.outputs.work import Spot, ordered_observations, target_sites, task_totals

_TRACK_POINTS = 500_000

Line = list[list[float]]


def geojson_chunks(run: Run, observations: pd.DataFrame, track: Track) -> Iterator[bytes]:
    """The file piece by piece. `observations` is the table of plan.csv."""
    stations, sites = run.scenario.stations, target_sites(run)
    targets = _targets(run)
    shapes = _shapes(run, ordered_observations(run), sites, track)
    features = chain(
        _features("target", targets["task"], targets, [_point(sites.get(name)) for name in targets.index]),
        _features("station", values_of(stations, "id"), pd.DataFrame(), list(map(_point, stations))),
        _features("observation", observations["satellite"], observations, shapes),
        _image_features(run, observations, targets),
    )
    yield b'{"type": "FeatureCollection", "features": ['
    yield next(features, b"").removeprefix(b",")
    yield from features
    yield b"\n]}\n"


def _image_features(run: Run, observations: pd.DataFrame, targets: pd.DataFrame) -> Iterator[bytes]:
    """Each area or disc as it was asked for, and each image's footprint."""
    areas = {
        task.id: task.imaging.shape_wkb for task in run.scenario.tasks if task.imaging and task.needs_fov
    }
    swept = (
        list(map(run.outcome.footprints_wkb.get, ordered_observations(run)))
        if run.outcome.footprints_wkb
        else []
    )
    if areas or swept:
        from satdwell.outputs.shapes import geometry_text  # shapely is slow to import

        yield from _features(
            "area", list(areas), targets.loc[list(areas)], list(map(geometry_text, areas.values()))
        )
        images = observations.iloc[[row for row, each in enumerate(swept) if each]]
        yield from _features(
            "footprint", images["satellite"], images, [geometry_text(each) for each in swept if each]
        )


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


def _features(
    kind: str, names: "pd.Series[str] | list[str]", properties: pd.DataFrame, geometries: list[str]
) -> Iterator[bytes]:
    table = pd.DataFrame({"name": names, **dict(properties.items())}, copy=False)
    opening = f', "properties": {{"kind": "{kind}", '
    for first in range(0, len(table), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        heads = np.array(
            [f',\n{{"type": "Feature", "geometry": {shape}' for shape in geometries[rows]], object
        )
        yield joined([heads, *member_pieces(table.iloc[rows], opening, ", ", "}}")])


def _targets(run: Run) -> pd.DataFrame:
    table, tasks = task_totals(run).round(DECIMALS), run.scenario.tasks
    table.insert(0, "task", table.index)
    table.insert(1, "profit", values_of(tasks, "profit") + [math.nan] * (len(table) - len(tasks)))
    return table.assign(in_scenario=np.arange(len(table)) < len(tasks))


def _shapes(run: Run, observations: Sequence[Observation], sites: dict[str, Spot], track: Track) -> list[str]:
    points, edges, _ = observation_tracks(run.scenario, observations, track, _TRACK_POINTS)
    places = points[:, :2].round(4)
    texts = [f"[{lon}, {lat}]" for lon, lat in zip(*places.T.tolist(), strict=True)]
    jumps = np.concatenate([[0], np.cumsum(np.abs(np.diff(places[:, 0])) > 180)]).tolist()
    aims = run.outcome.plan.record.aims
    shapes = []
    for seen, (first, end) in zip(observations, pairwise(edges.tolist()), strict=True):
        if first == end:
            shapes.append(_point(aims.get((seen.satellite, seen.start_s)) or sites.get(seen.task)))
            continue
        if jumps[first] == jumps[end - 1]:
            lines = f"[[{', '.join(texts[first:end])}]]"
        else:
            lines = json.dumps(split_at_antimeridian(places[first:end].tolist()))
        # Always the same type, so that QGIS makes one layer of them.
        shapes.append(f'{{"type": "MultiLineString", "coordinates": {lines}}}')
    return shapes


def _point(site: Spot | None) -> str:
    """To the last digit, since a replan reads its targets' places from here."""
    return "null" if site is None else f'{{"type": "Point", "coordinates": [{site.lon_deg}, {site.lat_deg}]}}'
