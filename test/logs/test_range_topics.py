import math
from types import SimpleNamespace as Fields

import pytest

from moment_localizer.base.settings import Settings
from moment_localizer.logs.range_topics import RangeTopics
from moment_localizer.messages.transforms import TransformBuffer
from test.support.messages import header, tf_message

ARRAY, LINKTRACK = "moment_localizer_msgs/msg/RangeArray", "nlink_parser/msg/LinktrackNodeframe3"
LANDMARKS = {"1": (0.0, 0.0, 0.0), "2": (5.0, 0.0, 0.0)}


def array(frame="", names=("1",)):
    ranges = [Fields(landmark=name, range=2.0, stddev=0.0) for name in names]
    return ARRAY, Fields(header=header(1.0, frame), ranges=ranges)


def frame(tag, clock, anchor=1, distance=2.0):
    return LINKTRACK, Fields(id=tag, local_time=clock, nodes=[Fields(id=anchor, dis=distance)])


class Listener:
    def __init__(self, **settings):
        self.transforms, self.now = TransformBuffer(), 0
        self.topics = RangeTopics(Settings(**settings), LANDMARKS, self.transforms)

    def hear(self, messages, seconds=5):
        """The ranges of the last second, and all that was said."""
        said = {}
        for self.now in range(self.now + 1, self.now + 1 + seconds):  # noqa: B020
            sent = messages(self.now)
            readings = [r for pair in sent for r in self.topics.read(*pair, "/uwb", self.now, self.now)]
            said.update(self.topics.notices(self.now))
        return readings, "\n".join(said.values())

    def mount(self, tag, x):
        self.transforms.add(tf_message("base_footprint", tag, 0.0, (x, 0.0, 0.0)), static=True)


@pytest.mark.parametrize(
    ("settings", "message", "words"),
    [
        ({"landmark_pattern": "anchor_(d+)"}, array(names=["anchor_1"]), "such as 'anchor_1'"),
        ({"tags": ["7"]}, frame(9, 0), "'tags' lists 7, but they come from tag '9'"),
        ({"tags": ["7"]}, array(), "name no tag"),
        ({}, array(names=["a\n\x1b"]), r"such as 'a\n\x1b' are not among the landmarks (1, 2)"),
        ({}, array(names=[]), "hold no ranges"),
        ({}, frame(9, 1234), "repeats its last frame"),
    ],
)
def test_a_topic_that_gives_nothing_is_named_with_the_cause(settings, message, words):
    listener = Listener(**settings)
    assert listener.hear(lambda _: [message], seconds=2)[1] == ""
    _, said = listener.hear(lambda _: [message])
    assert said.startswith("No range on /uwb is used: ") and words in said
    listener.hear(lambda _: [], seconds=3)
    assert listener.hear(lambda _: []) == ([], "")


def test_a_topic_that_gives_some_is_not():
    listener = Listener(tags=["7"])
    readings, said = listener.hear(lambda t: [frame(7, t), frame(7, t), frame(9, t)], seconds=9)
    assert (len(readings), said) == (1, "")
    assert listener.topics.set_aside == {("repeated frame", "/uwb"): 9, ("tag not in 'tags'", "/uwb"): 9}


def test_equal_ranges_count_while_the_device_s_clock_runs_or_is_unset():
    for clock in (lambda t: t, lambda _: 0):
        assert len(Listener().hear(lambda t, clock=clock: [frame(7, clock(t))])[0]) == 1


def test_any_driver_s_counter_can_be_named():
    listener = Listener(range_fields_range="metres", range_fields_landmark="to", range_fields_counter="n")
    readings, said = listener.hear(lambda _: [("any/msg/Thing", Fields(metres=2.0, to=1, n=3))])
    assert not readings and "repeats its last frame" in said


def test_of_two_tags_the_first_is_followed_even_after_it_falls_silent():
    listener = Listener()
    readings, said = listener.hear(lambda t: [frame(7, t), frame(9, t, anchor=2, distance=4.0)])
    assert [reading.range for reading in readings] == [2.0]
    assert "following tag '7', and leaving out '9'" in said
    assert listener.hear(lambda t: [frame(9, t)]) == ([], said)


def test_a_tag_that_tf_puts_on_the_robot_prevails_and_two_such_are_both_used():
    listener = Listener()
    listener.mount("front", 0.4)
    readings, said = listener.hear(lambda _: [array("rear"), array("front")])
    assert [reading.tag_offset for reading in readings] == [(0.4, 0, 0)]
    assert "following tag 'front', and leaving out 'rear'" in said and "TF does not" not in said
    listener.mount("rear", -0.4)
    readings, said = listener.hear(lambda _: [array("rear"), array("front")])
    assert (len(readings), said) == (2, "")


def test_two_tags_that_share_one_frame_are_not_both_used():
    listener = Listener(tag_frame_id="uwb")
    listener.mount("uwb", 0.4)
    assert len(listener.hear(lambda t: [frame(7, t), frame(9, t)])[0]) == 1


def test_a_frame_for_each_anchor_is_not_a_tag_for_each():
    readings, said = Listener(tag_offset=[0, 0, 0.3]).hear(lambda _: [array(f"to_{n}", [n]) for n in "12"])
    assert (len(readings), said) == (2, "")


def test_a_missing_frame_is_named_once_unless_its_transform_is_only_late():
    listener = Listener()
    _, said = listener.hear(lambda _: [array("uwb_link")])
    assert "from 'base_footprint' to the tag's frame 'uwb_link'" in said and "[0.0, 0.0, 0.0]" in said
    assert listener.hear(lambda _: [array("uwb_link")])[1] == ""
    listener = Listener()
    assert listener.hear(lambda _: [array("uwb_link")], seconds=2)[1] == ""
    listener.mount("uwb_link", 0.4)
    assert listener.hear(lambda _: [array("uwb_link")])[1] == ""


@pytest.mark.parametrize(
    ("settings", "message", "told"),
    [
        ({"tag_offset": [0.4, 0, 0]}, array("uwb_link"), False),
        ({}, array("base_footprint"), False),
        ({}, frame(7, 0), False),
        ({"tag_frame_id": "/{tag}"}, frame(7, 0), False),
        ({"tag_frame_id": "tag_{tag}", "tag_offset": [0.4, 0, 0]}, frame(7, 0), True),
    ],
)
def test_a_frame_is_missed_only_where_one_is_relied_on(settings, message, told):
    assert bool(Listener(**settings).hear(lambda _: [message])[1]) == told


ANGLES = {
    "use_bearings": True,
    "range_fields_range": "distance",
    "range_fields_landmark": "id",
    "range_fields_tag": "tag",
    "range_fields_bearing": "angle",
}


def angled(angle):
    return "any/msg/Reading", Fields(distance=2.0, id=1, tag="radio", angle=angle, spread=2.0)


@pytest.mark.parametrize(
    ("rotation", "expected"),
    [((1.0, 0.0, 0.0, 0.0), -30.0), ((1.0, 0.0, 0.0, 1.0), 60.0), ((0.0, 1.0, 0.0, 0.0), 30.0)],
    ids=["ahead", "facing left", "upside down"],
)
def test_a_bearing_is_turned_from_the_driver_s_unit_and_the_tag_s_frame(rotation, expected):
    listener = Listener(
        **ANGLES, range_fields_bearing_unit=-math.pi / 180, range_fields_bearing_stddev="spread"
    )
    mounting = tf_message("base_footprint", "radio", 0.0, (0.4, 0.0, 0.0))
    mounting.transforms[0].transform.rotation = Fields(**dict(zip("wxyz", rotation, strict=True)))
    listener.transforms.add(mounting, static=True)
    (_, bearing), said = listener.hear(lambda _: [angled(30.0)])
    assert (bearing.bearing, bearing.stddev) == pytest.approx((math.radians(expected), math.radians(2.0)))
    assert (bearing.tag_offset, said) == (pytest.approx((0.4, 0.0, 0.0)), "")


def test_bearings_in_degrees_are_named_and_even_the_small_ones_are_left_out():
    readings, said = Listener(**ANGLES).hear(lambda _: [angled(40.0), angled(-25.0), angled(3.0)])
    assert [reading.range for reading in readings] == [2.0] * 3
    assert "seem to be in degrees" in said and "range_fields.bearing_unit" in said


@pytest.mark.parametrize(
    ("settings", "message"), [({"use_bearings": True}, array()), (ANGLES, angled(math.nan))]
)
def test_a_topic_without_bearings_is_named(settings, message):
    (reading,), said = Listener(**settings).hear(lambda _: [message])
    assert reading.range == 2.0 and "no bearing has come on /uwb" in said


def test_without_the_setting_the_bearing_s_field_is_not_read():
    (reading,), said = Listener(**ANGLES | {"use_bearings": False}).hear(lambda _: [angled("rubbish")])
    assert (reading.range, said) == (2.0, "")
