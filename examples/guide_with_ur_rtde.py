"""Hand guiding on a UR5e from your own loop, with ur_rtde and no ROS. It has not met a robot.

    python guide_with_ur_rtde.py ADDRESS ur5e.yaml

This moves the arm. Check the sign of the estimate first, and keep the emergency stop in hand.
Ctrl-C brakes, backs off from any load, and ends it.
"""

import signal
import sys

from rtde_control import RTDEControlInterface
from rtde_receive import RTDEReceiveInterface

from wrench_estimators import Controller, load_robot

PERIOD_S, LOOKAHEAD_S, GAIN = 0.002, 0.03, 1000

address, calibration = sys.argv[1:]
robot = load_robot("ur5e", calibration)
controller = Controller(robot)
state, servo = RTDEReceiveInterface(address), RTDEControlInterface(address)
interrupts, target = [], state.getActualQ()
signal.signal(signal.SIGINT, lambda *_: interrupts.append(True))
try:
    while not controller.is_at_rest:
        start = servo.initPeriod()
        if interrupts:
            controller.hold()
        torque = robot.torque_from_current(state.getActualCurrent())
        command = controller.step(
            state.getTimestamp(), state.getActualQ(), state.getActualQd(), torque
        )
        target = target if command is None else command.tolist()
        # servoJ ignores its speed and its acceleration.
        if not servo.servoJ(target, 0.0, 0.0, PERIOD_S, LOOKAHEAD_S, GAIN):
            break
        servo.waitPeriod(start)
finally:
    servo.servoStop()
    servo.stopScript()
print(f"{controller.state}: {controller.reason}")
