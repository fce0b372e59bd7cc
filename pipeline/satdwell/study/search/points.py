"""Places at which a design is tried. Each has the terms of a task, whose own place it need not be."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satdwell.model.scenario import Scenario

POINT = np.dtype([("task", "i8"), ("lat_deg", "f8"), ("lon_deg", "f8")])
GroundPoints = NDArray[Any]


class Miss(NamedTuple):
    """Where and when a design has failed its check. The screen tries later designs there first."""

    task: int
    lat_deg: float
    lon_deg: float
    time_s: float


def miss_at(point: GroundPoints, time_s: float) -> Miss:
    task, lat_deg, lon_deg = point.tolist()
    return Miss(task, lat_deg, lon_deg, time_s)


def points_at(tasks: ArrayLike, lat_deg: ArrayLike, lon_deg: ArrayLike) -> GroundPoints:
    points = np.empty(np.shape(tasks), POINT)
    points["task"], points["lat_deg"], points["lon_deg"] = tasks, lat_deg, lon_deg
    return points


def task_points(scenario: Scenario) -> GroundPoints:
    tasks = scenario.tasks
    return points_at(range(len(tasks)), [each.lat_deg for each in tasks], [each.lon_deg for each in tasks])


def with_tasks_at(scenario: Scenario, points: GroundPoints) -> Scenario:
    """With a task at each point, and no others. Each is out when the task that it copies is."""
    of_target = defaultdict(list)
    for outage in scenario.outages:
        if outage.kind == "target":
            of_target[outage.name].append(outage)
    tasks = []
    outages = [each for each in scenario.outages if each.kind != "target"]
    for number, (task, lat_deg, lon_deg) in enumerate(points.tolist()):
        model = scenario.tasks[task]
        tasks.append(replace(model, id=str(number), lat_deg=lat_deg, lon_deg=lon_deg))
        outages += [replace(each, name=str(number)) for each in of_target.get(model.id, ())]
    return replace(scenario, tasks=tuple(tasks), outages=tuple(outages), clouds=None)
