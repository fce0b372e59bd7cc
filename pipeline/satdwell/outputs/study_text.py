"""A study's goal and figures in words, the same in the terminal and in the reports."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from satdwell.model.search import SearchResult
from satdwell.model.study import Goal, Metrics, Recheck
from satdwell.outputs.report.page import counted

_MOST_NAMED = 3


def share_text(share: float) -> str:
    return f"{math.floor(share * 1000 + 1e-6) / 10:g}%"  # down, so that a near miss never reads as the goal


def gap_text(gap_s: float) -> str:
    minutes, seconds = divmod(math.ceil(gap_s), 60)  # up, for the same reason
    parts = ((minutes // 60, "h"), (minutes % 60, "min"), (seconds, "s"))
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 s"


def span_text(span_s: int) -> str:
    days, rest_s = divmod(span_s, 86_400)
    return f"{days:,} days" if days > 2 and not rest_s else f"{span_s / 3600:,g} h"


def goal_text(goal: Goal) -> str:
    parts = [f"{goal.served_share * 100:g}% of cycles"] if goal.served_share else []
    if goal.gap_s is not None:
        parts.append(f"no coverage gap above {gap_text(goal.gap_s)}" if goal.gap_s else "no coverage gap")
    return " and ".join(parts)


def figures_text(figures: Metrics | Recheck) -> str:
    served = "" if figures.served_share is None else f"{share_text(figures.served_share)} of cycles served, "
    return f"{served}longest coverage gap {gap_text(figures.longest_gap_s)}"


def walker_text(walker: Mapping[str, Any]) -> str:
    planes, spacing = walker["planes"], walker["spacing_deg"]
    in_plane, inclination = walker["satellites"] // planes, walker["inclination_deg"]
    parts = [f"{counted(planes, 'plane')} of {in_plane:,}"]
    if in_plane > 1:
        parts.append("evenly spaced" if spacing == "even" else f"in trains {spacing:g}° apart")
    parts.append(f"{walker['altitude_km']:,.7g} km")
    parts.append("sun-synchronous" if inclination == "sso" else f"inclined {inclination:g}°")
    if planes > 1:
        parts += [f"phasing {walker['phasing']}", f"nodes spread over {walker['raan_spread_deg']:g}°"]
    local = (f"{key.upper()} {walker[key]}" for key in ("ltan", "ltdn") if key in walker)
    return ", ".join([*parts, next(local, None) or f"first node at {walker['raan_deg']:g}°"])


def remarks(result: SearchResult) -> Iterator[str]:
    """What a reader of the headline should also know."""
    if alone := result.others_alone:
        enough = " That meets the goal: nothing needs to be added." * (not result.goal.shortfall(alone))
        yield f"The other fleets alone: {figures_text(alone)}.{enough}"
    if result.met and result.at_limits:
        yield f"A smaller fleet may do: {'; '.join(result.at_limits)}."
    if result.met and (longer := result.longer.get(result.best.size)) and result.goal.shortfall(longer):
        hours = result.longer_span_s / 3600
        yield f"To ask for the goal over the longer span, add goal_hours = {hours:g} to [search]."
    if result.interrupted:
        yield "The search was stopped early, so this is its best so far. Run it again to go on."


def obstacles(result: SearchResult) -> Iterator[str]:
    """What holds back a design that misses the goal."""
    coverage, tasks, goal = result.coverage, result.scenario.tasks, result.goal
    worst = coverage.worst_first().tolist()
    if never := [tasks[index].id for index in worst if not coverage.passes[index]]:
        yield f"Never in view: {_some(never)}."
    late = [
        index
        for index in worst
        if coverage.passes[index] and goal.gap_shortfall(coverage.longest_gap_s[index])
    ]
    if late:
        named = [f"{tasks[index].id} ({gap_text(coverage.longest_gap_s[index])})" for index in late]
        yield f"The coverage gap is too long at {_some(named)}."
    if (goal.served_share or 0) > (result.best.metrics.served_share or 0):
        by_cause: dict[str, Counter[str]] = defaultdict(Counter)
        for task, cause, cycles in result.best.unserved:
            by_cause[cause][task] += cycles
        for cause, by_task in by_cause.items():
            named = [f"{task} ({counted(cycles, 'cycle')})" for task, cycles in by_task.items()]
            yield f"Not served ({cause}): {_some(named)}."
    if result.at_limits:
        yield f"Wider ranges may help: {'; '.join(result.at_limits)}."


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
