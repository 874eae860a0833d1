"""Localisation from ranges to landmarks, with or without odometry, with a power-moment Bayesian filter.

The names exported here are the public Python interface; the modules behind them may change. They load on
first use, so that importing the package does not wait for numba.
"""

import importlib
import sys
from typing import Any

# The programs that colcon writes name this package in __requires__. Humble's numba imports pkg_resources,
# which would then end the node for want of libraries that only bags and reports need.
_program = getattr(sys.modules.get("__main__"), "__dict__", {})
if str(_program.get("__requires__")).startswith(("moment-localizer", "moment_localizer")):
    del _program["__requires__"]

_EXPORTS = {
    "InputError": "base.errors",
    "ModelError": "base.errors",
    "MomentLocalizerError": "base.errors",
    "SettingError": "base.errors",
    "Angle": "base.records",
    "Bearing": "base.records",
    "Difference": "base.records",
    "Fix": "base.records",
    "Imu": "base.records",
    "SpatialOdometry": "base.records",
    "SpatialPose": "base.records",
    "Twist": "base.records",
    "Calibration": "base.records",
    "Estimate": "base.records",
    "Findings": "base.records",
    "InitialPose": "base.records",
    "LandmarkHealth": "base.records",
    "Notice": "base.records",
    "Odometry": "base.records",
    "Range": "base.records",
    "Residual": "base.records",
    "SignalRange": "base.records",
    "Status": "base.records",
    "Mixture": "moments.density",
    "Surrogate": "moments.density",
    "Localizer": "localizer.localizer",
    "Settings": "base.settings",
    "density_from_message": "messages.density",
    "Discrete": "filters.model.distributions",
    "StateSpaceModel": "filters.model.state_space",
    "GridFilter": "filters.grid",
    "MomentFilter": "filters.moment.filter",
    "fit_density": "filters.moment.filter",
    "entropy_bound": "filters.entropy",
    "LogMomentFilter": "filters.log_moment",
    "ParticleFilter": "filters.particle.filter",
    "UnscentedFilter": "filters.unscented",
    "ClosureFilter": "filters.closure.filter",
    "DivergenceError": "filters.closure.filter",
    "PolynomialModel": "filters.closure.filter",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return __all__
