# A Status, with what it leaves unsaid of the heading and the height.

std_msgs/Header header

# As in Status. The error radius is horizontal.
string status
float64 error_radius

# The true height lies within this many metres of the pose's with probability 0.99.
# It is 0 without the parameter estimate_height, and otherwise infinite while searching.
float64 height_radius

# False while nothing can show the heading. The status is then of the position alone.
bool has_heading
