"""The best plan so far."""

from satdwell.planning.core.objective import is_better, objective, value_tolerance
from satdwell.planning.core.problem import Problem
from satdwell.planning.core.schedule import Schedule
from satdwell.planning.groups import borrow_where_better
from satdwell.planning.rules.faults import assert_sound


class Incumbent:
    """The best plan offered so far. It keeps a copy, and never changes that in place."""

    def __init__(self, problem: Problem, plan: Schedule) -> None:
        assert_sound(problem, plan)
        self.problem, self.plan, self.reached = problem, plan, objective(problem, plan)
        self.tolerance = value_tolerance(problem)

    def offer(self, plan: Schedule) -> None:
        assert_sound(self.problem, plan)
        reached = objective(self.problem, plan)
        if is_better(reached, self.reached, self.tolerance):
            self.plan, self.reached = plan.copy(), reached

    def borrow(self, donor: Schedule) -> None:
        self.plan = self.plan.copy()
        borrow_where_better(self.problem, self.plan, donor)
        assert_sound(self.problem, self.plan)
        self.reached = objective(self.problem, self.plan)
