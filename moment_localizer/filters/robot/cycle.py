"""The filter cycle. The four filters differ only in their *component*, which holds the detailed rows' poses.

A component is a module with the six functions that are called here. Each takes ``parts``, in which it keeps
the poses of all rows, and the mixture. ``start`` takes over a plain Gaussian. It, ``predict``, ``merge``,
``split`` and a refused ``update`` may leave a density that the component cannot hold; ``project`` then
replaces it with one that it can.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from moment_localizer.base.intrinsics import borrowed
from moment_localizer.filters.robot.branching import branch_levels, branch_paths, branch_traction
from moment_localizer.filters.robot.merging import pair_to_merge
from moment_localizer.filters.robot.mixture import Hypotheses, admit, age, detailed
from moment_localizer.filters.robot.plain import driven, predict_plain, update_plain
from moment_localizer.filters.robot.promotion import promote
from moment_localizer.filters.robot.splitting import next_split
from moment_localizer.filters.robot.weighing import INNOVATION, ROW, reweigh
from moment_localizer.models.layout import Model
from moment_localizer.models.motions.increment import Increment


def cycle_of(component: Any) -> Callable[..., np.ndarray]:
    """The cycle for one component, which can be compiled if that component's functions are."""

    def cycle(
        parts: Any, mixture: Hypotheses, model: Model, increment: Increment, readings: np.ndarray
    ) -> np.ndarray:
        parts, mixture, model, readings = borrowed((parts, mixture, model, readings))
        for h in promote(mixture, model, increment.duration):
            component.start(parts, mixture, h)
            component.project(parts, mixture, h)
        if increment.duration > 0.0:
            branch_levels(mixture, increment)
            i, j = pair_to_merge(mixture, model, int(np.int64(0)))  # A literal would be compiled separately.
            while i >= 0:
                component.merge(parts, mixture, i, j)
                component.project(parts, mixture, i)
                i, j = pair_to_merge(mixture, model, i)
            branch_traction(mixture, model, increment)
            predict_plain(mixture, increment)
            for h in detailed(mixture):
                component.predict(parts, mixture, h, model, driven(mixture, h, increment), readings)
                component.project(parts, mixture, h)
            age(mixture, model, increment)
        overall, each = np.empty(len(readings), INNOVATION), np.empty(len(mixture.weights), ROW)
        for r, reading in enumerate(readings):
            admit(mixture, model, reading)
            h, direction = next_split(mixture, model, reading)
            while h >= 0:
                for piece in component.split(parts, mixture, h, direction):
                    component.project(parts, mixture, piece)
                h, direction = next_split(mixture, model, reading)
            branch_paths(mixture, model, reading, each)
            update_plain(mixture, model, reading, each)
            for h in detailed(mixture):
                while not component.update(parts, mixture, h, model, reading, each[h]):
                    component.project(parts, mixture, h)
            reweigh(mixture, model, reading, each, overall[r])
        return overall

    cycle.__module__ = component.__name__  # Its cache must follow the component's source.
    return cycle
