"""The result of calibrating an arm, which is also the schema of a calibration file."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from wrench_estimators.errors import CalibrationError
from wrench_estimators.files.kinds import Kind
from wrench_estimators.files.outputs import save_text
from wrench_estimators.files.reading import PathLike
from wrench_estimators.files.yaml_files import dump_versioned, read_versioned
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.joints.fit_uncertainty import factor_size
from wrench_estimators.model.joints.friction import FRICTION, TERMS, JointTerms
from wrench_estimators.model.joints.noise import DetectionNoise, JointNoise, NoiseBands
from wrench_estimators.model.joints.servo import JointServo, Servo
from wrench_estimators.model.joints.sweeps import Smoothing, Sweeps
from wrench_estimators.model.migrations import migrate_calibration
from wrench_estimators.model.profile import GENERIC
from wrench_estimators.model.urdf.geometry import moved_joints
from wrench_estimators.parameters import Number, Numbers, Schema, Vector3, Vector6
from wrench_estimators.types import EffortKind

FORMAT_VERSION = 2


class JointCalibration(Schema):
    """The calibration of one joint and of the body that it moves, in the joint's frame.

    Attributes:
        geometry: The joint's row of `joint_geometry`, which tells this arm from other models.
        mass: In kg.
        center_of_mass: In m.
        inertia: ``ixx ixy ixz iyy iyz izz`` about the centre of mass, in kg m².
        torque_constant: In Nm/A, if the calibration was made from currents.
        torque_scale: The factor on the measured torque, if it was made from torques.
        terms: The coefficients of friction, rotor inertia and sensor error.
        noise: The standard deviations of the torque residual that remains.
        bands: The same residual in motion, split by how quickly it varies. None unless ``excited``.
        fit_uncertainty: The factor ``U`` of `model.joints.fit_uncertainty`, if it is known.
        gravity_error_left: The fraction of the arm's typical error in gravity that remains. It
            stands in for a ``fit_uncertainty`` that is not known.
        excited: False if the joint hardly moved, and so kept its typical friction and noise.
        smoothing: Signal noise for `momentum_kalman`, if the joint moved for long enough.
        sweeps: A friction curve for `momentum_kalman`, if the joint was swept at constant speeds.
        servo: Servo gains for `position_ekf`, if the recordings had set points.
    """

    name: str
    geometry: Numbers = Field(min_length=9, max_length=9)
    mass: Number = Field(gt=0)
    center_of_mass: Vector3
    inertia: Vector6
    torque_constant: Number | None = Field(gt=0)
    torque_scale: Number = Field(gt=0)
    terms: JointTerms
    noise: JointNoise
    excited: bool
    bands: NoiseBands | None = None
    fit_uncertainty: Numbers | None = None
    gravity_error_left: Number = Field(default=0.0, ge=0, le=1)
    smoothing: Smoothing | None = None
    sweeps: Sweeps | None = None
    servo: JointServo | None = None


class PushScore(Schema):
    """The errors of `bayesian` under the known pushes of `calibration.known_pushes`.

    Attributes:
        force_rms: The RMS norm of the force's error, over pushes and pauses, in N.
        gain: The least-squares slope of the estimated force over the true one.
        uncalibrated_force_rms: The same error without the calibration, for comparison.
        smallest_detected_force: The least force at which four pushes in five are detected, in N;
            None if 128 N is not enough.
    """

    force_rms: Number
    gain: Number
    uncalibrated_force_rms: Number
    smallest_detected_force: Number | None


class HeldOutScore(Schema):
    """The model's errors on contact-free data that was held out of the fit.

    Attributes:
        seconds: The duration of that data.
        contact_seconds: The duration of the rest, in which something touched the arm.
        force_rms: The RMS norm of the estimated force, which should be zero, in N.
        torque_rms: The RMS of each joint's estimated external torque while it moves, in Nm.
        uncalibrated_torque_rms: The same for the uncalibrated model, for comparison.
        pushes: The errors with known pushes added, if a recording was long enough for one.
    """

    seconds: Number
    force_rms: Number
    torque_rms: Numbers
    uncalibrated_torque_rms: Numbers
    pushes: PushScore | None = None
    contact_seconds: Number = 0.0


class Calibration(Schema):
    """The identified parameters of an arm, excluding the payload that was declared for the fit.

    Attributes:
        robot: The bundled arm's name, or ``generic``.
        effort: The kind of effort that the recordings held.
        effort_sign: The sign of the driver's efforts; None if calibrated from tables.
        gravity: In the root frame, in m/s²; the default wherever this calibration is used.
        rise_time: The rise time of the low-pass after which the noise was measured, in s.
        held_out: The errors on data that the fit did not see.
        detection: The noise figures that set the contact detector's thresholds.
        servo: The settings that all joint servos share.
        payload_mass: The declared payload's mass, in kg. If it is zero, any tool that was mounted
            has become part of the last link.
    """

    robot: str
    effort: EffortKind
    effort_sign: Literal[1, -1] | None
    gravity: Vector3
    rise_time: Number = Field(gt=0)
    held_out: HeldOutScore | None
    detection: DetectionNoise
    joints: list[JointCalibration]
    servo: Servo | None = None
    payload_mass: Number = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _check_joint_counts(self) -> "Calibration":
        if len(self.detection.fast) != len(self.joints):
            raise ValueError("detection.fast needs one value for each joint")
        if any((joint.servo is None) != (self.servo is None) for joint in self.joints):
            raise ValueError("servo must be given for the arm and each joint, or for none")
        for index, joint in enumerate(self.joints):
            size = factor_size(index, len(self.joints))
            if joint.fit_uncertainty is not None and len(joint.fit_uncertainty) != size:
                raise ValueError(f"fit_uncertainty of '{joint.name}' needs {size} values")
        return self

    @property
    def unexcited_joints(self) -> list[str]:
        """The names of the joints that moved too little to be identified."""
        return [joint.name for joint in self.joints if not joint.excited]

    def with_friction_change(self, change: Iterable[float]) -> "Calibration":
        """Return the calibration with its friction changed by `Estimate.friction_change`."""
        joints = []
        for joint, fraction in zip(self.joints, change, strict=True):
            scaled = {n: float(1 + fraction) * getattr(joint.terms, n) for n in TERMS[FRICTION]}
            joints.append(joint.model_copy(update={"terms": joint.terms.model_copy(update=scaled)}))
        return self.model_copy(update={"joints": joints})

    @staticmethod
    def load(path: PathLike) -> "Calibration":
        """Read a calibration file."""
        return read_versioned(Calibration, path, "calibration", FORMAT_VERSION, migrate_calibration)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a calibration file.

        An earlier calibration file is kept beside it. Any other file is refused without ``force``.
        """
        save_text(path, dump_versioned(self.model_dump(), FORMAT_VERSION), Kind.CALIBRATION, force)

    def check_belongs_to(self, chain: Chain, profile_name: str, source: str) -> None:
        """Raise `CalibrationError` if this was made for another arm or other joint frames."""
        if self.robot != profile_name and GENERIC not in (self.robot, profile_name):
            problem = f"made for {self.robot}, not {profile_name}"
        elif len(self.joints) != chain.size:
            problem = f"made for {len(self.joints)} joints, not {chain.size}"
        elif moved := moved_joints(chain, np.array([j.geometry for j in self.joints])):
            problem = f"joint '{self.joints[moved[0]].name}' sits elsewhere in this URDF"
        else:
            return
        raise CalibrationError(
            f"{source}: {problem}; use the robot that it was made for, or calibrate this one"
        )
