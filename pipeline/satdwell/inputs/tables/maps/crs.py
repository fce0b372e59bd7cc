"""Coordinate systems: only longitude and latitude are read."""

import json
import re
from typing import NoReturn

from satdwell.inputs.problems import quoted
from satdwell.model.errors import InputError

REMEDY = "Export the layer as EPSG:4326."
# In degrees from Greenwich. Old datums lie up to some hundred metres from WGS84, which no pass notices.
_GEOGRAPHIC_EPSG = {
    *range(4120, 4217),
    *range(4218, 4327),
    *range(4600, 4647),
    *range(4657, 4766),
    *(4480, 4490, 4937, 4979, 6318, 6319, 6365, 6668, 6706, 7843, 7844),
}


def check_named_system(system: object, label: str) -> None:
    """GeoJSON's `crs`, or Esri's `spatialReference`."""
    text = json.dumps(system)
    if not system or re.search(r"CRS:?(?:84|83|27)", text, re.IGNORECASE):
        return
    codes = re.findall(r"(?<![\d.])\d{4,6}(?![\d.])", text)
    if not codes or int(codes[0]) not in _GEOGRAPHIC_EPSG:
        named = re.search(r"EPSG\W*\d+", text)
        _refuse(named[0] if named else f"EPSG:{codes[0]}" if codes else text, label)


def check_wkt(wkt: str, label: str) -> None:
    """A shapefile's .prj."""
    found = re.search(
        r'(PROJCS|PROJCRS|GEOCCS|LOCAL_CS|GEOGCS|GEOGCRS|GEODCRS)\s*\[\s*"([^"]*)', wkt, re.IGNORECASE
    )
    elsewhere = re.search(
        r'PRIMEM\s*\[\s*"[^"]*"\s*,\s*-?0*\.?0*[1-9]|UNIT\s*\[\s*"(?:grad|rad)', wkt, re.IGNORECASE
    )
    if found and (elsewhere or not found[1].upper().startswith(("GEOG", "GEOD"))):
        _refuse(found[2], label)


def _refuse(name: str, label: str) -> NoReturn:
    raise InputError(f"{label}: the coordinates are in {quoted(name)}, not longitude and latitude. {REMEDY}")
