"""One file a rule: its fields, its check and its wording.

Each has a file with its `RULE` and a kernel `first_fault(problem, schedule, satellite, first, last)`. That
looks at the satellite's bookings from the place `first` to the place `last`, which are new or have a new
neighbour, and at all that follows from them. It returns the place of one that breaks the rule, or NONE.

The kernel may assume that the rest of the timeline kept the rule before. It may not assume that removing an
observation does no harm, nor that bookings never overlap. What was flown counts, but is never at fault.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from satdwell.model.scenario import Satellite, Scenario


class Rule(NamedTuple):
    cause: str  # a label to group unserved cycles by
    reason: str  # why a cycle is not served, given the satellites' names
    fault: str  # why a kept observation cannot stay
    applies: Callable[[Scenario], Iterable[bool]]  # by satellite
    fields: Callable[[Satellite], dict[str, int | float]]  # of its row in `Problem.satellites`
