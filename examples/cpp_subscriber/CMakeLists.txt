cmake_minimum_required(VERSION 3.16)
project(cpp_subscriber)

find_package(ament_cmake REQUIRED)
find_package(rclcpp REQUIRED)
find_package(vision_msgs REQUIRED)

add_executable(print_tracks print_tracks.cpp)
target_link_libraries(print_tracks rclcpp::rclcpp ${vision_msgs_TARGETS})
install(TARGETS print_tracks DESTINATION lib/${PROJECT_NAME})

ament_package()
