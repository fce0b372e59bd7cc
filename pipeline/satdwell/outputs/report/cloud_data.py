"""The cloud over each task of a plan's report."""

from collections.abc import Sequence

import numpy as np

from satdwell.model.clouds import Clouds
from satdwell.outputs.report.spans import grouped
from satdwell.outputs.work import Numbers


def cloud_rows(clouds: Clouds, tasks: Sequence[int], horizon_s: int, most: int) -> tuple[list[Numbers], int]:
    """By task, flat rows of start, cover in whole percent, and 1 where that is forecast.

    If there are more than `most` in all, they are means over equal stretches, whose length is returned too.
    """
    own = np.flatnonzero(np.isin(clouds.task, tasks))
    owners, starts_s, cover_pct, stretch_s = clouds.task[own], clouds.start_s[own], clouds.cover_pct[own], 0
    if len(own) > most:
        stretch_s = -(-horizon_s // max(1, most // len(tasks)))
        owners, starts_s = (
            each.ravel() for each in np.meshgrid(tasks, np.arange(0, horizon_s, stretch_s), indexing="ij")
        )
        cover_pct = clouds.mean_pct(owners, starts_s, np.minimum(starts_s + stretch_s, horizon_s))
        own = clouds.at(owners, starts_s)
    columns = starts_s, cover_pct.round().astype(np.int64), clouds.is_forecast[own].astype(np.int64)
    return grouped(np.searchsorted(tasks, owners), len(tasks), *columns), stretch_s
