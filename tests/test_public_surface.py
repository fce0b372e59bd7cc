"""What users' scripts depend on. These lists may grow; nothing in them may change or go."""

import inspect
import tomllib
from pathlib import Path

import typer

import satdwell
from satdwell.cli import app

SUPERVISED = "progress=None, cancel=None"


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(inspect.Signature(bare))


def test_names_and_signatures():
    public = {name: getattr(satdwell, name) for name in satdwell.__all__}
    assert {name: signature(each) for name, each in public.items() if inspect.isfunction(each)} == {
        "load_scenario": "(source)",
        "vary": "(scenario, changes)",
        "find_windows": f"(scenario, *, timezone=None, {SUPERVISED})",
        "coverage": f"(scenario, *, by_fleet=False, {SUPERVISED})",
        "plan": "(scenario, *, planner='optimize', time_limit_s=None, seed=0, keep=None, from_time=None, "
        f"{SUPERVISED})",
        "validate": "(scenario, plan, *, geometry=False)",
        "evaluate": f"(scenario, plan, *, time_limit_s=None, {SUPERVISED})",
        "run_study": f"(study, out=None, *, scheduler=None, time_limit_s=None, {SUPERVISED})",
    }
    assert {name: each.__base__ for name, each in public.items() if inspect.isclass(each)} == {
        "CancelledError": Exception,
        "InputError": ValueError,
        "InvalidPlanError": satdwell.InputError,
        "SatdwellWarning": UserWarning,
        "Result": object,
        "Scenario": object,
    }


def test_result():
    figures = {"value", "bound", "gap", "optimal", "runtime_s", "summary", "warnings", "notes"}
    tables = {"observations", "cycles", "candidates", "downlinks", "changes", "windows", "request_status"}
    assert figures | tables <= set(dir(satdwell.Result))
    assert signature(satdwell.Result.write) == "(self, folder, *, report=True, czml=False, timezone=None)"


def test_commands_and_flags():
    def usage(command):
        return " ".join(each.opts[0] if each.param_type_name == "option" else "_" for each in command.params)

    program = typer.main.get_command(app)
    assert usage(program) == "--version"
    assert {name: usage(command) for name, command in program.commands.items()} == {
        "init": "_",
        "check": "_ --keep",
        "compile": "--portable",
        "windows": "_ --out --timezone --json --verbose",
        "coverage": "_ --out --no-report --timezone --json --verbose",
        "plan": "_ --out --planner --time-limit --seed --keep --from --no-report --czml --timezone "
        "--json --verbose",
        "validate": "_ _ --geometry --out --time-limit --json --verbose",
        "model": "_ --out --step",
        "study": "_ --out --scheduler --time-limit --json --verbose",
        "constellation": "--satellites --planes --phasing --altitude-km --repeat --inclination-deg "
        "--eccentricity --argument-of-perigee-deg --raan-spread-deg --spacing-deg --raan-deg --ltan --ltdn "
        "--epoch --prefix --first-number --out --format --hours --step-s",
    }


def test_the_version_is_the_same_everywhere():
    root = Path(__file__).resolve().parents[1]
    version = tomllib.loads((root / "pyproject.toml").read_text())["project"]["version"]
    assert satdwell.__version__ == version
    assert f"\nversion: {version}\n" in (root / "CITATION.cff").read_text()
    assert (root / "CHANGELOG.md").read_text("utf-8").split("\n## ")[1].startswith(f"{version}\n")
