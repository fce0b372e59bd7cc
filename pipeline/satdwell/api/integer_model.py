"""The base model as a file for a general solver."""

from pathlib import Path

from satdwell import outputs, planning
from satdwell.api.notes import short_windows
from satdwell.api.scenarios import ScenarioSource, load_scenario
from satdwell.api.windows import windows_of
from satdwell.model.errors import InputError
from satdwell.model.outcome import ModelFile
from satdwell.model.progress import Progress, silent


def write_model(
    source: ScenarioSource, path: Path, step_s: int | None = None, progress: Progress = silent
) -> ModelFile:
    """With `step_s`, observations start and end on its multiples."""
    ending = path.suffix.lower()
    if ending not in (".mps", ".lp"):
        raise InputError(f"--out: {path} must end in .mps or .lp, which says its format.")
    scenario = load_scenario(source)
    if scenario.unplannable:
        raise InputError(*scenario.unplannable)
    planning.refuse_opt_in_rules(scenario)
    protected = outputs.input_paths(scenario)
    outputs.check_writable(path.parent, [path.name], protected)
    windows = windows_of(scenario, progress)
    short_windows(scenario, windows).warn()
    progress("Modelling", 0)
    model = planning.model_file(scenario, windows, "mps" if ending == ".mps" else "lp", step_s)
    outputs.publish(path.parent, {path.name: lambda file: file.writelines(model.parts)}, protected)
    return model
