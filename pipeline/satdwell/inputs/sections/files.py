"""The files and downloads of one scenario, each read once and remembered."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from satdwell.inputs.orbits import fetch_celestrak
from satdwell.inputs.problems import Problems
from satdwell.inputs.sections.schema import TableSection
from satdwell.inputs.tables.columns import Layout
from satdwell.inputs.tables.grid import Table
from satdwell.inputs.tables.records import read_rows
from satdwell.inputs.tables.table import read_table
from satdwell.inputs.tables.text import read_bytes
from satdwell.model.errors import InputError
from satdwell.model.scenario import Source


def source_of(label: str, data: bytes, path: Path | None = None) -> Source:
    return Source(label, hashlib.sha256(data).hexdigest(), path and path.resolve())


class Files:
    def __init__(
        self, base: Path, label: str, earlier: Mapping[str, tuple[Source, bytes]] | None = None
    ) -> None:
        """What an earlier load has read is not read again."""
        self.label = label  # of the scenario itself
        self.contents: dict[str, tuple[Source, bytes]] = {}
        self._base = base
        self._earlier = earlier or {}

    def read(self, name: str) -> bytes:
        if not self._recall(name):
            path = self._path(name)
            self._remember(name, read_bytes(path, name), path)
        return self.contents[name][1]

    def download(self, query: str | int | list[int]) -> tuple[str, bytes]:
        label = f"celestrak {query}"
        if not self._recall(label):
            self._remember(label, fetch_celestrak(query), None)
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

    def _remember(self, label: str, data: bytes, path: Path | None) -> None:
        self.contents[label] = source_of(label, data, path), data

    def tables(self, section: TableSection, layout: Layout) -> list[Table]:
        """A section's files, then its rows."""
        place = f"{self.label}, {layout.subject}"
        if not section.file and section.rows is None:
            raise InputError(f'{place}: no table. Add file = "{layout.subject}.csv", or rows.')
        problems = Problems()
        tables = []
        for name in section.file:
            with problems.gather():
                tables.append(read_table(self.read(name), name, layout, section.encoding, section.sheet))
        if section.rows is not None:
            with problems.gather():
                tables.append(read_rows(section.rows, f"{place}.rows", layout))
        problems.raise_any()
        return tables
