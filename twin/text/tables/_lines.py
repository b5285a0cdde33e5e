"""A text file of any size, as blocks of whole lines."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from twin.errors import InputError
from twin.text import detect_encoding

LONGEST_LINE = 65_536  # so that a file without line ends is not read whole
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"TDSm": "a TDMS file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"\x89MCAP": "a recording",
}


@dataclass(frozen=True)
class Block:
    first_line: int
    """Counted from 1."""
    text: str
    lines: list[str]
    read: float
    """The share of the file that has been read, this block included."""


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str | None = None

    def blocks(self, characters: int, skip: int = 0) -> Iterator[Block]:
        """Blocks of about this many characters, from the line after the first `skip`."""
        with self._opened() as (raw, file):
            size = max(self.path.stat().st_size, 1)
            for _ in range(skip):
                file.readline(LONGEST_LINE + 1)
            line = skip + 1
            while text := file.read(characters):
                text += file.readline(LONGEST_LINE + 1)
                if "\0" in text:  # a power cut leaves zeros where the last rows should be
                    text = text.replace("\0", "")
                self._refuse_long_lines(text, line)
                lines = text.split("\n")
                if not lines[-1]:
                    lines.pop()
                yield Block(line, text, lines, raw.tell() / size)
                line += len(lines)

    def head(self, count: int) -> list[str]:
        lines: list[str] = []
        for block in self.blocks(16_384):
            lines += block.lines
            if len(lines) >= count:
                break
        return lines[:count]

    @contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, io.TextIOWrapper]]:
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.path}: not a regular file")
        try:
            with self.path.open("rb") as raw:
                data = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
                encoding = self._encoding_of(data.read(65_536))
                data.seek(0)
                with io.TextIOWrapper(data, encoding, errors="replace") as file:
                    yield raw, file
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            raise InputError(f"{self.path}: {getattr(error, 'strerror', None) or error}") from None

    def _encoding_of(self, head: bytes) -> str:
        encoding = self.encoding or detect_encoding(head.rstrip(b"\0") or head)
        try:
            start = head[:2000].decode(encoding, errors="replace").rstrip("\0")
        except LookupError:
            raise InputError(f"--encoding: {encoding!r} is not known; use a name such as cp1250") from None
        kind = next((kind for mark, kind in _NOT_TEXT.items() if head.startswith(mark)), None)
        if kind is None and sum(char < " " and char not in "\t\r\n" for char in start) > 2 + len(start) // 50:
            kind = "binary data"
        if kind:
            raise InputError(f"{self.path}: this is {kind}, not text; save or export it as CSV")
        return encoding

    def _refuse_long_lines(self, text: str, first_line: int) -> None:
        start = 0
        while len(text) - start > LONGEST_LINE:
            end = text.rfind("\n", start, start + LONGEST_LINE + 1)
            if end < 0:
                line = first_line + text.count("\n", 0, start)
                raise InputError(
                    f"{self.path}: line {line}: longer than the limit of {LONGEST_LINE:,} characters"
                )
            start = end + 1
