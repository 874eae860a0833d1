# Ranges measured by one tag at one time, with their signals.

# The stamp is the time of measurement, and frame_id is the tag's frame.
std_msgs/Header header

SignalRange[] ranges
