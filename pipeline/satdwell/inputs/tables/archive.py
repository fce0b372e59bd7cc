"""The one way to unpack a file: gzip, bzip2, xz, and zip archives, of which workbooks and KMZ are two."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import TypeVar

from satdwell.inputs.limits import MAX_FILE_BYTES, check_limit
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.maps.features import Layer
from satdwell.inputs.tables.maps.kml import kml_features
from satdwell.inputs.tables.text import declared_encoding, decode_text
from satdwell.model.errors import InputError, warn

SIGNATURE = b"PK\x03\x04"
# Downloads often hold the same places in several formats. The first of these that is there is read.
_KINDS = (
    (".shp",),
    (".kml",),
    (".csv", ".tsv", ".json", ".geojson"),
    (".gpkg",),
    (".xlsx", ".gz", ".bz2", ".xz"),
)
_ABOUT = re.compile(r"(?:read_?me|licen[cs]e|citation)(?![a-z])", re.I)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    "bzip2": (rb"BZh\d(?:1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
}
_MOST_LAYERS = 2  # a web server may compress a compressed file once more
_KEEP_LESS = "Keep only the part that you need."

T = TypeVar("T")


def compression(data: bytes) -> str | None:
    return next((kind for kind, (sign, _) in _COMPRESSIONS.items() if re.match(sign, data)), None)


def decompressed(data: bytes, label: str) -> bytes:
    for _ in range(_MOST_LAYERS):
        if not (kind := compression(data)):
            break
        try:
            data = _COMPRESSIONS[kind][1](io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            raise InputError(f"{label}: this {kind} file is cut short or damaged. Get it again.") from None
        check_limit(label, len(data), MAX_FILE_BYTES, "bytes or more unpacked", _KEEP_LESS)
    return data


def is_workbook(data: bytes, label: str) -> bool:
    return data.startswith(SIGNATURE) and bool(Archive(data, label).ending_in("workbook.xml"))


def unpack(data: bytes, label: str, wanted: str | None = None) -> dict[str, bytes]:
    """The files in an archive by their labels, or else the file itself. `wanted` is the key `sheet`."""
    data = decompressed(data, label)
    if not data.startswith(SIGNATURE) or not (names := (packed := Archive(data, label)).loose_files()):
        return {label: data}
    return {f"{label}/{name}": packed.read(name) for name in _named(names, wanted) or sorted(names)}


def read_each(files: dict[str, bytes], read: Callable[[bytes, str], T]) -> list[T]:
    """Downloads hold other files too, so one that cannot be read is an error only if none can."""
    results, errors = [], []
    for label, data in files.items():
        try:
            results.append(read(data, label))
        except InputError as error:
            errors.append(error)
    if not results:
        raise InputError(*(problem for error in errors for problem in error.problems))
    for each in errors:
        warn(f"{each.problems[0].partition('. ')[0].rstrip('.')}. The archive's other files are read.")
    return results


class Archive:
    def __init__(self, data: bytes, label: str) -> None:
        self.label = label
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except Exception as error:  # a damaged archive can raise nearly anything
            raise self._unreadable(error) from error
        self._bytes = sum(member.file_size for member in self._zip.infolist())
        check_limit(label, self._bytes, MAX_FILE_BYTES, "bytes unpacked", _KEEP_LESS)
        # macOS adds a shadow of each file, and a hidden one to each folder.
        self._names = [name for name in self._zip.namelist() if not re.search(r"(^|/)(\._|\.DS_S)|/$", name)]
        self._read: dict[str, bytes] = {}

    def _unreadable(self, error: Exception) -> InputError:
        if isinstance(error, RuntimeError):  # the archive is sound
            return InputError(f"{self.label}: a zip archive with a password or a rare method. Unpack it.")
        return InputError(
            f"{self.label}: not a readable xlsx workbook or zip archive ({type(error).__name__}). "
            "Save it again."
        )

    def ending_in(self, *endings: str) -> list[str]:
        return [name for name in self._names if name.casefold().endswith(endings)]

    def loose_files(self) -> list[str]:
        """All but notes on the download. The parts of an office document are not files of their own."""
        is_document = self.ending_in("workbook.xml", "[content_types].xml", "meta-inf/manifest.xml")
        return [] if is_document else [name for name in self._names if not _ABOUT.match(stem(name))]

    def read(self, name: str) -> bytes:
        if name not in self._read:
            try:
                data = self._zip.read(name)
            except Exception as error:
                raise self._unreadable(error) from error
            self._read[name] = decompressed(data, f"{self.label}/{name}")
            self._bytes += len(self._read[name]) - len(data)
            check_limit(self.label, self._bytes, MAX_FILE_BYTES, "bytes or more unpacked", _KEEP_LESS)
        return self._read[name]

    def sidecar(self, name: str, suffix: str) -> bytes | None:
        wanted = name.casefold().removesuffix(".shp") + suffix
        return next((self.read(each) for each in self._names if each.casefold() == wanted), None)

    def members(self, wanted: str | None) -> list[str]:
        """Those of one kind that hold places or tables. `wanted` is the key `sheet`."""
        kinds = [names for endings in _KINDS if (names := self.ending_in(*endings))]
        if not (kinds := kinds or list(filter(None, [self.loose_files()]))):
            raise InputError(
                f"{self.label}: a zip archive with no xlsx workbook, map or CSV file. Unpack it, or save as "
                "xlsx or CSV."
            )
        every = [name for names in kinds for name in names]
        if named := _named(every, wanted):
            return named
        is_shp = bool(self.ending_in(".shp"))
        if wanted and (is_shp or (len(kinds[0]) > 1 and not is_kml(every[0]))):
            what = "shapefile" if is_shp else "table"
            raise InputError(f"{self.label}: no {what} {quoted(wanted)}. It has {some(map(stem, every))}.")
        stems = set(map(stem, kinds[0]))
        if others := [name for name in every if stem(name) not in stems]:
            warn(
                f"{self.label}: {some(others)} in it is not read. To read that, name it with the key `sheet`."
            )
        return kinds[0]

    def placemarks(self, names: list[str], encoding: str | None) -> Layer:
        """The documents of a KMZ link to each other, so they are one layer."""
        features = []
        for data in map(self.read, names):
            text = decode_text(data, self.label, encoding or declared_encoding(data))
            features += kml_features(text, self.label, linked=len(names) > 1)
        return Layer(features, "CRS84")


def stem(name: str) -> str:
    return PurePosixPath(name).stem


def is_kml(name: str) -> bool:
    return name.casefold().endswith(".kml")


def _named(names: list[str], wanted: str | None) -> list[str]:
    def spellings(name: str) -> tuple[str, ...]:
        return name, PurePosixPath(name).name, stem(name)

    return [name for name in names if wanted and wanted.casefold() in spellings(name.casefold())][:1]
