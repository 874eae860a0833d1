import sys
import threading

import pytest

from test.support.nodes import require_ros

require_ros()

from rcl_interfaces.srv import ListParameters
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import UInt32

from moment_localizer.ros.spinner import Spinner

COUNT = 6000


def test_messages_on_two_topics_come_out_in_the_order_in_which_they_were_sent(robot, request):
    interval = sys.getswitchinterval()
    request.addfinalizer(lambda: sys.setswitchinterval(interval))
    sys.setswitchinterval(1e-6)  # So that messages arrive while the spinner is taking others.
    spinner = Spinner(Node("listener", context=robot.node.context))
    for topic in "ab":
        spinner.subscribe(UInt32, topic, QoSProfile(depth=COUNT))
    publishers = [robot.publisher(UInt32, topic) for topic in "ab"]

    def send():
        for number in range(COUNT):
            publishers[number % 2].publish(UInt32(data=number))

    sender, arrivals = threading.Thread(target=send), []
    sender.start()
    while sender.is_alive():
        arrivals += spinner.spin_once(0.01)
    while more := spinner.spin_once(0.2):
        arrivals += more
    assert [arrival.message().data for arrival in arrivals] == list(range(COUNT))


@pytest.mark.parametrize("first", ["serve", "spin"])
def test_if_rclpy_renames_its_bindings_messages_and_calls_take_the_slower_way(
    robot, monkeypatch, capfd, first
):
    spinner = Spinner(Node("listener", context=robot.node.context))
    feed = spinner.subscribe(UInt32, "a", QoSProfile(depth=100))
    monkeypatch.delattr("rclpy.impl.implementation_singleton.rclpy_implementation")
    for number in range(50):
        robot.publisher(UInt32, "a").publish(UInt32(data=number))
    client = robot.node.create_client(ListParameters, "listener/list_parameters")
    assert client.wait_for_service(30.0)
    answer, arrivals = client.call_async(ListParameters.Request()), []
    if first == "serve":
        spinner.serve()
    robot.wait(
        lambda: answer.done() and len(arrivals) == 50,
        meanwhile=lambda: arrivals.extend(spinner.spin_once(0.01)),
    )
    assert [(each.subscription, each.message().data) for each in arrivals] == [(feed, n) for n in range(50)]
    monkeypatch.undo()
    assert capfd.readouterr().err.count("its own executor") == 1
