"""Compiled code: its cache, and the checked mode."""

from typing import NamedTuple

import numpy as np
import pytest

from satdwell.compiled import assertion, cache, kernel, struct


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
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
