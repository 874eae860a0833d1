import math
from types import SimpleNamespace as Fields

import pytest

from moment_localizer.base.errors import InputError, SettingError
from moment_localizer.base.settings import Settings
from moment_localizer.messages.fixes import FixAdapter
from moment_localizer.messages.tags import Tags
from moment_localizer.messages.transforms import TransformBuffer
from test.support.messages import header, point, pose_message, tf_message

NAN = math.nan


def fixes(message, *static, **values):
    settings, transforms = Settings(**values), TransformBuffer()
    for transform in static:
        transforms.add(transform, static=True)
    return FixAdapter(settings, transforms, Tags(settings, transforms)).fixes(message, "/fixes")


def test_the_standard_messages_give_what_they_have():
    (fix,) = fixes(Fields(header=header(2.0, "map"), point=point(1.0, 2.0, 3.0)))
    assert fix[:7] == (2.0, 1.0, 2.0, 0.0, 3.0, 0.0, None)
    (fix,) = fixes(Fields(header=header(2.0), pose=Fields(position=point(1.0, 2.0))))
    assert fix[:5] == pytest.approx((2.0, 1.0, 2.0, 0.0, NAN), nan_ok=True)
    message = pose_message(2.0, (1.0, 2.0, 0.5), "map", "base_footprint")
    message.pose.covariance[:15:7] = 0.01, 0.04, 0.25
    assert fixes(message)[0][:7] == (2.0, 1.0, 2.0, 0.2, 0.0, 0.5, (0.0, 0.0, 0.0))


def test_tf_places_the_antenna_and_the_frame_of_the_fix():
    message = pose_message(2.0, (1.0, 0.0, 0.0), "site", "antenna")
    site = tf_message("map", "site", 0.0, (10.0, 0.0, math.pi / 2), z=4.0)
    (fix,) = fixes(message, site, tf_message("base_footprint", "antenna", 0.0, (0.2, 0.0, 0.0), z=1.0))
    assert (fix.x, fix.y, fix.z, *fix.tag_offset) == pytest.approx((10, 1, NAN, 0.2, 0, 1), nan_ok=True)
    with pytest.raises(InputError, match=r"/fixes: the fixes are in the frame 'site'.*/tf_static"):
        fixes(message)


def test_a_vendor_s_own_solution_needs_only_paths():
    paths = {f"range_fields_{axis}": f"pos_3d[{n}]" for n, axis in enumerate("xyz")}
    message = Fields(id=7, pos_3d=[1000, 2000, 500])
    (fix,) = fixes(message, **paths, range_unit=0.001)
    assert fix[:5] == pytest.approx((NAN, 1.0, 2.0, 0.0, 0.5), nan_ok=True)
    assert fixes(message, **paths, range_fields_tag="id", tags=["8"]) == []
    with pytest.raises(InputError, match="single numbers"):
        fixes(message, range_fields_x="pos_3d", range_fields_y="pos_3d")
    with pytest.raises(SettingError, match="set both"):
        fixes(message, range_fields_x="pos_3d[0]")
