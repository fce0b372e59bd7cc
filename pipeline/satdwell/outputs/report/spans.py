"""Windows and contacts, thinned to what a page can hold. Rows are in whole seconds, rounded inward."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satdwell.model.windows import Intervals
from satdwell.outputs.work import Numbers


class SiteSpans(NamedTuple):
    """Sorted by site and start."""

    site: Numbers
    satellite: Numbers
    start_s: Numbers
    end_s: Numbers

    def take(self, rows: Numbers | NDArray[np.bool_]) -> "SiteSpans":
        return SiteSpans(*(column[rows] for column in self))


def whole_seconds(intervals: Intervals, sites: Sequence[int]) -> SiteSpans:
    """Those of some sites, in rising order, which are numbered anew from 0."""
    rows = np.isin(intervals.site, sites)
    site, satellite = np.searchsorted(sites, intervals.site[rows]), intervals.satellite[rows].astype(np.int64)
    spans = SiteSpans(site, satellite, -(-intervals.start_ms[rows] // 1000), intervals.end_ms[rows] // 1000)
    return spans.take(spans.start_s < spans.end_s)


def grouped(keys: Numbers, count: int, *columns: Numbers) -> list[Numbers]:
    """For each key from 0 to count - 1, its rows of the columns, one after another in a flat array."""
    order = np.argsort(keys, kind="stable")
    rows = np.column_stack(columns)[order]
    return [part.ravel() for part in np.split(rows, np.searchsorted(keys[order], np.arange(1, count)))]


def in_view(spans: SiteSpans, sites: int, horizon_s: int, most: int) -> tuple[list[Numbers], int]:
    """By site, when any satellite sees it, in about `most` intervals; and the longest hole closed to fit."""
    # Sites are laid end to end on one axis, so far apart that no hole between two is ever closed.
    stride_s = 3 * horizon_s
    start_s = spans.site * stride_s + spans.start_s
    reach_s = np.maximum.accumulate(spans.site * stride_s + spans.end_s)
    holes_s = start_s[1:] - reach_s[:-1]
    within = holes_s[(holes_s > 0) & (holes_s <= horizon_s)]
    closed_s = int(np.sort(within)[-most - 1]) if len(within) > most else 0
    opens, closes = np.ones((2, len(start_s)), dtype=bool)
    opens[1:] = closes[:-1] = holes_s > closed_s
    site = spans.site[opens]
    return grouped(site, sites, spans.start_s[opens], reach_s[closes] - site * stride_s), closed_s


def holding(spans: SiteSpans, observations: Numbers, satellites: int, horizon_s: int) -> SiteSpans:
    """The windows in which observations, as rows of site, satellite and start, begin."""

    def key(site: Numbers, satellite: Numbers, start_s: Numbers) -> Numbers:
        return (site * satellites + satellite) * (horizon_s + 1) + start_s

    keys = key(spans.site, spans.satellite, spans.start_s)
    order = np.argsort(keys)
    latest = np.searchsorted(keys[order], key(*observations.T), side="right") - 1
    return spans.take(np.unique(order[latest]))
