"""Windows to a plan: GCOTWA, the optimiser, bounds and reasons."""

from satdwell.planning.planner import make_plan

__all__ = ["make_plan"]
