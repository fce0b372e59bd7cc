"""The one way to read a file, and to turn its bytes into text."""

import codecs
import re
import stat
from os import PathLike
from pathlib import Path

from satdwell.inputs.limits import MAX_FILE_BYTES, check_limit
from satdwell.inputs.tables.code_pages import is_utf8_by_chance, rank_decodings
from satdwell.model.errors import InputError, suggestion, warn

UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # JSON can spell these, and no output file can hold them
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*\sencoding=["']([\w-]+)""")
_REMARK = re.compile(r"^(?:```\w*|//.*)$", re.M)
_EXPORT = "Export what it holds in a format that is read here, such as CSV for a table."
_NOT_TEXT = {
    rb"\x1f\x9d": "packed with Unix compress (.Z). Unpack it with gzip -d or 7-Zip.",
    rb".{257}ustar(?:\0|  \0)": "a tar archive. Unpack it.",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "packed with 7-Zip, RAR or Zstandard. Unpack it.",
    rb"PK\x03\x04|\x1f\x8b": "an archive or an office document. Unpack it, or save it as text.",
    rb"\xd0\xcf\x11\xe0": "an old Excel file (xls), or one with a password. Save it as CSV or xlsx.",
    rb"CDF[\x01\x02\x05]|\x89HDF|GRIB...[\x01\x02]": "NetCDF, HDF or GRIB, which only [clouds] reads.",
    rb"II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8\xff": f"an image (TIFF, PNG or JPEG). {_EXPORT}",
    rb"%PDF": f"a PDF document. {_EXPORT}",
    rb"PAR1\x15": f"a Parquet file. {_EXPORT}",
}
_CLEAR_LEAD_BITS = 2
_REMEDY = "Save the file as UTF-8, or name its code page with the key `encoding`."


def read_bytes(path: str | PathLike[str], label: str, limit: int = MAX_FILE_BYTES) -> bytes:
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{label}: this is {kind}. Name a file.")
        check_limit(label, status.st_size, limit, "bytes", "Keep only the part that you need.")
        return path.read_bytes()
    except FileNotFoundError:
        looked = "" if str(path) == label else f" (looked for {path})"
        raise InputError(
            f"{label}: no such file{looked}.{suggestion(path.name, _neighbours(path))}"
        ) from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{label!r}: not a possible file name.") from None


def _neighbours(path: Path) -> list[str]:
    try:
        return [entry.name for entry in path.parent.iterdir()]
    except OSError:
        return []


def decode_text(data: bytes, label: str, encoding: str | None = None) -> str:
    """Text with no byte-order mark, whose lines all end in a line feed."""
    if kind := next((kind for sign, kind in _NOT_TEXT.items() if re.match(sign, data, re.DOTALL)), None):
        raise InputError(f"{label}: this is {kind}")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding:
        text = _decode(data, label, encoding)
    elif b"\0" in data:
        text = "\0"
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _decode_legacy(data, label)
        else:
            text = _decode_legacy(data, label) if is_utf8_by_chance(text) else text
    if "\0" in text:
        raise InputError(f"{label}: not a text file (it holds NUL bytes). {_EXPORT}")
    # Files that were joined end to end have a mark in the middle; DOS programs end theirs with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file names. A claim to be Unicode is checked as any other file is."""
    declared = _DECLARED_ENCODING.match(data)
    return declared[1].decode() if declared and b"utf" not in declared[1].lower() else None


def without_remarks(text: str) -> str:
    """Blank the lines of a code fence, and comments that JSON does not allow."""
    return _REMARK.sub("", text)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(min(len(data), 2000) / 6, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, label: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        found = data[error.start : error.end].hex(" ")
        raise InputError(
            f"{label}, line {line}: the bytes {found} are not {encoding} text, so the file mixes encodings, "
            f"is damaged or is in another encoding. {_REMEDY}"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{label}: unknown encoding {encoding!r}. Use a name such as utf-8, gbk or cp1252."
        ) from None


def _decode_legacy(data: bytes, label: str) -> str:
    best, *others = rank_decodings(data)
    text = _decode(data, label, best.encoding)
    line = next(number for number, row in enumerate(data.splitlines(), 1) if not row.isascii())
    if others and others[0].cost - best.cost < _CLEAR_LEAD_BITS:
        readings = " or ".join(f"{each.sample[:30]!r} in {each.encoding}" for each in (best, others[0]))
        raise InputError(
            f"{label}, line {line}: the encoding is not UTF-8, and could give {readings}. {_REMEDY}"
        )
    warn(
        f"{label}, line {line}: not UTF-8, so read as {best.encoding}, which gives {best.sample[:30]!r}. "
        f"If that is wrong: {_REMEDY[0].lower()}{_REMEDY[1:]}"
    )
    return text
