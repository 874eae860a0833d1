# A time difference of arrival (TDoA) between two landmarks, as a length.

# The ids, as in the landmark file.
string landmark
string reference

# The distance to the landmark less that to the reference, in metres. NaN counts as a missing reading.
float64 difference

# Standard deviation in metres; 0 if unknown.
float64 stddev
