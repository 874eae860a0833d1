import math
from types import SimpleNamespace as Fields

import pytest

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.records import Range
from moment_localizer.base.settings import Settings
from moment_localizer.logs.range_topics import RangeTopics
from moment_localizer.messages.ranges import RangeAdapter
from moment_localizer.messages.transforms import TransformBuffer
from test.support.logs import signals_of
from test.support.messages import header, tf_message


def adapter(transforms=None, **settings):
    paths = {f"range_fields_{name}": path for name, path in settings.pop("fields", {}).items()}
    return RangeAdapter(Settings(**paths, **settings), transforms=transforms)


def array(frame):
    return Fields(header=header(1.0, frame), ranges=[Fields(landmark="A", range=2.0, stddev=0.0)])


def test_a_new_driver_is_described_by_paths():
    fields = {"range": "hits[].mm", "landmark": "ids[]", "stddev": "noise", "stamp": "ms", "stamp_unit": 1e-3}
    message = Fields(hits=[Fields(mm=1500), Fields(mm=2500)], ids=[7.0, 8.0], noise=20, ms=4500)
    records = adapter(range_type="any/msg/Thing", fields=fields).ranges(message, "/t")
    assert [record[:4] for record in records] == [(4.5, "7", 1500.0, 20.0), (4.5, "8", 2500.0, 20.0)]


def test_with_one_topic_for_each_anchor_a_pattern_cuts_out_the_id():
    reader = adapter(fields={"range": "data"}, landmark_pattern=r"anchor_(\w+)/")
    (record,) = reader.ranges(Fields(data=3.0), "/uwb/anchor_b2/distance", 5.0)
    assert (record.landmark, record.range, record.received) == ("b2", 3.0, 5.0)
    assert math.isnan(record.t)
    assert not reader.ranges(Fields(data=3.0), "/uwb/other")
    assert reader.set_aside == {("no match for 'landmark_pattern'", "/uwb/other"): 1}


def test_a_tag_s_offset_comes_from_the_settings_before_tf_and_foreign_tags_are_left_out():
    transforms = TransformBuffer()
    transforms.add(tf_message("base_footprint", "front", 0.0, (0.5, 0.0, 1.0), z=0.3), static=True)
    assert adapter(transforms).ranges(array("/front"), "")[0].tag_offset == (0.5, 0.0, 0.3)
    assert adapter(transforms).ranges(array("unknown"), "")[0].tag_offset is None
    listed = adapter(transforms, tags=["front", "rear"], tag_offsets=[1, 0, 0, -1, 0, 0])
    assert [listed.ranges(array(tag), "")[0].tag_offset for tag in ("front", "rear")] == [
        (1, 0, 0),
        (-1, 0, 0),
    ]
    assert not listed.ranges(array("neighbour"), "")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"range_type": "any/msg/Thing"}, "no preset"),
        ({"fields": {"range": "a[].b[]"}}, "range_fields.range"),
        ({"landmark_pattern": "("}, "regular expression"),
        ({"tags": ["a"], "tag_offsets": [1.0]}, "x, y and z"),
    ],
)
def test_unusable_settings_are_refused(settings, words):
    with pytest.raises(SettingError, match=words):
        adapter(**settings)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"range": "distance"}, r"/t: .*no 'distance'.*\(data, ids, name\)"),
        ({"range": "data[]", "landmark": "ids[]"}, "2 ranges but 1 values"),
        ({"range": "name"}, "not of the kind expected"),
    ],
)
def test_a_message_that_does_not_fit_the_paths_is_explained(fields, words):
    with pytest.raises(InputError, match=words):
        adapter(fields=fields).ranges(Fields(data=[1.0, 2.0], ids=[1], name="x"), "/t")


def test_a_signal_is_described_by_paths():
    fields = {"range": "m[]", "rx_power": "total[]", "fp_power": "first[]", "blocked": "nlos[]"}
    message = Fields(m=[2.0, 3.0], total=[-80, -81], first=[-95, -82], nlos=[True, 255])
    records = adapter(fields=fields).ranges(message, "/t")
    assert signals_of(records) == [(-80.0, -95.0, True), (-81.0, -82.0, None)]
    message.nlos = []
    assert [record.blocked for record in adapter(fields=fields).ranges(message, "/t")] == [None, None]


@pytest.mark.parametrize("name", ["rx_power", "fp_power", "blocked", "valid"])
def test_a_misspelt_path_of_a_signal_or_flag_is_named(name):
    with pytest.raises(InputError, match=f"range_fields.{name}"):
        adapter(fields={"range": "data", name: "absent"}).ranges(Fields(data=3.0), "/t")


@pytest.mark.parametrize(("path", "missing"), [("ok[]", [0, 1]), ("hits[].ok", [1, 0]), ("all_ok", [1, 1])])
def test_a_range_that_is_not_valid_is_a_missing_reading_without_a_bearing(path, missing):
    hits = [Fields(m=2.0, angle=0.1, ok=0), Fields(m=3.0, angle=0.2, ok=1)]
    reader = adapter(
        fields={"range": "hits[].m", "bearing": "hits[].angle", "valid": path}, use_bearings=True
    )
    records = reader.ranges(Fields(hits=hits, ok=[True, False], all_ok=False), "/t")
    assert [math.isnan(r.range) for r in records if isinstance(r, Range)] == missing
    assert len(records) == 4 - sum(missing)


def test_a_signal_survives_the_matching_of_its_id():
    settings = Settings(range_fields_range="m", range_fields_landmark="id", range_fields_blocked="nlos")
    topics = RangeTopics(settings, {"0x10": (0.0, 0.0, 0.0)}, TransformBuffer())
    (record,) = topics.read("any/msg/Thing", Fields(m=2.0, id=16, nlos=1), "/t", 1.0, 1.0)
    assert (record.landmark, record.blocked) == ("0x10", True)
