"""The ids of fires: by rank in a first plan, and by position against a kept run."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from satdwell.inputs.limits import MAX_SITES
from satdwell.inputs.places.sphere import EARTH_RADIUS_KM, unit_vectors
from satdwell.model.record import Place

_FIRE_ID = re.compile(r"F(?:[0-9]{4}|[1-9][0-9]{4,8})")
# A fire's detections lie within one radius of its strongest, so two centres of one fire lie within two.
_REACH_RADII = 2


def name_fires(
    fires: Sequence[Place],
    top: int,
    known: Mapping[str, Place],
    radius_km: float,
    taken: Container[str],
    unrecorded: Container[str],
) -> list[str]:
    """Ids for the first `top` fires, which come strongest first.

    `taken` are the ids of other tasks. `unrecorded` are those that the kept run gave by rank, left out,
    and so has no position for.
    """
    old = {name: known[name] for name in sorted(known) if _FIRE_ID.fullmatch(name) and name not in taken}
    # When a fire splits, a part that is planned keeps the id before a speck that lies nearer. Farther
    # out the weak fires compete too, so that one which has only faded does not pass its id to a neighbour.
    pairs = sorted(
        (rank >= top or distance_km > radius_km, distance_km, rank, name)
        for distance_km, rank, name in _pairs_within(fires, old, _REACH_RADII * radius_km)
    )
    ids: dict[int, str] = {}
    for _, _, rank, name in pairs:
        if rank not in ids and name in old:
            ids[rank] = name
            del old[name]
    fresh = (name for name in map(_fire_id, count(_last_number(known) + 1)) if name not in taken)
    return [
        ids.get(rank) or (_fire_id(rank + 1) if _fire_id(rank + 1) in unrecorded else next(fresh))
        for rank in range(top)
    ]


def missing_ids(known: Mapping[str, Place]) -> list[str]:
    """The gaps in a kept run's fire numbers."""
    numbers = range(1, min(_last_number(known), MAX_SITES))
    return [name for name in map(_fire_id, numbers) if name not in known]


def _fire_id(number: int) -> str:
    return f"F{number:04}"


def _last_number(names: Iterable[str]) -> int:
    return max((int(name[1:]) for name in names if _FIRE_ID.fullmatch(name)), default=0)


def _pairs_within(
    fires: Sequence[Place], old: Mapping[str, Place], reach_km: float
) -> Iterator[tuple[float, int, str]]:
    """The distance, the fire's rank and the old id."""
    lat_deg, lon_deg, _ = np.array(fires).T
    order = np.argsort(lat_deg)
    lat_deg, points = lat_deg[order], unit_vectors(lat_deg, lon_deg)[order]
    reach_deg = np.degrees(reach_km / EARTH_RADIUS_KM)
    for name, place in old.items():
        low, high = np.searchsorted(lat_deg, [place.lat_deg - reach_deg, place.lat_deg + reach_deg])
        chords = np.linalg.norm(points[low:high] - unit_vectors(place.lat_deg, place.lon_deg), axis=1)
        for near in np.flatnonzero(chords * EARTH_RADIUS_KM <= reach_km).tolist():
            yield float(chords[near] * EARTH_RADIUS_KM), int(order[low + near]), name
