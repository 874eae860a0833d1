import re
from xml.etree import ElementTree

from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.simulation.mission_files import write_mission
from moment_localizer.simulation.missions import plan
from moment_localizer.simulation.world import TOPICS, world_sdf


def test_the_world_has_the_localisers_landmarks_whatever_their_names(tmp_path):
    landmarks = {"<door & 'gate'>": (1.5, -2.0, 2.25), "a b": (30.0, 4.0, 0.0), "a_b": (9.0, 9.0, 1.0)}
    files = write_mission(tmp_path, plan("patrol", landmarks))
    models = ElementTree.parse(files.world).findall("world/model/link[@name='landmark']/..")
    places = [tuple(map(float, model.findtext("pose").split()[:3])) for model in models]
    assert places == list(read_landmarks(files.landmarks).values()) == list(landmarks.values())
    assert len({model.get("name") for model in models}) == 3


def test_the_world_needs_no_other_file():
    world = ElementTree.fromstring(world_sdf(plan("diagonal")))
    assert not world.findall(".//include") and not world.findall(".//uri")


def test_the_world_has_every_topic_that_is_bridged():
    world = ElementTree.fromstring(world_sdf(plan("diagonal")))
    named = {part.text for part in world.iter() if part.tag.endswith("topic")}
    named |= {world.find(".//input").get("topic"), "/clock"}
    assert named == {topic.name for topic in TOPICS}


def test_the_kidnap_is_delayed_since_gazebo_may_drop_it_otherwise():
    assert int(ElementTree.fromstring(world_sdf(plan("patrol"))).findtext(".//input/../delay_ms")) > 0


def test_the_clock_is_bridged_from_gazebo_only():
    arguments = [topic.bridge_argument for topic in TOPICS]
    assert "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock" in arguments
    assert "/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist" in arguments


def test_fortress_gets_its_own_names_since_a_newer_one_crashes_it():
    text = world_sdf(plan("patrol"), version=6)
    assert 'type="ignition.msgs.Empty"' in text
    assert not re.search(r"gz[.:-]", text)


def test_a_flight_has_a_true_height_and_no_odometry():
    world = ElementTree.fromstring(world_sdf(plan("flight")))
    assert [part.text for part in world.findall(".//odom_topic")] == ["/ground_truth"]
    assert world.findtext(".//dimensions") == "3" and not world.findall(".//joint")
