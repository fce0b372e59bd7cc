"""The one way to read a table. Its format is recognised by content, never by the file's name."""

import re

from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.delimited import read_delimited
from satdwell.inputs.tables.geojson import read_geojson
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.stk import is_stk_report, read_stk
from satdwell.inputs.tables.text import decode_text
from satdwell.model.errors import InputError

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (xls), or one with a password",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format": "a database or a GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
}


def read_table(
    data: bytes, label: str, layout: Layout, encoding: str | None = None, sheet: str | None = None
) -> Table:
    if data.startswith(b"PK\x03\x04"):
        from satdwell.inputs.tables.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(data, label, layout, sheet)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{label}: this is {kind}. Save the table as CSV or xlsx.")
    text = decode_text(data, label, encoding)
    if fenced := re.match(r"\s*```\w*\n(?=\s*\{)", text):
        text = "\n" * fenced[0].count("\n") + text[fenced.end() :].rstrip().removesuffix("```")
    if re.match(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])', text) or '"FeatureCollection"' in text[:1000]:
        return read_geojson(text, label, layout)
    if re.match(r"\s*<(?:\?xml|!doctype|html|kml)", text, re.IGNORECASE):
        raise InputError(f"{label}: this is a web page or XML, not a table. Save the table as CSV or xlsx.")
    if layout.subject == "windows" and is_stk_report(text, layout):
        return read_stk(text, label)
    return read_delimited(text, label, layout)
