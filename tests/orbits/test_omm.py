"""OMM in its four syntaxes."""

import io
import json
import warnings
from dataclasses import astuple
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satdwell import InputError, SatdwellWarning
from satdwell.inputs.orbits import parse_elements
from satdwell.model.elements import Elements

pytestmark = pytest.mark.filterwarnings("error")

KEYWORDS = {
    "OBJECT_NAME": "OWL 1 [B]",
    "OBJECT_ID": "2026-001A",
    "EPOCH": "2026-03-19T12:30:15.250000",
    "MEAN_MOTION": "14.2",
    "ECCENTRICITY": ".0001234",
    "INCLINATION": "98.7",
    "RA_OF_ASC_NODE": "15.25",
    "ARG_OF_PERICENTER": "90",
    "MEAN_ANOMALY": "270.125",
    "NORAD_CAT_ID": "799500001",
    "BSTAR": "-.12E-3",
    "MEAN_MOTION_DOT": "0",
}
EPOCH = datetime(2026, 3, 19, 12, 30, 15, 250000, UTC)
EXPECTED = Elements("OWL 1 [B]", 799500001, EPOCH, 14.2, 0.0001234, 98.7, 15.25, 90, 270.125, -0.00012)


def as_csv(*records):
    return "".join(",".join(row) + "\r\n" for row in [records[0], *(each.values() for each in records)])


def as_json(*records):
    return json.dumps(records, indent=1)


def as_kvn(*records):
    lines = ("".join(f"{key:20} = {value}\n" for key, value in each.items()) for each in records)
    return "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT a = b\n\n{each}" for each in lines)


def as_xml(*records):
    bodies = ("".join(f"<{key}>{value}</{key}>\n" for key, value in each.items()) for each in records)
    messages = "".join(f"<omm><body><segment>\n{each}</segment></body></omm>" for each in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>{messages}</ndm>'


SYNTAXES = [as_csv, as_json, as_kvn, as_xml]


def read(text, encoding="utf-8"):
    return parse_elements(text.encode(encoding), "sats.txt")


@pytest.mark.parametrize("write", SYNTAXES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_syntax_is_recognised_by_content(write, encoding):
    first, second = read(
        write(KEYWORDS, KEYWORDS | {"OBJECT_NAME": "风云", "NORAD_CAT_ID": "A0001"}), encoding
    )
    assert first == EXPECTED
    assert (second.name, second.catalog_number) == ("风云", 100001)


@pytest.mark.parametrize("write", SYNTAXES)
@pytest.mark.parametrize(
    "changes",
    [
        {"EPOCH": "2026-078T12:30:15.25Z"},
        {"EPOCH": "2026-03-19 14:30:15.25+02:00"},
        {"MEAN_ELEMENT_THEORY": "SGP/SGP4", "REF_FRAME": "teme", "EPHEMERIS_TYPE": "0", "GM": "398600.8"},
        {"MEAN_MOTION": "+1.42e1 [rev/day]", "BSTAR": "-0.00012[1/ER]"},
    ],
)
def test_other_spellings(write, changes):
    assert read(write(KEYWORDS | changes)) == [EXPECTED]


UNTIDY = {
    "JSON numbers and nulls": as_json(
        KEYWORDS | {"MEAN_MOTION": 14.2, "NORAD_CAT_ID": 799500001, "SITE": None}
    ),
    "one JSON object": json.dumps({key.lower(): value for key, value in KEYWORDS.items()}),
    "semicolons and decimal commas": "My list\n\n" + as_csv(KEYWORDS).replace(",", ";").replace(".", ","),
    "XML namespaces": as_xml(KEYWORDS).replace("segment>", "n:segment>").replace("EPOCH>", "n:EPOCH>"),
    "XML units": as_xml(KEYWORDS).replace("<INCLINATION>", '<INCLINATION units="deg">'),
    "JSON under a comment": "// saved today\n" + as_json(KEYWORDS),
    "a name padded by an export": as_json(KEYWORDS | {"OBJECT_NAME": "OWL\u00a01 [B] \0"}),
    "code fence": f"```xml\n{as_xml(KEYWORDS)}\n```\n",
}


@pytest.mark.parametrize("text", UNTIDY.values(), ids=UNTIDY)
def test_untidy_files(text):
    assert read(text) == [EXPECTED]


@pytest.mark.parametrize("write", [as_csv, as_json, as_kvn])
def test_downloads_joined_end_to_end(write):
    assert read(write(KEYWORDS) * 2) == [EXPECTED] * 2


def test_a_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(list(KEYWORDS))
    book.active.append(list((KEYWORDS | {"EPOCH": EPOCH.replace(tzinfo=None), "MEAN_MOTION": 14.2}).values()))
    book.save(file)
    assert parse_elements(file.getvalue(), "sats.xlsx") == [EXPECTED]


def test_xml_names_its_own_encoding():
    text = as_xml(KEYWORDS | {"OBJECT_NAME": "ØRN"}).replace("UTF-8", "ISO-8859-1")
    assert read(text, "latin-1")[0].name == "ØRN"


def test_a_satellite_without_a_name_goes_by_its_number_or_designator():
    sets = read(as_kvn(KEYWORDS | {"OBJECT_NAME": ""}, KEYWORDS | {"OBJECT_NAME": "", "NORAD_CAT_ID": ""}))
    assert [each.name for each in sets] == ["799500001", "2026-001A"]


@pytest.mark.parametrize("write", SYNTAXES)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "'SGP4-XP', not SGP4"),
        ({"MEAN_ELEMENT_THEORY": "DSST"}, "Only SGP4"),
        ({"EPHEMERIS_TYPE": "4"}, "SGP4-XP"),
        ({"REF_FRAME": "EME2000"}, "not TEME"),
        ({"TIME_SYSTEM": "TAI"}, "not UTC"),
        ({"CENTER_NAME": "MARS"}, "not EARTH"),
        ({"BSTAR": ""}, "no value for BSTAR"),
        ({"INCLINATION": "1.7 [rad]"}, "Give it in deg"),
        ({"ECCENTRICITY": "1.2"}, "eccentricity, 1.2, is outside"),
        ({"MEAN_MOTION": "nan"}, "not a number"),
        ({"EPOCH": "3/19/2026 12:30"}, "spreadsheet"),
        ({"EPOCH": "2026-02-30T00:00:00"}, "not a date"),
        ({"NORAD_CAT_ID": "8E+08"}, "not a catalogue number"),
    ],
)
def test_each_bad_set_is_refused_with_its_line(write, changes, message):
    with pytest.raises(InputError) as caught:
        read(write(KEYWORDS | changes, KEYWORDS | changes))
    assert len(set(caught.value.problems)) == 2
    assert all("sats.txt, " in each and "line " in each and message in each for each in caught.value.problems)


@pytest.mark.parametrize("write", [as_csv, as_json, as_xml])
def test_a_file_cut_off_inside_a_number_is_refused(write):
    text = write(KEYWORDS, KEYWORDS)
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="line"):
        read(text[: text.rindex("E-3")])


def test_a_keyword_given_twice_is_refused():
    with pytest.raises(InputError, match="INCLINATION is given twice"):
        read(as_kvn(KEYWORDS) + "INCLINATION = 50\n")


@pytest.mark.parametrize("external", [False, True])
def test_xml_entities_are_not_expanded(tmp_path, external):
    (tmp_path / "name.txt").write_text("LARK")
    entity = f'SYSTEM "{(tmp_path / "name.txt").as_uri()}"' if external else '"LARK"'
    text = as_xml(KEYWORDS | {"OBJECT_NAME": "&n;"}).replace(
        "<ndm>", f"<!DOCTYPE ndm [<!ENTITY n {entity}>]><ndm>"
    )
    with pytest.raises(InputError, match="entities"):
        read(text)


@pytest.mark.parametrize("write", SYNTAXES)
@given(st.lists(st.tuples(st.integers(0, 600), st.integers(0, 9), st.binary(max_size=3)), max_size=4))
def test_any_damage_gives_a_result_or_a_clear_error(write, edits):
    data = write(KEYWORDS).encode()
    for at, removed, inserted in edits:
        data = data[:at] + inserted + data[at + removed :]
    with warnings.catch_warnings(action="ignore", category=SatdwellWarning):
        try:
            assert 0 <= parse_elements(data, "sats.txt")[0].eccentricity < 1
        except InputError as error:
            assert all(problem.startswith("sats.txt") for problem in error.problems)


def test_celestraks_three_formats_hold_the_same_orbits(shared):
    tle, csv, as_objects = (
        parse_elements((shared / f"data/omm/stations.{suffix}").read_bytes(), suffix)
        for suffix in ("tle", "csv", "json")
    )
    assert len(tle) == 27
    assert csv == as_objects
    for ours, theirs in zip(csv, tle, strict=True):
        assert (ours.catalog_number, ours.epoch) == (theirs.catalog_number, theirs.epoch)
        assert astuple(ours)[3:] == pytest.approx(astuple(theirs)[3:], abs=1e-7)


def test_the_standards_examples(shared):
    def example(name):
        return parse_elements((shared / "data/omm" / name).read_bytes(), name)

    same = [example(name)[0] for name in ("OMMExample1.txt", "OMMExample2.xml", "OMM-with-units.xml")]
    assert len({astuple(each)[1:] for each in same}) == 1
    assert example("OMMExample4.xml")[0].bstar < 0
    with pytest.raises(InputError, match="Only SGP4"):
        example("OMMExample3.txt")
