"""Tasks that images serve: what they need of their rows, of the fleets and of the forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from satdwell.inputs.problems import Problems, some
from satdwell.inputs.sections.schema import Tasks, TaskValues, imaging_conflicts
from satdwell.inputs.sections.sites import Site
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.newer_columns import is_newer, pass_over
from satdwell.model.clouds import Clouds
from satdwell.model.errors import InputError, warn
from satdwell.model.imaging import HIGHEST_IMAGER_KM, Area
from satdwell.model.record import Place
from satdwell.model.scenario import Scenario, Task

if TYPE_CHECKING:
    from satdwell.inputs.places.areas import Area as Outline

NEAREST_POLE_DEG = 88  # beyond this, a strip's edges bend too sharply on the map to be clipped there
CLOUD_SPACING_KM = 20  # a little under the cells of the global forecasts
MOST_CLOUD_PLACES = 400  # of one area
_OF_WATCHES = (
    *("duration_s", "min_duration_s", "max_gap_s", "handover_s", "max_handovers"),
    *("weight_conflict", "weight_duration", "weight_timeliness"),
)


def with_imaging(
    sites: list[Site[TaskValues]], outlines: Mapping[str, "Outline"], section: Tasks, layout: Layout,
    has_windows: bool, place: str,
) -> None:  # fmt: skip
    """Give each site that is imaged its target. A column that means something else is passed over."""
    problems = Problems()
    refused: dict[str, list[str]] = {}
    imaged = [site for site in sites if site.values.imaging != "watch"]
    for site in imaged:
        outline = outlines.get(site.id)
        cause = next(_obstacles(site, outline, section, has_windows), None)
        if cause and section.imaging == "watch" and is_newer(site.table, "imaging", layout):
            refused.setdefault(cause, []).append(site.id)
            if len(refused[cause]) == 1:
                pass_over(site.table, "imaging", {site.row: cause}, layout)
            site.values = site.values.model_copy(update={"imaging": "watch"})
        elif cause:
            problems.add(f"{site.table.place(site.row)}: {cause}")
        elif outline:
            site.own["imaging"] = Area(outline.wkb())
    problems.raise_any()
    if passed := [name for names in refused.values() for name in names]:
        warn(f"{place}: so {some(passed)} {'are' if passed[1:] else 'is'} watched, and not imaged.")
    _warn_of_idle_keys(sites, section, place)


def _obstacles(
    site: Site[TaskValues], outline: "Outline | None", section: Tasks, has_windows: bool
) -> Iterator[str]:
    subject = f'imaging = "{site.values.imaging}"'
    yield from (cause for _, cause in imaging_conflicts(site.values))
    if has_windows:
        yield f"{subject} needs footprints, which [windows] cannot give. Remove that section."
    if section.grid_km:
        yield f"{subject} takes the polygon whole, and grid_km would make points of it. Remove grid_km."
    if "horizon_mask" in site.own:
        yield f"{subject} cannot follow a horizon_mask, which is that of one point. Use min_elevation_deg."
    if not outline or not outline.parts:
        yield f"{subject} needs a polygon or a box. Give one, in a map file or a table with no lat and lon."
    elif max(abs(lat) for part in outline.parts for lat in part.bounds[1::2]) > NEAREST_POLE_DEG:
        yield f"{subject} cannot map a pole. Cut the polygon at latitude {NEAREST_POLE_DEG}, or use grid_km."


def _warn_of_idle_keys(sites: list[Site[TaskValues]], section: Tasks, place: str) -> None:
    """A default of the section is meant for the watches, if there are any."""
    imaged = [site for site in sites if site.values.imaging != "watch"]
    for key in _OF_WATCHES:
        usual = getattr(section, key) if len(imaged) < len(sites) else TaskValues.model_fields[key].default
        if ids := [site.id for site in imaged if getattr(site.values, key) != usual]:
            warn(f"{place}: {key}, of {some(ids)}, is not applied, since it is a key of watches.")


def check_imagers(scenario: Scenario, label: str) -> None:
    if not scenario.has_imaging:
        return
    if not any(each.fov_deg for each in scenario.satellites):
        raise InputError(
            f"{label}, tasks: {some(task.id for task in scenario.tasks if task.imaging)} can be imaged only "
            "by a fleet with fov_deg, the width of its view. Add that key."
        )
    if high := [each.name for each in scenario.satellites if each.fov_deg and not each.flies_low]:
        warn(f"{label}: {some(high)} will take no images. Only orbits below {HIGHEST_IMAGER_KM:,} km can.")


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
