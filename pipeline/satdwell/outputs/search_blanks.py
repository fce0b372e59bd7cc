"""Why a search has no figure in a cell of its table."""

from collections import defaultdict
from collections.abc import Iterable

from satdwell.model.search import Design, SearchResult
from satdwell.model.units import DAY_S

LEADERS_ONLY = "only the leading designs are rechecked"
_AT_ONCE = ("wait_p95_s", "longest_response_s", "response_p95_s")
_YEAR_S = 365 * DAY_S


def blanks_text(result: SearchResult, design: Design, columns: Iterable[str]) -> str:
    by_reason = defaultdict(list)
    for column in columns:
        by_reason[why_blank(result, design, column)].append(column)
    return "; ".join(f"{', '.join(names)}: {reason}" for reason, names in by_reason.items())


def why_blank(result: SearchResult, design: Design, column: str) -> str:
    """The column is one of study.csv."""
    if column == "repeat":
        return "the track was not made to repeat"
    if column == "resolution_km":
        return "there are no regions"
    if column in _AT_ONCE:
        if design.checked_s < result.span_s:
            return "the design was not checked in full"
        if result.span_s > _YEAR_S + DAY_S:
            return "the span is over a year"
    elif result.options is None and (column.endswith("served_share") or not _is_recheck(column)):
        return "nothing is planned"
    elif column.startswith("year_") and not result.samples_a_year:
        return "the longer span covers a year" if result.has_sun_limit else "there is no Sun limit"
    elif column == "stray_deg" and not result.met:
        return "no goal is met"
    elif column.startswith(("year_", "stray_", "bbox_")) and design is not result.best:
        return "only the best design gets this check"
    elif design.key not in result.rechecks:
        return LEADERS_ONLY
    return "the search was stopped" if result.interrupted else "there was no time"


def _is_recheck(column: str) -> bool:
    return column.startswith(("recheck_", "one_lost_", "year_", "stray_", "bbox_"))
