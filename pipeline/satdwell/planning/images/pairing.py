"""Which of a stereo target's views make a pair, and which pair is preferred."""

import math
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from satdwell.model.imaging import Stereo
from satdwell.model.quality import Profile, mean_of
from satdwell.model.scenario import Task
from satdwell.planning.build.tracks import fixed_km
from satdwell.planning.core.arrays import NONE, Floats, Ints, Mask, positions, select
from satdwell.planning.core.problem import LEG, Legs
from satdwell.planning.core.spans import Spans
from satdwell.planning.images.footprints import Footprints, place_km
from satdwell.planning.images.limits import LineLimits, why_no_imager
from satdwell.planning.images.views import (
    DISC_POINTS,
    Sighting,
    Views,
    disc_offsets_km,
    view_lengths_s,
    views_of,
)

# Of one cycle. Every two views are compared, and so many take about 5 ms.
MOST_VIEWS, MOST_WINDOWS, MOST_PAIRS = 400, 100, 3000
QUICK_VIEWS = 16  # in each window, while only some are tried
# By how much a pair may miss each limit. A new one keeps as far inside.
TOLERANCES = {"convergence": 0.001, "max_apart_s": 0.0, "max_pixel_ratio": 1e-5}
CURVING = 2  # more than covers that a range may shrink within a step
DOUBT = 0.02  # an overlap that is so near to its limit is checked by clipping, before the pair is taken


class Seen(NamedTuple):
    """Views that there are already."""

    sighting: Sighting
    holds: Mask
    qualities: Floats


class Pairs(NamedTuple):
    """The most preferred first."""

    views: Ints  # rows of two. The new ones are numbered first, and then those that were `Seen`.
    qualities: Floats
    doubts: Ints  # NONE if its overlap is sure, or else a number for its two windows


NO_PAIRS = Pairs(np.empty((0, 2), np.int16), np.empty(0), np.empty(0, np.int16))


@dataclass
class Pairing:
    task: Task
    stereo: Stereo
    span: tuple[int, int]
    footprints: Footprints

    @cached_property
    def centre_km(self) -> Floats:
        return place_km(self.task)

    @cached_property
    def disc_km(self) -> Floats:
        return disc_offsets_km(self.centre_km, self.stereo.radius_km)

    @cached_property
    def _lengths_s(self) -> Ints:
        """By satellite: the shortest view, and the one that is wanted. Both are 0 if it can take none."""
        scenario = self.footprints.scenario
        lengths_s = np.zeros((len(scenario.satellites), 2), np.int64)
        for index in np.unique(self.footprints.windows_of(self.task)["satellite"]).tolist():
            if not why_no_imager(self.task, satellite := scenario.satellites[index]):
                least_s, wanted_s = view_lengths_s(self.task, satellite, scenario.time_step_s)
                lengths_s[index] = (least_s, wanted_s) if least_s <= wanted_s else 0
        return lengths_s

    @cached_property
    def windows(self) -> Spans:
        """Those that have room for a view, on whole steps."""
        step_s = self.footprints.scenario.time_step_s
        windows = self.footprints.windows_of(self.task).copy()
        windows["start_s"] = -(-windows["start_s"].clip(self.span[0]) // step_s) * step_s
        windows["end_s"] = windows["end_s"].clip(None, self.span[1]) // step_s * step_s
        least_s = self._lengths_s[windows["satellite"], 0]
        return select(windows, (least_s > 0) & (windows["end_s"] - windows["start_s"] >= least_s))

    def _spread(self, windows: Spans, lengths_s: Ints, most: int = MOST_VIEWS) -> tuple[Legs, Ints]:
        """Legs at even steps from the start to the end of each window, by satellite; and their windows."""
        step_s = self.footprints.scenario.time_step_s
        lengths_s = np.minimum(lengths_s[windows["satellite"]], windows["end_s"] - windows["start_s"])
        steps = (windows["end_s"] - windows["start_s"] - lengths_s) // step_s
        counts = np.minimum(steps + 1, min(MOST_VIEWS // len(windows), most))
        owners = np.repeat(np.arange(len(windows)), counts)
        legs = np.empty(len(owners), LEG)
        legs["satellite"] = windows["satellite"][owners]
        shifts = np.rint(positions(counts) * (steps / np.maximum(1, counts - 1))[owners])
        legs["start_s"] = legs["rise_s"] = windows["start_s"][owners] + shifts * step_s
        legs["end_s"] = legs["set_s"] = legs["start_s"] + lengths_s[owners]
        order = np.lexsort((legs["start_s"], legs["satellite"]))
        return legs.take(order), owners[order]

    @cached_property
    def best_qualities(self) -> Floats:
        """By window."""
        profiles = map(
            self._profile, *(self.windows[key].tolist() for key in ("satellite", "start_s", "end_s"))
        )
        return np.array([max(quality for _, quality in each) for each in profiles])

    def _profile(self, satellite: int, start_s: int, end_s: int) -> Profile:
        quality = self.footprints.qualities.quality
        site = int(self.windows["site"][0])
        return quality.profile(site, satellite, start_s, end_s) if quality else ((1, 1.0),)

    def _sighting(self, legs: Legs, offsets_km: Floats, seen: Sighting) -> Sighting:
        satellites = self.footprints.scenario.satellites
        ifovs_urad = np.array([satellites[each].ifov_urad for each in legs["satellite"].tolist()], float)
        new = legs["start_s"] / 2 + legs["end_s"] / 2, offsets_km, ifovs_urad
        return Sighting(*map(np.concatenate, zip(new, seen, strict=True)))

    def candidates(self, seen: Seen, most_windows: int) -> tuple[Views, Pairs, str | None]:
        """There must be a window. Without a pair, the last is the rule that leaves none."""
        views, ends_s = self._views(most_windows)
        rules = list(self._sighting(views.legs, views.offsets_km, seen.sighting).between(self.stereo))
        allowed = np.triu(np.ones_like(rules[0].figures, np.bool_), 1)
        allowed[len(views.legs) :] = False
        for rule in rules:
            allowed &= rule.holds(-TOLERANCES[rule.key])
            if not allowed.any():
                return views, NO_PAIRS, rule.key
        holds = np.vstack([views.holds, seen.holds])
        inner = holds[:, :DISC_POINTS].astype(np.float32)
        spares = inner @ inner.T / DISC_POINTS - self.stereo.min_overlap_pct / 100
        one, other = np.nonzero(allowed & (spares >= -DOUBT))
        if not len(one):
            return views, NO_PAIRS, "min_overlap_pct"
        if not (has_time := self._has_time(views, one, other)).any():
            return views, NO_PAIRS, "slew"
        one, other = one[has_time], other[has_time]
        is_whole = np.asarray(holds.all(axis=1))
        spare = np.where(is_whole[one] & is_whole[other], DOUBT, spares[one, other].clip(None, DOUBT))
        times = (views.legs[key].tolist() for key in ("satellite", "start_s", "end_s"))
        qualities = np.append(list(map(mean_of, map(self._profile, *times))), seen.qualities)
        if not (qualities := np.minimum(qualities[one], qualities[other])).any():
            return views, NO_PAIRS, "quality"
        tilts, ends_s = (
            np.append(each, 0 * seen.qualities) for each in (np.hypot(*views.attitudes_deg.T), ends_s)
        )
        tilt = np.maximum(tilts[one], tilts[other]) / 90
        _, angles_deg, least_deg, most_deg = rules[0]
        aslant = abs(angles_deg[one, other] - (least_deg + most_deg) / 2) / max(most_deg - least_deg, 1)
        # At equal value: fewer new views, the sooner pass, more overlap, and the middle of the angles.
        later = (
            np.maximum(ends_s[one], ends_s[other]) if self.footprints.scenario.prefer == "sooner" else tilt
        )
        overlap = (spares[one, other] + self.stereo.min_overlap_pct / 100).round(1)
        order = np.lexsort(
            (aslant + tilt, -overlap, -spare, later, other < len(views.legs), spare < 0, -qualities)
        )
        passes = (ends_s[one] + 1j * ends_s[other])[order]
        _, firsts, groups = np.unique(passes, return_index=True, return_inverse=True)
        # The best of each two windows, and an even choice of the others.
        rows = np.union1d(firsts, np.linspace(0, len(order) - 1, MOST_PAIRS).astype(int))
        pairs, order = np.column_stack([one, other]).astype(np.int16), order[rows]
        doubts = np.where(spare[order] < DOUBT, groups[rows], NONE).astype(np.int16)
        return views, Pairs(pairs[order], qualities[order], doubts), None

    def _has_time(self, views: Views, one: Ints, other: Ints) -> Mask:
        """Whether a satellite could turn between the two, if it reached its full speed at once."""
        satellites = self.footprints.scenario.satellites
        has_time = np.ones(len(one), np.bool_)
        owners = np.append(views.legs["satellite"], np.full(other.max() + 1, NONE))
        for index in np.unique(views.legs["satellite"]).tolist():
            if not satellites[index].simultaneous:
                own = np.flatnonzero((owners[one] == index) & (owners[other] == index))
                early, late = views.legs.take(one[own]), views.legs.take(other[own])
                needed_s = np.full(len(own), float(satellites[index].recovery_s))
                if slew := satellites[index].slew:
                    cosines = (views.sights[one[own], 1, 0] * views.sights[other[own], 0, 0]).sum(axis=1)
                    turns_s = slew.settle_s + np.degrees(np.arccos(cosines.clip(-1, 1))) / slew.rate_deg_s
                    needed_s = np.maximum(needed_s, turns_s)
                has_time[own] = late["start_s"] - early["end_s"] >= needed_s
        return has_time

    def _views(self, most_windows: int) -> tuple[Views, Ints]:
        """With the end of the window of each. Of too many windows, half are the best, and half are drawn."""
        chosen = np.argsort(-self.best_qualities, kind="stable").tolist()
        if len(chosen) > MOST_WINDOWS:
            chosen[MOST_WINDOWS // 2 :] = Random(0).sample(chosen[MOST_WINDOWS // 2 :], MOST_WINDOWS // 2)
        windows, is_whole = self.windows.take(chosen[:most_windows]), most_windows >= len(chosen)
        legs, owners = self._spread(windows, self._lengths_s[:, 1], MOST_VIEWS if is_whole else QUICK_VIEWS)
        scenario, locator = self.footprints.scenario, self.footprints.locator
        parts, is_allowed = [], []
        for own in _by_satellite(legs):
            satellite = scenario.satellites[own["satellite"][0]]
            parts.append(views_of(locator, own, satellite.fov_deg, self.centre_km, self.disc_km))
            widest_deg = LineLimits(self.task, satellite.limits, locator)["max_off_nadir_deg"] or 90
            cosines = np.cos(np.radians(parts[-1].attitudes_deg)).prod(axis=1)
            is_allowed.append(cosines >= math.cos(math.radians(widest_deg)))
        columns = [
            np.concatenate([each.legs for each in parts], dtype=LEG),
            *map(np.concatenate, list(zip(*parts, strict=True))[1:]),
        ]
        rows = np.flatnonzero(np.concatenate(is_allowed) & np.isfinite(columns[2]).all(axis=(1, 2, 3)))
        return Views(*(each.take(rows, axis=0) for each in columns)), windows["end_s"][owners[rows]]

    def may_pair(self, seen: Sighting) -> bool:
        """Whether any views at all could keep the angles, the time and the pixels of a pair."""
        if len(self.windows) > MOST_WINDOWS:
            return True
        legs, owners = self._spread(self.windows, self._lengths_s[:, 0])
        locator = self.footprints.locator
        places_km = [
            fixed_km(locator, int(own["satellite"][0]), own["start_s"] / 2 + own["end_s"] / 2)
            for own in _by_satellite(legs)
        ]
        sighting = self._sighting(legs, np.vstack(places_km) - self.centre_km, seen)
        # The middle of any view is within half a step of one of these, so a figure is off by a whole one.
        steps = np.flatnonzero(np.diff(owners) == 0)
        ways_km = np.linalg.norm(np.diff(sighting.offsets_km, axis=0)[steps], axis=1)
        slack = CURVING * np.nanmax(ways_km / np.linalg.norm(sighting.offsets_km[steps], axis=1), initial=0)
        slacks = {"convergence": math.degrees(slack), "max_pixel_ratio": slack}
        slacks["max_apart_s"] = np.diff(sighting.times_s)[steps].max(initial=0)
        allowed = np.ones((len(sighting.times_s),) * 2, np.bool_)
        allowed[len(legs) :] = False
        for rule in sighting.between(self.stereo):
            allowed &= rule.holds(slacks[rule.key] + 2 * TOLERANCES[rule.key])
        return bool(allowed.any())


def _by_satellite(legs: Legs) -> list[Legs]:
    return np.split(legs, np.flatnonzero(np.diff(legs["satellite"])) + 1)
