"""plan.czml for Cesium: the satellites fly, and a line joins each to the site that it works with."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from czml3 import CZML_VERSION, Packet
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
from czml3.types import Cartesian2Value, TimeInterval, TimeIntervalCollection
from numpy.typing import NDArray

from satdwell.model.outcome import Run
from satdwell.model.plan import Downlink, Observation
from satdwell.model.scenario import Satellite, Scenario
from satdwell.outputs.colours import satellite_rgba
from satdwell.outputs.tracks import EARLIEST_TRACK_S, Track
from satdwell.outputs.work import Spot, earliest_s, target_sites, task_names

_STEP_S = 120  # with the degree below, Cesium places a low satellite within tens of metres
_DEGREE = 7
_SHORTEST_GAP_S = 30  # samples that crowd together would make Cesium's polynomial swing
_TARGET, _STATION, _DOWNLINK = [255, 80, 60, 255], [255, 255, 255, 255], [200, 200, 200, 160]


def czml_chunks(run: Run, track: Track) -> Iterator[bytes]:
    """The file, a packet at a time."""
    for position, packet in enumerate(_packets(run, track)):
        yield (b"," if position else b"[") + packet.dumps().encode()
    yield b"]"


def _packets(run: Run, track: Track) -> Iterator[Packet]:
    # Users' names stay out of ids, which Cesium parses, and out of descriptions, which it shows as HTML.
    scenario, sites = run.scenario, target_sites(run)
    first_s = earliest_s(run)
    clock = Clock(
        interval=_interval(scenario, first_s, scenario.horizon_s), currentTime=scenario.start, multiplier=60
    )
    yield Packet(id="document", name=f"satdwell plan: {scenario.name}", version=CZML_VERSION, clock=clock)
    targets = {name: f"target-{index}" for index, name in enumerate(task_names(run)) if name in sites}
    stations = {station.id: f"station-{index}" for index, station in enumerate(scenario.stations)}
    yield from (_site(packet_id, name, sites[name], _TARGET) for name, packet_id in targets.items())
    yield from (_site(stations[site.id], site.id, site, _STATION) for site in scenario.stations)
    flying = {}
    for index, packet in _satellites(run, track, max(first_s, EARLIEST_TRACK_S)):
        flying[scenario.satellites[index].name] = index
        yield packet
    yield from _links(run, flying, targets, stations)


def _satellites(run: Run, track: Track, first_s: int) -> Iterator[tuple[int, Packet]]:
    scenario = run.scenario
    working = {seen.satellite for seen in run.outcome.plan.observations}
    for index, satellite in enumerate(scenario.satellites):
        if satellite.name not in working or not satellite.has_orbit:
            continue
        if not len(times_s := _sample_times_s(scenario, satellite, first_s)):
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
            availability=_availability(scenario, satellite, first_s),
            path=Path(leadTime=0, trailTime=600, width=1, material=_solid(colour)),
            **_marker(satellite.name, colour),
        )
        yield index, packet


def _sample_times_s(scenario: Scenario, satellite: Satellite, first_s: int) -> NDArray[np.float64]:
    """Each span that an ephemeris covers has samples at its edges, as Cesium shows nothing beyond them."""
    spans_s: list[tuple[float, float]] = [(first_s, scenario.horizon_s)]
    if satellite.ephemeris:
        spans_s = []
        for from_s, until_s in satellite.ephemeris.inner_spans_s(scenario.start, first_s, scenario.horizon_s):
            is_joined = spans_s and from_s - spans_s[-1][1] < _SHORTEST_GAP_S
            spans_s.append((spans_s.pop()[0] if is_joined else from_s, until_s))
    parts = [np.linspace(a, b, max(int(b - a) // _STEP_S, _DEGREE) + 1) for a, b in spans_s]
    return np.concatenate([np.zeros(0), *parts])


def _availability(scenario: Scenario, satellite: Satellite, first_s: int) -> TimeIntervalCollection | None:
    """Cesium would fly a satellite through the gaps of its ephemeris."""
    if not satellite.ephemeris:
        return None
    covered = satellite.ephemeris.covered_s(scenario.start, first_s, scenario.horizon_s)
    return TimeIntervalCollection(values=[_interval(scenario, *span_s) for _, span_s in covered])


def _links(
    run: Run, flying: dict[str, int], targets: dict[str, str], stations: dict[str, str]
) -> Iterator[Packet]:
    """History stays in the list of entities even where an end of its line is no longer known."""
    scenario, plan = run.scenario, run.outcome.plan

    def link(packet_id: str, row: Observation | Downlink, name: str, site_id: str | None) -> Packet:
        line = None
        if site_id and (index := flying.get(row.satellite)) is not None:
            ends = PositionList(references=[f"satellite-{index}#position", f"{site_id}#position"])
            colour, width = (satellite_rgba(index), 3) if isinstance(row, Observation) else (_DOWNLINK, 1)
            line = Polyline(positions=ends, arcType=ArcTypes.NONE, width=width, material=_solid(colour))
        during = _interval(scenario, row.start_s, row.end_s)
        return Packet(id=packet_id, name=name + " (flown)" * row.flown, availability=during, polyline=line)

    for number, seen in enumerate(plan.observations):
        if seen.flown or seen.satellite in flying:
            name = f"{seen.satellite} watches {seen.task}, cycle {seen.cycle}"
            yield link(f"observation-{number}", seen, name, targets.get(seen.task))
    for number, sent in enumerate(plan.downlinks or ()):
        if sent.flown or sent.satellite in flying:
            name = f"{sent.satellite} downlinks to {sent.station}"
            yield link(f"downlink-{number}", sent, name, stations.get(sent.station))


def _site(packet_id: str, name: str, site: Spot, colour: list[int]) -> Packet:
    position = Position(cartographicDegrees=[site.lon_deg, site.lat_deg, site.alt_m])
    return Packet(id=packet_id, position=position, **_marker(name, colour))


def _marker(name: str, colour: list[int]) -> dict[str, Any]:
    label = Label(text=name, font="13px sans-serif", pixelOffset=Cartesian2Value(values=[0, -16]))
    return {"name": name, "point": Point(color=Color(rgba=colour), pixelSize=8), "label": label}


def _solid(colour: list[int]) -> PolylineMaterial:
    return PolylineMaterial(solidColor=SolidColorMaterial(color=Color(rgba=colour)))


def _interval(scenario: Scenario, start_s: float, end_s: float) -> TimeInterval:
    return TimeInterval(start=scenario.time_at(start_s), end=scenario.time_at(end_s))
