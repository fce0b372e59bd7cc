"""Which column of a user's table is which."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property, lru_cache
from typing import Literal

from satdwell.inputs.problems import in_toml, quoted
from satdwell.inputs.tables.zones import says_local, without_zone
from satdwell.model.errors import InputError, suggestion

IdKind = Literal["name", "code", "group"]
_UNIT_SPELLINGS = {"sec": "s", "secs": "s", "seconds": "s", "degrees": "deg", "metres": "m", "meters": "m"}
_COORDINATE = re.compile(  # and other places where a lone s is no hemisphere
    r"(?i:l(?:at|on)(?:g?itude?|g)?)(?:s|\(s\)|(?<=[A-Z])S)?|['\u2019]s\b|(?i:S/C|(?<![a-z])m+[\W_]+s)"
)
_WORD = re.compile(r"[A-Z]?[a-zü]+|[A-Z]+(?![a-z])|[^\W\d_]|\+|(?<=[(\[, ])-(?=[A-Za-z])|-(?= ?[)\],])")
_IS_MINUS = {"+": False, "pos": False, "positive": False, "-": True, "neg": True, "negative": True}
# The words for where a coordinate is negative, and for where it is positive.
SIDES = {
    "lat": ({"s", "south", "southward", "sud", "süd", "sur", "sul", "南"}, {"n", "north", "northward", "北"}),
    "lon": ({"w", "west", "westward", "oeste", "ouest", "ovest", "西"}, {"e", "east", "eastward", "东"}),
}
_EDGES = (
    re.compile("start|begin|from|aos|rise|open|earliest|initial|arrival|after|later"),
    re.compile(
        "end|stop|finish|to|until|los|set|close|latest|final|deadline|due|expir(?:es|y)|before|earlier"
    ),
)
_TIME_WORDS = re.compile(
    r"(?:date|time|stamp)*|day|datum|日期|clock|hour|epoch|utc|gmt|of|pass|contact|window|not?|than"
)
_SIDE_NOTE = re.compile(
    r"[(\[\uff08](?:°|deg\w*|[ +])*(?:[SW]|south|west)(?: ?(?:\+|positive))?[)\]\uff09]", re.I
)
GEOMETRY = "geometry"  # a column of WKT, which may stand for lat and lon
TIME_COLUMNS = ("start", "end", "time", "arrival", "deadline")
_CHOSEN, _ZONED, _PREFIXED = -1, 500, 1000  # ranks, before and after those of the aliases
# These change what a column means, so they are no mere prefix.
_QUALIFIER = re.compile(r"min|max|minimum|maximum|local|delta|d|err|error|sigma|std|sat|satellite|subsat|sun")
# Headings that may serve as ids where the usual ones are missing or repeat, best first.
_GROUPS = r"(?:state|country|county|province|region|admin\d?|district|owner|operator|provider)(?:_?name)?"
_SPARE_IDS: tuple[tuple[IdKind, re.Pattern[str]], ...] = (
    (
        "name",
        re.compile(r"city|town|village|location|locality|facility|observatory|volcano|airport|fire|incident"),
    ),
    ("name", re.compile(rf"(?!{_GROUPS}$)(?:nome?|nombre|naam|navn|namn|nazwa|ort|.*name|name_.*|.*名称?)")),
    (
        "code",
        re.compile(r"(?:.*_)?(?:id|code|key|number|no|uuid)|(?:f|g|o|u|gu|geo|object|event)id|icao|iata"),
    ),
    ("group", re.compile(_GROUPS)),
)


@lru_cache(maxsize=4096)
def fold(heading: str) -> str:
    """`Start Time (sec)` and `startTime_s` both give `start_time_s`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", heading))
    words = re.findall(r"[^\W_]+", spaced.replace("°", " deg ").casefold())
    return "_".join(_UNIT_SPELLINGS.get(word, word) for word in words)


def letters(heading: str) -> str:
    """What is compared of a heading. One such as `#` stays as it is."""
    return fold(heading[:200]).replace("_", "") or heading.strip()


def counts_backward(heading: str, column: str, beside: str = "") -> bool:
    """Whether its latitudes count southward, or its longitudes westward.

    `E/W` and `W negative` do not, nor does `S_lat` beside `S_lon`, nor a mere `West`.
    """
    words, shared = (
        [*map(str.lower, _WORD.findall(_COORDINATE.sub(" ", each[:200])))] for each in (heading, beside)
    )
    backward, forward = SIDES[column]
    sides = [word in backward for word in words if word in backward | forward and word not in shared]
    signs = [_IS_MINUS[word] for word in words if word in _IS_MINUS]
    return bool(sides) and [heading.lower()] != words and (sides[0] != signs[0] if signs else all(sides))


def edge_of(heading: str) -> int | None:
    """0 if it speaks of a start, and 1 of an end."""
    words = set(fold(re.sub("(?i)date|time", " ", heading[:200])).split("_"))
    edges = [
        edge ^ bool(words & {"no", "not"})
        for edge, known in enumerate(_EDGES)
        if any(map(known.fullmatch, words))
    ]
    return edges[0] if len(edges) == 1 else None


def is_plain_time(heading: str) -> bool:
    """Whether it has only words of time, and so none that could be an unknown zone or another event."""
    words = fold(without_zone(heading[:200])).split("_")
    return all(_TIME_WORDS.fullmatch(word) or edge_of(word) is not None for word in words)


def id_kind(heading: str) -> IdKind | None:
    """Whether a column seems to hold places' names, their codes, or the names of groups of them."""
    return next((kind for kind, pattern in _SPARE_IDS if pattern.fullmatch(fold(heading[:200]))), None)


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns of one kind of table, each with its other headings, best first."""

    subject: str  # "tasks"
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    usual_header: str = ""  # for messages, where a table mostly needs more than the required columns
    ignored: Sequence[str] = ()  # expected, and so not worth a warning
    # By the release that first read them, counted from 1: columns, or single headings. See newer_columns.py.
    newer: Mapping[int, Sequence[str]] = field(default_factory=dict)
    idle: Sequence[str] = ()  # newer columns that change no result by themselves
    named_by_cells: Sequence[str] = ()  # without one of these columns, all the others are kept as spare ids
    warns: bool = True  # of unused columns; such a table is a section's, and so has the key `columns`
    chosen: Mapping[str, str] = field(default_factory=dict)  # that key: a column's heading, or "" for none
    timezone: tzinfo | None = None  # the section's keys
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    crs: str | None = None
    release: int | None = None  # read as that release did

    @cached_property
    def columns(self) -> dict[str, Sequence[str]]:
        return {**self.required, **self.optional}

    @cached_property
    def _by_heading(self) -> dict[str, tuple[str, int]]:
        usual = {
            letters(heading): (column, rank)
            for column, aliases in self.columns.items()
            if self.chosen.get(column) != ""
            for rank, heading in enumerate((column, *aliases))
            if not self.release or self._release(heading, column) <= self.release
        }
        return usual | {
            letters(heading): (column, _CHOSEN) for column, heading in self.chosen.items() if heading
        }

    @property
    def remedy(self) -> str:
        return f"It needs a header row with {self.usual_header or ', '.join(self.required)}."

    @property
    def zone_remedy(self) -> str:
        key = f', or name its zone: timezone = "Europe/Athens" or the like under [{self.subject}]'
        return f"Give the times in UTC or with their offsets{key * self.warns}."

    def offer(self, column: str, heading: str = "...") -> str:
        return f"columns = {{ {column} = {in_toml(heading)} }} under [{self.subject}]"

    def offer_where(self, heading: str) -> str:
        return f'List the values to keep: where = {{ {in_toml(heading)} = ["..."] }} under [{self.subject}].'

    def lookup(self, heading: str) -> tuple[str, int] | None:
        """The column that a heading names, and how far down its aliases."""
        if (found := self._by_heading.get(letters(heading))) or (
            bare := _SIDE_NOTE.sub("", without_zone(heading[:200]))
        ) == heading:
            return found
        # `Start (UTC+8)` is the start, and so is `Start (local)` once the zone is known.
        column, rank = self._by_heading.get(letters(bare), ("", 0))
        is_known = self.timezone or (column in self.required and not says_local(heading))
        if counts_backward(heading, column) if column in SIDES else column in TIME_COLUMNS and is_known:
            return column, _ZONED + rank
        return None

    def release_of(self, heading: str) -> int:
        """The first that read a column with this heading."""
        return self._release(heading, self.column_of(heading) or "")

    def _release(self, heading: str, column: str) -> int:
        return max(self._releases.get(letters(each), 1) for each in (heading, column))

    @cached_property
    def _releases(self) -> dict[str, int]:
        return {letters(name): release for release, names in sorted(self.newer.items()) for name in names}

    def is_newer(self, heading: str) -> bool:
        return self.release_of(heading) > 1

    def lacking(self, columns: Collection[str]) -> list[str]:
        """The required columns that are not among these."""
        absent = [column for column in self.required if column not in columns]
        return [] if GEOMETRY in columns and len(absent) == len(self.required) else absent

    def column_of(self, heading: str) -> str | None:
        return found[0] if (found := self.lookup(heading)) else None

    def claims(self, header: Sequence[str]) -> dict[str, list[tuple[int, int]]]:
        """The rank and position of the headings that name each column, best first."""
        found = [self.lookup(heading) for heading in header]
        if self.required.keys() - {each[0] for each in found if each}:
            found = self._without_prefix(header, found)
        claims: dict[str, list[tuple[int, int]]] = {}
        for position, each in enumerate(found):
            if each:
                claims.setdefault(each[0], []).append((each[1], position))
        return {column: sorted(claimed) for column, claimed in claims.items()}

    def _without_prefix(
        self, header: Sequence[str], found: list[tuple[str, int] | None]
    ) -> list[tuple[str, int] | None]:
        """Read `gs_lat, gs_lon, gs_alt` as `lat, lon, alt`, if just one prefix gives the required columns."""
        unknown = {place: letters(heading) for place, heading in enumerate(header) if not found[place]}
        endings = tuple(
            name
            for name, (column, _) in self._by_heading.items()
            if column in self.required and len(name) > 2
        )
        prefixes = Counter(
            text.removesuffix(ending)
            for text in unknown.values()
            if text.endswith(endings)
            for ending in endings
            if text.endswith(ending)
        )
        readings = []
        for prefix in (
            each for each, count in prefixes.items() if count > 1 and not _QUALIFIER.fullmatch(each)
        ):
            reading = list(found)
            for place, text in unknown.items():
                if text.startswith(prefix) and (named := self._by_heading.get(text.removeprefix(prefix))):
                    reading[place] = named[0], _PREFIXED + named[1]
            if self.required.keys() <= {each[0] for each in reading if each}:
                readings.append(reading)
        return readings[0] if len(readings) == 1 else found

    def fit(self, row: Sequence[str]) -> tuple[int, int]:
        """How many required columns a row names, and how many in all."""
        named = self.claims(row).keys()
        return len(named & self.required.keys()), len(named)

    def is_header(self, row: Sequence[str]) -> bool:
        required, named = self.fit(row)
        return required == len(self.required) and named > 0

    def spare_ids(self, header: Sequence[str], claims: Mapping[str, list[tuple[int, int]]]) -> list[int]:
        """The positions of other columns that could give ids, best first."""
        if any(column not in claims and column not in self.chosen for column in self.named_by_cells):
            return sorted(
                {*range(len(header))} - {position for each in claims.values() for _, position in each}
            )
        if "id" not in self.columns or "id" in self.chosen:
            return []
        alike = (
            position
            for _, pattern in _SPARE_IDS
            for position, heading in enumerate(header)
            if pattern.fullmatch(fold(heading[:200]))
        )
        claimed = [position for _, position in claims.get("id", ())]
        return list(dict.fromkeys([*claimed, *alike]))[bool(claimed) :]

    def check_keys(self, keys: Sequence[str], place: str) -> None:
        """Rows that are typed in place are held to the schema."""
        expected = {*map(letters, (*self.ignored, *self.where))}
        if unknown := [key for key in keys if not self.lookup(key) and letters(key) not in expected]:
            raise InputError(
                *(f"{place}: unknown key {quoted(key)}.{suggestion(key, self.columns)}" for key in unknown)
            )
