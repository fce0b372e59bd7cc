"""plan.czml for Cesium: the satellites fly, and a line joins each to the site that it works with."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from czml3 import CZML_VERSION, Document, Packet
from czml3.enums import ArcTypes, InterpolationAlgorithms
from czml3.properties import (
    Clock,
    Color,
    Label,
    Path,
    Point,
    Polyline,
    PolylineMaterial,
    Position,
    PositionList,
    SolidColorMaterial,
)
from czml3.types import Cartesian2Value, TimeInterval

from satdwell.model.outcome import Run
from satdwell.model.scenario import Scenario, Station, Task
from satdwell.outputs.colours import satellite_rgba
from satdwell.outputs.tracks import Track

_STEP_S = 120  # with the degree below, Cesium places a low satellite within tens of metres
_DEGREE = 7
_TARGET, _STATION, _DOWNLINK = [255, 80, 60, 255], [255, 255, 255, 255], [200, 200, 200, 160]


def plan_czml(run: Run, track: Track) -> bytes:
    # Users' names stay out of ids, which Cesium parses, and out of descriptions, which it shows as HTML.
    scenario = run.scenario
    clock = Clock(
        interval=_interval(scenario, 0, scenario.horizon_s), currentTime=scenario.start, multiplier=60
    )
    satellites = dict(_satellites(run, track))
    packets = [
        Packet(id="document", name=f"satdwell plan: {scenario.name}", version=CZML_VERSION, clock=clock),
        *(_site(f"target-{index}", task, _TARGET) for index, task in enumerate(scenario.tasks)),
        *(_site(f"station-{index}", site, _STATION) for index, site in enumerate(scenario.stations)),
        *satellites.values(),
        *_links(run, {scenario.satellites[index].name: index for index in satellites}),
    ]
    return Document(packets=packets).dumps().encode()


def _satellites(run: Run, track: Track) -> Iterator[tuple[int, Packet]]:
    scenario = run.scenario
    working = {seen.satellite for seen in run.outcome.plan.observations}
    times_s = np.linspace(0, scenario.horizon_s, max(scenario.horizon_s // _STEP_S, _DEGREE) + 1).round(3)
    for index, satellite in enumerate(scenario.satellites):
        if satellite.name not in working or satellite.elements is None:
            continue
        at = track(index, times_s)
        samples = np.column_stack([times_s, at.lon_deg, at.lat_deg, (at.altitude_km * 1000).round()]).round(4)
        samples = samples[np.isfinite(samples).all(axis=1)]
        if len(samples) < 2:
            continue
        position = Position(  # type: ignore[call-arg]  # mypy misses the fields of czml3's mixins
            epoch=scenario.start,
            cartographicDegrees=samples.ravel().tolist(),
            interpolationAlgorithm=InterpolationAlgorithms.LAGRANGE,
            interpolationDegree=_DEGREE,
        )
        colour = satellite_rgba(index)
        packet = Packet(
            id=f"satellite-{index}",
            position=position,
            path=Path(leadTime=0, trailTime=600, width=1, material=_solid(colour)),
            **_marker(satellite.name, colour),
        )
        yield index, packet


def _links(run: Run, flying: dict[str, int]) -> Iterator[Packet]:
    scenario, plan = run.scenario, run.outcome.plan
    targets = {task.id: f"target-{index}" for index, task in enumerate(scenario.tasks)}
    stations = {station.id: f"station-{index}" for index, station in enumerate(scenario.stations)}

    def line(satellite: str, site_id: str, colour: list[int], width: int) -> Polyline:
        ends = PositionList(references=[f"satellite-{flying[satellite]}#position", f"{site_id}#position"])
        return Polyline(positions=ends, arcType=ArcTypes.NONE, width=width, material=_solid(colour))

    for number, seen in enumerate(plan.observations):
        if seen.satellite in flying:
            yield Packet(
                id=f"observation-{number}",
                name=f"{seen.satellite} watches {seen.task}, cycle {seen.cycle}",
                availability=_interval(scenario, seen.start_s, seen.end_s),
                polyline=line(seen.satellite, targets[seen.task], satellite_rgba(flying[seen.satellite]), 3),
            )
    for number, link in enumerate(plan.downlinks or ()):
        if link.satellite in flying:
            yield Packet(
                id=f"downlink-{number}",
                name=f"{link.satellite} downlinks to {link.station}",
                availability=_interval(scenario, link.start_s, link.end_s),
                polyline=line(link.satellite, stations[link.station], _DOWNLINK, 1),
            )


def _site(packet_id: str, site: Task | Station, colour: list[int]) -> Packet:
    position = Position(cartographicDegrees=[site.lon_deg, site.lat_deg, site.alt_m])
    return Packet(id=packet_id, position=position, **_marker(site.id, colour))


def _marker(name: str, colour: list[int]) -> dict[str, Any]:
    label = Label(text=name, font="13px sans-serif", pixelOffset=Cartesian2Value(values=[0, -16]))
    return {"name": name, "point": Point(color=Color(rgba=colour), pixelSize=8), "label": label}


def _solid(colour: list[int]) -> PolylineMaterial:
    return PolylineMaterial(solidColor=SolidColorMaterial(color=Color(rgba=colour)))


def _interval(scenario: Scenario, start_s: int, end_s: int) -> TimeInterval:
    return TimeInterval(start=scenario.time_at(start_s), end=scenario.time_at(end_s))
