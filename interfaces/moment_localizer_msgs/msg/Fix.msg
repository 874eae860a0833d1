# A position from another system, such as a vendor's own solution or GNSS.

# The stamp is the time of measurement, and frame_id is the map frame or one that is fixed to it.
std_msgs/Header header

# The frame of the tag or the antenna whose position this is. Empty takes the parameter tag_offset.
string child_frame_id

# Metres. Set z to NaN if there is none.
float64 x
float64 y
float64 z

# Standard deviations in metres, of x and of y, and of z; 0 if unknown.
float64 stddev
float64 z_stddev
