"""Reading recordings: one file or a folder of them, finished or not."""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO

from mcap.exceptions import McapError
from mcap.records import Channel, Header, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader
from zstandard import ZstdError

from twin.core import Baseline
from twin.errors import InputError
from twin.recording._codec import BATCHES, PROFILE, START, VERSION, Entry, decode
from twin.recording._writers import CAPTURES
from twin.settings import Press, parse_press

_MAGIC = b"\x89MCAP0\r\n"
_TORN = (McapError, ZstdError, struct.error, ValueError, OverflowError, MemoryError)


@dataclass(frozen=True, eq=False)
class Start:
    """What the twin knew just before a file's first batch."""

    source: str
    text: str
    table: Any
    simulated: bool
    state: dict[str, Any]
    baseline: Baseline | None

    @cached_property
    def press(self) -> Press:
        return parse_press(self.text, self.source, self.table)


@dataclass(frozen=True, order=True)
class _File:
    run_started: float
    run: str
    sequence: int
    path: Path
    press: str


def is_recording(path: Path) -> bool:
    if path.is_dir() or path.suffix.lower() == ".mcap":
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


class Recording:
    """A recording, or a folder of them in order. The counts are those of the latest reading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        paths = _files_in(path) if path.is_dir() else [path]
        self._files = sorted(file for file in map(_identify, paths) if file is not None)
        self._empty = len(paths) - len(self._files)
        if len(presses := sorted({file.press for file in self._files})) > 1:
            raise InputError(
                f"{path}: holds recordings of several presses ({', '.join(presses)}); name a file"
            )
        self.read = 0.0
        """The share read so far."""
        self.restarts = self.lost_batches = self.unfinished_files = 0
        first = next(self._entries(), None)
        if first is None:
            raise InputError(f"{path}: the recording ends, or is damaged, before its first samples")
        _, self.start, self.first = first

    def runs(self) -> Iterator[tuple[Start, Iterator[Entry]]]:
        """Each unbroken stretch: a restart of the twin, or missing batches, begins the next."""
        for (_, start), entries in groupby(self._entries(), key=itemgetter(0, 1)):
            yield start, map(itemgetter(2), entries)

    def _entries(self) -> Iterator[tuple[int, Start, Entry]]:
        self.restarts, self.lost_batches, self.unfinished_files = 0, 0, self._empty
        run, expected, stretch, start = "", 0, 0, None
        for number, file in enumerate(self._files):
            for file_start, entry, share in self._read(file.path):
                self.read = (number + share) / len(self._files)
                if file.run == run and entry.sequence < expected:
                    continue  # captures overlap
                if start is None or file.run != run or entry.sequence > expected:
                    self.restarts += start is not None and file.run != run
                    self.lost_batches += entry.sequence - expected if file.run == run else 0
                    run, stretch, start = file.run, stretch + 1, file_start
                expected = entry.sequence + 1
                yield stretch, start, entry

    def _read(self, path: Path) -> Iterator[tuple[Start, Entry, float]]:
        topics: dict[int, str] = {}
        start = None
        try:
            with path.open("rb") as stream:
                size = path.stat().st_size
                for record in _records(stream):
                    if record is None:
                        self.unfinished_files += 1
                    elif isinstance(record, Channel):
                        topics[record.id] = record.topic
                    elif isinstance(record, Message) and topics.get(record.channel_id) == START:
                        start = _start(record.data, path)
                    elif isinstance(record, Message) and start and topics.get(record.channel_id) == BATCHES:
                        yield start, decode(record.data), min(stream.tell() / size, 1.0)
        except FileNotFoundError:
            return  # the running twin has just rotated it away
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: the recording is damaged ({error!r})") from None


def _records(stream: BinaryIO) -> Iterator[McapRecord | None]:
    """Every record that is whole, and then None if the file is cut short or damaged there."""
    try:
        yield from StreamReader(stream, validate_crcs=True, record_size_limit=1 << 28).records
    except _TORN:
        yield None


def _start(data: bytes, path: Path) -> Start:
    start = json.loads(data)
    press = start["press"]
    baseline = Baseline.from_json(start["baseline"], path) if start["baseline"] else None
    source = f"{press['source']} (in {path.name})"
    return Start(source, press["text"], press["table"], start["simulated"], start["state"], baseline)


def _identify(path: Path) -> _File | None:
    """None for a file that was cut off before it said what it is."""
    try:
        with path.open("rb") as stream:
            if not _MAGIC.startswith(stream.read(len(_MAGIC))):
                raise InputError(f"{path}: not a recording; `hypotwin run` makes them, as MCAP files")
            stream.seek(0)
            records = _records(stream)
            header, metadata = next(records, None), next(records, None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if isinstance(header, Header) and header.profile != PROFILE:
        raise InputError(f"{path}: an MCAP file, but not one that hypotwin recorded")
    if not isinstance(metadata, Metadata):
        return None
    keys = metadata.metadata
    try:
        if int(keys["version"]) > VERSION:
            raise InputError(f"{path}: format version {keys['version']} needs a newer hypotwin")
        return _File(float(keys["run_started"]), keys["run"], int(keys["sequence"]), path, keys["press"])
    except (KeyError, ValueError):
        return None


def _files_in(folder: Path) -> list[Path]:
    """The folder's own recordings, or else those of the one press below it."""
    if own := sorted(folder.glob("*.mcap")):
        return own
    below = {path.parent for depth in range(1, 5) for path in folder.glob("*/" * depth + "*.mcap")}
    below -= {inner / CAPTURES for inner in below}
    if len(below) > 1:
        choices = ", ".join(map(str, sorted(below)[:20]))
        raise InputError(f"{folder}: holds several folders of recordings; name one of {choices}")
    if not below:
        raise InputError(f"{folder}: a folder without recordings (.mcap files)")
    return sorted(below.pop().glob("*.mcap"))
