"""GRIB's messages, chosen by WMO's numbers: each centre has short names of its own."""

from collections import defaultdict
from pathlib import Path
from typing import Any

_PARAMETER = ("discipline", "parameterCategory", "parameterNumber")
_TOTAL_COVER = [0, 6, 1]  # always in percent
_OWN_TOTALS = ("tcc", "avg_tcc")  # in edition 1, and in ECMWF's local table
# GFS gives the cloud of each layer that number too, so the level decides. Many file it under the surface.
_WHOLE_SKY = ("atmosphere", "atmosphereSingleLayer", "entireAtmosphere", "surface", "nominalTop")
_MEANS = (0, 1, 6)  # of WMO's table 4.7, which says what was derived from an ensemble
_ERRORS = (6, 7)  # of its table 4.3: those of a forecast and of an analysis
_STATISTICS = ("probabilityType", "percentileValue", "typeOfRelationToReferenceDataset")
SPREADS = ("es", "ses", "taes")  # ECMWF's types of data
# cfgrib stacks only the messages that agree in these. An ensemble's control and its members do not.
_ALIKE = ("paramId", "dataType", "typeOfLevel", "stepUnits", "md5GridSection", "derivedForecast")


def grib_fields(xarray: Any, cfgrib: Any, path: Path, variable: str | None) -> tuple[list[Any], list[str]]:
    """The cover at an instant or, failing that, its mean over the hours before; and the other names."""
    names: dict[str, bool] = {}
    messages = []
    for _, message in cfgrib.FileStream(str(path), errors="raise").items():
        is_cover = (name := message["shortName"]) in _OWN_TOTALS or _has_number(message)
        is_total = is_cover and _is_whole_sky(message)
        names[name] = names.get(name, True) and not is_cover and name != "unknown"
        if (name == variable if variable else is_total) and message["stepType"] in ("instant", "avg"):
            messages.append(((_is_statistic(message), not is_total, message["stepType"] == "avg"), message))
    best = min((rank for rank, _ in messages), default=None)
    stacks = defaultdict(list)
    for message in (message for rank, message in messages if rank == best):
        stacks[tuple(map(message.get, _ALIKE))].append(message)
    fields = []
    for stack in stacks.values():
        (field,) = xarray.open_dataset(stack, engine="cfgrib", decode_timedelta=False).data_vars.values()
        if _has_number(stack[0]):
            field = field.rename("tcc").assign_attrs(units="%")
        if _is_statistic(stack[0]):
            field.attrs["GRIB_dataType"] = SPREADS[0]
        fields.append(field)
    return fields, list(filter(names.get, names))


def _has_number(message: Any) -> bool:
    return list(map(message.get, _PARAMETER)) == _TOTAL_COVER


def _is_whole_sky(message: Any) -> bool:
    """Surface 200 is NCEP's entire atmosphere, which ecCodes has no name for in other centres' files."""
    is_ground = message["typeOfLevel"] == "heightAboveGround" and message["level"] == 0
    return (
        message["typeOfLevel"] in _WHOLE_SKY or is_ground or message.get("typeOfFirstFixedSurface:int") == 200
    )


def _is_statistic(message: Any) -> bool:
    return (
        message.get("derivedForecast", 0) not in _MEANS
        or message.get("dataType") in SPREADS
        or message.get("typeOfGeneratingProcess") in _ERRORS
        or any(message.get(key) is not None for key in _STATISTICS)
    )
