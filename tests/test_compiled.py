"""Compiled code: its cache, and the checked mode."""

import ast
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import loky
import numba
import numpy as np
import pytest
from typer.testing import CliRunner

import satdwell
from satdwell.cli import app
from satdwell.compiled import Batch, assertion, cache, cores, kernel, processors, struct
from satdwell.compiled.everything import compile_batches
from satdwell.model.progress import compiling_note
from satdwell.study import forms


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    monkeypatch.setattr(cache, "_code_digest", cache._code_digest.__wrapped__)
    return tmp_path


def twice(number):
    return 2 * number


def loaded_from_the_cache():
    """As a new process would find it."""
    compiled = kernel()(twice)
    assert compiled(21) == 42
    return bool(compiled.entry_point(False).stats.cache_hits)


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-99], lambda data: data[::-1]])
def test_a_damaged_file_is_compiled_again(folder, damage):
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]
    (path,) = folder.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [loaded_from_the_cache(), loaded_from_the_cache()] == [False, True]


def test_the_key_follows_every_sub_package_of_a_stage_and_no_other(folder, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", folder)
    keys = []
    for name in ("planning/planner.py", "planning/rules/slew.py", "compiled/structs.py", "outputs/page.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
        keys.append(cache.cache_folder("planning"))
    assert len(set(keys)) == 3
    assert keys[-1] == keys[-2]


def test_only_comments_and_docstrings_are_left_out_of_the_key():
    """By Python's own parser, on every file of the package."""

    def bare(source):
        tree = ast.parse(source)
        for node in ast.walk(tree):
            if (
                isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef)
                and ast.get_docstring(node) is not None
            ):
                node.body = node.body[1:]
        return ast.dump(tree)

    for stage in ("compiled", "planning", "visibility", "quality", "study"):
        for path in (Path(satdwell.__file__).parent / stage).rglob("*.py"):
            source = path.read_bytes()
            kept = cache.without_comments(source)
            assert bare(re.sub(rb"(?m)^(class .*:)$(?!\n )", rb"\1 'x'", kept)) == bare(source), path
            assert cache.without_comments(source.replace(b"  # ", b"  # new ") + b"\n# end\n") == kept, path
    one, other = (
        b'def f():\n    """%s"""\n    return "#%s"\n' % each for each in ((b"a", b"x"), (b"b\nc", b"x"))
    )
    assert (
        cache.without_comments(one)
        == cache.without_comments(other)
        != cache.without_comments(one.replace(b"x", b"y"))
    )


def test_a_cache_that_cannot_be_written_is_still_read(folder, monkeypatch):
    assert not loaded_from_the_cache()
    monkeypatch.setattr(cache, "cache_folder", lambda stage: None)
    assert loaded_from_the_cache()


QUALITY = [Batch("quality", "satdwell.quality.off_nadir")]


@pytest.mark.skipif(not processors.runs_baseline(), reason="this processor is older than the baseline")
def test_portable_code_is_used_from_a_wheel_unless_something_differs(folder, monkeypatch):
    (path,) = compile_batches(QUALITY, portable=True)
    shipped = shutil.move(path.parents[1], folder / "shipped")
    (form,) = QUALITY[0].forms()
    assert form.file() is None
    monkeypatch.setattr(cache, "SHIPPED", shipped)
    assert form.file().is_relative_to(shipped)
    monkeypatch.setattr(cache, "targets", processors.targets.__wrapped__)
    for owner, name, value in ((numba, "__version__", "0.1"), (processors, "_NEEDED", ["no such feature"])):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, value)
            assert form.file() is None


@pytest.mark.slow
def test_every_kernel_loads_without_numbas_compiler():
    """LLVM would end the process for a symbol that only the compiler's set-up brings."""
    compile_batches(forms.all_batches())
    code = """if True:
        import sys
        from satdwell.study.forms import all_batches
        for form in (form for batch in all_batches() for form in batch.forms()):
            form.kernel.entry_point(False).compile(form.signature)
        print("numba.np.linalg" in sys.modules)
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_command_compiles_what_is_missing_and_says_where(folder, monkeypatch):
    monkeypatch.setattr(forms, "all_batches", lambda: QUALITY)
    done = CliRunner().invoke(app, ["compile"], catch_exceptions=False)
    (path,) = folder.rglob("*.nbc")
    assert (done.exit_code, str(folder) in done.stdout) == (0, True)
    written = path.stat().st_mtime_ns
    assert CliRunner().invoke(app, ["compile"]).exit_code == 0
    assert path.stat().st_mtime_ns == written


def test_the_note_names_what_is_compiled_only_while_it_is(folder, monkeypatch):
    notes, save = [], cache.KernelCache.save_overload
    monkeypatch.setattr(
        cache.KernelCache, "save_overload", lambda *call: (notes.append(compiling_note()), save(*call))
    )
    loaded_from_the_cache()
    assert [each.startswith("compiling ") for each in (*notes, compiling_note())] == [True, False]


def test_ctrl_c_waits_for_the_kernel_that_is_being_compiled(folder, monkeypatch):
    save = cache.KernelCache.save_overload
    with monkeypatch.context() as patch:
        patch.setattr(
            cache.KernelCache,
            "save_overload",
            lambda *call: (signal.raise_signal(signal.SIGINT), save(*call)),
        )
        with pytest.raises(KeyboardInterrupt):
            loaded_from_the_cache()
    assert loaded_from_the_cache()


def test_threads_follow_a_quota_unless_they_are_set(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    for name in ("NUMBA_NUM_THREADS", "NUMBA_DEFAULT_NUM_THREADS"):
        monkeypatch.setattr(numba.config, name, 64)
    monkeypatch.setattr(cores, "_allowed_cores", cores._allowed_cores.__wrapped__)
    monkeypatch.setattr(loky, "cpu_count", lambda: 3)
    assert cores.usable_cores() == 3
    monkeypatch.setitem(os.environ, "NUMBA_NUM_THREADS", "64")
    assert cores.usable_cores() == 64


def test_inside_another_program_a_study_starts_no_process(tmp_path, monkeypatch):
    program = tmp_path / "qgis"
    program.write_text(f"#!/bin/sh\ntouch {tmp_path}/started\n")
    program.chmod(0o755)
    assert cores.can_start_python()
    monkeypatch.setattr(sys, "executable", str(program))
    monkeypatch.setattr(loky, "ProcessPoolExecutor", None)
    table = satdwell.run_study(
        {"scenario": "fire", "planner": "gcotwa", "vary": {"hours": list(np.arange(13, 15))}}
    )
    assert (table.hours.tolist(), table.reason.isna().all()) == ([13, 14], True)
    assert not (tmp_path / "started").exists()


@struct
class Holder(NamedTuple):
    numbers: np.ndarray


@assertion
def assert_small(number):
    if number >= 5:  # pytest would rewrite an assert into what numba cannot compile
        raise AssertionError("too large")


def element(holder, array, in_holder, in_array):
    assert_small(holder.numbers[in_holder])
    return holder.numbers[in_holder] + array[in_array]


def test_the_checked_mode_checks_indices_and_runs_assertions(folder, monkeypatch):
    """The arrays are views of a longer one, so the unchecked reads beyond them are harmless."""
    compiled, numbers = kernel(allocates=False)(element), np.arange(10)
    arrays = Holder(numbers[3:6]), numbers[:2]
    faults = [(-1, 0, IndexError), (3, 0, IndexError), (0, 2, IndexError), (2, 0, AssertionError)]
    assert [compiled(*arrays, *fault[:2]) for fault in faults] == [2, 6, 5, 5]
    monkeypatch.setenv("SATDWELL_CHECKED", "1")
    assert compiled(*arrays, 1, 1) == 5
    for *indices, error in faults:
        with pytest.raises(error):
            compiled(*arrays, *indices)
