"""The files and downloads of one scenario, each read once and remembered."""

import fnmatch
import glob
import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from satdwell.inputs.orbits import fetch_celestrak
from satdwell.inputs.tables.grid import Tables
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError
from satdwell.model.scenario import KeptRun, Source

_IN_TABLE = "named in a table: "  # before such a file's name among the contents


def flat_name(name: str) -> str:
    """The name of a file's copy, where a table that cannot be rewritten names it with its folders."""
    return re.sub(r'^\.+|[/\\<>:"|?*\0-\x1f]', "_", name)


def source_of(label: str, data: bytes, path: Path | None = None) -> Source:
    return Source(label, hashlib.sha256(data).hexdigest(), path and path.resolve())


class Files:
    def __init__(
        self,
        base: Path,
        label: str,
        earlier: Mapping[str, tuple[Source, bytes]] | None = None,
        kept: KeptRun | None = None,
    ) -> None:
        """What an earlier load has read is not read again."""
        self.label = label  # of the scenario itself
        self.contents: dict[str, tuple[Source, bytes]] = {}
        self._base = base
        self._earlier = earlier or {}
        self.kept = kept or KeptRun()
        self.tables: Tables = []  # that the sections have read

    def read(self, name: str) -> bytes:
        if not self._recall(name):
            path = self._path(name)
            self._remember(name, name, read_bytes(path, name), path)
        return self.contents[name][1]

    def matching(self, pattern: str) -> list[str]:
        """The files that a pattern with * stands for, by name. Any other name stands for itself."""
        if "*" not in pattern:
            return [pattern]
        earlier = fnmatch.filter(self._earlier, pattern)
        found = earlier or glob.glob(os.path.expanduser(pattern), root_dir=self._base)  # noqa: PTH111, PTH207
        if not found:
            raise InputError(f"{pattern}: no file matches (looked in {self._base}). Correct the pattern.")
        return sorted(found)

    def named_in_table(self, name: str, table: str) -> bytes:
        """Beside the scenario, or else beside the table."""
        key = _IN_TABLE + name
        paths = (
            self._path(flat_name(name)),
            self._path(name),
            self._path(table).parent / name.replace("\\", "/"),
        )
        path = next(filter(os.path.isfile, paths), paths[1])
        if key in self._earlier:
            self._recall(key)
        elif key not in self.contents:
            self._remember(key, name, read_bytes(path, name), path)
        elif os.path.isfile(path) and path.resolve() != self.contents[key][0].path:  # noqa: PTH113
            raise InputError(f"{name}: two different files have this name. Rename one.")
        return self.contents[key][1]

    def all_named_in_tables(self) -> dict[str, bytes]:
        contents = {**self._earlier, **self.contents}
        return {source.label: data for key, (source, data) in contents.items() if key.startswith(_IN_TABLE)}

    def download(self, query: str | int | list[int]) -> tuple[str, bytes]:
        label = f"celestrak {query}"
        if not self._recall(label):
            self._remember(label, label, fetch_celestrak(query), None)
        return label, self.contents[label][1]

    def _path(self, name: str) -> Path:
        path = self._base / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on a name such as ~a.csv)
        if "\\" in name and not os.path.lexists(path):  # written on Windows
            return self._base / name.replace("\\", "/")
        return path

    def _recall(self, label: str) -> bool:
        if label in self._earlier:
            self.contents[label] = self._earlier[label]
        return label in self.contents

    def _remember(self, key: str, label: str, data: bytes, path: Path | None) -> None:
        self.contents[key] = source_of(label, data, path), data

    def sidecar(self, name: str, suffix: str) -> bytes | None:
        """The file of the same stem that belongs to a shapefile, if there is one."""
        stem = os.path.splitext(name)[0]  # noqa: PTH122 (the name stays as the user wrote it)
        for each in (stem + suffix, stem + suffix.upper()):
            if self._recall(each) or (name not in self._earlier and self._path(each).is_file()):
                return self.read(each)
        return None
