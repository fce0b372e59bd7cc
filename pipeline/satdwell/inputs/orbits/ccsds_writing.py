"""Writing designed orbits as CCSDS messages: mean elements (OMM), and tables of states (OEM)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from html import escape

import numpy as np
from skyfield.api import load
from skyfield.framelib import ICRS_to_J2000
from skyfield.sgp4lib import TEME

from satdwell.inputs.orbits.omm import CONVENTIONS, NUMBERS
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError
from satdwell.model.units import DAY_S

_OMM_VERSION = "2.0"
_OEM_VERSION = "1.0"  # GMAT takes no other; a few readers, such as ccsds-ndm, want 2.0
_NO_LAUNCH = "2000-000A"  # as in the TLEs: some readers fail on a designator of another form
_NUDGE_S = 0.5
_DEGREE = 7


def format_omm(elements: Elements, number: int) -> str:
    parts = _omm_parts(elements, number).values()
    return _kvn({"CCSDS_OMM_VERS": _OMM_VERSION} | _header(elements.epoch)) + "".join(
        f"\n{_kvn(part)}" for part in parts
    )


def format_omm_xml(sets: Sequence[Elements], first_number: int) -> str:
    """One document for all, in the form that CelesTrak has."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<ndm>"]
    for number, elements in enumerate(sets, first_number):
        parts = {"header": _header(elements.epoch)} | _omm_parts(elements, number)
        header, metadata, mean, parameters = (_xml(part, keywords) for part, keywords in parts.items())
        body = f"<body><segment>{metadata}<data>{mean}{parameters}</data></segment></body>"
        lines.append(f'<omm id="CCSDS_OMM_VERS" version="{_OMM_VERSION}">{header}{body}</omm>')
    return "\n".join([*lines, "</ndm>", ""])


def format_oems(sets: Sequence[Elements], start: datetime, horizon_s: int, step_s: int) -> Iterator[str]:
    """A message for each satellite: SGP4's path in EME2000, for at least the horizon."""
    times = [
        start + timedelta(seconds=step_s * row)
        for row in range(max(math.ceil(horizon_s / step_s), _DEGREE) + 1)
    ]
    stamps = list(map(_stamp, times))
    to_j2000 = np.einsum(
        "ij,kjt->tik", ICRS_to_J2000, TEME.rotation_at(load.timescale().from_datetimes(times))
    )
    for elements in sets:
        record = elements.satrec()
        days = ((start - elements.epoch).total_seconds() + step_s * np.arange(len(times))) / DAY_S
        whole, found_km = np.full(len(days), record.jdsatepoch), []
        for nudge_s in (0, -_NUDGE_S, _NUDGE_S):
            codes, teme_km, _ = record.sgp4_array(whole, record.jdsatepochF + days + nudge_s / DAY_S)
            if codes.any():
                raise InputError(f"{elements.name}: SGP4 fails at {stamps[codes.argmax()]}. Raise the orbit.")
            found_km.append(np.einsum("tij,tj->ti", to_j2000, teme_km))
        # SGP4's own velocities are not quite the derivative of its positions.
        states = np.hstack([found_km[0], (found_km[2] - found_km[1]) / (2 * _NUDGE_S)]).tolist()
        metadata = _identity(elements) | {
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "EME2000",
            "TIME_SYSTEM": "UTC",
        }
        metadata |= {"START_TIME": stamps[0], "STOP_TIME": stamps[-1]}
        metadata |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": str(_DEGREE)}
        header = _kvn({"CCSDS_OEM_VERS": _OEM_VERSION} | _header(start))
        rows = (
            "{} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}\n".format(stamp, *state)
            for stamp, state in zip(stamps, states, strict=True)
        )
        yield f"{header}\nMETA_START\n{_kvn(metadata)}META_STOP\n\n{''.join(rows)}"


def _omm_parts(elements: Elements, number: int) -> dict[str, dict[str, str]]:
    """Keywords in the standard's order, by the XML element that holds them."""
    numbers = {
        key: np.format_float_positional(getattr(elements, name), trim="0")
        for key, (name, _) in NUMBERS.items()
    }
    parameters = {"EPHEMERIS_TYPE": "0", "CLASSIFICATION_TYPE": "U", "NORAD_CAT_ID": str(number)}
    parameters |= {"ELEMENT_SET_NO": "1", "REV_AT_EPOCH": "0", "BSTAR": numbers.pop("BSTAR")}
    conventions = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "MEAN_ELEMENT_THEORY")
    return {
        "metadata": _identity(elements) | {key: CONVENTIONS[key][0] for key in conventions},
        "meanElements": {"EPOCH": _stamp(elements.epoch)} | numbers,
        "tleParameters": parameters | {"MEAN_MOTION_DOT": "0.0", "MEAN_MOTION_DDOT": "0.0"},
    }


def _header(epoch: datetime) -> dict[str, str]:
    """Dated by its epoch, so that one design always gives the same file."""
    return {"CREATION_DATE": f"{epoch:%Y-%m-%dT%H:%M:%S}", "ORIGINATOR": "satdwell"}


def _identity(elements: Elements) -> dict[str, str]:
    return {"OBJECT_NAME": elements.name, "OBJECT_ID": _NO_LAUNCH}


def _kvn(keywords: Mapping[str, str]) -> str:
    return "".join(f"{key} = {value}\n" for key, value in keywords.items())


def _xml(element: str, keywords: Mapping[str, str]) -> str:
    inner = "".join(f"<{key}>{escape(value)}</{key}>" for key, value in keywords.items())
    return f"<{element}>{inner}</{element}>"


def _stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}"
