"""A study's goal and figures in words, the same in the terminal and in the reports."""

import math
from collections.abc import Iterator

from satdwell.model.study import MERITS, Figures, Goal, StudyResult
from satdwell.model.units import DAY_S
from satdwell.outputs.report.page import counted, number_text


def share_text(share: float) -> str:
    return f"{math.floor(share * 1000 + 1e-6) / 10:g}%"  # down, so that a near miss never reads as the goal


def gap_text(gap_s: float) -> str:
    minutes, seconds = divmod(math.ceil(gap_s), 60)  # up, for the same reason
    parts = ((minutes // 60, "h"), (minutes % 60, "min"), (seconds, "s"))
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 s"


def span_text(span_s: int) -> str:
    days, rest_s = divmod(span_s, DAY_S)
    if days > 2 and rest_s:
        return f"{span_s / DAY_S:,.4g} days"
    return f"{days:,} days" if days > 2 else f"{span_s / 3600:,g} h"


def merit_text(figures: object, merit: str) -> str:
    """One of `MERITS`; empty if it was not measured."""
    if (figure := getattr(figures, merit, None)) is None:
        return ""
    if merit == "served_share":
        return share_text(figure)
    return gap_text(figure) if merit.endswith("_s") else number_text(figure)


def merit_label(merit: str) -> str:
    return MERITS[merit].label


def goal_text(goal: Goal) -> str:
    parts = [f"{goal.served_share * 100:g}% of cycles"] if goal.served_share else []
    if goal.gap_s is not None:
        parts.append(f"no coverage gap above {gap_text(goal.gap_s)}" if goal.gap_s else "no coverage gap")
    if goal.response_s is not None:
        parts.append(f"a response within {gap_text(goal.response_s)}")
    return " and ".join(parts)


def figures_text(figures: Figures) -> str:
    served = "" if figures.served_share is None else f"{share_text(figures.served_share)} of cycles served, "
    response_s = figures.longest_response_s
    response = "" if response_s is None else f", longest response {gap_text(response_s)}"
    return f"{served}longest coverage gap {gap_text(figures.longest_gap_s)}{response}"


def caveats(result: StudyResult) -> Iterator[str]:
    """What a program that reads only the best row would miss."""
    if failed := len(result.variants) - len(result.ranked):
        yield f"There are no figures for {counted(failed, 'variant')}. The column reason says why."
    if result.goal and not result.smallest_meeting_goal:
        yield f"No variant meets the goal of {goal_text(result.goal)}."
