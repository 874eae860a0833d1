# How far the pose with the same stamp can be relied on.

# No position yet, so no pose is sent.
string SEARCHING="searching"
# Several places fit, or the heading is yet to be found.
string AMBIGUOUS="ambiguous"
# One place holds 99% of the probability, and the heading is known if anything can show it.
string TRACKING="tracking"
# No usable reading for a while: the pose follows the motion.
string COASTING="coasting"
# The readings contradict the pose, or all input has stopped.
string LOST="lost"

std_msgs/Header header

# One of the names above.
string status

# The true position lies within this many metres of the pose with probability 0.99. Infinite while searching.
float64 error_radius
