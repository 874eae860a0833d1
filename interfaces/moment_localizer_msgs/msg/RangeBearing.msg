# The distance and the direction from a tag on the robot to a landmark.

# The landmark's id, as in the landmark file.
string landmark

# Metres. Zero, negative, infinite and NaN values count as missing readings.
float64 range

# Standard deviation in metres; 0 if unknown.
float64 range_stddev

# Radians about the z axis of the tag's frame, anticlockwise from its x axis. NaN if there is none.
float64 bearing

# Standard deviation in radians; 0 if unknown.
float64 bearing_stddev
