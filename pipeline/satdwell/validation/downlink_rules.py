"""Rules on the downlinks that a plan lists. A plan that lists none executes every usable contact."""

from satdwell.model.plan import Downlink, Plan
from satdwell.model.scenario import Scenario
from satdwell.validation.case import Case, Violations, broken
from satdwell.validation.observation_rules import outside_of
from satdwell.validation.spans import grouped, spans_of, successions, union, without


def downlink(case: Case) -> Violations:
    """Downlinks lie inside contacts. All contacts are executed; with a downlink rate, one at a time."""
    if case.plan.downlinks is None:
        return
    for link in case.downlinks:
        if link.end_s <= link.start_s:
            message = f"The downlink to {link.station!r} does not end after it starts."
            yield broken("downlink", link, message, link.start_s - link.end_s + 1)
        elif not link.flown and not case.contacts.holds(
            link.station, link.satellite, (link.start_s, link.end_s)
        ):
            outside = outside_of(case, link, case.contacts.of_pair(link.station, link.satellite), "contact")
            yield broken("downlink", link, f"Downlink to {link.station!r}: {outside[0]}", outside[1])
    for name, satellite in case.satellites.items():
        links = case.downlinks_by_satellite.get(name, [])
        yield from (
            _all_executed(case, name, links) if satellite.downlink_bps is None else _one_at_a_time(links)
        )


def _all_executed(case: Case, satellite: str, links: list[Downlink]) -> Violations:
    executed = {station: spans_of(to) for station, to in grouped(links, lambda link: link.station).items()}
    for station, parts in case.usable_contacts(satellite):
        for part in parts:
            for start_s, end_s in without(part, [(0, case.from_s), *executed.get(station, [])]):
                message = f"The contact with {station!r} is not executed until {case.scenario.iso(end_s)}."
                yield broken(
                    "downlink", Downlink(satellite, start_s, end_s, station), message, end_s - start_s
                )


def _one_at_a_time(links: list[Downlink]) -> Violations:
    for earlier, later, apart_s in successions(links):
        if apart_s < 0:
            message = (
                f"The downlink to {later.station!r} starts before that to {earlier.station!r} has ended."
            )
            yield broken("downlink", later, message, -apart_s)


def min_contact(case: Case) -> Violations:
    """No downlink is shorter than min_contact_s. Rows that touch are one; what has begun may be cut off."""
    for (satellite, name), links in grouped(
        case.downlinks, lambda link: (link.satellite, link.station)
    ).items():
        least_s = case.stations[name].min_contact_s if name in case.stations else 0
        if not least_s or case.satellites[satellite].downlink_bps is None:
            continue
        firsts = {link.start_s: link for link in links}
        for start_s, end_s in union(spans_of(links)):
            if end_s - start_s < least_s and not firsts[start_s].flown:
                message = (
                    f"The downlink to {name!r} lasts {end_s - start_s} s, and min_contact_s is {least_s}."
                )
                yield broken("min_contact", firsts[start_s], message, least_s - (end_s - start_s))


def antennas(case: Case) -> Violations:
    """A station's antennas suffice. Each is taken from setup_s before a downlink until its end."""
    for name, links in grouped(case.downlinks, lambda link: link.station).items():
        if name not in case.stations or (count := case.stations[name].antennas) is None:
            continue
        setup_s = case.stations[name].setup_s
        ends = {(link.satellite, link.end_s) for link in links}
        # A row that goes on from another needs no set-up.
        taken = [
            (link.start_s - setup_s * ((link.satellite, link.start_s) not in ends), link) for link in links
        ]
        busy: list[Downlink] = []
        for from_s, link in sorted(taken, key=lambda each: each[0]):
            busy = [other for other in busy if other.end_s > from_s]
            rivals = [
                other for other in busy if other.satellite != link.satellite or other.end_s <= link.start_s
            ]
            ends_s = {other.satellite: other.end_s for other in rivals}
            if len(ends_s) >= count and link.start_s < link.end_s:
                free_s = min(link.end_s, sorted(ends_s.values())[-count])
                keys = f"antennas is {count}" + f", and setup_s is {setup_s}" * bool(setup_s)
                message = f"{name!r} has no free antenna ({keys}): it talks to {', '.join(ends_s)}."
                yield broken("antennas", link, message, free_s - from_s)
            busy.append(link)


def antennas_unchecked(scenario: Scenario, plan: Plan) -> bool:
    return plan.downlinks is None and any(station.antennas is not None for station in scenario.stations)
