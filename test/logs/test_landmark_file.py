import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.logs.landmark_file import id_matcher, read_landmarks, write_landmarks


def test_landmarks_come_back_exactly(tmp_path):
    landmarks = {"007": (0.1 + 0.2, -1e-7, 2.0), "0x1A2B": (4e6 / 3, 0.0, 0.0), "=1+1": (1.0, 2.0, 3.0)}
    write_landmarks(tmp_path / "l.csv", landmarks)
    assert read_landmarks(tmp_path / "l.csv") == landmarks


@pytest.mark.parametrize("text", ["id,x,y\na,1,2\n", "id,x,y,z\na,1,2,\n"])
def test_heights_may_be_left_out(tmp_path, text):
    (tmp_path / "l.csv").write_text(text)
    assert read_landmarks(tmp_path / "l.csv") == {"a": (1.0, 2.0, 0.0)}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "line 2: no landmarks"),
        ("a,1,2,0\na,3,4,0\n", "line 3: duplicate landmark 'a', already on line 2"),
        ("7,1,2,0\n007,3,4,0\n", "line 3: .* spelt another way"),
        ("a,1,2,0\n,3,4,0\n", "line 3: the landmark has no id"),
        ("a,1,2,2\nb,3,4,\n", "line 3: landmark 'b' has no finite z"),
        ("a,inf,2,0\n", "line 2: landmark 'a' has no finite x"),
    ],
)
def test_faults_are_named(tmp_path, rows, message):
    (tmp_path / "l.csv").write_text(f"id,x,y,z\n{rows}")
    with pytest.raises(InputError, match=message):
        read_landmarks(tmp_path / "l.csv")


def test_ids_match_by_value_and_in_any_letter_case():
    match = id_matcher(["0x1A2B", "007", "Door"])
    spellings = ["6699", "0x1a2b", "7", "7.0", "DOOR", "8"]
    assert list(map(match, spellings)) == ["0x1A2B", "0x1A2B", "007", "007", "Door", "8"]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("0x6a1f,0,0.5,2\n0x6e2b,12,-3,2\n", ["0x6a1f", "0x6e2b"]),
        ("'0x6a1f', 0, 0.5, 2\n'0x6e2b', 12, -3, 2\n", ["0x6a1f", "0x6e2b"]),
        ("id,x,y,z\n'7',0,0.5,2\n'door',12,-3,2\n", ["7", "door"]),
        ("# hall 2\n\n7;0;0,5;2;\n19;12;-3;2;\n", ["7", "19"]),
        ("sep=,\nHall 2,,,\n```csv\nA,0,0.5,2\nB,12,-3,2\n```\n", ["A", "B"]),
        ("A  0   0.5  2\nB  12  -3   2\n", ["A", "B"]),
    ],
)
def test_the_header_may_be_left_out_and_ids_may_be_quoted(tmp_path, text, ids):
    (tmp_path / "l.csv").write_text(text)
    assert read_landmarks(tmp_path / "l.csv") == dict(zip(ids, [(0, 0.5, 2), (12, -3, 2)], strict=True))


@pytest.mark.parametrize("ids", ["12", "ab"])
def test_three_columns_without_a_header_have_no_heights(tmp_path, ids):
    (tmp_path / "l.csv").write_text("{},0,5\n{},12,3\n".format(*ids))
    assert read_landmarks(tmp_path / "l.csv") == dict(zip(ids, [(0, 5, 0), (12, 3, 0)], strict=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,2\n12,0,2\n5,8,2\n", "ids or coordinates: add a first line"),
        ("0.0,0.0,2.0,1\n12.5,0.0,2.0,2\n", "ids or coordinates"),
        ("A,1\nB,1,2\n", "no column 'id'"),
        ("Anker,Nord,Ost\nA,1,2\n", "no column 'id'"),
        ("# x,y,radio\n0,0,1\n1,5,2\n", "no column 'id'"),
        ("n_anchors: 2\nanchor0_pos: [0.9, 1.4, 1.8]\n", "YAML .*\n  id,x,y,z\n  A1,1.5,2.5,3.5"),
        ("---\nanchors:\n  - id: 1\n    x: 0.5\n    y: 2\n", "YAML .*\n  id,x,y,z"),
        ("a: 1, 2, 3\nb: 4, 5, 6\n", "YAML"),
        ('{"a": [1, 2, 3]}', "JSON"),
    ],
)
def test_what_is_not_plainly_id_x_y_z_is_never_guessed(tmp_path, text, message):
    (tmp_path / "l").write_text(text)
    with pytest.raises(InputError, match=message):
        read_landmarks(tmp_path / "l")
