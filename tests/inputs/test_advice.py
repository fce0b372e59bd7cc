"""Following a message's advice never gives a silent misread. Each table is written from a known truth."""

import re
import tomllib
import warnings
from typing import NamedTuple

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from satdwell.model.errors import InputError

NOON = "2026-03-20 12:00:00"
PLAIN = {
    "tasks": {"id": "A", "lat": 35, "lon": 100},
    "stations": {"id": "G", "lat": 35, "lon": 100},
    "outages": {"name": "A", "start": "2026-03-20T00:00Z", "end": "2026-03-20T23:59Z"},
}


class Case(NamedTuple):
    section: str
    key: str  # what the column truly is
    words: list[str]
    cell: object
    truth: object
    twin: str = ""  # a key that the heading fits just as well


def cases(section, key, stems, qualified, twin=""):
    """Each qualifier comes with the cell that it is written as, and with the true value."""
    return st.builds(
        lambda stem, each, leads: Case(
            section, key, (f"{each[0]} {stem}" if leads else f"{stem} {each[0]}").split(), *each[1:], twin
        ),
        st.sampled_from(stems),
        st.sampled_from(qualified),
        st.booleans(),
    )


def same(qualifiers, cell, truth):
    return [(each, cell, truth) for each in qualifiers]


ZONES = same(["local", "LOC", "LT", "EET", "Athens", "UTC+2", "Ortszeit"], NOON, 36_000)
ZONES += same(["UTC", "time"], NOON, 43_200)
ZONES += [("GPS", NOON, 43_182), ("UTC+5.5", NOON, 23_400)]
WEST = same(["W", "west", "deg W", "west positive"], 106.5, -106.5) + same(["E", "deg"], 106.5, 106.5)
SOUTH = same(["S", "south", "deg S"], 33.5, -33.5) + same(["N", "site", "D M S"], 33.5, 33.5)
ANGLES = ["off nadir", "off nadir angle"]
CASES = st.one_of(
    cases("stations", "lon", ["longitude", "lon", "long"], [*WEST, ("rad", 1, 57.29578)]),
    cases("tasks", "lat", ["latitude", "lat"], SOUTH),
    cases("outages", "start", ["AOS", "start", "begin"], ZONES),
    cases("outages", "end", ["LOS", "stop"], ZONES),
    cases("tasks", "arrival", ["window start", "not before", "earliest", "no earlier than"], ZONES),
    cases("tasks", "deadline", ["deadline", "not after", "valid until", "no later than"], ZONES),
    cases(
        "tasks", "max_off_nadir_deg", ANGLES, [*same(["max", "maximum"], 30, 30), ("max rad", 1, 57.29578)]
    ),
    cases("tasks", "min_off_nadir_deg", ANGLES, same(["min", "minimum", "least"], 30, 30)),
    cases("tasks", "max_off_nadir_deg", ANGLES, same(["", "deg"], 30, 30), twin="min_off_nadir_deg"),
    cases("stations", "alt_m", ["altitude", "height"], [("ft", 1000, 304.8), ("km", 2, 2000), ("m", 5, 5)]),
    cases("tasks", "duration_s", ["duration"], [("minutes", 5, 300), ("hours", 2, 7200), ("ms", 9000, 9)]),
)
STYLES = [
    " ".join,
    "_".join,
    lambda words: "_".join(words).upper(),
    lambda words: " ".join(word[0].upper() + word[1:] for word in words),
    lambda words: f"{' '.join(words[:-1])} ({words[-1]})".strip(),
    lambda words: f"{' '.join(words[:-1])} - {words[-1]}".strip(" -"),
]


def value_in(scenario, case):
    (row,) = getattr(scenario, case.section)
    holder = row.limits if "nadir" in case.key else row
    names = (case.key, f"{case.key}_s", f"{case.key}_deg")
    return next((getattr(holder, name) for name in names if hasattr(holder, name)), None)


def outcome(load, case, text, keys):
    """The value that was read, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            value, refusal = value_in(load({"f": text}, **{case.section: {"file": "f"} | keys}), case), []
        except InputError as error:
            value, refusal = None, [*error.problems]
    return value, " ".join([*refusal, *(str(each.message) for each in caught)])


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(case=CASES, style=st.sampled_from(STYLES))
def test_following_advice_never_gives_a_silent_misread(load, case, style):
    heading = style(case.words)
    row = {key: cell for key, cell in PLAIN[case.section].items() if key != case.key} | {heading: case.cell}
    text = f"{','.join(row)}\n{','.join(map(str, row.values()))}"
    _, said = outcome(load, case, text, {})
    offers = [tomllib.loads(each) for each in re.findall(r'columns = \{ \w+ = "[^"]+" \}', said)]
    offers = [each for each in offers if heading in each["columns"].values()]
    offered = {key for each in offers for key in each["columns"]}
    assert offered in (set(), {case.key, case.twin} - {""}), said
    # Advice with a blank to fill in comes to naming the column as what it is.
    for keys in ({}, {"columns": {case.key: heading}}):
        value, said = outcome(load, case, text, keys)
        assert value == case.truth or repr(heading) in said, (heading, keys, value)
