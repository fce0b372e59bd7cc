"""What an unknown heading may stand for. A column is never offered against a word of the heading."""

import difflib
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.columns import SIDES, TIME_COLUMNS, Layout, fold
from satdwell.inputs.tables.zones import says_local, without_zone

_SPELLINGS = (
    "s, ms msec millis milliseconds, minutes mins minute, h hr hrs hour hours, days, m, km kilometres "
    "kilometers, ft feet, miles mi nm nmi, deg, rad radians, pct percent soc, fraction, oktas okta, wh, kwh, "
    "ah, mah, j kj joules, v volts voltage, mw, kw, bits kbit mbit gbit, bytes, kb kib, mb mib, gb, gib, "
    "tb tib"
)
_UNITS = {word: each.split()[0] for each in _SPELLINGS.split(",") for word in each.split()}
_BOUNDS = {"min": "min", "minimum": "min", "least": "min", "max": "max", "maximum": "max", "peak": "max"}
_OTHER_THING = re.compile(
    r"free|available|remaining|capacity|low|mid|high|base|delta|err|error|sigma|std|spread|sat|satellite|subsat"
    r"|sun|pre|post|prepass|postpass|az|azimuth|el|elevation|range|alt|altitude|units?"
)
_SHORT = 5


def _words(heading: str) -> list[str]:
    return fold(heading[:200].replace("%", " pct ")).split("_")


def _unit(column: str) -> str | None:
    return "deg" if column in SIDES else _UNITS.get(column.rpartition("_")[2])


def other_unit(heading: str, column: str) -> str | None:
    """The unit that a heading names, if that is not the column's."""
    words, wanted = _words(heading), _unit(column)
    is_arc = column in SIDES and "s" in words  # south, or as in d m s
    given = [_UNITS[word] for word in words if word in _UNITS and not is_arc]
    given += ["minutes"] * (wanted == "s" and words[-1] == "min")
    is_understood = wanted in given or (column, given) == ("cloud_cover_pct", ["fraction"])
    return given[0] if wanted and given and not is_understood else None


def _bound(heading: str, column: str) -> str | None:
    """At the end of a length of time, min is minutes."""
    words = _words(heading)
    words = words[:-1] if words[-1] == "min" and _unit(column) == "s" else words
    return next((_BOUNDS[word] for word in words if word in _BOUNDS), None)


def is_opposite(heading: str, column: str) -> bool:
    """Whether one names the least of something, and the other the greatest."""
    return {_bound(heading, column), _bound(column, column)} == {"min", "max"}


def _suits(heading: str, column: str, layout: Layout) -> bool:
    """Neither `max_duration` nor `free_storage` is the plain thing, and a mere `gap` is no limit."""
    own = {word for name in (column, *layout.columns[column]) for word in _words(name)}
    strange = set(_words(without_zone(heading[:200]))) - own - _BOUNDS.keys()
    bounds = {_bound(column, column), *[None] * (len(heading) > _SHORT)}
    return _bound(heading, column) in bounds and not any(map(_OTHER_THING.fullmatch, strange))


def _stem(heading: str) -> str:
    return "".join(word for word in _words(heading) if word not in {*_UNITS, *_BOUNDS, "value"})


@lru_cache(maxsize=16)
def _by_stem(layout: Layout) -> dict[str, list[str]]:
    stems = defaultdict(list)
    for column, aliases in layout.columns.items():
        for stem in {_stem(name) for name in (column, *aliases)}:
            stems[stem].append(column)
    return stems


def near(heading: str, layout: Layout) -> list[str]:
    """The columns that it may have been meant for; if some of them are in its unit, only those."""
    stems, stem = _by_stem(layout), _stem(without_zone(heading[:100]))
    # Short newer headings, such as power, are near too many words.
    known = [each for each in stems if each == stem or len(each) > _SHORT or not layout.is_newer(each)]
    nearest = difflib.get_close_matches(stem, known, n=1, cutoff=0.8)
    columns = [column for each in nearest for column in stems[each] if _suits(heading, column, layout)]
    return [column for column in columns if not other_unit(heading, column)] or columns


def missing(column: str, header: Sequence[str], layout: Layout, place: str) -> str:
    unknown = (heading for heading in header if heading.strip() and not layout.lookup(heading))
    words = {fold(alias) for alias in (column, *layout.columns[column]) if len(alias) > 2}
    alike = [
        each
        for each in unknown
        if column in near(each, layout) or (words & set(_words(each)) and _suits(each, column, layout))
    ]
    needs_zone = column in TIME_COLUMNS and not layout.timezone
    usable = [each for each in alike if not (other_unit(each, column) or (needs_zone and says_local(each)))]
    if alike and not usable:
        cause = (
            f"local time. {layout.zone_remedy}" if needs_zone else f"another unit than {column}. Convert it."
        )
        return f"{place}: {quoted(alike[0])} is in {cause}"
    hint = f" Is it {' or '.join(map(quoted, usable[:3]))}?" if usable else ""
    offers = ", or ".join(layout.offer(column, each) for each in usable[:3] or ["..."])
    offer = f" Or name the column: {offers}."
    return (
        f"{place}: no column {layout.chosen.get(column) or column!r} among "
        f"{some(filter(None, header), 12) or 'the headings'}.{hint} {layout.remedy}{offer * layout.warns}"
    )
