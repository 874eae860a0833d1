# A reading of a landmark, with what the radio says of its signal.

# The landmark's id, as in the landmark file.
string landmark

# Metres. Zero, negative, infinite and NaN values count as missing readings.
float64 range

# Standard deviation in metres; 0 if unknown.
float64 range_stddev

# As in RangeBearing: radians, and NaN if there is none. They are read only with use_bearings.
float64 bearing
float64 bearing_stddev

# The total received power, and that of the first path, in dBm; 0 or NaN if unknown.
float64 rx_power
float64 fp_power

# 1 if the driver takes the path to be blocked (NLOS), 0 if clear, and -1 if it does not say.
int8 blocked -1
