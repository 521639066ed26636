"""Typical values for each model of arm, from ``config/arms/NAME.yaml``, used until calibration."""

from functools import cache
from typing import Literal

import numpy as np

from wrench_estimators.files.reading import share_folder
from wrench_estimators.files.yaml_files import read_yaml
from wrench_estimators.model.chain import Chain
from wrench_estimators.model.joints.friction import JointTerms
from wrench_estimators.model.joints.noise import DetectionNoise, JointNoise
from wrench_estimators.parameters import Numbers, Schema, validate
from wrench_estimators.types import EffortMeaning

GENERIC = "generic"
"""The profile name of any arm that is not bundled."""


class ArmProfile(Schema):
    """The typical values of one model of arm. The numeric lists hold one value for each joint.

    Attributes:
        sensing: Whether torque is measured on the ``link`` or the ``motor`` side of the gears.
        efforts: What the arm's drivers may put in ``effort``, the most common first.
        joint_aliases: Other drivers' joint names, with ``{}`` for the number counted from 1.
        home: Joint positions clear of singularities, for the simulator.
        torque_constants: Joint torque per motor current in Nm/A, if the arm reports currents.
        coulomb: The Coulomb friction that the measured torque contains, in Nm.
        viscous: The viscous friction, in Nm s/rad.
        rotor_inertia: The rotor's inertia reflected to the joint, in kg m².
        noise: The uncalibrated model's torque error in motion, in Nm.
        gravity_error: Its additional error, as a fraction of the gravity torque.
    """

    name: str
    sensing: Literal["link", "motor"]
    efforts: list[EffortMeaning]
    joint_aliases: tuple[str, ...] = ()
    home: Numbers
    torque_constants: Numbers | None = None
    coulomb: Numbers
    viscous: Numbers
    rotor_inertia: Numbers
    noise: Numbers
    gravity_error: float

    @property
    def rise_time(self) -> float:
        """The low-pass filter's default time to 90 % of a step, in s; longer for noisy currents."""
        return 0.055 if self.sensing == "link" else 0.082

    @property
    def load_error(self) -> float:
        """The relative error of an external torque, from gain error and gear losses."""
        return 0.03 if self.sensing == "link" else 0.12

    @property
    def hidden_rotor_inertia(self) -> float:
        """A guess at the rotor inertia that a link-side torque loop does not cancel, in kg m²."""
        return 0.1 if self.sensing == "link" else 0.0

    def typical_terms(self) -> list[JointTerms]:
        """Return each joint's friction and rotor inertia."""
        return [
            JointTerms(dahl_fine=c / 2, dahl_medium=c / 2, viscous=v, rotor_inertia=r)
            for c, v, r in zip(self.coulomb, self.viscous, self.rotor_inertia, strict=True)
        ]

    def typical_noise(self) -> list[JointNoise]:
        """Return each joint's noise, large enough to cover an arm that was never measured."""
        return [
            JointNoise(moving=noise, slow=0.4 * c, stuck=0.6 * c, gravity=self.gravity_error)
            for noise, c in zip(self.noise, self.coulomb, strict=True)
        ]

    def typical_detection_noise(self) -> DetectionNoise:
        """Return generous noise figures for detection, since a false alarm stops the arm."""
        return DetectionNoise(fast=[2 * n for n in self.noise], smooth_tail=8.0, fast_tail=8.0)


_NO_JOINTS = dict.fromkeys(("efforts", "home", "coulomb", "viscous", "rotor_inertia", "noise"), ())
NO_ARM = ArmProfile.model_validate(dict(_NO_JOINTS, name=GENERIC, sensing="link", gravity_error=0))
"""The profile of a wrist sensor that is used without an arm."""


def find_profile(name: str, chain: Chain) -> ArmProfile:
    """Return the bundled profile of this name and joint count, or else a generic one."""
    if name in bundled_arms() and len(bundled_profile(name).home) == chain.size:
        return bundled_profile(name)
    return _generic_profile(chain)


def bundled_arms() -> list[str]:
    """Return the names of the arms that ship with the package."""
    return sorted(path.stem for path in (share_folder() / "config" / "arms").glob("*.yaml"))


@cache
def bundled_profile(name: str) -> ArmProfile:
    """Read the profile of one of `bundled_arms`."""
    path = share_folder() / "config" / "arms" / f"{name}.yaml"
    return validate(ArmProfile, {"name": name, **read_yaml(path)}, str(path))


def _generic_profile(chain: Chain) -> ArmProfile:
    """Guess a profile for an unknown geared arm, from the torque that its own weight can cause."""
    outboard_mass = np.cumsum(chain.inertias[::-1, 0])[::-1]
    lengths = np.append(np.linalg.norm(chain.placements[1:, :3, 3], axis=1), 0.1)
    lever = np.where(chain.prismatic, 1.0, np.cumsum(lengths[::-1])[::-1] / 2)
    scale = 9.81 * outboard_mass * lever + 1.0
    # Effort limits are often placeholders, so they count only within reason.
    scale = np.clip(chain.effort_limits, scale, 20 * scale)
    lower, upper = np.clip(chain.position_limits, -np.pi, np.pi).T
    return ArmProfile(
        name=GENERIC,
        sensing="motor",
        efforts=[EffortMeaning("torque", 1), EffortMeaning("torque", -1)],
        home=(0.35 * lower + 0.65 * upper).tolist(),
        coulomb=(0.02 * scale).tolist(),
        viscous=(0.02 * scale).tolist(),
        rotor_inertia=(0.005 * scale).tolist(),
        noise=(0.03 * scale).tolist(),
        gravity_error=0.15,
    )
