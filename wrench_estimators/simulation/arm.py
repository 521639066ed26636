"""A position-servoed arm in MuJoCo, and the sensors that report it."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable

import numpy as np

from wrench_estimators.errors import ModelError, WrenchError
from wrench_estimators.model.robot import Robot
from wrench_estimators.signals import Array, Sample
from wrench_estimators.simulation.imperfections import Imperfections
from wrench_estimators.simulation.scenes import Touch

try:
    import mujoco
except ImportError as error:
    raise WrenchError("simulation needs MuJoCo: pip install mujoco") from error

TIME_STEP_S = 0.001
_SERVO_RAD_S = 50.0
_BREAKAWAY_SPEED_RAD_S = 0.03
# Every servo has a rotor, also where the sensor is behind it and so does not see it.
_SMALLEST_ROTOR_KG_M2 = 0.3


class SimulatedArm:
    """The true arm: ``robot``'s URDF, payload and mount, with ``flaws``. No calibration is used.

    Attributes:
        wrench_in_tool: The push of the last step, in tool axes.
    """

    def __init__(self, robot: Robot, flaws: Imperfections, q: Array, seed: int) -> None:
        self._flaws, self._tcp = flaws, robot.tcp
        self._random = np.random.default_rng(seed)
        self._model = model = _load_model(robot)
        self._hidden_rotor = np.maximum(_SMALLEST_ROTOR_KG_M2 - flaws.rotor_inertia, 0.0)
        model.dof_armature[:] = flaws.rotor_inertia + self._hidden_rotor
        model.dof_damping[:] = flaws.viscous
        # MuJoCo's default friction creeps under any load; this one sticks.
        model.dof_solref[:], model.dof_solimp[:, :2] = (2 * TIME_STEP_S, 1.0), 0.9999
        model.body_mass[model.jnt_bodyid] *= flaws.mass_factors
        model.body_inertia[model.jnt_bodyid] *= flaws.mass_factors[:, None]
        self._data = data = mujoco.MjData(model)
        mujoco.mj_setConst(model, data)
        data.qpos[:] = q
        self._tool, self._flange = data.body(robot.tool_frame), data.body(robot.chain.flange)
        self._integral = np.zeros(model.nv)
        self._command = np.zeros(model.nv)
        self.wrench_in_tool = np.zeros(6)

    def step(
        self,
        q_ref: Array,
        dq_ref: Array,
        ddq_ref: Array,
        wrench_in_root: Array,
        touches: Iterable[tuple[Touch, Array]] = (),
    ) -> None:
        """Advance by `TIME_STEP_S`, servoing to the set point.

        The tool point bears ``wrench_in_root``, and each of ``touches`` its present force.
        """
        model, data, flaws = self._model, self._data, self._flaws
        breakaway = 1 + flaws.breakaway * np.exp(-np.abs(data.qvel) / _BREAKAWAY_SPEED_RAD_S)
        carried = np.abs(data.qfrc_bias)
        model.dof_frictionloss[:] = flaws.coulomb * breakaway + flaws.load_friction * carried
        mujoco.mj_step1(model, data)

        # A PID with a triple pole, through the mass matrix so that it suits any arm.
        error, pole = q_ref - data.qpos, _SERVO_RAD_S
        self._integral += error * TIME_STEP_S
        wanted = ddq_ref + 3 * pole * (dq_ref - data.qvel + pole * error) + pole**3 * self._integral
        mujoco.mj_mulM(model, data, self._command, wanted)
        self._command += data.qfrc_bias
        data.qfrc_applied[:] = self._command

        force, moment = wrench_in_root[:3], wrench_in_root[3:]
        point = self._tool.xpos + self._flange.xmat.reshape(3, 3) @ self._tcp
        mujoco.mj_applyFT(model, data, force, moment, point, self._tool.id, data.qfrc_applied)
        self.wrench_in_tool = (wrench_in_root.reshape(2, 3) @ self._tool.xmat.reshape(3, 3)).ravel()
        for touch, force in touches:
            body = data.body(touch.link)
            point = body.xipos + body.xmat.reshape(3, 3) @ touch.offset
            mujoco.mj_applyFT(model, data, force, np.zeros(3), point, body.id, data.qfrc_applied)
        mujoco.mj_step2(model, data)

    def sense(self, period: float) -> Sample:
        """What the driver reports now, with the torque in the driver's own idea of Nm."""
        data, flaws = self._data, self._flaws
        noise = self._random.standard_normal((3, len(data.qpos)))
        torque = (self._command - self._hidden_rotor * data.qacc) / flaws.gains
        step = flaws.encoder_step
        return Sample(
            time=data.time + period * flaws.jitter * float(np.clip(noise[2, 0], -3, 3)),
            q=np.round(data.qpos / step) * step if step else data.qpos.copy(),
            dq=data.qvel + flaws.velocity_noise * noise[0],
            torque=torque + flaws.offsets + flaws.torque_noise * noise[1],
        )


def _load_model(robot: Robot) -> "mujoco.MjModel":
    urdf = ET.fromstring(robot.chain.xml)
    options = {"fusestatic": "false", "balanceinertia": "true"}
    bounds = {"boundmass": "1e-9", "boundinertia": "1e-12"}
    ET.SubElement(ET.SubElement(urdf, "mujoco"), "compiler", options | bounds)
    if robot.payload.mass:
        _attach_payload(urdf, robot)
    try:
        model = mujoco.MjModel.from_xml_string(ET.tostring(urdf, encoding="unicode"))
    except ValueError as error:
        raise ModelError(f"MuJoCo cannot load {robot.name}: {error}") from error
    model.opt.timestep, model.opt.gravity[:] = TIME_STEP_S, robot.gravity
    # With implicit damping, the acceleration that MuJoCo reports is not the one that it applies.
    off = mujoco.mjtDisableBit
    model.opt.disableflags |= int(off.mjDSBL_LIMIT) | int(off.mjDSBL_EULERDAMP)
    model.jnt_actfrclimited[:] = False
    return model


def _attach_payload(urdf: ET.Element, robot: Robot) -> None:
    payload, name = robot.payload, "simulated_payload"
    inertial = ET.SubElement(ET.SubElement(urdf, "link", name=name), "inertial")
    ET.SubElement(inertial, "origin", xyz=" ".join(map(str, payload.center_of_mass)))
    ET.SubElement(inertial, "mass", value=str(payload.mass))
    entries = zip(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), payload.inertia, strict=True)
    ET.SubElement(inertial, "inertia", {key: str(value) for key, value in entries})
    joint = ET.SubElement(urdf, "joint", name=name, type="fixed")
    ET.SubElement(joint, "parent", link=robot.chain.flange)
    ET.SubElement(joint, "child", link=name)
