"""Element files, recognised by their content."""

import re
from functools import partial

from satdwell.inputs.orbits.checks import Catalogue, refuse
from satdwell.inputs.orbits.ephemerides import ephemeris_kind
from satdwell.inputs.orbits.omm import read_messages
from satdwell.inputs.orbits.omm_syntax import (
    LAYOUT,
    json_messages,
    kvn_messages,
    table_messages,
    xml_messages,
)
from satdwell.inputs.orbits.tle import parse_tle, parse_tle_in_json, split_off_tle
from satdwell.inputs.tables import archive
from satdwell.inputs.tables.json_text import is_json
from satdwell.inputs.tables.markup import refuse_xml
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.text import declared_encoding, decode_text, without_remarks
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError

_HEAD_CHARACTERS = 20_000
_EXPECTED = "Expected TLEs, or OMM as CSV, JSON, XML or KVN."
_OMM_HEADER = re.compile(r"RA.?OF.?ASC.?NODE|ARG.?OF.?PERICENTER", re.I)
_OMM_COLUMNS = re.compile(r"RA_OF_ASC_NODE")
_OMM_SYNTAXES = (
    (re.compile(r'\A\s*(?:\[\s*)?\{\s*"'), json_messages),
    (re.compile(r"<(?:\w+:)?(?:omm|ndm|segment)[\s>]|<!ENTITY"), xml_messages),
    (re.compile(r"^[ \t]*(?:CCSDS_\w+_VERS|OBJECT_NAME|MEAN_MOTION)[ \t]*=", re.I | re.M), kvn_messages),
)
_TLE_LINE_IN_JSON = re.compile(r'(?:"|\\n)\s*1 +[A-Z\d]{1,5}[A-Z]? [^"]*\d\.\d{8}')
_NOT_ELEMENTS = (
    (re.compile(r"CCSDS_OPM_VERS|<(?:\w+:)?opm[\s>]", re.I), "an OPM state vector"),
    (re.compile(r"CCSDS_OCM_VERS|<(?:\w+:)?ocm[\s>]", re.I), "an OCM orbit message"),
    (re.compile(r"\AH1 CPF", re.I), "a CPF ephemeris"),
)


def parse_elements(data: bytes, label: str, encoding: str | None = None) -> list[Elements]:
    """Every set in the file, in its order. All must be good."""
    catalogue = read_catalogue(data, label, encoding)
    refuse(label, [problem for bad in catalogue.bad_sets for problem in bad.problems])
    return list(catalogue.sets)


def read_catalogue(data: bytes, label: str, encoding: str | None = None) -> Catalogue:
    parts = archive.read_each(archive.unpack(data, label), partial(_read_file, encoding=encoding))
    sets = [each for part in parts for each in part.sets]
    return Catalogue(label, sets, [each for part in parts for each in part.bad_sets])


def _read_file(data: bytes, label: str, encoding: str | None) -> Catalogue:
    encoding = encoding or declared_encoding(data)
    is_workbook = data.startswith(archive.SIGNATURE)
    text = without_remarks("" if is_workbook else decode_text(data, label, encoding))
    head = text.lstrip("\n")[:_HEAD_CHARACTERS]
    is_omm = _OMM_HEADER.search(head)
    if "MEAN_MOTION" not in head and (kind := ephemeris_kind(head)):
        raise InputError(f"{label}: this is {kind}. Name it under ephemeris, not elements.")
    kind = next((kind for sign, kind in _NOT_ELEMENTS if sign.search(head)), None)
    if kind and "MEAN_MOTION" not in head:
        raise InputError(
            f"{label}: this is {kind}, which is not read. Give a TLE or an OMM, or an OEM under ephemeris; "
            "or list the satellite under names and give its windows under [windows]."
        )
    if is_json(head) and not is_omm and _TLE_LINE_IN_JSON.search(text):
        catalogue = parse_tle_in_json(text, label)
    elif split := next((split for sign, split in _OMM_SYNTAXES if sign.search(head)), None):
        catalogue = read_messages(split(text, label), label)
    elif (is_omm or _OMM_COLUMNS.search(text)) and (parts := split_off_tle(text)):
        tle, rest = parse_tle(parts[0], label), _read_file(parts[1].encode(), label, "utf-8")
        catalogue = Catalogue(label, [*tle.sets, *rest.sets], [*tle.bad_sets, *rest.bad_sets])
    elif is_workbook or is_omm:
        catalogue = read_messages(table_messages(read_table(data, label, LAYOUT, encoding)), label)
    else:
        catalogue = parse_tle(text, label)
    if not catalogue.sets and not catalogue.bad_sets:
        refuse_xml(text, label, _EXPECTED)
        start = head.strip().partition("\n")[0][:60]
        cause = f"it starts with {start!r}" if start else "it is empty"
        raise InputError(f"{label}: no element sets: {cause}. {_EXPECTED}")
    return catalogue
