"""The [stations] section."""

from satdwell.inputs.problems import some
from satdwell.inputs.sections.files import Files
from satdwell.inputs.sections.masks import Masks, with_least_elevation
from satdwell.inputs.sections.regions import place_areas
from satdwell.inputs.sections.schema import Settings, StationValues
from satdwell.inputs.sections.section_tables import chosen_layout, tables_of
from satdwell.inputs.sections.sites import (
    ALTITUDE_ALIASES,
    ID_ALIASES,
    MASK_ALIASES,
    OUTLINES,
    POSITION,
    read_sites,
)
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import raise_problems
from satdwell.inputs.tables.names import choose_names
from satdwell.model.errors import InputError, warn
from satdwell.model.scenario import Station

_BOOKING_RULES = ("setup_s", "min_contact_s", "booking")
_BOOKING_KEYS = (*_BOOKING_RULES, "cost_per_minute", "cost_per_contact")
LAYOUT = Layout(
    "stations",
    required=POSITION,
    optional={
        "id": ("station_id", "station", "station_name", *ID_ALIASES),
        "alt_m": ALTITUDE_ALIASES,
        "min_elevation_deg": (*MASK_ALIASES, "mask_deg", "horizon_deg"),
        **dict.fromkeys(("antennas", *_BOOKING_KEYS), ()),
        "horizon_mask": (),
        **OUTLINES,
    },
    newer={
        2: ("horizon_mask", "horizon_deg", *(set(MASK_ALIASES) - {"min_elevation", "elevation_mask_deg"})),
        3: tuple(OUTLINES),
        4: _BOOKING_KEYS,
    },
    usual_header="id, lat, lon",
)


def load_stations(settings: Settings, files: Files) -> tuple[tuple[Station, ...], set[str]]:
    """The stations, and the ids that select, exclude and where leave out."""
    section, place = settings.stations, f"{files.label}, stations"
    if section is None:
        return (), set()
    section, layout = with_least_elevation(section), chosen_layout(files, section, LAYOUT)
    tables = [place_areas(table, layout, gridded=False)[0] for table in tables_of(files, section, layout)]
    sites = read_sites(tables, layout, section, StationValues, Masks(section, layout, files))
    raise_problems(tables)
    if section.file and not sites:
        warn(f"{section.file[0]}: the table has no stations, so there are no contacts.")
    ids = [site.id for site in sites]
    chosen = choose_names(ids, section.select, section.exclude, place)
    stations = tuple(
        Station(site.id, site.lat_deg, site.lon_deg, **dict(site.values) | site.own)
        for site in sites
        if site.id in chosen
    )
    if settings.windows and (masked := [station.id for station in stations if station.horizon_mask]):
        warn(
            f"{place}: the horizon masks of {some(masked)} are not applied, since [windows] gives the "
            "contacts."
        )
    lacking = [f"fleet.{index}" for index, fleet in enumerate(settings.fleet) if fleet.downlink_mbps is None]
    if lacking and any(station.antennas for station in stations):
        raise InputError(
            f"{place}: antennas needs downlink_mbps on every fleet, since without it every contact is "
            f"executed. Add it to {', '.join(lacking)}, or remove antennas."
        )
    _warn_of_idle_rules(stations, lacking, place)
    return stations, set(ids).union(*(table.left_out for table in tables)) - chosen


def _warn_of_idle_rules(stations: tuple[Station, ...], lacking: list[str], place: str) -> None:
    """`lacking` are the fleets without a downlink rate."""
    given = [
        key
        for key in _BOOKING_RULES
        if any(getattr(station, key) != StationValues.model_fields[key].default for station in stations)
    ]
    if given and lacking:
        warn(
            f"{place}: without downlink_mbps every contact is executed, so {' and '.join(given)} cannot "
            f"apply to {', '.join(lacking)}. Add downlink_mbps there."
        )
    elif free := [station.id for station in stations if station.setup_s and station.antennas is None]:
        warn(
            f"{place}: setup_s, of {some(free)}, keeps no satellite waiting, since antennas is unlimited "
            "there. Give antennas."
        )
