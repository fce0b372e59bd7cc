"""Ephemerides that plain Skyfield writes from elements must give those elements' windows."""

import gzip
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import satdwell
from ephemeris_files import oem, oem_segment, oem_xml, sp3, states, stk
from satdwell import InputError, SatdwellWarning
from satdwell.inputs import portable_copy
from satdwell.inputs.orbits.ephemerides import read_ephemeris
from satdwell.visibility import OrbitLocator, compute_windows
from skyfield_reference import START, below, checked_windows, orbit, spans_s, watch

pytestmark = pytest.mark.filterwarnings("error::satdwell.SatdwellWarning")

LOW = orbit(520, 53, bstar=2e-4, name="LOW")
OTHER = orbit(520, 53, raan_deg=90, name="OTHER")
STEPS_S = np.arange(0, 10_801, 120)


@pytest.fixture
def load(tmp_path):
    def build(*texts, tasks=None, start=START, hours=3, **fleet):
        paths = [tmp_path / f"orbit{number}.e" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        places = tasks or [below(LOW, 0)]
        rows = [{"id": n, "lat": each.lat_deg, "lon": each.lon_deg} for n, each in enumerate(places)]
        fleets = [{"ephemeris": paths} | fleet]
        return satdwell.load_scenario(
            {"start": start, "hours": hours, "fleet": fleets, "tasks": {"rows": rows}}
        )

    return build


def assert_same_windows(load, text, elements=LOW, tolerance_s=0.005, start=START, **limits):
    tasks = [below(elements, seconds, start, east_deg=3) for seconds in (20, 2500, 7205, 10_790)]
    found = compute_windows(load(text, tasks=tasks, start=start, **limits)).targets
    truth = checked_windows(watch(elements, tasks, start=start, **limits))
    assert len(truth) >= 2 and found.site.tolist() == truth.site.tolist()
    assert (
        abs(np.array([found.start_ms - truth.start_ms, found.end_ms - truth.end_ms])).max()
        <= 1000 * tolerance_s
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda: oem(oem_segment(LOW, STEPS_S)),
        lambda: oem(oem_segment(LOW, STEPS_S, "GCRF", "TAI")),
        lambda: oem(oem_segment(LOW, STEPS_S, "ITRF2014", "GPS")),
        lambda: oem(oem_segment(LOW, STEPS_S, "TEME", "TT")),
        lambda: oem(oem_segment(LOW, STEPS_S)).replace("2026-03-20T", "2026-079T").replace("\n", "\r\n"),
        lambda: oem(
            oem_segment(LOW, STEPS_S) + "COVARIANCE_START\nEPOCH = 2026-079\n1\n2 3\nCOVARIANCE_STOP\n"
        ),
        lambda: oem(*(oem_segment(LOW, STEPS_S[row : row + 3]) for row in range(0, 90, 2))),
        lambda: oem(oem_segment(LOW, np.union1d(STEPS_S, [2400.57, *range(2290, 2400, 2)]))),
        lambda: oem_xml(LOW, STEPS_S, "ITRF-97", "TT"),
        lambda: stk(LOW, STEPS_S),
        lambda: stk(LOW, STEPS_S, "ITRF", columns=3),
        lambda: stk(LOW, STEPS_S, "TEME", "BEGIN SegmentBoundaryTimes\n0\n2520\nEND SegmentBoundaryTimes"),
        lambda: stk(LOW, np.sort([2520, *STEPS_S]), "GCRF"),
        lambda: sp3({"L01": LOW}, STEPS_S),
        lambda: sp3({"L01": LOW}, STEPS_S).replace("IGS20", "  ECF").replace("GPS", "GAL"),
        lambda: sp3({"L01": LOW}, STEPS_S).replace("IGS20", "UNDEF"),
        lambda: re.sub("(?<=CoordinateSystem ).*", "Inertial", stk(LOW, STEPS_S, "GCRF")),
        lambda: gzip.compress(sp3({"L01": LOW}, STEPS_S, "UTC").encode()),
    ],
)
def test_each_format_frame_and_time_scale(load, write):
    assert_same_windows(load, write(), min_elevation_deg=5)


@pytest.mark.parametrize(
    "midnight", ["3 31 23 60 0.0", "3 31 23 59 60.0", "3 31 24 0 0.0", "4 1 24 0 0.0", "4 0 24 0 0.0"]
)
def test_sp3_times_that_were_rounded_up_without_carrying(midnight):
    lines = sp3({"L01": LOW}, STEPS_S[:3], "UTC").split("\n")
    lines[5:11:2] = (f"*  2026 {time}" for time in ("4 0 23 58 0.0", midnight, "4 1 0 1 60.0"))
    (block,) = read_ephemeris("\n".join(lines).encode(), "a.sp3")
    first_s = datetime(2026, 3, 31, 23, 58, 37, tzinfo=UTC).timestamp()  # in TAI
    assert (block.times_us / 1e6 - first_s).tolist() == [0, 120, 240]


def test_steps_of_ten_minutes_are_bridged_with_the_velocities(load):
    assert_same_windows(load, oem(oem_segment(LOW, STEPS_S[::5])), tolerance_s=0.02, min_elevation_deg=5)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(seed=st.integers(0, 2**32))
def test_random_orbits_at_steps_of_two_minutes(load, seed):
    rng = np.random.default_rng(seed)
    elements = orbit(
        np.exp(rng.uniform(np.log(300), np.log(8000))),
        rng.uniform(5, 175),
        eccentricity=rng.choice([0.001, rng.uniform(0, 0.7)]),
        perigee_deg=rng.uniform(0, 360),
        mean_anomaly_deg=rng.normal(0, 40),
    )
    limits = [{"min_elevation_deg": 10}, {"max_squint_deg": 60}][rng.integers(2)]
    text = oem(oem_segment(elements, STEPS_S, rng.choice(["EME2000", "GCRF", "ITRF", "TEME"])))
    assert_same_windows(load, text, elements, 0.1, **limits)


@pytest.mark.parametrize(("frame", "scale"), [("EME2000", "UTC"), ("ITRF", "TAI")])
def test_across_a_leap_second(load, frame, scale):
    start = datetime(2016, 12, 31, 22, tzinfo=UTC)
    elements = replace(LOW, epoch=start)
    # SGP4 stands still for that second, so the truth is the table's own orbit: one that flies on.
    earlier = datetime(2016, 12, 30, 22, tzinfo=UTC)
    seconds = np.union1d(np.arange(0, 11_000, 60), [7200.5])
    times, _ = states(elements, seconds, frame, scale, start)
    smooth = oem_segment(replace(LOW, epoch=earlier), seconds, frame, scale, earlier).split(
        "COMMENT made up\n"
    )
    rows = [
        f"{time} {line.partition(' ')[2]}" for time, line in zip(times, smooth[1].splitlines(), strict=True)
    ]
    head = re.sub(r"ST(ART|OP)_TIME.*\n", "", smooth[0])
    crossing = load(oem(head + "\n".join(rows)), start=start).satellites[0].ephemeris
    plain = load(oem(oem_segment(replace(LOW, epoch=earlier), seconds, frame, scale, earlier)), start=earlier)
    before, after = crossing.segments
    assert before.span_s(start) == (0, 7200) and after.span_s(start) == (7200, 10_979)
    (whole,) = plain.satellites[0].ephemeris.segments
    assert before.position_km(start, np.array([7199.5])) == pytest.approx(
        whole.position_km(earlier, np.array([7199.5]))
    )
    assert after.position_km(start, np.array([7230.0])) == pytest.approx(
        whole.position_km(earlier, np.array([7231.0]))
    )
    assert (
        len(compute_windows(load(oem(head + "\n".join(rows)), start=start, min_elevation_deg=-90)).targets)
        == 1
    )


def always_seen(load, *texts, **fleet):
    return spans_s(compute_windows(load(*texts, min_elevation_deg=-90, **fleet)).targets).tolist()


def test_time_that_is_not_covered_has_no_windows_and_a_warning(load):
    usable = {"USEABLE_START_TIME": "2026-03-20T00:10:00", "USEABLE_STOP_TIME": "2026-03-20T00:50:00"}
    text = oem(oem_segment(LOW, STEPS_S[:31], **usable), oem_segment(LOW, STEPS_S[31:81]))
    gaps = (
        r"LOW: .* 2026-03-20T00:00:00Z to 2026-03-20T00:10:00Z, .*T00:50:00Z to .*T01:02:00Z, .*T02:40:00Z to"
    )
    with pytest.warns(SatdwellWarning, match=gaps):
        assert always_seen(load, text) == [[600, 3000], [3720, 9600]]
    with pytest.warns(SatdwellWarning, match="runs from 2026-03-20T00:10:00Z to .* covers none"):
        assert always_seen(load, text, start="2026-03-21T00:00:00Z") == []


def test_a_hole_an_absent_position_and_a_flagged_burn_are_not_bridged(load):
    lines = sp3({"L01": LOW}, np.delete(STEPS_S, range(60, 70))).split("\n")
    lines[6 + 2 * 15] = "PL01" + f"{0:14.6f}" * 3
    lines[6 + 2 * 40] = lines[6 + 2 * 40].ljust(78) + "M"
    with pytest.warns(SatdwellWarning, match="does not cover"):
        assert always_seen(load, "\n".join(lines)) == [[0, 1680], [1920, 4680], [4800, 7080], [8400, 10_800]]


def test_each_side_of_a_segments_end_follows_its_own_orbit(load):
    burnt = replace(LOW, mean_anomaly_deg=0.3)
    scenario = load(oem(oem_segment(LOW, STEPS_S[:41]), oem_segment(burnt, STEPS_S[40:])))
    for elements, times_s in ((LOW, [4700.0, 4799.9]), (burnt, [4800.0, 4860.0])):
        found_km = OrbitLocator(scenario).satellite_km(0, np.array(times_s))
        assert found_km == pytest.approx(states(elements, times_s, "TEME")[1][:, :3], abs=5e-4)


@pytest.mark.parametrize("order", [1, -1])
def test_of_overlapping_files_the_one_that_starts_later_counts(load, order):
    newer = replace(LOW, mean_anomaly_deg=0.3)
    scenario = load(*[oem(oem_segment(LOW, STEPS_S)), oem(oem_segment(newer, STEPS_S[30:60]))][::order])
    for elements, time_s in ((LOW, 3000.0), (newer, 5000.0), (LOW, 8000.0)):
        found_km = OrbitLocator(scenario).satellite_km(0, np.array([time_s]))
        assert found_km == pytest.approx(states(elements, [time_s], "TEME")[1][:, :3], abs=5e-4)


def test_two_satellites_under_one_name_and_too_few_rows_draw_warnings(load):
    with pytest.warns(SatdwellWarning, match="LOW takes over [0-9,]+ km from"):
        load(oem(oem_segment(LOW, STEPS_S)), oem(oem_segment(replace(OTHER, name="LOW"), STEPS_S[9:])))
    with pytest.warns(SatdwellWarning, match="may be off by about"):
        load(stk(LOW, [0, 300, 600], columns=3))


def test_names_and_select(load):
    def names(*texts, **fleet):
        return [each.name for each in load(*texts, **fleet).satellites]

    both, halves = sp3({"L01": LOW, "G 7": OTHER}, STEPS_S), [stk(LOW, STEPS_S[:50]), stk(LOW, STEPS_S[49:])]
    assert names(both) == ["L01", "G07"] and names(both, select="G*") == ["G07"]
    assert names(oem(oem_segment(LOW, STEPS_S)) + oem(oem_segment(OTHER, STEPS_S))) == ["LOW", "OTHER"]
    assert names(*halves) == ["orbit0", "orbit1"] and names(*halves, names=["A", "B"]) == ["A", "B"]
    assert always_seen(load, *halves, names=["A"]) == [[0, 10_800]]
    with pytest.raises(InputError, match="holds several satellites"):
        names(both, names=["A"])


def test_a_pattern_and_a_portable_copy(load, tmp_path):
    scenario = load(stk(LOW, STEPS_S), stk(OTHER, STEPS_S), ephemeris=str(tmp_path / "*.e"))
    (tmp_path / "orbit1.e").unlink()
    origin = satdwell.vary(scenario, {"hours": 2}).origin
    (folder := tmp_path / "copy").mkdir()
    for name, data in portable_copy(origin.settings, origin.base, origin.contents).items():
        (folder / name).write_bytes(data)
    assert [each.name for each in satdwell.load_scenario(folder).satellites] == ["orbit0", "orbit1"]


KVN, STK, SP3 = oem(oem_segment(LOW, STEPS_S)), stk(LOW, STEPS_S), sp3({"L01": LOW}, STEPS_S)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (KVN.replace("EME2000", "TOD"), "line 9: the frame 'TOD' is not read"),
        (KVN.replace("= UTC", "= TDB"), "line 10: the time scale 'TDB' is not read"),
        (KVN.replace("EARTH", "MOON"), "line 8: the orbit is around 'MOON'"),
        (
            KVN.replace("EME2000", "TEME\nREF_FRAME_EPOCH = 2026-01-01T00:00:00"),
            "'TEME of epoch' is not read",
        ),
        (KVN.replace("TIME_SYSTEM = UTC\n", ""), "has no TIME_SYSTEM"),
        (KVN[:-40], "line 105: expected a time and six numbers"),
        (KVN.replace("T00:04:00", "T00:01:00"), "line 17: the time is before"),
        (KVN.replace("T00:04:00", "T00:02:01"), "line 17: the satellite moves"),
        (KVN.replace("T00:04:00", "T00:64:00"), "line 17: the time .* is not a time of day"),
        (KVN.split("COMMENT")[0], "has no states"),
        (oem(oem_segment(LOW, STEPS_S[::15])), "within an eighth of a revolution"),
        (oem_xml(LOW, STEPS_S).replace("<X>", '<X units="m">'), "X is in 'm'"),
        (oem_xml(LOW, STEPS_S)[:-300], "not valid XML"),
        (STK.replace("J2000", "TrueOfDate"), "line 7: the frame 'TrueOfDate'"),
        (STK.replace("CentralBody Earth", "DistanceUnit Kilometers"), "unit of length"),
        (STK.replace("EphemerisTimePosVel", "EphemerisLLATimePos"), "'EphemerisLLATimePos' is not read"),
        (STK.replace("e+06", "e+O6", 1), "line 11: .* is not a number"),
        (STK.replace("END Ephemeris", ""), "cut short"),
        (SP3.replace("GPS", "GLO"), "line 3: the time scale 'GLO'"),
        (SP3.replace("IGS20", "  TOD"), "line 1: the frame 'TOD'"),
        (SP3[:-30], "is no record of SP3"),
        ("", "it is empty"),
        ("MEAN_MOTION = 15", "Name it under elements"),
    ],
    ids=lambda value: value[:30] if len(value) < 99 else "",
)
def test_what_cannot_be_read_is_refused_by_name(load, text, message):
    with pytest.raises(InputError, match=rf"orbit0\.e.*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("file", "start", "name", "heights_km"),
    [
        ("ISS.OEM_J2K_EPH_2024-02-16.txt", "2024-02-23T23:00:00Z", "ISS", (405, 430)),
        ("ssas3a20.b18358.e19003.DG_.sp3", "2018-12-25T00:00:00Z", "L74", (790, 815)),
        ("Ex_STKEphemeris.e", "2026-01-01T12:00:00Z", "Ex_STKEphemeris", (300, 900)),
    ],
)
def test_real_files_pass_through_the_rows_that_are_held_back(shared, load, file, start, name, heights_km):
    scenario = load((shared / "data/ephemerides" / file).read_bytes(), start=start, names=[name])
    radii_km = np.linalg.norm(OrbitLocator(scenario).satellite_km(0, np.arange(0, 10_800.0, 7)), axis=1)
    assert heights_km[0] < radii_km.min() - 6378 < radii_km.max() - 6378 < heights_km[1]
    table = scenario.satellites[0].ephemeris.segments[0].states
    kept = np.arange(len(table.times_s)) % 20 != 10
    thinned = replace(table, times_s=table.times_s[kept], positions_km=table.positions_km[kept])
    assert abs(thinned.position_km(table.times_s[~kept]) - table.positions_km[~kept]).max() < 0.03
