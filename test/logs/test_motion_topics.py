from types import SimpleNamespace as Fields

from moment_localizer.base.records import Odometry
from moment_localizer.base.settings import Settings
from moment_localizer.logs.motion_topics import MotionTopics
from moment_localizer.messages.tags import Tags
from moment_localizer.messages.transforms import TransformBuffer
from test.support.messages import imu_message, pose_message, tf_message, twist


def topics(transforms=None, **values):
    settings, transforms = Settings(**values), transforms or TransformBuffer()
    return MotionTopics(settings, transforms, Tags(settings, transforms))


def odometry(x, vx):
    return Fields(**vars(pose_message(1.0, (x, 0.0, 0.0))), twist=Fields(twist=twist(vx, 0.0)))


def test_odometry_is_a_twist_from_when_that_alone_moves_until_it_has_a_pose():
    steps = [(0.0, 0.0), (0.0, 0.5), (0.0, 0.0), (0.1, 0.5), (0.0, 0.5)]
    for source, expected in (("auto", "FTTFF"), ("odometry", "FFFFF"), ("twist", "TTTTT")):
        motion = topics(motion_source=source)
        assert "".join("FT"[motion.is_twist(odometry(*step))] for step in steps) == expected


def test_a_commanded_twist_counts_only_while_the_measured_one_is_silent():
    motion = topics()
    arrivals = [(0.0, 1), (0.1, 0), (0.2, 1), (1.0, 1), (1.2, 1), (1.3, 0)]
    assert [t for t, rank in arrivals if motion.twists(twist(1.0, 0.0), "", t, rank)] == [0.0, 0.1, 1.2, 1.3]


def test_odometry_that_has_moved_ends_the_twists_and_leaves_the_imu_to_the_height():
    for height in (False, True):
        motion, counts = topics(estimate_height=height), []
        for x in (5.0, 5.01, 5.1):
            motion.note(Odometry(1.0, x, 0.0, 0.0))
            twists = motion.twists(twist(1.0, 0.0), "", 1.0, 0)
            counts.append((len(twists), len(motion.imu(imu_message(1.0, (0, 0, 1)), "", 1.0, 0))))
        assert counts == [(1, 1), (1, 1), (0, height)]


def test_an_imu_s_frame_that_tf_lacks_is_named_until_it_comes():
    motion, message = topics(transforms := TransformBuffer()), imu_message(1.0, (1, 0, 0), frame="imu_link")
    for t in (1.0, 5.0):
        assert not motion.notices()
        assert motion.imu(message, "/imu", t, 0)[0].wx == 1.0
    assert "to 'imu_link', so /imu is taken" in motion.notices()[0].text
    transforms.add(tf_message("base_footprint", "imu_link", 0.0, (0.0, 0.0, 3.14159)), static=True)
    assert motion.imu(message, "/imu", 6.0, 0)[0].wx < -0.99 and not motion.notices()
