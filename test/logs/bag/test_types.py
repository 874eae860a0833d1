import struct

import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.settings import Settings
from moment_localizer.logs.bag.storage import Topic
from moment_localizer.logs.bag.types import Decoder
from moment_localizer.messages.presets import PRESETS
from moment_localizer.messages.ranges import RangeAdapter

ROS1_ONLY = {"marvelmind_nav/beacon_distance", "uwb_driver/UwbRange", "bitcraze_lps_estimator/RangeArray"}
CDR = b"\0\1\0\0"


def decoder(type_name, definition="", paths=()):
    return Decoder(Topic("/t", type_name, "cdr", definition, 1), paths)


@pytest.mark.parametrize("name", sorted(PRESETS.keys() - ROS1_ONLY))
def test_every_preset_has_a_definition_with_the_fields_that_it_reads(name):
    type_name = name.replace("/", "/msg/")
    decode = decoder(type_name)
    header = struct.pack("<iII", 1, 0, 1) if "header" in str(PRESETS[name]) else b""
    message = next(filter(None, (decode(CDR + header + bytes(size)) for size in range(200))))
    assert all(
        getattr(r, "range", 0.0) == 0.0 for r in RangeAdapter(Settings(), type_name).ranges(message, "/t")
    )


@pytest.mark.parametrize("variance", [(), (0.25,)])
def test_range_is_read_as_humble_and_as_jazzy_wrote_it(variance):
    data = struct.pack(f"<iII2sBx{4 + len(variance)}f", 5, 0, 2, b"a", 0, 0.0, 0.0, 9.0, 4.5, *variance)
    message = decoder("sensor_msgs/msg/Range")(CDR + data)
    assert (message.header.frame_id, message.range) == ("a", 4.5)
    assert getattr(message, "variance", None) == (variance[0] if variance else None)


def test_a_driver_is_known_under_another_package_name():
    message = decoder("my_port/msg/BeaconDistance")(CDR + struct.pack("<BB6xd", 1, 7, 2.5))
    assert (message.address_beacon, message.distance_m) == (7, 2.5)


def test_an_unknown_type_is_named_and_can_be_supplied(tmp_path):
    with pytest.raises(InputError, match=r"does not define the message type uwb/msg/Fix: give --msg-path"):
        decoder("uwb/msg/Fix")
    (tmp_path / "uwb" / "msg").mkdir(parents=True)
    (tmp_path / "uwb" / "msg" / "Fix.msg").write_text("# One reading.\r\nPart part\r\n")
    (tmp_path / "uwb" / "msg" / "Part.msg").write_text("float32 metres")
    assert decoder("uwb/msg/Fix", paths=[tmp_path])(CDR + struct.pack("<f", 2.5)).part.metres == 2.5


@pytest.mark.parametrize(
    "definition",
    [
        "float32 metres",
        "=" * 80
        + "\nIDL: uwb/msg/Ranging\nmodule uwb { module msg { struct Ranging { float metres; }; }; };",
    ],
)
def test_the_bags_own_definition_comes_first(definition):
    assert decoder("uwb/msg/Ranging", definition)(CDR + struct.pack("<f", 2.5)).metres == 2.5
