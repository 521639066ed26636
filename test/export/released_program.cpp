// A program against the first released header, which must keep compiling and running. It has just
// enough of ros2_control's names to run a controller on rows from standard input.
#include <cmath>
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

InterfaceConfiguration Guarded::state_interface_configuration() const {
  InterfaceConfiguration wanted{interface_configuration_type::INDIVIDUAL, {}};
  for (const char *joint : wrench_joint_names)
    for (const char *kind : {"/position", "/velocity", "/effort"})
      wanted.names.push_back(std::string(joint) + kind);
  return wanted;
}

CallbackReturn Guarded::on_activate(const rclcpp_lifecycle::State &) {
  wrench_init(&state_);
  return CallbackReturn::SUCCESS;
}

return_type Guarded::update(const rclcpp::Time &time, const rclcpp::Duration &) {
  wrench_input in = {};
  in.time = time.seconds();
  for (int j = 0; j < WRENCH_JOINTS; ++j) {
    in.q[j] = state_interfaces_[3 * j].get_optional().value_or(NAN);
    in.dq[j] = state_interfaces_[3 * j + 1].get_optional().value_or(NAN);
    in.torque[j] = state_interfaces_[3 * j + 2].get_optional().value_or(NAN);
  }
  wrench_output out;
  if (!wrench_step(&state_, &in, &out)) return hold_still();
  return act_on(out.wrench);
}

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
