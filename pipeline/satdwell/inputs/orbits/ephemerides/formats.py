"""Ephemeris files, recognised by their content."""

import re
from collections.abc import Callable
from functools import partial

from satdwell.inputs.orbits.ephemerides import oem
from satdwell.inputs.orbits.ephemerides.blocks import Block, continuous_blocks
from satdwell.inputs.orbits.ephemerides.sp3 import read_sp3
from satdwell.inputs.orbits.ephemerides.stk import read_stk
from satdwell.inputs.problems import quoted
from satdwell.inputs.tables.archive import read_each, unpack
from satdwell.inputs.tables.markup import refuse_xml
from satdwell.inputs.tables.text import declared_encoding, decode_text, without_remarks
from satdwell.model.errors import InputError

_HEAD_CHARACTERS = 20_000
_EXPECTED = "Expected a CCSDS OEM as KVN or XML, an STK .e file, or SP3."
_FORMATS: tuple[tuple[re.Pattern[str], str, Callable[[str, str], list[Block]]], ...] = (
    (re.compile(r"<(?:\w+:)?oem[\s>]", re.I), "an OEM ephemeris", oem.read_xml),
    (re.compile(r"^\s*CCSDS_OEM_VERS", re.I | re.M), "an OEM ephemeris", oem.read_kvn),
    (re.compile(r"^\s*BEGIN\s+Ephemeris", re.I | re.M), "an STK ephemeris", read_stk),
    (re.compile(r"\A\n*#[a-d][PV]\d{4}"), "an SP3 ephemeris", read_sp3),
)
_ELEMENTS = re.compile(r"MEAN_MOTION|^1 .{60}", re.M)


def ephemeris_kind(head: str) -> str | None:
    return next((kind for sign, kind, _ in _FORMATS if sign.search(head)), None)


def read_ephemeris(data: bytes, label: str, encoding: str | None = None) -> list[Block]:
    parts = read_each(unpack(data, label), partial(_read_file, encoding=encoding))
    return [block for part in parts for block in part]


def _read_file(data: bytes, label: str, encoding: str | None) -> list[Block]:
    text = decode_text(data, label, encoding or declared_encoding(data))
    text = without_remarks(text) if "```" in text else text
    head = text[:_HEAD_CHARACTERS]
    if not (read := next((read for sign, _, read in _FORMATS if sign.search(head)), None)):
        if _ELEMENTS.search(head):
            raise InputError(f"{label}: this holds element sets. Name it under elements, not ephemeris.")
        refuse_xml(text, label, _EXPECTED)
        start = head.strip().partition("\n")[0]
        cause = f"it starts with {quoted(start)}" if start else "it is empty"
        raise InputError(f"{label}: no ephemeris: {cause}. {_EXPECTED}")
    if not (blocks := [part for block in read(text, label) for part in continuous_blocks(block)]):
        raise InputError(f"{label}: the ephemeris has no positions. Was the file cut short?")
    return blocks
