"""Element files, recognised by their content."""

import re

from satdwell.inputs.orbits.omm import read_messages
from satdwell.inputs.orbits.omm_syntax import (
    LAYOUT,
    json_messages,
    kvn_messages,
    table_messages,
    xml_messages,
)
from satdwell.inputs.orbits.tle import parse_tle
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.text import decode_text
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError

_HEAD_CHARACTERS = 20_000
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*\sencoding=["']([\w-]+)""")
_REMARK = re.compile(r"^(?:```\w*|//.*)$", re.M)  # a code fence, or a comment that JSON does not allow
_OMM_HEADER = re.compile(r"RA.?OF.?ASC.?NODE|ARG.?OF.?PERICENTER", re.I)
_OMM_SYNTAXES = (
    (re.compile(r'\A\s*(?:\[\s*)?\{\s*"'), json_messages),
    (re.compile(r"<(?:\w+:)?(?:omm|ndm|segment)[\s>]|<!ENTITY"), xml_messages),
    (re.compile(r"^[ \t]*(?:CCSDS_\w+_VERS|OBJECT_NAME|MEAN_MOTION)[ \t]*=", re.I | re.M), kvn_messages),
)


def parse_elements(data: bytes, label: str, encoding: str | None = None) -> list[Elements]:
    """Every set in the file, in its order."""
    if not encoding and (declared := _DECLARED_ENCODING.match(data)) and b"utf" not in declared[1].lower():
        encoding = declared[1].decode()
    is_workbook = data.startswith(b"PK\x03\x04")
    text = "" if is_workbook else decode_text(data, label, encoding)
    text = _REMARK.sub("", text)
    head = text[:_HEAD_CHARACTERS]
    if split := next((split for sign, split in _OMM_SYNTAXES if sign.search(head)), None):
        sets = read_messages(split(text, label), label)
    elif is_workbook or _OMM_HEADER.search(head):
        sets = read_messages(table_messages(read_table(data, label, LAYOUT, encoding)), label)
    else:
        sets = parse_tle(text, label)
    if not sets:
        start = head.strip().partition("\n")[0][:60]
        raise InputError(
            f"{label}: no element sets: {f'it starts with {start!r}' if start else 'it is empty'}. "
            "Expected TLEs, or OMM as CSV, JSON, XML or KVN."
        )
    return sets
