"""`Robot`: a kinematic chain with its calibration, tool and mounting, as estimators see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wrench_estimators.errors import DataError
from wrench_estimators.model.calibration import Calibration
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.inertia import from_centroidal, transform_inertia
from wrench_estimators.model.joints.fit_uncertainty import factor_size
from wrench_estimators.model.joints.friction import SLOW_SLIDING_TERMS, TERMS
from wrench_estimators.model.joints.noise import NOISE_TERMS
from wrench_estimators.model.payload import Payload, PayloadLike, as_payload
from wrench_estimators.model.profile import ArmProfile
from wrench_estimators.model.sensor import SensorSettings, link_in_flange
from wrench_estimators.types import Array, Axes, Recording

_MIN_ABSORBED_KG = 0.15  # a smaller excess of the last link's mass may be the fit's own error


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """An arm, as `load_robot` returns it. It is immutable: derive a new one to change it.

    Attributes:
        chain: The kinematics and the URDF's inertias.
        profile: Typical values, which apply where there is no ``calibration``.
        tool_frame: The link whose axes are the tool axes.
        tcp: The tool point's offset from that link's origin, in flange axes, in m.
        gravity: In the root frame, in m/s².
        sensor: The settings of a wrist sensor, if one is used. `with_payload` keeps them.
    """

    name: str
    chain: Chain
    profile: ArmProfile
    calibration: Calibration | None
    tool_frame: str
    tcp: Array
    payload: Payload
    gravity: Array
    sensor: SensorSettings

    def __repr__(self) -> str:
        state = "calibrated" if self.calibration else "uncalibrated"
        return f"<Robot {self.name}, {self.chain.size} joints, {state}, tool {self.tool_frame}>"

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The joints' names in chain order, base first."""
        return self.chain.joint_names

    @property
    def link_names(self) -> tuple[str, ...]:
        """The name of the link that each joint moves."""
        return tuple(self.chain.link_names)

    def with_payload(self, payload: PayloadLike) -> "Robot":
        """Return the same arm with another payload."""
        return replace(self, payload=as_payload(payload))

    @cached_property
    def tool_in_joint(self) -> tuple[int, Array]:
        """The index of the joint that carries the tool point, and its 4 x 4 pose in that joint."""
        joint, pose = self.chain.locate(self.tool_frame)
        pose[:3, 3] += pose[:3, :3] @ self.tcp_in_tool_frame
        return joint, pose

    @cached_property
    def tcp_in_tool_frame(self) -> Array:
        """``tcp`` in the axes of ``tool_frame``.

        If that link is not fixed to the flange, ``tcp`` is taken to be in its axes already.
        """
        joint, pose = self.chain.locate(self.tool_frame)
        flange_joint, flange_pose = self.chain.locate(self.chain.flange)
        flange_to_tool = pose[:3, :3].T @ flange_pose[:3, :3]
        return flange_to_tool @ self.tcp if joint == flange_joint else self.tcp

    @cached_property
    def tool_in_flange(self) -> Array:
        """The tool point's 4 x 4 pose in the flange frame; an error if a joint lies between."""
        pose = link_in_flange(self.chain, self.tool_frame, "tool_frame")
        pose[:3, 3] += self.tcp
        return pose

    @cached_property
    def sensor_in_pose_frame(self) -> Array:
        """The 4 x 4 pose of the readings' frame in the frame that ``sensor.pose_of`` names."""
        sensor, chain = self.sensor, self.chain
        frame = self.tool_in_flange if sensor.pose_of == "tool" else sensor.placement(chain)
        return np.linalg.inv(frame) @ sensor.reading_frame(chain)

    def wrench_frame(self, axes: Axes) -> str:
        """Return the name of the frame that has its origin at the tool point and these axes."""
        point = f"{self.tool_frame}_wrench_tcp" if self.tcp.any() else self.tool_frame
        return point if axes == "tool" else f"{point}_root_axes"

    def tool_pose(self, q: ArrayLike) -> Array:
        """Return the tool point's 4 x 4 pose in the root frame, for ``q`` or each row of ``q``."""
        positions = self._joint_values("q", q)
        if not self.chain.size:
            raise DataError("without an arm there are no kinematics")
        joint, pose = self.tool_in_joint
        poses = self.chain.joint_poses(joint, np.atleast_2d(positions)) @ pose
        return poses.reshape(*positions.shape[:-1], 4, 4)

    def tool_jacobian(self, q: Array) -> Array:
        """Return the tool point's 6 x n Jacobian in root axes, for each row of ``q``. Internal."""
        joint, pose = self.tool_in_joint
        axes = self.chain.joint_poses(joint, q)
        local = self.chain.point_jacobians(joint, pose[:3, 3], q)
        halves = local.reshape(-1, 2, 3, self.chain.size)
        return (axes[:, None, :3, :3] @ halves).reshape(local.shape)

    @cached_property
    def payload_inertias(self) -> Array:
        """What the payload adds to each joint's ten inertial parameters."""
        added = np.zeros_like(self.chain.inertias)
        joint, pose = self.chain.locate(self.chain.flange)
        added[joint] = transform_inertia(self.payload.body(), pose)
        return added

    @cached_property
    def inertias(self) -> Array:
        """The ten inertial parameters of each joint's body, payload included; n x 10."""
        if self.calibration is None:
            return self.chain.inertias + self.payload_inertias
        joints = self.calibration.joints
        bodies = [from_centroidal(j.mass, j.center_of_mass, j.inertia) for j in joints]
        return np.array(bodies) + self.payload_inertias

    @cached_property
    def terms(self) -> Array:
        """The joint model's coefficients: a row for each joint, a column for each of `TERMS`."""
        joints = self._calibrated("terms") or self.profile.typical_terms()
        return np.array([[getattr(joint, name) for name in TERMS] for joint in joints])

    @cached_property
    def sliding_friction(self) -> Array:
        """The size of each unloaded joint's friction in slow, steady sliding, in Nm."""
        return np.abs(self.terms @ SLOW_SLIDING_TERMS)

    @cached_property
    def driven_rotor_inertia(self) -> Array:
        """What each rotor adds to the mass matrix's diagonal under torque commands, in kg m²."""
        return self.terms[:, TERMS.index("rotor_inertia")] + self.profile.hidden_rotor_inertia

    @cached_property
    def noise(self) -> Array:
        """The residual's standard deviations: a row for each joint, in `NOISE_TERMS` order."""
        joints = self._calibrated("noise") or self.profile.typical_noise()
        return np.array([[getattr(joint, name) for name in NOISE_TERMS] for joint in joints])

    @cached_property
    def fit_uncertainty(self) -> list[Array]:
        """Each joint's factor of `model.joints.fit_uncertainty`; zeros where there is none."""
        size = self.chain.size
        stored = self._calibrated("fit_uncertainty") or [None] * size
        return [np.array(u or [0.0] * factor_size(j, size)) for j, u in enumerate(stored)]

    @cached_property
    def gravity_error(self) -> Array:
        """The relative error of each joint's gravity torque that `fit_uncertainty` leaves out."""
        left = self._calibrated("gravity_error_left") or np.ones(self.chain.size)
        return self.profile.gravity_error * np.array(left)

    @cached_property
    def torque_scales(self) -> Array:
        """The factor that corrects each measured torque."""
        return np.array(self._calibrated("torque_scale") or np.ones(self.chain.size))

    @cached_property
    def torque_constants(self) -> Array | None:
        """Each joint's torque constant in Nm/A, before `torque_scales`; None if unknown."""
        fitted = self._calibrated("torque_constant")
        constants = fitted if fitted and all(fitted) else self.profile.torque_constants
        return None if constants is None else np.array(constants, dtype=float)

    @property
    def may_count_tool_twice(self) -> bool:
        """Whether the calibration's last link holds a tool about as heavy as the payload."""
        if self.calibration is None or self.calibration.payload_mass:
            return False
        absorbed = self.calibration.joints[-1].mass - self.chain.inertias[-1, 0]
        return bool(absorbed > _MIN_ABSORBED_KG and 0.5 < self.payload.mass / absorbed < 2)

    @property
    def needs_currents(self) -> bool:
        """Whether the calibration is for currents, on an arm whose torques may be a sensor's.

        Its friction and gains would not hold for those. A UR's torques are its currents, scaled.
        """
        from_currents = self.calibration is not None and self.calibration.effort == "current"
        return from_currents and self.profile.torque_constants is None

    def torque_from_current(self, current: ArrayLike) -> Array:
        """Convert motor currents in A to joint torques in Nm."""
        if self.torque_constants is None:
            raise DataError(
                f"the efforts are currents, but the torque constants of {self.name} are unknown; "
                "`wrench calibrate` identifies them"
            )
        return self._joint_values("current", current) * self.torque_constants

    def measured_torque(self, recording: Recording) -> Array:
        """Return a recording's joint torques in Nm, from its currents if it has them."""
        if recording.current is not None:
            return self.torque_from_current(recording.current)
        if recording.torque is None:
            raise DataError(f"{recording.source}: no effort data: neither torque nor current")
        return self._joint_values("torque", recording.torque)

    def gravity_torque(self, q: ArrayLike) -> Array:
        """Return the torque in Nm that holds the arm still, for ``q`` or each row of ``q``."""
        positions = self._joint_values("q", q)
        rows = np.atleast_2d(positions)
        torque = np.empty_like(rows)
        # In blocks, because the regressors of a long recording would fill the memory.
        for start in range(0, len(rows), 1000):
            block = rows[start : start + 1000]
            rest = np.zeros_like(block)
            regressors = self.chain.regressors(block, rest, rest, self.gravity)
            torque[start : start + 1000] = regressors @ self.inertias.ravel()
        return torque.reshape(positions.shape)

    def _calibrated(self, field: str) -> list:
        """Return one field of every joint's calibration; an empty list if there is none."""
        return [getattr(j, field) for j in self.calibration.joints] if self.calibration else []

    def _joint_values(self, name: str, values: ArrayLike) -> Array:
        array = np.asarray(values, dtype=float)
        if array.shape[-1:] != (self.chain.size,):
            raise DataError(
                f"{name} has shape {array.shape}; {self.name} has {self.chain.size} joints"
            )
        return array
