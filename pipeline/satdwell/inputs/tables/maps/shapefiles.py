"""Shapefiles: a .shp, with its columns in a .dbf and its coordinate system in a .prj."""

import codecs
import io
import logging
import re
import warnings
from collections.abc import Callable
from typing import Any

from satdwell.inputs.tables.maps.crs import check_wkt
from satdwell.inputs.tables.maps.features import Feature
from satdwell.inputs.tables.text import decode_text
from satdwell.model.errors import InputError, warn

SIGNATURE = b"\x00\x00\x27\x0a"
SIDECARS = (".dbf", ".prj", ".cpg", ".shx")
Sidecar = Callable[[str], bytes | None]  # by suffix
_APART = "\x1f"


def shapefile_features(data: bytes, label: str, sidecar: Sidecar, encoding: str | None) -> list[Feature]:
    dbf, prj, cpg, shx = map(sidecar, SIDECARS)
    check_wkt((prj or b"").decode(errors="replace"), label)
    if dbf is None:
        warn(f"{label}: no .dbf lies beside it, so its shapes have no names and no columns.")
    try:
        features = _read(data, shx, dbf)
    except Exception as error:  # a damaged file can raise nearly anything, from struct or from pyshp
        raise InputError(
            f"{label}: not a readable shapefile ({type(error).__name__}). Export it again."
        ) from error
    return _decoded(features, label, encoding or _code_page(cpg))


def _read(shp: bytes, shx: bytes | None, dbf: bytes | None) -> list[Feature]:
    import shapefile

    if len(shp) < 2 * int.from_bytes(shp[24:28]):
        raise EOFError
    logging.getLogger("shapefile").setLevel(logging.ERROR)  # it mends rings that run the wrong way, aloud
    files: dict[str, Any] = {
        key: io.BytesIO(data) for key, data in (("shp", shp), ("shx", shx), ("dbf", dbf)) if data
    }
    # Latin-1 keeps the bytes, so that they can be decoded as any other text is.
    with warnings.catch_warnings(action="ignore"), shapefile.Reader(**files, encoding="latin-1") as reader:
        shapes = list(reader.iterShapes())
        if dbf and len(shapes) != reader.numRecords:
            raise IndexError
        features = []
        for index, shape in enumerate(shapes):
            record = reader.record(index) if dbf else None
            if record is not None or not dbf:  # else it is marked as deleted
                geometry = dict(shape.__geo_interface__) if shape.points else None
                features.append(Feature(record.as_dict() if record else {}, geometry))
        return features


def _code_page(cpg: bytes | None) -> str | None:
    name = (cpg or b"").decode("ascii", "ignore").strip()
    name = re.sub(r"^(?:ANSI |OEM )?(\d{3,4}|65001)$", r"cp\1", re.sub(r"^8859-?", "iso8859-", name))
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        return None


def _decoded(features: list[Feature], label: str, encoding: str | None) -> list[Feature]:
    texts = (text for feature in features for pair in feature.properties.items() for text in pair)
    foreign = list(dict.fromkeys(text for text in texts if isinstance(text, str) and not text.isascii()))
    if not foreign:
        return features
    raw = _APART.join(text.replace(_APART, " ").replace("\0", "") for text in foreign).encode("latin-1")
    # A column of fixed width may have cut its last character in two.
    if encoding == "utf-8":
        raw = raw.decode(errors="ignore").encode()
    read = dict(zip(foreign, decode_text(raw, label, encoding).split(_APART), strict=False))
    return [
        feature._replace(
            properties={
                read.get(key, key): read.get(value, value) for key, value in feature.properties.items()
            }
        )
        for feature in features
    ]
