"""The kinds of value that a problem may have. The rest of planning asks here, and reads no array to tell."""

from enum import Flag, auto

from satdwell.compiled import formula
from satdwell.planning.core.problem import Problem, is_frame, with_cycles


class ValueKind(Flag):
    """A relaxation is used only if it names every kind that the problem has."""

    COVER = auto()  # a share of the profit for each covered second
    QUALITY = auto()  # times the mean quality of those seconds
    DELAY = auto()  # halved for each half-life until the data is down
    WAITS = auto()  # a patrol's profit, less the share that overdue time takes
    IMAGES = auto()  # they have their own bound, but a turn between two watches may go by way of one


def kinds_of(problem: Problem) -> ValueKind:
    kinds = ValueKind.COVER | ValueKind.QUALITY if has_quality(problem) else ValueKind.COVER
    kinds = kinds | ValueKind.DELAY if problem.decays else kinds
    kinds = kinds | ValueKind.IMAGES if is_frame(problem.cycles).any() else kinds
    return kinds | ValueKind.WAITS if problem.has_patrols else kinds


@formula
def has_quality(problem: Problem) -> bool:
    """Only then are there steps of quality to read."""
    return len(problem.quality_steps) > 0


@formula
def is_graded(problem: Problem) -> bool:
    """Whether two chains that cover as much may differ in value, so that it matters when and who serves."""
    return has_quality(problem) or problem.decays


@formula
def feels_queues(problem: Problem) -> bool:
    """Whether a chain's objective depends on the data that waits before its own."""
    return problem.decays or problem.prefers_sooner


@formula
def is_coupled(problem: Problem) -> bool:
    """Whether changing one chain may revalue another."""
    return feels_queues(problem) or problem.has_patrols


def without_decay(problem: Problem) -> Problem:
    return with_cycles(problem._replace(decays=False), half_life_s=0) if problem.decays else problem
