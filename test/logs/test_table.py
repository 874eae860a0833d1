import math

import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.logs.table import METRES, Column, format_table, read_table

COLUMNS = (Column(("id", "anchor"), None), Column(("x",), METRES), Column(("y",), METRES))


def read(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    table = read_table(tmp_path / "t.csv", COLUMNS)
    return list(zip(table.texts["id"], table.numbers["x"], table.numbers["y"], strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n007,1234.5,-2\nA 1,0.25,3\n",
        "\ufeffid;x;y\r\n007;1234,5;-2\r\nA 1;0,25;3",
        "id;x;y\n007;1.234,5;-2\nA 1;0,25;3\n",
        'id,x,y\n007,"1,234.5",-2\nA 1,0.25,3\n',
        "Y\tAnchor\tnote\tX\n-2\t007\t\t1234.5\n3\tA 1\tdoor\t0.25\n",
        "Anchors, hall 2\n\nid,x,y\n\n007,1234.5,-2\n,,\n# moved in May\nA 1,0.25,3\n\n",
        "sep=;\nid ; x ; y\n 007 ; 1234,5 ; \u22122\nA\xa01 ; 0,25 ; 3\n",
        "id,x (mm),y [cm]\n007,1234500,-200\nA 1,250,300\n",
        "id,x,y\n,mm,(m)\n007,1234500,-2\nA 1,250,3\n",
        'id,x,y,\n="007",1234.5,-2,\nid,x,y,\n"A\n1",0.25,3,\nTotal,1234.75,1,\n',
        "id,x,y\n'007','1234.5',-2\n\u2018A 1\u2019,0.25,3\n",
        "```csv\nid,x,y\n'007,\uff11\uff12\uff13\uff14\uff0e\uff15,-2\nA 1,2.5e-1,+3\n```\n",
    ],
)
def test_tables_as_people_save_them_read_alike(tmp_path, text):
    assert read(tmp_path, text) == [("007", 1234.5, -2.0), ("A 1", 0.25, 3.0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("id,x,z\na,1,2\n", "line 1: no column 'y'"),
        ("id,x,y,X\na,1,2,3\n", "line 1: two columns are named 'x'"),
        ("id,x,y\na,1,2\n\nb,two,2\n", "line 4: 'two' in column 'x' is not a number"),
        ("id,x,y\na,1\n", "line 2: expected 3 columns"),
        ("id,x,y\na,1,5,2,5\n", "line 2: .* decimal commas"),
        ('id,x,y\na,"1,234",2\n', "line 2: the comma in '1,234' may mark decimals or thousands"),
        ("id;x;y\na;1,5;2\nb;2.5;2\n", "line 3: '2.5' has another decimal mark"),
        ("id,x (ft),y\na,1,2\n", "line 1: column 'x' is in 'ft'"),
        ("id,x,y\na,,2\nb,,3\n", "line 2: column 'x' is empty in every row"),
        ('id,x,y,note\na,1,2,"door\nb,2,3,\nc,3,4,\n', "line 2: .* never closed"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"t\.csv {message}"):
        read(tmp_path, text)


def test_a_missing_number_is_nan(tmp_path):
    assert [math.isnan(x) for _, x, _ in read(tmp_path, "id,x,y\na,,2\nb,N/A,2\nc,1,2\n")] == [
        True,
        True,
        False,
    ]


def test_formulas_are_written_as_text_and_read_back(tmp_path):
    rows = [(name, -1.5, 2.0) for name in ("=1+1", "@SUM(A1)", "+x", "-1", "'=2", "a,b")]
    text = format_table(("id", "x", "y"), rows)
    assert [line.split(",")[0] for line in text.splitlines()[1:5]] == ["'=1+1", "'@SUM(A1)", "'+x", "-1"]
    assert read(tmp_path, text) == rows


def test_the_decimal_mark_holds_however_far_down_it_is_proved(tmp_path):
    rows = read(tmp_path, "id;x;y\n" + "a;1.234;2\n" * 9000 + "b;0,5;2\n")
    assert (len(rows), rows[0][1], rows[-1][1]) == (9001, 1234.0, 0.5)
