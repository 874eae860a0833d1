# A Density that covers the height too. In Python, moment_localizer.density_from_message reads it.

# As in Density. The height is none of the axes, so these alone are the posterior seen from above.
std_msgs/Header header
uint8 dimension
Surrogate[] components

# One for each component.
Height[] heights
