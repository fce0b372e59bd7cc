"""Last touches that cost no value: keep observations off the edges of their windows, and near nadir."""

from collections.abc import Callable

import numpy as np

from satdwell.compiled import kernel
from satdwell.planning.core.arrays import NONE, Floats, Ints, Mask, Rows, positions, record, select
from satdwell.planning.core.invariants import assert_chain
from satdwell.planning.core.problem import Problem, is_unplanned
from satdwell.planning.core.schedule import Schedule, chain_list, cut_chain, read_chain
from satdwell.planning.rules.checks import sound_near, try_legs
from satdwell.planning.search.workspace import Workspace, close_journal, enter, journal_gains, new_workspace
from satdwell.planning.value.changes import note_worths

# Several times what a day's drift along the track moves the windows of a low satellite. A plan that used
# every window to its last second would not survive the next set of elements.
EDGE_S = 5
BATCH = 2000  # short chains between two looks at the clock
SHORT_LEGS = 10  # a longer chain counts by the square of its legs, since each shift books all of it again
MOST_NADIR_LEGS = 300  # a day of low passes; a chain of thousands of legs would take minutes
# Each pass tries so many starts in a third of the last one's range, which ends within seconds of the best.
TRIED_STARTS, NADIR_PASSES = 7, 4
MOST_WINDOWS = 12  # of a one-leg chain, in which it looks for a smaller angle
LEAST_GAIN_DEG = 0.01  # less is not worth a move

# A new start for a leg; the end of the leg before it, or of the last one, follows. A lone observation may
# also take another window, and then lasts `length_s`.
SHIFT = record("cycle leg start_s satellite rise_s set_s length_s")
Shifts = Rows

OffNadir = Callable[[Ints, Ints, Ints], Floats]  # of satellites, tasks and times


class _Joints:
    """Each leg's start, with the end that moves together with it, and how far the two may move."""

    def __init__(self, problem: Problem, schedule: Schedule, cycles: Ints) -> None:
        listed = chain_list(schedule, cycles)
        counts, self.legs = np.diff(listed.edges), listed.legs
        numbers, sizes = positions(counts), np.repeat(counts, counts)
        self.before = self.legs.take(np.arange(len(numbers)) - numbers + (numbers - 1) % sizes)
        self.lone, self.shifts = sizes == 1, np.zeros(len(numbers), SHIFT)
        self.shifts["cycle"], self.shifts["leg"] = np.repeat(cycles, counts), numbers
        for field in ("start_s", "satellite", "rise_s", "set_s"):
            self.shifts[field] = self.legs[field]
        self.lead_s = self.before["end_s"] - self.legs["start_s"]
        asked = problem.cycles.take(self.shifts["cycle"])
        needed_s = np.maximum(
            asked["duration_s"], problem.satellites["min_observation_s"][self.legs["satellite"]]
        )
        self.lead_s[self.lone] = np.minimum(self.lead_s, needed_s + -needed_s % problem.step_s)[self.lone]
        self.shifts["length_s"], self.tasks = self.lead_s * self.lone, asked["task"]
        self.first_s, self.last_s = _inside(
            self.legs["rise_s"], self.before["set_s"] - self.lead_s, problem.step_s
        )


def _inside(first_s: Ints, last_s: Ints, step_s: int) -> tuple[Ints, Ints]:
    edge_s = np.minimum(EDGE_S, (last_s - first_s) // 2) // step_s * step_s
    return first_s + edge_s, last_s - edge_s


def _is_scarce(problem: Problem) -> Mask:
    return np.asarray((problem.satellites["simultaneous"] != 0) & (problem.satellites["rules"] != 0))


def loose_cycles(problem: Problem, schedule: Schedule) -> Ints:
    """Those with a new chain. But chains that share a wide sensor's scarce time stay where they coincide."""
    cycles = problem.cycles
    is_new = (schedule.chains["legs"] > 0) & is_unplanned(cycles) & (cycles["pinned"] == 0)
    listed = chain_list(schedule, np.flatnonzero(is_new))
    is_shared = _is_scarce(problem)[listed.legs["satellite"]]
    is_new[np.repeat(listed.cycles, np.diff(listed.edges))[is_shared]] = False
    return np.flatnonzero(is_new)


def tidy(
    problem: Problem, schedule: Schedule, off_nadir_deg: OffNadir | None, out_of_time: Callable[[], bool]
) -> None:
    """Move the legs of new chains off the edges of their windows, and then nearer to nadir."""
    workspace = new_workspace(problem, schedule, 0)
    scarce = _is_scarce(problem)
    new = loose_cycles(problem, schedule)
    for turn in range(1 + NADIR_PASSES * (off_nadir_deg is not None)):
        for batch in _batches(schedule, new):
            if out_of_time():
                return
            joints = _Joints(problem, schedule, batch)
            if turn == 0 or off_nadir_deg is None:
                shifts = _off_edges(problem, joints, problem.prefers_sooner and off_nadir_deg is None)
            else:
                shifts = _nearer_nadir(problem, joints, off_nadir_deg, turn, scarce)
            try_shifts(problem, schedule, shifts, workspace)
        new = new[schedule.chains["legs"][new] <= (1 if turn else MOST_NADIR_LEGS)]


def _batches(schedule: Schedule, cycles: Ints) -> list[Ints]:
    work = np.maximum(1, (schedule.chains["legs"][cycles] / SHORT_LEGS) ** 2)
    return np.split(cycles, np.flatnonzero(np.diff(work.cumsum() // BATCH)) + 1) if len(cycles) else []


def _off_edges(problem: Problem, joints: _Joints, is_early: bool) -> Shifts:
    """For each joint, the nearest start away from the edges. If `is_early`, a lone one tries its first."""
    shifts = np.repeat(joints.shifts, 2)
    earliest_s = problem.cycles["earliest_s"][joints.shifts["cycle"]]
    starts_s = np.column_stack([earliest_s + -earliest_s % problem.step_s, joints.legs["start_s"]])
    shifts["start_s"] = starts_s.clip(joints.first_s[:, None], joints.last_s[:, None]).ravel()
    moves = shifts["start_s"][1::2] != joints.legs["start_s"]
    return select(shifts, np.column_stack([joints.lone & is_early, joints.lone | moves]).ravel())


def _nearer_nadir(
    problem: Problem, joints: _Joints, off_nadir_deg: OffNadir, turn: int, scarce: Mask
) -> Shifts:
    """For each joint, the starts that lessen the greater of its two angles, the best first.

    The first turn looks over whole windows, a lone observation's others too, and later ones ever closer.
    """
    step_s, starts_s = problem.step_s, joints.legs["start_s"]
    owners, shifts, before = np.arange(len(starts_s)), joints.shifts, joints.before["satellite"]
    first_s, last_s = joints.first_s, joints.last_s
    if turn == 1:
        lone = np.flatnonzero(joints.lone)
        others, found = _other_windows(problem, shifts.take(lone))
        usable = ~scarce[others["satellite"]]
        others, found = select(others, usable), lone[found[usable]]
        inside_s = _inside(others["rise_s"], others["set_s"] - others["length_s"], step_s)
        owners, shifts = np.append(owners, found), np.concatenate([shifts, others])
        before = np.append(before, others["satellite"])
        first_s, last_s = np.append(first_s, inside_s[0]), np.append(last_s, inside_s[1])
    else:
        near_s = (
            np.maximum((last_s - first_s) // 3 ** (turn - 1) // 2, TRIED_STARTS // 2) // step_s * step_s
            + step_s
        )
        first_s, last_s = np.maximum(first_s, starts_s - near_s), np.minimum(last_s, starts_s + near_s)
    tried_s = np.linspace(first_s, last_s, TRIED_STARTS, axis=1).ravel()
    owners, shifts, before = (np.repeat(each, TRIED_STARTS) for each in (owners, shifts, before))
    shifts["start_s"] = np.rint(tried_s / step_s) * step_s

    def worst_deg(owners: Ints, satellites: Ints, before: Ints, starts_s: Ints) -> Floats:
        times_s = np.append(starts_s, starts_s + joints.lead_s[owners])
        angles_deg = off_nadir_deg(np.append(satellites, before), np.tile(joints.tasks[owners], 2), times_s)
        return np.asarray(angles_deg.reshape(2, -1).max(axis=0))

    now_deg = worst_deg(
        np.arange(len(starts_s)), joints.legs["satellite"], joints.before["satellite"], starts_s
    )
    then_deg = worst_deg(owners, shifts["satellite"], before, shifts["start_s"])
    better = np.flatnonzero(
        (then_deg < now_deg[owners] - LEAST_GAIN_DEG) & np.repeat(first_s <= last_s, TRIED_STARTS)
    )
    return shifts.take(better[np.lexsort((then_deg[better], owners[better]))])


def _other_windows(problem: Problem, lone: Shifts) -> tuple[Shifts, Ints]:
    """The longest windows of these observations' cycles, which tend to pass nearest, and whose each is."""
    asked, windows = problem.cycles.take(lone["cycle"]), problem.windows
    firsts, stops = [], []
    for first, stop, opens_s, closes_s in asked[
        ["first_window", "end_window", "earliest_s", "end_s"]
    ].tolist():
        firsts.append(first + windows["reach_s"][first:stop].searchsorted(opens_s, "right"))
        stops.append(first + windows["start_s"][first:stop].searchsorted(closes_s))
    counts = (np.array(stops, np.int64) - np.array(firsts, np.int64)).clip(0)
    owners = np.repeat(np.arange(len(lone)), counts)
    found = windows.take(np.repeat(np.array(firsts, np.int64), counts) + positions(counts))
    spare_s = found["end_s"] - found["start_s"] - lone["length_s"][owners]
    order = np.lexsort((-spare_s, owners))
    order = order[(positions(counts) < MOST_WINDOWS) & (spare_s[order] >= 0)]
    shifts = lone.take(owners[order])
    shifts["satellite"], shifts["rise_s"], shifts["set_s"] = (
        found[key][order] for key in ("satellite", "start_s", "end_s")
    )
    return shifts, owners[order]


@kernel(allocates=False)
def try_shifts(problem: Problem, schedule: Schedule, shifts: Shifts, workspace: Workspace) -> None:
    """Of a run of shifts for one leg, make the first that the rules allow and that is no worse."""
    note_worths(problem, schedule, workspace.worths)
    legs = workspace.old_legs
    done_cycle = done_leg = NONE
    for index in range(len(shifts)):
        shift = shifts[index]
        cycle = shift.cycle
        if cycle == done_cycle and shift.leg == done_leg:
            continue
        count = enter(problem, schedule, workspace, cycle).end_leg
        read_chain(schedule, cycle, legs, count)
        leg, before = legs[count + shift.leg], legs[count + (shift.leg - 1) % count]
        before.end_s = (
            shift.start_s + shift.length_s if count == 1 else before.end_s + shift.start_s - leg.start_s
        )
        leg.satellite = shift.satellite
        leg.start_s = shift.start_s
        leg.rise_s = shift.rise_s
        leg.set_s = shift.set_s
        cut_chain(schedule, cycle, 0)
        is_made = try_legs(problem, schedule, cycle, legs, count, 2 * count)
        if is_made := is_made and sound_near(problem, schedule, legs, 0, count):
            gain, _, added_tie_break = journal_gains(problem, schedule, workspace)
            is_made = gain >= 0 and added_tie_break <= 0
        if is_made:
            done_cycle, done_leg = cycle, shift.leg
        close_journal(problem, schedule, workspace, is_made)
        assert_chain(schedule, cycle)
