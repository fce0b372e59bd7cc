"""The rules that sweep over intervals, against the same rules stepped through every second."""

import random

import pytest

from builders import plan, problem, station, task
from satdwell.model.scenario import Satellite
from satdwell.validation import check_plan

HORIZON_S = 60


def apart(rng, count):
    edges = sorted(rng.sample(range(HORIZON_S + 1), 2 * count))
    return list(zip(edges[::2], edges[1::2], strict=True))


def during(spans, second):
    return any(start <= second < end for start, end in spans)


@pytest.mark.parametrize("seed", range(5))
def test_balance_duty_and_antennas(seed):
    rng, seen = random.Random(seed), set()
    for _ in range(60):
        satellite = Satellite(
            "A",
            record_bps=rng.randint(1, 5),
            downlink_bps=rng.randint(1, 5),
            storage_bits=(capacity := rng.randint(20, 80)),
            initial_storage_bits=rng.randint(0, 20),
            max_on_s=rng.randint(8, 20),
            duty_period_s=rng.randint(20, 30),
        )
        busy, links = apart(rng, 4), {name: apart(rng, rng.randint(0, 3)) for name in "ABC"}
        built = problem(
            [("A", "x", 0, HORIZON_S)],
            satellites=[satellite, Satellite("B", downlink_bps=1), Satellite("C", downlink_bps=1)],
            tasks=[task("x", 1, max_gap_s=HORIZON_S)],
            contacts=[(name, "G", 0, HORIZON_S) for name in links],
            stations=[station("G", antennas=(antennas := rng.randint(1, 2)))],
            horizon_s=HORIZON_S,
        )
        downlinks = [(name, "G", *span) for name, spans in links.items() for span in spans]
        violations = check_plan(*built, plan(*(("x", 1, "A", *span) for span in busy), downlinks=downlinks))
        storage, duty, crowded = (
            [v for v in violations if v.rule == r] for r in ("storage", "duty", "antennas")
        )

        level, excess = satellite.initial_storage_bits, {}
        for second in range(HORIZON_S):
            level += during(busy, second) * satellite.record_bps
            level = max(0, level - during(links["A"], second) * satellite.downlink_bps)
            if level > capacity:
                excess[second] = level - capacity
        assert [each.time_s for each in storage[:1]] == list(excess)[:1]
        assert max((round(each.amount * 8e9) for each in storage), default=0) == max(
            excess.values(), default=0
        )

        period = range(satellite.duty_period_s)
        most_s = max(sum(during(busy, start + second) for second in period) for start in range(HORIZON_S))
        assert max((each.amount for each in duty), default=0) == max(0, most_s - satellite.max_on_s)

        talking = [sum(during(spans, second) for spans in links.values()) for second in range(HORIZON_S)]
        too_many = {second for second, count in enumerate(talking) if count > antennas}
        assert {s for each in crowded for s in range(each.time_s, each.time_s + each.amount)} == too_many
        seen |= {(rule, any(v.rule == rule for v in violations)) for rule in ("storage", "duty", "antennas")}
    assert len(seen) == 6  # each rule was both kept and broken
