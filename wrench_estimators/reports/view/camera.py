"""Aiming the view's camera, in windows of any shape."""

from typing import Any

import numpy as np
import viser

from wrench_estimators.model.robot import Robot
from wrench_estimators.types import Array

_AZIMUTH_RAD = 1.0  # from the tool's, around the base
_FOV_RAD = 0.8  # across the scene's shorter side
_MARGIN_M = 0.15  # around the joints and the tool point, for the links' thickness and the clouds
_POSE_STEP_RAD = 0.05  # poses that are closer than this count as one


class Camera:
    """The camera of every browser. Once it is aimed, only the user moves it."""

    def __init__(self, server: viser.ViserServer, robot: Robot) -> None:
        self._server, self._robot = server, robot
        server.initial_camera.fov = _FOV_RAD
        server.on_client_connect(_follow_window)

    def aim_at_pose(self, q: Array) -> None:
        """Look at the arm from the side of its tool, from far enough to see all of it."""
        tool = self._robot.tool_pose(q)[:3, 3]
        length = np.linalg.norm(self._robot.chain.placements[:, :3, 3], axis=1).sum()
        self._aim(np.r_[0.6 * tool[:2], 0.3 * length], 1.5 * length * _direction(tool))

    def aim_at_motion(self, q: Array, side_on: Array) -> None:
        """Show the whole arm in all poses ``q``, and from its side in the pose ``side_on``."""
        q = q[np.unique(np.round(q / _POSE_STEP_RAD), axis=0, return_index=True)[1]]
        chain, tool = self._robot.chain, self._robot.tool_pose(q)[:, :3, 3]
        joints = (chain.joint_poses(joint, q)[:, :3, 3] for joint in range(chain.size))
        points = np.concatenate([tool, *joints])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        back = _direction(self._robot.tool_pose(side_on)[:3, 3])
        back /= np.linalg.norm(back)
        depths = (points - centre) @ back
        off_axis = np.linalg.norm(points - centre - np.outer(depths, back), axis=1)
        distance = (depths + (off_axis + _MARGIN_M) / np.tan(_FOV_RAD / 2)).max()
        self._aim(centre, distance * back)

    def _aim(self, centre: Array, offset: Array) -> None:
        clients = self._server.get_clients().values()
        cameras: list[Any] = [self._server.initial_camera, *(client.camera for client in clients)]
        for camera in cameras:
            camera.position = centre + offset
            camera.look_at = centre


def _direction(tool: Array) -> Array:
    """Return the direction from the arm to the camera, with a horizontal part of length one."""
    azimuth = np.arctan2(tool[1], tool[0]) - _AZIMUTH_RAD
    return np.array([np.cos(azimuth), np.sin(azimuth), 0.35])


async def _follow_window(client: viser.ClientHandle) -> None:
    """Widen the field of view in an upright window, since viser's is the vertical one."""

    async def fit(camera: viser.CameraHandle) -> None:
        if camera.image_width > 0 and camera.image_height > 0:
            fov = 2 * np.arctan(np.tan(_FOV_RAD / 2) / min(camera.aspect, 1.0))
            if abs(fov - camera.fov) > 0.01:
                camera.fov = float(fov)

    client.camera.on_update(fit)
    await fit(client.camera)
