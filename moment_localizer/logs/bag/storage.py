"""The three kinds of data file. Each gives its topics and raw messages, as far as they can be read."""

import contextlib
import importlib
import io
import os
import shutil
import sqlite3
import struct
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from mcap import records as mcap_records
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader
from rosbags import rosbag1

RawMessage = tuple[str, int, bytes]
"""Topic, recording time in nanoseconds, and serialised data."""

_MESSAGE, _CHUNK, _CONNECTION = 2, 5, 7  # Kinds of record in a ROS 1 bag.
_DECOMPRESSORS = {b"bz2": "bz2", b"lz4": "lz4.frame"}  # mcap brings lz4 with it.


class Topic(NamedTuple):
    """``encoding`` is ``cdr`` or ``ros1``, and ``definition`` is empty if the bag has none."""

    name: str
    type: str
    encoding: str
    definition: str
    messages: int


class DataFile:
    """One file of a bag. Damage never raises: it ends the reading, and sets `damaged`.

    A sound file is read through its index. One that was never closed has none, and is scanned instead.
    """

    def __init__(self, path: Path, scratch: Path) -> None:
        self.damaged = False
        self.topics: list[Topic] = []
        self._path, self._scratch = path, scratch
        with self._noting_damage():
            self._open()

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """The messages of ``topics``, each topic's in the order of their recording."""
        if any(topic.messages and topic.name in topics for topic in self.topics):
            with self._noting_damage():
                yield from self._messages(topics)

    @contextlib.contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # The libraries and their decompressors raise a dozen unrelated types.
            self.damaged = True

    def _open(self) -> None:
        raise NotImplementedError

    def _messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        raise NotImplementedError


class Sqlite3File(DataFile):
    """Read with SQL of our own, as rosbags neither opens a cut file nor reads its write-ahead log."""

    def _open(self) -> None:
        journal = Path(f"{self._path}-wal")
        self._options = "immutable=1"
        with self._path.open("rb") as file:
            page = int.from_bytes(file.read(18)[16:], "big")
        size = self._path.stat().st_size
        torn = size % (65536 if page == 1 else page)
        journalled = journal.exists() and journal.stat().st_size > 0
        if torn or journalled:  # Either needs writing, which is done to a copy.
            copy = Path(tempfile.mkdtemp(dir=self._scratch), self._path.name)
            self._path, self.damaged = Path(shutil.copyfile(self._path, copy)), torn > 0
            os.truncate(copy, size - torn)  # SQLite would fill the page with zeros, and serve them as data.
        if journalled:
            shutil.copyfile(journal, f"{self._path}-wal")
            self._options = "mode=rw"
        with self._noting_damage():
            list(self._query("SELECT 1 FROM topics", tolerant=False))
        counts: Counter[int] = Counter()
        with self._noting_damage():
            counts.update(key for (key,) in self._query("SELECT topic_id FROM messages"))
        definitions = {}
        with contextlib.suppress(sqlite3.Error):  # Before Iron there is no such table.
            definitions = dict(
                self._query("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        rows = list(self._query("SELECT id, name, type, serialization_format FROM topics"))
        self._names = {key: name for key, name, *_ in rows}
        self.topics = [
            Topic(name, kind, encoding, definitions.get(kind, ""), counts[key])
            for key, name, kind, encoding in rows
        ]

    def _messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        keys = ",".join(str(int(key)) for key, name in self._names.items() if name in topics)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({keys}) ORDER BY id"
        return ((self._names[key], int(time), bytes(data)) for key, time, data in self._query(query))

    def _query(self, query: str, tolerant: bool = True) -> Iterator[Any]:
        address = f"{self._path.absolute().as_uri()}?{self._options}"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            if tolerant:  # SQLite then opens a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema=ON")
            yield from database.execute(query)


class McapFile(DataFile):
    def _open(self) -> None:
        summary = None
        with self._noting_damage(), self._path.open("rb") as file:
            summary = SeekingReader(file).get_summary()
        self._indexed = bool(summary and summary.statistics and summary.chunk_indexes and summary.channels)
        if summary and summary.statistics and self._indexed:
            schemas, channels = summary.schemas, summary.channels
            counts = Counter(summary.statistics.channel_message_counts)
        else:
            schemas, channels, counts = {}, {}, Counter()
            with self._noting_damage():
                counts.update(message.channel_id for message in self._scan(schemas, channels))
        for key, channel in channels.items():
            if schema := schemas.get(channel.schema_id):
                kind, definition = _type_name(schema.name), schema.data.decode(errors="replace")
                self.topics.append(
                    Topic(channel.topic, kind, channel.message_encoding, definition, counts[key])
                )

    def _messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        if self._indexed:
            with self._path.open("rb") as file:
                reader = SeekingReader(file, validate_crcs=True)
                for _, channel, message in reader.iter_messages(set(topics), log_time_order=False):
                    yield channel.topic, message.log_time, message.data
            return
        channels: dict[int, Any] = {}
        for message in self._scan({}, channels):
            if (topic := channels[message.channel_id].topic) in topics:
                yield topic, message.log_time, message.data

    def _scan(self, schemas: dict[int, Any], channels: dict[int, Any]) -> Iterator[mcap_records.Message]:
        with self._path.open("rb") as file:
            for record in StreamReader(file, validate_crcs=True).records:
                if isinstance(record, mcap_records.Message):
                    yield record
                elif isinstance(record, mcap_records.Channel):
                    channels[record.id] = record
                elif isinstance(record, mcap_records.Schema):
                    schemas[record.id] = record


class Ros1File(DataFile):
    """Only the index is read by rosbags, so a release of it that has changed costs no more than a scan."""

    def _open(self) -> None:
        self._indexed = False
        with self._noting_damage(), contextlib.suppress(AttributeError, TypeError):
            with rosbag1.Reader(self._path) as reader:
                self.topics = [
                    Topic(c.topic, c.msgtype, "ros1", c.msgdef.data, c.msgcount) for c in reader.connections
                ]
                next(_by_index(reader, {topic.name for topic in self.topics}), None)
            self._indexed = True
        if not self._indexed:
            found: dict[int, Topic] = {}
            counts: Counter[int] = Counter()
            with self._noting_damage():
                counts.update(key for key, _, _ in self._scan(found))
            self.topics = [topic._replace(messages=counts[key]) for key, topic in found.items()]

    def _messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        if self._indexed:
            with rosbag1.Reader(self._path) as reader:
                yield from _by_index(reader, topics)
            return
        found: dict[int, Topic] = {}
        yield from (
            (found[k].name, time, data) for k, time, data in self._scan(found) if found[k].name in topics
        )

    def _scan(self, found: dict[int, Topic]) -> Iterator[tuple[int, int, bytes]]:
        with self._path.open("rb") as file:
            file.readline(100)
            yield from _ros1_records(file, self._path.stat().st_size, found)


def _by_index(reader: Any, topics: Collection[str]) -> Iterator[RawMessage]:
    connections = [connection for connection in reader.connections if connection.topic in topics]
    for connection, time, data in reader.messages(connections=connections):
        yield connection.topic, time, data


def _ros1_records(source: BinaryIO, size: int, found: dict[int, Topic]) -> Iterator[tuple[int, int, bytes]]:
    """Connection, time and data of each message. Connections are entered in ``found`` as they come."""
    while source.tell() < size:
        header = _ros1_fields(_sized(source, size))
        kind, key = header["op"][0], int.from_bytes(header.get("conn", b""), "little")
        if kind == _CHUNK and header["compression"] == b"none":
            source.seek(4, io.SEEK_CUR)  # Plain records follow as they are, even in a chunk that was cut.
            continue
        data = _sized(source, size)
        if kind == _CHUNK:
            data = importlib.import_module(_DECOMPRESSORS[header["compression"]]).decompress(data)
            yield from _ros1_records(io.BytesIO(data), len(data), found)
        elif kind == _CONNECTION:
            details = {name: value.decode(errors="replace") for name, value in _ros1_fields(data).items()}
            name, definition = header["topic"].decode(), details["message_definition"]
            found[key] = Topic(name, _type_name(details["type"]), "ros1", definition, 0)
        elif kind == _MESSAGE:
            sec, nanosec = struct.unpack("<II", header["time"])
            yield key, sec * 10**9 + nanosec, data


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    source, fields = io.BytesIO(data), {}
    while source.tell() < len(data):
        name, _, value = _sized(source, len(data)).partition(b"=")
        fields[name.decode()] = value
    return fields


def _sized(source: BinaryIO, size: int) -> bytes:
    """The bytes that follow their own length, in a source of ``size`` bytes."""
    (length,) = struct.unpack("<I", source.read(4))
    if source.tell() + length > size:
        raise EOFError
    return source.read(length)


def _type_name(name: str) -> str:
    """``package/Name`` as ``package/msg/Name``."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
