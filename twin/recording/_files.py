"""MCAP files on disk: writing one so that it survives a kill, and keeping a folder within its budget."""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from mcap.writer import Writer

from twin.recording._codec import BATCHES, PROFILE
from twin.recording._topics import Message, schema_of

_OUR_NAME = re.compile(r"\d{8}T\d{6}Z-\d{6,}[\w-]*\.mcap")


class McapFile:
    def __init__(self, folder: Path, time: float, label: str, metadata: dict[str, str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        stem = f"{datetime.fromtimestamp(time, UTC):%Y%m%dT%H%M%SZ}-{label}"
        names = (folder / (f"{stem}-{n}.mcap" if n > 1 else f"{stem}.mcap") for n in itertools.count(1))
        self.path = next(name for name in names if not name.exists())
        self._stream = self.path.open("xb")
        self._writer = Writer(self._stream, chunk_size=128 * 1024)
        self._channels: dict[str, int] = {}
        self._synced = False
        self._writer.start(PROFILE, "hypotwin")
        self._writer.add_metadata(PROFILE, metadata)

    def flush(self) -> int:
        """Hand everything to the operating system. Gives the file's size."""
        self._writer.flush()  # type: ignore[no-untyped-call]
        return self._stream.tell()

    def write(self, messages: Iterable[Message]) -> None:
        for topic, time, data in messages:
            nanoseconds = max(round(time * 1e9), 0) if math.isfinite(time) else 0
            self._writer.add_message(self._channel(topic), nanoseconds, data, nanoseconds)

    def sync(self) -> None:
        # Until the writer closes its chunk, the messages are in its memory and fsync has nothing to save.
        self.flush()
        os.fsync(self._stream.fileno())
        if not self._synced and os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            with contextlib.suppress(OSError):  # some file systems cannot sync a folder
                os.fsync(folder)
            os.close(folder)
        self._synced = True

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._stream.flush()
        os.fsync(self._stream.fileno())
        self._stream.close()

    def abandon(self) -> None:
        """After a failure: keep what reached the disk, but leave no stub of each new attempt."""
        with contextlib.suppress(OSError):
            self._stream.close()
        if not self._synced:
            with contextlib.suppress(OSError):
                self.path.unlink()

    def _channel(self, topic: str) -> int:
        if topic not in self._channels:
            if topic == BATCHES:
                self._channels[topic] = self._writer.register_channel(topic, "hypotwin-batch", 0)
            else:
                name, schema = schema_of(topic)
                number = self._writer.register_schema(name, "jsonschema", schema)
                self._channels[topic] = self._writer.register_channel(topic, "json", number)
        return self._channels[topic]


def prune(folder: Path, budget: float, spare: Path | None = None) -> None:
    """Delete the oldest recordings beyond `budget` bytes. A file that was renamed is not ours to delete."""
    files = []
    for path in folder.glob("*.mcap"):
        with contextlib.suppress(FileNotFoundError):
            if _OUR_NAME.fullmatch(path.name):
                status = path.stat()
                files.append((status.st_mtime_ns, path, status.st_size))
    total = sum(size for _, _, size in files)
    for _, path, size in sorted(files):
        if total > budget and path != spare:
            with contextlib.suppress(FileNotFoundError, PermissionError):  # open in a viewer, on Windows
                path.unlink()
                total -= size
