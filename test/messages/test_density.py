import dataclasses
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from moment_localizer import InputError, density_from_message
from moment_localizer.messages.density import component_fields, height_fields
from moment_localizer.moments.density import Height, Mixture, Surrogate

SCALE = np.array([[0.5, 0.0, 0.0], [0.2, 0.4, 0.0], [0.0, 0.1, 0.3]])
EXPONENTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 2, 2]])
CURVED = Surrogate(
    np.ones(3), SCALE, EXPONENTS, np.array([0.8, 0.1, 0.2, 0.1]), 4, "cauchy", 2.0, np.zeros(4)
)
DENSITY = Mixture(np.array([0.7, 0.3]), [CURVED, Surrogate.gaussian(np.zeros(3), np.eye(3))], 2)


def message(**changes):
    components = [Fields(**{**fields, **changes}) for fields in component_fields(DENSITY)]
    return Fields(dimension=3, components=components)


def test_a_density_survives_its_message():
    points = np.random.default_rng(0).normal(0.0, 3.0, (50, 3))
    np.testing.assert_allclose(density_from_message(message()).pdf(points), DENSITY.pdf(points), rtol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [{"weight": 0.0}, {"mean": [1.0]}, {"mean": [np.nan] * 3}, {"scale": [0.0] * 9}, {"reference": 7}],
)
def test_a_message_that_is_no_density_is_refused(changes):
    with pytest.raises(InputError, match="Density message"):
        density_from_message(message(**changes))


def test_a_spatial_density_keeps_its_axes_and_gives_the_heights():
    heights = [Height(1.5, np.array([0.1, 0.0, 0.2]), 0.3), Height(-1.0, np.zeros(3), 0.5)]
    spatial = message()
    spatial.heights = [Fields(**f) for f in height_fields(dataclasses.replace(DENSITY, heights=heights))]
    density = density_from_message(spatial)
    np.testing.assert_equal((density.heights, density.angle_axis), (heights, 2))
    spatial.heights[0].stddev = np.nan
    for faulty in (spatial.heights, spatial.heights[1:]):
        spatial.heights = faulty
        with pytest.raises(InputError, match="height"):
            density_from_message(spatial)
