"""The serial chain of a URDF, with its numeric kinematics and dynamics from Pinocchio."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np
import pinocchio as pin

from wrench_estimators.errors import ModelError
from wrench_estimators.model.urdf.link_tree import Urdf
from wrench_estimators.types import Array


class Chain:
    """The joints from the root to the flange. Every other joint is locked at zero.

    Joints are indexed from 0, base first; Pinocchio's own indices are one higher.

    Attributes:
        size: The number of joints.
        placements: The 4 x 4 pose of each joint's frame in the previous one's, at zero position.
        zero_poses: The same in the root frame.
        link_names: The child link of each joint.
        prismatic: Whether each joint slides rather than rotates.
        axes: Each joint's unit axis in its own frame.
        inertias: For each joint, the ten parameters of the body that it moves (see `inertia`).
        position_limits: Each joint's lower and upper limit; infinite for a continuous joint.
        xml: The URDF, reduced to this chain.
    """

    def __init__(self, urdf: Urdf, flange: str, needs_masses: bool = True) -> None:
        self.xml = urdf.arm_only(flange)
        self.root, self.flange = urdf.root, flange
        try:
            self._model = model = pin.buildModelFromXML(self.xml)
        except (ValueError, RuntimeError) as error:
            raise ModelError(
                f"{urdf.source}: the URDF parser refuses it; its message is above"
            ) from error
        self._data = model.createData()
        self._neutral = pin.neutral(model)
        self.joint_names: tuple[str, ...] = tuple(model.names)[1:]
        self.size = len(self.joint_names)
        self.link_names = tuple(map(urdf.child_of, self.joint_names))
        self.placements = np.array([p.homogeneous for p in model.jointPlacements][1:])
        self.zero_poses = np.array(list(accumulate(self.placements, np.matmul)))
        self.inertias = np.array([body.toDynamicParameters() for body in model.inertias][1:])
        # A joint's column of its own body's Jacobian is its unit twist, which gives type and axis.
        jacobians = self.body_jacobians(np.zeros(self.size), np.zeros((self.size, 3)))
        twists = np.einsum("jij->ji", jacobians)
        self.prismatic = np.linalg.norm(twists[:, :3], axis=1) > 0.5
        self.axes = np.where(self.prismatic[:, None], twists[:, :3], twists[:, 3:])
        self.effort_limits = np.array(model.effortLimit)
        self.velocity_limits = np.array(model.velocityLimit)
        self.position_limits = np.array(
            [
                (model.lowerPositionLimit[j.idx_q], model.upperPositionLimit[j.idx_q])
                if j.nq == 1
                else (-np.inf, np.inf)
                for j in list(model.joints)[1:]
            ]
        )
        if needs_masses and not self.inertias[:, 0].sum() > 0:
            raise ModelError(
                f"{urdf.source}: no link has a mass; add <inertial> to the links, or unset "
                "trust_inertias so that a bundled arm's can be used"
            )

    def has_link(self, link: str) -> bool:
        """Return whether the URDF has this link, whether or not the arm moves it."""
        return bool(self._model.existFrame(link, pin.BODY))

    def locate(self, link: str) -> tuple[int, Array]:
        """Return the index of the joint that carries ``link``, and the link's 4 x 4 pose in it.

        For a link that is fixed to the root, the index is -1 and the pose is in the root frame.
        """
        frame = self._model.frames[self._model.getFrameId(link, pin.BODY)]
        # Pinocchio 2 calls it ``parent``.
        joint = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
        return joint - 1, np.array(frame.placement.homogeneous)

    def joint_poses(self, joint: int, q: Array) -> Array:
        """Return the 4 x 4 pose of one joint's frame in the root frame, for each row of ``q``."""
        poses = np.empty((len(q), 4, 4))
        for row, positions in enumerate(q):
            pin.forwardKinematics(self._model, self._data, self._configuration(positions))
            poses[row] = self._data.oMi[joint + 1].homogeneous
        return poses

    def body_jacobians(self, q: Array, points: Array) -> Array:
        """Return the 6 x n Jacobian of one point on each joint's body, with linear rows first.

        ``points[j]`` is in the frame of joint ``j``, and its Jacobian is in that frame's axes.
        """
        pin.computeJointJacobians(self._model, self._data, self._configuration(q))
        joints = range(1, self.size + 1)
        local = [pin.getJointJacobian(self._model, self._data, j, pin.LOCAL) for j in joints]
        return self._at_points(local, points)

    def point_jacobians(self, joint: int, point: Array, q: Array) -> Array:
        """Return one joint's part of `body_jacobians`, for each row of ``q``."""
        model, data, configurations = self._model, self._data, map(self._configuration, q)
        local = [pin.computeJointJacobian(model, data, row, joint + 1) for row in configurations]
        return self._at_points(local, point[None])

    def _at_points(self, at_origins: list[Array], points: Array) -> Array:
        """Shift each Jacobian from its frame's origin to a point in that frame."""
        jacobians = np.array(at_origins).reshape(-1, 6, self.size)
        jacobians[:, :3] += np.cross(jacobians[:, 3:], points[:, :, None], axis=1)
        return jacobians

    def regressors(self, q: Array, dq: Array, ddq: Array, gravity: Array) -> Array:
        """Return, for each row, the matrix ``Y`` with ``M ddq + C dq + g = Y inertias.ravel()``."""
        model, data = self._model, self._data
        model.gravity = pin.Motion(gravity, np.zeros(3))
        result = np.empty((len(q), self.size, 10 * self.size))
        for row, (positions, speeds, accelerations) in enumerate(zip(q, dq, ddq, strict=True)):
            result[row] = pin.computeJointTorqueRegressor(
                model, data, self._configuration(positions), speeds, accelerations
            )
        return result

    def gravity_function(self, inertias: Array, gravity: Array) -> Callable[[Array], Array]:
        """Return a fast function from joint positions to the gravity torque ``g(q)``, in Nm."""
        model = self._model.copy()
        model.gravity = pin.Motion(gravity, np.zeros(3))
        for joint, body in enumerate(inertias, start=1):
            inertia = pin.Inertia.FromDynamicParameters(body) if body[0] else pin.Inertia.Zero()
            model.inertias[joint] = inertia
        data = model.createData()
        return lambda q: pin.computeGeneralizedGravity(model, data, self._configuration(q))

    def _configuration(self, q: Array) -> Array:
        """Convert ``q`` for Pinocchio, which stores a continuous joint as cosine and sine."""
        return q if self._model.nq == self.size else pin.integrate(self._model, self._neutral, q)


class NoChain(Chain):
    """A chain with a flange and no joints, for a wrist sensor whose pose is given directly."""

    def __init__(self, root: str = "root", flange: str = "sensor") -> None:
        self.root, self.flange, self.xml, self.size = root, flange, "", 0
        self.joint_names = self.link_names = ()

    def has_link(self, link: str) -> bool:
        return link == self.flange

    def locate(self, link: str) -> tuple[int, Array]:
        return -1, np.eye(4)
