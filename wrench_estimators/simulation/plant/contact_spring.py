"""The force along the normal of a contact."""

from collections.abc import Callable

from wrench_estimators.types import Array

# Contact damping over contact stiffness: enough to stop bouncing, too little to dominate.
_DAMPING_S = 0.002

StepResponse = Callable[[Array], tuple[float, float]]
"""Takes a row of a point's Jacobian, and returns two speeds along it in m/s: what the point gains
in the next physics step if the contact forces stay the same, and what each further N adds."""


class ContactSpring:
    """A spring and damper that never pulls: ``f = k (depth - T v)``, for the outward speed ``v``.

    A link behind an elastic gear is so light that a stiff contact's damper would overshoot within
    one step, and chatter. Given the arm's `StepResponse` ``(dv, w)``, the damper therefore acts on
    the speed at the end of the step, ``v + dv + w (f - f_last)``. The force at rest is the same.

    Attributes:
        force: The latest force, in N.
    """

    def __init__(self) -> None:
        self.force = 0.0

    def update(
        self, stiffness: float, depth: float, speed: float, response: tuple[float, float] | None
    ) -> float:
        """Set and return the force for one physics step, at a positive ``depth`` in m."""
        if response is not None:
            gained, per_force = response
            speed += gained - per_force * self.force
            stiffness /= 1 + stiffness * _DAMPING_S * per_force
        self.force = float(stiffness * max(0.0, depth - _DAMPING_S * speed))
        return self.force
