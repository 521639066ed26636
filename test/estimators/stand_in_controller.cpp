// Just enough of ros2_control's names to run the manual's example on rows from standard input.
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include "wrench.h"

namespace rclcpp {
struct Duration {};
struct Time {
  double value;
  double seconds() const { return value; }
};
}  // namespace rclcpp
namespace rclcpp_lifecycle {
struct State {};
}

enum class interface_configuration_type { INDIVIDUAL };
enum class CallbackReturn { SUCCESS };
enum class return_type { OK, ERROR };

struct InterfaceConfiguration {
  interface_configuration_type type;
  std::vector<std::string> names;
};

struct Interface {
  double value;
  std::optional<double> get_optional() const { return value; }
};

struct Guarded {
  InterfaceConfiguration state_interface_configuration() const;
  CallbackReturn on_activate(const rclcpp_lifecycle::State &);
  return_type update(const rclcpp::Time &, const rclcpp::Duration &);
  return_type hold_still() { return return_type::ERROR; }
  return_type act_on(const double *wrench) {
    std::cout << "\n";
    for (int axis = 0; axis < 6; ++axis) std::cout << wrench[axis] << " ";
    return return_type::OK;
  }
  std::vector<Interface> state_interfaces_;
  wrench_state state_;
};

#include "example.inc"

int main() {
  Guarded controller;
  for (const auto &name : controller.state_interface_configuration().names) {
    std::cout << name << " ";
    controller.state_interfaces_.push_back({});
  }
  controller.on_activate({});
  for (rclcpp::Time time; std::cin >> time.value;) {
    for (auto &interface : controller.state_interfaces_) std::cin >> interface.value;
    if (controller.update(time, {}) != return_type::OK) return 1;
  }
}
