"""Tasks that images serve: what they need of their rows, of the fleets and of the forecast."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from satdwell.inputs.places.sphere import EARTH_RADIUS_KM
from satdwell.inputs.problems import Problems, some
from satdwell.inputs.sections.schema import Fleet, Settings, StereoKeys, Tasks, TaskValues, imaging_conflicts
from satdwell.inputs.sections.sites import Site
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.newer_columns import is_newer, pass_over
from satdwell.model.clouds import Clouds
from satdwell.model.errors import warn
from satdwell.model.imaging import HIGHEST_IMAGER_KM, Area, Stereo
from satdwell.model.record import Place
from satdwell.model.scenario import Scenario, Task

if TYPE_CHECKING:
    from satdwell.inputs.places.areas import Area as Outline

NEAREST_POLE_DEG = 88  # beyond this, a strip's edges bend too sharply on the map to be clipped there
CLOUD_SPACING_KM = 20  # a little under the cells of the global forecasts
MOST_CLOUD_PLACES = 400  # of one area
DISC_CORNERS = 180  # which miss 0.02% of a circle
_KINDS = {
    **dict.fromkeys(("duration_s", "min_duration_s", "max_gap_s", "handover_s", "max_handovers"), "watch"),
    **dict.fromkeys(("weight_conflict", "weight_duration", "weight_timeliness"), "watch"),
    **dict.fromkeys(StereoKeys.model_fields, "stereo"),
}


def with_imaging(
    sites: list[Site[TaskValues]], outlines: Mapping[str, "Outline"], settings: Settings, layout: Layout,
    place: str,
) -> None:  # fmt: skip
    """Give each site that is imaged its target. A column that means something else is passed over."""
    section, problems = settings.tasks, Problems()
    refused: dict[str, list[str]] = {}
    imaged = [site for site in sites if site.values.imaging != "watch"]
    for site in imaged:
        outline = outlines.get(site.id)
        own = next(_obstacles(site, outline, settings), None)
        cause = own or next(_lacks(site.values, settings.fleet), None)
        if cause and section.imaging == "watch" and is_newer(site.table, "imaging", layout):
            refused.setdefault(cause, []).append(site.id)
            if len(refused[cause]) == 1:
                pass_over(site.table, "imaging", {site.row: cause}, layout)
            site.values = site.values.model_copy(update={"imaging": "watch"})
        elif cause:
            problems.add(f"{site.table.place(site.row) if own else place}: {cause}")
        elif site.values.imaging == "stereo":
            keys = {key: getattr(site.values, key) for key in StereoKeys.model_fields}
            site.own = site.own | {"imaging": Stereo(_disc_wkb(site), **keys)}
        elif outline:
            site.own["imaging"] = Area(outline.wkb())
    problems.raise_any()
    if passed := [name for names in refused.values() for name in names]:
        warn(f"{place}: so {some(passed)} {'are' if passed[1:] else 'is'} watched, and not imaged.")
    _pass_over_idle_keys(sites, section, place)


def _lacks(values: TaskValues, fleets: list[Fleet]) -> Iterator[str]:
    if (values.imaging == "area" or values.radius_km) and not any(each.fov_deg for each in fleets):
        yield "an area or a disc needs a fleet with fov_deg, the width of its view. Add that key."
    if values.imaging == "stereo" and values.max_pixel_ratio:
        sensor = (values.sensor or "").casefold()
        able = (each for each in fleets if sensor in ("", (each.sensor or "").casefold()))
        pixels = [each.ifov_urad for each in able if each.fov_deg or not values.radius_km]
        if pixels[1:] and not all(pixels):
            yield "max_pixel_ratio compares several fleets. Give ifov_urad, the angle of one pixel, to each."


def _obstacles(site: Site[TaskValues], outline: "Outline | None", settings: Settings) -> Iterator[str]:
    subject = f'imaging = "{site.values.imaging}"'
    yield from (cause for _, cause in imaging_conflicts(site.values))
    if settings.windows is not None:
        yield f"{subject} needs footprints, which [windows] cannot give. Remove that section."
    if site.values.imaging == "stereo":
        if abs(site.lat_deg) + math.degrees(site.values.radius_km / EARTH_RADIUS_KM) > NEAREST_POLE_DEG:
            yield f"{subject} cannot image a pole, beyond latitude {NEAREST_POLE_DEG}. Watch it instead."
        return
    if settings.tasks.grid_km:
        yield f"{subject} takes the polygon whole, and grid_km would make points of it. Remove grid_km."
    if "horizon_mask" in site.own:
        yield f"{subject} cannot follow a horizon_mask, which is that of one point. Use min_elevation_deg."
    if not outline or not outline.parts:
        yield f"{subject} needs a polygon or a box. Give one, in a map file or a table with no lat and lon."
    elif max(abs(lat) for part in outline.parts for lat in part.bounds[1::2]) > NEAREST_POLE_DEG:
        yield f"{subject} cannot map a pole. Cut the polygon at latitude {NEAREST_POLE_DEG}, or use grid_km."


def _disc_wkb(site: Site[TaskValues]) -> bytes:
    from pyproj import Geod  # slow to import, as shapely is

    from satdwell.inputs.places.areas import Area as Outline

    azimuths_deg = np.linspace(0, -360, DISC_CORNERS, endpoint=False)
    facts = site.lon_deg, site.lat_deg, max(1, 1000 * site.values.radius_km)
    lons, lats, radii_m = (np.full(DISC_CORNERS, each, float) for each in facts)
    return Outline([[np.column_stack(Geod(ellps="WGS84").fwd(lons, lats, azimuths_deg, radii_m)[:2])]]).wkb()


def _pass_over_idle_keys(sites: list[Site[TaskValues]], section: Tasks, place: str) -> None:
    """Warn of keys of another kind of task. A default of the section is meant for its own kind, if any."""
    kinds = {site.values.imaging for site in sites}
    distinct = {id(site.values): site.values for site in sites}.values()
    for key, kind in _KINDS.items():
        usual = getattr(section, key) if kind in kinds else TaskValues.model_fields[key].default
        is_shared = key == "duration_s"  # a view lasts so long, if it is meant for that
        own = {kind, "stereo"} if is_shared else {kind}
        if idle := {id(each) for each in distinct if each.imaging not in own and getattr(each, key) != usual}:
            ids = some(site.id for site in sites if id(site.values) in idle)
            warn(f'{place}: {key}, of {ids}, is not applied, since it is a key of imaging = "{kind}".')
        for site in sites if is_shared and kinds != {"watch"} else ():
            if site.values.imaging == "area" or (site.values.imaging, site.values.duration_s) == (
                "stereo",
                usual,
            ):
                site.values = site.values.model_copy(update={key: None})


def check_imagers(scenario: Scenario, label: str) -> None:
    if scenario.has_imaging:
        has_points = any(task.imaging and not task.needs_fov for task in scenario.tasks)
        imagers = (each for each in scenario.satellites if each.fov_deg or has_points)
        if high := [each.name for each in imagers if not each.flies_low]:
            warn(f"{label}: {some(high)} will take no images, being above {HIGHEST_IMAGER_KM:,} km.")


def cloud_places(scenario: Scenario) -> dict[str, list[Task]]:
    """By area: stand-ins at the places where the forecast is to be read."""
    return {
        task.id: [
            replace(task, id=f"{task.id} at {lat:.2f}, {lon:.2f} #{number}", lat_deg=lat, lon_deg=lon)
            for number, (lat, lon, _) in enumerate(_spread(task.imaging), 1)
        ]
        for task in scenario.tasks
        if isinstance(task.imaging, Area)
    }


def _spread(area: Area) -> list[Place]:
    from satdwell.inputs.places.areas import Area as Outline  # shapely is slow to import
    from satdwell.inputs.places.lattice import grid_points

    outline = Outline.of_wkb(area.shape_wkb)
    return grid_points(outline, max(CLOUD_SPACING_KM, (outline.area_km2() / MOST_CLOUD_PLACES) ** 0.5))


def with_clouds(scenario: Scenario, clouds: Clouds, places: Mapping[str, list[Task]]) -> Scenario:
    """`clouds` are of the tasks, and then of those places."""

    def part(first: int, count: int) -> Clouds:
        rows = slice(*np.searchsorted(clouds.task, [first, first + count]))
        own, *others = (getattr(clouds, key)[rows] for key in Clouds.__dataclass_fields__)
        return Clouds(own - first, *others)

    tasks = list(scenario.tasks)
    first = len(tasks)
    for index, task in enumerate(tasks):
        if isinstance(task.imaging, Area):
            own = tuple(Place(each.lat_deg, each.lon_deg) for each in places[task.id])
            tasks[index] = replace(task, imaging=Area(task.imaging.shape_wkb, own, part(first, len(own))))
            first += len(own)
    return replace(scenario, tasks=tuple(tasks), clouds=part(0, len(tasks)))
