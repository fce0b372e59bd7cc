"""Quality is a product: the window's own score, the fall off nadir, and the clear share of the sky."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from satdwell.model.clouds import Clouds
from satdwell.model.locator import Locator
from satdwell.model.progress import Progress, silent
from satdwell.model.quality import Quality, Steps, best_of, blocks_of
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Intervals, Windows
from satdwell.quality.off_nadir import USUAL_STEPS, with_off_nadir_loss


def with_quality(
    scenario: Scenario, windows: Windows, locator: Locator, progress: Progress = silent
) -> Windows:
    blocks = _blocks(scenario, _scored(windows.targets, len(scenario.satellites)), locator, progress)
    return replace(windows, quality=Quality.of(len(scenario.satellites), blocks))


def _scored(targets: Intervals, satellites: int) -> Steps:
    starts_s, ends_s = -(-targets.start_ms // 1000), targets.end_ms // 1000
    pairs = targets.site.astype(np.int64) * satellites + targets.satellite
    scores = np.ones(len(targets)) if targets.quality is None else targets.quality
    kept = starts_s < ends_s
    return Steps(*best_of(pairs[kept], starts_s[kept], ends_s[kept], scores[kept]))


def _blocks(scenario: Scenario, scored: Steps, locator: Locator, progress: Progress) -> Iterator[Steps]:
    """A few satellites at a time."""
    satellites = scored.pair % len(scenario.satellites)
    order = np.argsort(satellites, kind="stable")
    satellites = satellites[order]
    falls = np.array([bool(each.quality_loss_per_deg) for each in scenario.satellites])[satellites]
    is_exempt = np.array([each.sees_through_cloud for each in scenario.satellites])
    if falls.any():
        places = np.array([(task.lat_deg, task.lon_deg, task.alt_m) for task in scenario.tasks], float)
        ground_km = locator.ground_km(places)
    for block in blocks_of(satellites, np.where(falls, USUAL_STEPS, 1)):
        progress("Quality", block.start / len(order))
        steps = Steps(*(column[order[block]] for column in scored))
        if falls[block].any():
            steps = with_off_nadir_loss(scenario, steps, locator, ground_km)
        yield _under_cloud(scenario.clouds, steps, is_exempt) if scenario.clouds else steps


def _under_cloud(clouds: Clouds, steps: Steps, is_exempt: NDArray[np.bool_]) -> Steps:
    """Each step is cut where the cover changes. `is_exempt` is by satellite."""
    sites, satellites = np.divmod(steps.pair, len(is_exempt))
    first = clouds.at(sites, steps.start_s)
    counts = clouds.at(sites, steps.end_s - 1) - first + 1
    whole = np.repeat(np.arange(len(counts)), counts)
    spells = np.arange(len(whole)) + (first + counts - np.cumsum(counts))[whole]
    return Steps(
        steps.pair[whole],
        np.maximum(steps.start_s[whole], clouds.start_s[spells]),
        np.minimum(steps.end_s[whole], clouds.end_s[spells]),
        steps.quality[whole] * np.where(is_exempt[satellites[whole]], 1, 1 - clouds.cover_pct[spells] / 100),
    )
