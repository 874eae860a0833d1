import os

import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import atomic_files, atomic_path, read_text, refuse_overwrite, write_text
from test.support.logs import peak_memory, snapshot


def test_an_interrupted_write_leaves_everything_as_it_was(tmp_path):
    write_text(tmp_path / "out" / "a", "old")
    before = snapshot(tmp_path)
    for folder in (tmp_path / "out", tmp_path / "new" / "deeper"):
        with pytest.raises(KeyboardInterrupt), atomic_files(folder) as scratch:
            (scratch / "a").write_text("half")
            raise KeyboardInterrupt
    assert snapshot(tmp_path) == before


def test_files_arrive_together_and_others_stay(tmp_path):
    for name in "abc":
        write_text(tmp_path / name, "old")
    with atomic_files(tmp_path, obsolete=["b"]) as scratch:
        (scratch / "a").write_text("new")
    assert snapshot(tmp_path) == {tmp_path / "a": b"new", tmp_path / "c": b"old"}


def test_a_file_replaces_no_folder_and_no_pipe(tmp_path):
    write_text(tmp_path / "folder" / "kept", "")
    os.mkfifo(tmp_path / "pipe")
    for name in ("folder", "pipe"):
        with pytest.raises(InputError, match=name), atomic_path(tmp_path / name) as scratch:
            scratch.write_text("new")
    assert (tmp_path / "folder" / "kept").exists() and (tmp_path / "pipe").is_fifo()


def test_an_input_is_recognised_through_links_and_inside_folders(tmp_path):
    source = tmp_path / "log" / "ranges.csv"
    write_text(source, "")
    (tmp_path / "soft").symlink_to(source)
    os.link(source, tmp_path / "hard")
    for output in (source, tmp_path / "soft", tmp_path / "hard", tmp_path / "log"):
        with pytest.raises(InputError, match="would replace the input"):
            refuse_overwrite([output], [source])
    refuse_overwrite([tmp_path / "log" / "other.csv"], [source])


@pytest.mark.parametrize("text", ["Tür", "€", "ÄÖ", "ab", "yaw (°)", "Tírü", '<?xml encoding="koi8-r"?>ü'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("ending", "read"), [("", ""), ("\r\nb\rc", "\nb\nc"), ("\r\x1a", "\n")])
def test_text_is_read_in_the_encodings_that_windows_saves(tmp_path, text, encoding, ending, read):
    mark = "\ufeff" if "16" in encoding else ""
    (tmp_path / "a").write_bytes((mark + text + ending).encode(encoding))
    assert read_text(tmp_path / "a", 100) == text + read


@pytest.mark.parametrize(("data", "text"), [(b"", ""), (b"\xef\xbb\xbf", ""), (b"T\xfcr\x81", "Tür\x81")])
def test_an_empty_file_and_a_byte_that_windows_lacks_are_read(tmp_path, data, text):
    (tmp_path / "a").write_bytes(data)
    assert read_text(tmp_path / "a", 100) == text


def test_a_small_file_takes_little_memory_whatever_the_limit(tmp_path):
    (tmp_path / "a").write_text("x" * 99)
    assert peak_memory(lambda: read_text(tmp_path / "a", 500_000_000)) < 200_000


def test_an_endless_file_is_refused_at_the_limit():
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text("/dev/zero", 1_000_000)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "a", "wb") as file:
        file.truncate(10**10)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_text(tmp_path / "a", 500_000_000)
