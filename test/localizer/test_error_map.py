import pickle
import zipfile

import numpy as np
import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.marks import Mark
from moment_localizer.localizer import error_map
from moment_localizer.localizer.error_map import Finder, read_error_map, write_error_map
from test.support.sites import LANDMARKS, NOISE, exact_map, racks


@pytest.fixture
def file(tmp_path):
    write_error_map(tmp_path / "map.npz", exact_map(pose_stddev=0.1, reach=2.0))
    return tmp_path / "map.npz"


def rewrite(file, **changes):
    with np.load(file) as old:
        arrays = {**old, **changes}
    np.savez(file, **{name: value for name, value in arrays.items() if value is not None})


def test_a_map_is_read_back_with_its_delays_under_any_name(tmp_path):
    written = exact_map(pose_stddev=0.1, reach=2.0)
    written.landmarks["a"] = Mark(LANDMARKS["a"], 0.04, 0.3, 0.01)
    write_error_map(tmp_path / "site", written)
    read = read_error_map(tmp_path / "site", LANDMARKS)
    assert (read.landmarks, read.size, read.pose_stddev) == (LANDMARKS, 0.25, 0.1)
    assert vars(read.landmarks["a"]) == vars(written.landmarks["a"]) and (read.cells == written.cells).all()


def test_a_place_has_its_cell_s_error_and_none_beyond_the_data():
    finder = Finder(exact_map(reach=2.0))
    for number, name in enumerate(LANDMARKS):
        assert finder.at(name, -1.2, 0.55) == pytest.approx((racks(number, -1.125, 0.625), NOISE))
    beyond = ("a", 2.1, 0.0), ("f", 1.9, 2.1), ("g", 0.0, 0.0), ("a", 1e300, 0.0), ("a", np.nan, 0.0)
    assert [finder.at(*place) for place in beyond] == [None] * 5


@pytest.mark.parametrize(
    "changes",
    [
        {"cells": None},
        {"cells": np.zeros(3)},
        {"cells": exact_map(reach=1.0).cells[::-1]},
        {"cells": exact_map(lambda n, x, y: np.nan, reach=1.0).cells},
        {"size": 0.0},
        {"pose_stddev": np.inf},
        {"ids": np.array(list("abcdee"))},
        {"ids": np.array(list(LANDMARKS), object)},
        {"landmarks": np.full((6, 6), np.nan)},
    ],
)
def test_wrong_or_pickled_arrays_are_refused(file, changes):
    rewrite(file, **changes)
    with pytest.raises(InputError, match=r"is damaged.*survey --error-map"):
        read_error_map(file, LANDMARKS)


def test_damaged_bytes_are_refused(file):
    data = file.read_bytes()
    spoilt = data[:700] + bytes(50) + data[750:]
    for content in b"", b"id,x,y\n", pickle.dumps({}), data[: len(data) // 2], spoilt:
        file.write_bytes(content)
        with pytest.raises(InputError, match="is damaged"):
            read_error_map(file, LANDMARKS)
    for path, words in (file.parent, "no error map"), (file.parent / "none", "no such file"):
        with pytest.raises(InputError, match=words):
            read_error_map(path, LANDMARKS)


def test_a_later_version_and_a_file_that_unpacks_too_large_are_refused(file, monkeypatch):
    rewrite(file, version=2)
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        read_error_map(file, LANDMARKS)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cells.npy", bytes(2_000_000))
    monkeypatch.setattr(error_map, "_MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limit of 1 MB: survey the site in parts"):
        read_error_map(file, LANDMARKS)


@pytest.mark.parametrize(
    ("landmarks", "words"),
    [
        ({name.upper(): place for name, place in LANDMARKS.items()}, "lacks 'a'"),
        (LANDMARKS | {"c": (9.0, 7.0, 2.0)}, "'c' stood 1.0 m"),
        ({name: (x + 0.4, y, z) for name, (x, y, z) in LANDMARKS.items()}, "stood 0.4 m"),
    ],
)
def test_a_map_of_other_landmarks_is_refused(file, landmarks, words):
    with pytest.raises(InputError, match=f"other landmarks.*{words}.*landmark file that was written with it"):
        read_error_map(file, landmarks)


def test_landmarks_may_have_been_added_or_taken_down(file):
    landmarks = {name: LANDMARKS[name] for name in "abcde"} | {"g": (1.0, 2.0, 3.0)}
    assert len(read_error_map(file, landmarks).cells) == 6 * 16 * 16
