"""Compiles an arm's URDF for MuJoCo."""

import xml.etree.ElementTree as ET

from wrench_estimators.errors import ModelError, WrenchError
from wrench_estimators.model.robot import Robot

try:
    import mujoco
except ImportError as error:
    raise WrenchError("simulation needs MuJoCo: pip install mujoco") from error

__all__ = ["PAYLOAD_LINK", "load_model", "mujoco"]

PAYLOAD_LINK = "simulated_payload"


def load_model(robot: Robot, time_step: float) -> "mujoco.MjModel":
    """Return the arm with no joint limits, and with a `PAYLOAD_LINK` even if it has no payload."""
    urdf = ET.fromstring(robot.chain.xml)
    options = {"fusestatic": "false", "balanceinertia": "true"}
    bounds = {"boundmass": "1e-9", "boundinertia": "1e-12"}
    ET.SubElement(ET.SubElement(urdf, "mujoco"), "compiler", options | bounds)
    _attach_payload(urdf, robot)
    try:
        model = mujoco.MjModel.from_xml_string(ET.tostring(urdf, encoding="unicode"))
    except ValueError as error:
        raise ModelError(f"MuJoCo cannot load {robot.name}: {error}") from error
    if not robot.payload.mass:
        payload = model.body(PAYLOAD_LINK)
        payload.mass[:], payload.inertia[:] = 0.0, 0.0
    model.opt.timestep, model.opt.gravity[:] = time_step, robot.gravity
    # With implicit damping, the acceleration that MuJoCo reports is not the one that it applies.
    flags = mujoco.mjtDisableBit
    model.opt.disableflags |= int(flags.mjDSBL_LIMIT) | int(flags.mjDSBL_EULERDAMP)
    # Contacts are our own `surroundings`, and the joints need no actuators or sensors of MuJoCo's.
    for unused in (flags.mjDSBL_CONTACT, flags.mjDSBL_ACTUATION, flags.mjDSBL_SENSOR):
        model.opt.disableflags |= int(unused)
    model.jnt_actfrclimited[:] = False
    # MuJoCo's default friction creeps under any load; this one sticks.
    model.dof_solref[:], model.dof_solimp[:, :2] = (2 * time_step, 1.0), 0.9999
    return model


def _attach_payload(urdf: ET.Element, robot: Robot) -> None:
    payload, name = robot.payload, PAYLOAD_LINK
    inertial = ET.SubElement(ET.SubElement(urdf, "link", name=name), "inertial")
    ET.SubElement(inertial, "origin", xyz=" ".join(map(str, payload.center_of_mass)))
    ET.SubElement(inertial, "mass", value=str(payload.mass))
    entries = zip(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), payload.inertia, strict=True)
    ET.SubElement(inertial, "inertia", {key: str(value) for key, value in entries})
    joint = ET.SubElement(urdf, "joint", name=name, type="fixed")
    ET.SubElement(joint, "parent", link=robot.chain.flange)
    ET.SubElement(joint, "child", link=name)
