"""Windows to a plan: GCOTWA, the optimiser, bounds and reasons."""

from satdwell.planning.forms import compile_ahead
from satdwell.planning.milp.files import model_file
from satdwell.planning.milp.scope import refuse_opt_in_rules
from satdwell.planning.planner import make_plan

__all__ = ["compile_ahead", "make_plan", "model_file", "refuse_opt_in_rules"]
