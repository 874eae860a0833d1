import io
import math

import numpy as np
import pytest
from PIL import Image

from moment_localizer.base.errors import InputError
from moment_localizer.logs.occupancy_map import read_occupancy_map
from test.support.logs import nav2_map

SHADES = np.array([[254, 254, 254, 0], [205, 254, 254, 254]])


def walls(found):
    """The centres of the darkest pixels, in the map frame."""
    shades = np.asarray(Image.open(io.BytesIO(found.png)).convert("L"))
    rows, columns = np.nonzero(shades < 128)
    x = found.left + found.width * (columns + 0.5) / shades.shape[1]
    return np.column_stack([x, found.bottom + found.height * (1 - (rows + 0.5) / shades.shape[0])])


@pytest.mark.parametrize(
    ("shades", "entries", "wall"),
    [
        (SHADES, {}, (0.75, -1.25)),
        (255 - SHADES, {"negate": 1, "name": "map.png"}, (0.75, -1.25)),
        ([[0, 0, 0, 100], [255, 0, 0, 0]], {"mode": "raw", "name": "map.bmp"}, (0.75, -1.25)),
        (SHADES, {"origin": [-1, -2, math.pi / 2]}, (-1.75, -0.25)),
    ],
)
def test_a_wall_lies_where_the_map_server_puts_it(tmp_path, shades, entries, wall):
    found = read_occupancy_map(nav2_map(tmp_path, shades, **entries))
    np.testing.assert_allclose(walls(found), [wall])
    assert found.covers(np.array([wall])) and not found.covers(np.array([[5.0, 0.0]]))


def test_a_large_map_is_made_coarser_and_keeps_a_thin_wall(tmp_path):
    shades = np.full((100, 4000), 254)
    shades[10, 3001] = 0
    found = read_occupancy_map(nav2_map(tmp_path, shades, resolution=0.05))
    assert Image.open(io.BytesIO(found.png)).width <= 1500
    np.testing.assert_allclose(walls(found), [(-1 + 150.075, -2 + 4.475)], atol=0.08)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("image: [", "not valid YAML"),
        ("a list", "has no 'image'"),
        ("{image: map.pgm, resolution: 0, origin: [0, 0, 0]}", "metres a pixel"),
        ("{image: map.pgm, resolution: 1, origin: [0, 0]}", r"\[x, y, yaw\]"),
        ("{image: gone.pgm, resolution: 1, origin: [0, 0, 0]}", r"gone\.pgm: cannot be read"),
        ("{image: map.yaml, resolution: 1, origin: [0, 0, 0]}", "a PGM, PNG or BMP"),
    ],
)
def test_a_bad_map_is_named(tmp_path, text, message):
    nav2_map(tmp_path, SHADES).write_text(text)
    with pytest.raises(InputError, match=message):
        read_occupancy_map(tmp_path / "map.yaml")
