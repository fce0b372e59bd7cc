"""How soon a plan's data is on the ground, and what it books for that."""

from collections import Counter, defaultdict
from statistics import median_low
from typing import Any

from satdwell.model.outcome import CycleOutcome, Run


def has_half_lives(run: Run) -> bool:
    return any(cycle.half_life_s for cycle in run.outcome.cycles)


def sent_down(run: Run) -> list[CycleOutcome]:
    """The chains whose data is followed to the ground: all under half-lives, or else those with a rate."""
    sending = {satellite.name for satellite in run.scenario.satellites if satellite.downlink_bps}
    follows_all = has_half_lives(run)
    if not sending and not follows_all:
        return []
    chained = (cycle for cycle in run.outcome.cycles if cycle.chain)
    return [
        cycle for cycle in chained if follows_all or all(seen.satellite in sending for seen in cycle.chain)
    ]


def delivery_figures(run: Run) -> dict[str, Any] | None:
    """A delay runs from a cycle's start, and a wait from its chain's end."""
    if not (sent := sent_down(run)):
        return None
    down = [(cycle, cycle.delivered_s) for cycle in sent if cycle.delivered_s is not None]
    times_s = {
        "delay_s": [max(0, down_s - cycle.start_s) for cycle, down_s in down],
        "wait_s": [max(0, down_s - max(seen.end_s for seen in cycle.chain)) for cycle, down_s in down],
    }
    return {"chains": len(sent), "delivered": len(down)} | {
        f"{word}_{name}": of(each) if each else None
        for name, each in times_s.items()
        for word, of in (("median", median_low), ("longest", max))
    }


def station_figures(run: Run) -> list[dict[str, Any]]:
    """What each station is booked for within the horizon. Rows that touch are one booking."""
    counts, booked_s, data_gb = Counter[str](), Counter[str](), defaultdict[str, float](float)
    links = [link for link in run.outcome.plan.downlinks or () if link.end_s > 0]
    ends = {(link.satellite, link.station, link.end_s) for link in links}
    for link in links:
        counts[link.station] += (link.satellite, link.station, link.start_s) not in ends
        booked_s[link.station] += link.end_s - max(0, link.start_s)
        data_gb[link.station] += run.outcome.downlink_gb.get(link, 0)
    return [
        {
            "station": each.id,
            "bookings": counts[each.id],
            "minutes": booked_s[each.id] / 60,
            "data_gb": data_gb[each.id],
            "cost": each.cost(booked_s[each.id], counts[each.id]),
        }
        for each in run.scenario.stations
    ]


def shows_bookings(run: Run) -> bool:
    """Under the paper's rule there is nothing to choose, so only a price makes them worth reading."""
    scenario = run.scenario
    has_rate = any(each.downlink_bps for each in scenario.satellites)
    is_booked = run.outcome.plan.downlinks is not None
    return is_booked and any(has_rate or each.cost(60) for each in scenario.stations)
