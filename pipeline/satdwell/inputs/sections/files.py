"""The files and downloads of one scenario, each read once and remembered."""

import hashlib
import os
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
    def __init__(self, base: Path, label: str) -> None:
        self.label = label  # of the scenario itself
        self.sources: list[Source] = []
        self._base = base
        self._contents: dict[str, bytes] = {}

    def read(self, name: str) -> bytes:
        if name not in self._contents:
            path = self._base / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on a name such as ~a.csv)
            if "\\" in name and not os.path.lexists(path):  # written on Windows
                path = self._base / name.replace("\\", "/")
            self._remember(name, read_bytes(path, name), path)
        return self._contents[name]

    def download(self, query: str | int | list[int]) -> tuple[str, bytes]:
        label = f"celestrak {query}"
        if label not in self._contents:
            self._remember(label, fetch_celestrak(query), None)
        return label, self._contents[label]

    def _remember(self, label: str, data: bytes, path: Path | None) -> None:
        self._contents[label] = data
        self.sources.append(source_of(label, data, path))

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
