# Beside AMCL or slam_toolbox, which keeps the transform and gets its initial pose from us. See docs/integration.md.
moment_node:
  ros__parameters:
    assist: true

    # It gets a pose again when it has been this far outside our error radius (m), or off in heading (rad),
    # for so long (s).
    assist_margin: 1.0
    assist_yaw_margin: 0.5
    assist_patience: 5.0
