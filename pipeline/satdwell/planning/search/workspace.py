"""The scratch space of one thread, with a journal of the chains that its current move has touched."""

from typing import NamedTuple

import numpy as np

from satdwell.compiled import assertion, inner_kernel, struct
from satdwell.planning.core.arrays import NEVER, NONE, Ints, Row, Rows, new_row, record
from satdwell.planning.core.invariants import assert_chain, assert_timeline
from satdwell.planning.core.problem import LEG, Legs, Problem
from satdwell.planning.core.schedule import Schedule, book_legs, cut_chain, leg_buffer, read_chain
from satdwell.planning.rules.checks import sound_near
from satdwell.planning.search.operators import Counts, no_counts
from satdwell.planning.search.parameters import PARAMETERS
from satdwell.planning.search.random_state import seed_bits
from satdwell.planning.value.changes import BEFORE, Worths, accept, gains, note_before, worth_buffer
from satdwell.planning.value.kinds import feels_queues
from satdwell.planning.value.objective import chain_objective

# A part of a window that is free, or could be pushed free. `place` is where it lies among the bookings.
SLICE = record("satellite start_s end_s rise_s set_s place")
Slices = Rows

# A chain as it was before the move: its objective, and where its legs are in `old_legs`. The repair rebuilds
# the entries in order of urgency, near `near_s` if it can.
ENTRY = record("cycle near_s first_leg end_leg", urgency="f8", **BEFORE)
Entries = Rows
NO_REBUILD = -1.0  # the urgency of a chain that was only pushed, or has been rebuilt already

# By cycle: whether this thread may change it, whether it is in the journal, and whether it is in `unsaved`.
MARK = record("", owned="?", entered="?", is_unsaved="?")
Marks = Rows

# One step of an exchange: a patrol, by one of its slots, looks at `start_s` and gives up the look `given`.
HANDING = record("taker start_s given")
Handings = Rows
# By satellite: what its energy costs in the current plan, and after the move. See `energy.py`.
COST = record("", settled="f8", moved="f8")
Costs = Rows

STATUS = record(
    "opens_s closes_s "  # the time that this thread may use
    "entries unsaved "  # how many of each there are
    "operators "  # a bit for each that has taken part in the move
    "pushing "  # whether the chains that it owns may be pushed aside
    "short_first "  # whether the move rebuilds short chains first
    "keeps_best",  # whether it copies each best plan, or needs only its last
    random_bits="u8",
    tolerance="f8",  # gains below this are rounding
    energy_penalty="f8",  # the share of its price at which energy counts against a move
    least_worth="f8",  # a cycle that could earn less is left out of the search for now
    look_price="f8",  # what a look that is handed on is taken to be worth
    gain="f8",  # in value, since the round began
    best_gain="f8",  # the same, for the best plan
    score_over_best="f8",  # the current plan's score, less the best plan's
    tie_break_over_best="f8",
)


@struct
class Workspace(NamedTuple):
    parameters: Row
    slices: Slices
    entries: Entries
    old_legs: Legs
    marks: Marks
    worths: Worths
    unsaved: Ints  # the cycles whose chains differ from those of the best plan
    pushes_s: Ints  # how far each booking of a row is about to be pushed
    handings: Handings
    counts: Counts
    costs: Costs
    status: Row
    leg: Row  # the one being tried


def new_workspace(problem: Problem, schedule: Schedule, seed: int) -> Workspace:
    cycles, status = problem.cycles, new_row(STATUS)
    status["closes_s"], status["random_bits"] = NEVER, seed_bits(seed)
    most_windows = (cycles["end_window"] - cycles["first_window"]).max(initial=0)
    return Workspace(
        parameters=PARAMETERS.as_record(),
        slices=np.empty(4 * most_windows + 1024, SLICE),  # a list of slices stops when this is full
        entries=np.empty(len(cycles), ENTRY),
        old_legs=leg_buffer(schedule),
        marks=np.zeros(len(cycles), MARK),
        worths=worth_buffer(problem),
        unsaved=np.empty(len(cycles), np.int64),
        pushes_s=np.empty(2 * PARAMETERS.most_pushed, np.int64),  # turns may push a few more than foreseen
        handings=np.empty(PARAMETERS.most_handings, HANDING),
        counts=no_counts(),
        costs=np.zeros(len(problem.satellites), COST),
        status=status,
        leg=new_row(LEG),
    )


@inner_kernel()
def journal_end(workspace: Workspace) -> int:
    """Where the free part of `old_legs` begins."""
    count = workspace.status.entries
    return int(workspace.entries[count - 1].end_leg) if count else 0


@inner_kernel(inline=False)
def enter(problem: Problem, schedule: Schedule, workspace: Workspace, cycle: int) -> Row:
    """Put a chain in the journal, before the move changes it."""
    entry = workspace.entries[workspace.status.entries]
    entry.cycle, entry.urgency, entry.first_leg = cycle, NO_REBUILD, journal_end(workspace)
    entry.end_leg = read_chain(schedule, cycle, workspace.old_legs, entry.first_leg)
    note_before(problem, schedule, workspace.worths, entry)
    workspace.marks[cycle].entered = True
    workspace.status.entries += 1
    schedule.tally.work += 6 + entry.end_leg - entry.first_leg
    return entry


@inner_kernel()
def journal_gains(problem: Problem, schedule: Schedule, workspace: Workspace) -> tuple[float, float, float]:
    """What the move has added to the plan's value, score and tie-break."""
    return gains(
        problem, schedule, workspace.worths, workspace.entries, workspace.status.entries, workspace.old_legs
    )


@inner_kernel()
def is_sound(problem: Problem, now: Schedule, workspace: Workspace) -> bool:
    """Whether the satellites' rules hold wherever the move has changed something.

    New legs were checked as they came, but taking out or pushing a neighbour may break a rule too.
    """
    if not len(now.levels):  # no satellite has a rule beyond recovery
        return True
    stop = journal_end(workspace)
    for index in range(workspace.status.entries):
        stop = read_chain(now, workspace.entries[index].cycle, workspace.old_legs, stop)
    return sound_near(problem, now, workspace.old_legs, 0, stop)


@inner_kernel(inline=False)
def close_journal(problem: Problem, schedule: Schedule, workspace: Workspace, accepted: bool) -> None:
    """End the move. Unless it is accepted, the journal's cycles get their old chains back."""
    entries, count = workspace.entries, workspace.status.entries
    if accepted:
        accept(problem, schedule, workspace.worths, entries, count, workspace.old_legs)
    else:  # all are cut first, so that no timeline overflows
        for index in range(count):
            cut_chain(schedule, entries[index].cycle, problem.cycles[entries[index].cycle].pinned)
        for index in range(count):
            entry = entries[index]
            book_legs(schedule, entry.cycle, workspace.old_legs, entry.first_leg, entry.end_leg)
        _assert_undone(problem, schedule, workspace)
    for index in range(count):
        workspace.marks[entries[index].cycle].entered = False
    workspace.status.entries = 0


@assertion
def assert_journal(schedule: Schedule, workspace: Workspace) -> None:
    """The invariants hold for each chain of the move, and on the satellites that it uses or has left."""
    for index in range(workspace.status.entries):
        assert_chain(schedule, workspace.entries[index].cycle)
    for index in range(journal_end(workspace)):
        if workspace.old_legs[index].satellite != NONE:
            assert_timeline(schedule, workspace.old_legs[index].satellite)


@assertion
def _assert_undone(problem: Problem, schedule: Schedule, workspace: Workspace) -> None:
    assert_journal(schedule, workspace)
    # Working out queues would count as work. `cooling.py` checks those chains after each round.
    for index in range(0 if feels_queues(problem) else workspace.status.entries):
        entry = workspace.entries[index]
        before = entry.value, entry.score, entry.tie_break
        assert chain_objective(problem, schedule, entry.cycle) == before, "an undo has not restored a chain"
