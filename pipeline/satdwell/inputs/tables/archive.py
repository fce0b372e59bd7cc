"""Zip archives: workbooks, KMZ and zipped shapefiles."""

import io
import zipfile
from pathlib import PurePosixPath

from satdwell.inputs.limits import MAX_FILE_BYTES, check_limit
from satdwell.inputs.problems import quoted, some
from satdwell.inputs.tables.maps.features import Feature
from satdwell.inputs.tables.maps.kml import kml_features
from satdwell.inputs.tables.maps.shapefiles import shapefile_features
from satdwell.inputs.tables.text import declared_encoding, decode_text
from satdwell.model.errors import InputError

SIGNATURE = b"PK\x03\x04"


class Archive:
    def __init__(self, data: bytes, label: str) -> None:
        self.label = label
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except Exception as error:  # a damaged archive can raise nearly anything
            raise self._unreadable(error) from error
        unpacked = sum(member.file_size for member in self._zip.infolist())
        check_limit(label, unpacked, MAX_FILE_BYTES, "bytes unpacked", "Keep only the part that you need.")
        # macOS adds a shadow of each file.
        self._names = [name for name in self._zip.namelist() if not PurePosixPath(name).name.startswith("._")]

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(
            f"{self.label}: not a readable xlsx workbook or zip archive ({type(error).__name__}). "
            "Save it again."
        )

    def ending_in(self, *endings: str) -> list[str]:
        return [name for name in self._names if name.casefold().endswith(endings)]

    def read(self, name: str) -> bytes:
        try:
            return self._zip.read(name)
        except Exception as error:
            raise self._unreadable(error) from error

    def features(self, encoding: str | None, layer: str | None) -> list[Feature] | None:
        """Of its shapefiles or its KML; None if it has neither."""
        if shapefiles := self.ending_in(".shp"):
            return self._layers(shapefiles, encoding, layer)
        documents = self.ending_in(".kml")
        features = []
        for name in documents:
            data = self.read(name)
            text = decode_text(data, self.label, encoding or declared_encoding(data))
            features += kml_features(text, self.label, linked=len(documents) > 1)
        return features if documents else None

    def _layers(self, names: list[str], encoding: str | None, layer: str | None) -> list[Feature]:
        stems = {name: PurePosixPath(name).stem for name in names}
        if layer is not None:
            names = [
                name for name in names if stems[name].casefold() == layer.casefold().removesuffix(".shp")
            ]
            if not names:
                raise InputError(
                    f"{self.label}: no shapefile {quoted(layer)}. It has {some(stems.values())}."
                )
        if len(names) > 1:
            raise InputError(
                f"{self.label}: it holds the shapefiles {some(stems.values())}. "
                "Name one with the key `sheet`."
            )

        def sidecar(suffix: str) -> bytes | None:
            wanted = names[0].casefold().removesuffix(".shp") + suffix
            return next((self.read(name) for name in self._names if name.casefold() == wanted), None)

        return shapefile_features(self.read(names[0]), self.label, sidecar, encoding)
