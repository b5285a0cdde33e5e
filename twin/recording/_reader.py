"""Reading recordings: one file or a folder of them, finished or not."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO

from mcap.opcode import Opcode
from mcap.records import Channel, Header, Metadata

from twin.core import Baseline
from twin.errors import InputError
from twin.recording._batches import span_of
from twin.recording._codec import (
    BATCHES,
    BATCHES_CHANNEL,
    PROFILE,
    RECOVERED,
    START,
    VERSION,
    Entry,
    decode,
    public,
)
from twin.recording._records import MAGIC, UNREADABLE, Flaw, Record, inside, is_finished, records
from twin.recording._writers import CAPTURES
from twin.settings import Press, parse_press, without_logins

_FIRST_TOPICS = {1: START, BATCHES_CHANNEL: BATCHES}  # for a file whose first chunk is lost
_BEFORE_DATA = 22  # bytes of a message: its channel, its sequence and two times


@dataclass(frozen=True, eq=False)
class Start:
    """What the twin knew just before a file's first batch."""

    source: str
    text: str
    table: Any
    simulated: bool
    state: dict[str, Any]
    baseline: Baseline | None
    resumed: bool = False
    """Whether batches of this file came before, and then damage."""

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
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


class Recording:
    """A recording, or a folder of them in order. The counts are those of the latest reading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        paths = _files_in(path) if path.is_dir() else [path]
        self._files = sorted(file for file in map(_identify, paths) if file is not None)
        self._unknown = len(paths) - len(self._files)
        if len(presses := sorted({file.press for file in self._files})) > 1:
            raise InputError(
                f"{path}: holds recordings of several presses ({', '.join(presses)}); name a file"
            )
        self.read = 0.0
        """The share read so far."""
        self.restarts = self.lost_batches = self.unfinished_files = self.damaged_parts = 0
        self.lost_time = 0.0
        """Seconds that went with the damaged parts, where batches follow them."""
        first = next(self._entries(), None)
        if first is None:
            raise InputError(f"{path}: the recording ends, or is damaged, before its first samples")
        _, self.start, self.first = first

    def runs(self) -> Iterator[tuple[Start, Iterator[Entry]]]:
        """Each unbroken stretch: a restart of the twin, or missing batches, begins the next."""
        for (_, start), entries in groupby(self._entries(), key=itemgetter(0, 1)):
            yield start, map(itemgetter(2), entries)

    def _entries(self) -> Iterator[tuple[int, Start, Entry]]:
        self.restarts, self.lost_batches, self.unfinished_files = 0, 0, self._unknown
        self.damaged_parts, self.lost_time = 0, 0.0
        run, expected, stretch, start = "", 0, 0, None
        last_time, last_file, damaged = 0.0, None, 0
        for number, file in enumerate(self._files):
            for file_start, entry, share in self._read(file, start if file.run == run else None):
                self.read = (number + share) / len(self._files)
                if file.run == run and entry.sequence < expected:
                    continue  # captures overlap
                if start is None or file.run != run or entry.sequence > expected:
                    self.restarts += start is not None and file.run != run
                    self.lost_batches += entry.sequence - (expected if file.run == run else file.sequence)
                    if file.run == run and self.damaged_parts > damaged:
                        self.lost_time += max(min(span_of(entry.batch)[0], entry.time) - last_time, 0.0)
                    resumed = file is last_file or (file.run == run and file_start is start)
                    run, stretch, start = file.run, stretch + 1, replace(file_start, resumed=resumed)
                expected, last_time, last_file, damaged = (
                    entry.sequence + 1,
                    entry.time,
                    file,
                    self.damaged_parts,
                )
                yield stretch, start, entry

    def _read(self, file: _File, earlier: Start | None) -> Iterator[tuple[Start, Entry, float]]:
        """`earlier` stands in where both copies of the file's own start are lost."""
        path = file.path
        try:
            with path.open("rb") as stream:
                size, own = path.stat().st_size, _first_start(stream)
                if (start := _start(own, path) if own else earlier) is None:
                    self.damaged_parts += any(message is Flaw.DAMAGE for message in _messages(stream))
                    self.unfinished_files += not is_finished(stream)
                    return
                for message in _messages(stream):
                    if isinstance(message, Flaw):
                        self.unfinished_files += message is Flaw.CUT
                        self.damaged_parts += message is Flaw.DAMAGE
                    elif message[0] == BATCHES:
                        yield start, decode(message[1]), min(stream.tell() / size, 1.0)
        except FileNotFoundError:
            return  # the running twin has just rotated it away
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (KeyError, TypeError, *UNREADABLE) as error:
            raise InputError(f"{path}: the recording is damaged ({error!r})") from None


def _messages(stream: BinaryIO) -> Iterator[tuple[str, bytes] | Flaw]:
    """Each one's topic and data."""
    topics, chunked = dict(_FIRST_TOPICS), False
    for record in records(stream):
        if isinstance(record, Flaw):
            yield record
        elif record.opcode == Opcode.METADATA and RECOVERED.encode() in record.body:
            yield Flaw.CUT
        elif record.chunk or not chunked:  # what lies between chunks has no checksum
            chunked |= record.chunk is not None
            for inner in inside(record) if record.chunk else [record]:
                if inner.opcode == Opcode.CHANNEL:
                    channel: Channel = Channel.read(inner.fields)
                    topics[channel.id] = channel.topic
                elif inner.opcode == Opcode.MESSAGE:
                    yield topics.get(int.from_bytes(inner.body[:2], "little"), ""), inner.body[_BEFORE_DATA:]


def _first_start(stream: BinaryIO) -> Any:
    starts = (each[1] for each in _messages(stream) if not isinstance(each, Flaw) and each[0] == START)
    return json.loads(next(starts, b"null"))


def _start(start: Any, path: Path) -> Start:
    press = start["press"]
    baseline = Baseline.from_json(start["baseline"], path) if start["baseline"] else None
    source = f"{press['source']} (in {path.name})"
    text, state = without_logins(press["text"]), public(start["state"])
    return Start(source, text, press["table"], start["simulated"], state, baseline)


def _identify(path: Path) -> _File | None:
    """None for a file that was cut off, or is damaged, wherever it says what it is."""
    try:
        with path.open("rb") as stream:
            begins = stream.read(len(MAGIC))
            profile, keys = _stated(stream)
            if profile != PROFILE or _file(path, keys) is None:
                with suppress(KeyError, TypeError, *UNREADABLE):
                    profile, keys = PROFILE, _first_start(stream)["file"]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not keys and not MAGIC.startswith(begins.rstrip(b"\0")):
        raise InputError(f"{path}: not a recording; `hypotwin run` makes them, as MCAP files")
    if profile not in (PROFILE, None):
        raise InputError(f"{path}: an MCAP file, but not one that hypotwin recorded")
    return _file(path, keys)


def _stated(stream: BinaryIO) -> tuple[str | None, dict[str, str]]:
    """The profile and the metadata that a file begins with."""
    profile, keys = None, {}
    with suppress(*UNREADABLE):
        for record in islice(records(stream), 2):
            if isinstance(record, Record) and record.opcode == Opcode.HEADER:
                profile = Header.read(record.fields).profile
            elif isinstance(record, Record) and record.opcode == Opcode.METADATA:
                keys = Metadata.read(record.fields).metadata
    return profile, keys


def _file(path: Path, keys: dict[str, str]) -> _File | None:
    try:
        if int(keys["version"]) > VERSION:
            raise InputError(f"{path}: format version {keys['version']} needs a newer hypotwin")
        return _File(float(keys["run_started"]), keys["run"], int(keys["sequence"]), path, keys["press"])
    except (KeyError, TypeError, ValueError):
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
