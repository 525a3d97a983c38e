<?xml version="1.0"?>
<package format="3">
  <name>cpp_subscriber</name>
  <version>0.0.0</version>
  <description>Prints the tracks of mot_ros</description>
  <maintainer email="maintainers@example.com">mot_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>rclcpp</depend>
  <depend>vision_msgs</depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
