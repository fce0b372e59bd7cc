"""What a search found in words, the same in the terminal and in the report."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from satdwell.model.errors import listed
from satdwell.model.search import Design, PointStats, Recheck, Rechecks, SearchResult, Stray, Worst
from satdwell.model.study import excess
from satdwell.outputs import study_text
from satdwell.outputs.report.page import counted
from satdwell.outputs.study_text import figures_text, gap_text, merit_label, merit_text, share_text, span_text

_MOST_NAMED = 3
_TELLING = ("bbox", "year")  # the rechecks that a table of variants has no column for
_EQUATOR_KM = 6378.137
_LONGEST_NODAL_DAY_S = 89_000  # of a low orbit that runs against the Earth's turning
# Attempts: fewer in all, and a search has hardly begun; fewer since it last gained, and it has not settled.
_BEGUN, _SETTLED = 20, 8
_SIZE_SETTLED = 2  # the same for each size, without a goal


class Card(NamedTuple):
    """One recheck: as a line for the terminal, and in parts for the report."""

    id: str
    title: str
    line: str
    figure: str
    unit: str = ""
    note: str = ""


def goal_text(result: SearchResult) -> str:
    lost = ", with any one satellite lost" * result.one_lost
    aim = study_text.goal_text(result.goal) or f"the best of each size by {merit_label(result.best_by)}"
    return f"{aim} over {span_text(result.span_s)}{lost}"


def merits(result: SearchResult) -> list[str]:
    """The figures to show for each design. The first is the one that rechecks are shown by."""
    waits = ["longest_response_s"] * (result.goal.response_s is not None) + ["longest_gap_s"]
    asked = ["served_share"] * result.is_by_share + waits
    return list(
        dict.fromkeys(
            [asked[0], *[result.best_by] * (not result.goal), *asked, "mean_gap_s", "passes_per_day"]
        )
    )


def headline(result: SearchResult) -> str:
    return {
        "met": f"The {result.superlative} found",
        "done": "The best found",
        "open": "No design is checked in full. The likeliest",
        "missed": "No design found meets the goal. The nearest",
    }[result.verdict]


def design_text(design: Design) -> str:
    walker, in_plane = design.walker, design.size // design.planes
    spacing, inclination = walker["spacing_deg"], walker["inclination_deg"]
    parts = [f"{counted(design.planes, 'plane')} of {in_plane:,}"]
    if in_plane > 1:
        parts.append("evenly spaced" if spacing == "even" else f"in trains {spacing:g}° apart")
    parts.append(
        f"{round(walker['altitude_km'], 2):,.8g} km" + f" (repeat {design.repeat})" * bool(design.repeat)
    )
    parts.append("sun-synchronous" if inclination == "sso" else f"inclined {inclination:g}°")
    if design.planes > 1:
        parts += [f"phasing {walker['phasing']}", f"nodes spread over {walker['raan_spread_deg']:g}°"]
    local = (f"{key.upper()} {walker[key]}" for key in ("ltan", "ltdn") if key in walker)
    return ", ".join([*parts, next(local, None) or f"first node at {walker['raan_deg']:g}°"])


def part_text(checked_s: int, span_s: int) -> str:
    return f"{span_text(checked_s)} out of " * (checked_s < span_s) + span_text(span_s)


def searched_text(result: SearchResult) -> str:
    figures = figures_text(result.best.metrics)
    if not result.goal and merit_label(result.best_by) not in figures:
        figures = (
            f"{merit_label(result.best_by)} {merit_text(result.best.metrics, result.best_by)}, {figures}"
        )
    return f"Over {part_text(result.best.checked_s, result.span_s)}: {figures}"


def cards(result: SearchResult) -> Iterator[Card]:
    found, lost = result.rechecks.get(result.best.key, Rechecks()), ", with one lost" * result.one_lost
    yield _card(result, "longer", f"Over {span_text(result.longer_span_s)}{lost}", found.longer)
    if result.has_bbox:
        yield _card(result, "bbox", f"All over the fires' bbox{lost}", found.bbox)
    if result.samples_a_year:
        yield _card(result, "year", f"Over a year, for the seasons{lost}", found.year)
    yield _card(result, "one-lost", "With any one satellite lost, at worst", found.one_lost)
    if result.met:
        yield _stray_card(result, found.stray)


def _unchecked(result: SearchResult, id: str, title: str) -> Card:
    why = "The search was stopped." if result.interrupted else "There was no time."
    return Card(id, title, f"not rechecked. {why}", "Not rechecked", note=f"{why} Run it again to go on.")


def _card(result: SearchResult, id: str, title: str, recheck: Recheck | None) -> Card:
    if recheck is None:
        return _unchecked(result, id, title)
    notes = _sample(recheck.checked_s, recheck.span_s)
    if result.options and recheck.served_share is None:
        notes.append("there was no time to plan it")
    elif result.goal.shortfall(recheck):
        notes += [f"{recheck.lost} is missed most"] if recheck.lost else []
        if recheck.worst.point or recheck.span_s > result.scenario.horizon_s:
            notes.append(_worst_text(result, recheck.worst))
    line = "; ".join([figures_text(recheck), *notes])
    waits = {"longest response": recheck.longest_response_s, "longest coverage gap": recheck.longest_gap_s}
    texts = [(name, gap_text(wait_s)) for name, wait_s in waits.items() if wait_s is not None]
    (name, figure), named = texts[0], [" ".join(each) for each in texts]
    if not result.is_by_share or recheck.served_share is None:
        return Card(id, title, line, figure, note=_sentences([name, *named[1:], *notes]))
    share = share_text(recheck.served_share or 0)
    return Card(id, title, line, share, "of cycles served", _sentences([*named, *notes]))


def _stray_card(result: SearchResult, stray: Stray | None) -> Card:
    title = "Each satellite may stray from its slot"
    if stray is None:
        return _unchecked(result, "stray", title)
    if not stray.degrees:
        line = "no room could be shown, so the design only just meets the goal"
        return Card("stray", title, line, "No room", note=_sentences([line]))
    km = math.radians(stray.degrees) * (_EQUATOR_KM + result.best.walker["altitude_km"])
    along = f"{float(f'{km:.2g}'):,g} km"
    notes = _sample(stray.checked_s, result.span_s)
    line = "; ".join([f"{stray.degrees:g}° ({along}) either way along its track", *notes])
    note = _sentences(["the goal holds wherever each is within that, along its track", *notes])
    return Card("stray", title, line, f"±{stray.degrees:g}°", f"or {along}", note)


def _sample(checked_s: int, span_s: int) -> list[str]:
    return [f"from a sample of {span_text(checked_s)}"] * (checked_s < span_s)


def _sentences(notes: list[str]) -> str:
    return " ".join(f"{note[0].upper()}{note[1:]}." for note in notes)


def _worst_text(result: SearchResult, worst: Worst) -> str:
    when = f"{result.scenario.time_at(worst.start_s):%Y-%m-%d %H:%M} UTC"
    if worst.point:
        wait = "response" if worst.is_response else "gap"
        return f"the longest {wait} is at {_place_name(result, worst.point)}, from {when}"
    return f"the worst horizon, from {when}, has {share_text(worst.served_share or 0)} served"


def _place_name(result: SearchResult, point: Sequence[float]) -> str:
    task, (_, lat_deg, lon_deg) = result.scenario.tasks[int(point[0])], point
    if (task.lat_deg, task.lon_deg) == (lat_deg, lon_deg):
        return task.id
    place = f"{abs(lat_deg):.2f}°{'NS'[lat_deg < 0]} {abs(lon_deg):.2f}°{'EW'[lon_deg < 0]}"
    return f"{task.region} ({place})" if task.region else place


def point_name(result: SearchResult, index: int) -> str:
    return _place_name(result, result.coverage.stats[index].tolist()[:3])


def worst_first(stats: PointStats) -> list[int]:
    """By their longest response if that has a goal, then by their longest gap and their time out of view."""
    return list(
        np.lexsort((-stats["unseen_s"], -stats["longest_gap_s"], -stats["longest_response_s"])).tolist()
    )


def unreached_text(result: SearchResult) -> str | None:
    """Of the stations with which the winner has no contact. A design that misses the goal is no winner."""
    goal, coverage, stations = result.goal, result.coverage, result.scenario.stations
    names = [each.id for number, each in enumerate(stations) if number not in coverage.reached]
    if goal.wait_s is None or result.best.verdict == "missed" or not names:
        return None
    remedy = " A goal for the gap does not count the way to the ground. To count it, add goal_response_s."
    return (
        f"The design of {result.best.size:,} never reaches the station{'s' * (len(names) > 1)} "
        f"{listed(names, _MOST_NAMED)} in {part_text(coverage.checked_s, result.span_s)}."
        f"{remedy * (goal.response_s is None)}"
    )


def caveats(result: SearchResult, *, of_many: bool = False) -> Iterator[str]:
    """All that the terminal says against the best design, for a program that has only the table."""
    if result.goal and not result.met:
        yield f"{headline(result)}: {counted(result.best.size, 'satellite')}. {searched_text(result)}."
    if result.best.verdict == "missed":
        yield from obstacles(result)
    yield from (f"{card.title}: {card.line}" for card in cards(result) if not of_many or card.id in _TELLING)
    yield from remarks(result, of_many=of_many)


def remarks(result: SearchResult, *, of_many: bool = False) -> Iterator[str]:
    """What a reader of the headline should also know."""
    best = result.best
    yield from _of_progress(result, of_many)
    if alone := result.others_alone:
        is_whole = alone.checked_s == alone.span_s and not result.one_lost
        is_enough = bool(result.goal) and not result.goal.shortfall(alone) and is_whole
        figures = "; ".join([figures_text(alone), *_sample(alone.checked_s, alone.span_s)])
        yield (
            "The other fleets alone: "
            f"{figures}.{' That meets the goal: nothing needs to be added.' * is_enough}"
        )
    if best.verdict != "missed":
        yield from _of_regions(result)
    if result.goal.gap_s is None and (unreached := unreached_text(result)):  # otherwise it is a warning
        yield unreached
    if result.met and result.at_limits:
        yield f"A smaller fleet may do: {'; '.join(result.at_limits)}."
    found = result.rechecks.get(best.key, Rechecks())
    if result.met and (
        failed := [each for each in (found.year, found.longer) if each and result.goal.shortfall(each)]
    ):
        hours = failed[0].span_s / 3600
        yield f"This design does not last. To ask for one that does, add goal_hours = {hours:g} to [search]."
    if result.met and found.bbox and result.goal.shortfall(found.bbox):
        yield "This design meets the goal at the detections, but not all over their bbox."
    if missing := result.launches.figures.count(None):
        yield f"The launch order has no figures in {counted(missing, 'row')}. Run it again with more time."
    if _holds_for_good(result):
        yield "Its ground track repeats, and a whole cycle was checked, so its gaps stay the same for good."
    yield (
        "Designed orbits are kept in place: they feel no drag. Real satellites need thrusters to hold their "
        "altitude and their slots."
    )


def _of_progress(result: SearchResult, of_many: bool) -> Iterator[str]:
    best = result.best
    if result.interrupted:
        yield "The search was stopped early, so this is its best so far. Run it again to go on."
    if result.untried_guests:
        yield "There was no time to try every winner of the other variants here. Run it again to go on."
    if not result.goal:
        yield from _of_every_size(result)
        return
    if result.since_smaller is not None and result.attempts < _BEGUN:
        made = f"under {_BEGUN} attempts" if of_many else counted(result.attempts, "attempt")
        yield (
            f"The search has hardly begun: it made {made}, and a far smaller fleet may do. Give it more time."
        )
    elif result.since_smaller is not None and result.since_smaller < _SETTLED:
        yield "The search was still finding smaller fleets. Run it again to go on."
    if best.verdict == "open":
        yield (
            f"There was time to check only {part_text(best.checked_s, result.span_s)}, so it may fail in "
            f"the rest. A whole check takes about {gap_text(result.check_s)} of one core. Run it again with "
            "more time."
        )
    elif hopefuls := [
        each for each in result.designs if each.verdict == "open" and result.cost(each) < result.cost(best)
    ]:
        size = min(hopefuls, key=result.cost).size
        yield (
            f"A design of {size:,} may meet the goal, but there was no time to check it. Run it again to go "
            "on."
        )


def _of_every_size(result: SearchResult) -> Iterator[str]:
    if result.untried:
        yield f"The search has hardly begun: {counted(result.untried, 'size')} not tried. Give it more time."
    elif result.since_smaller is not None and result.since_smaller < _SIZE_SETTLED:
        yield "The search was still finding better designs. Run it again to go on."
    if partial := sum(each.checked_s < result.span_s for each in result.designs):
        yield f"There was time to measure {counted(partial, 'design')} over a part of the span only."


def _of_regions(result: SearchResult) -> Iterator[str]:
    if (km := result.best.resolution_km) is None:
        return
    whole = f"The regions were checked all over, edges and corners included, at a resolution of {km:,.0f} km."
    if result.goal.wait_s is not None:
        wait = "gap" if result.goal.response_s is None else "response"
        yield (
            f"{whole} The longest {wait} is that of the places measured; between them it may be nearer the "
            "goal."
        )
    if result.goal.served_share:
        alone = (
            "Cycles are planned at the scenario's own points; elsewhere, each place was tried as the only "
            "task."
        )
        yield alone if result.goal.wait_s is not None else f"{whole} {alone}"


def _holds_for_good(result: SearchResult) -> bool:
    """The Sun, other fleets and the cycles of tasks all keep a time of their own."""
    best, goal = result.best, result.goal
    if (
        not (result.met and best.repeat and goal.wait_s is not None)
        or goal.served_share
        or result.has_sun_limit
    ):
        return False
    cycle_s = Fraction(best.repeat).denominator * _LONGEST_NODAL_DAY_S
    is_alone = best.metrics.satellites == best.size and not result.scenario.outages
    is_low = best.walker["altitude_km"] < _EQUATOR_KM * 0.9  # higher up, the Moon and the Sun move a track
    return is_alone and is_low and result.span_s >= cycle_s + goal.wait_s


def obstacles(result: SearchResult) -> Iterator[str]:
    """What holds back a design that misses the goal."""
    best, stats, goal = result.best, result.coverage.stats, result.goal
    worst = worst_first(stats)
    if never := [point_name(result, index) for index in worst if not stats[index]["passes"]]:
        yield f"Never in view: {listed(never, _MOST_NAMED)}."
    is_late = False
    for name, waits_s, goal_s in (
        ("coverage gap", stats["longest_gap_s"], goal.gap_s),
        ("response", stats["longest_response_s"], goal.response_s),
    ):
        if late := [
            f"{point_name(result, index)} ({gap_text(waits_s[index])})"
            for index in sorted(worst, key=lambda index: -waits_s[index])
            if stats[index]["passes"] and excess(waits_s[index], goal_s)
        ]:
            is_late = True
            yield f"The {name} is too long at {listed(late, _MOST_NAMED)}."
    by_cause: dict[str, Counter[str]] = defaultdict(Counter)
    for task, cause, cycles in (
        best.unserved if (goal.served_share or 0) > (best.metrics.served_share or 0) else ()
    ):
        by_cause[cause][task] += cycles
    for cause, by_task in by_cause.items():
        named = [f"{task} ({counted(cycles, 'cycle')})" for task, cycles in by_task.items()]
        yield f"Not served ({cause}): {listed(named, _MOST_NAMED)}."
    if not (never or is_late or by_cause):
        lost = f"without {best.one_lost.lost}, " if best.one_lost and best.one_lost.lost else ""
        yield _sentences([lost + _worst_text(result, best.worst)])
    if result.at_limits:
        yield f"Wider ranges may help: {'; '.join(result.at_limits)}."
