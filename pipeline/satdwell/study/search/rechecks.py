"""No lucky day: a design over a longer span than was searched, and with each satellite lost."""

from collections.abc import Mapping, Sequence
from typing import Any

from satdwell.model.study import Recheck
from satdwell.study.fingerprints import Installation
from satdwell.study.jobs import collected_warnings, unpack
from satdwell.study.search.attempts import brief
from satdwell.study.search.measure import Measurer
from satdwell.study.search.problem import SearchProblem


def recheck(
    wanted: Installation,
    packed: bytes,
    walker: Mapping[str, Any] | None,
    horizons: int,
    losses: Sequence[int | None],
) -> list[Recheck]:
    """One for each satellite in `losses`, where None loses none. Without a walker, of the other fleets."""
    problem: SearchProblem = unpack(wanted, packed)
    measurer, found = Measurer(problem, walker, horizons), []
    with collected_warnings():  # such as of the elements' age, which grows with the span
        for lost in losses:
            metrics = measurer.design(brief(problem.request), lost).metrics
            name = None if lost is None else measurer.scenario.satellites[lost].name
            found.append(Recheck(metrics.served_share, metrics.longest_gap_s, name))
    return found


def worst_of(rechecks: Sequence[Recheck]) -> Recheck:
    worst = min(rechecks, key=lambda each: (each.served_share or 0, -each.longest_gap_s, each.lost))
    return Recheck(worst.served_share, max(each.longest_gap_s for each in rechecks), worst.lost)
