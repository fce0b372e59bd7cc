"""The syntaxes in which OMM arrives, each turned into messages of keywords."""

import json
import re
from collections.abc import Iterator
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from satdwell.inputs.orbits.checks import refuse
from satdwell.inputs.orbits.omm import CONVENTIONS, NUMBERS, Message
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.markup import parse_xml
from satdwell.inputs.tables.names import read_names
from satdwell.model.errors import InputError

LAYOUT = Layout(
    "OMM elements",
    required=dict.fromkeys(("EPOCH", *NUMBERS), ()),
    optional=dict.fromkeys(
        ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "EPHEMERIS_TYPE", "MEAN_MOTION_DOT", *CONVENTIONS), ()
    ),
    warns=False,
)
_BETWEEN_JSON_VALUES = re.compile(r"[\s,\[\]]*")
_KVN_PAIR = re.compile(r"(\w+)\s*=(.*)")


def table_messages(table: Table) -> Iterator[Message]:
    columns = table.columns | {"OBJECT_NAME": read_names(table, "OBJECT_NAME", required=False)}
    # In a file cut off inside BSTAR, .27E-3 would be read as .27. The column after it gives that away.
    *others, last = table.cells("MEAN_MOTION_DOT") or [""]
    if others and all(others) and not last:
        table.complain(len(table) - 1, "the last row is incomplete. Was the file cut short?")
    table.raise_problems()
    if not len(table):
        raise InputError(f"{table.label}: the table has a header, but no element sets.")
    for line, row in zip(table.lines, zip(*columns.values(), strict=True), strict=True):
        yield Message(f"{table.line_word} {line}", dict(zip(columns, row, strict=True)))


def json_messages(text: str, label: str) -> Iterator[Message]:
    """Objects in a list, alone, one a line, or in several lists that were joined."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple)
    end, line, counted, record, depth = 0, 1, 0, 0, 0
    while between := _BETWEEN_JSON_VALUES.match(text, end):
        start, depth = between.end(), depth + between[0].count("[") - between[0].count("]")
        line, counted = line + text.count("\n", counted, start), start
        if start == len(text):
            break
        try:
            pairs, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"{label}, line {error.lineno}: not valid JSON ({error.msg}).") from None
        except RecursionError:
            pairs = None
        if not isinstance(pairs, tuple):
            raise InputError(f"{label}, line {line}: expected an object of OMM keywords.")
        record += 1
        message = Message(f"line {line}, record {record}")
        for key, value in pairs:
            if isinstance(value, str):
                _add(message, key, value, label)
        yield message
    if depth:
        raise InputError(f"{label}, line {line}: the JSON list is not closed. Was the file cut short?")


def kvn_messages(text: str, label: str) -> list[Message]:
    messages: list[Message] = []
    problems = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if not line or line.upper().startswith(("COMMENT", "#", "META_ST", "COVARIANCE_ST")):
            continue
        if not (pair := _KVN_PAIR.fullmatch(line)):
            problems.append(f"line {number}: expected KEYWORD = value, found {line[:40]!r}.")
            continue
        key = pair[1].upper()
        # Some files have one header above all their satellites.
        if not messages or key == "CCSDS_OMM_VERS" or key == "OBJECT_NAME" in messages[-1].values:
            messages.append(Message(f"message from line {number}"))
        _add(messages[-1], key, pair[2], label)
    refuse(label, problems)
    return messages


def xml_messages(text: str, label: str) -> list[Message]:
    handler = _OmmHandler(label)
    parse_xml(text, label, handler)
    return handler.messages


class _OmmHandler(ContentHandler):
    """Collects the text of the innermost elements of each <segment>."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self.label = label
        self.messages: list[Message] = []
        self.text: list[str] | None = None
        self.unit: str | None = None
        self.inside = False

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if name.rpartition(":")[2] == "segment":
            self.messages.append(Message(f"segment from line {self._locator.getLineNumber()}"))  # type: ignore[attr-defined]
            self.inside = True
        self.text, self.unit = [], attrs.get("units")

    def characters(self, content: str) -> None:
        if self.text is not None:
            self.text.append(content)

    def endElement(self, name: str) -> None:
        name = name.rpartition(":")[2]
        if name == "segment":
            self.inside = False
        elif self.inside and self.text and name not in ("COMMENT", "USER_DEFINED"):
            _add(
                self.messages[-1], name, "".join(self.text) + f" [{self.unit}]" * bool(self.unit), self.label
            )
        self.text = None


def _add(message: Message, key: str, value: str, label: str) -> None:
    key, value = key.strip().upper(), value.strip()
    if message.values.setdefault(key, value) != value:
        raise InputError(f"{label}, {message.where}: {key} is given twice, with different values. Keep one.")
