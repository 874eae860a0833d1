"""Bags as recorders leave them: split, compressed, without metadata, and cut off."""

import contextlib
import dataclasses
import shutil
import sqlite3
import subprocess
import sys

import pytest
import yaml
import zstandard
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer
from rosbags import rosbag1

from moment_localizer.base.errors import InputError
from moment_localizer.logs.bag import BAG_FORMATS, ROSBAGS, bag
from moment_localizer.logs.bag.writer import write_bag
from moment_localizer.logs.source import read_log
from test.support.logs import assert_same_input, hall, snapshot


def read(path):
    return read_log(path, mapped=False)


def written(tmp_path, format, log=None, name="drive"):
    """The bag's path and its data file."""
    path = tmp_path / (f"{name}.bag" if format == "ros1" else name)
    write_bag(path, dataclasses.replace(log or hall(), truth=None), format)
    return path, path if format == "ros1" else next(path.glob(f"{name}.*"))


def cut(file, share):
    data = file.read_bytes()
    file.write_bytes(data[: int(share * len(data))])


def edit_metadata(path, **changes):
    facts = yaml.safe_load((path / "metadata.yaml").read_text())
    facts["rosbag2_bagfile_information"].update(changes)
    (path / "metadata.yaml").write_text(yaml.safe_dump(facts))


def rewrite_mcap(file, **options):
    with file.open("rb") as source:
        messages = list(make_reader(source).iter_messages(log_time_order=False))
    with file.open("wb") as target:
        writer, channels = Writer(target, **{"chunk_size": 8000, **options}), {}
        writer.start("ros2")
        for schema, channel, message in messages:
            if channel.id not in channels:
                key = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.id] = writer.register_channel(channel.topic, "cdr", key)
            writer.add_message(channels[channel.id], message.log_time, message.data, message.log_time)
        writer.finish()


def split(tmp_path, format):
    """Twelve files, so that their order by name is not their order in time."""
    records, path = hall().records, tmp_path / "split"
    path.mkdir()
    size, names = len(records) // 12 + 1, []
    for number in range(12):
        part = dataclasses.replace(hall(), records=records[number * size : (number + 1) * size])
        one, file = written(tmp_path, format, part, f"drive_{number}")
        names.append(file.rename(path / file.name).name)
    if format != "ros1":
        shutil.copy(one / "metadata.yaml", path)
        edit_metadata(path, relative_file_paths=names)
    return path, names


@pytest.mark.parametrize("format", BAG_FORMATS)
def test_a_split_bag_is_read_as_one_and_a_missing_file_is_noticed(tmp_path, format):
    path, names = split(tmp_path, format)
    log = read(path)
    assert_same_input(log, hall())
    assert not log.partial and not log.notes
    (path / names[4]).unlink()
    log = read(path)
    assert log.partial and "_4" in log.notes[0]


@pytest.mark.parametrize("format", ["mcap", "sqlite3"])
def test_a_compressed_file_is_read_whole_or_cut(tmp_path, format):
    path, file = written(tmp_path, format)
    if format == "mcap":
        rewrite_mcap(file, compression=CompressionType.NONE)
    packed = file.with_name(f"{file.name}.zstd")
    packed.write_bytes(zstandard.compress(file.read_bytes()))
    file.unlink()
    edit_metadata(path, relative_file_paths=[packed.name], compression_mode="FILE")
    assert_same_input(read(path), hall())
    cut(packed, 0.8)
    assert read(path).partial


def test_compressed_messages_are_read(tmp_path):
    path, file = written(tmp_path, "sqlite3")
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.create_function("pack", 1, zstandard.compress)
        database.execute("UPDATE messages SET data = pack(data)")
    assert_same_input(read(path), hall())


@pytest.mark.parametrize(
    "options",
    [{"compression": CompressionType.ZSTD}, {"compression": CompressionType.LZ4}, {"use_chunking": False}],
)
def test_every_kind_of_mcap_file_is_read_by_itself(tmp_path, options):
    _, file = written(tmp_path, "mcap")
    rewrite_mcap(file, **options)
    log = read(file)
    assert_same_input(log, hall())
    assert not log.partial


@pytest.mark.parametrize("format", BAG_FORMATS)
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_a_cut_file_gives_its_beginning_marked_as_partial(tmp_path, format, share):
    path, file = written(tmp_path, format)
    if format == "mcap":
        rewrite_mcap(file)
    cut(file, share)
    before = snapshot(tmp_path)
    log = read(path)
    assert_same_input(log, hall(), share - 0.2)
    assert log.partial and file.name in log.notes[0]
    assert snapshot(tmp_path) == before


def test_a_cut_ros1_bag_gives_its_whole_compressed_chunks(tmp_path):
    path, _ = written(tmp_path, "ros1")
    writer = rosbag1.Writer(tmp_path / "cut.bag.active")
    writer.set_compression(rosbag1.Writer.CompressionFormat.LZ4)
    writer.chunk_threshold = 8000
    with rosbag1.Reader(path) as reader, writer:
        new = {
            c.id: writer.add_connection(c.topic, c.msgtype, msgdef=c.msgdef.data, md5sum=c.digest)
            for c in reader.connections
        }
        for connection, time, data in reader.messages():
            writer.write(new[connection.id], time, data)
    cut(writer.path, 0.6)
    log = read(writer.path)
    assert_same_input(log, hall(), 0.4)
    assert log.partial


@pytest.mark.parametrize("format", BAG_FORMATS)
@pytest.mark.parametrize("share", [0.0, 0.002])
def test_a_file_with_nothing_left_is_named_with_a_remedy(tmp_path, format, share):
    path, file = written(tmp_path, format)
    cut(file, share)
    with pytest.raises(InputError, match=rf"damaged: {file.name} is .*copy it again"):
        read(path)


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    path, file = written(tmp_path, "sqlite3")
    (path / "metadata.yaml").unlink()
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 100; PRAGMA journal_mode=WAL; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.execute("COMMIT")
        shutil.copytree(path, tmp_path / "power #cut?")
    before = snapshot(tmp_path)
    log = read(tmp_path / "power #cut?")
    assert_same_input(log, hall())
    assert "not shut down properly" in log.notes[0]
    assert snapshot(tmp_path) == before


def test_garbled_and_missing_messages_are_counted(tmp_path):
    path, file = written(tmp_path, "sqlite3")
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE messages SET data = x'00010000ff' WHERE id = 1")
        database.execute("DELETE FROM messages WHERE id = 50")
    log = read(path)
    assert log.partial and "1 messages on /odom are unreadable" in log.notes[0] and "lists" in log.notes[0]


def test_what_is_no_single_bag_is_refused(tmp_path):
    for name in ("monday", "tuesday"):
        written(tmp_path, "ros1", name=name)
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="several recordings"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"notes\.txt: not a log"):
        read(tmp_path / "notes.txt")


def test_too_many_messages_are_refused_before_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(bag, "MAX_MESSAGES", 100)
    with pytest.raises(InputError, match="over the limit of 100"):
        read(written(tmp_path, "mcap")[0])


@pytest.mark.parametrize("name", ["connections", "messages"])
def test_a_ros1_bag_is_scanned_if_rosbags_has_renamed_a_part_of_its_reader(tmp_path, monkeypatch, name):
    path = tmp_path / "drive.bag"
    write_bag(path, hall(), "ros1")
    monkeypatch.setattr(rosbag1.Reader, name, property(), raising=False)
    log = read(path)
    assert_same_input(log, hall())
    assert not log.partial


@pytest.mark.parametrize(
    "change",
    [
        "del rosbags.typesys.store.Typestore.deserialize_cdr",
        "rosbags.typesys.store.Typestore.deserialize_cdr = lambda self, data: 0",
        "del rosbags.interfaces.Nodetype",
    ],
)
def test_any_other_change_in_rosbags_is_named_with_the_release_to_install(tmp_path, change):
    write_bag(tmp_path / "bag", hall())
    code = f"import rosbags.typesys; {change}; from moment_localizer.cli.main import main; exit(main())"
    words = ["replay", tmp_path / "bag", "--out", tmp_path / "out"]
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert done.returncode == 2
    assert f"'{ROSBAGS}'" in done.stderr
