"""Windows to a plan: GCOTWA, the optimiser, bounds and reasons."""

from satdwell.planning.planner import make_plan
from satdwell.planning.warm_up import compile_ahead

__all__ = ["compile_ahead", "make_plan"]
