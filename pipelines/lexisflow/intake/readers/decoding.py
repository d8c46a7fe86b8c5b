"""A text file's lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from lexisflow.intake.columns.cells import UNREADABLE
from lexisflow.intake.fingerprint import trailing_line_ends
from lexisflow.intake.reading import Reading

_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_AS_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "surrogateescape") for n in range(128, 256)}
# UTF-32's little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, UnicodeError)


def decompressor(start: bytes) -> Any:
    """What opens a file that starts so, or None if it is not compressed."""
    start = re.sub(rb"^BZh\d", b"BZh9", start)
    return next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), None)


class TextFile:
    def __init__(self, reading: Reading, path: Path) -> None:
        self.reading = reading
        self.path = path
        # Becomes true once a line that is not UTF-8 has been read as Windows-1252.
        self.guessed = False
        with path.open("rb") as file:
            self._start = file.read(4096)
        with ExitStack() as stack:
            try:
                start = self._open(stack).read(4096)
            except DAMAGE as error:
                raise self._damaged() from error
        self.encoding = self._encoding(start)
        lone_returns = b"\r" in start and b"\n" not in start
        self._plain = start == self._start and self.encoding.startswith("utf-8") and not lone_returns

    @property
    def is_plain(self) -> bool:
        """True when DuckDB can read the file as it is, as far as it has been seen."""
        return self._plain and not self.guessed

    def blocks(self) -> Iterator[list[str]]:
        """Some lines at a time, each ending in a line feed."""
        with ExitStack() as stack:
            text = io.TextIOWrapper(self._open(stack), self.encoding, errors="surrogateescape")
            try:
                while lines := text.readlines(1 << 16):
                    joined = "".join(lines)
                    if not joined.isascii() and _ESCAPED_BYTE.search(joined):
                        lines = [self._mended(line) for line in lines]
                    yield lines
            except DAMAGE as error:
                raise self._damaged() from error

    def lines(self) -> Iterator[str]:
        for block in self.blocks():
            yield from block

    def write_plain(self, target: Path) -> int:
        """Copy as uncompressed UTF-8, and count the lines up to the last that is not empty."""
        line_ends = trailing = 0
        with target.open("wb") as file:
            for lines in self.blocks():
                block = "".join(lines).encode()
                file.write(block)
                line_ends += len(lines) - (not block.endswith(b"\n"))
                trailing = trailing_line_ends(block, trailing)
        return line_ends - trailing + 1

    def _open(self, stack: ExitStack) -> IO[bytes]:
        if self._start.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(self.path))
            members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
            if len(members) != 1 or members[0].flag_bits & 1:
                raise self.reading.error(
                    "a zip archive is read only if it holds one file and has no password",
                    "Unpack it, and name the file that is wanted.",
                )
            return stack.enter_context(archive.open(members[0]))
        return stack.enter_context((decompressor(self._start) or open)(self.path, "rb"))

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        declared = codecs.lookup(self.reading.source.encoding or "utf-8").name
        even, odd = start[::2].count(0), start[1::2].count(0)
        if declared in ("utf-8", "utf-16") and max(even, odd) > len(start) / 4 > 8 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        binary = len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > 2 + len(start) / 50
        if not declared.startswith(("utf-16", "utf-32")) and (binary or start.startswith(b"%PDF")):
            raise self.reading.error(
                "this is neither text nor any other format that can be read",
                "Save it as CSV, or name its format with the source's key 'format'.",
            )
        if re.match(rb"\s*<(!doctype|html|\?xml|table)", start, re.IGNORECASE):
            raise self.reading.error(
                "this is a web page or XML, whatever its name says",
                "If it shows a table, open it in a spreadsheet and save it as .xlsx or CSV.",
            )
        if re.match(rb'\s*(\{\s*"[^"]*"\s*:|\[\s*[{[])', start):
            raise self.reading.error(
                "this is JSON-stat" if b'"dimension"' in start else "this is JSON",
                "Download or save the table as CSV, or as a PC-Axis file.",
            )
        return declared

    def _mended(self, line: str) -> str:
        if not self.reading.source.encoding and self.encoding == "utf-8" and _ESCAPED_BYTE.search(line):
            self.guessed = True
            # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
            line = line.translate(_AS_WINDOWS_1252)
        return _ESCAPED_BYTE.sub(UNREADABLE, line)

    def _damaged(self) -> Exception:
        return self.reading.error(
            "the file is cut short or damaged, or is not in the encoding it claims",
            "Copy or export it again, and check the source's key 'encoding'.",
        )
