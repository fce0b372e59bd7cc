"""From values at times to spells: each second of the horizon takes the nearest value that reaches it."""

from collections.abc import Sequence

import numpy as np

from satdwell.inputs.clouds.samples import MOST_REACH_S, Forecast, Samples, Wanted, joined
from satdwell.model.clouds import Clouds
from satdwell.model.quality import Ints

LONE_REACH_S = 3 * 3600  # of a value with no neighbour: half the longest usual step of a forecast
_FAR_S = 1 << 40
_BATCHES = 20  # of tasks, since sorting their values takes several times the memory of those


def one_for_each_time(parts: Sequence[Forecast], tasks: int) -> tuple[Samples, Ints]:
    """Of the nearest place, the last value; or the mean, with the other members of its run.

    They come by task and time, with the tasks that had two values.
    """
    step = 1 + tasks // _BATCHES
    batches = (
        joined([each.of_tasks(first, first + step) for each in parts]) for first in range(0, tasks + 1, step)
    )
    samples, twice = zip(*(_one_for_each_time(each.samples) for each in batches), strict=True)
    return Samples(*map(np.concatenate, zip(*samples, strict=True))), np.concatenate(twice)


def _one_for_each_time(samples: Samples) -> tuple[Samples, Ints]:
    distances_km = samples.distance_km.round(2)
    order = np.lexsort((-np.arange(len(distances_km)), distances_km, samples.time_s, samples.task))
    is_first = np.diff([samples.task[order], samples.time_s[order]], prepend=-1).any(axis=0)
    group, best = np.cumsum(is_first) - 1, order[is_first]
    is_near = distances_km[order] == distances_km[best[group]]
    order, group = order[is_near], group[is_near]
    member, count, run_s = samples.ensemble[order].T
    best_member, _, best_run_s = samples.ensemble[best[group]].T
    is_of_run = (run_s == best_run_s) & ((member == 0) == (best_member == 0))
    # A member that is given twice counts once. Its code has 32 bits.
    _, last, slot = np.unique(group << 33 | member << 1 | is_of_run, return_index=True, return_inverse=True)
    weights = count * (is_of_run & (last[slot] == np.arange(len(order))))
    cover_pct = samples.cover_pct[order]
    mean_pct = (np.bincount(group, weights * cover_pct) / np.bincount(group, weights)).round(4)
    differs = cover_pct != np.where(is_of_run, cover_pct[last[slot]], mean_pct[group])
    chosen = Samples(*(each[best] for each in samples))
    return chosen._replace(cover_pct=mean_pct), np.unique(samples.task[order[differs]])


def spells_of(samples: Samples, wanted: Wanted, default_pct: float) -> Clouds:
    """The samples are `one_for_each_time`."""
    tasks, times_s, count = samples.task, samples.time_s, len(wanted.directions)
    gaps_s = np.where(np.diff(tasks) == 0, np.diff(times_s), _FAR_S)
    before_s, after_s = (np.insert(gaps_s, place, _FAR_S)[: len(tasks)] for place in (0, len(gaps_s)))
    # A value reaches as far as the forecast's own step there, so one that is missing leaves no hole.
    steps_s = np.minimum(before_s, after_s)
    reach_s = (
        np.where(steps_s <= MOST_REACH_S, steps_s, LONE_REACH_S)
        if wanted.reach_s is None
        else 0 * times_s + wanted.reach_s
    )
    # Halfway to a neighbour, or on to where the neighbour's reach ends.
    back_s = np.minimum(reach_s, np.maximum(before_s // 2, before_s - np.roll(reach_s, 1)))
    ahead_s = np.minimum(reach_s, np.maximum(after_s - after_s // 2, after_s - np.roll(reach_s, -1)))
    # A spell lasts until the next one starts. The default comes first and after every value, if there is
    # room.
    own = np.concatenate([np.arange(count), tasks, tasks])
    starts_s = np.concatenate([np.full(count, -_FAR_S), times_s + ahead_s, times_s - back_s])
    cover_pct = np.concatenate([np.full(count + len(tasks), default_pct), samples.cover_pct])
    order = np.lexsort((starts_s, own))
    own, starts_s = own[order], starts_s[order].clip(0, wanted.horizon_s)
    kept = np.flatnonzero(_ends_s(own, starts_s, wanted.horizon_s) > starts_s)
    own = own[kept]
    starts_s = starts_s[kept]
    cover_pct = cover_pct[order[kept]]
    is_forecast = order[kept] >= count + len(tasks)
    changes = np.append(True, (np.diff(own) != 0) | (np.diff(cover_pct) != 0) | np.diff(is_forecast))[
        : len(own)
    ]
    own, starts_s = own[changes], starts_s[changes]
    return Clouds(
        own, starts_s, _ends_s(own, starts_s, wanted.horizon_s), cover_pct[changes], is_forecast[changes]
    )


def _ends_s(tasks: Ints, starts_s: Ints, horizon_s: int) -> Ints:
    return np.where(np.diff(tasks, append=-1) == 0, np.roll(starts_s, -1), horizon_s)
