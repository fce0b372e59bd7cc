"""Patrols second by second: what looks leave overdue, and the true optimum of a tiny problem."""

import random
from dataclasses import replace
from functools import cache
from itertools import product

from builders import problem, task
from satdwell.model.scenario import Satellite


def counted(looks, max_revisit_s, from_s, until_s, since_s=None):
    """The overdue seconds from `from_s` on, and the longest wait that reaches them."""
    unseen_s = overdue_s = longest_s = 0
    for now_s in range(from_s if since_s is None else since_s, until_s):
        unseen_s = 0 if any(start_s <= now_s < end_s for start_s, end_s in looks) else unseen_s + 1
        if now_s >= from_s:
            overdue_s += unseen_s > max_revisit_s
            longest_s = max(longest_s, unseen_s)
    return overdue_s, longest_s


def with_patrols(scenario, rng):
    """About half the tasks become patrols, and the first always."""

    def patrol(each):
        span_s = each.deadline_s - each.arrival_s
        revisit_s = max(1, each.min_revisit_s, round(span_s * rng.choice([0.05, 0.15, 0.3, 0.6])))
        plain = {"cycles": 1, "period_s": None, "cycle_rule": "equal", "half_life_s": None}
        return replace(each, max_revisit_s=revisit_s, min_duration_s=each.duration_s, **plain)

    tasks = (
        patrol(each) if not index or rng.random() < 0.5 else each for index, each in enumerate(scenario.tasks)
    )
    return replace(scenario, tasks=tuple(tasks))


def tiny_patrols(seed):
    """Two satellites that must recover, two patrols and one watch, over 36 s."""
    rng = random.Random(f"patrols {seed}")
    satellites = [Satellite(name, recovery_s=rng.randint(0, 4)) for name in "AB"]
    tasks = [
        task(name, rng.randint(1, 3), max_revisit_s=rng.randint(3, 9), profit=rng.choice([1, 3]))
        for name in "xy"
    ]
    windows = []
    for satellite, name in product("AB", "xyw"):
        edges_s = sorted(rng.sample(range(0, 37, 2), rng.choice([2, 4, 6])))
        windows += [
            (satellite, name, a, min(b, a + 7)) for a, b in zip(edges_s[::2], edges_s[1::2], strict=True)
        ]
    watch = task("w", 3, profit=0.5)
    return problem(windows, satellites=satellites, tasks=[*tasks, watch], horizon_s=36)


def true_optimum(scenario, windows):
    """In each second each satellite may observe any task in view. So a look has any length, and any relay."""
    found = windows.targets
    in_view = {
        (satellite, site, now_s)
        for satellite, site, start_ms, end_ms in zip(
            found.satellite, found.site, found.start_ms, found.end_ms, strict=True
        )
        for now_s in range(start_ms // 1000, end_ms // 1000)
    }
    tasks = scenario.tasks

    def choices(number, now_s, aim, rest_s):
        """Each with the satellite's next aim, and the recovery that it then still needs."""
        recovery_s = scenario.satellites[number].recovery_s
        yield None, max(0, rest_s - 1)
        for site in range(len(tasks)):
            if (number, site, now_s) in in_view and (site == aim or not rest_s):
                yield site, recovery_s

    def step(asked, is_seen, covered_s, unseen_s):
        """The task's next state and what the second earns; or None if it breaks off a chain."""
        if not is_seen and 0 < covered_s < asked.duration_s:
            return None
        covered = min(asked.duration_s, covered_s + 1)
        if not asked.max_revisit_s:
            is_done = is_seen and covered_s + 1 == asked.duration_s
            return (covered if is_seen else covered_s, 0), asked.profit * is_done
        if is_seen:
            return (covered, 0), 0
        loss = asked.profit / (scenario.horizon_s - asked.max_revisit_s) * (unseen_s == asked.max_revisit_s)
        return (0, min(asked.max_revisit_s, unseen_s + 1)), -loss

    @cache
    def best(now_s, fleet, states):
        if now_s == scenario.horizon_s:
            return (
                0
                if all(step(asked, False, *state) for asked, state in zip(tasks, states, strict=True))
                else -1e9
            )
        most = -1e9
        for chosen in product(*(choices(number, now_s, *each) for number, each in enumerate(fleet))):
            aims = [aim for aim, _ in chosen]
            steps = [step(asked, site in aims, *states[site]) for site, asked in enumerate(tasks)]
            if all(steps):
                after, earned = zip(*steps, strict=True)
                most = max(most, sum(earned) + best(now_s + 1, chosen, after))
        return most

    profits = sum(each.profit for each in tasks if each.max_revisit_s)
    return profits + best(0, ((None, 0),) * len(scenario.satellites), ((0, 0),) * len(tasks))
