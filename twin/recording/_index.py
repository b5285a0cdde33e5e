"""Gives a killed run's file the index that viewers need. It is appended; no chunk is written again."""

import os
import struct
import time
import zlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.records import (
    ChunkIndex,
    DataEnd,
    McapRecord,
    MessageIndex,
    Metadata,
    MetadataIndex,
    Statistics,
    SummaryOffset,
)

from twin.recording._codec import BATCHES_CHANNEL, RECOVERED
from twin.recording._records import HEAD, MAGIC, Flaw, Record, inside, is_finished, records

_MESSAGE = struct.Struct("<HIQ")  # its channel, its sequence and its log time
_REST = 0.001  # seconds after each chunk; a thread that never rests spoils the polls of an encoder


@dataclass
class _Contents:
    definitions: dict[int, list[bytes]] = field(
        default_factory=lambda: {Opcode.SCHEMA: [], Opcode.CHANNEL: []}
    )
    chunks: list[ChunkIndex] = field(default_factory=list)
    metadata: list[MetadataIndex] = field(default_factory=list)
    counts: Counter[int] = field(default_factory=Counter)
    last_chunk: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """By channel, the time and the offset of each message."""
    other: bool = False
    """Whether it holds damage, or messages outside its chunks."""


def restore_index(path: Path) -> None:
    """Only what follows the last whole chunk is replaced, so a second kill loses nothing either."""
    with path.open("rb") as stream:
        if not MAGIC.startswith(stream.read(len(MAGIC))) or is_finished(stream):
            return
        contents = _contents(stream)
    if not contents.counts[BATCHES_CHANNEL] and not contents.other:
        path.unlink()  # cut off before its first samples, so that nothing could open it
        return
    if not contents.chunks:
        return
    status, last = path.stat(), contents.chunks[-1]
    with path.open("r+b") as stream:
        stream.truncate(stream.seek(last.chunk_start_offset + last.chunk_length))
        _end_data(stream, contents)
        _write_summary(stream, contents)
        stream.flush()
        os.fsync(stream.fileno())
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))  # by which the oldest are deleted first


def _contents(stream: BinaryIO) -> _Contents:
    contents, follows_chunk = _Contents(), False
    for record in records(stream):
        if isinstance(record, Flaw):
            follows_chunk, contents.other = False, contents.other or record is Flaw.DAMAGE
        elif record.opcode == Opcode.MESSAGE:
            contents.other = True
        elif record.chunk is not None:
            _add_chunk(contents, record)
            follows_chunk = True
            time.sleep(_REST)
        elif record.opcode == Opcode.MESSAGE_INDEX and follows_chunk:
            contents.chunks[-1].message_index_offsets[int.from_bytes(record.body[:2], "little")] = (
                record.offset
            )
            contents.chunks[-1].message_index_length += record.end - record.offset
        elif record.opcode == Opcode.METADATA and not contents.chunks:
            name = record.body[4 : 4 + int.from_bytes(record.body[:4], "little")].decode(errors="replace")
            contents.metadata.append(MetadataIndex(record.offset, record.end - record.offset, name))
    return contents


def _add_chunk(contents: _Contents, record: Record) -> None:
    assert record.chunk is not None
    contents.last_chunk = {}
    for inner in inside(record):
        if inner.opcode == Opcode.MESSAGE:
            channel, _, logged = _MESSAGE.unpack_from(inner.body)
            contents.last_chunk.setdefault(channel, []).append((logged, inner.offset))
            contents.counts[channel] += 1
        elif inner.opcode in contents.definitions:
            contents.definitions[inner.opcode].append(HEAD.pack(inner.opcode, len(inner.body)) + inner.body)
    index = ChunkIndex(
        chunk_start_offset=record.offset,
        chunk_length=record.end - record.offset,
        compression=record.chunk.compression,
        compressed_size=len(record.chunk.data),
        uncompressed_size=len(record.unpacked),
        message_start_time=record.chunk.message_start_time,
        message_end_time=record.chunk.message_end_time,
        message_index_offsets={},
        message_index_length=0,
    )
    contents.chunks.append(index)


def _end_data(stream: BinaryIO, contents: _Contents) -> None:
    """The last chunk's own index, which may have been torn, and the mark that the run was cut off."""
    last = contents.chunks[-1]
    last.message_index_offsets, last.message_index_length = {}, 0
    for channel, messages in contents.last_chunk.items():
        last.message_index_offsets[channel] = stream.tell()
        last.message_index_length += stream.write(_bytes(MessageIndex(channel, messages)))
    offset = stream.tell()
    contents.metadata.append(MetadataIndex(offset, stream.write(_bytes(Metadata(RECOVERED, {}))), RECOVERED))
    stream.write(_bytes(DataEnd(0)))


def _write_summary(stream: BinaryIO, contents: _Contents) -> None:
    statistics = Statistics(
        message_count=contents.counts.total(),
        channel_message_counts=contents.counts,
        schema_count=len(contents.definitions[Opcode.SCHEMA]),
        channel_count=len(contents.definitions[Opcode.CHANNEL]),
        attachment_count=0,
        metadata_count=len(contents.metadata),
        chunk_count=len(contents.chunks),
        message_start_time=min(chunk.message_start_time for chunk in contents.chunks),
        message_end_time=max(chunk.message_end_time for chunk in contents.chunks),
    )
    groups = {opcode: b"".join(each) for opcode, each in contents.definitions.items()} | {
        Opcode.STATISTICS: _bytes(statistics),
        Opcode.CHUNK_INDEX: _bytes(*contents.chunks),
        Opcode.METADATA_INDEX: _bytes(*contents.metadata),
    }
    start, summary, offsets = stream.tell(), b"", []
    for opcode, group in groups.items():
        offsets.append(SummaryOffset(opcode, start + len(summary), len(group)))
        summary += group
    # The footer's checksum covers the summary and the footer's own other fields.
    summary += (
        _bytes(*offsets) + HEAD.pack(Opcode.FOOTER, 20) + struct.pack("<QQ", start, start + len(summary))
    )
    stream.write(summary + struct.pack("<I", zlib.crc32(summary)) + MAGIC)


def _bytes(*written: McapRecord) -> bytes:
    builder = RecordBuilder()
    for record in written:
        record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]
