"""The contact wrench from a wrist sensor, with the payload's weight and inertia subtracted.

Farsoni, Talignani Landi, Ferraguti, Secchi and Bonfè, "Compensation of Load Dynamics for Admittance
Controlled Interactive Industrial Robots Using a Quaternion-Based Kalman Filter",
https://doi.org/10.1109/LRA.2017.2651393::

    force = m (g - a) - alpha x h - omega x (omega x h)
    moment = h x (g - a) - I alpha - omega x I omega
    contact = sign A⁻¹ (reading - bias) - (force, moment)
    threshold = 2 sigma + threshold_margin

Symbols, in the sensor's axes and about its origin:
    m, h, I: The payload's mass in kg, first moment in kg m, and inertia tensor in kg m².
    g, a: Gravity and the sensor's acceleration, in m/s².
    omega, alpha: Its angular velocity and acceleration, in rad/s and rad/s². These and ``a`` come
        from the Kalman filters in `pose_filter`.
    A: The sensor's gains and misalignment, as in `model.sensor`.
    sigma: The standard deviation of ``(force, moment)``, from those of the motion and the payload.
    contact: The environment on the tool, in N and Nm. It is low-pass filtered, and moved to the
        tool point and into the axes that ``axes`` names.

Departures from the paper:
    - The paper gives its noises for one step at 500 Hz. Ours are densities of the same size, so
      they hold at any rate. We leave out the small noise on the velocity, and add the stamps'
      jitter to the pose noise.
    - Our orientation error is a small rotation, so the quaternion keeps unit length and its sign
      does not matter.
    - We add ``vibration`` to the uncertainty while the tool moves. The paper observes such
      vibration but does not allow for it.
    - We limit the intent's rate to 200 N/s, since a linear filter passes the whole impulse of a
      hard blow.
    - The paper takes the load as known and re-zeroes the sensor by hand. We identify the load and
      the sensor's gains, and track the drift.
    - We leave out its comparison with an IMU, because the simulator knows the true motion.
"""

from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin

from wrench_estimators.errors import DataError
from wrench_estimators.estimators.base import CONTINUED, Estimator, EstimatorParameters
from wrench_estimators.estimators.output_axes import root_to_output
from wrench_estimators.estimators.payload_kalman.intent_filter import add_intent_filter, dead_band
from wrench_estimators.estimators.payload_kalman.pose_filter import Motion, add_pose_filter
from wrench_estimators.estimators.payload_kalman.sensor_bias import add_bias, track_drift
from wrench_estimators.estimators.payload_kalman.sensor_graph import SensorGraph, sensor_parameters
from wrench_estimators.kernels.algebra import exponential_decay, symmetric
from wrench_estimators.kernels.graph import Expr
from wrench_estimators.kernels.low_pass import FAST_RISE_TIME_S, low_pass
from wrench_estimators.kernels.rotations import compose_poses, quaternion_to_matrix, wrench_rotation
from wrench_estimators.model.inertia import transform_inertia
from wrench_estimators.model.load_wrench import load_wrench
from wrench_estimators.parameters import NonNegative2, Number, Positive2, parameter
from wrench_estimators.types import Array, Estimate, Recording

# The rise time where the parameter is zero. A wrist sensor's does not depend on the arm.
_DEFAULT_RISE_TIME_S = 0.055
# From about these speeds on, the tool is taken to vibrate.
_VIBRATION_SPEEDS = (0.03, 0.08)  # m/s, rad/s
# The contact detector's bounds, as multiples of the threshold. It takes the norm of six components,
# and its fast filter passes far more vibration.
_SMOOTH_BOUND_FACTOR, _FAST_BOUND_FACTOR = 1.5, 6.0


class PayloadKalmanParameters(EstimatorParameters):
    """The parameters of `PayloadKalman`."""

    pose_noise: Positive2 = parameter(
        [1e-5, 2e-5], "m, rad", "Standard deviation of one measured position and orientation."
    )
    pose_jitter: Number = parameter(1e-4, "s", "Sigma of a pose's time stamp.", ge=0, le=0.1)
    jerk_noise: Positive2 = parameter(
        [2.2, 2.2], "m/s³, rad/s³", "Jerk noise per √Hz. More tracks faster but is noisier."
    )
    payload_error: Number = parameter(
        0.02, "", "Relative error of each of the payload's inertial parameters.", ge=0, le=1
    )
    vibration: Number = parameter(
        0.4, "m/s²", "RMS vibration of a moving tool that its pose does not show.", ge=0, le=100
    )
    threshold_margin: Positive2 = parameter(
        [0.4, 0.1], "N, Nm", "Margin that the threshold adds to two sigmas of the load."
    )
    model_error: bool = parameter(
        True, "", "Add the uncertainty of the sensor's gain to the sigmas. The paper does not."
    )
    adaptive_threshold: bool = parameter(True, "", "Add the load's sigmas to the threshold margin.")
    max_drift: NonNegative2 = parameter(
        [2.0, 0.1], "N/min, Nm/min", "The fastest bias drift that is tracked. 0 fixes the bias."
    )
    intent_cutoff: Number = parameter(
        0.0,
        "Hz",
        "Cutoff of a low-pass for hand guiding, which also makes the threshold a dead band. "
        "0 turns both off; the paper uses 2.5.",
        ge=0,
        le=100,
    )


class PayloadKalman(Estimator):
    """Estimates the contact wrench from a wrist sensor, and its pose or the joint positions."""

    name = "payload_kalman"
    Parameters = PayloadKalmanParameters
    parameters: PayloadKalmanParameters
    needs = ("sensor_wrench",)
    inputs = ("sensor_wrench", "pose", "pose_age", "q")

    def step(
        self, time: float, q: Any = None, dq: Any = None, torque: Any = None, **inputs: Any
    ) -> Estimate | None:
        if inputs.get("pose") is None:
            inputs["q"] = q
        self._optional_inputs.write(inputs, has_effort=torque is not None)
        try:
            self._sample[0] = time
        except (TypeError, ValueError) as error:
            raise DataError(f"step takes a time in s: {error}") from error
        self._kernel.step()
        if self._output[0] != CONTINUED and not self._accepted():
            self._check_range(np.asarray(inputs["sensor_wrench"], dtype=float))
            return None
        return Estimate(self._kernel.output.copy(), self._layout)

    def check_inputs(self, available: Any, source: str) -> None:
        super().check_inputs(available, source)
        if "pose" not in available and not ("q" in available and self.robot.chain.size):
            raise DataError(
                f"{source}: no pose of the sensor: give x y z qx qy qz qw or pose_topic, or a "
                "robot and its joints' positions"
            )

    def sample_rows(self, recording: Recording) -> Array:
        time = np.asarray(recording.time, dtype=float)
        skip = "q" if "pose" in recording.present else ""
        rows = self._optional_inputs.append_to(time[:, None], recording, skip)
        self._check_range(np.asarray(recording.sensor_wrench, dtype=float))
        return rows

    def _check_range(self, readings: Array) -> None:
        """Warn, once, about readings outside the sensor's range."""
        if warning := self.robot.sensor.range_warning(readings):
            self._log_once(warning, key="range")

    def _graph(self) -> SensorGraph:
        graph = SensorGraph(self.robot)
        symbol, rise_time = graph.parameters.symbol, graph.parameters.symbol("rise_time")
        motion = add_pose_filter(graph, graph.pose, graph.pose_age, graph.has_pose_age)
        # The errors and the margin are matrices with one column for each independent source, so
        # that they transform as wrenches do.
        load, errors = _predict_load(graph, motion, rise_time)
        errors *= symbol("adaptive_threshold")
        margin = ca.diag(ca.kron(symbol("threshold_margin", 2), ca.SX.ones(3)))

        raw = graph.reading - load
        raw -= add_bias(graph, raw)
        # The filter starts from zero. A constant is filtered too, to tell how far it has settled.
        filtered = low_pass(graph, "smooth", ca.vertcat(raw, 1), rise_time)[0]
        smooth, lag = filtered[:6], ca.fmax(1 - filtered[6], 0) * (raw - filtered[:6])
        margin += ca.diag(track_drift(graph, smooth, _threshold(errors, margin), ca.diag(margin)))
        threshold = _threshold(errors, margin)
        fast = low_pass(graph, "fast", raw, FAST_RISE_TIME_S)[0]
        evidence = (smooth, _SMOOTH_BOUND_FACTOR * threshold, fast, _FAST_BOUND_FACTOR * threshold)

        # So far all was in the sensor's frame. The output is about the tool point.
        tool_pose = compose_poses(motion.pose, symbol("tool_in_sensor", 7))
        to_root = wrench_rotation(quaternion_to_matrix(tool_pose[3:]))
        to_output = (
            root_to_output(graph, to_root[:3, :3]) @ to_root @ symbol("sensor_to_tool", 6, 6)
        )
        errors, lag = to_output @ errors, to_output @ lag
        threshold, covariance = _threshold(errors, to_output @ margin), errors @ errors.T
        # The published sigma is half the threshold, and more while the filter settles.
        covariance += ca.diag((threshold / 2) ** 2 - ca.diag(covariance)) + lag @ lag.T
        gain_error = symbol("gain_sigma") * to_output @ smooth
        covariance += gain_error @ gain_error.T
        cutoff = symbol("intent_cutoff")
        intent = dead_band(to_output @ add_intent_filter(graph, raw, cutoff), threshold)
        graph.finish(
            wrench=ca.if_else(cutoff > 0, intent, to_output @ smooth),
            covariance=symmetric(covariance),
            tool_pose=tool_pose,
            motion=ca.vertcat(
                motion.acceleration, motion.angular_velocity, motion.angular_acceleration
            ),
            evidence=ca.vertcat(tool_pose, *evidence, fast),
        )
        return graph

    @property
    def bias(self) -> Array:
        """Internal: the present estimate of the sensor's bias, in its own frame and sign."""
        sensor = self.robot.sensor
        tracked = (sensor.sign or 1) * sensor.axes_matrix @ self._kernel.state_of("bias")
        return np.add(sensor.bias or 0.0, tracked)

    @property
    def relative_payload_sigma(self) -> float:
        """Internal: the sigma of each of the payload's inertial parameters, over its size."""
        return self.parameters.payload_error / 2  # payload_error is two sigmas.

    def _parameter_values(self) -> dict[str, Any]:
        robot, parameters = self.robot, self.parameters
        flange_in_sensor = np.linalg.inv(robot.sensor.reading_frame(robot.chain))
        tool = pin.SE3(flange_in_sensor @ robot.tool_in_flange)
        body = transform_inertia(robot.payload.body(), flange_in_sensor)
        # The identification's own sigmas count where they are larger.
        sigmas = self.relative_payload_sigma * np.abs(body)
        mass_sigma, center_sigma = robot.payload.sigmas_on_its_sensor()
        sigmas[:4] = np.maximum(sigmas[:4], [mass_sigma, *[body[0] * center_sigma] * 3])
        return super()._parameter_values() | {
            **sensor_parameters(robot),
            "rise_time": parameters.rise_time or _DEFAULT_RISE_TIME_S,
            "gravity": robot.gravity,
            "body": np.zeros(10) if robot.sensor.compensated else body,
            "body_sigmas": sigmas,
            "gain_sigma": parameters.model_error * robot.sensor.gain_spread,
            "tool_in_sensor": pin.SE3ToXYZQUAT(tool),
            "sensor_to_tool": tool.inverse().dualAction,
        }


def _predict_load(graph: SensorGraph, motion: Motion, rise_time: Expr) -> tuple[Expr, Expr]:
    """Return the payload's wrench in the sensor's frame, and its 6 x 19 errors.

    Each column is the effect of one sigma in one argument: ten inertial parameters, and three each
    of acceleration, angular velocity and angular acceleration.
    """
    symbol, arguments = graph.parameters.symbol, ca.SX.sym("arguments", 19)
    wrench = load_wrench(*ca.vertsplit(arguments, [0, 10, 13, 16, 19]))
    apparent_gravity = (
        quaternion_to_matrix(motion.pose[3:]).T @ symbol("gravity", 3) - motion.acceleration
    )
    omega, alpha = motion.angular_velocity, motion.angular_acceleration
    values = ca.vertcat(symbol("body", 10), apparent_gravity, omega, alpha)
    load, jacobian = ca.substitute([wrench, ca.jacobian(wrench, arguments)], [arguments], [values])

    speeds = ca.vertcat(motion.velocity / _VIBRATION_SPEEDS[0], omega / _VIBRATION_SPEEDS[1])
    vibration = symbol("vibration") ** 2 * (1 - exponential_decay(ca.sumsqr(speeds)))
    variances = motion.variances + ca.vertcat(vibration, vibration, vibration, ca.SX.zeros(6))
    # An error persists in the output's filter, so its variance may only decay slowly.
    decayed = graph.memory("variances", 9) * exponential_decay(graph.dt / (2 * rise_time))
    graph.next_state["variances"] = variances = ca.fmax(variances, decayed)
    return load, jacobian @ ca.diag(ca.vertcat(symbol("body_sigmas", 10), ca.sqrt(variances)))


def _threshold(errors: Expr, margin: Expr) -> Expr:
    """Return two sigmas plus the margin for each component, from their matrices of sources."""
    return 2 * ca.sqrt(ca.sum2(errors**2)) + ca.sqrt(ca.sum2(margin**2))
