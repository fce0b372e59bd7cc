"""From a study with [search] to its problem, refusing what cannot be searched."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from satdwell.api.notes import note_columns
from satdwell.inputs.problems import some
from satdwell.inputs.sections.paths import with_value
from satdwell.inputs.sections.regions import box_region
from satdwell.inputs.sections.schema import Settings
from satdwell.inputs.sections.settings import check_settings
from satdwell.model.errors import InputError, caveats_withheld
from satdwell.model.scenario import Scenario
from satdwell.model.study import MERITS
from satdwell.model.units import DAY_S
from satdwell.study.jobs import without_files
from satdwell.study.search.keys import SearchKeys
from satdwell.study.search.problem import SearchProblem
from satdwell.study.search.space import Space
from satdwell.study.settings import Study
from satdwell.study.variants import Choice, settings_of

_FORTNIGHT_S = 14 * DAY_S
_MOST_HORIZONS = 100_000
_MOST_HORIZONS_UNASKED = 56
_PLANS_IN_A_TIME_LIMIT = 60


@dataclass(frozen=True)
class Setup:
    study: Study
    problem: SearchProblem
    scenario: Scenario  # as the user has it
    fleet: int
    longer_span_s: int
    assumptions: tuple[str, ...]


def set_up(study: Study, keys: SearchKeys) -> Setup:
    place = f"{study.label}, search"
    settings = settings_of(study, Choice(None, {}), datetime.now(UTC))
    scenario = study.build(settings)
    note_columns(scenario)
    checked = check_settings(settings, study.base_label)
    index = _designed_fleet(checked, keys, place)
    fleet = checked.fleet[index]
    assert fleet.walker
    prefix = checked.prefix_of(index)
    position = [each.name for each in scenario.satellites].index(f"{prefix}-1-1")
    designed = scenario.satellites[position : position + fleet.walker.satellites]
    names = {each.name for each in designed}
    satellites = (each.name if each.kind == "satellite" else each.satellite for each in scenario.outages)
    if named := [each for each in satellites if each and each in names]:
        raise InputError(
            f"{place}: the outages name {some(dict.fromkeys(named))}, which other designs do not have. "
            "Remove those rows."
        )
    if scenario.has_imaging:
        raise InputError(
            f"{place}: the search cannot size a fleet for tasks with imaging. Compare fleets under [vary] "
            "instead; or for an area, search with grid_km."
        )
    plans = study.plans(scenario)
    if plans and scenario.unplannable:
        raise InputError(*scenario.unplannable)

    if fleet.walker.eccentricity:
        raise InputError(
            f"{place}: the search tries circular orbits only, and fleet.{index}.walker has an eccentricity. "
            "Remove that, or compare such designs under [vary]."
        )
    horizons, longer_horizons = _horizons(keys, scenario.horizon_s, place)
    space = Space.of(keys, fleet.walker, horizons * scenario.horizon_s)
    _check_extremes(replace(study, loaded=scenario), space, index, place)
    limit_s = study.options.time_limit_s
    options = replace(study.options, time_limit_s=limit_s and round(max(1, limit_s / _PLANS_IN_A_TIME_LIMIT)))
    others = tuple(each for each in scenario.satellites if each.name not in names)
    detected = scenario.origin.fires if scenario.origin else {}
    fires = sum(task.id in detected for task in scenario.tasks)
    bbox = checked.tasks.fires and checked.tasks.fires.bbox
    problem = SearchProblem(
        scenario=replace(without_files(scenario), satellites=others),
        template=replace(designed[0], name="", elements=None),
        position=position,
        prefix=prefix,
        space=space,
        goal=study.goal,
        best_by=_best_by(study, keys, scenario, plans, place),
        bbox=box_region(bbox) if fires and bbox else None,
        span_s=horizons * scenario.horizon_s,
        one_lost=bool(keys.lost),
        plane_cost=keys.plane_cost,
        options=options if plans else None,
        seed=study.options.seed,
    )
    assumptions = []
    if fleet.swath_km and space.altitude_km[0] < space.altitude_km[1]:
        assumptions.append(
            f"The altitude is free but swath_km is fixed at {fleet.swath_km:g}, so the sensor is assumed "
            "to change with the altitude. For one sensor at every altitude, give max_off_nadir_deg instead."
        )
    if fires:
        assumptions.append(
            f"The design is fitted to the places of these fire detections only ({fires:,}). The next fire "
            f"may wait much longer, even {'in the same bbox' if bbox else 'nearby'}. To design for an area, "
            f"give [tasks] a box{f' = {bbox}' if bbox else ''} and a grid_km instead."
        )
    return Setup(study, problem, scenario, index, longer_horizons * scenario.horizon_s, tuple(assumptions))


def _best_by(study: Study, keys: SearchKeys, scenario: Scenario, plans: bool, place: str) -> str:
    goal = study.goal
    with_one_lost = ("served_share", "longest_gap_s") if keys.lost and not goal else ()
    if keys.best_by is None:
        if plans and (goal.served_share or not goal):
            return with_one_lost[0] if with_one_lost else "value"
        return "longest_gap_s" if goal.response_s is None else "longest_response_s"
    if MERITS[keys.best_by].needs_stations and not scenario.stations:
        raise InputError(
            f"{place}.best_by: a response ends at a station, and the scenario has none. Add one."
        )
    if with_one_lost and keys.best_by not in with_one_lost:
        raise InputError(
            f"{place}.best_by: with lost = 1 it must be {' or '.join(with_one_lost)}, since no other "
            "figure is measured with a satellite lost. Remove one of the two keys."
        )
    return keys.best_by


def _designed_fleet(settings: Settings, keys: SearchKeys, place: str) -> int:
    designed = [index for index, fleet in enumerate(settings.fleet) if fleet.walker]
    if settings.windows:
        raise InputError(
            f"{place}: the scenario's [windows] hold for its own orbits only. Remove that section."
        )
    if not designed:
        raise InputError(
            f"{place}: the scenario has no designed fleet. Add a [[fleet]] with its sensor and any walker, "
            "such as walker = { satellites = 4, planes = 1, altitude_km = 600, inclination_deg = 55 }."
        )
    choices = " or ".join(f"fleet = {index}" for index in designed)
    if keys.fleet is None and len(designed) > 1:
        raise InputError(f"{place}: the scenario has several designed fleets. Choose one: {choices}.")
    index = designed[0] if keys.fleet is None else keys.fleet
    if index not in designed:
        raise InputError(f"{place}.fleet: fleet {index} is not a designed one. Write {choices}.")
    if settings.fleet[index].select is not None or settings.fleet[index].exclude:
        raise InputError(
            f"{place}: fleet.{index} has select or exclude, but other designs have other names. Remove them."
        )
    return index


def _check_extremes(study: Study, space: Space, index: int, place: str) -> None:
    """The largest and highest design must be a valid scenario; then all are."""
    if not (sizes := space.sizes()):
        raise InputError(
            f"{place}: no fleet of {space.satellites[0]} to {space.satellites[1]} satellites has these "
            "planes, this phasing and this spacing. Planes hold equal numbers, and trains may not lap "
            "themselves. Widen a range."
        )
    inclination = space.inclination_deg[0] if space.inclination_deg else "sso"
    largest = {
        "satellites": sizes[-1],
        "planes": 1,
        **({"repeat": space.repeat} if space.repeat else {"altitude_km": space.altitude_km[1]}),
        "inclination_deg": inclination,
    }
    assert study.loaded and study.loaded.origin
    try:
        with caveats_withheld():
            study.build(with_value(study.loaded.origin.settings, f"fleet.{index}.walker", largest))
    except InputError as error:
        raise InputError(*(f"{place}: at the top of its ranges, {each}" for each in error.problems)) from None


def _horizons(keys: SearchKeys, horizon_s: int, place: str) -> tuple[int, int]:
    """How many the goal must hold for, and how many the recheck takes."""

    def asked(key: str, default: int) -> int:
        if (hours := getattr(keys, key)) is None:
            return default
        if not 1 <= (count := round(hours * 3600) / horizon_s) <= _MOST_HORIZONS:
            raise InputError(
                f"{place}.{key}: must be from 1 to {_MOST_HORIZONS:,} times the scenario's "
                f"{horizon_s / 3600:g} hours."
            )
        return math.ceil(float(count))

    horizons = asked("goal_hours", 1)
    usual = min(math.ceil(_FORTNIGHT_S / horizon_s), _MOST_HORIZONS_UNASKED)
    longer = asked("recheck_hours", max(usual, 2 * horizons))
    if longer <= horizons:
        raise InputError(
            f"{place}.recheck_hours: must be above the {horizons * horizon_s / 3600:g} hours searched."
        )
    return horizons, longer
