"""From the sets in a file to the satellites of a fleet."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import compress

from satdwell.inputs.orbits.checks import BadSet, Catalogue, refuse
from satdwell.inputs.orbits.tle_fields import read_catalog_number
from satdwell.inputs.problems import some
from satdwell.model.elements import Elements
from satdwell.model.errors import InputError, suggestion, warn

Pattern = str | int
_PLACEHOLDER_NUMBERS = (None, 0, 99999)  # what design tools give to every satellite alike


def choose_histories(
    catalogue: Catalogue, select: Sequence[Pattern] | None, exclude: Sequence[Pattern] | None, label: str
) -> list[list[Elements]]:
    """The sets of each satellite chosen, in the file's order. A bad set of one of them is an error."""
    satellites = _group(catalogue.sets)
    everyone: list[Sequence[Elements | BadSet]] = [*satellites, *([bad] for bad in catalogue.bad_sets)]
    problems: list[str] = []
    chosen = set(range(len(everyone)))
    if select is not None:
        chosen = _matches(everyone, select, f"{label}: select", problems)
    chosen -= _matches(everyone, exclude or (), f"{label}: exclude", problems)
    groups = [group for index, group in enumerate(satellites) if index in chosen]
    numbers = {group[0].catalog_number for group in groups}.difference(_PLACEHOLDER_NUMBERS)
    wanted = [
        index in chosen or (not bad.name and bad.catalog_number in numbers)
        for index, bad in enumerate(catalogue.bad_sets, len(satellites))
    ]
    # With no good set, the file is at fault rather than some satellite.
    _judge_bad_sets(catalogue, wanted if satellites else [True] * len(wanted), label)
    problems += [
        f"{label}: {group[0].name!r} has different orbits at one epoch. If these are different "
        "satellites, give each its own name or catalogue number."
        for group in groups
        if _contradict(group)
    ]
    if problems:
        raise InputError(*problems)
    return groups


def _judge_bad_sets(catalogue: Catalogue, wanted: list[bool], label: str) -> None:
    needed = list(compress(catalogue.bad_sets, wanted))
    names = [name for bad in needed if (name := bad.catalog_number or bad.name)]
    advice = [f"{label}: to go on without {some(dict.fromkeys(names))}, use exclude or select."]
    refuse(
        catalogue.label,
        [each for bad in needed for each in bad.problems],
        *advice * bool(names and catalogue.sets),
    )
    if bad_sets := catalogue.bad_sets:
        passed = some(
            dict.fromkeys(bad.name or bad.catalog_number or "a set with no name" for bad in bad_sets)
        )
        warn(
            f"{catalogue.label}, {bad_sets[0].problems[0]} Passing over {passed}: unusable, but not selected."
        )


def by_epoch(history: Sequence[Elements]) -> tuple[Elements, ...]:
    """Of two sets with one epoch, the later in the file is the correction."""
    return tuple(sorted({each.epoch: each for each in history}.values(), key=lambda each: each.epoch))


def nearest_sets(
    histories: Sequence[Sequence[Elements]], middle: datetime, label: str, *, warns: bool = True
) -> list[Elements]:
    """For each satellite, its set nearest the middle of the horizon."""
    nearest = [min(reversed(group), key=lambda each: abs(each.epoch - middle)) for group in histories]
    several = [each for each, group in zip(nearest, histories, strict=True) if len(group) > 1]
    if several and warns:
        used = ", ".join(f"{each.name} (epoch {each.epoch:%Y-%m-%dT%H:%M}Z)" for each in several[:5])
        more = f" and {len(several) - 5} more" if len(several) > 5 else ""
        warn(
            f"{label}: several element sets for one satellite; using the nearest the horizon: {used}{more}. "
            "With history = true, each moment uses the set with the nearest epoch."
        )
    return nearest


def _group(sets: Sequence[Elements]) -> list[list[Elements]]:
    """The sets of each satellite. Satellites get renamed, so the number decides, where it is a real one."""
    seen: dict[tuple[int | None, datetime], Elements] = {}
    shared = set(_PLACEHOLDER_NUMBERS)
    for each in sets:
        other = seen.setdefault((each.catalog_number, each.epoch), each)
        if other.name != each.name and _far_apart(other, each):
            shared.add(each.catalog_number)
    groups = defaultdict(list)
    for each in sets:
        groups[each.catalog_number, each.name if each.catalog_number in shared else ""].append(each)
    return list(groups.values())


def _contradict(group: list[Elements]) -> bool:
    seen: dict[datetime, Elements] = {}
    return len(group) > 1 and any(_far_apart(seen.setdefault(each.epoch, each), each) for each in group)


def _far_apart(a: Elements, b: Elements) -> bool:
    """Whether two sets of one epoch differ by more than a correction would."""
    along_deg = (
        a.argument_of_perigee_deg + a.mean_anomaly_deg - b.argument_of_perigee_deg - b.mean_anomaly_deg
    )
    angles_deg = (along_deg, a.raan_deg - b.raan_deg, a.inclination_deg - b.inclination_deg)
    return abs(a.mean_motion_rev_day - b.mean_motion_rev_day) > 0.05 or any(
        abs((angle + 180) % 360 - 180) > 1 for angle in angles_deg
    )


def _matches(
    satellites: list[Sequence[Elements | BadSet]],
    patterns: Sequence[Pattern],
    where: str,
    problems: list[str],
) -> set[int]:
    if not patterns:
        return set()
    by_name, by_folded, by_number = defaultdict(set), defaultdict(set), defaultdict(set)
    for index, group in enumerate(satellites):
        for each in group:
            by_name[each.name].add(index)
            by_folded[each.name.casefold()].add(index)
            by_number[each.catalog_number].add(index)
    matched: set[int] = set()
    for pattern in patterns:
        if isinstance(pattern, int):
            found = by_number.get(pattern)
        else:
            # A name as it stands comes first, since names hold brackets: "NOAA 15 [B]".
            text = pattern.strip()
            found = by_name.get(text) or by_folded.get(text.casefold()) or _glob(by_folded, text.casefold())
            if not found and (number := read_catalog_number(text)) is not None:
                found = by_number.get(number)
        if found:
            matched |= found
        else:
            problems.append(f"{where} {pattern!r} matches no satellite.{_hint(str(pattern), list(by_name))}")
    return matched


def _glob(by_name: dict[str, set[int]], pattern: str) -> set[int]:
    matches = re.compile(fnmatch.translate(pattern)).match
    return {index for name, indices in by_name.items() if matches(name) for index in indices}


def _hint(pattern: str, names: list[str]) -> str:
    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", text.casefold())

    # "NOAA-20" is far from "NOAA 20 (JPSS-1)" by spelling, yet it is the one meant.
    wanted = letters(pattern)
    holding = [name for name in names if wanted and wanted in letters(name)]
    if holding:
        nearest = sorted(holding, key=lambda name: (not letters(name).startswith(wanted), len(name)))[:3]
        return f" Did you mean {' or '.join(map(repr, nearest))}?"
    return suggestion(pattern.strip("*"), names) or f" Its names include {', '.join(map(repr, names[:3]))}."
