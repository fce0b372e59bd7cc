"""Every kind of input gives the same, however it is packed. What is not read is called what it is."""

import bz2
import gzip
import io
import lzma
import tarfile

import numpy as np
import pytest

from ephemeris_files import oem, oem_segment, stk
from map_files import feature, geojson, zipped
from satdwell.inputs import build_scenario, portable_copy
from satdwell.inputs.orbits import format_tle
from satdwell.inputs.tables import archive
from satdwell.model.errors import SatdwellWarning
from skyfield_reference import orbit

LOW, OTHER = orbit(520, 53, name="LOW"), orbit(600, 70, name="OTHER")
STEPS_S = np.arange(0, 3601, 120)
CLOUDS = "target,time,cloud_cover_pct\nA,2026-03-20T00:00Z,70\nB,2026-03-20T00:00Z,20"
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "twice": lambda data: gzip.compress(bz2.compress(data)),
    "joined": lambda data: bz2.compress(data[:9]) + bz2.compress(data[9:]),
    "zip": lambda data: zipped(
        {"d/": "", "d/f.dat": data, "README.txt": "Hello", "__MACOSX/d/._f.dat": "\0"}
    ),
    "gzip in zip": lambda data: zipped({"f.gz": gzip.compress(data)}),
}
# The keys that name the file, what it holds, and what to look at.
KINDS = {
    "table": ({"tasks": {"file": "f"}}, "id,lat,lon\nA,1,2", lambda s: s.tasks[0].lon_deg == 2),
    "map": (
        {"tasks": {"file": "f"}},
        geojson(feature("Point", [2, 1], id="A")),
        lambda s: s.tasks[0].lon_deg == 2,
    ),
    "elements": (
        {"fleet": [{"elements": "f"}]},
        format_tle([LOW], 1),
        lambda s: s.satellites[0].elements.inclination_deg == 53,
    ),
    "ephemeris": (
        {"fleet": [{"ephemeris": "f"}]},
        oem(oem_segment(LOW, STEPS_S)),
        lambda s: s.satellites[0].ephemeris.segments[0].span_s(s.start) == (0, 3600),
    ),
    "STK mask": (
        {"tasks": {"horizon_mask": "f"}},
        "stk.v.4.3\nBEGIN AzElMask\nNumberOfPoints 2\nBEGIN AzElMaskData\n90 10\n270 0\nEND AzElMask\n",
        lambda s: s.tasks[0].horizon_mask.elevation_deg(np.array([90.0, 180.0])).tolist() == [10, 5],
    ),
    "clouds": ({"clouds": {"file": "f"}}, CLOUDS, lambda s: s.clouds.cover_pct.tolist() == [70, 20]),
}


def tarred(data):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("f"), io.BytesIO(data))
    return packed.getvalue()


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_in_each_packing(kind, packer, load):
    keys, text, is_right = KINDS[kind]
    assert is_right(load({"f": PACKERS[packer](text.encode())}, hours=1, **keys))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x1f\x9d\x90#\xc6@\0", "Unix compress (.Z)"),
        (tarred(b""), "a tar archive"),
        (b"7z\xbc\xaf\x27\x1c\0", "7-Zip"),
        (b"II*\0\x08\0\0\0", "TIFF"),
        (b'<schedule><pass satellite="A" start-time="2026-03-20-02:00:00" /></schedule>', "XML of a kind"),
        (b'<?xml version="1.0"?>\n<Earth_Explorer_File>\n</Earth_Explorer_File>', "XML of a kind"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_file_that_is_not_read_is_named(kind, data, message, load):
    refusal = load.refusal({"f": data}, **KINDS[kind][0])
    assert message in refusal and "damaged" not in refusal


@pytest.mark.parametrize("packer", PACKERS)
def test_the_limit_is_on_the_unpacked_size_and_half_a_file_is_refused(packer, load, monkeypatch):
    packed = PACKERS[packer](b"id,lat,lon\nA,1,2" + b"\n" * 9000)
    cause = "not a readable" if packed.startswith(b"PK") else "cut short"
    assert cause in load.tasks_refusal(packed[:-12])
    monkeypatch.setattr(archive, "MAX_FILE_BYTES", 5000)
    assert "unpacked, above the limit of 5,000" in load.tasks_refusal(packed)


def test_the_limit_holds_for_all_the_files_of_an_archive_together(load, monkeypatch):
    monkeypatch.setattr(archive, "MAX_FILE_BYTES", 5000)
    files = {"f": zipped({f"{number}.gz": gzip.compress(b"\n" * 3000) for number in range(2)})}
    assert "above the limit" in load.refusal(files, fleet=[{"elements": "f"}])


@pytest.mark.parametrize(
    ("key", "write"),
    [
        ("elements", lambda each: format_tle([each], int(each.inclination_deg))),
        ("ephemeris", lambda each: stk(each, STEPS_S)),
    ],
)
def test_an_archive_of_orbits_is_read_whole_and_the_rest_is_named(key, write, load):
    packed = zipped({"LOW.e": write(LOW), "more/OTHER.e": write(OTHER), "plot.png": b"\x89PNG\r\n"})
    settings = load.settings({"f.zip": packed}, hours=1, fleet=[{key: "f.zip"}])
    with pytest.warns(SatdwellWarning, match="f.zip/plot.png: this is an image"):
        assert [each.name for each in build_scenario(settings, load.folder, "s").satellites] == [
            "LOW",
            "OTHER",
        ]
    assert portable_copy(settings, load.folder)["f.zip"] == packed


def test_headings_in_angle_brackets_are_not_xml(load):
    assert load.tasks("<id>,<lat>,<lon>\nA,1,2")[0].lon_deg == 2
