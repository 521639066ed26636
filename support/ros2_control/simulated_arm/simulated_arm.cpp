// A hardware plugin whose arm is simulated by arm_server.py, which describes the protocol.
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <string>
#include <vector>

#include "hardware_interface/system_interface.hpp"
#include "pluginlib/class_list_macros.hpp"

using hardware_interface::CallbackReturn;
using hardware_interface::return_type;

class SimulatedArm : public hardware_interface::SystemInterface {
 public:
  ~SimulatedArm() override { close(socket_); }

  CallbackReturn on_init(const hardware_interface::HardwareInfo &info) override {
    if (SystemInterface::on_init(info) != CallbackReturn::SUCCESS) return CallbackReturn::ERROR;
    joints_ = info_.joints.size();
    commands_.resize(1 + 2 * joints_);
    states_.resize(3 * joints_ + (info_.gpios.empty() ? 0 : info_.gpios[0].state_interfaces.size()));
    sockaddr_un address{AF_UNIX, {}};
    info_.hardware_parameters.at("socket").copy(address.sun_path, sizeof address.sun_path - 1);
    const bool connected = connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address) == 0;
    return connected && exchange() ? CallbackReturn::SUCCESS : CallbackReturn::ERROR;
  }

  std::vector<hardware_interface::StateInterface> export_state_interfaces() override {
    std::vector<hardware_interface::StateInterface> interfaces;
    for (std::size_t j = 0; j < joints_; ++j) {
      for (const auto &kind : info_.joints[j].state_interfaces) {
        const std::size_t block = kind.name == "position" ? 0 : kind.name == "velocity" ? 1 : 2;
        interfaces.emplace_back(info_.joints[j].name, kind.name, &states_[block * joints_ + j]);
      }
    }
    for (std::size_t k = 3 * joints_; k < states_.size(); ++k) {
      interfaces.emplace_back(info_.gpios[0].name, info_.gpios[0].state_interfaces[k - 3 * joints_].name, &states_[k]);
    }
    return interfaces;
  }

  std::vector<hardware_interface::CommandInterface> export_command_interfaces() override {
    std::vector<hardware_interface::CommandInterface> interfaces;
    for (std::size_t j = 0; j < joints_; ++j) {
      interfaces.emplace_back(info_.joints[j].name, "position", &commands_[1 + j]);
      interfaces.emplace_back(info_.joints[j].name, "effort", &commands_[1 + joints_ + j]);
    }
    return interfaces;
  }

  return_type perform_command_mode_switch(const std::vector<std::string> &start, const std::vector<std::string> &stop) override {
    const auto has = [this](const std::vector<std::string> &names, const char *kind) {
      return std::count(names.begin(), names.end(), info_.joints[0].name + kind) > 0;
    };
    if (has(stop, "/effort")) commands_[0] = kHold;
    if (has(start, "/effort")) commands_[0] = kEffort;
    if (has(start, "/position")) commands_[0] = kPosition;
    return return_type::OK;
  }

  return_type read(const rclcpp::Time &, const rclcpp::Duration &) override { return exchange() ? return_type::OK : return_type::ERROR; }

  return_type write(const rclcpp::Time &, const rclcpp::Duration &) override { return return_type::OK; }

 private:
  static constexpr double kHold = 0, kPosition = 1, kEffort = 2;

  bool exchange() {
    const ssize_t expected = states_.size() * sizeof(double);
    const bool answered = send(socket_, commands_.data(), commands_.size() * sizeof(double), MSG_NOSIGNAL) > 0 &&
                          recv(socket_, states_.data(), expected, 0) == expected;
    // As in real drivers, a controller that starts finds the present position as its command.
    if (commands_[0] != kPosition) std::copy_n(states_.begin(), joints_, commands_.begin() + 1);
    return answered;
  }

  const int socket_ = socket(AF_UNIX, SOCK_SEQPACKET, 0);
  std::size_t joints_ = 0;
  std::vector<double> commands_, states_;
};

PLUGINLIB_EXPORT_CLASS(SimulatedArm, hardware_interface::SystemInterface)
