"""What one of several nodes publishes, gathered into a `Run`."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped
from moment_localizer_msgs import msg
from rclpy.qos import QoSProfile

from moment_localizer.base.records import Estimate, Status
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.messages.density import density_from_message
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import PLANAR, stamped_pose
from moment_localizer.ros.spinner import Arrival, Spinner

_QOS = QoSProfile(depth=2000)
_DENSITIES = 300  # At least so many are kept, evenly spread, and fewer than twice as many.


class Recorder:
    """Subscribes to ``<filter>/pose``, ``status`` and ``density``, or with ``spatial`` to their twins.

    Attributes:
        reached: The stamp of the node's latest status: it has worked through its input up to there.
    """

    def __init__(self, spinner: Spinner, filter: str, spatial: bool = False) -> None:
        self.filter = filter
        self.reached = -math.inf
        self._pose = spinner.subscribe(PoseWithCovarianceStamped, f"{filter}/pose", _QOS)
        status, density = (msg.SpatialStatus, msg.SpatialDensity) if spatial else (msg.Status, msg.Density)
        self._status = spinner.subscribe(status, f"{filter}/{'spatial_' * spatial}status", _QOS)
        self._density = spinner.subscribe(density, f"{filter}/{'spatial_' * spatial}density", _QOS)
        self._poses: list[Arrival] = []
        self._statuses: dict[float, tuple[str, float, float]] = {}
        self._densities: list[Arrival] = []
        self._stride, self._density_count = 1, 0

    def take(self, arrivals: list[Arrival]) -> None:
        """Pick this node's messages out of what the spinner returned."""
        for arrival in arrivals:
            if arrival.subscription is self._pose:
                self._poses.append(arrival)
            elif arrival.subscription is self._status:
                status = arrival.message()
                self.reached = seconds(status.header.stamp)
                self._statuses[self.reached] = (
                    status.status,
                    status.error_radius,
                    getattr(status, "height_radius", 0.0),
                )
            elif arrival.subscription is self._density:
                if self._density_count % self._stride == 0:
                    self._densities.append(arrival)
                self._density_count += 1
                if len(self._densities) == 2 * _DENSITIES:
                    self._densities, self._stride = self._densities[::2], 2 * self._stride

    def run(self, shift: float = 0.0) -> Run:
        """The output so far, with ``shift`` taken off its stamps."""
        estimates = []
        for message in map(Arrival.message, self._poses):
            t, x, y, yaw = stamped_pose(message)
            if t in self._statuses:
                status, radius, height_radius = self._statuses[t]
                covariance = message.pose.covariance.reshape(6, 6)[PLANAR]
                estimate = Estimate(
                    t - shift, x, y, yaw, covariance, Status(status), radius, (0.0, 0.0, 0.0), True
                )
                estimate.z, estimate.z_variance = message.pose.pose.position.z, message.pose.covariance[14]
                estimate.height_radius = height_radius
                estimate.has_heading = not math.isclose(covariance[2, 2], math.pi**2 / 3.0)
                estimates.append(estimate)
        densities = [
            (seconds(message.header.stamp) - shift, density_from_message(message))
            for message in map(Arrival.message, self._densities)
        ]
        return Run(self.filter, Track.of(estimates), densities)
