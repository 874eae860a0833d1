# The law of the height z within one component of a SpatialDensity, given a point x of that component's axes:
# normal, about mean + sum over i of slopes[i] * (x[i] - the component's mean[i]). Metres and radians.

float64 mean
float64[] slopes
float64 stddev
