import warnings

import pytest

from satdwell.inputs import build_scenario
from satdwell.model.errors import InputError, SatdwellWarning
from satdwell.model.scenario import KeptRun

WALKER = {"satellites": 2, "planes": 1, "altitude_km": 800, "inclination_deg": 55}


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", SatdwellWarning)
        yield


class Loader:
    """A small scenario in a folder of its own. Dicts are merged into the section of that name."""

    def __init__(self, folder):
        self.folder = folder

    def settings(self, files=None, **keys):
        for name, content in (files or {}).items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        tasks = {"duration_s": 60} | keys.pop("tasks", {})
        if not tasks.keys() & {"file", "box", "bbox"}:
            tasks.setdefault("rows", [{"id": "A", "lat": 1, "lon": 2}, {"id": "B", "lat": 3, "lon": 4}])
        fleet = keys.pop("fleet", {})
        if isinstance(fleet, dict):
            fleet = [({"names": ["S1", "S2"]} if "windows" in keys else {"walker": WALKER}) | fleet]
        return {"start": "2026-03-20T00:00:00Z", "hours": 24, "fleet": fleet, "tasks": tasks} | keys

    def __call__(self, files=None, known=None, **keys):
        return build_scenario(
            self.settings(files, **keys), self.folder, "scenario.toml", KeptRun(known or {})
        )

    def tasks(self, content, **keys):
        return self({"tasks.csv": content}, tasks={"file": "tasks.csv"} | keys).tasks

    def refusal(self, files=None, **keys):
        with pytest.raises(InputError) as caught:
            self(files, **keys)
        return str(caught.value)

    def tasks_refusal(self, content, **keys):
        return self.refusal({"tasks.csv": content}, tasks={"file": "tasks.csv"} | keys)


@pytest.fixture
def load(tmp_path):
    return Loader(tmp_path)
