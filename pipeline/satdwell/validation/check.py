"""The list of rules. To add one, write its check and name it here."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from satdwell.model.errors import warn
from satdwell.model.plan import Keep, Plan, Violation
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.validation.case import Case, Violations
from satdwell.validation.chain_rules import continuity, handover, handovers, once, revisit
from satdwell.validation.data_rules import storage
from satdwell.validation.downlink_rules import antennas, antennas_unchecked, downlink, min_contact
from satdwell.validation.keep import held_futures, keep_rule, with_future
from satdwell.validation.latency_rule import latency
from satdwell.validation.observation_rules import (
    arrival,
    cloud,
    history,
    length,
    outage,
    time_step,
    unknown,
    visibility,
)
from satdwell.validation.satellite_rules import count, duty, recovery

_MOST_BREACHES = 5  # that each get a warning


class Verdict(NamedTuple):
    violations: list[Violation]  # the plan is valid if there are none
    breaches: list[Violation]  # of limits in the future, which no plan can prevent


def _slew_and_battery(case: Case) -> Violations:
    if any(satellite.slew or satellite.battery for satellite in case.scenario.satellites):
        from satdwell.validation.agile_rules import agile_rules  # Skyfield is slow to import

        yield from agile_rules(case)


def _images(case: Case, every_second: bool = False) -> Violations:
    if case.images:
        from satdwell.validation.image_rules import image_rules  # Skyfield is slow to import

        yield from image_rules(case, every_second)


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
    handovers,
    revisit,
    duty,
    outage,
    cloud,
    antennas,
    min_contact,
    time_step,
    length,
    count,
    latency,
    _images,
    _slew_and_battery,
    history,
)


def check_plan(
    scenario: Scenario, windows: Windows, plan: Plan, *, keep: Keep | None = None, geometry: bool = False
) -> list[Violation]:
    """Every violation, rule by rule and in order of time."""
    return judge(scenario, windows, plan, keep=keep, geometry=geometry).violations


def judge(
    scenario: Scenario, windows: Windows, plan: Plan, *, keep: Keep | None = None, geometry: bool = False
) -> Verdict:
    """What the plan cannot help is a warning: history that breaks a rule, and unavoidable breaches."""
    case = Case(scenario, windows, plan)
    rules = list(RULES)
    if keep is not None:
        futures = []
        for rows in held_futures(keep):
            future = Case(scenario, windows, with_future(plan, keep, rows), is_cautious=True)
            faults = [fault for rule in RULES for fault in rule(future)]
            futures.append((rows, [fault for fault in faults if not fault.flown and not fault.unavoidable]))
        rules.append(lambda case: keep_rule(case, keep, futures))
    if geometry:
        from satdwell.validation.geometry import geometry_rule  # Skyfield is slow to import

        rules += [geometry_rule, lambda case: _images(case, every_second=True)]
    if antennas_unchecked(scenario, plan):
        warn(
            "The plan came without its downlinks.csv, so antennas were not checked "
            "and every contact counts as executed."
        )
    found = [each for rule in rules for each in sorted(rule(case), key=lambda each: each.time_s or 0)]
    _warn_of_history(scenario, [each for each in found if each.flown])
    breaches = [each for each in found if each.unavoidable]
    _warn_of_breaches(breaches)
    return Verdict([each for each in found if not each.flown and not each.unavoidable], breaches)


def _warn_of_breaches(breaches: list[Violation]) -> None:
    """The first of each rule on each satellite, up to a few."""
    firsts = {(each.rule, each.satellite): each for each in reversed(breaches)}
    shown = list(reversed(firsts.values()))[:_MOST_BREACHES]
    for breach in shown:
        warn(breach.message)
    if more := len(breaches) - len(shown):
        warn(
            f"No plan can prevent {more:,} more like these. A plan's summary.json lists them under breaches."
        )


def _warn_of_history(scenario: Scenario, disagreements: list[Violation]) -> None:
    for rule, group in groupby(disagreements, lambda each: each.rule):
        first, *others = group
        where = ", ".join(filter(None, [first.satellite, first.task, scenario.iso(first.time_s or 0)]))
        verdict = (
            "It keeps its cost, and loses what the outage covers"
            if rule == "outage"
            else "It stays as it was flown"
        )
        more = f" There {'is 1 more' if len(others) == 1 else f'are {len(others):,} more'} like it." * bool(
            others
        )
        warn(
            f"History disagrees with today's scenario on the rule {rule} ({where}): "
            f"{first.message} {verdict}.{more}"
        )
