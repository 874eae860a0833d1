# Time differences of one tag at one time.

# The stamp is the time of measurement, and frame_id is the tag's frame.
std_msgs/Header header

Difference[] differences
