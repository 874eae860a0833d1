import types

import pytest
import yaml

from test.support.nodes import require_ros

require_ros()

import rclpy.parameter
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from tf2_msgs.msg import TFMessage

from moment_localizer.base.settings import Settings
from moment_localizer.messages.fields import seconds
from moment_localizer.ros.parameters import Parameters

AMCL_FILE = """
amcl:
  ros__parameters:
    alpha1: 0.2
    laser_model_type: "likelihood_field"
    max_particles: 2000
    base_frame_id: "base_footprint"
    save_pose_rate: 0.5
    transform_tolerance: 3
    set_initial_pose: true
    initial_pose: {x: 3, y: 2, z: 0, yaw: 0.5}
    tag_offset: [0, 0, 0]
    tags: []
    range_stdev: 0.1
bt_navigator:
  ros__parameters:
    global_frame: map
"""


def test_an_amcl_file_loads_and_only_live_parameters_change(robot):
    (robot.folder / "nav2.yaml").write_text(AMCL_FILE)
    node = robot.start({}, "--params-file", robot.folder / "nav2.yaml", "-r", "__node:=amcl")
    (notice,) = (line for line in node.output.splitlines() if "AMCL" in line)
    assert notice.endswith("alpha1, laser_model_type, max_particles")
    assert "'range_stdev': did you mean 'range_stddev'?" in node.output
    transforms = robot.listen(TFMessage, "/tf")
    robot.connect()
    assert robot.located(robot.drive(5)) == pytest.approx(robot.pose, abs=0.1)

    def change(name, value):
        request = [Parameter(name, value=value).to_parameter_msg()]
        return robot.call(SetParameters, "amcl/set_parameters", parameters=request).results[0]

    def lead():
        sent = robot.wait(lambda: transforms)[-1].transforms[0].header.stamp
        return seconds(sent) - robot.node.get_clock().now().nanoseconds / 1e9

    assert 1.0 < lead() <= 3.0
    assert change("transform_tolerance", 20).successful
    robot.wait(lambda: lead() > 10.0)
    assert change("tag_offset", [0.1, 0.0, 0.2]).successful
    for name, value, reason in (
        ("order", 2, "clean up"),
        ("transform_tolerance", -1.0, "transform_tolerance"),
        ("transform_tolerance", "long", "make it a number"),
        ("tag_offset", [1.0], "3 values"),
    ):
        result = change(name, value)
        assert not result.successful
        assert reason in result.reason

    names = list(Settings().as_dict())
    described = dict(
        zip(
            names,
            robot.call(DescribeParameters, "amcl/describe_parameters", names=names).descriptors,
            strict=True,
        )
    )
    assert all(descriptor.description for descriptor in described.values())
    assert described["transform_tolerance"].floating_point_range[0].to_value == 60.0
    read = robot.call(GetParameters, "amcl/get_parameters", names=["order", "initial_pose.x", "tags"]).values
    assert [parameter_value_to_python(value) for value in read] == [4, 3.0, []]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"transform_tolerance": "long"}, "'transform_tolerance' is 'long'"),
        ({"landmarks_file": ""}, "'landmarks_file' is empty"),
        ({"range_type": "absent_msgs/msg/Range"}, "not an installed message type"),
        ({"range_topics": ("no spaces",)}, "no spaces"),
    ],
)
def test_an_unusable_parameter_ends_the_node_with_its_name(robot, parameters, words):
    node = robot.start(parameters, filter="ukf", wait=None)
    assert node.popen.wait(120.0) == 2
    assert words in node.output
    assert "Traceback" not in node.output


AWKWARD = {
    "range_fields.stamp_unit": 1e-9,
    "tag_offset": (1e-5, 0.0, 0.2),
    "landmark_pattern": r"[^_]*_(\d+)",
    "tags": ("1", "2"),
    "odom_frame_id": "1",
}


@pytest.mark.skipif(not hasattr(rclpy.parameter, "get_parameter_value"), reason="Humble has it in ros2cli")
@pytest.mark.parametrize("parameters", [{}, AWKWARD], ids=["defaults", "awkward"])
def test_its_own_dump_loads_and_starts_another(robot, parameters):
    def dump():
        names = sorted(robot.call(ListParameters, "moment_node/list_parameters").result.names)
        values = robot.call(GetParameters, "moment_node/get_parameters", names=names).values
        return dict(zip(names, values, strict=True))

    def refusals(messages):
        results = robot.call(SetParameters, "moment_node/set_parameters", parameters=messages).results
        return [result.reason for result in results if not result.successful]

    robot.start(parameters)
    before, file = dump(), robot.folder / "dump.yaml"
    plain = {name: parameter_value_to_python(value) for name, value in before.items()}
    file.write_text(yaml.dump({"/moment_node": {"ros__parameters": plain}}))
    loaded = rclpy.parameter.parameter_dict_from_yaml_file(str(file), target_nodes=["/moment_node"])
    assert (len(loaded), refusals(list(loaded.values()))) == (len(before), [])
    assert refusals([Parameter("tag_frame_id", value="{tag}").to_parameter_msg()]) == []
    assert refusals([Parameter("start_type_description_service", value=False).to_parameter_msg()])
    robot.wait(lambda: dump() == before, "the same types and values")

    file.write_text(yaml.dump({"/other": {"ros__parameters": plain}}))
    other = robot.start({}, "--params-file", file, "-r", "__node:=other")
    assert "Ignoring" not in other.output
    values = robot.call(GetParameters, "other/get_parameters", names=list(before)).values
    assert values == list(before.values())


def test_parameters_are_read_if_rclpy_renames_its_list_of_them(robot):
    arguments = ["--ros-args", "-p", "order:=2", "-p", "tags:=[a]", "-p", "tag_offsets:=[]"]
    node = Node("renamed", context=robot.node.context, cli_args=arguments)
    methods = [name for name in dir(Node) if name[0] != "_" and callable(getattr(Node, name))]
    settings = Parameters(types.SimpleNamespace(**{name: getattr(node, name) for name in methods})).settings
    assert (settings.order, settings.tags, settings.tag_offsets, settings.seed) == (2, ("a",), (), 0)
    node.destroy_node()
