"""The [[fleet]] sections, as satellites with unique names."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from satdwell.inputs.limits import MAX_SATELLITES, check_limit
from satdwell.inputs.orbits import design_walker
from satdwell.inputs.orbits.checks import Catalogue
from satdwell.inputs.orbits.choose import by_epoch, choose_histories, nearest_sets
from satdwell.inputs.orbits.formats import read_catalogue
from satdwell.inputs.problems import Problems, quoted, some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.fleet_ephemerides import load_ephemerides
from satdwell.inputs.sections.schema import LIMIT_RANGES, Fleet, Settings, out_of_order
from satdwell.inputs.tables.grid import tidy_name
from satdwell.inputs.tables.names import choose_names
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError, warn
from satdwell.model.scenario import BITS_PER_GB, Battery, KeptRun, Satellite, SensorLimits, Slew

_ORIGINS = ("elements", "celestrak", "walker", "names", "ephemeris")
_NEEDS = (
    ("storage_gb", "record_mbps"),
    ("downlink_mbps", "record_mbps"),
    ("initial_storage_gb", "downlink_mbps"),
    ("urgent_first", "downlink_mbps"),
    ("max_on_s", "duty_period_s"),
    ("duty_period_s", "max_on_s"),
    ("prefix", "walker"),
    ("history", "elements"),
    *((key, "slew_deg_s") for key in ("slew_deg_s2", "settle_s", "slew_w")),
    *((key, "battery_wh") for key in ("initial_battery_wh", "min_battery_wh")),
    *((key, "battery_wh") for key in ("charge_w", "idle_w", "observe_w", "slew_w", "downlink_w")),
)
_NEED_ORBITS = {
    "slew_deg_s": "the angles to turn",
    "battery_wh": "the Earth's shadow",
    "quality_loss_pct_per_deg": "the off-nadir angle",
    "fov_deg": "the footprints",
}
_AT_MOST = (
    *LIMIT_RANGES,
    ("initial_battery_wh", "battery_wh"),
    ("min_battery_wh", "battery_wh"),
    ("max_on_s", "duty_period_s"),
    ("min_observation_s", "max_observation_s"),
)


@dataclass(frozen=True)
class Fleets:
    satellites: tuple[Satellite, ...]
    left_out: frozenset[str]  # by select and exclude; tables may still name them


def with_kept_epochs(settings: Settings, kept: KeptRun) -> Settings:
    """Designed fleets without an epoch take that of the kept run, so they fly on when the start moves."""
    fleets = list(settings.fleet)
    for index, fleet in enumerate(fleets):
        if fleet.walker and fleet.walker.epoch is None:
            epoch = kept.start if kept.epochs is None else kept.epochs.get(settings.prefix_of(index))
            if epoch and epoch != settings.start:
                walker = fleet.walker.model_copy(update={"epoch": epoch})
                fleets[index] = fleet.model_copy(update={"walker": walker})
    return settings.model_copy(update={"fleet": fleets})


def epochs_of(settings: Settings) -> dict[str, datetime]:
    return {
        settings.prefix_of(index): fleet.walker.epoch or settings.start
        for index, fleet in enumerate(settings.fleet)
        if fleet.walker
    }


def load_fleets(settings: Settings, files: Files) -> Fleets:
    problems = Problems()
    members: list[Satellite] = []
    offered: set[str] = set()
    parsed: dict[str, Catalogue] = {}
    for index, fleet in enumerate(settings.fleet):
        place = f"{files.label}, fleet.{index}"
        with problems.gather():
            if conflicts := [f"{place}: {cause}" for cause in _conflicts(fleet, settings)]:
                raise InputError(*conflicts)
            if fleet.ephemeris:
                ephemerides, names = load_ephemerides(fleet, files, place)
                offered.update(names)
                found = [
                    replace(_satellite(fleet, index, name, None), ephemeris=each)
                    for name, each in ephemerides.items()
                ]
            elif fleet.names:
                offered.update(fleet.names)
                chosen = choose_names(fleet.names, fleet.select, fleet.exclude, place)
                found = [_satellite(fleet, index, name, None) for name in fleet.names if name in chosen]
            else:
                catalogue = _catalogue(settings, index, files, parsed)
                offered.update(name for each in catalogue.sets for name in _spellings(each))
                offered.update(bad.name for bad in catalogue.bad_sets if bad.name)
                middle = settings.start + timedelta(seconds=settings.horizon_s / 2)
                histories = choose_histories(catalogue, fleet.select, fleet.exclude, place)
                nearest = nearest_sets(histories, middle, place, warns=not fleet.history)
                found = [
                    _satellite(
                        fleet, index, tidy_name(each.name), each, by_epoch(history) if fleet.history else ()
                    )
                    for each, history in zip(nearest, histories, strict=True)
                ]
            members += found
        check_limit(place, len(members), MAX_SATELLITES, "satellites", "Use select to choose fewer.")
    problems.raise_any()
    if not members:
        raise InputError(f"{files.label}, fleet: select and exclude leave no satellite. Loosen them.")
    satellites = _with_unique_names(members, files.label)
    taken = {name for each in members if each.elements for name in _spellings(each.elements)}
    taken.update(each.name for each in (*satellites, *members))
    return Fleets(satellites, frozenset(offered - taken))


def _conflicts(fleet: Fleet, settings: Settings) -> Iterator[str]:
    origins = [key for key in _ORIGINS if getattr(fleet, key) is not None]
    if fleet.ephemeris and fleet.names:  # these then name the satellites in the files
        origins.remove("names")
    has_no_orbits = fleet.names and not fleet.ephemeris
    if len(origins) != 1:
        yield f"give exactly one of {', '.join(_ORIGINS)}; this fleet has {' and '.join(origins) or 'none'}."
    if has_no_orbits and settings.windows is None:
        yield "names have no orbits, so they need a [windows] section. Add one, or use elements."
    if fleet.encoding is not None and not (fleet.elements or fleet.ephemeris):
        yield "encoding needs elements or ephemeris. Add one, or remove encoding."
    for key, needed in _NEEDS:
        if getattr(fleet, key) != Fleet.model_fields[key].default and getattr(fleet, needed) is None:
            yield f"{key} needs {needed}. Add that, or remove {key}."
    yield from (cause for _, cause in out_of_order(fleet, _AT_MOST))
    if (fleet.max_observation_s or math.inf) < settings.time_step_s:
        yield f"max_observation_s is below time_step_s ({settings.time_step_s}), so nothing fits. Raise it."
    if fleet.downlink_w and settings.stations is None:
        yield "downlink_w is drawn during contacts, so it needs [stations]. Add them, or remove downlink_w."
    for key, needed in _NEED_ORBITS.items():
        if has_no_orbits and getattr(fleet, key):
            yield (
                f"{key} needs orbits, to work out {needed}, and names have none. Use elements, celestrak, "
                f"ephemeris or walker, or remove {key}."
            )
    for key in ("recovery_s", "slew_deg_s", "fov_deg"):
        if fleet.simultaneous and getattr(fleet, key):
            yield (
                f"{key} makes no sense with simultaneous = true, since such a sensor records its whole "
                "footprint and never turns to a target. Remove one of them."
            )


def _catalogue(settings: Settings, index: int, files: Files, parsed: dict[str, Catalogue]) -> Catalogue:
    fleet = settings.fleet[index]
    if fleet.walker:
        return Catalogue("walker", design_walker(fleet.walker, settings.start, settings.prefix_of(index)), ())
    if fleet.elements:
        label, data = fleet.elements, files.read(fleet.elements)
    else:
        assert fleet.celestrak is not None
        label, data = files.download(fleet.celestrak)
    if label not in parsed:  # fleets often share one large catalogue
        parsed[label] = read_catalogue(data, label, fleet.encoding)
    return parsed[label]


def _satellite(
    fleet: Fleet, index: int, name: str, elements: Elements | None, history: tuple[Elements, ...] = ()
) -> Satellite:
    return Satellite(
        name=name,
        fleet=index,
        elements=elements,
        sensor=fleet.sensor,
        limits=SensorLimits(fleet.min_elevation_deg, **fleet.given_limits()),
        recovery_s=fleet.recovery_s,
        min_observation_s=fleet.min_observation_s,
        max_observation_s=fleet.max_observation_s,
        fov_deg=fleet.fov_deg,
        ifov_urad=fleet.ifov_urad,
        storage_bits=None if fleet.storage_gb is None else round(fleet.storage_gb * BITS_PER_GB),
        record_bps=round((fleet.record_mbps or 0) * 1e6),
        downlink_bps=None if fleet.downlink_mbps is None else max(1, round(fleet.downlink_mbps * 1e6)),
        initial_storage_bits=round(fleet.initial_storage_gb * BITS_PER_GB),
        urgent_first=fleet.urgent_first,
        max_on_s=fleet.max_on_s,
        duty_period_s=fleet.duty_period_s,
        slew=_slew(fleet),
        battery=_battery(fleet),
        simultaneous=fleet.simultaneous,
        element_history=history,
        designed=fleet.walker is not None,
        gives_initial_storage="initial_storage_gb" in fleet.model_fields_set,
        sees_through_cloud=fleet.sees_through_cloud,
        quality_loss_per_deg=fleet.quality_loss_pct_per_deg / 100,
    )


def _slew(fleet: Fleet) -> Slew | None:
    if fleet.slew_deg_s is None:
        return None
    return Slew(fleet.slew_deg_s, fleet.slew_deg_s2 or math.inf, fleet.settle_s or 0.0)


def _battery(fleet: Fleet) -> Battery | None:
    if fleet.battery_wh is None:
        return None
    return Battery(
        capacity_wh=fleet.battery_wh,
        initial_wh=fleet.battery_wh if fleet.initial_battery_wh is None else fleet.initial_battery_wh,
        min_wh=fleet.min_battery_wh,
        charge_w=fleet.charge_w,
        idle_w=fleet.idle_w,
        observe_w=fleet.observe_w,
        slew_w=fleet.slew_w,
        downlink_w=fleet.downlink_w,
        gives_initial=fleet.initial_battery_wh is not None,
    )


def _spellings(elements: Elements) -> list[str]:
    """How a table may name a satellite. A deck report gives only its number."""
    number = elements.catalog_number
    return [elements.name, _numbered(elements), *([f"{number:05}"] if number else [])]


def _numbered(elements: Elements) -> str:
    number = elements.catalog_number
    return tidy_name(elements.name) + ("" if number is None else f" ({number})")


def _with_unique_names(members: list[Satellite], label: str) -> tuple[Satellite, ...]:
    counts = Counter(satellite.name for satellite in members)
    satellites = []
    fleets_by_name = defaultdict(list)
    names_by_number: dict[int, dict[int, str]] = defaultdict(dict)
    for satellite in members:
        index, elements = satellite.fleet, satellite.elements
        if elements and elements.catalog_number:
            names_by_number[elements.catalog_number][index] = satellite.name
        if elements and counts[satellite.name] > 1:
            satellite = replace(satellite, name=_numbered(elements))
        satellites.append(satellite)
        fleets_by_name[satellite.name].append(index)
    clashes = defaultdict(list)
    for name, indices in fleets_by_name.items():
        if len(indices) > 1:
            clashes[" and ".join(f"fleet.{index}" for index in sorted(set(indices)))].append(name)
    if clashes:
        remedy = "List each satellite once: use exclude, or give designed fleets different prefixes."
        raise InputError(
            *(
                f"{label}, {where}: {some(names)} would appear twice. {remedy}"
                for where, names in clashes.items()
            )
        )
    if shared := next((names for names in names_by_number.values() if len(names) > 1), None):
        warn(
            f"{label}: {' and '.join(map(quoted, shared.values()))}, in different fleets, have one catalogue "
            "number. They are planned as different satellites."
        )
    return tuple(satellites)
