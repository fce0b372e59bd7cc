"""The programme's file, which also says what the numbers in its variables' names stand for."""

import json

from satdwell.model.errors import InputError, listed, warn
from satdwell.model.outcome import ModelFile
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.instance import build_instance
from satdwell.planning.milp.choices import list_choices
from satdwell.planning.milp.formulation import Formulation
from satdwell.planning.milp.programme import Format, is_written_exactly

_COMMENT = {"mps": "*", "lp": "\\"}
_LINE_LENGTH = 200  # some readers take no more than 255 characters


def model_file(scenario: Scenario, windows: Windows, form: Format, per_window: int) -> ModelFile:
    """The scenario must have passed `refuse_opt_in_rules`."""
    problem = build_instance(scenario, windows, None, None).kept.problem
    choices = list_choices(scenario.name, problem, per_window)
    if not len(choices.uses):
        raise InputError(
            f"{scenario.name}: no chain can earn anything, so the integer model is empty. "
            "satdwell plan says why."
        )
    programme = Formulation(problem, choices).programme
    if not programme.is_exact:
        raise InputError(
            f"{scenario.name}: the integer model needs a length of time of seven digits in seconds, and its "
            "file holds six. Use hours = 264 or fewer."
        )
    if rounded := [each.id for each in scenario.tasks if not is_written_exactly(each.profit)]:
        warn(f"The file rounds the profit of {listed(rounded)} to six significant digits.")
    ids = {
        "start": scenario.iso(0),
        "tasks": [each.id for each in scenario.tasks],
        "satellites": [each.name for each in scenario.satellites],
    }
    # In ASCII and without a space, so that it can be cut anywhere.
    legend = json.dumps(ids, separators=(",", ":")).replace(" ", "\\u0020")
    lines = [
        "An observation starts W + wait_T_C_S_W_N seconds after the start, and lasts length_T_C_S_W_N.",
        "C is its cycle. T and S are places, from 0, in the lists of tasks and satellites of this JSON:",
        *(f"ids {legend[at : at + _LINE_LENGTH]}" for at in range(0, len(legend), _LINE_LENGTH)),
    ]
    head = "".join(f"{_COMMENT[form]} {line}\n" for line in lines)
    return ModelFile(
        parts=(head.encode("ascii"), programme.text(form).encode("ascii")),
        observations=len(choices.uses),
        variables=len(programme.proto.variable),
        rows=len(programme.proto.constraint),
    )
