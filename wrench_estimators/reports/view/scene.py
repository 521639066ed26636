"""The view's 3D scene: the arm, the wrench as arrows, and the handle that pushes a simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin
import viser

from wrench_estimators.calibration.known_pushes import FORCE_RANGES_N
from wrench_estimators.model.robot import Robot
from wrench_estimators.reports.contact_location import ContactLocation
from wrench_estimators.reports.view.arm_shapes import Shape
from wrench_estimators.reports.view.camera import Camera
from wrench_estimators.reports.view.snapshot import Snapshot
from wrench_estimators.types import Array

FORCE_RGB, MOMENT_RGB, TRUTH_RGB = (214, 39, 40), (31, 119, 180), (44, 160, 44)
HANDLE_RGB, LOCATION_RGB = (255, 170, 0), (140, 40, 200)
_TOUCHED_RGB, _STALE_RGB = (255, 120, 60), (120, 120, 120)
# A strong push on this kind of arm is drawn this long, and so is its moment at this lever.
_STRONG_PUSH_M, _LEVER_M = 0.4, 0.2
_MAX_DRAWN_M, _MIN_DRAWN_M = 1.5, 0.01
_HEAD_M = 0.05
_ARM_OPACITY = 0.65  # a push on the tool points into the arm, and must still be seen
_HANDLE_RADIUS_M, _POINT_RADIUS_M = 0.05, 0.03
# Where the true force's arrow starts, so that the estimate's does not hide it.
_TRUTH_OFFSET_M = np.array([0.0, 0.0, -0.035])


class _Arrow:
    """A vector from a point, with an ellipsoid of two sigmas around its tip.

    Args:
        scale: The drawn length of one unit, in m.
    """

    def __init__(self, scene: viser.SceneApi, name: str, rgb: Any, scale: float) -> None:
        self._scale = scale
        sizes: dict[str, Any] = {"shaft_radius": 0.009, "head_radius": 0.022}
        self._arrow = scene.add_arrows(f"/{name}", np.eye(3)[None, :2], rgb, visible=False, **sizes)
        self._ellipsoid = scene.add_icosphere(
            f"/{name}_sigma", 1.0, rgb, subdivisions=2, opacity=0.15, visible=False
        )

    def show(self, start: Array, axes: Array, vector: Array | None, sigma: Array | None) -> None:
        """Draw ``vector`` and ``sigma``, which are along the columns of ``axes``; None hides."""
        self._ellipsoid.visible = vector is not None and sigma is not None
        drawn = np.zeros(3) if vector is None else self._scale * axes @ vector
        length = float(np.linalg.norm(drawn))
        self._arrow.visible = length > _MIN_DRAWN_M
        tip = start + drawn * _MAX_DRAWN_M / max(length, _MAX_DRAWN_M)
        if self._arrow.visible:
            self._arrow.points = np.array([[start, tip]])
            self._arrow.head_length = min(_HEAD_M, length / 2)
        if sigma is not None and vector is not None:
            self._ellipsoid.position, self._ellipsoid.wxyz = tip, _wxyz(axes)
            radii = np.clip(2 * self._scale * sigma, 1e-3, _MAX_DRAWN_M).round(3)
            self._ellipsoid.scale = tuple(radii.tolist())


class Scene:
    """Draws snapshots, and turns a drag of the handle into a force.

    Attributes:
        strong_push: The force, in N, that sets the arrows' scale and limits a drag.
        scale_note: That scale, in words.
    """

    def __init__(self, server: viser.ViserServer, robot: Robot, shapes: Sequence[Shape]) -> None:
        self._robot, scene = robot, server.scene
        self._q = np.array(robot.profile.home, dtype=float)
        self._tool = robot.tool_pose(self._q)
        self.strong_push = FORCE_RANGES_N[robot.profile.sensing][1]
        self._metres_per_newton = scale = _STRONG_PUSH_M / self.strong_push
        self.scale_note = (
            f"One grid square is {0.1 / scale:.3g} N or {0.1 * _LEVER_M / scale:.2g} Nm"
        )
        # Shadows and reflections would keep a machine without a graphics card busy.
        scene.configure_default_lights(cast_shadow=False)
        scene.configure_environment_map(None)
        scene.add_light_ambient("/light", intensity=1.2)
        scene.add_grid("/floor", 2.0, 2.0, cell_size=0.1, section_size=0.5, shadow_opacity=0.0)
        self._camera, self._is_aimed = Camera(server, robot), False
        self._camera.aim_at_pose(self._q)
        # Scene nodes are numbered, since a name from the URDF may hold any character.
        self._bodies = [scene.add_frame(f"/body{j}", False) for j in range(robot.chain.size)]
        self._meshes = []
        for k, (joint, mesh, rgb) in enumerate(shapes):
            color: Any = tuple(round(255 * part) for part in rgb)
            name = f"/body{joint}/shape{k}" if joint >= 0 else f"/shape{k}"
            handle = scene.add_mesh_simple(
                name, mesh.vertices, mesh.faces, flat_shading=True, opacity=_ARM_OPACITY
            )
            self._meshes.append((joint, color, handle))
        self._force = _Arrow(scene, "force", FORCE_RGB, scale)
        self._moment = _Arrow(scene, "moment", MOMENT_RGB, scale / _LEVER_M)
        self._truth = _Arrow(scene, "true_force", TRUTH_RGB, scale)
        self._contact_force = _Arrow(scene, "contact_force", LOCATION_RGB, scale)
        self._point = scene.add_icosphere("/point", _POINT_RADIUS_M, LOCATION_RGB, visible=False)
        self._handle = scene.add_icosphere("/handle", _HANDLE_RADIUS_M, HANDLE_RGB, visible=False)
        self._pointer: tuple[int, Array] | None = None
        self._handle.on_drag(self._on_drag)
        server.on_client_disconnect(self._on_disconnect)

    def keep_in_sight(self, q: Array, side_on: Array) -> None:
        """Aim as `Camera.aim_at_motion` does, instead of at the first pose that is shown."""
        self._is_aimed = True
        self._camera.aim_at_motion(q, side_on)

    def show(self, snapshot: Snapshot) -> None:
        """Move the arm and the arrows. Without joint positions the arm turns grey where it was."""
        chain, is_current = self._robot.chain, snapshot.q is not None
        if snapshot.q is not None:
            # Rounding keeps an arm at rest from being sent again for its encoders' noise.
            self._q = snapshot.q.round(3)
        self._tool = self._robot.tool_pose(self._q)
        if is_current and not self._is_aimed:
            self._is_aimed = True
            self._camera.aim_at_pose(self._q)
        for joint, body in enumerate(self._bodies):
            pose = chain.joint_poses(joint, self._q[None])[0]
            body.position, body.wxyz = pose[:3, 3], _wxyz(pose[:3, :3])
        location = snapshot.location if is_current else None
        self._show_location(location)
        link = snapshot.touched_link or (location.link if location else "")
        touched = chain.locate(link)[0] if link and chain.has_link(link) else None
        for joint, color, mesh in self._meshes:
            mesh.color = (
                _STALE_RGB if not is_current else _TOUCHED_RGB if joint == touched else color
            )
        point = self._tool[:3, 3]
        axes = self._tool[:3, :3] if snapshot.axes == "tool" else np.eye(3)

        def part(values: Array | None, first: int) -> Array | None:
            return values[first : first + 3] if values is not None and is_current else None

        for arrow, first in ((self._force, 0), (self._moment, 3)):
            arrow.show(point, axes, part(snapshot.wrench, first), part(snapshot.sigma, first))
        self._truth.show(point + _TRUTH_OFFSET_M, axes, part(snapshot.true_force, 0), None)
        self._handle.position, self._handle.visible = point, snapshot.can_push and is_current

    def _show_location(self, location: ContactLocation | None) -> None:
        point, force = (location.point, location.force) if location else (np.zeros(3), None)
        self._point.position, self._point.visible = point, location is not None
        self._contact_force.show(point, np.eye(3), force, None)

    @property
    def dragged_force(self) -> Array | None:
        """The force of a spring from the tool point to the mouse, in root axes; None if let go."""
        pointer = self._pointer
        if pointer is None or not self._handle.visible:
            return None
        force = (pointer[1] - self._tool[:3, 3]) / self._metres_per_newton
        return force * self.strong_push / max(float(np.linalg.norm(force)), self.strong_push)

    # viser runs coroutines in order, and plain functions in any order.
    async def _on_drag(self, event: Any) -> None:
        position = np.array(event.end_position, dtype=float)
        is_held = event.phase != "end" and np.isfinite(position).all()
        self._pointer = (event.client_id, position) if is_held else None

    async def _on_disconnect(self, client: viser.ClientHandle) -> None:
        if self._pointer and self._pointer[0] == client.client_id:
            self._pointer = None


def _wxyz(rotation: Array) -> Array:
    # Constructing a pin.Quaternion would leak memory.
    return np.roll(pin.SE3ToXYZQUAT(pin.SE3(np.array(rotation), np.zeros(3)))[3:], 1)
