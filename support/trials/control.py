"""How the controllers are measured, on the estimated wrench."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, signal
from scipy.spatial.transform import Rotation

from wrench_estimators import Robot, calibrate, load_robot
from wrench_estimators.control.starting_values import starting_values
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.parameters import flatten
from wrench_estimators.settings.controller import ControllerConfig
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.plant.imperfections import realistic
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import FREE_MOTION

ADMITTANCE_OUTPUTS = ("position", "trajectory", "pose", "velocity", "twist")
TORQUE_OUTPUTS = ("torque", "torque_trajectory")
OUTPUTS = (*ADMITTANCE_OUTPUTS, *TORQUE_OUTPUTS)
PRESS_N = 30.0
PAPER_GAINS = {
    "law": "inertia_shaping",
    "mass": [10.0] * 6,
    "stiffness": [1000.0] * 3 + [5000.0] * 3,
    "damping": [200.0] * 3 + [447.0] * 3,
}


class Arm(NamedTuple):
    """A robot, and the seed of the simulated arm that it was calibrated on."""

    robot: Robot
    seed: int

    @staticmethod
    def calibrated(name: str, seed: int) -> "Arm":
        """As a user would calibrate it."""
        nominal = load_robot(name)
        free = record_script(FREE_MOTION, nominal, realistic(nominal, seed))
        return Arm(load_robot(name, calibrate(free, nominal)), seed)

    def loop(self, controller: str = "admittance", **values: Any) -> ClosedLoop:
        """Not yet started, with 8 ms of delay. Groups of parameters are given as mappings."""
        true_robot = values.pop("true_robot", None)
        settings = Settings.check({"simulator.seed": self.seed, **flatten(values)}, "trial")
        return ClosedLoop(settings, controller, self.robot, true_robot)

    def sending(self, output: str, **values: Any) -> ClosedLoop:
        """Not yet started, with the controller that has this output."""
        controller = "impedance" if output in TORQUE_OUTPUTS else "admittance"
        return self.loop(controller, **output_settings(output), **values)

    def running(self, controller: str = "admittance", **values: Any) -> ClosedLoop:
        """The same, started."""
        loop = self.loop(controller, **values).start()
        require_running(loop)
        return loop


def configure(
    controller: str, robot: Robot, driver: str = "generic", /, **values: Any
) -> ControllerConfig:
    """What a controller node makes of these parameters."""
    settings = Settings.check(flatten(values), "trial")
    return ControllerConfig(settings, controller, default_driver(driver), robot)


def output_settings(output: str) -> dict[str, Any]:
    """The parameters that select one of `OUTPUTS`."""
    if output in TORQUE_OUTPUTS:
        return {"control.allow_persistent_output": output == "torque"}
    return {"admittance.output": output}


def require_running(loop: ClosedLoop) -> None:
    """An arm that has stopped would pass most trials."""
    if loop.supervisor.state != "running":
        raise AssertionError(f"the controller is {loop.supervisor.state}: {loop.supervisor.reason}")


def push(loop: ClosedLoop, wrench: Any, seconds: float, ramp: float = 0.3) -> None:
    """From now on."""
    loop.cell.pushes.append(Push(loop.cell.time, loop.cell.time + seconds, wrench, ramp))


def drift(arm: Arm) -> tuple[float, float]:
    """How far a push guides the tool, and how far it then strays in 30 s untouched; in m."""
    loop = arm.running()
    push(
        loop, 4 * starting_values(arm.robot).dead_band[0] * np.array([0.5, 0.8, 0.3, 0, 0, 0]), 1.2
    )
    guided, alone = loop.run(2.2).position, loop.run(30).position
    require_running(loop)
    return np.linalg.norm(guided[-1] - guided[0]), np.linalg.norm(alone - alone[0], axis=1).max()


def start_after_a_motion(arm: Arm, wrench: Any) -> float:
    """Guide the arm, let it stick, and start estimator and controller anew: their standing force.

    The friction that the joints hold is then unknown, as when a user first starts the nodes.
    """
    loop = arm.running()
    push(loop, wrench, 1.0)
    loop.run(3)
    loop.supervisor.deactivate(loop.now)
    loop.run(0.5)
    loop.change_estimate(lambda estimator: estimator.reset(), requested=False)
    loop.run(1)
    log = loop.start().run(1)
    require_running(loop)
    return np.linalg.norm(log.estimate[:, :3], axis=1).max()


def press(
    arm: Arm, stiffness: float, controller: str = "admittance", **values: Any
) -> tuple[float, float]:
    """The true force's largest error from 5 to 10 s after asking for 30 N, and its peak."""
    loop = arm.running(controller, simulator={"scene": "wall", "stiffness": stiffness}, **values)
    loop.target_wrench = (0, 0, -PRESS_N, 0, 0, 0)
    log = loop.run(10)
    require_running(loop)
    force = log.true_wrench[:, 2]
    return np.abs(force[log.time > 5] - PRESS_N).max(), force.max()


def insert_peg(arm: Arm, controller: str = "admittance", **values: Any) -> tuple[float, float]:
    """From 1 mm off: the depth in a 15 mm hole in m, and the largest sideways force in N."""
    loop = arm.running(controller, simulator={"scene": "peg", "stiffness": 1e5}, **values)
    # The chamfer's sideways push has to clear the dead band.
    force = max(PRESS_N, 3 * starting_values(arm.robot).dead_band[0] * (controller == "admittance"))
    loop.target_wrench, loop.target_frame = (0, 0, force, 0, 0, 0), arm.robot.tool_frame
    log, hole = loop.run(12), loop.cell.surroundings[0]
    require_running(loop)
    sideways = np.linalg.norm(np.cross(log.true_wrench[:, :3], hole.axis), axis=1)
    return hole.locate(log.position[-1])[0], sideways.max()


def shown_admittance(arm: Arm, axis: int, mass: float, damping: float, stiffness: float) -> Any:
    """Mass, damping, stiffness and delay of the model that best gives the true motion."""
    gains = {"mass": mass, "damping": damping, "stiffness": stiffness}
    usual = {"mass": [10, 0.3], "damping": [150, 4], "stiffness": [1000, 50]}
    tuning = {name: np.repeat(usual[name], 3).astype(float) for name in gains}
    for name, value in gains.items():
        tuning[name][axis] = value
    # The limits are raised out of the way: they are not what is measured here.
    given = {name: values.tolist() for name, values in tuning.items()}
    loop = arm.running(
        admittance=given | {"max_joint_acceleration": 30},
        control={"max_speed": 1, "max_angular_speed": 3, "max_joint_speed": 3},
    )
    push(loop, (30 if axis < 3 else 6) * np.eye(6)[axis], 2.0, ramp=0.2)
    log = loop.run(4)
    require_running(loop)
    load = log.true_wrench[:, axis]
    return _fit_second_order(log.time, load, _moves(log)[:, axis], [*gains.values()])


def shown_stiffness(arm: Arm, axis: int) -> float:
    """Of the default impedance, from the tool's place under a load and under its opposite."""
    loop, size = arm.running("impedance"), 30.0 if axis < 3 else 5.0
    for order, sign in enumerate((1, -1)):
        wrench = sign * size * np.eye(6)[axis]
        loop.cell.pushes.append(Push(3.0 * order, 3.0 * order + 3.0, wrench, 0.7))
    log = loop.run(5.3)
    require_running(loop)
    moves = _moves(log)[:, axis]
    return 2 * size / (moves[log.time < 2.3][-1] - moves[-1])


def shown_step(arm: Arm, axis: int) -> Any:
    """The paper's law after a 5 cm step, against the dynamics asked for.

    Returns the fitted mass, damping and stiffness as shares of those, then the path's largest
    departure from theirs as a share of the step. That one is not fitted, and allows for no delay.
    """
    gains = PAPER_GAINS
    # As in the paper, bare torques: the receiver of the usual output adds a tenth to the mass.
    bare = {"max_speed": 2, "allow_persistent_output": True}
    loop = arm.running("impedance", impedance=gains, control=bare)
    loop.send_relative_target(0.05 * np.eye(3)[axis])
    log = loop.run(1.5)
    require_running(loop)
    asked = np.array([gains[name][axis] for name in ("mass", "damping", "stiffness")])
    load = np.full(len(log.time), 0.05 * asked[2])
    fitted = _fit_second_order(log.time, load, _moves(log)[:, axis], asked)
    rest_pose = np.minimum(0.05, 2.0 * (log.time - log.time[0]))
    path = signal.lsim(([asked[2]], asked), rest_pose, log.time - log.time[0])[1]
    return np.append(fitted[:3] / asked, np.abs(_moves(log)[:, axis] - path).max() / 0.05)


def _moves(log: Any) -> Any:
    turns = Rotation.from_matrix(log.rotation @ log.rotation[0].T).as_rotvec()
    return np.hstack([log.position - log.position[0], turns])


def _fit_second_order(time: Any, load: Any, move: Any, guess: Any) -> Any:
    time = time - time[0]

    def misfit(values: Any) -> Any:
        response = signal.lsim(([1.0], values[:3]), load, time)[1]
        return 1e3 * (np.interp(time - values[3], time, response) - move)

    start = np.r_[1.3 * np.asarray(guess), 0.03]
    return optimize.least_squares(misfit, start, x_scale=start, bounds=(0, np.inf)).x
