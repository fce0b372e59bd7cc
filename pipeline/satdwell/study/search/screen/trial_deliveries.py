"""One design's approximate contacts, and with them its deliveries in one trial: see `revisit.deliveries`."""

from typing import Any

from satdwell.compiled import inner_kernel
from satdwell.study.search.screen.arrays import ScreenData, WorkArrays
from satdwell.study.search.screen.passes import (
    END,
    SATELLITE,
    START,
    find_passes,
    sort_by_start,
    tabulate_arcs,
    without,
)
from satdwell.study.search.screen.trial_windows import angle_and_phase, edges_rad, work_of_arcs

_WORK_OF_A_SPAN = 30  # in rows of arcs, as for a window


@inner_kernel(inline=False)
def find_contacts(data: ScreenData, design: Any, trial: Any, work: WorkArrays) -> int:
    """Fill in each satellite's, by start. They serve all trials of this time and margin. Returns the work."""
    counts, cost = work.contact_counts, 0
    for satellite in range(len(counts)):
        counts[satellite] = 0
    for number in range(len(data.stations)):
        station = data.stations[number]
        reach_rad = edges_rad(design, station)[0] * (1 - data.margin - trial.margin)
        rows = tabulate_arcs(station.latitude_rad, design.inclination_rad, reach_rad, work.arcs)
        cost += work_of_arcs(design, trial, rows)
        for satellite in range(len(counts) if rows else 0):
            angle, phase = angle_and_phase(design, satellite, station.longitude)
            found = find_passes(work.arcs, rows, design, trial, angle, phase, work.passes)
            found = without(
                work.passes, found, data.closed, station.first_closed, station.end_closed, work.parts
            )
            for row in range(found):
                start_s, end_s = work.parts[row, START], work.parts[row, END]
                if end_s - start_s >= station.duration_s:
                    work.contacts[satellite, counts[satellite], START] = start_s
                    work.contacts[satellite, counts[satellite], END] = end_s
                    counts[satellite] += 1
    for satellite in range(len(counts)):
        sort_by_start(work.contacts[satellite], counts[satellite])
        cost += _WORK_OF_A_SPAN * counts[satellite]
    return cost


@inner_kernel(inline=False)
def find_deliveries(data: ScreenData, trial: Any, work: WorkArrays, windows: int) -> tuple[int, int]:
    """Fill them in, by start, from so many windows. Returns their count, and the work that they took."""
    deliveries, count = work.deliveries, 0
    for other in range(trial.end_other, trial.end_delivered):
        for column in range(3):
            deliveries[count, column] = data.others[other, column]
        count += 1
    for row in range(windows):
        start_s, end_s = work.windows[row, START], work.windows[row, END]
        satellite = int(work.windows[row, SATELLITE]) - data.first_designed
        for contact in range(work.contact_counts[satellite] if satellite >= 0 else 0):
            until_s = work.contacts[satellite, contact, END]
            if until_s > start_s and count < len(deliveries):
                deliveries[count, START] = max(start_s, work.contacts[satellite, contact, START])
                deliveries[count, END] = min(end_s, until_s)
                deliveries[count, SATELLITE] = work.windows[row, SATELLITE]
                count += 1
                if until_s >= end_s:
                    break
    sort_by_start(deliveries, count)
    return count, _WORK_OF_A_SPAN * count
