"""What the simulated flange carries: the declared payload, and parts that are picked up.

A body is given by its pseudo-inertia ``∫ [r; 1] [r; 1]ᵀ dm`` in the flange frame. This 4 x 4 matrix
is linear in the mass distribution, so bodies can be added, subtracted and blended.
"""

import math
from collections.abc import Sequence

import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.simulation.plant.loads import smooth_step
from wrench_estimators.simulation.plant.mujoco_model import PAYLOAD_LINK, mujoco
from wrench_estimators.simulation.plant.surroundings import skew
from wrench_estimators.types import Array


class HeldLoad:
    """Sets the mass and inertia of MuJoCo's payload link, and gives its load on the flange.

    Attributes:
        has_changed: Whether anything was ever picked up or dropped.
        is_changing: Whether `advance` still has a change to make.
    """

    def __init__(self, model: "mujoco.MjModel", data: "mujoco.MjData") -> None:
        self._model, self._data, self._body = model, data, model.body(PAYLOAD_LINK)
        self._declared = self._present = self._start = self._read_body()
        self._held = [self._declared] if self._declared.any() else []
        self._start_time = self._seconds = 0.0
        self.has_changed = self.is_changing = False

    def pick_up(self, mass: float, center_of_mass: Sequence[float] | Array, seconds: float) -> None:
        """Add a point mass in kg, at a position in m in the flange frame, over ``seconds``."""
        point = np.append(center_of_mass, 1.0)
        if not (0 <= mass < math.inf and point.shape == (4,) and np.isfinite(point).all()):
            raise ParameterError(
                "a part needs a finite mass of at least 0 kg and three finite coordinates, "
                f"not {mass} kg at {center_of_mass}"
            )
        self._held.append(mass * np.outer(point, point))
        self._begin_change(seconds)

    def drop(self, seconds: float) -> None:
        """Let go of the part picked up last or, if there is none, of the declared payload."""
        if not self._held:
            raise ParameterError("there is nothing to drop: the arm holds no part and no payload")
        self._held.pop()
        self._begin_change(seconds)

    def advance(self) -> None:
        """Bring the model to the load that the arm carries at the present time."""
        progress = (self._data.time - self._start_time) / max(self._seconds, 1e-9)
        share, goal = smooth_step(np.array(progress)), sum(self._held, np.zeros((4, 4)))
        self._present = (1 - share) * self._start + share * goal
        self._write_body(self._present)
        self.is_changing = progress < 1

    def declared_wrench(self) -> Array:
        """Return the declared payload's load on the flange, in its frame, shape (2, 3)."""
        return self._wrench(self._declared) if self._declared[3, 3] else np.zeros((2, 3))

    def undeclared_wrench(self) -> Array:
        """Return what the true load adds to `declared_wrench`."""
        return self._wrench(self._present - self._declared)

    def _begin_change(self, seconds: float) -> None:
        if not self.has_changed:
            # mj_setConst overwrites the state that it is given.
            self._scratch = mujoco.MjData(self._model)
        self._start, self._start_time, self._seconds = self._present, self._data.time, seconds
        self.has_changed = self.is_changing = True

    def _wrench(self, body: Array) -> Array:
        """Return a body's weight and inertial load, from the accelerations ``A [r; 1]`` in it."""
        model, data, link = self._model, self._data, (mujoco.mjtObj.mjOBJ_XBODY, self._body.id)
        velocity, acceleration = np.empty((2, 6))
        mujoco.mj_rnePostConstraint(model, data)
        mujoco.mj_objectVelocity(model, data, *link, velocity, 1)
        # As an accelerometer reads it, so with gravity. The angular part comes first.
        mujoco.mj_objectAcceleration(model, data, *link, acceleration, 1)
        spin = skew(velocity[:3])
        field = np.column_stack([skew(acceleration[:3]) + spin @ spin, acceleration[3:]])
        # The columns are ∫ f x dm, ∫ f y dm, ∫ f z dm and ∫ f dm, for the force f on a unit mass.
        load = -field @ body
        moment = [load[2, 1] - load[1, 2], load[0, 2] - load[2, 0], load[1, 0] - load[0, 1]]
        return np.array([load[:, 3], moment])

    def _read_body(self) -> Array:
        link, axes = self._body, np.empty((3, 3))
        mujoco.mju_quat2Mat(axes.ravel(), link.iquat)
        center = np.append(link.ipos, 1.0)
        body = link.mass[0] * np.outer(center, center)
        body[:3, :3] += (axes * (link.inertia.sum() / 2 - link.inertia)) @ axes.T
        return body

    def _write_body(self, body: Array) -> None:
        link, mass = self._body, body[3, 3]
        center = body[:3, 3] / mass if mass else np.zeros(3)
        spreads, axes = np.linalg.eigh(body[:3, :3] - mass * np.outer(center, center))
        mujoco.mju_mat2Quat(link.iquat, (axes * np.linalg.det(axes)).ravel())
        link.mass[:], link.ipos[:], link.inertia[:] = mass, center, spreads.sum() - spreads
        # MuJoCo ignores the centre of mass of a body that was compiled with it at the origin.
        link.sameframe[:] = 0
        mujoco.mj_setConst(self._model, self._scratch)
