"""The programme's file, which also says what the numbers in its variables' names stand for."""

import json
from dataclasses import replace

from satdwell.model.errors import InputError, listed, warn
from satdwell.model.outcome import ModelFile
from satdwell.model.scenario import Scenario
from satdwell.model.windows import Windows
from satdwell.planning.instance import build_instance
from satdwell.planning.milp.choices import TooLargeError, list_choices
from satdwell.planning.milp.continuous import Continuous
from satdwell.planning.milp.programme import Format, is_written_exactly
from satdwell.planning.milp.stepped import Stepped

_COMMENT = {"mps": "*", "lp": "\\"}
_LINE_LENGTH = 200  # some readers take no more than 255 characters


def model_file(scenario: Scenario, windows: Windows, form: Format, step_s: int | None) -> ModelFile:
    """The scenario must have passed `refuse_opt_in_rules`."""
    problem = build_instance(replace(scenario, time_step_s=step_s or 1), windows, None, None).kept.problem
    try:
        programme = (Stepped if step_s else Continuous)(problem, list_choices(problem)).programme
    except TooLargeError as error:
        raise InputError(f"{scenario.name}: the integer model would be too large: {error}.") from None
    if not programme.variables:
        raise InputError(
            f"{scenario.name}: no chain can earn anything, so the integer model is empty. "
            + ("Try a shorter --step." if step_s else "satdwell plan says why.")
        )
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
        "If observe_T_C_S_B_L_N is 1, an observation starts B seconds after the start, and lasts L."
        if step_s
        else "An observation starts B + wait_T_C_S_B_N seconds after the start, and lasts length_T_C_S_B_N.",
        "C is its cycle. T and S are places, from 0, in the lists of tasks and satellites of this JSON:",
        *(f"ids {legend[at : at + _LINE_LENGTH]}" for at in range(0, len(legend), _LINE_LENGTH)),
    ]
    head = "".join(f"{_COMMENT[form]} {line}\n" for line in lines)
    return ModelFile(
        parts=(head.encode("ascii"), programme.text(form).encode("ascii")),
        variables=programme.variables,
        rows=len(programme.proto.constraint),
    )
