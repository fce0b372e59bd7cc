"""Each peer, called in the fastest way that it documents.

`prepare` returns the call to time, and a reader of its answer as (satellite, site, start_s, end_s).
`equivalent` is the scenario on which satdwell should find the same windows.
"""

import math
from dataclasses import replace
from datetime import timedelta

from satdwell.inputs.orbits import format_tle
from satdwell.model.scenario import SensorLimits


def tle_lines(satellite):
    return format_tle([replace(satellite.elements, catalog_number=1)]).splitlines()[-2:]


def seconds(scenario, moment):
    return (moment - scenario.start) / timedelta(seconds=1)


class Peer:
    def equivalent(self, scenario):
        return scenario


class Skyfield(Peer):
    package = "skyfield"

    def prepare(self, scenario):
        from skyfield.api import EarthSatellite, load, wgs84

        timescale = load.timescale()
        start, end = map(timescale.from_datetime, (scenario.start, scenario.time_at(scenario.horizon_s)))
        places = {task.id: wgs84.latlon(task.lat_deg, task.lon_deg, task.alt_m) for task in scenario.tasks}
        bodies = {each: EarthSatellite(*tle_lines(each), ts=timescale) for each in scenario.satellites}

        def call():
            return {
                (each.name, site): body.find_events(place, start, end, each.limits.min_elevation_deg)
                for each, body in bodies.items()
                for site, place in places.items()
            }

        def read(answer):
            for pair, (times, events) in answer.items():
                opens_s = 0.0  # until a rise is seen, the pass was under way at the start
                for at_s, event in zip((times - start) * 86400, events, strict=True):
                    if event == 0:
                        opens_s = at_s
                    elif event == 2:
                        yield *pair, opens_s, at_s
                if len(events) and events[-1] != 2:
                    yield *pair, opens_s, scenario.horizon_s

        return call, read


class Brahe(Peer):
    """At its default step, on all cores."""

    package = "brahe"

    def prepare(self, scenario):
        import brahe
        from skyfield.api import load

        # Constant Earth orientation, so that nothing is downloaded.
        ut1_utc_s = float(load.timescale().from_datetime(scenario.start).dut1)
        brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_values(0, 0, ut1_utc_s, 0, 0, 0))
        start = brahe.Epoch(f"{scenario.start:%Y-%m-%dT%H:%M:%S}Z")
        places = [
            brahe.PointLocation((task.lon_deg + 180) % 360 - 180, task.lat_deg, task.alt_m).with_name(task.id)
            for task in scenario.tasks
        ]
        by_mask = {}
        for each in scenario.satellites:
            body = brahe.SGPPropagator.from_tle(*tle_lines(each)).with_name(each.name)
            by_mask.setdefault(each.limits.min_elevation_deg, []).append(body)

        def call():
            end = start + float(scenario.horizon_s)
            return [
                brahe.location_accesses(places, bodies, start, end, brahe.ElevationConstraint(mask_deg))
                for mask_deg, bodies in by_mask.items()
            ]

        def read(answer):
            for window in (window for windows in answer for window in windows):
                edges_s = window.window_open - start, window.window_close - start
                yield window.satellite_name, window.location_name, *edges_s

        return call, read


class Tatc(Peer):
    """It takes a cone and not a mask, so it gets the cone that meets the mask at the mean altitude."""

    package = "tatc"

    def equivalent(self, scenario):
        satellites = []
        for each in scenario.satellites:
            sine = math.cos(math.radians(each.limits.min_elevation_deg)) / each.elements.satrec().a
            limits = SensorLimits(max_off_nadir_deg=math.degrees(math.asin(sine)))
            satellites.append(replace(each, limits=limits))
        return replace(scenario, satellites=tuple(satellites))

    def prepare(self, scenario):
        from shapely import Point
        from tatc.analysis import collect_observations
        from tatc.schemas import GeneralPerturbationsOrbit, Instrument, Satellite

        places = {(task.lon_deg, task.lat_deg, task.alt_m): task.id for task in scenario.tasks}
        points = [Point(*place) for place in places]
        bodies = [
            Satellite(
                name=each.name,
                orbit=GeneralPerturbationsOrbit.from_tle(tle_lines(each)),
                instruments=[
                    Instrument(
                        field_of_regard=2 * each.limits.max_off_nadir_deg, nadir_reference="geocentric"
                    )
                ],
            )
            for each in self.equivalent(scenario).satellites
        ]

        def call():
            return collect_observations(points, bodies, scenario.start, scenario.time_at(scenario.horizon_s))

        def read(answer):
            for row in answer.itertuples():
                site = places[row.geometry.coords[0]]
                yield row.satellite, site, seconds(scenario, row.start), seconds(scenario, row.end)

        return call, read


PEERS = {peer.package: peer for peer in (Tatc(), Brahe(), Skyfield())}
