"""A push that is requested while the simulation runs, as on the simulator's ``~/push`` topic."""

from typing import Any

import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.simulation.plant.arm import TIME_STEP_S, SimulatedArm
from wrench_estimators.types import Array


class ExternalPush:
    """Applies the last requested wrench until the next request.

    The wrench passes three first-order low-pass filters, each with the time constant ``rise_time /
    5``. So it rises over about ``rise_time`` seconds, like a push by hand.
    """

    def __init__(self, arm: SimulatedArm, rise_time: float) -> None:
        self._arm, self._filter_gain = arm, TIME_STEP_S / (TIME_STEP_S + rise_time / 5)
        self._link, self._in_body_axes, self._has_pushed = "", False, False
        # The requested wrench, then the outputs of the three filters.
        self._stages = np.zeros((4, 6))

    def on_tool(self, wrench: Array) -> None:
        """Request a wrench about the tool point.

        Args:
            wrench: Force and moment, then a flag: 1 for tool axes, 0 for root axes. Shape (7,).
        """
        self._set(wrench[:6], "", bool(wrench[6]))

    def on_link(self, wrench: Array, link: str) -> None:
        """Request a force through a link's centre of mass, in its axes. The moment must be zero."""
        if not np.isfinite(wrench).all() or wrench[3:].any():
            raise DataError(f"on {link} it must be a finite force with no moment")
        self._set(wrench, link, True)

    def advance(self) -> tuple[Array | None, list[tuple[str, Any, Array]]]:
        """Return one step's wrench on the tool and forces on links, for `SimulatedArm.advance`."""
        if not self._has_pushed:
            return None, []
        stages = self._stages
        stages[1:] += self._filter_gain * (stages[:-1] - stages[1:])
        in_root = stages[-1].reshape(2, 3)
        if self._in_body_axes:
            in_root = in_root.dot(self._arm.rotation(self._link).T)
        if self._link:
            return None, [(self._link, np.zeros(3), in_root[0])]
        return in_root.ravel(), []

    def _set(self, wrench: Array, link: str, in_body_axes: bool) -> None:
        """Store a request. A zero wrench keeps the place and axes, so the last push fades there."""
        if wrench.any():
            self._link, self._in_body_axes, self._has_pushed = link, in_body_axes, True
        self._stages[0] = wrench
