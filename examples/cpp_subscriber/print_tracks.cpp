// Prints every message on `tracks`.

#include <cstdio>

#include <rclcpp/rclcpp.hpp>
#include <vision_msgs/msg/detection2_d_array.hpp>

using vision_msgs::msg::Detection2DArray;

void print_tracks(const Detection2DArray & tracks)
{
  // An empty message means that nothing is in view. No message means that nobody knows.
  std::printf("%zu in view\n", tracks.detections.size());
  for (const auto & track : tracks.detections) {
    const auto & name = track.results.at(0).hypothesis.class_id;
    const auto & centre = track.bbox.center.position;
    std::printf(
      "  %s %s at pixel %.0f, %.0f\n", name.c_str(), track.id.c_str(), centre.x, centre.y);
  }
  std::fflush(stdout);
}

int main(int argc, char ** argv)
{
  rclcpp::init(argc, argv);
  auto node = rclcpp::Node::make_shared("print_tracks");
  auto subscription = node->create_subscription<Detection2DArray>("tracks", 10, print_tracks);
  rclcpp::spin(node);
  rclcpp::shutdown();
}
