"""Reasons that hold whatever else is planned: the windows fall short, in length or in quality."""

import numpy as np

from satdwell.planning.build.openings import find_openings
from satdwell.planning.core.arrays import NEVER, Ints, Mask
from satdwell.planning.core.problem import Problem, with_cycles, with_windows
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.core.spans import Spans, usable_parts, without_outages
from satdwell.planning.instance import Instance
from satdwell.planning.results.verdicts import Verdicts


def from_windows(
    instance: Instance, problem: Problem, empty: Schedule, longest_s: Ints, verdicts: Verdicts
) -> None:
    cycles = problem.cycles
    scenario = instance.scenario
    short = longest_s < verdicts.needed_s
    if not (short & verdicts.open).any():
        return

    def settle(applies: Mask, cause: str, sentence: str) -> None:
        def word(longest_s: int, duration_s: int, handover_s: int) -> str:
            return sentence.format(
                longest=f"the longest possible chain is {longest_s:,} s of {duration_s:,} s",
                overlap_s=handover_s,
            )

        verdicts.settle(short & applies, cause, word, longest_s, cycles["duration_s"], cycles["handover_s"])

    def lifted(easier: Problem) -> Mask:
        return np.asarray(find_openings(easier, empty).longest_s >= verdicts.needed_s)

    if any(task.max_cloud_pct is not None for task in scenario.tasks):
        cloudless = lifted(with_windows(problem, without_outages(instance.targets, scenario, "target")))
        why = "Cloud above max_cloud_pct takes the windows that would serve it: {longest}."
        settle(cloudless, "cloud", why)
    if scenario.outages:
        why = "Outages take the windows that would serve it: {longest}."
        settle(lifted(with_windows(problem, instance.targets)), "outage", why)
    if cycles["handover_s"].any():
        why = "Visible, but with {overlap_s:,} s of overlap {longest}; lower handover_s."
        settle(lifted(with_cycles(problem, handover_s=0)), "handover", why)
    if (cycles["max_legs"] == 1).any():
        why = "Visible, but without a handover {longest}; raise max_handovers."
        settle(lifted(with_cycles(problem, max_legs=NEVER)), "handovers", why)
    if problem.step_s > 1:
        exact = with_windows(problem._replace(step_s=1), usable_parts(instance.targets, scenario))
        why = "Visible, but on multiples of time_step_s {longest}; lower time_step_s."
        settle(lifted(exact), "time step", why)
    settle(longest_s > 0, "too short", "Visible, but {longest}; add satellites, allow gaps or ask for less.")
    settle(
        _is_seen(problem, instance.targets),
        "too short",
        f"Visible, but outages{', cloud' * bool(scenario.clouds)} and min_observation_s leave no window to "
        "observe in.",
    )
    ever = np.bincount(instance.targets["site"], minlength=len(scenario.tasks))[cycles["task"]] > 0
    settle(ever, "never visible", "Never visible in this cycle; widen the sensor's limits or add satellites.")
    why = "Never visible in the whole horizon; widen the sensor's limits or add satellites."
    settle(~ever, "never visible", why)


def _is_seen(problem: Problem, targets: Spans) -> Mask:
    """By cycle, whether any of the windows, which are in order of task and start, meets it."""
    cycles = problem.cycles
    offset = targets["site"].astype(np.int64) << 32
    reach_s = np.append(-1, np.maximum.accumulate(offset + targets["end_s"]))
    own = cycles["task"].astype(np.int64) << 32
    closes_s = np.minimum(cycles["end_s"], cycles["deadline_s"])
    before = np.searchsorted(offset + targets["start_s"], own + closes_s)
    return np.asarray((cycles["start_s"] < closes_s) & (reach_s[before] > own + cycles["start_s"].clip(0)))


def from_quality(instance: Instance, applies: Mask, problem: Problem, verdicts: Verdicts) -> None:
    """For the cycles whose longer chains would earn no more."""
    cycles = problem.cycles
    scenario = instance.scenario
    applies = applies & (cycles["profit"] > 0)
    is_cloudy = np.zeros(len(cycles), np.bool_)
    earns = verdicts.values + cycles["credit"] > 0
    if (clouds := scenario.clouds) and not all(each.sees_through_cloud for each in scenario.satellites):
        # A chain that earns nothing needs a sky that is closed; one that earns no more, only some cloud.
        spells = clouds.at(cycles["task"], cycles["start_s"].clip(0, scenario.horizon_s - 1))
        lasts = clouds.at(cycles["task"], (cycles["end_s"] - 1).clip(0))
        closed, cloudy = (
            np.append(0, np.cumsum(each)) for each in (clouds.cover_pct >= 100, clouds.cover_pct > 0)
        )
        is_cloudy = np.where(earns, cloudy[lasts + 1] > cloudy[spells], closed[lasts + 1] > closed[spells])
    why = "A longer chain would lie under more cloud, and earn no more."
    verdicts.settle(applies & is_cloudy & earns, "cloud", why)
    why = "Visible, but only under full cloud; add a sensor that sees through cloud, or more time."
    verdicts.settle(applies & is_cloudy, "cloud", why)
    why = "A longer chain would have a lower quality, and earn no more."
    verdicts.settle(applies & earns, "quality", why)
    verdicts.settle(applies, "quality", "Visible, but only with a quality of 0.")


def from_delay(applies: Mask, problem: Problem, verdicts: Verdicts) -> None:
    """For the cycles whose longer chains would be down too late to earn more."""
    applies = applies & (problem.cycles["profit"] > 0)
    why = "A longer chain would be on the ground later, and earn no more."
    verdicts.settle(applies & (verdicts.values + problem.cycles["credit"] > 0), "delay", why)
    why = "Visible, but its data would be down too late to earn; add stations or hours, or raise half_life_s."
    verdicts.settle(applies, "delay", why)
