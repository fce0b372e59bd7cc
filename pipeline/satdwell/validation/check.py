"""The list of rules. To add one, write its check and name it here."""

import math
from collections.abc import Callable

from satdwell.model.errors import warn
from satdwell.model.plan import Keep, Plan, Violation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.validation.case import Case, Violations, chains_of
from satdwell.validation.chain_rules import continuity, handover, once, revisit
from satdwell.validation.downlink_rules import antennas, antennas_unchecked, downlink
from satdwell.validation.keep import keep_rule
from satdwell.validation.observation_rules import arrival, outage, unknown, visibility
from satdwell.validation.satellite_rules import duty, recovery, storage
from satdwell.validation.spans import covered_s

RULES: tuple[Callable[[Case], Violations], ...] = (
    unknown,
    recovery,
    once,
    downlink,
    visibility,
    storage,
    arrival,
    continuity,
    handover,
    revisit,
    duty,
    outage,
    antennas,
)


def check_plan(
    scenario: Scenario, windows: Windows, plan: Plan, *, keep: Keep | None = None, geometry: bool = False
) -> list[Violation]:
    """Every violation, rule by rule and then in order of time."""
    case = Case(scenario, windows, plan)
    rules = list(RULES)
    if keep is not None:
        kept = Case(scenario, windows, keep.plan)
        faults = [fault for rule in RULES for fault in rule(kept)]
        rules.append(lambda case: keep_rule(case, keep, faults))
    if geometry:
        from satdwell.validation.geometry import geometry_rule  # Skyfield is slow to import

        rules.append(geometry_rule)
    if antennas_unchecked(scenario, plan):
        warn(
            "The plan came without its downlinks.csv, so antennas were not checked "
            "and every contact counts as executed."
        )
    return [found for rule in rules for found in sorted(rule(case), key=lambda found: found.time_s or 0)]


def plan_value(scenario: Scenario, plan: Plan) -> float:
    """The sum over chains of profit x min(1, covered_s / duration_s)."""
    return math.fsum(
        chain.task.profit * min(1, covered_s(chain.observations) / chain.task.duration_s)
        for chain in chains_of(scenario, plan)
    )
