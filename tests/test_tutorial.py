"""The tutorial runs, and the outputs that are saved in it are those of today."""

import json
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

DOCS = Path(__file__).resolve().parents[1] / "docs"


def outputs(notebook):
    return [output for cell in notebook["cells"] for output in cell.get("outputs", ())]


def test_the_tutorial_runs_and_tells_the_truth():
    saved = outputs(json.loads((DOCS / "start/tutorial.ipynb").read_bytes()))
    fresh = outputs(runpy.run_path(str(DOCS / "run_tutorial.py"))["executed"]())

    def shape(output):
        return output.get("name"), sorted(output.get("data", ()))

    assert list(map(shape, fresh)) == list(map(shape, saved))
    assert sum("image/png" in kinds for _, kinds in map(shape, fresh)) == 4
    assert "stderr" not in [name for name, _ in map(shape, fresh)]
    # What is proven is the same on every machine. Which of several equal plans is chosen may not be.
    proofs, saved_proofs = (
        [
            "".join(each["text"])
            for each in found
            if "".join(each.get("text", "")).startswith(("value", "violations"))
        ]
        for found in (fresh, saved)
    )
    assert proofs[:2] == saved_proofs[:2], "run make tutorial"
    assert ("proven optimal: True" in proofs[0], proofs[1]) == (True, "violations: 0\n")
