import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from moment_localizer.base.geometry import compose, invert
from moment_localizer.messages.transforms import Transform, TransformBuffer
from test.support.messages import tf_message


def test_a_lookup_follows_the_tree_both_ways_and_interpolates():
    buffer, mount = TransformBuffer(), (0.4, 0.1, 0.3)
    buffer.add(tf_message("/base", "tag", 0.0, mount), static=True)
    buffer.add(tf_message("odom", "/base", 1.0, (0.0, 0.0, 3.0)))
    buffer.add(tf_message("odom", "base", 2.0, (2.0, 4.0, -3.0)))
    expected = compose((1.0, 2.0, math.pi), mount)
    assert buffer.lookup("odom", "tag", 1.5).pose == pytest.approx(expected)
    assert buffer.lookup("tag", "odom", 1.5).pose == pytest.approx(invert(expected))
    assert (buffer.latest_time("odom", "tag"), buffer.latest_time("base", "tag")) == (2.0, math.inf)
    assert buffer.lookup("odom", "tag", 2.1) is None
    assert buffer.lookup("map", "tag") is None


def test_history_is_bounded_and_a_clock_that_starts_again_clears_it():
    buffer = TransformBuffer(keep=10.0)
    for t in range(100):
        buffer.add(tf_message("odom", "base", t, (t, 0.0, 0.0)))
    assert buffer.lookup("odom", "base", 50.0) is None
    assert buffer.lookup("odom", "base", 90.0).pose[0] == 90.0
    buffer.add(tf_message("odom", "base", 5.0, (5.0, 0.0, 0.0)))
    assert buffer.latest_time("odom", "base") == 5.0


def test_nan_and_loops_do_no_harm_and_a_new_static_transform_replaces_the_old():
    buffer = TransformBuffer()
    for x in (1.0, 2.0, math.nan):
        buffer.add(tf_message("a", "b", 0.0, (x, 0.0, 0.0)), static=True)
        assert buffer.lookup("a", "b").pose[0] == min(2.0, x)
    buffer.add(tf_message("b", "a", 0.0, (0.0, 0.0, 0.0)), static=True)
    assert buffer.lookup("a", "c") is None


def test_tilted_frames_compose_as_rotation_matrices_do():
    random = np.random.default_rng(0)
    turns, shifts = Rotation.from_quat(random.normal(size=(2, 4))), random.normal(size=(2, 3))
    a, b = (Transform(tuple(s), tuple(np.roll(q, 1))) for s, q in zip(shifts, turns.as_quat(), strict=True))
    translation, rotation = a.then(b)
    assert translation == pytest.approx(shifts[0] + turns[0].apply(shifts[1]))
    assert Rotation.from_quat(np.roll(rotation, -1)).as_matrix() == pytest.approx(
        (turns[0] * turns[1]).as_matrix()
    )
    assert np.concatenate(a.inverse().then(a)) == pytest.approx([0, 0, 0, 1, 0, 0, 0])
