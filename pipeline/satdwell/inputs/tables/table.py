"""The one way to read a table. Its format is recognised by content, never by the file's name."""

import re
from functools import partial

from satdwell.inputs.problems import some
from satdwell.inputs.tables import archive
from satdwell.inputs.tables.columns import Layout, fold
from satdwell.inputs.tables.delimited import has_header, read_delimited
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.json_text import is_json, parse_json, read_records
from satdwell.inputs.tables.maps import shapefiles
from satdwell.inputs.tables.maps.features import Layer, features_table
from satdwell.inputs.tables.maps.geojson import geojson_layer
from satdwell.inputs.tables.maps.kml import kml_features
from satdwell.inputs.tables.markup import refuse_xml
from satdwell.inputs.tables.reports.access import is_access_report, read_access_report
from satdwell.inputs.tables.reports.others import refuse_other_report
from satdwell.inputs.tables.text import declared_encoding, decode_text, without_remarks
from satdwell.model.errors import InputError

_SQLITE = b"SQLite format"
_HEAD_CHARACTERS = 5000


def is_text(data: bytes) -> bool:
    return not data.startswith((archive.SIGNATURE, shapefiles.SIGNATURE, _SQLITE))


def read_table(data: bytes, label: str, layout: Layout, encoding: str | None = None) -> Table:
    (table,) = read_tables(data, label, layout, encoding)  # several are only ever detections of fires
    return table


def read_tables(
    data: bytes,
    label: str,
    layout: Layout,
    encoding: str | None = None,
    sheet: str | None = None,
    sidecar: shapefiles.Sidecar = lambda suffix: None,
) -> list[Table]:
    if data.startswith(shapefiles.SIGNATURE):
        return [
            features_table(shapefiles.shapefile_layer(data, label, sidecar, encoding), label, layout, "shape")
        ]
    data = archive.decompressed(data, label)
    if data.startswith(archive.SIGNATURE):
        return _read_archive(data, label, layout, encoding, sheet)
    if data.startswith(shapefiles.SIGNATURE):
        raise InputError(f"{label}: a shapefile is several files. Unpack them, or put all in a zip archive.")
    if data.startswith(_SQLITE):
        from satdwell.inputs.tables.maps.geopackage import geopackage_layer  # shapely is slow to import

        return [features_table(geopackage_layer(data, label, sheet, layout.subject), label, layout)]
    return [_read_text(decode_text(data, label, encoding or declared_encoding(data)), label, layout)]


def _read_text(text: str, label: str, layout: Layout) -> Table:
    try:
        if (table := _read_json_or_xml(text, label, layout)) is not None:
            return table
    except InputError:
        if not has_header(text, layout):  # else the brackets were only those of a title
            raise
    if layout.subject == "windows":
        refuse_other_report(text, label, layout)
        if is_access_report(text, layout):
            return read_access_report(text, label, layout)
    return read_delimited(text, label, layout)


def _read_json_or_xml(text: str, label: str, layout: Layout) -> Table | None:
    head = without_remarks(text[:_HEAD_CHARACTERS])
    if is_json(head) or '"FeatureCollection"' in head[:1000]:
        document = parse_json(without_remarks(text), label)
        if (layer := geojson_layer(document, label)) is not None:
            return features_table(layer, label, layout, numbered=True)
        return read_records(document, label, layout)
    if head.lstrip().startswith("<") and re.search(r"<(?:\w+:)?(?:kml|Placemark)[\s>]", head):
        layer = Layer(kml_features(without_remarks(text), label), "CRS84")
        return features_table(layer, label, layout, "placemark")
    refuse_xml(head + text[-_HEAD_CHARACTERS:], label, "Save the table as CSV or xlsx.")
    return None


def _read_archive(
    data: bytes, label: str, layout: Layout, encoding: str | None, sheet: str | None
) -> list[Table]:
    packed = archive.Archive(data, label)
    if packed.ending_in("workbook.xml"):
        from satdwell.inputs.tables.workbook import read_workbook  # openpyxl is slow to import

        return [read_workbook(data, label, layout, sheet)]
    names = packed.members(sheet)
    if archive.is_kml(names[0]):
        return [features_table(packed.placemarks(names, encoding), label, layout, "placemark")]

    def read(name: str, shown: str) -> Table:
        inner = packed.read(name)
        if inner.startswith(archive.SIGNATURE) and not archive.is_workbook(inner, shown):
            raise InputError(f"{label}: it holds another archive. Unpack it.")
        layer = None if sheet and fold(sheet) in (fold(name), fold(archive.stem(name))) else sheet
        return read_tables(inner, shown, layout, encoding, layer, partial(packed.sidecar, name))[0]

    def headings(name: str) -> bytes:
        is_shapefile = name.casefold().endswith(".shp")
        return ((packed.sidecar(name, ".dbf") if is_shapefile else packed.read(name)) or b"")[
            :_HEAD_CHARACTERS
        ]

    names = [name for name in names if fold(archive.stem(name)) == layout.subject] or names
    if len(names) == 1:
        return [read(names[0], label)]
    # FIRMS sends older and recent detections as two files. Other tables may not belong together.
    if "acq_date" in layout.columns and all(b"acq_date" in headings(name).lower() for name in names):
        return [read(name, f"{label}, {name}") for name in names]
    raise InputError(
        f"{label}: it holds several tables, {some(map(archive.stem, names))}. Name one with the key `sheet`."
    )
