"""Files of other formats than text, inside a zip archive or compressed. Their readers need a plain file."""

import shutil
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from lexisflow.intake.readers.decoding import DAMAGE, decompressor
from lexisflow.intake.readers.formats import format_by_name, format_by_start, format_of
from lexisflow.intake.reading import Reading

_CATALOG = ".sas7bcat"


def unpacked(reading: Reading, path: Path) -> Path:
    """A copy in the scratch folder of the one file inside, or the file itself when it needs no unpacking."""
    if format_of(path) != "text" or reading.source.format in ("text", "r"):
        return path
    with path.open("rb") as file:
        start = file.read(16)
    try:
        if start.startswith(b"PK\x03\x04"):
            return _from_zip(reading, path)
        if opener := decompressor(start):
            with opener(path, "rb") as inside:
                if _is_binary(reading, inside.read(64), path.stem):
                    inside.seek(0)
                    with (target := _folder(reading) / path.stem).open("wb") as copy:
                        shutil.copyfileobj(inside, copy)
                    return target
    except (*DAMAGE, NotImplementedError):
        raise reading.error(
            "the file is cut short or damaged, or packed by an unusual method", "Copy it again, or unpack it."
        ) from None
    return path


def _from_zip(reading: Reading, path: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        catalogs = [m for m in members if m.filename.lower().endswith(_CATALOG)]
        data = [m for m in members if m not in catalogs]
        if len(data) != 1 or len(catalogs) > 1 or any(m.flag_bits & 1 for m in members):
            return path
        with archive.open(data[0]) as inside:
            if not _is_binary(reading, inside.read(64), data[0].filename):
                return path
        # Only the suffix is taken from the archive, whose names could lead anywhere.
        target = _folder(reading) / f"data{PurePosixPath(data[0].filename.replace(chr(92), '/')).suffix}"
        for member, copy in zip((*data, *catalogs), (target, target.with_suffix(_CATALOG)), strict=False):
            with archive.open(member) as inside, copy.open("wb") as file:
                shutil.copyfileobj(inside, file)
    return target


def _is_binary(reading: Reading, start: bytes, name: str) -> bool:
    return (reading.source.format or format_by_start(start) or format_by_name(name)) != "text"


def _folder(reading: Reading) -> Path:
    return Path(tempfile.mkdtemp(dir=reading.scratch))
