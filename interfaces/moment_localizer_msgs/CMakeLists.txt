cmake_minimum_required(VERSION 3.16)
project(moment_localizer_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Angle.msg
  msg/AngleArray.msg
  msg/Density.msg
  msg/Difference.msg
  msg/DifferenceArray.msg
  msg/Fix.msg
  msg/Height.msg
  msg/Range.msg
  msg/RangeArray.msg
  msg/RangeBearing.msg
  msg/RangeBearingArray.msg
  msg/SignalRange.msg
  msg/SignalRangeArray.msg
  msg/SpatialDensity.msg
  msg/SpatialStatus.msg
  msg/Status.msg
  msg/Surrogate.msg
  DEPENDENCIES std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
