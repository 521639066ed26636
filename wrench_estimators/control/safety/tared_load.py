"""What the estimator's tare removed may be a tool, or someone who leaned on the arm.

When they let go, the estimate reads the opposite of their load, and keeps reading it. So the law
ignores that reading, and any part of it, until the tared load has shown itself to be a tool.
"""

import math

import numpy as np

from wrench_estimators.control.law import Law
from wrench_estimators.types import Array

# The tared torques are turned into a wrench anew once a joint has turned this far.
_VALID_RAD = 0.02
# A moment counts as a force at this lever.
_WEIGHTS = np.repeat([1.0, 1 / 0.2], 3)
# The load has gone once the estimate has read its opposite, within this fraction, for this long.
_GONE_WITHIN, _GONE_FOR_S = 0.15, 0.3
# Letting go takes at most this long, and nobody keeps leaning while the tool moves this far.
_LETTING_GO_S, _MOVED_M = 1.5, 0.03


class TaredLoad:
    """Call `take` for each message, `follow_pose` for each joint state, `watch` while running.

    Attributes:
        is_gone: Whether the estimate has read the opposite of what was tared.
    """

    def __init__(self, law: Law) -> None:
        self._law, self._if_gone = law, law.inputs["load_if_tare_is_gone"]
        self._torque = np.zeros(law.robot.chain.size)
        self._place: Array | None = None
        self._is_in_doubt = self.is_gone = False
        self._gone_for = self._sign_for = 0.0
        self._pose = np.full(len(self._torque), math.inf)

    def take(self, torque: Array) -> None:
        """Take the joint torques that the estimator's tare has removed."""
        is_usable = len(torque) == len(self._torque) and math.isfinite(torque.sum())
        if is_usable and (torque != self._torque).any():
            self._torque = torque.copy()
            self._begin()

    def follow_pose(self) -> None:
        """Tell the law what the estimate would read here, if the tared load were to go away."""
        law, q = self._law, self._law.inputs["q"]
        if self._is_in_doubt and np.abs(q - self._pose).max() > _VALID_RAD:
            self._pose, jacobian = q.copy(), law.robot.tool_jacobian(q[None])[0]
            self._if_gone[:] = -np.linalg.lstsq(jacobian.T, self._torque, rcond=0.01)[0]

    def watch(self, dt: float) -> None:
        """Look for a sign of whether the tared load has gone, or is a tool."""
        if not self._is_in_doubt:
            return
        outputs, noise = self._law.outputs, self._law.smallest_load[0]
        load, if_gone = _WEIGHTS * outputs["untared_load"], _WEIGHTS * self._if_gone
        reads_gone = math.dist(load, if_gone) < _GONE_WITHIN * math.hypot(*if_gone) + noise / 2
        self._gone_for = self._gone_for + dt if reads_gone else 0.0
        self.is_gone |= self._gone_for > _GONE_FOR_S
        is_ignored = math.dist(outputs["untared_load"][:3], outputs["new_load"][:3]) > noise
        # Once it has gone, a hand that presses the other way is ignored too, but not for ever.
        is_back = math.hypot(*load) < noise and not reads_gone
        is_sign = is_back if self.is_gone else is_ignored and not reads_gone
        self._sign_for = self._sign_for + dt if is_sign else 0.0
        self._place = outputs["position"].copy() if self._place is None else self._place
        has_moved = not self.is_gone and math.dist(self._place, outputs["position"]) > _MOVED_M
        if has_moved or self._sign_for > _LETTING_GO_S:
            self._is_in_doubt = self.is_gone = False
            self._if_gone[:] = 0.0

    def _begin(self) -> None:
        self._is_in_doubt, self.is_gone = bool(self._torque.any()), False
        self._gone_for = self._sign_for = self._if_gone[:] = 0.0
        self._pose[:], self._place = math.inf, None
