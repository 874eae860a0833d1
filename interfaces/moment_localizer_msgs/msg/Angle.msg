# The direction in which a landmark sees a tag on the robot.
# It is in the map frame, unless the parameter landmark_frame_id gives the landmarks frames of their own.

# The landmark's id, as in the landmark file.
string landmark

# Radians, anticlockwise from the x axis. NaN counts as a missing reading.
float64 bearing

# Radians above the xy plane, so negative from a ceiling. Set it to NaN if there is none.
float64 elevation

# Standard deviation of the bearing in radians; 0 if unknown.
float64 stddev
