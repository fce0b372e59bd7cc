"""The scratch space of one thread, with a journal of the chains that its current move has touched."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import inner_kernel, struct
from satdwell.planning.core.arrays import NEVER, Ints, Record, Records, new_record, record
from satdwell.planning.core.objective import chain_objective
from satdwell.planning.core.problem import LEG, Legs, Problem
from satdwell.planning.core.random_state import seed_bits
from satdwell.planning.core.schedule import Schedule, leg_buffer, read_chain

LONGEST_PUSH = 16  # bookings in a row; twice as many as the search counts on moving

# A part of a window that is free, or could be pushed free. `place` is where it lies among the bookings.
SLICE = record("satellite start_s end_s rise_s set_s place")
Slices = Records

# A chain as it was before the move. It is rebuilt, near `near_s` if it can be, unless its urgency is below 0.
ENTRY = record("cycle near_s first_leg end_leg", urgency="f8", value="f8", score="f8", flaws="f8")
Entries = Records

# By cycle. Apart from that, the first few rows' `unsaved` list the cycles that differ from the best plan.
MARK = record("unsaved", owned="?", entered="?", is_unsaved="?")
Marks = Records

STATUS = record(
    "opens_s closes_s "  # the time that this thread may use
    "entries unsaved "
    "pushing "  # whether the chains that it owns may be pushed aside
    "keeps_best",
    random_bits="u8",
    **dict.fromkeys(("gain", "best_gain", "lead", "added_flaws", "tolerance"), "f8"),
)


@struct
class Workspace(NamedTuple):
    slices: Slices
    entries: Entries
    old_legs: Legs
    marks: Marks
    pushes_s: Ints  # how far each booking of a row is about to be pushed
    status: Record
    leg: Record  # the one being tried


def new_workspace(problem: Problem, schedule: Schedule, *seed: int) -> Workspace:
    cycles, status = problem.cycles, new_record(STATUS)
    status["closes_s"], status["random_bits"] = NEVER, seed_bits(*seed)
    most_windows = (cycles["end_window"] - cycles["first_window"]).max(initial=0)
    return Workspace(
        slices=np.empty(4 * most_windows + 1024, SLICE),
        entries=np.empty(len(cycles), ENTRY),
        old_legs=leg_buffer(schedule),
        marks=np.zeros(len(cycles), MARK),
        pushes_s=np.empty(LONGEST_PUSH, np.int64),
        status=status,
        leg=new_record(LEG),
    )


@inner_kernel()
def journal_end(workspace: Workspace) -> int:
    """Where the free part of `old_legs` begins."""
    count = workspace.status.entries
    return int(workspace.entries[count - 1].end_leg) if count else 0


@inner_kernel(inline=False)
def enter(problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int) -> Record:
    """Put a chain in the journal, before the move changes it."""
    entry = workspace.entries[workspace.status.entries]
    entry.cycle, entry.urgency, entry.first_leg = cycle, -1.0, journal_end(workspace)
    entry.end_leg = read_chain(schedule, cycle, workspace.old_legs, entry.first_leg)
    entry.value, entry.score, entry.flaws = chain_objective(problem, schedule, cycle)
    workspace.marks[cycle].entered = True
    workspace.status.entries += 1
    schedule.tally.work += 6 + entry.end_leg - entry.first_leg
    return entry
